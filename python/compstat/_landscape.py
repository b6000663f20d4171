"""Finds where a function is high, from batches of its values. NaN counts as minus infinity."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ._validate import Floats

Batched = Callable[[Floats], Floats]

# Distances from the centre and from each bound at which an unknown density is first looked for.
_REACHES = np.geomspace(1e-30, 1e30, 361)


def cleaned(values: Floats) -> Floats:
    return np.where(values == values, values, -np.inf)


def inner_point(low: float, high: float, center: float | None) -> float:
    if center is not None:
        return center
    if low < 0 < high:
        return 0.0
    if math.isfinite(high - low):
        return low + (high - low) / 2
    return (
        low + max(1.0, abs(low) / 1024) if math.isfinite(low) else high - max(1.0, abs(high) / 1024)
    )


def survey_points(low: float, high: float, center: float) -> Floats:
    """Points at every scale, strictly between the bounds."""
    even = np.linspace(max(low, center - 32), min(high, center + 32), 257)
    whole = np.linspace(low, high, 257) if math.isfinite(high - low) else even
    points = np.concatenate(
        [even, whole, center - _REACHES, center + _REACHES, low + _REACHES, high - _REACHES]
    )
    return np.unique(points[(low < points) & (points < high)])


def peaks(
    function: Batched, points: Floats, values: Floats, most: int = 8, width: int = 33
) -> tuple[Floats, Floats]:
    """Zoom in on the highest local maxima of a function known at increasing points."""
    padded = np.concatenate([[-np.inf], values, [-np.inf]])
    tops = np.flatnonzero((values > padded[:-2]) & (values >= padded[2:]))
    tops = tops[np.argsort(-values[tops], kind="stable")[:most]]
    best, height = points[tops], values[tops]
    # The wider gap counts on both sides, because a neighbour may all but coincide with the top.
    gaps = np.diff(points, prepend=points[0], append=points[-1])
    reach = np.maximum(gaps[tops], gaps[tops + 1])
    rows, offsets = np.arange(len(tops)), np.arange(-(width // 2), width // 2 + 1) / (width // 2)
    for _ in range(math.ceil(40 / math.log(width // 2)) if len(tops) else 0):
        grid = np.clip(best[:, None] + reach[:, None] * offsets, points[0], points[-1])
        found = cleaned(function(grid.ravel())).reshape(grid.shape)
        at = found.argmax(axis=1)
        best, height, reach = grid[rows, at], found[rows, at], reach / (width // 2)
        with np.errstate(invalid="ignore"):
            if np.all(height - found.min(axis=1) < 1e-9):
                break
    return best, height


def climb(
    function: Batched, points: Floats, values: Floats, scales: Floats
) -> tuple[Floats, float]:
    """The highest point found by shrinking clouds around the best few rows of ``points``.

    A cloud learns its shape from its better members, so it follows ridges.
    """
    size = points.shape[1]
    rng, count = np.random.default_rng(0), 32 + 16 * size
    starts = np.argsort(-values, kind="stable")[[0, 1, 3, 7, 15, 31]]
    best, height, rows = points[starts], values[starts], np.arange(len(starts))
    roots: Any = np.tile(np.diag(scales), (len(starts), 1, 1))
    for _ in range(60 + 30 * size):
        steps = rng.standard_normal((len(starts), count, size)) @ roots
        found = cleaned(function((best[:, None] + steps).reshape(-1, size))).reshape(-1, count)
        elite = np.take_along_axis(steps, np.argsort(-found, axis=1)[:, : count // 4, None], axis=1)
        at = found.argmax(axis=1)
        better = found[rows, at] > height
        best, height = best + better[:, None] * steps[rows, at], np.maximum(height, found[rows, at])
        stacked = np.concatenate([elite / math.sqrt(count // 4), 0.5 * roots], axis=1)
        roots = np.linalg.qr(stacked, mode="r") * np.where(better, 1.0, 0.6)[:, None, None]
        if np.all(abs(roots) < 1e-9 * scales) or abs(best).max() > 1e100:
            break
    return best[height.argmax()], float(height.max())


def survey(log_density: Batched, low: float, high: float, center: float) -> tuple[Floats, Floats]:
    """Increasing points that resolve each peak of a density, and its logarithm at them."""
    points = survey_points(low, high, center)
    values = cleaned(log_density(points))
    if not np.isfinite(values).any():
        raise ValueError(
            "log_density is not finite at any point tried; give center, or low and high, in its "
            "support"
        )
    tops, _ = peaks(log_density, points, values)
    around: Any = tops[:, None] + np.concatenate([-_REACHES[::2], [0], _REACHES[::2]])
    around = np.unique(around[(low < around) & (around < high)])
    points, first = np.unique(np.concatenate([points, around]), return_index=True)
    return points, np.concatenate([values, cleaned(log_density(around))])[first]


def along_axes(point: Floats) -> Floats:
    """Rows that differ from ``point`` in one element, by either sign and at every scale."""
    steps = np.concatenate([-_REACHES[::3], _REACHES[::3]])
    return point + (steps[:, None, None] * np.eye(len(point))).reshape(-1, len(point))


def refuse_unresolved(points: Floats, values: Floats) -> None:
    """Raise if the highest point of a survey is a pole, or a peak too narrow to tell from one."""
    values = np.where(values < np.inf, values, -np.inf)
    top, fallen = points[values.argmax()], points[values < values.max() - 1]
    left, right = (
        fallen[fallen < top].max(initial=points[0]),
        fallen[fallen > top].min(initial=points[-1]),
    )
    if right - left < max(1e3 * _REACHES[0], 1e-13 * abs(top)):
        raise ValueError(
            f"log_density must be bounded, and has a pole or too narrow a peak at {top:.6g}; use "
            "inversion for a pole, or shift and rescale the variable"
        )
