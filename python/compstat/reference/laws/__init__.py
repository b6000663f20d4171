"""The primitive laws, from which ``random/_formulas.py`` builds all others.

Each takes its inputs and a vector for each parameter. An invalid parameter gives NaN.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..philox import Call, Words
from ..random import Floats
from . import continuous, counts
from .inputs import Inputs

LAWS: dict[str, Callable[..., Any]] = {
    "uniform": lambda inputs: inputs.uniform(0) - 2.0**-53,
    "open_uniform": lambda inputs: inputs.uniform(0),
    "normal": lambda inputs: inputs.normal(0),
    "exponential": lambda inputs: inputs.exponential(0),
    "integer": counts.integer,
    "gamma": continuous.gamma,
    "gamma_ratio": continuous.gamma_ratio,
    "poisson": counts.poisson,
    "binomial": counts.binomial,
    "hypergeometric": counts.hypergeometric,
    "zipf": counts.zipf,
    "truncated_normal": continuous.truncated_normal,
    "von_mises": continuous.von_mises,
}


def draw(law: str, call: Call, site: int, elements: Words, parameters: Sequence[Any]) -> Any:
    """The variates with these element numbers, in their shape."""
    vectors = [np.broadcast_to(values, elements.shape).ravel() for values in parameters]
    with np.errstate(all="ignore"):
        drawn = LAWS[law](Inputs(call, site << 16, elements.ravel()), *vectors)
    return drawn.reshape(elements.shape)


def fill_law(
    law: str, call: Call, site: int, start: int, out: Floats, parameters: Sequence[Floats]
) -> None:
    out[:] = draw(law, call, site, start + np.arange(out.size, dtype=np.uint64), parameters)
