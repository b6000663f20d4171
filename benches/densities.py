"""The truncated normal law, and draws from a density of the user's own. Set-up is included."""

import functools
import math
from collections.abc import Callable, Iterator
from types import SimpleNamespace
from typing import Any

import numpy as np
from scipy import stats
from scipy.stats import sampling

import compstat as cs

from .measure import Row, race, timed_row

MILLION = 10**6

# Our log density, the peer's density and its slope, and the lower end of the support.
DENSITIES: dict[str, tuple[Any, Any, Any, float]] = {
    "normal": (
        lambda x: -x * x / 2,
        lambda x: math.exp(-x * x / 2),
        lambda x: -x * math.exp(-x * x / 2),
        -math.inf,
    ),
    "gamma(3)": (
        lambda x: 2 * np.log(x) - x,
        lambda x: x * x * math.exp(-x),
        lambda x: x * (2 - x) * math.exp(-x),
        0.0,
    ),
}


def _truncated_row(low: float, high: float) -> Row:
    ours, theirs = cs.random.Generator(1, threads=1), np.random.default_rng(1)
    actions = {
        "ours": lambda: cs.dist.Normal().truncated(low, high).sample(MILLION, rng=ours),
        "scipy": lambda: stats.truncnorm.rvs(low, high, size=MILLION, random_state=theirs),
    }
    taken = race(actions, rounds=7)
    work = f"Normal truncated to ({low:g}, {high:g})"
    return timed_row(work, taken["ours"], "SciPy `truncnorm`", taken["scipy"], 30)


def _density_row(name: str, sampler: Callable[..., Any], peer: Any) -> Row:
    log_density, pdf, dpdf, low = DENSITIES[name]
    law = SimpleNamespace(pdf=pdf, dpdf=dpdf)

    def theirs() -> Any:
        rng = np.random.default_rng(1)
        return peer(law, domain=(low, math.inf), center=1, random_state=rng).rvs(MILLION)

    ours = functools.partial(sampler, log_density, MILLION, low=low, rng=1, threads=1)
    taken = race({"ours": ours, "scipy": theirs}, rounds=11)
    work = f"`{sampler.__name__}`, {name}"
    return timed_row(work, taken["ours"], f"SciPy `{peer.__name__}`", taken["scipy"], 1)


def rows() -> Iterator[Row]:
    yield _truncated_row(-1, 2)
    yield _truncated_row(3, math.inf)
    for name in DENSITIES:
        yield _density_row(
            name, cs.sampling.adaptive_rejection, sampling.TransformedDensityRejection
        )
        yield _density_row(name, cs.sampling.inversion, sampling.NumericalInversePolynomial)
