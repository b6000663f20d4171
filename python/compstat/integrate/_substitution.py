"""Changes of variable that make a range finite, or remove a singularity."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .. import _validate as validate


class Substitution(NamedTuple):
    to_new: Callable[[Any], Any]
    to_old: Callable[[Any], Any]
    slope: Callable[[Any, Any], Any]
    """Of the old variable in the new one, as a function of the new and the old."""


_NAMED = {
    "reciprocal": Substitution(lambda x: 1 / x, lambda u: 1 / u, lambda u, _: -1 / (u * u)),
    "exponential": Substitution(lambda x: np.exp(-x), lambda u: -np.log(u), lambda u, _: -1 / u),
    "logistic": Substitution(
        lambda x: 1 / (1 + np.exp(-x)),
        lambda u: np.log(u / (1 - u)),
        lambda u, _: 1 / (u * (1 - u)),
    ),
    "rational": Substitution(
        lambda x: np.sign(x) / (1 + 1 / abs(x)),
        lambda u: u / (1 - abs(u)),
        lambda u, _: (1 - abs(u)) ** -2.0,
    ),
}


def substitution(transform: Any, low: float, high: float) -> tuple[Substitution, float, float]:
    """Also the limits in the new variable."""
    if transform is None:
        change = Substitution(lambda x: x, lambda u: u, lambda u, _: 1.0)
    elif isinstance(transform, str):
        validate.choice(transform, "transform", _NAMED)
        change = _NAMED[transform]
        if transform == "reciprocal" and min(low, high) < 0 < max(low, high):
            raise ValueError("transform='reciprocal' needs a range on one side of zero")
    elif isinstance(transform, int | float):
        power, sign = validate.bounded(transform, "transform", strict=True), np.sign(high - low)
        change = Substitution(
            lambda x: abs(x - low) ** power,
            lambda u: low + sign * u ** (1 / power),
            # The old variable is rounded, and the function sees that.
            lambda _, x: sign * abs(x - low) ** (1 - power) / power,
        )
    else:
        from ..dist._foreign import as_univariate

        law = as_univariate(transform, "transform")
        if law.discrete or law._batch or min(low, high) < law._low or max(low, high) > law._high:
            raise ValueError("transform must be one continuous law whose support holds the range")
        change = Substitution(law.cdf, law.ppf, lambda _, x: 1 / law.pdf(x))
    with np.errstate(all="ignore"):
        first, last = (float(change.to_new(np.float64(x))) for x in (low, high))
    if not math.isfinite(last - first):
        remedy = (
            "give a transform, or use quad" if transform is None else "choose another transform"
        )
        raise ValueError(f"the range from low to high must become finite; {remedy}")
    if first == last and low != high:
        raise ValueError("transform maps low and high to one number; choose another")
    return change, first, last
