"""Tabu search (Glover 1989), with its longer memories."""

import struct
from collections import Counter, deque
from typing import Any, NamedTuple

import numpy as np

from ..spaces.protocol import Attributes
from .settings import Tabu
from .walk import Walk, beats

# A reactive tenure looks for its current energy among so many earlier ones.
_REMEMBERED = 100


class Tally:
    """How often each feature has occurred in the latest steps."""

    def __init__(self, window: int | None, divisor: str) -> None:
        self._window, self._divisor, self._steps, self._scale = window, divisor, 0, 1.0
        self._latest: deque[list[int]] = deque()
        self._counts: Counter[int] = Counter()

    def add(self, features: list[int]) -> None:
        self._counts.update(features)
        self._steps += 1
        if self._window:
            self._latest.append(features)
            if len(self._latest) > self._window:
                self._counts -= Counter(self._latest.popleft())
                self._steps -= 1
        total, most = self._counts.total(), max(self._counts.values(), default=0)
        mean = total / max(len(self._counts), 1)
        scales = {"steps": self._steps, "sum": total, "max": most, "mean": mean}
        self._scale = max(scales[self._divisor], 1)

    def frequency(self, features: list[int]) -> float:
        """The mean frequency of some features."""
        return sum(self._counts[f] for f in features) / (self._scale * max(len(features), 1))


class Ban(NamedTuple):
    until: int
    tenure: int
    influential: bool


def _rounded(value: float) -> int:
    """Equal for numbers that agree to about 10 digits."""
    return (int.from_bytes(struct.pack(">d", value + 0.0)) + 2**17) >> 18


def tabu(walk: Walk, method: Tabu) -> str:
    memory = Memory(walk, method)
    walk.record(walk.energy)
    for now in range(method.iterations):
        walk.budget.progress, memory.now = now / method.iterations, now
        if choice := walk.best_move(method.sample, memory.penalty):
            tenure = memory.take(*choice)
            walk.end_step(walk.energy, tenure)
        elif method.sample:
            walk.budget.look()
        else:
            return "all_tabu"
    return "max_iter"


class Memory:
    def __init__(self, walk: Walk, method: Tabu) -> None:
        self.now, self._walk, self._method = 0, walk, method
        self._bans: dict[Any, Ban] = {}
        self._frequent = Tally(method.window, method.divisor)
        self._good = Tally(method.window, "steps")
        """The features of states that were better than the mean of the window."""
        self._energies: deque[float] = deque(maxlen=method.window or _REMEMBERED)
        self._reactive_tenure = float(method.tenure[0])

    def _keys(self, step: Any, after: float) -> tuple[list[Any], list[Any]]:
        """What is remembered of a move: that which it gains, and that which it loses."""
        walk, method, before = self._walk, self._method, self._walk.energy
        if method.measure:
            moved = walk.space.copy(walk.state)
            walk.space.apply(moved, step)
            before, after = (
                method.measure(np.array(walk.space.vector(state), dtype=np.float64)).item()
                for state in (walk.state, moved)
            )
        if method.attribute == "value":
            return [_rounded(after)], [_rounded(before)]
        if method.attribute == "change":
            if not abs(after - before) > method.threshold:
                return [], []
            return ([after > before], [after <= before]) if method.complement else ([0], [0])
        gained, lost = walk.space.attributes(walk.state, step)
        if method.attribute == "move":
            return [frozenset(gained)], [frozenset(lost)]
        return gained, lost

    def penalty(self, step: Any, after: float) -> float | None:
        """None if the move is tabu."""
        walk, method = self._walk, self._method
        if method.aspiration and beats(after, walk.lowest):
            return 0.0
        for key in self._keys(step, after)[0]:
            if (ban := self._bans.get(key)) and ban.until > self.now:
                left = (ban.until - self.now) / ban.tenure
                if not method.probabilistic or walk.draws.uniform() < left:
                    return None
        if not (method.diversify or method.intensify):
            return 0.0
        gained, lost = walk.space.attributes(walk.state, step)
        weight = method.diversify if beats(walk.energy, after) else 0.0
        common = weight * self._frequent.frequency(gained)
        return common + method.intensify * self._good.frequency(lost)

    def take(self, step: Any, after: float) -> int:
        """Make the move and remember it. Returns the tenure."""
        walk, method, now = self._walk, self._method, self.now + 1
        keys = self._keys(step, after)[method.complement]
        changed = walk.space.attributes(walk.state, step)
        influential = abs(after - walk.energy) > method.influence
        walk.take(step, after)
        self._tally(changed)
        tenure, own = self._tenure(), dict(method.tenures)
        self._bans = {
            key: ban
            for key, ban in self._bans.items()
            if ban.until > now and (ban.influential or not influential)
        }
        for key in keys:
            length = own.get(key >> 32, tenure) if own else tenure
            self._bans[key] = Ban(now + length, length, influential)
        return tenure

    def _tally(self, changed: Attributes) -> None:
        walk, method = self._walk, self._method
        self._energies.append(walk.energy)
        if method.diversify:
            seen = walk.space.features(walk.state) if method.residence else changed.gained
            self._frequent.add(seen)
        if method.intensify:
            is_good = not beats(sum(self._energies) / len(self._energies), walk.energy)
            self._good.add(walk.space.features(walk.state) if is_good else [])

    def _tenure(self) -> int:
        """A reactive one grows while energies recur (Battiti and Tecchiolli 1994)."""
        least, most = self._method.tenure
        if not self._method.reactive:
            return least + self._walk.draws.below(most - least + 1)
        *earlier, latest = map(_rounded, self._energies)
        factor = 1.2 if latest in earlier else 0.98
        self._reactive_tenure = min(max(self._reactive_tenure * factor, least), most)
        return int(self._reactive_tenure + 0.5)
