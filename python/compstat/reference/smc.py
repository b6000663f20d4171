"""Sequential Monte Carlo: weighted particles that move, and are resampled when they degenerate."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .philox import Call
from .random import Floats, fill_exponential, fill_uniform


def resample(scheme: str, call: Call, log_weights: Floats, out: NDArray[np.int64]) -> None:
    """Ancestors in increasing order, which keeps relatives side by side."""
    weights, draws = np.exp(log_weights - log_weights.max()), len(out)
    if scheme == "multinomial":
        ends = _multinomial(call, weights, draws)
    elif scheme == "residual":
        expected = weights * (draws / weights.sum())
        # Equal weights must give one each, however they were rounded.
        certain = np.floor(expected + 1e-9)
        rest = _multinomial(call, np.maximum(expected - certain, 0), draws - int(certain.sum()))
        ends = np.cumsum(certain) + rest
    else:
        offsets, sums = np.empty(1 if scheme == "systematic" else draws), np.cumsum(weights)
        fill_uniform(call, 0, offsets, 1, 0.0, 1.0)
        fractions, whole = np.modf(sums * (draws / sums[-1]))
        ends = whole + (offsets[np.minimum(whole.astype(np.int64), len(offsets) - 1)] < fractions)
    # A draw's ancestor is the number of particles whose offspring end at or before it.
    out[:] = np.searchsorted(ends[: np.flatnonzero(weights)[-1]], np.arange(draws), side="right")


def _multinomial(call: Call, weights: Floats, draws: int) -> Any:
    """For each particle, the offspring of it and of all before it."""
    spacings, sums = np.empty(max(draws, 0) + 1), np.cumsum(weights)
    fill_exponential(call, 0, spacings, 1, 1.0)
    places = np.cumsum(spacings)
    return np.searchsorted(places[:-1] * (sums[-1] / places[-1]), sums)


def propagate(
    step: Any,
    cloud: tuple[Floats, Floats, int],
    schedule: tuple[int, int, Floats, str, float],
    sums: Floats,
    resampled: NDArray[np.bool_],
    threads: int,
) -> int:
    """Take a step for each row of ``given``, and return how many: it stops when the weights fail.

    ``states`` has a row for each element of the state, and one for the last change of the log
    weight. The program ``step`` takes the state and a row of ``given``, and returns all of those.
    The last step is not followed by resampling.
    """
    states, log_weights, group = cloud
    key, first_step, given, scheme, least_size = schedule
    moved, ancestors = np.empty(states.shape[::-1]), np.empty(len(log_weights), np.int64)
    for now, row in enumerate(given):
        step.simulate((key, 0, first_step + now), 0, [*states[:-1], *row[:, None]], moved)
        states[:] = moved.T
        with np.errstate(all="ignore"):
            log_weights += np.where(log_weights == -np.inf, 0.0, states[-1])
            sums[now] = _group_sums(states[:-1], log_weights, group)
            weights = np.exp(log_weights - log_weights.max())
            size = weights.sum() ** 2 / (weights @ weights)
        if np.isnan(size):
            return now + 1
        if size < least_size and now + 1 < len(given):
            resample(scheme, (key, 1, first_step + now), log_weights, ancestors)
            states[:], log_weights[:], resampled[now] = states[:, ancestors], 0.0, True
    return len(given)


def _group_sums(states: Floats, log_weights: Floats, group: int) -> Any:
    """For each group of neighbours: the largest log weight; the sums of the weights and of their
    squares, in that unit; and each element's weighted mean and sum of squared deviations."""
    spare = -len(log_weights) % group
    logs = np.append(log_weights, np.full(spare, -np.inf)).reshape(-1, group)
    values = np.append(states, np.zeros((len(states), spare)), axis=1).reshape(-1, *logs.shape)
    tops = logs.max(axis=1)
    weights = np.exp(logs - np.maximum(tops, -1e308)[:, None])
    totals, values = weights.sum(axis=1), np.where(weights == 0, 0.0, values)
    means = np.sum(weights * values, axis=2) / totals
    squares = np.sum(weights * (values - means[..., None]) ** 2, axis=2)
    pairs = np.stack([means, squares], axis=1).reshape(-1, len(logs))
    return np.column_stack([tops, totals, np.sum(weights**2, axis=1), *pairs])
