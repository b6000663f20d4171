"""Uniform, Poisson, binomial, hypergeometric and Zipf counts."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..random import high_product
from .inputs import Inputs, until_accepted

_LARGEST_MEAN, _MOST_TERMS, _NEGLIGIBLE = 40, 128, 1e-18
_INVERTED = 0xFFFD


def _stirling_remainder(k: Any) -> Any:
    """log(k!) less Stirling's formula, to 1e-14 from 16 on.

    The samplers that use it for smaller counts have means above 40, where the error in any
    probability stays below 1e-18.
    """
    w = 1 / (k * k)
    return (1 / 12 - w * (1 / 360 - w * (1 / 1260 - w / 1680))) / k


def log_poisson(k: Any, mean: Any, excess: Any) -> Any:
    """log(√(2π mean) P(k)) for a Poisson count k = mean + excess, or NaN below one.

    The excess is given apart, so nothing cancels however large the mean (Loader 2000).
    """
    value = excess - (k + 0.5) * np.log1p(excess / mean) - _stirling_remainder(k)
    return np.where(k >= 1, value, np.nan)


def _is_count(x: Any) -> Any:
    return (x >= 0) & (x < np.inf) & (x == np.floor(x))


def _count(
    inputs: Inputs,
    valid: Any,
    mean: Any,
    zero: Any,
    ratio: Callable[..., Any],
    attempt: Callable[..., Any],
    *parameters: Any,
) -> Any:
    """A small mean by summing the probabilities from ``zero``, and a large one by rejection.

    ``ratio(k, *parameters)`` is the probability of k + 1 over that of k.
    """
    small = valid & (mean <= _LARGEST_MEAN)
    result = until_accepted(inputs, valid & ~small, attempt, *parameters)
    own, mode = [p[small] for p in parameters], np.floor(mean[small])
    u, term = inputs.of(small).led_uniform(_INVERTED), zero[small]
    total, going, counted = term, u >= term, np.zeros(u.size)
    for k in range(_MOST_TERMS):
        if not going.any():
            break
        term = term * ratio(k, *own)
        going &= (term >= _NEGLIGIBLE) | (k < mode)
        counted, total = counted + going, total + term
        going &= u >= total
    result[small] = counted
    return result


def _hat(u: Any, a: Any, b: Any, centre: Any) -> tuple[Any, Any]:
    """A candidate of Hörmann's (1993) transformed rejection, and the slope of the transform."""
    margin = 0.5 - abs(u - 0.5)
    return np.floor((2 * a / margin + b) * (u - 0.5) + centre), a / margin**2 + b


def _ptrs(inputs: Inputs, tried: int, mean: Any) -> Any:
    u, v = inputs.two_uniforms(tried)
    b = 0.931 + 2.53 * np.sqrt(mean)
    k, slope = _hat(u, -0.059 + 0.02483 * b, b, mean + 0.43)
    sure = (0.5 - abs(u - 0.5) >= 0.07) & (v <= 0.9277 - 3.6224 / (b - 2))
    scale = (1.1239 + 1.1328 / (b - 3.4)) * math.sqrt(math.tau) * np.sqrt(mean)
    return k, sure | (np.log(v * scale / slope) <= log_poisson(k, mean, k - mean))


def poisson(inputs: Inputs, mean: Any) -> Any:
    valid = (mean >= 0) & (mean < np.inf)
    return _count(inputs, valid, mean, np.exp(-mean), lambda k, mean: mean / (k + 1), _ptrs, mean)


def _btrs(inputs: Inputs, tried: int, n: Any, p: Any) -> Any:
    u, v = inputs.two_uniforms(tried)
    mean, deviation = n * p, np.sqrt(n * p * (1 - p))
    b = 1.15 + 2.53 * deviation
    k, slope = _hat(u, -0.0873 + 0.0248 * b + 0.01 * p, b, mean + 0.5)
    sure = (0.5 - abs(u - 0.5) >= 0.07) & (v <= 0.92 - 4.2 / b)

    def log_weight(k: Any) -> Any:
        return log_poisson(k, mean, k - mean) + log_poisson(n - k, n - mean, mean - k)

    height = np.log(v * ((2.83 + 5.1 / b) * deviation) / slope)
    return k, sure | (height <= log_weight(k) - log_weight(np.floor((n + 1) * p)))


def binomial(inputs: Inputs, n: Any, p: Any) -> Any:
    """Counts the rarer outcome."""
    rarer = np.minimum(p, 1 - p)

    def ratio(k: int, n: Any, p: Any) -> Any:
        return p / (1 - p) * (n - k) / (k + 1)

    zero = np.exp(n * np.log1p(-rarer))
    k = _count(inputs, _is_count(n) & (rarer >= 0), n * rarer, zero, ratio, _btrs, n, rarer)
    return np.where(p > 0.5, n - k, k)


def _table_weight(k: Any, rare: Any, common: Any, sample: Any) -> Any:
    """The four cells of the table are like Poisson counts, given its margins."""
    mean, rest = rare * sample / (rare + common), common - sample
    return (
        log_poisson(k, mean, k - mean)
        + log_poisson(rare - k, rare - mean, mean - k)
        + log_poisson(sample - k, sample - mean, mean - k)
        + log_poisson(rest + k, rest + mean, k - mean)
    )


def _none_drawn(rare: Any, common: Any, sample: Any) -> Any:
    """The product of (total - many - i) / (total - i) for i below few.

    All but its last 16 factors make a ratio of factorials large enough for Stirling's series.
    """
    total, few, many = rare + common, np.minimum(rare, sample), np.maximum(rare, sample)
    head = np.maximum(few - 16, 0)

    def log_shortfall(n: Any) -> Any:
        """log(n! / (n - head)!) - head log(n) + head."""
        remainders = _stirling_remainder(n) - _stirling_remainder(n - head)
        return remainders - (n - head + 0.5) * np.log1p(-head / n)

    log = head * np.log1p(-many / total) + log_shortfall(total - many) - log_shortfall(total)
    product = np.where(head > 0, np.exp(log), 1)
    for i in range(16):
        product *= np.where(head + i < few, (total - many - head - i) / (total - head - i), 1)
    return product


def _table_mountain(inputs: Inputs, tried: int, rare: Any, common: Any, sample: Any) -> Any:
    """Ratio of uniforms (Stadlober 1990)."""
    u, v = inputs.two_uniforms(tried)
    total, mean = rare + common, rare * sample / (rare + common)
    variance = mean * (common / total) * (total - sample) / (total - 1)
    width = np.sqrt(8 / math.e * (variance + 0.5)) + 3 - 2 * math.sqrt(3 / math.e)
    k, mode = (
        np.floor(mean + 0.5 + width * (v - 0.5) / u),
        np.floor((sample + 1) * (rare + 1) / (total + 2)),
    )
    drop = _table_weight(k, rare, common, sample) - _table_weight(mode, rare, common, sample)
    return k, 2 * np.log(u) <= drop


def hypergeometric(inputs: Inputs, good: Any, bad: Any, drawn: Any) -> Any:
    """Counts the rarer colour in the smaller of the sample and the rest."""
    total = good + bad
    rare, sample = np.minimum(good, bad), np.minimum(drawn, total - drawn)
    valid = _is_count(good) & _is_count(bad) & _is_count(sample) & (total <= 2**53)

    def ratio(k: int, rare: Any, common: Any, sample: Any) -> Any:
        return (rare - k) * (sample - k) / ((k + 1) * (common - sample + k + 1))

    table, mean = (rare, total - rare, sample), rare * sample / np.maximum(total, 1)
    k = _count(inputs, valid, mean, _none_drawn(*table), ratio, _table_mountain, *table)
    k = np.where(good > bad, sample - k, k)
    return np.where(sample < drawn, good - k, k)


def _under_pareto(inputs: Inputs, tried: int, power: Any) -> Any:
    u, v = inputs.two_uniforms(tried)
    k = np.floor(np.exp(-np.log1p(u * np.expm1(-63 * math.log(2) * power)) / power))
    ratio = k * np.expm1(-power * np.log1p(1 / k))
    return k, (v * ratio >= np.expm1(-math.log(2) * power)) & (k < 2.0**63)


def zipf(inputs: Inputs, exponent: Any) -> Any:
    """Devroye (1986), cut off where 64-bit integers end."""
    return until_accepted(inputs, (exponent > 1) & (exponent < np.inf), _under_pareto, exponent - 1)


def _lemire(inputs: Inputs, tried: int, count: Any) -> Any:
    word, count = inputs.word(tried), count.astype(np.uint64)
    return high_product(word, count), word * count >= (0 - count) % count


def integer(inputs: Inputs, count: Any) -> Any:
    """Uniform from 0 up to, and without, ``count``."""
    return until_accepted(inputs, (count >= 1) & (count <= 2**53), _lemire, count)
