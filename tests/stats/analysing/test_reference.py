"""Fixed imputations of real data, against mice and mitml."""

import json

import pytest

from hermes_stats.analysing.request import AnalysisRequest
from hermes_stats.analysing.running import analyse_completed, check, variables_of
from hermes_stats.pooling.pool import pool
from hermes_stats.pooling.results import PackageResult, PooledResult
from hermes_stats.workflows.cycle.analysing import analyse, conclude
from hermes_stats.workflows.files import read_imputation

CASES = ["nhanes2", "pima", "pbc", "growth"]


def assert_terms(result, expected, tolerance):
    found = result.model_dump()["terms"]
    assert [each["term"] for each in found] == [each["term"] for each in expected]
    for ours, theirs in zip(found, expected, strict=True):
        assert result.df_complete == theirs["df_complete"]
        for key in theirs.keys() - {"term", "df_complete"}:
            assert ours[key] == pytest.approx(theirs[key], rel=tolerance, abs=tolerance / 1000), (ours["term"], key)


def load(reference, name):
    case = json.loads((reference / f"{name}.exact.json").read_text())
    return case, read_imputation(reference / case["data"])


@pytest.mark.parametrize("name", CASES)
def test_posted_results_pool_as_in_mice(reference, name):
    posted = json.loads((reference / f"{name}.results.json").read_text())
    expected = json.loads((reference / f"{name}.exact.json").read_text())["terms"]
    assert_terms(pool(posted["results"], posted["df_complete"]), expected, 1e-9)


@pytest.mark.parametrize("name", CASES)
def test_terms_and_tests_match(reference, name):
    case, imputation = load(reference, name)
    result = analyse(imputation, AnalysisRequest(model=case["model"], against=case["null_model"]))
    assert result.family == case["family"]
    assert_terms(result, case["terms"], 1e-5)
    for test, figures in case["tests"].items():
        assert result.tests[test].model_dump() == pytest.approx(figures, rel=1e-5, abs=1e-8), test


def test_steps_run_apart_through_json_give_the_same_result(reference):
    case, imputation = load(reference, "pbc")
    asked = AnalysisRequest(model=case["model"], against=case["null_model"], contrasts=["stage[s4] - stage[s2]"])
    request = AnalysisRequest.model_validate_json(check(asked, imputation.dataset).model_dump_json())
    variables = variables_of(request, imputation.dataset)
    posted = [analyse_completed(request, imputation.completed(k, variables)).model_dump_json() for k in range(1, 6)]
    pooled = PooledResult.model_validate_json(pool(map(PackageResult.model_validate_json, posted)).model_dump_json())
    direct = analyse(imputation, asked, workers=2)
    assert conclude(request, imputation, pooled) == direct.model_copy(update={"legend": None})
