"""A validation: set up once, repeat anywhere, conclude."""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from hermes_stats.analysing import running
from hermes_stats.analysing.repeated.structure import Structure
from hermes_stats.analysing.request import AnalysisRequest
from hermes_stats.core import InputError, Notice, Tick, distinct, enforce, one_blas_thread
from hermes_stats.core.wording import listed
from hermes_stats.data import Dataset, varies
from hermes_stats.imputing.keywords import first_seed
from hermes_stats.imputing.plan import Rules, Spec, VariableSpec
from hermes_stats.planning.checking import checked
from hermes_stats.planning.planner import draft_plan, make_plan
from hermes_stats.planning.roles import IMPUTABLE
from hermes_stats.workflows.validating.ampute import checked_patterns
from hermes_stats.workflows.validating.design import Design, Pattern
from hermes_stats.workflows.validating.population import PseudoPopulation
from hermes_stats.workflows.validating.repeat import Experiment, Repeat, Setup, gap_shares, repeat_rng
from hermes_stats.workflows.validating.request import ValidationOptions
from hermes_stats.workflows.validating.results import METHOD_NAMES, Gaps, Validation
from hermes_stats.workflows.validating.scoring import Scores
from hermes_stats.workflows.validating.verdict import judge, verdict

_M = 10
_FEWEST_ROWS = 10
# Not `strata`: a repeat draws its clusters without regard to them.
_HONOURED = (
    "where",
    "cluster",
    "visit",
    "censoring",
    "weights",
    "marginal",
    "propensity",
    "estimand",
    "subgroups",
    "effect",
)


def check(dataset: Dataset, spec: Spec, options: ValidationOptions) -> Rules:
    """Quick."""
    rules = checked(dataset, spec)
    spec.refuse_all_but(*_HONOURED, by="validation")
    if spec.weights and not spec.model:
        raise InputError("A validation takes `weights` only for a model. State `model` too.")
    if rules.structure:
        _check_clusters(spec, rules, rules.structure)
    if spec.where is not None and not spec.model:
        raise InputError("A validation takes `where` only for the rows of a model. State `model` too.")
    if spec.m == 1:
        raise InputError("One imputation gives no interval to check. Use m = 2 or more.")
    if (rows := rules.dataset.rows) < _FEWEST_ROWS:
        raise InputError(f"A validation cannot be made from {rows} rows. It takes {_FEWEST_ROWS} or more.")
    if options.rows and options.fixed:
        raise InputError("With `fixed`, every repeat has the data's own rows. Leave `rows` out.")
    enforce("rows", options.rows or 0, "The number of rows in a repeat")
    for pattern in checked_patterns(rules.dataset, options.amputation) if options.amputation else ():
        for name in pattern.missing if options.amputation and options.amputation.patterns else ():
            if name not in _removable(rules):
                raise InputError(f"{name!r} is not a variable that is imputed. Take it out of the pattern.")
    return rules


def _check_clusters(spec: Spec, rules: Rules, structure: Structure) -> None:
    if not spec.model:
        raise InputError("Where rows belong together, a validation judges a model's coefficients. State `model` too.")
    running.check(AnalysisRequest(**spec.stated), rules.dataset)
    for name in structure.keys:
        if name in rules.analysis_variables or spec.cluster not in (None, *structure.keys):
            raise InputError(
                f"A validation draws new clusters, so {name!r} can be no term or expression. Name the variable itself "
                "as `cluster`, and take it out of the model's terms."
            )


def set_up(dataset: Dataset, spec: Spec, options: ValidationOptions, tick: Tick) -> Setup:
    """Runs the pilot chains, so that no repeat has to. `tick` is called often, and may raise to cancel."""
    rules, seed = check(dataset, spec, options), first_seed(spec.seed)
    spec, keys = spec.model_copy(update={"seed": seed}), rules.structure.keys if rules.structure else ()
    # Every plan meets the same population, so only what the spec says of the data may shape it.
    known = {
        name: each.knowledge.model_copy(update={"censored": each.censored}) for name, each in spec.variables.items()
    }
    stand_in = draft_plan(dataset, spec.knowledge.model_copy(update={"seed": seed, "variables": known}))[1]
    notices = [*rules.dataset.notices, *_remarks(spec, options)]
    with one_blas_thread(), np.errstate(all="ignore"):
        if not (options.amputation and options.amputation.patterns):
            population = PseudoPopulation(dataset, stand_in, options.model_copy(update={"amputation": None}))
            if not population.hidden and not options.amputation:
                message = (
                    "Nothing is missing at random that could be imputed, so half of the rows lose a value by MARRIGHT."
                )
                notices.append(Notice(code="default_amputation", message=message))
            if options.amputation or not population.hidden:
                options = options.model_copy(
                    update={"amputation": _with_patterns(options.amputation or Design(), population)}
                )
        if options.amputation:
            dataset = PseudoPopulation(dataset, stand_in, options).sample(repeat_rng(seed, 0))[1]
            spec = _without(keys, spec.for_all_rows)
    plan = make_plan(dataset, spec, 1, tick)
    variables = {name: _reopened(each, spec.variables.get(name)) for name, each in plan.spec.variables.items()}
    judged = plan.spec.for_all_rows.model_copy(update={"m": _M if spec.m == "auto" else spec.m, "variables": variables})
    return Setup(
        seed=seed, options=options, stand_in=stand_in, spec=_without(keys, judged), notices=[*notices, *plan.notices]
    )


def _without(keys: Sequence[str], spec: Spec) -> Spec:
    """The clusters of a sample get new numbers, of which the spec knows nothing."""
    variables = {
        name: each.model_copy(update={"predictors": each.predictors and [e for e in each.predictors if e not in keys]})
        for name, each in spec.variables.items()
        if name not in keys
    }
    return spec.model_copy(update={"variables": variables})


def _removable(rules: Rules) -> list[str]:
    structure, names = rules.structure, [each.name for each in rules.dataset if each.type in IMPUTABLE]
    kept = [*structure.keys, structure.visits and structure.visits.name, rules.arm] if structure else []
    return [name for name in names if name not in rules.derived and name not in kept]


def _with_patterns(design: Design, population: PseudoPopulation) -> Design:
    """By default each covariate of the model is missing alone; without any, each variable that can be judged."""
    rules, barred = population.rules, [*population.unjudged, *population.censored]
    usable = [name for name in _removable(rules) if name not in barred and varies(population.dataset[name])]
    if not usable:
        raise InputError(
            "There is nothing to check: each variable is constant or has values beyond a limit. Add one that is not."
        )
    covariates = [name for name in usable if name in rules.analysis_variables and name not in rules.outcomes]
    return design.model_copy(update={"patterns": [Pattern(missing=[name]) for name in covariates or usable]})


def _reopened(planned: VariableSpec, stated: VariableSpec | None) -> VariableSpec:
    """A variable that had no gaps when the plan was made may have some in a repeat."""
    is_own_choice = planned.method == "none" and not (stated and stated.method == "none")
    return planned.model_copy(update={"method": "auto"}) if is_own_choice else planned


def _remarks(spec: Spec, options: ValidationOptions) -> Iterator[Notice]:
    if spec.m == "auto":
        message = f"Each repeat makes {_M} imputations. A real run makes more, and has slightly narrower intervals."
        yield Notice(code="validation_m", message=message)
    for name, variable in spec.variables.items():
        if variable.is_not_at_random:
            message = f"{name!r} is imputed as not missing at random, which shows as bias where the gaps are at random."
            yield Notice(code="shift_judged", variable=name, message=message)
    if options.fixed:
        message = (
            "All repeats share one complete dataset, so ordinary intervals, which allow for sampling too, cover more "
            "often than they would in new studies. Read the coverage under properness."
        )
        yield Notice(code="fixed_data", message=message)
    if options.rows:
        message = f"Each repeat has {options.rows:,} rows. The larger a study, the more coverage a given bias costs."
        yield Notice(code="other_size", message=message)


def conclude(experiment: Experiment, repeats: Sequence[Repeat]) -> Validation:
    # A job that outlived an upgrade may hold repeats without a probe, which had another population.
    repeats = [experiment.repeat(k) if each.probe is None else each for k, each in enumerate(repeats, 1)]
    setup, population, scores = experiment.setup, experiment.population, Scores(experiment, repeats)
    m, iterations = int(setup.spec.m), int(setup.spec.iterations)
    with np.errstate(all="ignore"):
        found, properness = list(scores.performances()), list(scores.properness(m))
        wild = {"plan": next(experiment.tails.faults([each.tails or {} for each in repeats]), None)}
    judgements = [
        judge(name, [each for each in found if each.method == name], experiment, wild.get(name))
        for name in scores.methods
    ]
    real, simulated = gap_shares(population.within, experiment.incomplete), np.mean([e.gaps for e in repeats], axis=0)
    causes = population.mechanism.causes
    return Validation(
        verdict=verdict(judgements, found, experiment),
        outcome=judgements[0].outcome,
        model=setup.spec.model,
        where=setup.spec.where,
        repeats=len(repeats),
        rows=population.rows,
        m=m,
        iterations=iterations,
        seed=setup.seed,
        methods=found,
        judgements=judgements,
        properness=properness,
        gaps=[
            Gaps(variable=name, real=real[j], simulated=simulated[j], depends_on=causes.get(name or "", []))
            for j, name in enumerate([*experiment.incomplete, None])
        ],
        notices=distinct([*setup.notices, *_untested(experiment), *_omissions(scores.methods, repeats)]),
    )


def _untested(experiment: Experiment) -> Iterator[Notice]:
    population, rules = experiment.population, experiment.population.rules
    if population.unjudged and not rules.model:
        message = f"Not judged, as too few rows have them observed beside the others: {listed(population.unjudged)}."
        yield Notice(code="not_judged", message=f"{message} To judge one, name it in a model or an amputation.")
    for name, count in population.censored.items():
        message = (
            f"{count:,} values of {name!r} lie beyond a limit, where none was observed to judge by. Their rows are "
            "left out of the check."
        )
        yield Notice(code="beyond_limit", variable=name, message=message)
    if rules.model and not set(rules.analysis_variables).intersection(experiment.incomplete):
        message = "No variable of the model loses values, so its coefficients do not test the imputations."
        yield Notice(code="model_complete", message=message)


def _omissions(methods: Sequence[str], repeats: Sequence[Repeat]) -> Iterator[Notice]:
    if absent := [name for method, name in METHOD_NAMES.items() if method not in methods]:
        yield Notice(code="not_compared", message=f"Not defined for this analysis, so not compared: {absent[0]}.")
    if failures := Counter(each.failure for each in repeats if each.failure):
        message = f"The plan gave no imputations in {failures.total()} repeats. {failures.most_common(1)[0][0]}"
        yield Notice(code="repeats_failed", message=message)
