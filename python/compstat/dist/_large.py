"""Formulas for large parameters, where the usual ones cancel or stop short."""

import math
from typing import Any

import numpy as np
from scipy import special

from .._ranges import stand_in

_LARGE = 1e5


def is_large(*values: Any) -> bool:
    """Traced values do not count, so ordinary models keep their short formulas."""
    return any(stand_in(x) is None and np.any((x > _LARGE) & (x < math.inf)) for x in values)


def less_decay(rest: Any, decay: Any) -> Any:
    """``rest - decay``, where a decay that overflowed outweighs a rest that did so too."""
    if stand_in(decay) is not None or not np.any(decay == math.inf):
        return rest - decay
    return np.where(decay == math.inf, -math.inf, rest - decay)


def _deviance(k: Any, mean: Any) -> Any:
    """d - log(1 + d), where the mean is k (1 + d)."""
    d = (mean - k) / k
    log_ratio = np.where(abs(d) < 0.5, np.log1p(d), np.log(mean) - np.log(k))
    return np.where(
        abs(d) < 1e-4, d * d * (1 / 2 - d * (1 / 3 - d * (1 / 4 - d / 5))), d - log_ratio
    )


def log_poisson(k: Any, mean: Any) -> Any:
    """log(mean**k exp(-mean) / k!) for any k above -1, about its saddle point (Loader 2000)."""
    big = np.maximum(k, _LARGE)
    saddle = -big * _deviance(big, mean) - (np.log(big) + math.log(math.tau)) / 2 - 1 / 12 / big
    usual = special.xlogy(k, mean) - mean - special.gammaln(k + 1)
    return np.where(mean == math.inf, -math.inf, np.where(k > _LARGE, saddle, usual))


def log_binomial(successes: Any, failures: Any, p: Any, q: Any) -> Any:
    """The binomial log probability, as two Poisson counts given their sum. ``q`` is 1 - ``p``."""
    n = successes + failures
    return log_poisson(successes, n * p) + log_poisson(failures, n * q) - log_poisson(n, n)


def _far_below(a: Any, x: Any) -> tuple[Any, Any]:
    """Where SciPy's series for the lower gamma tail ends too soon, and Temme's (1979) there."""
    d, exponent = (x - a) / a, _deviance(a, x)
    eta = -np.sqrt(2 * exponent)
    terms = 1 / d - 1 / eta + (1 / eta**3 - 1 / d**3 - 1 / d**2 - 1 / (12 * d)) / a
    tail = special.ndtr(eta * np.sqrt(a)) - np.exp(-a * exponent) * terms / np.sqrt(math.tau * a)
    return (a > _LARGE) & (d * np.sqrt(a) < -4), np.maximum(tail, 0)


def gamma_below(a: Any, x: Any) -> Any:
    """The chance that a gamma variate of shape ``a`` is below ``x``."""
    usual = special.gammainc(a, x)
    return np.where(*_far_below(a, x), usual) if is_large(a) else usual


def gamma_above(a: Any, x: Any) -> Any:
    usual = special.gammaincc(a, x)
    if not is_large(a):
        return usual
    far, tail = _far_below(a, x)
    return np.where(far, 1 - tail, usual)
