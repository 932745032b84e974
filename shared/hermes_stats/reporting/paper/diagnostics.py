"""The sections on convergence, and on observed against imputed values."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from hermes_stats.core.formatting import counted, fixed
from hermes_stats.core.wording import joined
from hermes_stats.data.imputed import TRUNKS
from hermes_stats.reporting.inspection import inspection_blocks
from hermes_stats.reporting.inspection_plots import inspection_plots
from hermes_stats.reporting.layout.blocks import Bullets, Paragraph, Table
from hermes_stats.reporting.paper.findings import Findings
from hermes_stats.reporting.paper.imputing import NO_PLAN, NOTHING_IMPUTED
from hermes_stats.reporting.paper.parts import Figure, Part, Section
from hermes_stats.reporting.paper.privacy import FEWEST
from hermes_stats.workflows.diagnosing.inspect import UNSETTLED
from hermes_stats.workflows.diagnosing.inspection import InspectedVariable, Inspection

_MOST_TRACED, _MOST_COMPARED, _MOST_DETAILED = 6, 12, 15
_WIDEST = 9.0  # inches; shrunk to the page from more, a plot's text would be too small to read
_CAUTIONS = {
    UNSETTLED: "The chains did not converge for every variable.",
    ("unplanned_term", "not_compatible"): "The imputations do not allow for every term of the analysis.",
    ("flagged_gaps", "strong_tilt"): "The observed records say little of some of the missing values.",
    ("separation", "exact_fit"): "The data cannot support every estimate of the model.",
    ("much_missing_information",): "For some results, over half of the information is missing.",
    ("m_too_small",): "With so few imputations, a conclusion could change on a rerun.",
    ("suspicious_code",): "A value that looks like a code for missing was taken as a real one.",
}


def convergence(found: Findings) -> Section:
    title = "Imputations, iterations and convergence"
    if not found.filled:
        return Section(title, [Paragraph(NOTHING_IMPUTED)])
    if not found.plan:
        lead = f"There are {counted(found.result.m, 'imputation')}. {NO_PLAN}"
        return Section(title, [Paragraph(f"{lead} Their iterations and convergence cannot be checked here.")], ["m"])
    sentences = [amounts(found), settling(found), _reading_of_rhat(found), _monte_carlo(found)]
    parts: list[Part] = [Paragraph(" ".join(filter(None, sentences)))]
    traced = [each for each in found.inspection.variables if each.traces and each.name in found.drawn]
    worst = sorted(traced, key=lambda each: -(each.rhat or 0))[:_MOST_TRACED]
    cut = f", for the {len(worst)} variables with the highest R-hat" * (len(worst) < len(traced))
    caption = (
        f"The mean and standard deviation of the imputed values by iteration{cut}. A line is one of the chains. "
        "R-hat also covers their correlations with other variables, which are not drawn."
    )
    parts += _figure(found.inspection, worst, "traces", caption)
    return Section(title, parts, ["m", "iterations", "rhat", "traces"])


def amounts(found: Findings) -> str:
    assert found.plan
    made = f"{counted(found.result.m, 'imputed dataset')} were made"
    if found.plan.spec.single_chain:
        made += f", {counted(found.plan.iterations, 'iteration')} apart"
    elif (shared := found.plan.shared_iterations) and found.result.m > TRUNKS:
        made += (
            f", each by a chain of {found.plan.iterations} iterations that branched off one of {TRUNKS} "
            f"independently started chains after {shared}"
        )
    else:
        made += f", each by a separate chain of {counted(found.plan.iterations, 'iteration')}"
    rule = ""
    if found.spec.m == "auto" and not found.plan.applied:
        rule = (
            "; their number was chosen so that standard errors would vary by no more than about 5% on a rerun "
            "(von Hippel 2020)"
        )
        rule = "; their number stopped at its automatic limit" if found.has_notice("m_capped") else rule
    return f"In all, {made}{rule}."


def settling(found: Findings) -> str:
    assert found.plan
    unsettled = [e.variable or "" for e in found.result.notices if e.code in UNSETTLED]
    rhats = {each.variable: each.rhat for each in found.result.convergence if each.rhat is not None}
    if unsettled:
        return f"By the rank-normalised R-hat, the chains had not converged for {found.labels(unsettled)}."
    if rhats:
        worst = max(rhats, key=lambda name: rhats[name])
        return (
            "Convergence was assessed by the rank-normalised R-hat of the chains (Vehtari and others 2021), which was "
            f"at most {fixed(rhats[worst])} (for {found.label(worst)})."
        )
    if found.spec.scheme == "monotone" or "exact" in found.plan.reasons.get("iterations", ""):
        return "One pass was exact, so there was no convergence to assess."
    return "The chains were too short, or varied too little, for their convergence to be assessed."


def _reading_of_rhat(found: Findings) -> str:
    """Readers know the far stricter bound for a Bayesian posterior."""
    if found.has_notice(*UNSETTLED) or all((each.rhat or 0) < 1.1 for each in found.result.convergence):
        return ""
    return "That is acceptable for short chains of which only the last draw is used."


def _monte_carlo(found: Findings) -> str:
    shares = [each.mc_error / each.se for each in found.result.terms if each.mc_error and each.se]
    return f"Monte Carlo errors are at most {max(shares):.0%} of the standard errors." if shares else ""


def observed_and_imputed(found: Findings) -> Section:
    title = "Observed against imputed values"
    if not found.filled or not (variables := found.inspection.variables):
        return Section(title, [Paragraph("There are no imputed values to compare.")])
    parts: list[Part] = [Paragraph(found.inspection.summary)]
    comparable = [each for each in variables if each.densities or (each.frequencies and not found.least)]
    first = sorted(comparable, key=lambda each: (each.status != "suspect", each.name not in found.analysed))
    cut = f", for {_MOST_COMPARED} of the {len(first)} variables" * (len(first) > _MOST_COMPARED)
    caption = (
        f"Observed and imputed values{cut}. Dashes show what is expected if the gaps depend only on the variable "
        "named. A curve is a smoothed density without its far tails, one for each of the first imputations."
    )
    parts += _figure(found.inspection, first[:_MOST_COMPARED], "distributions", caption)
    if found.least:
        return Section(title, [*parts, Paragraph("Categories and tables are left out, since they hold counts.")])
    parts += _tables(found)
    if withheld := [each.name for each in variables if not each.distributions and not each.frequencies]:
        reason = f"under {FEWEST} were observed or imputed, or the levels might identify someone"
        parts.append(Paragraph(f"The values of {joined(withheld, 60)} are not summarised, because {reason}."))
    return Section(title, parts, ["observed_imputed", "expected", "status"])


def _tables(found: Findings) -> Iterator[Part]:
    """Every variable gets its verdict. Of many, only those that matter get their distributions."""
    whole, few = found.inspection, len(found.inspection.variables) <= _MOST_DETAILED
    chosen = [
        each for each in whole.variables if few or each.status == "suspect" or found.part_in_analysis(each.name) != "no"
    ]
    verdicts = next(each for each in inspection_blocks(whole) if isinstance(each, Table))
    yield replace(verdicts, title="Values imputed by variable, and the verdict on them")
    cut = ", for the variables that are analysed or suspect" * (len(chosen) < len(whole.variables))
    for block in inspection_blocks(whole.model_copy(update={"variables": chosen})):
        if isinstance(block, Bullets):
            yield block
        elif isinstance(block, Table) and block.title:
            yield replace(block, title=f"Observed and imputed {block.title[0].lower()}{block.title[1:]}{cut}")


def cautions(found: Findings, inspect: bool = True) -> Iterator[str]:
    """What a reader should know before using the results."""
    for codes, caution in _CAUTIONS.items():
        if found.has_notice(*codes):
            yield caution
    if inspect and (suspect := [each.name for each in found.inspection.variables if each.status == "suspect"]):
        yield f"The imputed values of {joined(suspect, 8)} need a closer look."


def _figure(whole: Inspection, variables: Sequence[InspectedVariable], name: str, caption: str) -> Iterator[Figure]:
    for plot in inspection_plots(whole.model_copy(update={"variables": list(variables)})):
        if plot.name == name:
            width, height = plot.size
            yield Figure(replace(plot, size=(min(width, _WIDEST), 0.75 * height + 0.2)), caption)
