"""A trial with dropout, from its description to its tipping points, by every route."""

import numpy as np
import pytest

import hermes_mi as hm
from tests.paper.pages import Page
from tests.program import hermes
from tests.visits import trial, with_dropout

TABLE = with_dropout(trial()).drop(columns=["centre", "crp", "ill", "falls"])
MMRM = {"model": "score ~ age + arm * factor(week)", "analysis": "mmrm", "cluster": "patient", "visit": "week"}
MIXED, LAST = "score ~ arm * week + (1 + week | patient)", "arm[treated] | week == 8"
ARMS = ["arm == 'treated'", "arm == 'control'"]
QUICK = {"m": 3, "seed": 1}


def test_describe_counts_the_dropout_whether_or_not_the_rows_are_there():
    for table, options in ((TABLE, {}), (TABLE.dropna(), {"cluster": "patient", "model": "score ~ arm * week"})):
        description = hm.describe(table, **options)
        (found,) = description.to_dict()["dropout"]
        gone = TABLE.score.isna().groupby([TABLE.arm, TABLE.week.astype(str)]).sum().to_dict()
        assert {(each["arm"], each["visit"]): each["dropped_out"] for each in found["counts"]} == gone
        assert "dropped out" in str(description)


def test_inspect_draws_courses_that_pass_through_the_observed_values(tmp_path):
    imputation = hm.impute(TABLE, MIXED, **QUICK)
    inspection = imputation.inspect()
    (score,) = inspection.to_dict()["variables"]
    wide = imputation.complete(2).score.to_numpy().reshape(-1, 4).tolist()
    assert score["status"] != "suspect" and len(score["courses"]["patients"]) == 12
    assert all(None in each["observed"] and each["completed"][1] in wide for each in score["courses"]["patients"])
    assert "courses" not in imputation.inspect(points=False, reimpute=False).to_dict()["variables"][0]


def test_two_arms_shifts_are_crossed_and_each_moves_its_own_arm():
    found = hm.sensitivity(TABLE, variable="score", shifts=[[0, 4], [-3, 0]], where=ARMS, **MMRM, **QUICK).to_dict()
    lost = TABLE.score.isna()[TABLE.week == 8].groupby(TABLE.arm).mean()
    estimates = {
        (each["shift"], each["second"]["shift"]): next(t["estimate"] for t in each["terms"] if t["term"] == LAST)
        for each in found["grid"]
    }
    assert found["terms"][0] == LAST and len(estimates) == 4
    for (treated, control), estimate in estimates.items():
        assert estimate - estimates[0, 0] == pytest.approx(treated * lost.treated - control * lost.control, abs=0.05)
    spec = {"variables": {"score": {"shift": 4, "where": ARMS[0], "second": {"shift": -3, "where": ARMS[1]}}}}
    assert hm.run(TABLE, spec=spec, **MMRM, **QUICK).table.estimate[LAST] == pytest.approx(estimates[4, -3])
    with pytest.raises(hm.InputError, match="its own rows"):
        hm.sensitivity(TABLE, MIXED, ["score", "score"], where=[ARMS[0], "week > 2"])


@pytest.mark.slow
@pytest.mark.parametrize("centres", [False, True])
def test_validate_resamples_clusters_and_finds_a_plan_that_ignores_them_out(centres):
    if centres:
        table = trial(600, centres=30).query("week == 0")[["centre", "age", "score"]].assign(big=lambda d: d.centre % 2)
        table, model = table.assign(score=table.score.mask(table.index % 8 == 0)), "score ~ big + age + (1 | centre)"
        options, term = {}, "big"
    else:
        table, model = with_dropout(trial(400))[TABLE.columns], "score ~ arm * week"
        options, term = {"cluster": "patient"}, "arm[treated]:week"

    def coverage(spec):
        found = hm.validate(table, model, spec=spec, repeats=60, m=5, seed=1, **options).to_dict()["methods"]
        return {each["method"]: each["coverage"] for each in found if each["term"] == term}

    planned = coverage(None)
    assert min(planned["plan"], planned["full_data"]) > 0.85
    assert coverage({"variables": {"score": {"clustering": "none"}}})["plan"] < 0.85


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (MMRM, ["unstructured covariance over week", "Satterthwaite", "from the patient's other visits"]),
        (
            {"model": MIXED, "fill_visits": True},
            [
                "A linear mixed model of",
                "by REML, with as random effects an intercept",
                "A record was added for each week",
            ],
        ),
        (MMRM | {"analysis": "gee", "correlation": "ar1"}, ["autoregressive working", "clustered by patient"]),
    ],
)
def test_the_methods_paragraph_says_what_was_done(options, words, tmp_path):
    spec = {"variables": {"score": {"after_dropout": "jump_to_reference", "reference": ARMS[1]}}}
    table = TABLE.dropna() if options.get("fill_visits") else TABLE
    hm.run(table, spec=spec, report=tmp_path / "r.html", **options, **QUICK)
    methods = Page(tmp_path / "r.html").methods
    assert [each for each in [*words, "(jump to reference)"] if each not in methods] == []


@pytest.mark.slow
def test_the_command_and_a_server_give_pythons_numbers(embedded, tmp_path):
    TABLE.dropna().to_csv(path := tmp_path / "trial.csv", index=False)
    options = MMRM | QUICK | {"fill_visits": True}
    flags = [part for key, each in (MMRM | QUICK).items() for part in (f"--{key}", str(each))]
    client = hm.Client(embedded.url, embedded.user().token)
    here = hm.run(path, **options)
    assert np.array_equal(client.run(path, **options).table.estimate, here.table.estimate)
    assert hermes("run", path, *flags, "--fill-visits", "--json").json["terms"] == here.to_dict()["terms"]
    shifts = {"variable": "score", "shifts": [0, 2], "where": ARMS}
    grid = hm.sensitivity(path, **shifts, **options).to_dict()["grid"]
    assert client.sensitivity(path, **shifts, **options).to_dict()["grid"] == grid
    flags += ["--fill-visits", "--variable", "score", "--shifts", "0,2", "--where", ARMS[0], "--where", ARMS[1]]
    assert hermes("sensitivity", path, *flags, "--json").json["grid"] == grid
