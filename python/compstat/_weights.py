"""How uneven weights are."""

import math
from typing import Any

import numpy as np

from ._errors import ConvergenceWarning, warn
from ._validate import Floats

_WORST_SHAPE = 0.7
_LEAST_SIZE = 20


def relative(log_weights: Floats) -> Floats:
    return np.asarray(np.exp(log_weights - log_weights.max()))


def effective_size(log_weights: Floats) -> float:
    weights = relative(log_weights)
    return float(weights.sum() ** 2 / (weights @ weights))


def log_mean(log_values: Floats) -> float:
    top = float(log_values.max())
    return top if top == -math.inf else top + math.log(relative(log_values).mean())


def tail_length(draws: int) -> int:
    return 1 + int(min(draws / 5, 3 * math.sqrt(draws)))


def pareto_k(logs: Floats, draws: int) -> float:
    """The shape of a generalised Pareto law fitted to the largest of ``draws`` terms, which must be
    among ``logs``, by the method of Zhang and Stephens (2009)."""
    tail = np.sort(logs[logs > -math.inf])[-tail_length(draws) :]
    if tail.size < 20 or tail[-1] - tail[0] < 1e-6:
        return math.nan
    excesses = relative(tail)[1:] - math.exp(tail[0] - tail[-1])
    quartile, count = excesses[len(excesses) // 4], len(excesses)
    if np.unique(excesses.round(9) if quartile > 1e-6 else tail).size < count / 2:
        return math.nan
    if quartile < 1e-300:
        return math.inf
    points = 30 + int(math.sqrt(count))
    grid = 1 / excesses[-1] + (1 - np.sqrt(points / (np.arange(points) + 0.5))) / (3 * quartile)
    shapes = np.array([np.log1p(-theta * excesses).mean() for theta in grid])
    likelihoods = relative(count * (np.log(-grid / shapes) - shapes))
    shape = np.log1p(-(grid @ likelihoods / likelihoods.sum()) * excesses).mean()
    # A weak prior at one half steadies short tails (Vehtari et al. 2024).
    return float((count * shape + 5) / (count + 10))


def report(shape: float, size: float, draws: int, remedy: str) -> None:
    if shape > _WORST_SHAPE:
        problem = f"The largest weights have a Pareto shape of {shape:.2f}, above {_WORST_SHAPE}"
    elif size < min(_LEAST_SIZE, draws / 5):
        problem = f"The {draws:,} weighted draws are worth only {size:.1f}"
    else:
        return
    warn(
        f"{problem}, so neither the estimate nor its error is reliable. {remedy}",
        ConvergenceWarning,
    )


def largest_power(logs: Floats, most: float, least: float, earlier: Any = 0.0) -> float:
    """Roughly the largest power, up to ``most``, of some weights that leaves them worth ``least``
    draws when they multiply the ``earlier`` ones."""
    low, high = 0.0, most
    for _ in range(60):
        middle = math.sqrt(low * high) if low else high / 16
        enough = effective_size(earlier + middle * logs) >= least
        low, high = (middle, high) if enough else (low, middle)
        if high < 1.02 * low:
            break
    return high
