"""No small count is shown, and none follows from what is."""

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import null_space

import hermes_mi as hm
from hermes_stats.pooling.suppression import hidden_cells
from tests.paper.pages import Page
from tests.ward import QUICK, ward


def recoverable(counts, shown):
    """The small cells that the shown ones and all totals determine, by linear algebra."""
    rows, columns = counts.shape
    known = [np.kron(np.eye(rows), np.ones(columns)), np.kron(np.ones(rows), np.eye(columns))]
    free = null_space(np.vstack([*known, np.eye(counts.size)[shown.ravel()]]))
    return (np.abs(free).sum(axis=1) < 1e-8).reshape(counts.shape) & (counts > 0) & (counts < 5)


def test_no_small_cell_of_a_random_table_can_be_solved_for():
    rng, naive, spared = np.random.default_rng(1), 0, 0
    for _ in range(200):
        counts = 1.0 + rng.geometric(0.06, rng.integers(2, 7, 2))
        hidden = hidden_cells(counts, 5, counts < 0, counts > 0)
        assert not recoverable(counts, ~hidden).any()
        naive, spared = naive + recoverable(counts, counts >= 5).any(), spared + (~hidden).mean()
    assert naive > 100 and spared > 100


COUNTS = np.array([[2, 30, 21], [25, 14, 40], [19, 22, 17], [35, 28, 26]])


@pytest.fixture(scope="module")
def imputation():
    kind, site = np.repeat(np.indices(COUNTS.shape).reshape(2, -1), COUNTS.ravel(), axis=1)
    rng = np.random.default_rng(2)
    frame = pd.DataFrame({"kind": np.array([*"abcd"])[kind], "site": np.array([*"xyz"])[site]})
    frame = frame.assign(age=rng.normal(60, 9, len(kind)), died=rng.integers(0, 2, len(kind)))
    return hm.impute(frame.assign(age=frame.age.mask(frame.index % 100 == 7)), **QUICK)


@pytest.mark.parametrize("analysis", ["descriptives", "crosstab"])
def test_a_table_keeps_most_of_its_cells_but_gives_no_small_one_away(imputation, analysis):
    result = imputation.analyse(analysis=analysis, variables=["kind"], by="site", small_counts=5)

    def cells(figure, table):
        keys = (
            ("Descriptives", f"kind = {k}: {figure}", f"site = {s}")
            if analysis == "descriptives"
            else (table, f"site = {s}", f"kind = {k}")
            for k in "abcd"
            for s in "xyz"
        )
        return result.statistics.estimate[list(keys)].to_numpy().reshape(COUNTS.shape)

    shown = ~np.isnan(counts := cells("count", "Counts of kind"))
    assert shown.sum() == 8 and (counts[shown] == COUNTS[shown]).all() and not recoverable(COUNTS, shown).any()
    assert (~np.isnan(cells("proportion", "Row proportions of kind")) == shown).all()
    assert result.statistics.loc["Tests"].p.isna().all() and result.complete_case is None
    assert "counts_hidden" in [each.code for each in result.notices]


def test_a_small_group_is_hidden_with_another(imputation):
    found = imputation.analyse(
        analysis="descriptives", variables=["age"], by="site", where="kind == 'a'", small_counts=5
    )
    figures = found.statistics.loc["Descriptives"].estimate.unstack()
    assert figures.isna().all().to_dict() == {"all": False, "site = x": True, "site = y": False, "site = z": True}
    with pytest.raises(hm.InputError, match="under 5 rows"):
        imputation.analyse(analysis="comparison", by="site", where="kind == 'a'", small_counts=5)


@pytest.mark.usefixtures("undrawn")
def test_three_gaps_show_nowhere_in_a_report(imputation):
    options = {"model": "died ~ age + kind + I(kind == 'a' and site == 'x')", "report": "r.html"}
    plain = imputation.analyse(**options)
    assert plain.complete_case.attrs["rows"] == 276 and "276" in Page("r.html").section("Methods")
    result, page = imputation.analyse(**options, small_counts=5), Page("r.html")
    assert result.table.estimate.equals(plain.table.estimate) and result.complete_case is None
    assert "276" not in page.all("main")[0].split("Reproducing these")[0] and "1.1%" not in page.all("body")[0]
    assert page.rows_of("age")[0][-1] == "–"
    lines = result.to_dict()["legend"]["lines"]
    assert [each["rows"] for each in lines[1:]] == [*COUNTS.sum(axis=1), None, None]


def test_a_curve_steps_only_after_five_events():
    frame = ward()[["days", "died"]]
    result = hm.run(frame, "Surv(days, died) ~ 1", analysis="kaplan_meier", small_counts=5, **QUICK).to_dict()
    (curve,) = result["legend"]["curves"]
    assert len(curve["times"]) > 4 and curve["censored"] == []
    for kind in (0, 1):
        between = np.diff([(frame.days[frame.died == kind] <= each).sum() for each in [*curve["times"], np.inf]])
        assert ((between == 0) | (between >= 5)).all()
    shown = {each["time"] for each in result["statistics"] if each["time"] and each["estimate"] is not None}
    assert shown == set(curve["times"][1:])


def test_a_risk_with_few_events_is_hidden_with_all_that_follows_from_it(imputation):
    found = imputation.analyse(
        analysis="risks", variables=["site == 'x'", "died"], by="kind", small_counts=5
    ).statistics
    assert found.loc[["site == 'x'", "Effects on site == 'x'"]].estimate.isna().all()
    assert found.loc["died"].estimate.notna().all()
