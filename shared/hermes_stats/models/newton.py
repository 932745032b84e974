"""Newton's method with step halving, for every likelihood. It stops on the Newton decrement, which has no units."""

from dataclasses import dataclass

import numpy as np

from hermes_stats.core import Floats
from hermes_stats.models.likelihoods import Likelihood, Point
from hermes_stats.models.linear_algebra import cholesky, exact_cholesky, solve, spread_as_inverse

_FLAT = 1e-4  # a decrement below which a fall in the likelihood is rounding
_PROVEN = 0.02  # a step that leaves this share of the decrement had a Hessian within 15%, in a direction of chance
_CASES_A_PARAMETER, _FEW = 30, 12  # short of either, a fresh Hessian is no dearer than that proof


@dataclass(frozen=True, eq=False)
class Maximum:
    mode: Floats
    factor: Floats  # the Cholesky factor of the information, with that of any prior
    log_likelihood: float
    at_infinity: bool = False

    def draw(self, rng: np.random.Generator) -> Floats:
        """From the normal approximation to the posterior."""
        return self.mode + spread_as_inverse(self.factor, rng.standard_normal(len(self.mode)))


def maximise(
    likelihood: Likelihood, start: Floats, prior: Floats | None = None, last: Maximum | None = None
) -> Maximum:
    """Without a prior, the exact maximum, which may lie at infinity. LinAlgError if none is found.

    With a prior's precision, the posterior mode as nearly as a draw needs it. The search then begins where the `last`
    one ended, and keeps an old Hessian while that works. The final step and the draw get a fresh one, unless the cases
    are many and a step with the old one has shown it to be as good.
    """
    is_exact, last = prior is None, last if last and len(last.mode) == len(start) else None

    def at(parameters: Floats) -> Point:
        point = likelihood.at(parameters)
        if prior is None:
            return point
        pull = prior @ parameters
        return Point(point.value - float(parameters @ pull) / 2, point.gradient - pull, point.information)

    def fresh_factor(point: Point) -> Floats | None:
        information = point.information()
        return exact_cholesky(information) if prior is None else cholesky(information + prior, likelihood.rounding)

    def runs_off(step: Floats) -> bool:
        """The likelihood no longer rises, but some rows' predictors still move."""
        return is_exact and bool(np.abs(likelihood.moves(step)).max() > 0.1)

    parameters = last.mode if last else start
    here = at(parameters)
    if last and not np.isfinite(here.value):  # its final step was never tried, and the data have changed since
        return maximise(likelihood, start, prior)
    factor, is_fresh = (last.factor, False) if last else (fresh_factor(here), True)
    near, before, drifting = _tolerance(likelihood.cases, len(start), is_exact, bool(last)), np.inf, 0
    is_dear = not is_exact and likelihood.cases >= _CASES_A_PARAMETER * len(start) and len(start) > _FEW
    most_steps, most_halvings = (200, 60) if is_exact else (60, 25)
    for _ in range(most_steps):
        if factor is None:
            break
        value, step = here.value, solve(factor, here.gradient)
        decrement = float(step @ here.gradient)
        drifting = drifting + 1 if decrement < 100 * near and runs_off(step) else 0
        if drifting == 3:  # once or twice may be a far outlier, whose predictor is the last to settle
            return Maximum(parameters, factor, value, at_infinity=True)
        is_proven = is_dear and decrement < before * _PROVEN < np.inf
        if decrement < near and (is_fresh or is_proven) and not drifting:
            return Maximum(parameters + step, factor, value)
        if not is_fresh and not (near <= decrement < before / 4 or (is_dear and before == np.inf)):
            factor, is_fresh, before = fresh_factor(here), True, np.inf
            continue
        for _ in range(most_halvings):
            reached = (there := at(parameters + step)).value
            rises = reached >= value - likelihood.rounding * abs(value) or (decrement <= _FLAT and np.isfinite(reached))
            following = None if not rises else fresh_factor(there) if is_exact else factor
            if following is not None:
                break
            if decrement < _FLAT and runs_off(step):
                return Maximum(parameters, factor, value, at_infinity=True)
            step = step / 2
        parameters, here, factor = parameters + step, there, following
        is_fresh, before = is_exact, decrement
    raise np.linalg.LinAlgError("The fit did not converge.")


def _tolerance(cases: int, parameters: int, is_exact: bool, is_warm: bool) -> float:
    """In posterior variances. The final step leaves an error of the second order, so many cases can stop sooner."""
    if is_exact:
        return 1e-12 * max(1.0, cases / 100)
    return parameters * min(max(cases / (400 * parameters), 0.05), 1.0) if is_warm else 0.05
