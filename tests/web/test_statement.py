"""No page forgets a part of the analysis that the plan states."""

import io

import numpy as np
import pandas as pd
import pytest

import hermes_mi as hm
from tests.clinic import clinic, with_gaps
from tests.program import ROOT
from tests.web.visiting import fields_of, link, text_of

PLANNED = {"model": "Surv(days, died) ~ x + z", "where": "arm == 'a'"}
QUICK = {"m": 3, "iterations": 2, "seed": 1}


def trial(rows=240):
    rng = np.random.default_rng(0)
    x, z = rng.normal(size=(2, rows)).round(2)
    days = np.ceil(100 * rng.exponential(np.exp(-x)))
    table = pd.DataFrame({"x": x, "z": z, "arm": rng.choice(["a", "b"], rows), "days": days, "died": days < 200})
    return table.assign(x=table.x.mask(table.index % 5 == 0), site=table.index % 30).to_csv(index=False)


def planned(visitor, **keys):
    study = visitor.upload(trial())
    visitor.submit(f"{study}/plan/script", script="\n".join(f'{key} = "{text}"' for key, text in keys.items()))
    return study


def result_on(visitor, address):
    return visitor.get(link(visitor.settled(address), "/result")).json()


@pytest.fixture(scope="module")
def study(visitor):
    visitor.impute(study := planned(visitor, **PLANNED))
    return study


@pytest.fixture(scope="module")
def direct():
    return hm.run(pd.read_csv(io.StringIO(trial())), **PLANNED, **QUICK).to_dict()


def test_going_back_to_the_automatic_methods_keeps_the_analysis(visitor):
    study = planned(visitor, **PLANNED, cluster="site")
    page = visitor.submit(f"{study}/plan", m=7)
    visitor.post(f"{study}/plan/reset", data={"csrf": fields_of(page)["csrf"], "do": "plan"})
    script = fields_of(visitor.settled(f"{study}/plan/script"))["script"][0]
    assert "where = \"arm == 'a'\"" in script and 'cluster = "site"' in script and "m = 7" not in script


def test_the_form_shows_the_rows_that_were_analysed(visitor, study, direct):
    for changes in (None, {"where": ""}):  # left blank, the planned model takes the plan's
        if changes:
            visitor.submit(f"{study}/results", changes)
        assert fields_of(visitor.settled(f"{study}/results"))["where"] == [PLANNED["where"]]
        shown = result_on(visitor, f"{study}/results")["terms"]
        assert [each["se"] for each in shown] == pytest.approx([each["se"] for each in direct["terms"]])


def test_the_survival_curves_are_of_those_rows(visitor, study, direct):
    assert result_on(visitor, f"{study}/curves")["rows"] == direct["rows"] < 150


@pytest.mark.parametrize("changes", [{"model": "Surv(days, died) ~ x"}, {"fp": "z"}])
def test_a_selection_is_on_those_rows(visitor, study, direct, changes):
    visitor.submit(f"{study}/selection", changes)
    assert result_on(visitor, f"{study}/selection")["rows"] == direct["rows"]


def test_the_report_takes_their_sensitivity_analysis(visitor, study):
    visitor.submit(f"{study}/sensitivity", shifts="0, 1")
    visitor.settled(f"{study}/sensitivity")
    page = visitor.settled(f"{study}/export")
    assert "The estimate for x" in text_of(visitor.get(link(page, "/report")))


def test_the_curves_of_competing_risks_are_incidences_and_weighted_only_by_arm(visitor):
    study = visitor.upload(with_gaps(clinic(200)).to_csv(index=False))
    keys = {"family": "fine_gray", "propensity": "arm ~ crp"}
    visitor.submit(f"{study}/analysis", keys, model="Surv(time, status == 1) ~ arm")
    visitor.impute(study)
    for by in ("arm", "sex"):
        tables = {each["table"] for each in result_on(visitor, f"{study}/curves?by={by}")["statistics"]}
        assert "Cumulative incidence" in tables and ("Weights" in tables) == (by == "arm")


def test_weights_and_subgroups_are_stated_on_the_analysis_page(visitor):
    study, model = visitor.upload(text := with_gaps(clinic()).to_csv(index=False)), "ill ~ arm + crp"
    keys = {"weights": "w", "marginal": "arm", "effect": "arm"}
    visitor.submit(f"{study}/analysis", keys, model=model, subgroups="sex\nage >= 65")
    visitor.impute(study)
    direct = hm.run(pd.read_csv(io.StringIO(text)), model, subgroups=["sex", "age >= 65"], **keys, **QUICK).table
    for changes in (None, {"unadjusted": "true"}):
        if changes:
            visitor.submit(f"{study}/results", changes)
        shown = {each["term"]: each["se"] for each in result_on(visitor, f"{study}/results")["terms"]}
        assert shown == pytest.approx(direct.se.to_dict())
    assert "in subgroups" in text_of(visitor.settled(f"{study}/results"))


@pytest.mark.slow
def test_a_trial_goes_from_its_notice_to_its_tipping_points(visitor):
    study = visitor.upload((ROOT / "examples" / "trial.csv").read_text())
    model, arms = "pain ~ baseline + arm * factor(week)", ["arm == 'treated'", "arm == 'placebo'"]
    assert "dropped out" in text_of(visitor.settled(f"{study}/missing"))
    assert "'patient' repeats" in text_of(visitor.submit(f"{study}/analysis", model=model))
    together = {"cluster": "patient", "visit": "week", "fill_visits": "true"}
    assert "'patient' repeats" not in text_of(visitor.submit(f"{study}/analysis", together))
    assumed = {"after_dropout": "copy_reference", "reference": arms[1]}
    visitor.submit(f"{study}/plan/variable?name=pain", assumed, do="automatic")
    visitor.impute(study)
    assert "imputed courses" in visitor.settled(f"{study}/inspect?variable=pain").text
    visitor.settled(f"{study}/results")
    visitor.submit(f"{study}/results", analysis="mmrm")
    options = {**together, **QUICK, "analysis": "mmrm", "spec": {"variables": {"pain": assumed}}}
    direct = hm.run(ROOT / "examples" / "trial.csv", model, **options).table.estimate
    assert [each["estimate"] for each in result_on(visitor, f"{study}/results")["terms"]] == pytest.approx(list(direct))
    visitor.submit(f"{study}/sensitivity", shifts="0, 20", where=arms[0], second=arms[1])
    found = result_on(visitor, f"{study}/sensitivity")
    assert len(found["grid"]) == 4 and found["tipping_points"][0]["term"] == "arm[treated] | week == 12"
    report = text_of(visitor.get(link(visitor.settled(f"{study}/export"), "/report")))
    assert "(copy reference)" in report and "To assess sensitivity" in report
