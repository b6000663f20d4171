"""Searches, a quadrature rule, and differences in logarithms."""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

_MOST_COUNTS = 10**7
_MOST_PANELS = 4000
_SIGN = np.int64(2**63 - 1)


def first_float(reached: Callable[[Any], Any], low: Any, high: Any) -> Any:
    """The least float from ``low`` on at which ``reached`` holds, at any scale, in 64 steps."""

    def flipped(bits: Any) -> Any:
        """Between the bits of floats, and integers in the same order."""
        return np.asarray(bits ^ ((bits >> 63) & _SIGN))

    before, after = (
        flipped(np.asarray(low).view(np.int64)) - 1,
        flipped(np.asarray(high).view(np.int64)),
    )
    for _ in range(64):
        middle = np.maximum((before >> 1) + (after >> 1) + (before & after & 1), before + 1)
        holds = reached(flipped(middle).view(np.float64))
        before, after = (
            np.where(holds, before, np.minimum(middle, after - 1)),
            np.where(holds, middle, after),
        )
    return flipped(after).view(np.float64) + 0.0


def first_whole_number(reached: Callable[[Any], Any], low: Any, high: Any) -> Any:
    """The same among whole numbers: strides that double from ``low``, and then bisection."""
    before, after, stride = np.maximum(low, -(2.0**62)) - 1, np.minimum(high, 1e300), 1.0
    striding = np.ones(np.shape(low), bool)
    while True:
        striding &= before + stride < after
        middle = np.where(striding, before + stride, np.floor(before / 2 + after / 2))
        open_ = (before < middle) & (middle < after)
        if not (open_ | (striding & (middle <= before))).any():
            return after
        holds = reached(middle)
        striding &= ~holds
        before, after = (
            np.where(open_ & ~holds, middle, before),
            np.where(open_ & holds, middle, after),
        )
        stride *= 2


def count_range(first: float, last: float, law: Any) -> Any:
    if not (last - first < _MOST_COUNTS and last <= 2**53):
        raise ValueError(f"{law!r} spreads over more than {_MOST_COUNTS:,} values, too many to sum")
    return np.arange(first, last + 1)


@functools.cache
def tanh_sinh() -> tuple[Any, Any]:
    """Half of a rule on (0, 1) that suits singular ends: distances from an end, and weights."""
    step = 1 / 32
    t = np.arange(step / 2, 5.4, step)
    tails = special.expit(-math.pi * np.sinh(t))
    return tails, step * math.pi * np.cosh(t) * tails * (1 - tails)


def quantile_rule(
    ppf: Callable[[Any], Any], isf: Callable[[Any], Any], rank: int
) -> tuple[Any, Any]:
    """Values and weights whose sums are expectations: the lower half outwards, then the upper.

    The substitution of ``tanh_sinh`` tames the ends. Panels are then halved where the quantiles
    jump, as they do between the modes of a mixture. ``rank`` is that of the batch of laws.
    """
    # Lobatto's nodes include the ends of a panel, so no jump can hide beside them.
    legendre = np.polynomial.Legendre.basis(8)
    nodes = np.r_[-1, legendre.deriv().roots(), 1]
    shares, lead = 1 / (72 * legendre(nodes) ** 2), (-1,) + (1,) * rank

    def panels(starts: Any, width: float) -> tuple[Any, Any]:
        """By side, panel and node."""
        t = (starts[:, None] + width * (1 + nodes) / 2).reshape(lead)
        tails = special.expit(-math.pi * np.sinh(t))
        values = np.array([ppf(tails), isf(tails)])
        values = values.reshape(2, len(starts), len(nodes), *values.shape[2:])
        slopes = (math.pi * np.cosh(t) * tails * (1 - tails)).reshape(-1, len(nodes))
        return values, (width * shares * slopes).reshape(1, len(starts), *lead)

    width, kept = 0.45, []
    starts = width * np.arange(12)
    values, weights = panels(starts, width)
    centre = values[0, 0, 0]
    sums = np.sum(weights * (values - centre), axis=2)
    tol = 1e-11 * abs(sums).sum(axis=(0, 1)) + 1e-15 * abs(centre)
    while starts.size:
        width /= 2
        starts = np.column_stack([starts, starts + width]).ravel()
        values, weights = panels(starts, width)
        halves = np.sum(weights * (values - centre), axis=2)
        off = abs(halves[:, ::2] + halves[:, 1::2] - sums) > tol
        rough = np.repeat(off.any(axis=(0, *range(2, off.ndim))), 2)
        rough &= width > 1e-10 and np.count_nonzero(rough) * np.size(centre) < _MOST_PANELS
        kept.append((starts[~rough], values[:, ~rough], weights[:, ~rough]))
        starts, sums = starts[rough], halves[:, rough]
    order = np.argsort(np.concatenate([part[0] for part in kept]))
    values, weights = (np.concatenate([part[i] for part in kept], axis=1)[:, order] for i in (1, 2))
    weights = np.concatenate([weights] * 2).reshape(lead)
    return values.reshape(len(weights), *values.shape[3:]), weights


def log_difference(larger: Any, smaller: Any) -> Any:
    """log(exp(larger) - exp(smaller)), which can be traced."""
    return larger + np.where(smaller == -np.inf, 0.0, np.log(-np.expm1(smaller - larger)))


def log_choose(n: Any, k: Any) -> Any:
    return -np.log1p(n) - special.betaln(n - k + 1, k + 1)


def odds_below(a: Any, b: Any, odds: Any) -> Any:
    """The chance that a beta variate has lower odds, from the smaller of its two shares."""
    return np.where(
        odds < 1, special.betainc(a, b, odds / (1 + odds)), special.betaincc(b, a, 1 / (1 + odds))
    )


def log_rising(a: Any, k: Any) -> Any:
    """log(a (a + 1) ... (a + k - 1)), which keeps its digits for a large ``a``."""
    return np.where(k == 0, 0.0, special.gammaln(k) - special.betaln(a, k))


def or_else(found: Any, search: Callable[[Any], Any], q: Any) -> Any:
    """SciPy's inverse of the beta law gives up with NaN far into some tails."""
    return np.where(found == found, found, search(q)) if np.isnan(found).any() else found
