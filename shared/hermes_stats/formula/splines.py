"""Natural cubic splines, in the basis of R's `ns`. The knots come from the observed values."""

from functools import lru_cache
from typing import Any

import numpy as np

from hermes_stats.core import Floats
from hermes_stats.formula.operands import number_label
from hermes_stats.formula.syntax import Call, Expression, Number

_MOST_COLUMNS = 20
_USAGE = "Write ns(x, 3) for three columns, or ns(x, knots = c(50, 70))."


class Spline:
    def __init__(self, knots: tuple[float, ...]) -> None:
        """The first and the last are the boundary, beyond which it is straight."""
        self.knots, self._pieces = np.array(knots), _pieces(knots)

    def __len__(self) -> int:
        return len(self.knots) - 1

    def column(self, j: int, x: Floats) -> Floats:
        at = np.searchsorted(self.knots, x, "right")
        cubic, square, slope, level = self._pieces[j].take(at, axis=1)
        away = x - self.knots.take(np.maximum(at - 1, 0))
        return level + away * (slope + away * (square + away * cubic))

    def matrix(self, x: Floats) -> Floats:
        return np.array([self.column(j, x) for j in range(len(self))])

    @property
    def bends(self) -> Floats:
        """Combinations of its coefficients that are all 0 just if the curve is a line: the curvature at each knot."""
        return self._pieces[:, 1, 2:-1].T * np.ptp(self.knots) ** 2


@lru_cache(maxsize=64)
def _pieces(knots: tuple[float, ...]) -> Floats:
    """By column, power and piece."""
    from scipy.interpolate import BSpline  # slow to import

    at = np.array(knots)
    basis: Any = BSpline(np.pad(at, 3, "edge"), np.eye(len(at) + 2)[:, 1:], 3)
    natural = np.linalg.qr(basis(at[[0, -1]], 2).T + 0.0, "complete")[0][:, 2:]
    starts = np.append(at[0], at)
    pieces = np.array([basis(starts, order) @ natural / divisor for order, divisor in ((3, 6), (2, 2), (1, 1), (0, 1))])
    pieces[:2, [0, -1]] = 0
    return pieces.transpose(2, 0, 1).copy()


def spline_of(call: Call, observed: Floats) -> Spline:
    stated: dict[str, list[float]] = {}
    for each in call.arguments[1:]:
        key, value = (
            (each.function, each.arguments[0]) if isinstance(each, Call) and "=" in each.function else ("df=", each)
        )
        if key in stated or key not in ("df=", "knots=", "Boundary.knots="):
            raise each.error(_USAGE)
        stated[key] = _numbers(value)
    if ("df=" in stated) == ("knots=" in stated):
        raise call.error(_USAGE)
    if len(np.unique(observed)) < 2:
        raise call.error("A spline needs a number with several observed values.")
    ends = stated.get("Boundary.knots=", [observed.min(), observed.max()])
    if len(ends) != 2 or ends[0] >= ends[1]:
        raise call.error("Boundary.knots are two rising numbers, as in c(20, 90).")
    if "df=" in stated:
        (count, *more), within = stated["df="], observed[(ends[0] <= observed) & (observed <= ends[1])]
        if more or count % 1 or not 1 <= count <= _MOST_COLUMNS or not len(within):
            raise call.error(f"A spline has a whole number of columns, from 1 to {_MOST_COLUMNS}. {_USAGE}")
        inner = np.quantile(within, np.arange(1, count) / count).tolist()
        if (np.diff([ends[0], *inner, ends[1]]) <= 0).any():
            raise call.error("So many values are tied that two knots coincide. Use fewer columns, or state the knots.")
    else:
        inner, (low, high) = sorted(stated["knots="]), (max(ends[0], observed.min()), min(ends[1], observed.max()))
        if outside := [each for each in inner if not low < each < high]:
            raise call.error(
                f"The knot {number_label(outside[0])} lies outside the observed values, which run from {low:.6g} to "
                f"{high:.6g}. Put the knots between those."
            )
        if len(set(inner)) < len(inner) or len(inner) >= _MOST_COLUMNS:
            raise call.error(f"State each knot once, and under {_MOST_COLUMNS} of them.")
    return Spline(tuple(map(float, (ends[0], *inner, ends[1]))))


def _numbers(listed: Expression) -> list[float]:
    given = listed.arguments if isinstance(listed, Call) and listed.function == "c" else (listed,)
    if not all(isinstance(each, Number) for each in given):
        raise listed.error(_USAGE)
    return [each.value for each in given if isinstance(each, Number)]
