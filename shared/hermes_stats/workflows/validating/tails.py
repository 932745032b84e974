"""Whether a plan imputes extreme values far more often than the hidden values were extreme.

Such values rule a regression, and move it one way or the other by the accidents of the data. So the coefficients of one
dataset may not show the fault, while the values themselves do.
"""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from scipy.special import gammaincc

from hermes_stats.core import Flags, Floats
from hermes_stats.data import Dataset, missing_flags, observed_values
from hermes_stats.formula import Values
from hermes_stats.workflows.validating.population import PseudoPopulation

_TAIL, _ALPHA = 0.01, 0.001
_MOST_EXCESS = 0.08  # of the gaps; a normal draw of an evenly spread variable, which does little harm, has 0.07
_FEWEST_VALUES = 20  # a short scale has no tails


class Tails:
    def __init__(self, population: PseudoPopulation, names: Sequence[str]) -> None:
        self._population, columns = population, (population.dataset[name] for name in names)
        self._cuts = {
            each.name: np.nanquantile(each.values, [_TAIL, 1 - _TAIL])
            for each in columns
            if each.type == "numeric" and len(np.unique(observed_values(each))) >= _FEWEST_VALUES
        }

    def counts(self, full: Dataset, incomplete: Dataset, versions: Sequence[Values]) -> dict[str, list[float]]:
        """For each variable: its gaps, those whose hidden value was extreme, and those whose imputed value is."""
        found = {}
        for name in self._cuts:
            gaps = incomplete[name].missing
            imputed = np.mean([self._extreme(name, each[name][gaps]).sum() for each in versions])
            found[name] = [len(gaps), self._extreme(name, full[name].values[gaps]).sum(), imputed]
        return found

    def faults(self, counts: Sequence[Mapping[str, list[float]]]) -> Iterator[str]:
        """From the counts of each repeat."""
        population = self._population
        lost = population.whole(np.random.default_rng(0))[1]
        for name, (low, high) in self._cuts.items():
            gaps, hidden, imputed = np.sum([each.get(name, [0.0] * 3) for each in counts], axis=0)
            if imputed - hidden <= _MOST_EXCESS * gaps or not (gone := missing_flags(lost[name])).any():
                continue
            # The hidden extremes are copies of a few real rows, whose number is Poisson if the plan is right.
            extreme = gone & self._extreme(name, population.dataset[name].values)
            copies = (np.bincount(population.origins[each]) for each in (extreme, gone) if each.any())
            a_row = max(each @ each / each.sum() for each in copies) * gaps / gone.sum()
            if gammaincc(hidden / a_row + 1, imputed / a_row) < _ALPHA / len(self._cuts):
                yield (
                    f"{imputed / gaps:.0%} of the values that it imputed for {name} lay outside {low:.4g} to "
                    f"{high:.4g}, where {hidden / gaps:.0%} of the hidden ones did"
                )

    def _extreme(self, name: str, values: Floats) -> Flags:
        low, high = self._cuts[name]
        return (values <= low) | (values >= high)
