"""Where the chains start."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from .. import _validate as validate
from .._backend import kernels
from .._constraints import Constraint
from .._layout import Layout
from .._validate import Floats
from ._density import Density

# Calls 0 to 2 of a chain's stream are its uniforms, normals and exponentials.
_SCATTER_CALL = 3


def parse(init: Any, inits: Any, chains: Any) -> tuple[Layout, Floats]:
    """The layout, and a row of unconstrained coordinates for each chain."""
    if inits is None:
        if init is None:
            raise TypeError("give init, one start for all chains, or inits, a start for each")
        count = 4 if chains is None else validate.count(chains, "chains", most=2**20)
        layout = Layout(init, "init")
        start = layout.unconstrain(layout.flatten(init, "init"))
        return layout, np.broadcast_to(start, (count, start.size))

    if hasattr(inits, "columns"):
        rows = [
            dict(zip(inits.columns, row, strict=True)) for row in validate.floats(inits, "inits")
        ]
        inits = rows if isinstance(init, Mapping) else [validate.Labelled(row) for row in rows]
    if isinstance(inits, Mapping | Constraint | str) or not np.iterable(inits):
        raise TypeError(f"inits must list a start for each chain, not {validate.show(inits)}")
    starts = list(inits)
    if not starts:
        raise ValueError("inits must hold at least one start")
    if chains is not None and validate.count(chains, "chains") != len(starts):
        raise ValueError(f"chains is {chains}, but inits holds {len(starts)} starts")
    layout = Layout(starts[0], "inits[0]") if init is None else Layout(init, "init")
    flat = [layout.flatten(start, f"inits[{chain}]") for chain, start in enumerate(starts)]
    return layout, np.array([layout.unconstrain(values) for values in flat])


def require_possible(density: Density, starts: Floats) -> None:
    for chain, start in enumerate(starts):
        if not np.isfinite(value := density.value(start.copy())[0]):
            raise ValueError(
                f"chain {chain} starts at {density.describe(start)}, where log_density is {value}. "
                "Give init or inits at which it is finite."
            )


def missing_slope(
    density: Density, with_gradient: Callable[[Floats], Floats], starts: Floats
) -> str | None:
    for chain, start in enumerate(starts):
        if not np.isfinite(slope := with_gradient(start)[1:]).all():
            place = density.describe(start)
            return f"chain {chain} starts at {place}, where the gradient is {validate.show(slope)}"
    return None


def scattered(value: Callable[[Floats], Floats], starts: Floats, jitter: float, key: int) -> Floats:
    """Move each start but the first by up to ``jitter`` in every coordinate.

    A move is shortened until it stays in the support, and short of where the density is so low
    that a warm-up might not come back.
    """
    result = starts.copy()
    dimension = result.shape[1]
    floor = value(result[0])[0] - (1000 + 10 * dimension)
    for chain, point in enumerate(result[1:], 1):
        offsets = np.empty(dimension)
        kernels.fill_uniform((key, chain, _SCATTER_CALL), 0, offsets, 1, -1.0, 2.0)
        # Groups of coordinates are halved until the one at fault is alone.
        pending = [(0, dimension, jitter)]
        while pending:
            low, high, reach = pending.pop()
            moved = point.copy()
            moved[low:high] += reach * offsets[low:high]
            if _is_plausible(value, moved, floor):
                point[:] = moved
            elif high - low > 1:
                middle = (low + high) // 2
                pending += [(middle, high, reach), (low, middle, reach)]
            elif abs(reach) > 1e-12 * jitter:
                pending.append((low, high, -reach / 2))
    return result


def _is_plausible(value: Callable[[Floats], Floats], point: Floats, floor: float) -> bool:
    try:
        return bool(floor <= value(point)[0] < np.inf)
    except Exception:
        # The user did not ask for this point, so what it raises is not their error.
        return False
