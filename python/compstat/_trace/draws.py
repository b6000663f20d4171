"""Random draws and table look-ups, as operations of the graph."""

import math
from typing import Any

import numpy as np

from .array import Traced
from .rules.elementwise import flattened
from .tape import Tape


def draw(tape: Tape, law: str, shape: tuple[int, ...], *parameters: Any) -> Any:
    """Variates of a primitive law. Each draw on a path takes the path's next site."""
    site, tape.sites = tape.sites, tape.sites + 1
    if 0 in shape:
        return tape.wrap(np.zeros(shape))
    args = tuple(flattened(tape.array(values), shape) for values in parameters)
    return Traced.of_node(
        tape, tape.graph.node(f"draw_{law}", args, math.prod(shape), (site,)), shape
    )


def lookup(table: Any, index: Any) -> Any:
    """``table[index]`` for a plain vector and indices within range, which may be stand-ins."""
    if not isinstance(index, Traced):
        return table[index]
    graph = index.tape.graph
    node = graph.node("gather", (graph.constant(table), index.node()), index.size)
    return Traced.of_node(index.tape, node, index.shape)
