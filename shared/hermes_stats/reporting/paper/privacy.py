"""Disclosure control: what keeps single patients out of the report, which is meant to leave the hospital."""

from collections.abc import Iterable

import numpy as np

from hermes_stats.core import Notice
from hermes_stats.data import Column, observed_values
from hermes_stats.io.cells.names import named_like_identifier
from hermes_stats.pooling.results import PooledResult, PooledStatistic
from hermes_stats.workflows.diagnosing.inspection import Densities, InspectedVariable

FEWEST = 5  # values that a mean, a share or a trace must rest on
_FEWEST_IN_A_CURVE, _FEWEST_IN_A_LEVEL, _MOST_LEVELS = 10, 3, 30

# A notice may quote a cell or name a row. Only these are known not to, so a new kind is held back until it is listed.
_SAFE = {
    *("boundary", "collinear", "complete_case_exact_fit", "complete_case_separation", "complete_case_terms"),
    *("constant", "derived", "derived_unmet", "differs_from_complete_cases", "does_not_add_up", "empty", "empty_cell"),
    *("event_level", "exact_fit", "fallback", "few_clusters", "idle_rows", "iterations_capped", "left_out_of_dot"),
    *("m_capped", "m_too_small", "missing_rows", "much_missing_information", "negative_time", "no_covariance"),
    *("no_likelihood_ratio", "no_original", "no_predictors", "no_small_sample_test", "not_at_random"),
    *("not_compatible", "not_converged", "not_counts", "not_imputed", "nothing_shifted", "overdispersed"),
    *("reference_level", "sampled", "sampled_imputations", "sampled_rows", "separation", "shift_past_zero"),
    *("shift_replaced", "singular_covariance", "small_counts", "too_wide", "undefined", "unplanned_term"),
    *("not_overdispersed", "varying_spread", "weak_method"),
    *("bounded", "groups_pooled", "not_judged", "beyond_limit", "flagged_gaps", "strong_tilt"),
    *(
        "blank_cells",
        "catalogue",
        "data_dictionary",
        "idle_forms",
        "include_undecided",
        "merged_cells",
        "missing_words",
    ),
    *("numbers_as_codes", "ordered_levels", "paired_numbers", "read_as_used", "repeated_rows", "rows_excluded"),
    *("boundary_fit", "clusters_ignored", "imputed_once", "visit_found", "visits_filled"),
    *("censoring_level", "extreme_weights", "few_at_risk", "no_gray_test", "not_reached", "poor_overlap"),
    *("copies_excluded", "counts_hidden", "imputed_apart", "unbalanced", "unweighted", "weighted"),
    *("bootstrapped", "distribution_assumed", "failed_resamples", "no_outcome", "reduced", "horizon"),
    *("few_events", "include_unused", "no_prediction", "overfitted"),
    *("serial_dates", "swapped_dates", "unit_in_cells"),
}
_REWORDED = {
    "ambiguous_date": "Dates could be read in two ways",
    "censored_values": "Some values are known only to lie below or above a limit, and count as missing",
    "condition_broken": "Some observed values break a condition, and were left as they are",
    "decimal_mark": "Some cells had the other decimal mark",
    "derived_differs": "Some observed values differ from their formula, and were left as they are",
    "error_cells": "A spreadsheet's error cells were read as missing",
    "free_text": "Free text was passed through, and not imputed",
    "identifier": "Identifiers were passed through, and not imputed",
    "merged_levels": "Levels that differ only in spelling were merged",
    "no_complete_case": "The complete cases give no answer to compare with",
    "no_result": "The analysis failed at some points of the grid",
    "planned_part_unused": "Parts of the plan's analysis go with the planned model, and were not used for this one",
    "rows_kept": "Rows that may be totals, units or empty were counted as patients",
    "rows_left_out": "Rows of totals or notes were left out",
    "several_answers": "Cells with several answers were read as a category",
    "similar_levels": "Some levels may be spellings of one, but were kept apart",
    "skip_conflict": "Some observed answers contradict a skip question, and were left as they are",
    "stray_text": "Text stands among numbers or dates",
    "suspicious_code": "A value looks like a code for missing, but was taken as a real one",
    "suspicious_value": "Some values lie far from the rest, but were taken as real ones",
    "unordered_levels": "Levels that seem to have an order were taken as unordered",
}
_SAFE_FLAGS = ("not_converged", "iterations_capped", "no_variation", "too_narrow", "too_wide", "unexpected_level")
_REWORDED_FLAGS = {
    "negative": "Some imputed values are negative, though no observed one is.",
    "out_of_range": "Some imputed values lie far outside the observed range.",
    "unseen_level": "A level is imputed that was never observed.",
}


def notice_texts(notices: Iterable[Notice]) -> list[str]:
    """Those that cannot be quoted are given by their kind and their variables."""
    texts, others = [], dict[str, list[str]]()
    for each in notices:
        if each.code in _SAFE:
            texts.append(each.message)
        else:
            others.setdefault(each.code, []).extend([repr(each.variable)] if each.variable else [])
    for code, names in others.items():
        lead = _REWORDED.get(code, f"The run gave the notice {code}, which may quote the data and is not repeated here")
        texts.append(f"{lead}{': ' if names else ''}{', '.join(dict.fromkeys(names))}.")
    return list(dict.fromkeys(texts))


def hidden_levels(column: Column) -> set[str]:
    """A name or a remark can pass for a level. So can an identifier that is repeated over visits."""
    counts = np.bincount(observed_values(column).astype(int) if column.levels else [0])
    used = {level: count for level, count in zip(column.levels, counts, strict=False) if count}
    rare = {level for level, count in used.items() if count < _FEWEST_IN_A_LEVEL}
    personal = named_like_identifier(column.name) or len(used) > _MOST_LEVELS or 2 * len(rare) > len(used)
    return set(column.levels) if personal else rare


def is_personal(column: Column) -> bool:
    return bool(column.levels) and hidden_levels(column) == set(column.levels)


def is_too_telling(column: Column) -> bool:
    return is_personal(column) or len(observed_values(column)) < FEWEST


def safe_variable(variable: InspectedVariable, column: Column) -> InspectedVariable:
    hidden = hidden_levels(column)
    said = [each.message if each.code in _SAFE_FLAGS else _REWORDED_FLAGS.get(each.code, "") for each in variable.flags]
    comment = " ".join(filter(None, said)) if variable.flags else variable.comment
    enough = min(variable.observed, variable.imputed) >= FEWEST
    curve = variable.densities if enough and variable.observed >= _FEWEST_IN_A_CURVE else None
    levels = [each for each in variable.frequencies or [] if enough and each.level not in hidden]
    kept = {
        "comment": "See the inspection itself." if any(repr(each) in comment for each in hidden) else comment,
        "traces": variable.traces if enough else None,
        "distributions": variable.distributions if enough else None,
        "densities": curve and _without_tails(curve, variable),
        "frequencies": levels or None,
    }
    return variable.model_copy(update={**kept, "flags": [], "strips": None, "scatter": None, "courses": None})


def _without_tails(found: Densities, variable: InspectedVariable) -> Densities:
    """A patient with a far-out value is a bump in the tail, so the curves end before the last patient on each side."""
    observed = np.array(found.observed) / (sum(found.observed) or 1) * variable.observed
    beyond = np.minimum(np.cumsum(observed), np.cumsum(observed[::-1])[::-1])
    imputed = np.cumsum(np.mean(found.imputed, axis=0)) if found.imputed else np.zeros(len(observed))
    # Where most imputed values lie is always shown: it may be away from the observed ones, as under a shift.
    bulk = (imputed > 0.1 * imputed[-1]) & (imputed < 0.9 * imputed[-1])
    inside = np.flatnonzero((beyond > 1.05) | bulk)
    kept = slice(inside[0], inside[-1] + 1) if len(inside) else slice(0)
    return Densities(
        at=found.at[kept],
        observed=found.observed[kept],
        imputed=[each[kept] for each in found.imputed],
        expected=found.expected and found.expected[kept],
    )


def without_variables(result: PooledResult, names: list[str]) -> PooledResult:
    """Descriptives or cross-tables without these variables' figures, and without the notices about those."""
    leads = tuple(name + mark for name in names for mark in (" = ", ": "))
    ends = tuple(f" of {name}" for name in names)

    def kept(rows: list[PooledStatistic]) -> list[PooledStatistic]:
        return [each for each in rows if not each.name.startswith(leads) and not each.table.endswith(ends)]

    complete_case = result.complete_case
    complete_case = complete_case and complete_case.model_copy(update={"statistics": kept(complete_case.statistics)})
    notices = [each for each in result.notices if not any(words in each.message for words in (*leads, *ends))]
    return result.model_copy(
        update={"statistics": kept(result.statistics), "complete_case": complete_case, "notices": notices}
    )
