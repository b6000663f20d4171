"""Gamma, truncated normal and von Mises variates."""

from typing import Any

import numpy as np

from .inputs import Inputs, until_accepted

_BOOST, _SECOND, _PLAIN = 0x7FFF, 0x8000, 0xFFFE

# The logistic law with this scale envelops the normal best. The ratio of their densities,
# exp(-x²/2) cosh²(x / 2s), stays below the exponential of the bound.
_LOGISTIC_SCALE, _LOGISTIC_BOUND = 0.648, 0.0443


def _marsaglia_tsang(inputs: Inputs, tried: int, d: Any) -> Any:
    # The 12 bits of its word that a normal leaves over lead the uniform.
    u = ((inputs.word(2 * tried) & 4095) + inputs.uniform(2 * tried + 1)) / 4096
    t = inputs.normal(2 * tried) / (3 * np.sqrt(d))
    # The squeeze also decides for a huge shape, where rounding would spoil the test.
    sure = (1 - u) * np.minimum(1 + t, 1) > 0.75 * d * t**2 * t**2
    return d * (1 + t) ** 3, sure | (np.log(u) < d * (3 * (np.log1p(t) - t) + t**2 * (1.5 - t)))


def _raised(inputs: Inputs, shape: Any) -> tuple[Any, Any]:
    """G and E such that G exp(-E / shape) is the gamma variate. E is 0 from shape 1 on."""
    d = np.where(shape < 1, shape + 1, shape) - 1 / 3
    raised = until_accepted(inputs, (shape >= 0) & (shape < np.inf), _marsaglia_tsang, d)
    boost, small = np.zeros(shape.size), shape < 1
    boost[small] = inputs.of(small).exponential(_BOOST)
    return raised, boost


def gamma(inputs: Inputs, shape: Any) -> Any:
    """Marsaglia and Tsang (2000)."""
    raised, boost = _raised(inputs, shape)
    return raised * np.exp(-boost / abs(shape))


def gamma_ratio(inputs: Inputs, a: Any, b: Any) -> Any:
    """The ratio of two gamma variates, which is right even where both underflow."""
    x, x_boost = _raised(inputs, a)
    y, y_boost = _raised(inputs._replace(first_slot=inputs.first_slot + _SECOND), b)
    least = np.minimum(a, b)
    boost = (y_boost * (least / b) - x_boost * (least / a)) / least
    return np.where(least < 1, np.exp(np.log(x / y) + boost), x / y)


def _under_logistic(inputs: Inputs, tried: int, low: Any, high: Any) -> Any:
    u, v = inputs.two_uniforms(tried)
    first, last = np.tanh(low / (2 * _LOGISTIC_SCALE)), np.tanh(high / (2 * _LOGISTIC_SCALE))
    t = first + u * (last - first)
    x = 2 * _LOGISTIC_SCALE * np.arctanh(t)
    return x, np.log(v * (1 - t) * (1 + t)) + _LOGISTIC_BOUND <= -(x**2) / 2


def _under_exponential(inputs: Inputs, tried: int, low: Any, high: Any) -> Any:
    """Robert (1995). The rate is ``low + lead``."""
    u, v = inputs.two_uniforms(tried)
    lead = 2 / (low + np.hypot(low, 2))
    beyond = -np.log1p(u * np.expm1(-(low + lead) * (high - low))) / (low + lead)
    nearest = np.maximum(lead - (high - low), 0)
    return low + beyond, 2 * np.log(v) <= nearest**2 - (beyond - lead) ** 2


def truncated_normal(inputs: Inputs, a: Any, b: Any) -> Any:
    """A wide interval around zero first tries a plain normal.

    For the envelopes, which are cut to the interval, it is mirrored so that most of it is positive.
    """
    plain = inputs.normal(_PLAIN)
    fits = (a < 0) & (b > 0) & (b - a > 2) & (a <= plain) & (plain <= b)
    mirrored = a + b < 0
    low, high = np.where(mirrored, -b, a), np.where(mirrored, -a, b)
    wanted = ~fits & (low <= high) & (low < np.inf)
    central = until_accepted(inputs, wanted & (low < 0), _under_logistic, low, high)
    tail = until_accepted(inputs, wanted & (low >= 0), _under_exponential, low, high)
    drawn = np.clip(np.where(low < 0, central, tail), low, high)
    return np.where(fits, plain, np.where(mirrored, -drawn, drawn))


def _best_fisher(inputs: Inputs, tried: int, twice_kappa: Any) -> Any:
    u, v = inputs.two_uniforms(tried)
    floor = 0.5 + 0.5 / (twice_kappa + np.hypot(twice_kappa, 1))
    t = -np.sqrt(floor / (floor + twice_kappa)) / np.tan(np.pi * u)
    c = floor + twice_kappa * t * t / (1 + t * t)
    return t, np.log(v / c) <= 1 - c


def von_mises(inputs: Inputs, kappa: Any) -> Any:
    """The tangent of half the angle (Best and Fisher 1979), in a form where nothing cancels."""
    return until_accepted(inputs, kappa >= 0, _best_fisher, 2 * np.minimum(kappa, 1e307))
