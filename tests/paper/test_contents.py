"""The report says what was run, and its figures are the data's."""

import hashlib
import shlex
from base64 import b64decode
from pathlib import Path

import pytest
from scipy import stats

import hermes_mi as hm
from hermes_stats.analysing.analyses import ANALYSES
from hermes_stats.core.formatting import p_value
from hermes_stats.imputing.methods import METHODS
from hermes_stats.imputing.plan import VariableSpec
from hermes_stats.reporting.paper.imputing import method_name
from tests.paper.pages import Page
from tests.program import hermes
from tests.stats.reporting.test_pooled import REQUESTS
from tests.ward import MODEL, QUICK, SPEC, save_ward, ward

pytestmark = pytest.mark.usefixtures("undrawn")


def report(data=None, model=MODEL, **options):
    result = hm.run(ward() if data is None else data, model, **{"spec": SPEC, **QUICK, **options}, report="r.html")
    assert [each.message for each in result.notices if each.code == "report_failed"] == []
    return result, Page("r.html")


@pytest.fixture(scope="module")
def imputation():
    return hm.impute(ward(), MODEL, spec=SPEC, **QUICK)


def test_counts_and_comparisons_are_those_of_pandas_and_scipy():
    frame, (_, page) = ward(), report()
    gaps, lacking = frame.chol.isna().sum(), frame[["chol", "smoker", "stage"]].isna().any(axis=1)
    assert page.rows_of("chol")[0][-2:] == [str(gaps), f"{gaps / len(frame):.1%}"]
    assert f"Of the 160 records, {lacking.sum()} ({lacking.mean():.1%}) lacked" in page.methods
    ages = frame.age[~lacking], frame.age[lacking]
    _, complete, incomplete, _, p = page.rows_of("age")[0]
    assert [float(complete), float(incomplete)] == pytest.approx([each.mean() for each in ages], abs=0.05)
    assert p == p_value(stats.ttest_ind(*ages, equal_var=False).pvalue)


@pytest.mark.parametrize(
    ("model", "family", "words"),
    [
        (MODEL, None, "A linear regression"),
        ("died ~ age + chol", None, "A logistic regression"),
        ("days ~ age + chol", "poisson", "A Poisson regression"),
        ("Surv(days, died) ~ age + chol", None, "A Cox regression"),
    ],
)
def test_each_family_stands_beside_its_complete_cases(model, family, words):
    result, page = report(model=model, family=family)
    (row,) = [each for each in page.rows_of("age") if sum(" to " in cell and "(" not in cell for cell in each) == 2]
    figure = "ratio" if "ratio" in result.table else "estimate"
    shown = float(row[-7]), float(row[-3])
    assert shown == pytest.approx((result.table[figure]["age"], result.complete_case[figure]["age"]), rel=5e-3)
    assert f"{words} " in page.methods
    assert f"the {result.complete_case.attrs['rows']} complete cases" in page.methods


@pytest.mark.parametrize("analysis", ANALYSES)
def test_every_analysis_has_every_section(imputation, analysis):
    result = imputation.analyse(analysis=analysis, **REQUESTS[analysis], report="r.html")
    assert "report_failed" not in [each.code for each in result.notices]
    page = Page("r.html")
    assert len(page.all("h2")) == 10
    assert "pooled by Rubin's rules" in page.methods
    assert "None" not in page.methods + " ".join(page.all("td"))


def test_the_paragraph_follows_the_spec_and_claims_nothing_else():
    plain = report(model="died ~ age + chol")[1].methods
    assert "The outcome was used in imputing" in plain
    assert "too short" in plain
    assert [each for each in ("except", "sensitivity", "restricted", "Sandwich", "rerun") if each in plain] == []
    chol = {"method": "pmm", "donors": 3, "shift": -0.5, "predictors": ["age"]}
    spec = {"conditions": ["chol > 2"], "variables": SPEC["variables"] | {"chol": chol}}
    stated = report(model="died ~ age + chol", spec=spec, robust=True, where="age > 45", iterations=8)[1].methods
    assert "The outcome was used" not in stated
    assert "do not allow for every term" in Page("r.html").all("header")[0]
    for words in (
        "except that the missing values of chol were shifted by -0.5",
        "predictive mean matching with 3 donors",
        "restricted so that chol was above 2",
        "did not allow for every term",
        "4 imputed datasets were made, each by a separate chain of 8 iterations",
        "R-hat",
        "where age was above 45",
        "Sandwich",
        "random seed 7",
    ):
        assert words in stated


def test_every_method_has_a_name_of_its_own():
    assert len({method_name(VariableSpec(method=each)) for each in METHODS}) == len(METHODS)


def test_with_nothing_missing_no_imputation_is_claimed_and_no_cost_shown():
    result, page = report(ward()[["age", "died"]], "died ~ age", spec=None)
    assert "No value was imputed" in page.methods
    assert "Rubin" not in page.methods
    for text in (repr(result), " ".join(page.all("th"))):
        assert "fmi" not in text
        assert "gain" not in text


def test_of_imputations_made_elsewhere_nothing_is_made_up(imputation):
    imputation.long().to_csv("long.csv", index=False)
    assert hermes("analyse", "long.csv", "--model", MODEL, "--report", "r.html").status == 0
    page = Page("r.html")
    assert "4 imputed datasets that had been made beforehand [state" in page.methods
    assert [each for each in ("chained", "seed", "at random") if each in page.methods] == []
    assert page.all("pre") == [f"hermes-mi analyse IMPUTED --model '{MODEL}' --family linear"]


def test_new_rows_are_not_said_to_follow_from_a_spec(imputation):
    imputation.apply(ward().head(100), use_outcome=True).analyse(MODEL, report="r.html")
    page = Page("r.html")
    assert "learnt from other records" in page.methods
    assert "No spec gives these imputations again" in page.section("Reproducing")


def rerun(page):
    """What each of the page's commands prints as JSON, with the spec that it offers for saving."""
    commands, shown = page.all("pre")
    saved = b64decode(next(each for each in page.links if "toml" in each).partition(",")[2])
    assert saved.decode() == shown
    Path("spec.toml").write_bytes(saved)
    lines = (shlex.split(line.replace("DATA", "ward.csv"))[1:] for line in commands.splitlines())
    return [hermes(*words, "--json").json for words in lines]


def test_the_spec_and_the_commands_give_the_same_numbers(folder):
    save_ward(folder)
    # Seed, m and iterations are all left to be chosen.
    first = hermes(
        "run", "ward.csv", "--spec=ward.toml", "--model", MODEL, "--robust", "--report=r.html", "--json"
    ).json
    page = Page("r.html")
    assert rerun(page)[0]["terms"] == first["terms"]
    assert hashlib.sha256(Path("ward.csv").read_bytes()).hexdigest() in page.section("Reproducing")


def test_so_do_those_for_another_model_than_the_imputations_were_made_for(folder, imputation):
    save_ward(folder)
    first = imputation.analyse("died ~ chol + stage", where="smoker == 'no'", report="r.html")
    assert rerun(Page("r.html"))[-1]["terms"] == first.to_dict()["terms"]


def test_the_checksum_follows_the_cells_and_not_the_route(folder, imputation):
    save_ward(folder)
    imputation.write("saved.parquet")
    hm.read_imputation("saved.parquet").analyse(report="saved.html")
    changed = ward().assign(days=lambda frame: frame.days.mask(frame.index == 5, 901))
    same = {report()[1].checksum, report("ward.csv", seed=8)[1].checksum, Page("saved.html").checksum}
    assert len(same) == 1
    assert report(changed)[1].checksum not in same


def test_a_sensitivity_analysis_is_reported_and_can_be_repeated(folder):
    save_ward(folder)
    shifted = hm.sensitivity(ward(), MODEL, "chol", [-3, 0, 3], spec=SPEC, **QUICK)
    _, page = report(sensitivity=shifted)
    assert shifted.conclusion.split("\n\n")[0] in page.section("Sensitivity")
    assert "other settings" not in page.section("Sensitivity")
    assert "chol shifted by -3 to 3" in page.methods
    assert rerun(page)[-1]["grid"] == shifted.to_dict()["grid"]
    assert "other settings" in report(sensitivity=shifted, seed=8)[1].section("Sensitivity")
    for options in ({"model": "chol ~ age"}, {"where": "age > 50"}):
        with pytest.raises(hm.InputError, match="The sensitivity analysis"):
            report(sensitivity=shifted, **options)
    other_data = hm.run(ward().head(60), MODEL, spec=SPEC, **QUICK, report="r.html", sensitivity=shifted)
    assert "but these data have" in other_data.notices[-1].message


def test_a_report_that_fails_does_not_cost_the_result(folder):
    save_ward(folder)
    ending = hermes("run", "ward.csv", "--model=chol ~ age", "--m=2", "--out=t.csv", "--report=/dev/full")
    assert ending.status == 1
    assert "Linear regression" in ending.out
    assert "The report was not written" in ending.err
    assert Path("t.csv").exists()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"report": "absent/r.html"}, "does not exist"),
        ({"report": "ward.csv"}, "would overwrite"),
        ({"report": True}, "path of an HTML file"),
        ({"sensitivity": {}}, "goes into a report"),
        ({"report": "r.html", "sensitivity": "ward.toml"}, "not the result of"),
        ({"report": "r.html", "sensitivity": {"terms": []}}, "sensitivity --json"),
    ],
)
def test_a_slip_is_refused_before_the_work(folder, options, words):
    save_ward(folder)
    with pytest.raises(hm.InputError, match=words):
        hm.run("ward.csv", MODEL, progress=lambda *_: pytest.fail("The work began."), **options)
