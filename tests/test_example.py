"""The example studies are what they say they are."""

import numpy as np
import pandas as pd
import pytest

import hermes_mi as hm
from examples import make_cardiology as study
from examples import make_trial
from tests.program import STUDY, STUDY_SPEC

TRUTH = pd.Series(study.TRUTH)


@pytest.mark.parametrize(("generator", "path"), [(study, STUDY), (make_trial, STUDY.with_name("trial.csv"))])
def test_the_generator_writes_the_file(generator, path, tmp_path):
    generator.write(tmp_path / "again.csv")
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "again.csv"), pd.read_csv(path))


def test_the_stated_coefficients_are_true_and_complete_cases_miss_them():
    rng = np.random.default_rng(0)
    whole = study.complete_study(30_000, rng)
    columns = ["followup", "died", "age", "diabetes", "smoker", "bmi", "sbp", "chol", "nyha"]

    def errors(frame):
        table = hm.run(frame[columns].dropna(), study.MODEL, m=2, iterations=1, seed=1).table
        return (table["estimate"] - TRUTH) / table["se"]

    assert errors(whole).abs().max() < 4
    assert (errors(study.with_gaps(whole, rng))[["age", "diabetes[yes]"]] < -5).all()


@pytest.mark.slow
@pytest.mark.parametrize("spec", [STUDY_SPEC, None])
def test_the_answer_is_near_the_truth_with_and_without_the_spec(spec):
    result = hm.run(STUDY, study.MODEL, spec=spec, m=10, seed=1)
    assert ((result.table["estimate"] - TRUTH).abs() < 3 * result.table["se"]).all()
    assert result.table.loc["diabetes[yes]", "p"] < 0.05 < result.complete_case.loc["diabetes[yes]", "p"]
