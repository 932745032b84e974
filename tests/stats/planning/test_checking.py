"""A spec is checked before any work, and all its faults are reported at once."""

import pytest

import hermes_mi as hm
from tests.stats.imputing.studies import clinic

FAULTS = [
    ({"modle": "sbp ~ age"}, "Did you mean 'model'"),
    ({"m": 0}, "whole number from 1"),
    ({"conditions": ["sbp > dpb", "sbp + 1"]}, "no condition"),
    ({"order": ["crpp"]}, "Did you mean 'crp'"),
    ({"variables": {"spb": {"type": "numeric"}}}, "Did you mean 'sbp'"),
    ({"variables": {"sbp": {"method": "pm"}}}, "Did you mean 'pmm'"),
    ({"variables": {"age": {"predictor": ["sbp"]}}}, "Did you mean 'predictors'"),
    ({"variables": {"ward": {"method": "normal"}}}, "which is categorical"),
    ({"variables": {"crp": {"predictors": ["crp"]}}}, "cannot predict itself"),
    ({"variables": {"visits": {"applies": "smoker == 'yse'"}}}, "Did you mean 'yes'"),
    ({"variables": {"a": {"derive": "b + 1"}, "b": {"derive": "a + 1"}}}, "go in a circle"),
    ({"variables": {"years": {"derive": "age / 2", "method": "pmm"}}}, "takes no method"),
    ({"variables": {"grade": {"scale": 2}}}, "Only a number"),
    ({"variables": {"died": {"method": "logistic", "donors": 3}}}, "no such option"),
]


def problems(spec):
    with pytest.raises(hm.InputError) as caught:
        hm.plan(clinic(), spec=spec)
    return str(caught.value)


@pytest.mark.parametrize(
    ("spec", "words"),
    [
        *FAULTS,
        ({"variables": {"crp": {"applies": "smoker == 'yes'"}, "smoker": {"predictors": ["crp"]}}}, "never move"),
        ({"variables": {"crp": {"compatible": True}}}, "in no analysis model"),
        ({"variables": 3}, "variables: "),
        ({"m": 10**7}, "past the limit"),
    ],
)
def test_each_fault_is_named(spec, words):
    assert words in problems(spec)


def test_all_faults_are_reported_at_once():
    spec = {"variables": {}}
    for fault, _ in FAULTS:
        spec = spec | fault | {"variables": spec["variables"] | fault.get("variables", {})}
    message = problems(spec)
    assert [words for _, words in FAULTS if words not in message] == []
