"""The sums of Monte Carlo integration."""

import math

import numpy as np

from ..random import Floats


def moments(rows: Floats, center: Floats | None, out: Floats) -> None:
    """``out`` gets a row for each column of ``rows``: an exponent, and in units of that power of
    two the mean, the sum of squared deviations, and the sums of products with the last few columns.

    With a ``center``, the last column is a log weight. It stands for the weight, and each other
    column for the weight times its distance from the center. ``rows`` may be overwritten.
    """
    columns, shift = rows.T.copy(), 0.0
    with np.errstate(all="ignore"):
        if center is not None:
            shift = np.ceil(np.fmax.reduce(columns[-1], initial=-1e300) / math.log(2))
            weights = columns[-1] = np.exp(columns[-1] - shift * math.log(2))
            columns[:-1] = np.where(weights == 0, 0.0, (columns[:-1] - center[:, None]) * weights)
        squares = np.sum(columns**2, axis=1)
        exponents = np.floor(np.log2(np.fmax.reduce(abs(columns), axis=1))).clip(-1000, 1000)
        exponents[(squares >= 1e-200) & (squares < 1e200)] = 0
        columns *= np.exp2(-exponents)[:, None]
        # Starting from the first value leaves a constant column no spread at all.
        gaps = columns - columns[:, :1]
        offsets = gaps.mean(axis=1)
        gaps -= offsets[:, None]
        out[:, 0], out[:, 1] = exponents + shift, columns[:, 0] + offsets
        out[:, 2] = np.sum(gaps**2, axis=1)
        out[:, 3:] = gaps @ gaps[len(gaps) + 3 - out.shape[1] :].T


def inclusion(chances: Floats, successes: int, out: Floats) -> None:
    """The chance that each of some independent trials succeeded, given the number of successes.

    ``chances`` must sum to about ``successes``, so that this count is a likely one. Both
    probabilities of a count come from inverting a characteristic function, of which only a few
    dozen frequencies matter. That takes linear time, where the usual recursion is quadratic.
    """
    variance = float(chances @ (1 - chances))
    # An odd period avoids the one frequency at which a factor can vanish.
    half = int(10 * math.sqrt(variance)) + 15
    period, total, sums = 2 * half + 1, 1.0, chances.copy()
    for frequency in range(1, half + 1):
        turn = np.exp(2j * np.pi * frequency / period)
        if variance * (1 - turn.real) > 45:
            break
        factors = 1 + chances * (turn - 1)
        term = 2 * np.exp(-2j * np.pi * (frequency * successes % period) / period) * factors.prod()
        total += term.real
        sums += chances * (term * turn / factors).real
    out[:] = np.clip(sums / total, 0, 1)
