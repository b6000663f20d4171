"""Orders of some items. A move is a kind, and two different places."""

import math

import numpy as np

from ..random import Draws
from ..search import settings
from .protocol import Attributes, Space, feature

Move = tuple[str, int, int]


class Permutation(Space):
    def __init__(self, given: settings.Permutation) -> None:
        self._size, self._kinds, self._objective = given
        self._reach = self._size - 1

    def random(self, draws: Draws) -> list[int]:
        return draws.permutation(self._size)

    def copy(self, state: list[float]) -> list[float]:
        return list(state)

    vector = copy

    def load(self, vector: list[float]) -> list[float]:
        return list(vector)

    def energy(self, state: list[float]) -> float:
        return self._objective(np.array(state, dtype=np.float64)).item()

    def propose(self, state: list[float], draws: Draws) -> Move:
        kind, start = self._kinds[draws.below(len(self._kinds))], draws.below(self._size)
        # Going round the end, in either direction, keeps the proposal symmetric.
        far, back = divmod(draws.below(2 * self._reach), 2)
        return kind, start, (start + (-1) ** back * (1 + far)) % self._size

    def apply(self, state: list[float], step: Move) -> None:
        kind, start, end = step
        if kind == "swap":
            state[start], state[end] = state[end], state[start]
        elif kind == "insert":
            state.insert(end, state.pop(start))
        else:
            span = slice(min(start, end), max(start, end) + 1)
            state[span] = state[span][::-1]

    def narrow(self, share: float) -> None:
        self._reach = max(math.ceil(share * (self._size - 1)), 1)

    def neighbours(self, state: list[float]) -> int:
        return len(self._kinds) * self._size**2

    def neighbour(self, state: list[float], index: int) -> Move | None:
        pair, which = divmod(index, len(self._kinds))
        kind, (start, end) = self._kinds[which], divmod(pair, self._size)
        return (kind, start, end) if start < end or (kind == "insert" and start > end + 1) else None

    def attributes(self, state: list[float], step: Move) -> Attributes:
        """Only the two ends count, though the items between them may move too."""
        moved = self.copy(state)
        self.apply(moved, step)
        return Attributes(*([feature(at, x[at]) for at in step[1:]] for x in (moved, state)))
