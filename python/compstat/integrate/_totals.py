"""Integrals and sums of densities that are given by their logarithms, in batches."""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .._backend import kernels
from .._landscape import Batched, cleaned, survey
from .._validate import Floats
from ..reference.integrate.refine import Outcome
from ._box import NODES, axis_between
from ._integrand import Integrand
from ._line import over_line
from ._orthogonal import kernel_table

_TOL = 1e-10
_SHARES = np.array([1e-9, 1e-3, 0.1, 0.3, 0.5, 0.7, 0.9, 1 - 1e-3, 1 - 1e-9])
_MOST_COUNTS = 1 << 22
_MOST_SWEEPS = 100


class _InBatches(Integrand):
    """A function that takes all points at once, and stands in for a program."""

    def __init__(self, function: Batched) -> None:
        super().__init__(function, 0, False)

    def through(self, kernel: Callable[..., Any], *arguments: Any) -> Any:
        return kernel(self, *arguments)

    def simulate(self, call: Any, start: int, columns: list[Floats], out: Floats) -> None:
        with np.errstate(all="ignore"):
            points = np.column_stack(np.broadcast_arrays(*columns)) if columns[1:] else columns[0]
            out[:, 0] = self._function(points)


def integral_of(function: Batched, low: float, high: float, quantiles: Floats) -> Outcome:
    """``quantiles`` say roughly where the mass lies."""
    inner = quantiles[(low < quantiles) & (quantiles < high)]
    # A break point that all but touches a singular end would leave no room to approach it.
    for end in (x for x in (low, high) if math.isfinite(x)):
        inner = inner[abs(inner - end) > 1e-3 * min(abs(end), np.ptp(quantiles))]
    hints: Any = inner, None, None
    if high - low == math.inf:
        center, scale = np.median(quantiles), np.clip(np.ptp(quantiles) / 4, 1e-150, 1e150)
        hints = inner, center, scale
    return over_line(_InBatches(function), (low, high), hints, (_TOL, 0.0, 0), False, None)


def is_accurate(outcome: Outcome) -> bool:
    """Rounding, in the function or at a singular end, may have stopped it short of the
    tolerance."""
    return outcome[4] == "converged" or (
        outcome[4] in ("rounding", "budget") and outcome[1] < 1e-5 * outcome[2]
    )


def _masses(
    log_function: Batched, low: float, high: float, center: float
) -> tuple[Floats, Floats, Floats]:
    """The points of a survey, roughly the log of the mass around each, and some quantiles."""
    with np.errstate(all="ignore"):
        points, values = survey(log_function, low, high, center)
        masses = np.where(values < math.inf, values, -math.inf) + np.log(np.gradient(points))
        sums = np.cumsum(np.exp(masses - masses.max()))
    return points, masses, points[np.searchsorted(sums, _SHARES * sums[-1])]


def log_integral(
    log_function: Batched, low: float, high: float, center: float
) -> tuple[float, float]:
    """The log of the integral, and its error. They are NaN and infinite if there is none.

    The range is cut where the function turns NaN, if it has all but died away by then.
    """
    points, masses, quantiles = _masses(log_function, low, high, center)
    shift, top, lost = float(masses.max()), int(masses.argmax()), 0.0
    with np.errstate(all="ignore"):
        unknown = np.flatnonzero(np.isnan(log_function(points)))
    for edge in (*(unknown[unknown < top][-1:] + 1), *(unknown[unknown > top][:1] - 1)):
        low, high = (points[edge], high) if edge < top else (low, points[edge])
        lost += 10 * np.exp(masses[edge - 2 * (edge > 1) : edge + 3].max() - shift)
    outcome = integral_of(lambda x: np.exp(log_function(x) - shift), low, high, quantiles)
    if not (is_accurate(outcome) and lost < 1e-3 * outcome[0]):
        return math.nan, math.inf
    return shift + math.log(outcome[0]), (outcome[1] + lost) / outcome[0]


def log_box_integral(
    log_function: Batched, low: Floats, high: Floats, start: Floats
) -> tuple[float, float]:
    """The same in several dimensions. Sweeps along the axes find where the mass lies."""
    if len(start) > 4:
        raise ValueError(f"the integral has {len(start)} dimensions, and may have up to 4")
    center, scales = start.copy(), np.ones(len(start))
    for _ in range(_MOST_SWEEPS):
        before = center.copy()
        for k, axis in enumerate(np.eye(len(start), dtype=bool)):
            along = functools.partial(_along, log_function, center, axis)
            quantiles = _masses(along, low[k], high[k], center[k])[2]
            center[k], scales[k] = quantiles[4], quantiles[6] - quantiles[2] or scales[k]
        if np.all(abs(center - before) < 0.02 * scales):
            break
    shift = float(log_function(center[None])[0])
    axes = [axis_between(*x) for x in zip(low, high, center, scales / 2, strict=True)]
    function = _InBatches(lambda x: np.exp(cleaned(log_function(x)) - shift))
    goal = (1e-8, 1e-6, 1e-4)[len(axes) - 2], 0.0, 20_000_000
    value, error, *_ = kernels.cubature(function, kernel_table(NODES[len(axes)]), axes, goal)
    return (
        (shift + math.log(value), error / value) if error < 1e-3 * value else (math.nan, math.inf)
    )


def _along(log_function: Batched, point: Floats, axis: Any, values: Floats) -> Floats:
    return log_function(np.where(axis, values[:, None], point))


def counts_with_mass(
    log_function: Batched, low: float, high: float, center: float
) -> tuple[Floats, Floats] | None:
    """Whole numbers around ``center`` that hold all but a negligible share, and the values there.
    None if they are too many."""
    reach = 64 if high - low > 65536 else 65536
    while reach <= _MOST_COUNTS:
        counts = np.arange(max(low, center - reach), min(high, center + reach) + 1)
        values = log_function(counts)
        outer = values[abs(counts - center) > reach / 2]
        whole = counts[0] == low and counts[-1] == high
        if whole or outer.max(initial=-math.inf) + math.log(reach) < values.max() - 30:
            return counts, values
        reach *= 4
    return None
