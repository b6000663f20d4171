"""What is done with a set of weights."""

from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _validate as validate
from .. import _weights
from .._backend import kernels
from .._validate import Floats
from ..random._generator import Seed, as_generator

Scheme = Literal["systematic", "stratified", "residual", "multinomial"]
SCHEMES = ("systematic", "stratified", "residual", "multinomial")


def resample(
    log_weights: ArrayLike,
    draws: int | None = None,
    *,
    method: Scheme = "systematic",
    rng: Seed = None,
) -> NDArray[np.int64]:
    """Increasing indices, each as often on average as its share of the weights says.

    ``"multinomial"`` draws them independently. The others vary less: ``"residual"`` keeps the whole
    part of each expected count, ``"stratified"`` draws once in each equal slice of the total, and
    ``"systematic"`` at the same place in each. By default there are as many as weights.

    Examples
    --------
    >>> cs.smc.resample(np.log([1, 3]), 8, rng=1)
    array([0, 0, 1, 1, 1, 1, 1, 1])
    """
    logs = _checked(log_weights)
    count = len(logs) if draws is None else validate.count(draws, "draws")
    validate.choice(method, "method", SCHEMES)
    validate.fits_in_memory(16 * count, "draws")
    ancestors = np.empty(count, np.int64)
    kernels.resample(method, as_generator(rng)._next_call(), logs, ancestors)
    return ancestors


def effective_size(log_weights: ArrayLike) -> float:
    """The number of equal weights that these are worth: their sum squared, over their squares' sum.

    That is also ``n / (1 + cv**2)``, where cv is their coefficient of variation.
    """
    return _weights.effective_size(_checked(log_weights))


def _checked(log_weights: Any) -> Floats:
    logs = validate.floats(log_weights, "log_weights")
    validate.require(logs < np.inf, logs, "log_weights must be finite or -inf")
    if logs.ndim != 1 or not np.any(logs > -np.inf):
        raise ValueError("log_weights must be a vector with a value above -inf")
    return logs
