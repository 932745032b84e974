"""The manual's examples run, and the manual names all that users can touch.

A page's ```python and ```sh blocks run in order, in a folder with a copy of examples/. On a page whose blocks name
http://127.0.0.1:8000, that address is a live server's and HERMES_TOKEN is set. A ```text block right after one shows
what it prints, or some paragraphs of that; `make refresh-docs` rewrites those, and fills an empty one.
"""

import io
import os
import re
import shlex
import shutil
import subprocess
import sys
from contextlib import redirect_stdout
from pathlib import Path

import pytest
import typer.main

import hermes_mi as hm
from hermes_console.main import build_app
from tests.program import ROOT, STUDY_SPEC, hermes
from tests.shown import agrees, excerpt

PAGES = {path: path.read_text(encoding="utf-8") for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]}
MANUAL = "\n".join(PAGES.values())
SERVER = "http://127.0.0.1:8000"


def examples_of(page):
    block = r"^```(?P<language>python|sh)\n(?P<code>.*?)^```$(?:\n\n```text\n(?P<shown>.*?)^```$)?"
    return list(re.finditer(block, PAGES[page], re.MULTILINE | re.DOTALL))


def needs_server(page):
    return any(SERVER in each["code"] for each in examples_of(page))


def plain_commands(script):
    """The words of each line, if all are `hermes-mi ...` with at most a `> FILE`. Those need no new process."""
    commands = []
    for line in script.replace("\\\n", " ").splitlines():
        unquoted = re.sub(r"""'[^']*'|"[^"$`]*"|#.*""", "", line)
        if unquoted.strip() and not re.fullmatch(r"hermes-mi [^$`|&;<>*(){}\"']*(?: > [\w.]+ *)?", unquoted):
            return None
        commands.append(shlex.split(line, comments=True)[1:])
    return list(filter(None, commands))


def run_shell(script):
    """What it prints: each command's output, then its notices."""
    if (commands := plain_commands(script)) is None:
        done = subprocess.run(["bash", "-euo", "pipefail", "-c", script], capture_output=True, text=True, input="")
        assert done.returncode == 0, script + done.stderr
        return done.stdout + done.stderr
    printed = ""
    for words in commands:
        words, target = (words[:-2], words[-1]) if words[-2:-1] == [">"] else (words, None)
        ending = hermes(*words)
        assert ending.status == 0, f"{words}: {ending.err}"
        if target:
            Path(target).write_text(ending.out, encoding="utf-8")
        printed += ending.err if target else ending.out + ending.err
    return printed


def run_python(code, page, names):
    with redirect_stdout(io.StringIO()) as printed:
        exec(compile(code, page.name, "exec"), names)  # noqa: S102
    return printed.getvalue()


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, id=page.name, marks=[pytest.mark.slow] if needs_server(page) else [])
        for page in PAGES
        if examples_of(page)
    ],
)
def test_the_examples_run(page, request, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    monkeypatch.setenv("HERMES_HOME", str(tmp_path / "home"))
    monkeypatch.setenv("COLUMNS", "80")
    address, names, fresh = SERVER, {}, {}
    if needs_server(page):
        server = request.getfixturevalue("embedded")
        address = server.url
        monkeypatch.setenv("HERMES_TOKEN", server.user().token)
    for example in examples_of(page):
        code = example["code"].replace(SERVER, address)
        printed = run_python(code, page, names) if example["language"] == "python" else run_shell(code)
        if example["shown"] is not None:
            fresh[example] = excerpt(printed, example["shown"])
    if os.environ.get("REFRESH_DOCS"):
        text = PAGES[page]
        for example, output in reversed(fresh.items()):
            text = text[: example.start("shown")] + output + text[example.end("shown") :]
        page.write_text(text, encoding="utf-8")
        return
    for example, output in fresh.items():
        assert agrees(example["shown"], output), f"Run `make refresh-docs`: {example['code']} now prints\n{output}"


def test_the_tutorial_shows_its_output():
    assert sum(bool(each["shown"]) for each in examples_of(ROOT / "docs" / "tutorial.md")) >= 5


@pytest.mark.parametrize(
    ("shown", "is_true"),
    [
        ("43 rows\n\n...\n\nterm  HR\n--------\nage  1.53\n", True),
        ("43 rows\n\n...\n\nterm   HR\n---------\nage  1.54\n", True),
        ("43 rows\n\n...\n\nterm  HR\n--------\nage  1.58\n", False),
        ("43 rows\n\n...\n\nterm  HR\n--------\nage  -1.53\n", False),
        ("43 rows\n\n...\n\nterm  OR\n--------\nage  1.53\n", False),
        ("44 rows\n\n...\n\nterm  HR\n--------\nage  1.53\n", False),
        ("43 rows\n\nterm  HR\n--------\nage  1.53\n", False),
        ("", False),
    ],
)
def test_shown_output_may_differ_only_in_a_last_digit(shown, is_true):
    printed = "43 rows\n\nA note\n\nterm  HR\n--------\nage  1.53\n"
    assert agrees(shown, excerpt(printed, shown)) == is_true


def commands_of(group, lead):
    for name, command in getattr(group, "commands", {}).items():
        yield f"{lead} {name}", command
        yield from commands_of(command, f"{lead} {name}")


def test_every_command_and_flag_is_documented():
    commands = dict(commands_of(typer.main.get_command(build_app()), "hermes-mi"))
    flags = {flag for each in commands.values() for option in each.params for flag in option.opts if flag[:2] == "--"}
    assert {"hermes-mi user add", "--seed"} <= {*commands, *flags}
    assert [name for name in [*commands, *flags] if not re.search(rf"{name}(?![\w-])", MANUAL)] == []


def test_every_public_name_is_documented():
    names = {name for name in hm.__all__ if not name.startswith("_")}
    classes = [each for name in names if isinstance(each := getattr(hm, name), type)]
    names |= {member for each in classes for member in vars(each) if not member.startswith("_")}
    assert [name for name in sorted(names) if not re.search(rf"[`.]{name}\b", MANUAL)] == []


def test_the_readme_lists_every_page():
    readme, *pages = PAGES
    assert [page.name for page in pages if f"({page.relative_to(ROOT).as_posix()})" not in PAGES[readme]] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```|`[^`\n]*`", "", PAGES[page], flags=re.DOTALL)
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        target = (page.parent / name).resolve() if name else page
        assert target.exists(), name
        headings = re.findall(r"^#+ (.*)", PAGES.get(target, ""), re.MULTILINE)
        assert not anchor or anchor in [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings]


def test_the_tutorial_shows_the_spec_as_it_is():
    assert STUDY_SPEC.read_text().partition("\n")[2] in PAGES[ROOT / "docs" / "tutorial.md"]
