"""The fit of a regression on a subset of its columns, by the sweep operator (Goodnight 1979)."""

import math

import numpy as np

from ..random import Draws, Floats
from ..search import settings
from .symbols import Edit, Point, Symbols

# A column of which the others leave a smaller share unexplained adds nothing to the fit.
ALIASED = 1e-11
# Residual shares below this are rounding, so all perfect fits are equally good.
_PERFECT = 1e-12
# A sweep magnifies rounding by its pivot or the reciprocal. This much of it forces a new start.
_MOST_WEAR = 1e6


def criterion(given: settings.Subset, left: float, size: int) -> float:
    if size > given.max_size:
        return math.inf
    left = max(left, _PERFECT)
    fit = given.log_weight * math.log(left + given.shift) + given.weight * left
    return fit + given.cost * size + given.constant


class Swept:
    def __init__(self, gram: Floats, columns: list[int]) -> None:
        self.matrix, self.wear = gram.copy(), 0.0
        self.aliased: list[int] = []
        """Columns that are in the subset, but not swept."""
        for k in columns:
            self.include(k)
        self.wear = 0.0

    def sweep(self, k: int, sign: int) -> None:
        """Column ``k`` goes in if ``sign`` is 1, and out if it is -1."""
        row = self.matrix[k].copy()
        inverse = 1 / row[k]
        self.matrix -= np.outer(row * inverse, row)
        self.matrix[k] = self.matrix[:, k] = sign * (row * inverse)
        self.matrix[k, k] = -inverse
        self.wear += max(abs(inverse), abs(row[k]))

    def include(self, k: int) -> None:
        if self.matrix[k, k] > ALIASED:
            self.sweep(k, 1)
        else:
            self.aliased.append(k)


def _left_after(matrix: Floats, leaving: list[int], entering: list[int]) -> float:
    """Sweeps only the rows and columns that the response's last element depends on."""
    pivots = np.array([*leaving, *entering, -1])
    block = matrix[pivots[:, None], pivots]
    for k in range(len(pivots) - 1):
        row = block[k]
        if k < len(leaving) or row[k] > ALIASED:
            block -= (row * (1 / row[k]))[:, None] * row
    return float(block[-1, -1])


class Subset(Symbols):
    incremental = True

    def __init__(self, given: settings.Subset) -> None:
        super().__init__(given.size, 2, given.changes)
        self._given = given

    def random(self, draws: Draws) -> Point:
        return self.load([draws.uniform() < self._given.density for _ in range(self.size)])

    def energy(self, state: Point) -> float:
        columns = np.flatnonzero(state.x).tolist()
        return criterion(self._given, _left_after(self._given.gram, [], columns), len(columns))

    def energy_after(self, state: Point, energy: float, step: Edit) -> float:
        swept = state.cache = state.cache or Swept(
            self._given.gram, np.flatnonzero(state.x).tolist()
        )
        dropped, added = ([k for k, value in step if value == wanted] for wanted in (0, 1))
        leaving = [k for k in dropped if k not in swept.aliased]
        # Undoing the sweep of a nearly aliased column would not bring back the digits it cost.
        if any(swept.matrix[k, k] < -_MOST_WEAR for k in leaving):
            return super().energy_after(Point(state.x), energy, step)
        freed = [k for k in swept.aliased if leaving and k not in dropped]
        size = int(np.count_nonzero(state.x)) + len(added) - len(dropped)
        return criterion(self._given, _left_after(swept.matrix, leaving, freed + added), size)

    def apply(self, state: Point, step: Edit) -> None:
        if swept := state.cache:
            waiting, swept.aliased = swept.aliased, []
            for k, value in step:
                if value:
                    waiting.append(k)
                elif k in waiting:
                    waiting.remove(k)
                else:
                    swept.sweep(k, -1)
            for k in waiting:
                swept.include(k)
            state.cache = None if swept.wear > _MOST_WEAR else swept
        super().apply(state, step)
