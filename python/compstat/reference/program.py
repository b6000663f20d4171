"""Evaluates a traced graph in NumPy, one node at a time."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .operations import Function, operation

Floats = NDArray[np.float64]


class RaisingPathError(Exception):
    """A program took a path on which the traced function raised. Its argument is the input."""


class Program:
    """A function of one vector.

    A node is a name, its arguments (earlier nodes), its size and its settings. ``flow`` is a tree,
    root first: ``(condition, then, otherwise)`` branches, ``(node,)`` returns, and ``()`` raises.
    """

    def __init__(
        self,
        nodes: Sequence[tuple[str, Sequence[int], int, Sequence[int]]],
        constants: Sequence[Floats],
        flow: Sequence[Sequence[int]],
        inputs: int,
        outputs: int,
    ) -> None:
        self._nodes, self._flow = nodes, flow
        self._inputs = [i for i, node in enumerate(nodes) if node[0] == "input"]
        self._known: list[Any] = [None] * len(nodes)
        for i, (name, _, _, settings) in enumerate(nodes):
            if name == "constant":
                self._known[i] = _scalar_if_single(constants[settings[0]])
        self._steps: dict[int, list[tuple[int, Function, Sequence[int]]]] = {}

    def __call__(self, x: Floats) -> Floats:
        values = self._known.copy()
        for i in self._inputs:
            values[i] = _scalar_if_single(x)
        at = 0
        with np.errstate(all="ignore"):
            while vertex := self._flow[at]:
                if at not in self._steps:
                    self._steps[at] = self._still_needed(vertex[0], values)
                for i, function, args in self._steps[at]:
                    values[i] = function(*[values[arg] for arg in args])
                if len(vertex) == 1:
                    return np.array(values[vertex[0]], ndmin=1)
                at = vertex[2] if values[vertex[0]] == 0 else vertex[1]
        raise RaisingPathError(x.tolist())

    def batch(self, points: Floats, out: Floats) -> None:
        for point, row in zip(points, out, strict=True):
            row[:] = self(point)

    def _still_needed(
        self, goal: int, values: Sequence[Any]
    ) -> list[tuple[int, Function, Sequence[int]]]:
        """The nodes to compute for ``goal``, in order, beyond those that the path already has."""
        needed, steps = {goal}, []
        for i in range(goal, -1, -1):
            if i in needed and values[i] is None:
                name, args, size, settings = self._nodes[i]
                needed.update(args)
                steps.append((i, operation(name, size, settings), args))
        return steps[::-1]


def _scalar_if_single(values: Floats) -> Any:
    return values[0] if values.size == 1 else values
