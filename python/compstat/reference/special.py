"""Special functions of one number, from the standard library or their series."""

import math
from statistics import NormalDist

import numpy as np

_BERNOULLI = (1 / 6, -1 / 30, 1 / 42, -1 / 30, 5 / 66, -691 / 2730, 7 / 6)
_MAX_ORDER = 8


def gamma(x: float) -> float:
    try:
        return math.gamma(x)
    except (OverflowError, ValueError):
        return math.nan if x <= -1 else math.copysign(math.inf, x)


def gammaln(x: float) -> float:
    try:
        return math.lgamma(x)
    except (OverflowError, ValueError):
        return math.inf


def polygamma(order: float, x: float) -> float:
    """The derivative of order ``order + 1`` of log Γ: recurrence, then the asymptotic series."""
    if not (0 <= order <= _MAX_ORDER and x > -math.inf) or (x < 0 and x == math.floor(x)):
        return math.nan
    n, x = int(order), np.float64(x)
    if x < 0:
        # Reflection. Each derivative of π cot(πx) is a polynomial in c = cot(πx).
        c = np.polynomial.Polynomial([0, 1])
        term = math.pi * c
        for _ in range(n):
            term = -math.pi * (1 + c**2) * term.deriv()
        cotangent = 1 / math.tan(math.pi * (x - round(x)))
        return float((-1) ** n * polygamma(n, 1 - x) - term(cotangent))
    total = 0.0
    while x < 12 + 2 * n:
        total += x ** -(n + 1)
        x += 1
    total += (x**-n / n if n else -math.log(x)) + x ** -(n + 1) / 2
    for k, bernoulli in enumerate(_BERNOULLI, 1):
        total += bernoulli * math.comb(2 * k + n, n) / (2 * k + n) * x ** -(2 * k + n)
    return float((-1) ** (n + 1) * math.factorial(n) * total)


def log_ndtr(x: float) -> float:
    if x > 0:
        return math.log1p(-0.5 * math.erfc(x / math.sqrt(2)))
    if x > -30:
        return math.log(0.5 * math.erfc(-x / math.sqrt(2)))
    series = 1.0
    for odd in (11, 9, 7, 5, 3, 1):
        series = 1 - odd * series / (x * x)
    return -0.5 * (x * x + math.log(math.tau)) + math.log(series) - math.log(-x)


def ndtri(p: float) -> float:
    if 0 < p < 1:
        return NormalDist().inv_cdf(p)
    return math.copysign(math.inf, p - 0.5) if p in (0, 1) else math.nan
