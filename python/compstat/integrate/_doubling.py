"""Rules on equal intervals, which are doubled without evaluating any node again."""

import dataclasses
import math
from collections.abc import Callable
from typing import Any, Literal

import numpy as np

from .. import _validate as validate
from .._backend import engine
from .._errors import ConvergenceWarning, warn
from .._validate import Floats
from ._integral import Integral, integral
from ._integrand import Integrand
from ._options import limit, tolerances
from ._rule import Rule
from ._substitution import substitution

Name = Literal["left", "right", "midpoint", "trapezoid", "simpson"]

_ONE_NODE = {"left": [1.0, 0.0], "right": [0.0, 1.0], "midpoint": [0.0, 1.0, 0.0]}
_DEGREES = {"trapezoid": 1, "simpson": 2}
_BUDGET = 5_000_000
_CHUNK = 1 << 16
_WORTH_TRACING = 3000

# Fewer intervals agree too easily by chance, as on a periodic function.
_LEAST_DOUBLINGS = 5


def newton_cotes(
    function: Callable[[Any], Any],
    low: float,
    high: float,
    *,
    rule: Name | int = "simpson",
    intervals: int | None = None,
    transform: Any = None,
    tol: float = 1e-8,
    abs_tol: float = 0.0,
    max_evaluations: int | None = None,
    compile: bool | None = None,
) -> Integral:
    """Apply a simple rule on equal intervals, and double them until the estimates agree.

    The last estimate is then checked against a Gauss rule on other nodes.

    Parameters
    ----------
    rule
        A Riemann sum at the ``"left"``, ``"right"`` or ``"midpoint"``; ``"trapezoid"``;
        ``"simpson"``; or the degree of a closed rule, up to 20, where 3 is the three-eighths rule.
    intervals
        Stop at exactly this many, with the ``reason`` ``"fixed"``. A rule of degree k has k - 1
        nodes inside each.
    transform
        Integrate in another variable: ``"reciprocal"`` is 1/x, ``"exponential"`` exp(-x),
        ``"logistic"`` 1 / (1 + exp(-x)), and ``"rational"`` x / (1 + abs(x)). A law stands for its
        ``cdf``, and a number p for ``(x - low)**p``, which removes a singularity like
        ``(x - low)**(p - 1)``.
    tol, abs_tol, compile
        As for ``quad``.
    max_evaluations
        By default five million.

    Examples
    --------
    >>> result = cs.integrate.newton_cotes(np.sin, 0, np.pi, rule="trapezoid", intervals=4)
    >>> print(result.table.ravel().round(4))
    [0.     1.5708 1.8961]
    """
    count = None if intervals is None else validate.count(intervals, "intervals", most=2**40)
    grid = _Grid(function, low, high, rule, transform, compile)
    return _doubled(grid, count, False, tol, abs_tol, max_evaluations)


def romberg(
    function: Callable[[Any], Any],
    low: float,
    high: float,
    *,
    rule: Name | int = "trapezoid",
    levels: int | None = None,
    transform: Any = None,
    tol: float = 1e-8,
    abs_tol: float = 0.0,
    max_evaluations: int | None = None,
    compile: bool | None = None,
) -> Integral:
    """``newton_cotes``, with Richardson's extrapolation after each doubling.

    ``table[i, j]`` of the result is the estimate on ``2**i`` intervals after j extrapolations, and
    ``quotients`` shows which columns behave. ``levels`` fixes the last i.

    Examples
    --------
    >>> print(cs.integrate.romberg(lambda x: 1 / x, 1, 2, levels=2).table.round(5))
    [[0.75        nan     nan]
     [0.70833 0.69444     nan]
     [0.69702 0.69325 0.69317]]
    """
    count = None if levels is None else 2 ** validate.count(levels, "levels", least=0, most=40)
    grid = _Grid(function, low, high, rule, transform, compile)
    return _doubled(grid, count, True, tol, abs_tol, max_evaluations)


class _Grid:
    """Keeps the sums of the inner nodes, by their place within an interval."""

    def __init__(
        self, function: Any, low: Any, high: Any, rule: Any, transform: Any, compile: bool | None
    ) -> None:
        self._compile = validate.switch(compile, "compile")
        self.integrand, self._plain = Integrand(function, 0, self._compile), transform is None
        limits = limit(low, "low"), limit(high, "high")
        self._change, self._low, self._high = substitution(transform, *limits)
        if isinstance(rule, str):
            validate.choice(rule, "rule", [*_ONE_NODE, *_DEGREES])
        self._reuses = rule != "midpoint"
        if isinstance(rule, str) and rule in _ONE_NODE:
            self._weights, self.order = np.array(_ONE_NODE[rule]), 1 if self._reuses else 2
        else:
            degree = (
                _DEGREES[rule] if isinstance(rule, str) else validate.count(rule, "rule", most=20)
            )
            self._weights = Rule.through(np.linspace(0, 1, degree + 1)).weights
            self.order = degree + 2 - degree % 2
        self.degree = len(self._weights) - 1
        self._sums: Any = np.zeros(self.degree)
        self._ends = 0.0
        self.intervals = self.evaluations = 0
        self.size = 0.0

    def estimate(self, intervals: int) -> float:
        """On the first call any number; after that, twice the last."""
        steps, weights, stride = intervals * self.degree, self._weights, 2
        if not self.intervals:
            ends = np.flatnonzero(weights[[0, -1]])
            self._ends = float(weights[[0, -1]][ends] @ self._at(ends * 1.0)) if ends.size else 0.0
            stride -= self._reuses
        kept = self._sums * self._reuses
        self._sums = np.bincount(2 * np.arange(self.degree) % self.degree, kept, self.degree)
        for start in range(1, steps, stride * _CHUNK):
            places = np.arange(start, min(start + stride * _CHUNK, steps), stride)
            values = self._at(places / steps)
            self._sums += [values[places % self.degree == k].sum() for k in range(self.degree)]
        self.intervals, inner = intervals, np.append(weights[0] + weights[-1], weights[1:-1])
        return float(self._ends + inner @ self._sums) * (self._high - self._low) / intervals

    def second_opinion(self) -> float:
        """From about as many other nodes. A jump or an oscillation can fool every doubling
        alike."""
        inner, panels, size = (
            Rule.gauss(7, low=0, high=1),
            self.intervals * self.degree // 7 | 1,
            self.size,
        )
        total = 0.0
        for start in range(0, panels, _CHUNK):
            shares = (np.arange(start, min(start + _CHUNK, panels))[:, None] + inner.nodes) / panels
            total += float(np.sum(self._at(shares.ravel()).reshape(-1, 7) @ inner.weights))
        self.size = size
        return total * (self._high - self._low) / panels

    @property
    def is_empty(self) -> bool:
        return self._low == self._high

    def _at(self, shares: Any) -> Floats:
        values = self._values(shares)
        # A 0/0, or an end that a substitution brought in from infinity, takes a value from nearby.
        for inset in (1e-8, 1e-6, 1e-4)[: 1 if self._plain else 3]:
            if (unknown := np.isnan(values) if self._plain else ~np.isfinite(values)).any():
                moves = np.where(shares[unknown] < 1, inset, -inset)
                values[unknown] = self._values(shares[unknown] + moves)
        if not (finite := np.isfinite(values)).all():
            with np.errstate(all="ignore"):
                x = self._change.to_old(self._variables(shares[finite.argmin()]))
            raise ValueError(f"function is not finite at {x}; give a transform, or use quad")
        self.size = float(abs(values).mean()) * abs(self._high - self._low)
        return values

    def _variables(self, shares: Any) -> Any:
        return np.where(shares < 1, self._low + (self._high - self._low) * shares, self._high)

    def _values(self, shares: Floats) -> Floats:
        u, values = self._variables(shares), np.full(len(shares), np.nan)
        with np.errstate(all="ignore"):
            x = self._change.to_old(u)
            if (finite := np.isfinite(x)).any():
                self.evaluations += int(finite.sum())
                if self._compile or self.evaluations > _WORTH_TRACING:
                    self.integrand.trace(lambda: x[finite][:: 1 + len(x) // 16])
                values[finite] = self.integrand(x[finite])
            return np.asarray(values * self._change.slope(u, x))


def _doubled(
    grid: _Grid, last: int | None, extrapolate: bool, tol: Any, abs_tol: Any, budget: Any
) -> Integral:
    tol, abs_tol = tolerances(tol, abs_tol)
    if last is not None:
        validate.unused("when the intervals are fixed", max_evaluations=budget)
    budget = _BUDGET if budget is None else validate.count(budget, "max_evaluations")
    # The powers of the width in the error: after the first, they are even.
    orders = [grid.order, *range(grid.order // 2 * 2 + 2, 120, 2)]
    intervals, reason = 1 if last is None else last // (last & -last), ""
    rows: list[list[float]] = []
    while not reason:
        row = [grid.estimate(intervals)]
        for before, order in zip(rows[-1] if rows and extrapolate else [], orders, strict=False):
            row.append(row[-1] + (row[-1] - before) / (2.0**order - 1))
        rows.append(row)
        noise = 1e-15 * grid.size
        error = _error([row[-1] for row in rows], orders[len(row) - 1], noise) + noise
        target = max(abs_tol, tol * abs(row[-1]), min(tol, 1e-13) * grid.size)
        if last == intervals:
            reason = "fixed"
        elif grid.is_empty:
            reason, error = "converged", 0.0
        elif last is None:
            if error <= target and len(rows) > _LEAST_DOUBLINGS and (grid.size or abs_tol):
                error = max(error, 1.5 * abs(grid.second_opinion() - row[-1]))
                reason = "converged" if error <= target else ""
            reason = reason or ("budget" if 2 * grid.evaluations > budget else "")
        intervals *= 2
    if reason == "budget":
        warn(
            f"The estimates still differ by {error:.2g} on {grid.intervals:,} intervals, or are "
            "all zero. Raise tol or max_evaluations, give a transform, or use quad.",
            ConvergenceWarning,
        )
    table = np.array([row + [np.nan] * (len(rows[-1]) - len(row)) for row in rows])
    ran_on = engine(is_compiled=grid.integrand.is_compiled)
    result = integral(rows[-1][-1], error, reason, grid.evaluations, ran_on)
    return dataclasses.replace(result, table=table)


def _error(estimates: list[float], order: int, noise: float) -> float:
    """The last change, unless it is smaller than the one before makes likely, or hardly smaller."""
    if len(estimates) < 2:
        return math.inf
    change = abs(estimates[-1] - estimates[-2])
    before = abs(estimates[-2] - estimates[-3]) if len(estimates) > 2 else 0.0
    if change >= before > 0 and change > 100 * noise:
        return math.inf
    slow = change / (before - change) if change < before else 1.0
    return 2 * max(change * max(slow, 1), before / 2.0 ** min(order, 8))
