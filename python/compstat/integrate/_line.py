"""Lays out a range for the adaptive kernel, and starts again where that learns something."""

import functools
import itertools
import math
from typing import Any

import numpy as np

from .. import _validate as validate
from .._backend import engine, kernels
from .._compile import Compiled
from .._landscape import peaks, survey_points
from .._validate import Floats
from ..reference.integrate.quadrature import Segment
from ..reference.integrate.refine import Goal, Outcome
from ..reference.program import RaisingPathError
from ._integral import Integral, integral
from ._integrand import Integrand
from ._orthogonal import kernel_table

_RULE = kernel_table(21)
_EVERYWHERE = (-math.inf, math.inf)
_BUDGET = 100_000
_WORTH_TRACING = 3000
_MOST_RESTARTS = 12
_NEAR = np.geomspace(1e-3, 1e-30, 28)

# A looser tolerance would save little, and stop before a singularity inside the range is seen.
LOOSEST = 1e-4

# An integral of the absolute value below this has lost digits to underflow, if it is not zero.
VANISHING = 1e-306


def at_once(function: Any, low: float, high: float, tol: float) -> Integral | Outcome | None:
    """The first run of ``over_line`` with the defaults. Most integrals need no more, and take
    less time than the general set-up would."""
    segments = [(low, high, True, True, 0.0, 0.0)]
    if high - low == math.inf:
        segments = _segments(low, high, (), (), 0.0, 1.0)
    if type(function) is Compiled:
        recording, is_compiled = function._recording, True
        if recording.inputs * recording.outputs != 1:
            return None
        try:
            goal = tol, 0.0, _BUDGET
            outcome = kernels.quadrature(recording.program(), _RULE, segments, _EVERYWHERE, goal)
        except RaisingPathError:
            return None
    else:
        forms, is_compiled = (function, lambda x: Integrand(function, 0, False).careful(x)), False
        with np.errstate(all="ignore"):
            goal = tol, 0.0, _WORTH_TRACING
            outcome = kernels.quadrature(forms, _RULE, segments, _EVERYWHERE, goal)
    value, error, size, evaluations, reason, _ = outcome
    if reason == "converged" and size > VANISHING:
        return integral(value, error, reason, evaluations, engine(is_compiled=is_compiled))
    return outcome


def over_line(
    integrand: Integrand,
    limits: tuple[float, float],
    hints: tuple[Any, Any, Any],
    goal: Goal,
    compile: bool | None,
    first: Outcome | None,
) -> Outcome:
    """``hints`` are the break points, the center and the scale."""
    (low, high), (points, center, scale) = limits, hints
    breaks = () if points is None else _breaks(points, low, high)
    if high - low < math.inf:
        validate.unused("to a finite range; use points", center=center, scale=scale)
    center = 0.0 if center is None else validate.bounded(center, "center", -1e300, 1e300)
    scale = 1.0 if scale is None else validate.bounded(scale, "scale", 1e-150, 1e150)
    if low == high:
        return 0.0, 0.0, 0.0, 0, "converged", []
    search = _Search(integrand, low, high, center, scale)
    if compile:
        integrand.trace(search.examples)
    budget, horizon, joints = goal[2] or _BUDGET, _EVERYWHERE, search.beside(breaks)
    for _ in range(_MOST_RESTARTS):
        left = max(budget - search.spent, 0)
        cautious = left > 2 * _WORTH_TRACING and integrand.may_be_traced
        value, error, size, used, reason, place = first or integrand.through(
            kernels.quadrature,
            _RULE,
            _segments(low, high, breaks, joints, center, scale),
            horizon,
            (min(goal[0], LOOSEST), goal[1], _WORTH_TRACING if cautious else left),
        )
        first, search.spent = None, search.spent + used
        if (reason == "converged" and size > VANISHING) or search.spent >= budget:
            break
        if reason == "budget" and cautious:
            integrand.trace(search.examples)
        elif size <= VANISHING and reason != "divergent":
            if not (tops := search.tops()) or set(tops) <= set(joints):
                break
            joints = (*joints, *tops)
        elif (found := search.pole(reason, place)) is not None and found not in breaks:
            breaks = (*breaks, found)
        elif reason == "undefined" and (farther := search.horizon(place[0], horizon)) != horizon:
            horizon = farther
        else:
            break
    return value, error, size, search.spent, reason, place


def _breaks(points: Any, low: float, high: float) -> tuple[float, ...]:
    given = validate.finite(points, "points").ravel()
    validate.require((low <= given) & (given <= high), given, "points must lie from low to high")
    return tuple({x for x in given.tolist() if low < x < high})


@functools.lru_cache(maxsize=16)
def _segments(
    low: float,
    high: float,
    breaks: tuple[float, ...],
    joints: tuple[float, ...],
    center: float,
    scale: float,
) -> list[Segment]:
    """Limits and break points are open ends, and joints plain ones. An infinite range gets more
    joints: around the center, and before each endless part, whose variable is too coarse for a
    singular end."""
    is_open = dict.fromkeys([x for x in (low, *breaks, high) if abs(x) < math.inf], True)
    is_open = dict.fromkeys(joints, False) | is_open
    if high - low == math.inf:
        for joint in (center - scale, center + scale):
            if low < joint < high and all(abs(joint - x) > scale / 2 for x in is_open):
                is_open.setdefault(joint, False)
    segments = []
    for end, sign, outermost in ((low, -1, min), (high, 1, max)):
        if abs(end) == math.inf:
            anchor = outermost(is_open)
            reach = sign * max(scale, 1e-9 * abs(anchor))
            anchor += reach * is_open[anchor]
            is_open.setdefault(anchor, False)
            segments.append((0.0, 1.0, True, False, anchor, reach))
    return segments + [
        (a, b, is_open[a], is_open[b], 0.0, 0.0) for a, b in itertools.pairwise(sorted(is_open))
    ]


class _Search:
    """Looks for what stopped the kernel."""

    def __init__(
        self, integrand: Integrand, low: float, high: float, center: float, scale: float
    ) -> None:
        self._integrand, self._low, self._high, self._scale = integrand, low, high, scale
        self._center, self.spent = min(max(center, low), high), 0

    def examples(self) -> Floats:
        first, last = (
            min(max(self._center + k * self._scale, self._low), self._high) for k in (-4, 4)
        )
        first, last = (
            (self._low, self._high) if self._high - self._low < math.inf else (first, last)
        )
        return first + (last - first) * _RULE[:21]

    def _sizes(self, points: Floats) -> Floats:
        self.spent += len(points)
        return abs(self._integrand(points))

    def pole(self, reason: str, place: list[float]) -> float | None:
        """A point that should be a break point."""
        found = None
        if reason == "undefined":
            step = 1e-9 * (abs(place[0]) or min(self._high - self._low, self._scale))
            around = np.clip(place[0] + np.array([-step, step]), self._low, self._high)
            found = place[0] if np.isfinite(self._sizes(around)).all() else None
        elif reason == "rounding" and 0 < place[1] - place[0] < 1e-11 * abs(place[0]):
            floats = np.unique(np.linspace(place[0], place[1], 2049))
            floats = floats[(self._low < floats) & (floats < self._high)]
            found = float(floats[self._sizes(floats).argmax()]) if floats.size else None
        return found if found is not None and self._low < found < self._high else None

    def beside(self, breaks: tuple[float, ...]) -> tuple[float, ...]:
        """Joints within any peak at a break point that is too narrow for the kernel to notice."""
        knots, joints = sorted({self._low, *breaks, self._high}), []
        for before, point, after in zip(knots, knots[1:], knots[2:], strict=False):
            for gap in (before - point, after - point):
                reaches = (gap if math.isfinite(gap) else math.copysign(self._scale, gap)) * _NEAR
                reaches = reaches[abs(reaches) > 1e-13 * abs(point)]
                if reaches.size:
                    masses = np.nan_to_num(self._sizes(point + reaches), posinf=0.0) * abs(reaches)
                    if 0 < (top := masses.argmax()) < len(masses) - 1:
                        joints.append(float(point + reaches[top]))
        return tuple(joints)

    def tops(self) -> tuple[float, ...]:
        """Of the peaks that a dense search finds."""
        low, high, center = self._low, self._high, self._center
        reaches = self._scale * np.geomspace(1, 1e7, 1600)
        even = np.linspace(low, high, 4001) if high - low < math.inf else reaches[:0]
        points = np.r_[survey_points(low, high, center), center - reaches, center + reaches, even]
        points = np.unique(points[(low < points) & (points < high)])

        def logs(x: Floats) -> Any:
            with np.errstate(divide="ignore"):
                return np.log(np.nan_to_num(self._sizes(x), posinf=0.0))

        if points.size < 2 or (values := logs(points)).max() == -math.inf:
            return ()
        # By mass, so that a peak at a limit gets its joint where it starts to fall.
        heaviest = points[np.argmax(values + np.log(np.gradient(points)))]
        tops = peaks(logs, points, values, width=9)[0]
        return float(heaviest), *tops[(points[1] < tops) & (tops < points[-2])].tolist()

    def horizon(self, failure: float, known: tuple[float, float]) -> tuple[float, float]:
        """Far out, formulas give inf / inf. That is harmless where they have died away before."""
        upward = failure > self._center
        distance = abs(failure - self._center)
        if abs(self._high if upward else self._low) < math.inf or distance < self._scale:
            return known
        reaches = np.geomspace(self._scale / 1024, distance, 400)
        points = self._center + (reaches if upward else -reaches)
        masses = self._sizes(points) * reaches
        masses = masses[: int(np.cumprod(np.isfinite(masses)).sum())]
        alive = masses[masses > 0]
        if not (alive.size and alive[-1] < 1e-25 * alive.max()):
            return known
        edge = float(points[len(masses) - 1])
        return (known[0], edge) if upward else (edge, known[1])
