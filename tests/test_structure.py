"""The rules of the design that import-linter cannot hold."""

import ast
from collections import Counter
from pathlib import Path

from hermes_stats.imputing.methods import METHODS
from hermes_stats.models.families import FAMILIES

ROOT = Path(__file__).resolve().parents[1]
SOURCE = [path for folder in ("shared", "services") for path in (ROOT / folder).rglob("*.py")]


def asked_by_name(code):
    """The lines that compare with a family's name, or look something up by it."""

    def names(*nodes):
        parts = (each for node in nodes for each in getattr(node, "elts", [node]))
        return any(isinstance(each, ast.Constant) and each.value in FAMILIES for each in parts)

    for node in ast.walk(ast.parse(code)):
        match node:
            # Three families share a name with an imputation method, a level of measurement or a distribution.
            case ast.Compare(left, _, others) if names(left, *others):
                if not any(word in ast.unparse(left) for word in ("method", "measure", "distr")):
                    yield node.lineno
            case ast.MatchValue(value) | ast.Subscript(_, value) if names(value):
                yield node.lineno
            case ast.Dict(keys) if (
                any(names(key) and key.value not in METHODS for key in keys) and sum(map(names, keys)) > 1
            ):
                yield node.lineno


def test_only_the_families_know_their_names():
    examples = ['f == "cox"', 'f not in ("linear", "poisson")', '{"linear": 1, "cox": 2}', 'TITLES["negbin"]']
    assert sorted(asked_by_name("\n".join(examples))) == [1, 2, 3, 4]
    outside = [path for path in SOURCE if path.parent.name != "families"]
    assert [f"{path}:{line}" for path in outside for line in asked_by_name(path.read_text(encoding="utf-8"))] == []


def test_no_folder_has_more_than_twenty_files():
    tops = ("shared", "services", "migrations", "tests", "benchmarks", "docs", "examples")
    paths = (path for top in tops for path in (ROOT / top).rglob("*") if "__pycache__" not in path.parts)
    counts = Counter(path.parent for path in paths if path.is_file())
    assert len(counts) > 30 and {folder: count for folder, count in counts.items() if count > 20} == {}


def late_attributes(codes):
    """What a method sets on `self`, though neither the class nor a base declares it or sets it at creation."""
    classes = [node for code in codes for node in ast.walk(ast.parse(code)) if isinstance(node, ast.ClassDef)]

    def stored(nodes):
        inside = (each for node in nodes for each in ast.walk(node))
        targets = (each for each in inside if isinstance(each, ast.Attribute) and isinstance(each.ctx, ast.Store))
        return {each.attr for each in targets if ast.unparse(each.value) == "self"}

    def at_creation(owner):
        names = stored(node for node in owner.body if getattr(node, "name", "") in ("__init__", "__post_init__"))
        for node in owner.body:
            if isinstance(node, ast.Assign | ast.AnnAssign):
                names |= {each.id for each in ast.walk(node) if type(each) is ast.Name and type(each.ctx) is ast.Store}
        bases = {ast.unparse(base).partition("[")[0].rpartition(".")[2] for base in owner.bases}
        return names.union(*(at_creation(each) for each in classes if each.name in bases and each is not owner))

    return {f"{each.name}.{name}" for each in classes for name in stored(each.body) - at_creation(each)}


def test_objects_are_whole_from_their_creation():
    base = "class A:\n  a = 0\n  def __init__(self): self.b = 0"
    assert late_attributes([base, "class B(A):\n  def f(self): self.a, self.b, self.c = 1, 2, 3"]) == {"B.c"}
    found = late_attributes(path.read_text(encoding="utf-8") for path in SOURCE if "hermes_stats" in path.parts)
    assert found <= {"Chains.processes"}  # set by way of `__init__`
