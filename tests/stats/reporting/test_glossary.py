"""The glossary covers what users can meet, and each name leads to one entry."""

from collections import Counter
from typing import get_args

import pytest

from hermes_stats.analysing.packages.table import PACKAGES
from hermes_stats.analysing.request import AnalysisName, AnalysisRequest
from hermes_stats.core import InputError
from hermes_stats.data import VariableType
from hermes_stats.imputing.methods import METHODS
from hermes_stats.imputing.plan import Spec, Transform, VariableSpec
from hermes_stats.io.options import ReadOptions
from hermes_stats.models.families import FamilyName
from hermes_stats.pooling.results import PooledResult, PooledStatistic, PooledTerm, PooledTest
from hermes_stats.reporting.glossary import entries, explain, lookup
from hermes_stats.workflows.diagnosing import description, inspection
from hermes_stats.workflows.selecting.request import Method, SelectionRequest
from hermes_stats.workflows.selecting.results import SelectionResult
from hermes_stats.workflows.sensitivity import results as shifting
from hermes_stats.workflows.sensitivity.request import SensitivityOptions
from hermes_stats.workflows.validating import results as validating
from hermes_stats.workflows.validating.request import ValidationOptions
from tests.program import hermes

OPTIONS = [Spec, VariableSpec, AnalysisRequest, SelectionRequest, ReadOptions, ValidationOptions]
FIGURES = [
    *(
        SensitivityOptions,
        shifting.TippingPoint,
        shifting.Sensitivity,
        PooledStatistic,
        description.Description,
    ),
    *(validating.Properness, description.Little, inspection.Distribution),
    *(PooledResult, PooledTerm, PooledTest, SelectionResult, validating.Performance, validating.Validation),
    *(description.VariableDescription, description.Pair, description.Mechanism, description.Difference),
    *(description.NumericModel, inspection.InspectedVariable, inspection.Reimputation),
]


def test_every_option_method_and_figure_has_an_entry():
    names = {field.alias or name for record in OPTIONS + FIGURES for name, field in record.model_fields.items()}
    names |= {name for kind in (AnalysisName, FamilyName, Transform, Method, VariableType) for name in get_args(kind)}
    names |= {*METHODS, *PACKAGES, *validating.METHOD_NAMES}
    assert sorted(name for name in names if not lookup(name)) == []


def test_each_name_leads_to_its_own_entry():
    assert max(Counter(each.key for each in entries()).values()) == 1
    names = [(name, each) for each in entries() for name in (each.key, each.title, *each.aliases)]
    assert [name for name, each in names if explain(name) != each] == []


def test_the_plain_level_is_short_and_has_no_formula():
    assert [each.key for each in entries() if len(each.plain) > 125 or set(each.plain) & set("√λ²/")] == []


@pytest.mark.parametrize(
    ("term", "key"), [("FMI", "fmi"), ("R-hat", "rhat"), ("--header-row", "reading"), ("Little’s test", "little")]
)
def test_a_term_is_found_as_it_is_printed_or_typed(term, key):
    assert explain(term).key == key


@pytest.mark.parametrize(("term", "advice"), [("fmii", "'fmi'"), ("hazard", "'hazard_ratio'"), ("", "list them all")])
def test_an_unknown_term_gets_advice(term, advice):
    with pytest.raises(InputError, match=advice):
        explain(term)


def test_the_command_gives_both_levels():
    entry = explain("hazard_ratio")
    assert " ".join(hermes("explain", "hazard", "ratio").out.split()).endswith(f"{entry.plain} {entry.detail}")
    assert hermes("explain", "--robust", "--json").json["key"] == "robust"
    assert len(hermes("explain", "--json").json["entries"]) == len(entries())
    assert hermes("explain", "fmii").status == 2
