"""All that the report says, gathered from one imputation and its analysis."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hermes_stats.analysing.request import AnalysisRequest
from hermes_stats.analysing.rows import expression_of
from hermes_stats.analysing.running import check, variables_of
from hermes_stats.core import Floats, Tick
from hermes_stats.core.wording import joined
from hermes_stats.data import Column, Dataset, any_gap
from hermes_stats.formula.prose import in_words, label_of
from hermes_stats.imputing.imputation import Imputation
from hermes_stats.imputing.plan import Plan, Rules, Spec, VariableSpec
from hermes_stats.models.model import Model
from hermes_stats.pooling.results import PooledResult
from hermes_stats.reporting.paper import privacy
from hermes_stats.reporting.paper.options import check_sensitivity
from hermes_stats.workflows.diagnosing import differences
from hermes_stats.workflows.diagnosing.describe import describe
from hermes_stats.workflows.diagnosing.description import Description, Difference, Survival
from hermes_stats.workflows.diagnosing.encoding import Encoding
from hermes_stats.workflows.diagnosing.inspect import conclude
from hermes_stats.workflows.diagnosing.inspection import Inspection
from hermes_stats.workflows.diagnosing.request import InspectionOptions
from hermes_stats.workflows.sensitivity.results import Sensitivity


@dataclass(frozen=True)
class Contrast:
    """Complete against incomplete rows, in one number or one level."""

    variable: str
    is_share: bool
    difference: Difference


class Findings:
    def __init__(
        self,
        imputation: Imputation,
        request: AnalysisRequest,
        result: PooledResult,
        sensitivity: Sensitivity | None,
        tick: Tick,
    ) -> None:
        self._imputation, self._tick = imputation, tick
        self.dataset: Dataset = imputation.dataset
        self.plan: Plan | None = imputation.plan
        self.spec: Spec = self.plan.spec if self.plan else Spec()
        self.rules = Rules.bind(self.dataset, self.spec)
        self.request, self.result = check(request, self.dataset), result
        check_sensitivity(sensitivity, self.request, self.dataset)
        self.sensitivity = sensitivity

    @property
    def least(self) -> int | None:
        """The smallest count that may be shown."""
        return self.request.small_counts

    def label(self, name: str) -> str:
        return label_of(name, self.dataset)

    def labels(self, names: Iterable[str], most: int = 8) -> str:
        return joined(map(self.label, names), most)

    def words(self, text: str) -> str:
        """A condition, or a variable."""
        return in_words(expression_of(text, self.dataset), self.dataset)

    def completed(self) -> Iterator[Dataset]:
        """The variables of the analysis."""
        return self._imputation.all_completed(variables_of(self.request, self.dataset))

    @cached_property
    def row_changes(self) -> dict[str, int]:
        """How many rows each step before the imputation added, as far as its notice tells."""
        told = Counter({each.code: each.rows or 0 for each in self.dataset.notices})
        copies = (
            told["copies_excluded"] if self.spec.include else told["rows_excluded"] * (self.spec.duplicates == "drop")
        )
        return {
            "footer": -told["rows_left_out"],
            "include": copies + told["include_undecided"] - told["rows_excluded"],
            "undecided": -told["include_undecided"],
            "duplicates": -copies,
            "visits": told["visits_filled"],
        }

    @property
    def rows_read(self) -> int:
        return self.dataset.rows - sum(self.row_changes.values())

    @cached_property
    def model(self) -> Model | None:
        request = self.request
        return request.bound(self.dataset) if request.model else None

    @cached_property
    def analysed(self) -> list[str]:
        """The variables of the analysis, without those that its formula only takes out."""
        others = variables_of(self.request.model_copy(update={"model": None, "against": None}), self.dataset)
        return [name for name in self.dataset.names if name in others or (self.model and name in self.model.variables)]

    @cached_property
    def incomplete(self) -> list[Column]:
        """The columns with a gap, the most missing first."""
        return sorted((each for each in self.dataset if len(each.missing)), key=lambda each: -len(each.missing))

    @cached_property
    def filled(self) -> list[str]:
        """The variables that were imputed or derived."""
        values = self._imputation.chains[0].values
        return [each.name for each in self.dataset if len(each.missing) and each.name in values]

    @cached_property
    def drawn(self) -> dict[str, VariableSpec]:
        """The variables that the plan imputed, in its order."""
        return {name: self.spec.variables[name] for name in self.spec.order or ()}

    @cached_property
    def gaps(self) -> Floats:
        """1 for a row that lacks a variable of the analysis, 0 for one that has all, and NaN if one is idle."""
        gaps = any_gap(self.dataset, self.analysed).astype(float)
        for name in self.analysed if self.model else ():
            gaps[self.dataset[name].idle] = np.nan
        return gaps

    def rows(self, incomplete: bool) -> int:
        return int(np.sum(self.gaps == incomplete))

    def part_in_analysis(self, name: str) -> str:
        through = [each for each in self.rules.derived_from(name) if each in self.analysed]
        return "yes" if name in self.analysed else f"through {through[0]}" if through else "no"

    def has_notice(self, *codes: str) -> bool:
        return any(each.code in codes for each in self.result.notices)

    @cached_property
    def description(self) -> Description:
        """Gaps in identifiers and remarks would only blur the patterns."""
        needed = {name for name, needs in self.rules.needs.items() for name in (name, *needs)}
        kept = [each.name for each in self.dataset if each.type not in ("id", "text") or each.name in needed]
        stated = self.spec.variables.items()
        rules = {name: VariableSpec(derive=e.derive, applies=e.applies) for name, e in stated if e.derive or e.applies}
        return describe(Dataset(self.dataset.select(kept).columns), Spec(variables=rules), 0, self._tick)

    @cached_property
    def contrasts(self) -> list[Contrast]:
        """On all rows, a column at a time."""
        found = []
        for column in self.dataset:
            self._tick()
            known = self.gaps[~np.isnan(column.values)]
            enough = min(np.sum(known == 0), np.sum(known == 1)) >= max(privacy.FEWEST, self.least or 0)
            tells_counts = self.least and column.type != "numeric"
            if enough and column.type != "date" and not privacy.is_personal(column) and not tells_counts:
                found += self._contrasts_in(column)
        return found

    def _contrasts_in(self, column: Column) -> list[Contrast]:
        encoding, hidden = Encoding(self.dataset, [column.name]), privacy.hidden_levels(column)
        if not (terms := {each.name: each for each in encoding.terms if each.level not in hidden}):
            return []
        matrix = encoding.matrix({column.name: column.values})
        (found,) = differences.differences(encoding, matrix, self.gaps[None, :], ())
        return [Contrast(column.name, terms[e.term].level is not None, e) for e in found if e.term in terms]

    @cached_property
    def survival(self) -> Survival | None:
        if not self.model or not self.model.family.is_survival or min(map(self.rows, (False, True))) < privacy.FEWEST:
            return None
        times, events, *_ = self.model.response(self.dataset.values)
        return None if self.model.beside else differences.survival(times, events, self.gaps)

    @cached_property
    def inspection(self) -> Inspection:
        found = conclude(self._imputation, InspectionOptions(reimpute=False, points=False), [], self._tick)
        variables = [privacy.safe_variable(each, self.dataset[each.name]) for each in found.variables]
        return found.model_copy(update={"variables": variables})
