"""A study's report: the methods, the flow of the rows and each result, and an appendix on the missing values."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from hermes_stats.core.formatting import amount
from hermes_stats.core.wording import joined
from hermes_stats.reporting.layout.blocks import Bullets, Heading, Paragraph
from hermes_stats.reporting.paper import (
    diagnostics,
    imputing,
    methods,
    references,
    reproducibility,
    results,
    sensitivity,
)
from hermes_stats.reporting.paper.analysis import POOLED, on_analysis
from hermes_stats.reporting.paper.findings import Findings
from hermes_stats.reporting.paper.flow import flow
from hermes_stats.reporting.paper.page import on_the_gaps
from hermes_stats.reporting.paper.parts import Document, Facts, File, Part, Quotation, Section
from hermes_stats.reporting.study_results import without_repeats
from hermes_stats.workflows.studying.results import TitledResult

Titled = dict[str, Findings]


def manuscript(title: str, analyses: Titled, titled: Sequence[TitledResult]) -> Document:
    """The main analysis is a regression on the first imputations, if there is one."""
    sets = {each.title: each.imputations for each in titled}
    groups = [[name for name in sets if sets[name] == number] for number in sorted(set(sets.values()))]
    main = max(groups[0], key=lambda name: bool(analyses[name].result.terms))
    first = analyses[main]
    sections = [_methods(analyses, groups, main), Section("The rows of the study", [flow(first)])]
    for shown in without_repeats(titled):
        parts = results.journal_parts(found := analyses[name := shown.title], shown.result)
        sections.append(Section(name, [*parts, *(sensitivity.sensitivity(found).parts if found.sensitivity else [])]))
    appendix = [*on_the_gaps(first), *_others(analyses, groups[1:]), _notices(analyses), _reproducing(analyses, groups)]
    appendix = [
        replace(each, title=f"Appendix: {each.title}", starts_appendix=not at) for at, each in enumerate(appendix)
    ]
    cautions = dict[str, list[str]]()
    for name, found in analyses.items():
        for caution in diagnostics.cautions(found, inspect=name == main):
            cautions.setdefault(caution, []).append(name)
    said = [each if len(names) == len(analyses) else f"{joined(names)}: {each}" for each, names in cautions.items()]
    facts = {"Analyses": amount(len(analyses)), "Imputations": amount(first.result.m)}
    return Document(title, "", facts, said, [*sections, *appendix])


def _methods(analyses: Titled, groups: Sequence[Sequence[str]], main: str) -> Section:
    first, said = analyses[main], set[str]()
    paragraphs = [" ".join(methods.on_missing_values(first))]
    apart = {name for group in groups[1:] for name in group}
    for name, found in analyses.items():
        own = [each for each in on_analysis(found, bool(found.result.terms)) if each not in said]
        said.update(each for each in own if each.startswith(POOLED))  # the one sentence that holds for them all
        if name in apart and found.filled:
            own.append(f"The data were imputed afresh to suit this analysis ({found.result.m} imputed datasets).")
        paragraphs.append(f"{name.rstrip('.')}. {' '.join(own)}")
    paragraphs.append(methods.software(first))
    return Section(
        "Methods", [*map(Quotation, paragraphs), Paragraph(methods.ADVICE), references.references(" ".join(paragraphs))]
    )


def _others(analyses: Titled, groups: Sequence[Sequence[str]]) -> Iterator[Section]:
    for names in groups:
        if (found := analyses[names[0]]).filled:
            run = Paragraph(f"{diagnostics.amounts(found)} {diagnostics.settling(found)}")
            yield Section(f"The imputations for {joined(names)}", [*imputing.imputation_model(found).parts, run])


def _notices(analyses: Titled) -> Section:
    """Each stands once, under the first analysis that has it."""
    parts, said = list[Part](), set[str]()
    for name, found in analyses.items():
        if own := [each for each in results.notices_of(found, inspect=False) if each not in said]:
            parts.append(Bullets(name, own))
            said.update(own)
    return Section("Notices and the reporting list", [*parts, references.checklist()])


def _reproducing(analyses: Titled, groups: Sequence[Sequence[str]]) -> Section:
    first = analyses[groups[0][0]]
    lead = (
        "With the same data, the study's file gives these numbers again. A later version may choose other "
        "imputation models unasked. Given to its run command as a spec, each plan below holds it to those used here."
    )
    parts: list[Part] = [Facts(reproducibility.facts(first)), Paragraph(lead)]
    for number, names in enumerate(groups, 1):
        found = analyses[names[0]]
        parts += [Heading(f"The plan for {joined(names)}"), File(f"plan-{number}.toml", reproducibility.spec_of(found))]
    return Section("Reproducing these numbers", parts)
