"""Real vectors in a box.

The neighbours of a point are those of a pattern search (Hooke and Jeeves 1961): a stride along each
axis, and further along the way that the point has lately come.
"""

import dataclasses
import sys
from typing import Any, NamedTuple

import numpy as np

from ..random import Draws, Floats
from ..search import settings
from .protocol import Attributes, Space, feature

# Strides are shares of the box's width. In a wide box, the last is one of the coordinate, or of 1.
_FIRST_STRIDE, _LAST_STRIDE = 1 / 16, 1e-10
# A feature is a coordinate's cell, on a grid that a first stride always crosses.
_CELLS = 32
# Multiples of the recent way.
_LEAPS = (2.0, 0.5, 0.125)


def jump(draws: Draws) -> float:
    """A symmetric step within (-1, 1) that has every order of magnitude, so it needs no tuning."""
    u = 2 * draws.uniform() - 1
    return u * (u * u) * (u * u)


def fold(x: float, low: float, high: float) -> float:
    """Reflects at the bounds."""
    inside = high - (x - high) if x > high else low + (low - x) if x < low else x
    return min(max(inside, low), high)


@dataclasses.dataclass
class Point:
    x: Floats
    stride: float = _FIRST_STRIDE
    trail: tuple[Any, Any] = (None, None)
    """Two earlier points, the older first."""
    moves: int = 0


class Move(NamedTuple):
    to: Floats
    is_proposal: bool = False


class Box(Space):
    def __init__(self, given: settings.Box) -> None:
        self._size, self._low, self._high, self._objective = given
        self._width, self._reach = self._high - self._low, 1.0
        self._unit = np.maximum(self._width, sys.float_info.min)

    def random(self, draws: Draws) -> Point:
        return self.load(self._low + self._width * [draws.uniform() for _ in range(self._size)])

    def copy(self, state: Point) -> Point:
        return dataclasses.replace(state)

    def energy(self, state: Point) -> float:
        return self._objective(state.x).item()

    def propose(self, state: Point, draws: Draws) -> Move:
        i, x = draws.below(self._size), state.x.copy()
        x[i] = fold(x[i] + self._reach * self._width[i] * jump(draws), self._low[i], self._high[i])
        return Move(x, is_proposal=True)

    def energy_after(self, state: Point, energy: float, step: Move) -> float:
        return self._objective(step.to).item()

    def apply(self, state: Point, step: Move) -> None:
        if step.is_proposal:
            state.stride, state.trail, state.moves = _FIRST_STRIDE, (None, None), 0
        else:
            if state.moves % (2 * self._size) == 0:
                state.trail = (state.trail[1], state.x)
            state.moves += 1
        state.x = step.to

    def narrow(self, share: float) -> None:
        self._reach = share

    def neighbours(self, state: Point) -> int:
        return 2 * self._size + len(_LEAPS)

    def neighbour(self, state: Point, index: int) -> Move | None:
        (i, back), x, earlier = divmod(index, 2), state.x.copy(), state.trail[0]
        if i >= self._size:
            leap = _LEAPS[index - 2 * self._size]
            return None if earlier is None else Move(self.load(x + leap * (x - earlier)).x)
        x[i] += (-1) ** back * state.stride * self._width[i]
        x[i] = min(max(x[i], self._low[i]), self._high[i])
        return None if x[i] == state.x[i] else Move(x)

    def refine(self, state: Point) -> bool:
        state.stride /= 2
        unit = np.minimum(self._width, np.maximum(abs(state.x), 1))
        return bool(np.any(state.stride * self._width > _LAST_STRIDE * unit))

    def _cell(self, x: Floats, i: int) -> int:
        return feature(i, (x[i] - self._low[i]) / self._unit[i] * _CELLS)

    def attributes(self, state: Point, step: Move) -> Attributes:
        """A leap is known by the coordinate that it changes most."""
        i = int(np.argmax(abs(step.to - state.x) / self._unit))
        return Attributes([self._cell(step.to, i)], [self._cell(state.x, i)])

    def features(self, state: Point) -> list[int]:
        return [self._cell(state.x, i) for i in range(self._size)]

    def vector(self, state: Point) -> Any:
        return state.x.tolist()

    def load(self, vector: Any) -> Point:
        return Point(np.minimum(np.maximum(vector, self._low), self._high))
