"""What the forms of the seven steps do, and that the numbers are those of a direct run."""

import io
import re
import tomllib

import numpy as np
import pandas as pd
import pytest

import hermes_mi as hm
from hermes_stats.imputing.plan import Spec
from hermes_stats.models.families import FAMILIES
from tests.services.api import ENDLESS, ok, small_study
from tests.web.visiting import Visitor, faults_of, fields_of, link, text_of


def cancelling(page):
    return re.search(r'action="([^"]+/cancel)"', page.text)[1]


def plan_of(visitor, study):
    return tomllib.loads(fields_of(visitor.settled(f"{study}/plan/script"))["script"][0])


def stated(analyst, study):
    return Spec(**ok(analyst.get(f"/v1{study}/study"))["spec"]).model_dump(exclude_defaults=True)


@pytest.fixture
def study(visitor):
    study = visitor.upload(small_study())
    visitor.submit(f"{study}/analysis", outcome="y", terms=["x", "arm"])
    return study


@pytest.fixture(scope="module")
def finished(visitor):
    study = visitor.upload(small_study())
    visitor.submit(f"{study}/analysis", model="y ~ x + arm")
    visitor.impute(study)
    return study


def test_codes_and_levels_are_corrected(visitor, analyst):
    study = visitor.upload('dose,stage\n-9,"late, bad"\n-8,early\n' + "".join(f"{k}.5,early\n" for k in range(20)))
    refused = visitor.submit(f"{study}/types", {"type-1": "numeric", "missing-0": "-9"})
    assert list(faults_of(refused)) == ["type-1"] and fields_of(refused)["missing-0"] == ["-9"]
    changes = {"missing-0": "-9", "idle-0": "-8", "type-1": "ordered", "levels-1": '"late, bad", early'}
    assert not faults_of(visitor.submit(f"{study}/types", changes))
    dose, stage = ok(analyst.get(f"/v1{study}"))["variables"]
    assert (dose["missing"], dose["idle"], stage["type"], stage["levels"]) == (1, 1, "ordered", ["late, bad", "early"])


def test_pickers_and_formula_state_the_same_thing(visitor, analyst, study):
    assert stated(analyst, study) == {"model": "y ~ x + arm"}
    visitor.submit(f"{study}/analysis", model="y ~ x * arm")
    visitor.submit(f"{study}/analysis")  # the pickers cannot show a product, and must not undo it
    visitor.submit(f"{study}/analysis", outcome="", terms=[])  # as after typing in the formula and taking it back
    assert stated(analyst, study) == {"model": "y ~ x * arm"}


@pytest.mark.parametrize(
    ("step", "field", "value", "words"),
    [
        ("analysis", "model", "y ~ x + amr", "Did you mean 'arm'"),
        ("plan", "m", "many", "whole number"),
        ("plan", "seed", "-1", "greater than or equal to 0"),
        ("plan", "conditions", "y > hight", "hight"),
        ("plan/variable?name=y", "applies", "arm = 'a'", "=="),
        ("plan/variable?name=y", "shift", "a bit", "number"),
        ("plan/script", "script", "m = ", "not valid TOML"),
        ("plan/script", "script", "[variables.y]\nmetod = 'pmm'", "Did you mean 'method'"),
        ("results", "model", "y ~ z", "'z'"),
        ("results", "where", "x >", "ends"),
        ("results", "against", "y ~ z", "'z'"),
        ("sensitivity", "shifts", "1, two", "number"),
        ("sensitivity", "where", "z > 1", "'z'"),
        ("validation", "repeats", "1", "greater than or equal to 2"),
        ("selection", "alpha", "5", "less than 1"),
        ("selection", "force", "z", "not among the candidates"),
    ],
)
def test_an_error_stands_beside_its_field_with_the_input_kept(visitor, analyst, finished, step, field, value, words):
    before = stated(analyst, finished)
    page = visitor.submit(f"{finished}/{step}", {field: value})
    assert page.status_code == 422 and list(faults_of(page)) == [field] and words in faults_of(page)[field]
    assert fields_of(page)[field] == [value] and stated(analyst, finished) == before


def test_the_script_keeps_only_what_was_changed(visitor, analyst, study):
    script = fields_of(visitor.settled(f"{study}/plan/script"))["script"][0]
    visitor.submit(f"{study}/plan/script", script=script.replace('method = "normal"', 'method = "pmm"\ndonors = 3'))
    assert stated(analyst, study) == {"model": "y ~ x + arm", "variables": {"y": {"method": "pmm", "donors": 3}}}
    visitor.submit(f"{study}/plan/variable?name=arm", method="tree")
    variables = plan_of(visitor, study)["variables"]
    assert (variables["y"]["method"], variables["arm"]["method"]) == ("pmm", "tree")
    visitor.submit(f"{study}/plan", conditions="y < 50", m="7")
    visitor.post(f"{study}/plan/reset", data=fields_of(visitor.get("/")) | {"do": "plan"})
    assert stated(analyst, study) == {"model": "y ~ x + arm", "conditions": ["y < 50"]}


def test_bounds_and_groups_have_fields(visitor, analyst, study):
    visitor.submit(f"{study}/plan/variable?name=y", highest="80")
    visitor.submit(f"{study}/plan", impute_by="arm")
    spec = stated(analyst, study)
    assert (spec["impute_by"], spec["variables"]["y"]["bounds"]) == ("arm", [None, 80])
    assert fields_of(visitor.settled(f"{study}/plan/variable?name=y"))["highest"] == ["80"]
    page = visitor.submit(f"{study}/plan/variable?name=y", lowest="90")
    assert page.status_code == 422 and "lowest value first" in page.text
    visitor.submit(f"{study}/plan", impute_by="")
    assert "impute_by" not in stated(analyst, study)


@pytest.mark.slow
def test_predictors_bring_in_and_prune_what_they_need(visitor):
    rng = np.random.default_rng(1)
    table = pd.DataFrame(rng.normal(size=(200, 4)) + rng.normal(size=(200, 1)), columns=["y", "x", "a", "b"]).round(2)
    study = visitor.upload(table.mask(rng.random(table.shape) < [0.2, 0, 0.2, 0.2]).to_csv(index=False))
    visitor.submit(f"{study}/analysis", model="y ~ x")

    def tick(**rows):
        page = visitor.submit(f"{study}/plan/matrix", {f"for {name}": each for name, each in rows.items()})
        return text_of(page), set(plan_of(visitor, study)["order"])

    assert tick(y=["x", "a"], a=["y", "b"])[1] == {"y", "a", "b"}  # b is still needed, by way of a
    said, imputed = tick(y=["x"])
    assert imputed == {"y"} and re.search(r"No longer imputed[^.]*: (a, b|b, a)\.", said)
    said, imputed = tick(y=["x", "a"])
    assert imputed == {"y", "a"} and re.search(r"Now imputed too[^.]*: a\.", said)
    visitor.impute(study)
    assert "missing" in re.findall(r'class="empty">(\w+)', visitor.get(f"{study}/grid").text)  # b is left as it is


@pytest.mark.slow
def test_a_run_outlasts_its_session_and_can_be_cancelled(embedded, visitor, analyst, study):
    visitor.submit(f"{study}/plan", ENDLESS, do="run")
    later = Visitor(embedded.web_url).sign_in(analyst.name)
    page = later.get(study)
    assert "Imputing was cancelled" in later.post(cancelling(page), data=fields_of(page)).text
    assert fields_of(later.settled(f"{study}/plan"))["m"] == [str(ENDLESS["m"])]


@pytest.mark.slow
def test_the_numbers_are_those_of_a_direct_run(visitor, finished):
    data = pd.read_csv(io.StringIO(small_study()))
    spec = tomllib.loads(visitor.get(link(visitor.settled(f"{finished}/export"), "/spec")).text)
    shown = visitor.get(link(visitor.settled(f"{finished}/results"), "/result")).json()
    for direct in (hm.run(data, "y ~ x + arm", m=3, iterations=2, seed=1), hm.run(data, spec=spec)):
        assert [each["se"] for each in shown["terms"]] == pytest.approx(list(direct.table["se"]), rel=1e-12)


def test_the_grid_shows_each_missing_cells_values(visitor, finished):
    exported = visitor.get(link(visitor.settled(f"{finished}/export?format=csv"), "format=csv").replace("&amp;", "&"))
    long = pd.read_csv(io.BytesIO(exported.content)).set_index([".id", ".imp"])
    page = visitor.get(f"{finished}/grid?row=30").text
    cells = re.findall(r"<strong>(\w+), row (\d+)</strong>.*?<ol>(.*?)</ol>", page, re.DOTALL)
    assert len(cells) == long.xs(0, level=".imp").loc[30:54].isna().sum().sum() > 0
    for name, row, values in cells:
        assert re.findall(r"<li>(.*?)</li>", values) == [str(each) for each in long.loc[int(row), name][1:]]


@pytest.mark.slow
def test_results_from_before_a_change_say_so(visitor, study):
    visitor.impute(study)
    visitor.submit(f"{study}/selection")
    assert "Selection from" in visitor.settled(f"{study}/selection").text
    assert "have changed" not in visitor.settled(f"{study}/results").text
    visitor.submit(f"{study}/types", {"levels-2": "b, a"})
    assert "have changed" in visitor.settled(f"{study}/results").text
    running = visitor.submit(f"{study}/plan", ENDLESS, do="run")
    assert "A new run" in visitor.settled(f"{study}/results").text
    visitor.post(cancelling(running), data=fields_of(running))
    assert "have changed" in visitor.settled(f"{study}/results").text
    visitor.impute(study)
    page = visitor.settled(f"{study}/results")
    assert "have changed" not in page.text and "arm[a]" in page.text
    assert "Selection from" not in visitor.settled(f"{study}/selection").text


@pytest.mark.slow
def test_curves_are_sought_on_imputations_of_their_own(visitor, finished):
    visitor.submit(f"{finished}/selection", fp="x")
    said = text_of(visitor.settled(f"{finished}/selection"))
    assert "Closed tests" in said and "not made for fractional polynomials" not in said


@pytest.mark.slow
def test_a_table_with_no_gap_and_no_analysis_gets_through(visitor):
    study = visitor.upload("a,b\n" + "".join(f"{k * 7 % 11}.5,{'uv'[k % 2]}\n" for k in range(30)))
    visitor.impute(study)
    for step in ("missing", "plan/matrix", "plan/variable?name=a", "inspect", "grid", "sensitivity", "selection"):
        assert visitor.settled(f"{study}/{step}").is_success, step
    assert "Descriptive statistics" in re.findall("<h2>(.*)</h2>", visitor.settled(f"{study}/results").text)


@pytest.mark.slow
@pytest.mark.parametrize("odd", ["\0", "9" * 30, "-1", "../x", "²"])
def test_odd_text_in_a_query_breaks_no_page(visitor, finished, odd):
    steps = {"types": "page", "plan/matrix": "page", "plan/variable": "name", "inspect": "variable", "sharing": "page"}
    for step, key in [*steps.items(), ("grid", "row"), ("grid", "columns"), ("export", "format")]:
        assert visitor.get(f"{finished}/{step}", params={key: odd}).status_code < 500, step


def test_a_workspace_is_ones_own_and_goes_with_the_share(embedded, analyst):
    colleague, dataset = embedded.user(), analyst.upload(small_study())
    workspace, share = f"/v1/datasets/{dataset}/workspace", f"/v1/datasets/{dataset}/shares/{colleague.name}"
    ok(analyst.put(share, json={"access": "read"}))
    for entries in ({"a": 1, "b": [2]}, {"a": None, "c": "3"}):
        ok(colleague.patch(workspace, json={"entries": entries}))
    assert [ok(each.get(workspace))["entries"] for each in (colleague, analyst)] == [{"b": [2], "c": "3"}, {}]
    ok(analyst.delete(share))
    ok(analyst.put(share, json={"access": "read"}))
    assert ok(colleague.get(workspace))["entries"] == {}


@pytest.mark.parametrize("family", [name for name, each in FAMILIES.items() if not each.is_implied])
def test_a_family_that_must_be_asked_for_is_offered_and_fitted(visitor, family):
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"x": rng.normal(size=150).round(2)})
    table["visits"] = rng.negative_binomial(2, 2 / (2 + np.exp(1 + table.x / 2)))
    table.loc[::4, "x"] = np.nan
    model = "Surv(visits, status == 1) ~ x" if FAMILIES[family].is_survival else "visits ~ x"
    table["status"] = table.index % 3
    study, label = visitor.upload(table.to_csv(index=False)), FAMILIES[family].label
    assert label in text_of(visitor.get(f"{study}/analysis"))
    visitor.submit(f"{study}/analysis", model=model, family=family)
    visitor.impute(study)
    page, direct = (
        visitor.settled(f"{study}/results"),
        hm.run(table, model, family=family, m=3, iterations=2, seed=1),
    )
    assert f"{label} regression" in text_of(page) and f"{direct.table.ratio['x']:#.3g}" in text_of(page)
    assert fields_of(page)["family"] == [family]
