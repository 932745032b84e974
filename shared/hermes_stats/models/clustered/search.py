"""Newton's method for a deviance that has few parameters, and derivatives by differences."""

from collections.abc import Callable
from itertools import combinations

import numpy as np

from hermes_stats.core import Floats
from hermes_stats.models.problem import FitError

# The deviance, and its gradient in as many of the first parameters as it can give that for.
Deviance = Callable[[Floats], tuple[float, Floats]]
_MOST_STEPS = 100


def minimise(deviance: Deviance, start: Floats, near: float = 1e-7) -> tuple[Floats, Floats]:
    """The minimum, and the Hessian there. It stops when so little of the deviance is left to gain."""
    here = start
    for _ in range(_MOST_STEPS):
        value, gradient, hessian = _derivatives(deviance, here)
        if not np.isfinite(hessian).all():
            break
        scales = _scales(here)
        curvatures, axes = np.linalg.eigh(hessian * np.outer(scales, scales))
        slopes = axes.T @ (gradient * scales)
        lengths = -slopes / np.maximum(np.abs(curvatures), 1e-6)
        # A variance of 0 is a stationary point, also where it is no minimum.
        lengths = np.where(curvatures < -1e-2, np.copysign(np.maximum(np.abs(lengths), 0.1), lengths), lengths)
        step = scales * (axes @ lengths)
        if -slopes @ lengths < near and curvatures.min() > -1e-2:
            return (here + step if np.abs(lengths).max() < 1e-2 else here), hessian
        if not (size := _step_size(deviance, here, value, step, 2 / max(np.abs(lengths).max(), 2))):
            return here, hessian  # what is left to gain is rounding
        here = here + size * step
    raise FitError("The fit did not converge. Simplify the random effects, or look for an extreme value.")


def _scales(parameters: Floats) -> Floats:
    return np.hypot(parameters, 0.1)


def _step_size(deviance: Deviance, here: Floats, value: float, step: Floats, size: float) -> float:
    while not (reached := deviance(here + size * step)[0]) < value:
        if (size := size / 2) < 1e-6:
            return 0.0
    while value - reached > 1 and size < 16 and (further := deviance(here + 2 * size * step)[0]) < reached:
        size, reached = 2 * size, further
    return size


def _derivatives(deviance: Deviance, here: Floats) -> tuple[float, Floats, Floats]:
    value, known = deviance(here)
    count, sizes = len(known), 1e-3 * _scales(here)
    gradient, hessian, steps = np.append(known, here[count:]), np.zeros((len(here),) * 2), np.diag(sizes)
    for j in range(count):
        hessian[j, :count] = (deviance(here + steps[j] / 10)[1] - known) / (sizes[j] / 10)
    hessian = (hessian + hessian.T) / 2
    for j in range(count, len(here)):
        (above, rising), (below, falling) = deviance(here + steps[j]), deviance(here - steps[j])
        gradient[j], hessian[j, j] = (above - below) / (2 * sizes[j]), (above - 2 * value + below) / sizes[j] ** 2
        hessian[j, :count] = hessian[:count, j] = (rising - falling) / (2 * sizes[j])
    for j, k in combinations(range(count, len(here)), 2):
        both = deviance(here + steps[j] + steps[k])[0] - 2 * value + deviance(here - steps[j] - steps[k])[0]
        alone = hessian[j, j] * sizes[j] ** 2 + hessian[k, k] * sizes[k] ** 2
        hessian[j, k] = hessian[k, j] = (both - alone) / (2 * sizes[j] * sizes[k])
    return value, gradient, hessian


def covariance_root(hessian: Floats) -> Floats:
    """Rows whose outer products sum to the parameters' covariance. A direction that is flat is taken as known."""
    scales = np.where(hessian.diagonal() > 1e-4, hessian.diagonal(), np.inf) ** -0.5
    curvatures, axes = np.linalg.eigh(hessian * np.outer(scales, scales))
    kept = curvatures > 1e-8
    return (axes[:, kept] * np.sqrt(2 / curvatures[kept])).T * scales


def changes(function: Callable[[Floats], Floats], at: Floats, root: Floats) -> Floats:
    """The delta method: how far each row of `covariance_root` moves the function."""
    moved = [(function(at + 1e-3 * each) - function(at - 1e-3 * each)) / 2e-3 for each in root]
    return np.array(moved).reshape(len(root), *function(at).shape)


def satterthwaite(covariance: Floats, moved: Floats) -> Callable[[Floats], float]:
    """The degrees of freedom of any contrast, from the `changes` of the coefficients' covariance."""
    return lambda weights: float(2 * (weights @ covariance @ weights) ** 2 / ((moved @ weights @ weights) ** 2).sum())
