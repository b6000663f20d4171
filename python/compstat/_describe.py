"""What the summaries and plots of draws share."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from . import _validate as validate
from ._validate import Floats


def labels(name: str, shape: tuple[int, ...]) -> list[str]:
    """``name[i]`` for each element."""
    return (
        [f"{name}[{', '.join(map(str, index))}]" for index in np.ndindex(shape)]
        if shape
        else [name]
    )


def columns_of(shapes: Mapping[str, tuple[int, ...]], name: str) -> slice:
    """Where one of several values lies, when all are flattened in order."""
    start = 0
    for known, shape in shapes.items():
        if known == name:
            return slice(start, start + math.prod(shape))
        start += math.prod(shape)
    raise KeyError(f"no parameter {name!r}; there are {', '.join(shapes)}")


def table(names: Sequence[str], columns: Iterable[Floats], level: float) -> dict[str, Any]:
    """The mean, the standard deviation, the median and a central interval of each column."""
    tail = (1 - validate.fraction(level, "level")) / 2
    probabilities = (tail, 0.5, 1 - tail)
    mean, sd, *quantiles = np.array([_row(x.ravel(), probabilities) for x in columns]).T
    shares = {f"q{100 * p:.10g}": q for p, q in zip(probabilities, quantiles, strict=True)}
    return {"parameter": names, "mean": mean, "sd": sd, **shares}


def _row(values: Floats, probabilities: Sequence[float]) -> list[float]:
    if values.size < 2:
        return [values[0] if values.size else np.nan] + [np.nan] * (1 + len(probabilities))
    with np.errstate(all="ignore"):
        # On a unit scale, no square overflows or underflows.
        centre, unit = values[0], np.ptp(values) or 1.0
        scaled = (values - centre) / unit
        moments = [centre + unit * scaled.mean(), unit * scaled.std(ddof=1)]
        return [*moments, *np.quantile(values, probabilities)]


def bin_edges(values: Floats) -> Floats:
    """Draws that are all alike still get bins of some width."""
    finite = values[np.isfinite(values)]
    low, high = (finite.min(), finite.max()) if finite.size else (0.0, 0.0)
    margin = 1e-12 * max(abs(low), abs(high)) or 0.5
    return np.linspace(low - margin, high + margin, 41)
