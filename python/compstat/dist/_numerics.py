"""Searches, a quadrature rule, and differences in logarithms."""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

_MOST_COUNTS = 10**7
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
        middle = np.where(
            striding, np.minimum(before + stride, after), np.floor(before / 2 + after / 2)
        )
        open_ = (before < middle) & (middle < after)
        if not (open_ | (striding & (middle <= before))).any():
            return after
        holds = reached(middle)
        striding &= ~holds & (middle < after)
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
