"""The sequential steps of samplers that are otherwise whole-array work."""

import numpy as np
from numpy.typing import NDArray

from .random import Floats


def alias_table(shares: Floats, aliases: Floats) -> None:
    """Walker's table, by the method of Vose (1991).

    ``shares`` enters as the probabilities times their number, and leaves as the chance that each
    cell keeps its own value.
    """
    light, heavy = np.flatnonzero(shares < 1).tolist(), np.flatnonzero(shares >= 1).tolist()
    # Whatever rounding leaves over goes to the likeliest value, never to an impossible one.
    aliases[:] = shares.argmax()
    while light and heavy:
        taker, giver = light.pop(), heavy[-1]
        aliases[taker] = giver
        shares[giver] = (shares[giver] + shares[taker]) - 1
        if shares[giver] < 1:
            light.append(heavy.pop())


def independence_chain(
    log_weights: Floats, exponentials: Floats, states: NDArray[np.int64]
) -> None:
    """Metropolis through the proposals from the first. ``states[t]`` is held after step t."""
    current, weights = 0, log_weights.tolist()
    for t, exponential in enumerate(exponentials.tolist()):
        if -exponential < weights[t] - weights[current]:
            current = t
        states[t] = current
