"""The report of a pooled result: what was done, the terms, the tests, and then any other statistics."""

from hermes_stats.core.formatting import amount, counted, degrees, denoised, number, p_value
from hermes_stats.core.wording import model_title
from hermes_stats.formula.design import has_random_effects
from hermes_stats.models.families import FAMILIES, ratio_of
from hermes_stats.pooling.results import PooledResult, PooledTest
from hermes_stats.reporting.layout.blocks import Block, Heading, Paragraph, Table, field, table
from hermes_stats.reporting.layout.figures import Plot
from hermes_stats.reporting.pooled.effect_plots import effect_plots
from hermes_stats.reporting.pooled.forest import forest_plots
from hermes_stats.reporting.pooled.statistics import statistic_blocks
from hermes_stats.reporting.pooled.survival_plot import survival_plots
from hermes_stats.reporting.pooled.terms import cost_table, sections, term_table

_TITLES: dict[str | None, str] = {
    "descriptives": "Descriptive statistics",
    "correlations": "Correlations",
    "comparison": "Comparison of groups",
    "crosstab": "Cross-tables",
    "risks": "Risks and rates",
    "kaplan_meier": "Kaplan-Meier survival",
    "cumulative_incidence": "Cumulative incidence",
    "life_table": "Life table",
    "mmrm": "Mixed model for repeated measures",
}
_TESTS = {
    "D1": "D1, Wald",
    "D1_small_sample": "D1, small sample",
    "D2": "D2, chi-squares",
    "D3": "D3, likelihood ratio",
}


def pooled_blocks(result: PooledResult) -> list[Block]:
    tables = pooled_tables(result)
    return [Heading(title_of(result)), Paragraph(circumstances_of(result)), *tables, *_key(result, tables)]


def pooled_tables(result: PooledResult, wide: bool = False) -> list[Block]:
    blocks: list[Block] = [term_table(part, wide, title) for title, part in sections(result).items()]
    if result.tests:
        blocks.append(_test_table(result.tests, result.against))
    blocks += statistic_blocks(result)
    return [*blocks, cost_table(result, wide)] if result.terms else blocks


def pooled_plots(result: PooledResult) -> list[Plot]:
    return [*forest_plots(result), *survival_plots(result), *effect_plots(result)]


def title_of(result: PooledResult) -> str:
    kind = "GEE" if result.analysis == "gee" else "mixed model" if has_random_effects(result.model) else "regression"
    regression = f"{FAMILIES[result.family].label} {kind}" if result.family else "Pooled result"
    title = _TITLES.get(result.analysis, regression)
    return title + ": " * bool(result.model) + model_title(result.model, result.where)


def circumstances_of(result: PooledResult) -> str:
    run = [f"m = {result.m}"]
    run += [counted(result.iterations, "iteration")] if result.iterations else []
    run += [counted(result.bootstrap, "bootstrap resample")] if result.bootstrap else []
    run += [f"seed {result.seed}"] if result.seed is not None else []
    run += [f"analysed by {result.package.upper()}"] if result.package and result.package != "builtin" else []
    rows = [] if result.rows is None else [f"{amount(result.rows)} rows{' on average' * bool(result.rows % 1)}"]
    rows += [counted(result.complete_case.rows, "complete case")] if result.complete_case else []
    # Without a model, each variable is analysed in all the rows that have it, so no one count holds.
    return "; ".join(", ".join(part) for part in (rows if result.model or result.terms else [], run) if part)


def _test_table(tests: dict[str, PooledTest], against: str | None) -> Table:
    found = tests.values()
    return table(
        f"Against {against or 'the smaller model'}",
        field("test", tests, lambda name: _TESTS.get(name, name)),
        field("F", found, lambda test: number(denoised(test.statistic, 1))),
        field("df1", found, lambda test: degrees(test.df1)),
        field("df2", found, lambda test: degrees(test.df2)),
        field("p", found, lambda test: p_value(test.p)),
        field("riv", found, lambda test: number(denoised(test.riv, 1), 2)),
    )


def _key(result: PooledResult, blocks: list[Block]) -> list[Block]:
    """What the short titles that occur stand for."""
    meanings = {
        ratio_of(result.family, short=True): f"{ratio_of(result.family)}, the exponential of the estimate",
        "fmi": "fraction of missing information",
        "sqrt(B)": "spread between imputations",
        "sqrt(riv)": "that spread relative to the complete-data se",
        "MC error": "how far the estimate may move with another seed",
        "gain": "information won over complete cases",
    }
    titles = {each.title for block in blocks if isinstance(block, Table) for each in block.fields[1:]}
    key = " ".join(f"{title}: {meaning}." for title, meaning in meanings.items() if title in titles)
    return [Paragraph(key)] if key else []
