"""Vectors over a finite alphabet. A move is a list of elements, each with its new value."""

import bisect
import itertools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..random import Draws, Floats
from ..search import settings
from .protocol import Attributes, Space, feature

Edit = list[tuple[int, float]]


@dataclass
class Point:
    x: Floats
    cache: Any = None
    """What makes moves cheap. It is made when the first is tried."""


class Symbols(Space):
    """A neighbour differs in up to ``changes`` elements."""

    def __init__(self, size: int, levels: int, changes: int) -> None:
        self.size, self.levels = size, levels
        exactly = (math.comb(size, k) * (levels - 1) ** k for k in range(1, changes + 1))
        self._within = [0, *itertools.accumulate(exactly)]
        self._proposed = self._within[-1]

    def random(self, draws: Draws) -> Point:
        return self.load([draws.below(self.levels) for _ in range(self.size)])

    def propose(self, state: Point, draws: Draws) -> Edit:
        return self.neighbour(state, draws.below(self._proposed))

    def apply(self, state: Point, step: Edit) -> None:
        for at, value in step:
            state.x[at] = value

    def narrow(self, share: float) -> None:
        self._proposed = self._within[max(math.ceil(share * (len(self._within) - 1)), 1)]

    def neighbours(self, state: Point) -> int:
        return self._within[-1]

    def neighbour(self, state: Point, index: int) -> Edit:
        """The elements are the digits of the index in the combinatorial number system."""
        changes = bisect.bisect_right(self._within, index)
        rank, raises, edit = index - self._within[changes - 1], [], []
        for _ in range(changes):
            rank, digit = divmod(rank, self.levels - 1)
            raises.append(1 + digit)
        for k, by in zip(range(changes, 0, -1), raises, strict=True):
            at = bisect.bisect_right(range(self.size), rank, key=lambda n: math.comb(n, k)) - 1
            rank -= math.comb(at, k)
            edit.append((at, (state.x.item(at) + by) % self.levels))
        return edit

    def attributes(self, state: Point, step: Edit) -> Attributes:
        lost = [feature(at, state.x[at]) for at, _ in step]
        return Attributes([feature(at, value) for at, value in step], lost)

    def vector(self, state: Point) -> Any:
        return state.x.tolist()

    def load(self, vector: list[float]) -> Point:
        return Point(np.array(vector, dtype=np.float64))

    def assignment(self, element: int, value: int) -> Edit:
        return [(element, value)]


class Bits(Symbols):
    def __init__(self, given: settings.Bits) -> None:
        super().__init__(given.size, given.levels, given.changes)
        self._objective = given.objective

    def copy(self, state: Point) -> Point:
        return Point(state.x.copy())

    def energy(self, state: Point) -> float:
        return self._objective(state.x).item()


@dataclass
class Totals:
    sums: Floats
    counts: Floats
    moves: int = 0


class Partition(Symbols):
    """The sum of squares within groups."""

    incremental = True
    _LIFETIME = 16
    """Running sums are made anew after this many moves for each point."""

    def __init__(self, given: settings.Partition) -> None:
        super().__init__(given.size, given.levels, 1)
        self._points, self._far = given.points, given.far

    def _totals(self, x: Floats) -> Totals:
        sums, groups = np.zeros((self.levels, self._points.shape[1])), x.astype(np.intp)
        np.add.at(sums, groups, self._points)
        return Totals(sums, np.bincount(groups, minlength=self.levels).astype(np.float64))

    def _spread(self, totals: Totals, point: int, group: float, extra: int) -> float:
        """The squared distance from the mean of the group's n members, times n / (n + extra)."""
        n = totals.counts.item(int(group))
        apart = n * self._points[point] - totals.sums[int(group)]
        return float(apart @ apart) / (n * (n + extra)) if n * (n + extra) > 0 else 0.0

    def energy(self, state: Point) -> float:
        totals, groups = self._totals(state.x), state.x.astype(np.intp)
        return float(
            np.sum((self._points - totals.sums[groups] / totals.counts[groups, None]) ** 2)
        )

    def energy_after(self, state: Point, energy: float, step: Edit) -> float:
        if state.cache is None or state.cache.moves > self._LIFETIME * self.size:
            state.cache = self._totals(state.x)
        ((at, group),) = step
        joining = self._spread(state.cache, at, group, 1)
        return max(energy + (joining - self._spread(state.cache, at, state.x[at], -1)), 0.0)

    def apply(self, state: Point, step: Edit) -> None:
        ((at, joined),) = step
        if totals := state.cache:
            for group, sign in ((int(state.x[at]), -1), (int(joined), 1)):
                totals.counts[group] += sign
                totals.sums[group] += sign * self._points[at]
            totals.moves += 1
            if abs(self._points[at]).max() > self._far:
                state.cache = None
        super().apply(state, step)
