"""The analysis is stated once, and is the default of all that follows."""

from dataclasses import replace

import pytest

import hermes_mi as hm
from tests.ward import QUICK, ward

MODEL, PARTS = "chol ~ age + days", {"where": "age > 50", "cluster": "site"}


def study():
    return ward()[["age", "days", "chol", "died"]].assign(site=lambda each: each.index % 20)


def unused(result):
    return [each.message.split("`")[1] for each in result.notices if each.code == "planned_part_unused"]


def without_parts(made):
    """The same imputed values, with a plan that names neither the rows nor the clusters."""
    spec = made._imputation.plan.spec.model_copy(update=dict.fromkeys(PARTS))
    plan = made._imputation.plan.model_copy(update={"spec": spec})
    return hm.Imputation(made._backend, replace(made._imputation, plan=plan))


@pytest.fixture(scope="module")
def unplanned():
    return without_parts(hm.impute(study(), MODEL, **PARTS, **QUICK))


@pytest.fixture(scope="module", params=["direct", "served", "uploaded"])
def planned(request, tmp_path_factory):
    if request.param == "direct":
        yield hm.impute(study(), MODEL, **PARTS, **QUICK)
        return
    server = request.getfixturevalue("embedded")
    with hm.Client(server.url, server.user().token) as client:
        if request.param == "served":
            yield client.impute(study(), MODEL, **PARTS, **QUICK)
        else:
            hm.impute(study(), MODEL, **PARTS, **QUICK).write(path := tmp_path_factory.mktemp("planned") / "i.csv")
            yield client.read_imputation(path)


@pytest.mark.parametrize("model", [None, "chol~age+days"])
def test_with_no_model_or_the_planned_one_the_plan_gives_what_is_left_out(planned, unplanned, model):
    assert planned.analyse(model).table.equals(unplanned.analyse(**PARTS).table)
    older = planned.analyse(model, where="age > 60")
    assert older.table.equals(unplanned.analyse(where="age > 60", cluster="site").table) and unused(older) == []


def test_an_analysis_gets_only_the_parts_that_it_takes(planned):
    found = planned.analyse(analysis="descriptives", variables="age")
    assert found.table.estimate["Descriptives", "age: mean", "all"] == pytest.approx(
        study().query("age > 50").age.mean()
    )
    assert unused(found) == []


def test_another_model_is_a_statement_of_its_own_and_a_notice_says_so(planned, unplanned):
    found = planned.analyse("chol ~ age")
    assert found.table.equals(unplanned.analyse("chol ~ age").table) and unused(found) == ["where", "cluster"]
    assert unused(planned.analyse("chol ~ age", where="age > 60")) == ["cluster"]


def test_a_report_is_of_the_planned_analysis(planned, tmp_path):
    found = planned.analyse(report=tmp_path / "report.html")
    assert found.to_dict() == planned.analyse().to_dict() and found.seed == QUICK["seed"]
    assert "age &gt; 50" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_message_needs_no_model(embedded):
    api = embedded.user()
    imputation = api.impute(api.upload(study().to_csv(index=False)), model=MODEL, where=PARTS["where"])
    for verb in ("analyse", "select"):
        found = api.run(verb, imputation=imputation)
        assert (found["where"], found["rows"]) == (PARTS["where"], (study().age > 50).sum())


def test_run_takes_the_statement_from_keywords_or_from_the_spec(unplanned):
    for options in ({"model": MODEL, **PARTS}, {"spec": {"model": MODEL, **PARTS}}):
        assert hm.run(study(), **options, **QUICK).table.equals(unplanned.analyse(**PARTS).table)


def test_the_automatic_m_is_judged_on_the_rows_of_the_analysis():
    frame = study().assign(days=lambda each: each.days.mask((each.age > 70) & (each.index % 5 > 0)))
    whole, some = (hm.impute(frame, "age ~ days", where=each, iterations=2, seed=1) for each in (None, "age <= 70"))
    assert some.m == 20 < whole.m


def test_a_selection_follows_the_plan_or_the_spec():
    rows = {"where": PARTS["where"]}
    planned = hm.impute(study(), MODEL, **rows, **QUICK)
    expected = without_parts(planned).select(**rows).table
    assert planned.select().table.equals(expected) and unused(planned.select("chol ~ age")) == ["where"]
    assert hm.select(study(), MODEL, spec=rows, **QUICK).table.equals(expected)
    study_of_two = hm.select(study(), [MODEL, "days ~ age"], spec=rows, **QUICK)
    assert [each.to_dict()["where"] for each in study_of_two.models] == [PARTS["where"]] * 2


def test_the_cluster_of_a_sensitivity_analysis_overrides_the_specs():
    expected = hm.run(study(), MODEL, cluster="site", **QUICK).table.se.tolist()
    for options in ({"spec": {"cluster": "site"}}, {"spec": {"cluster": "age"}, "cluster": "site"}):
        assert hm.sensitivity(study(), MODEL, "chol", [0], **options, **QUICK).table.se.tolist() == expected
