"""Tours, with 2-opt and Or-opt moves that link a city to one that is near it."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..random import Draws
from ..search import settings
from . import assembly
from .cities import Cities
from .protocol import Attributes, Space, feature

# One proposal in so many links any two cities, so that every tour can be reached.
_ANYWHERE = 64
# The lengths and ways of a pair's moves. One city or none has no direction.
_LISTED = [(length, ways) for length in range(4) for ways in range(2 if length < 2 else 4)]


class Ring:
    """Cities in a cycle, with the place of each."""

    def __init__(self, order: list[int]) -> None:
        self.order = order
        self.place: list[int] = np.argsort(order).tolist()

    def beside(self, city: int, places: int) -> int:
        return self.order[(self.place[city] + places) % len(self.order)]

    def gap(self, start: int, end: int, way: int) -> int:
        return way * (self.place[end] - self.place[start]) % len(self.order)

    def links(self) -> list[list[int]]:
        return [[self.beside(city, -1), self.beside(city, 1)] for city in range(len(self.order))]

    def flip(self, a: int, b: int, c: int, d: int) -> None:
        """Replace the links a-b and c-d, which run the same way, by a-c and b-d."""
        order, place, n = self.order, self.place, len(self.order)
        ends, others = ((b, c), (d, a)) if self.beside(a, 1) == b else ((c, b), (a, d))
        length = self.gap(*ends, 1) + 1
        if 2 * length > n:  # Reversing the other side gives the same cycle.
            ends, length = others, n - length
        first, last = place[ends[0]], place[ends[1]]
        for k in range(length // 2):
            i, j = (first + k) % n, (last - k) % n
            order[i], order[j] = order[j], order[i]
            place[order[i]], place[order[j]] = i, j


class Move(NamedTuple):
    """Both kinds link ``a`` to ``c``, and unlink ``c`` from ``d``.

    A 2-opt move also links ``b``, which was next to ``a``, to ``d``. An Or-opt move takes the
    stretch from ``a`` to ``e`` from between ``b`` and ``f``.
    """

    near: bool
    a: int
    b: int
    c: int
    d: int
    e: int = -1
    f: int = -1

    def links(self) -> tuple[list[tuple[int, int]], list[tuple[int, int]]]:
        """Those that come, and those that go."""
        _, a, b, c, d, e, f = self
        if e < 0:
            return [(a, c), (b, d)], [(a, b), (c, d)]
        return [(a, c), (e, d), (b, f)], [(a, b), (c, d), (e, f)]


def _link(a: int, b: int) -> int:
    return feature(min(a, b), max(a, b))


def _joining(ring: Ring, a: int, c: int, length: int, ways: int, near: bool) -> Move | None:
    """Bit 0 of ``ways`` says on which side of ``c`` lies ``d``, and bit 1 how the stretch runs."""
    side, way = (1 if ways & 1 else -1), (1 if ways & 2 else -1)
    d = ring.beside(c, side)
    if length == 0:
        b = ring.beside(a, side)
        return Move(near, a, b, c, d) if b != c and d != a else None
    if length + 3 > len(ring.order) or min(ring.gap(a, c, way), ring.gap(a, d, way)) < length:
        return None
    e, f = ring.beside(a, way * (length - 1)), ring.beside(a, way * length)
    return Move(near, a, ring.beside(a, -way), c, d, e, f)


class Tour(Space):
    incremental = True

    def __init__(self, given: settings.Tour) -> None:
        self._given, self._cities = given, Cities(given)
        n = self._cities.count
        self._preference = 1 + (_ANYWHERE - 1) * (n * (n - 1)) / len(given.pairs)
        """The chance of a near pair, relative to that of any other."""

    def random(self, draws: Draws) -> Ring:
        return Ring(draws.permutation(self._cities.count))

    def copy(self, state: Ring) -> Ring:
        return Ring(list(state.order))

    def energy(self, state: Ring) -> float:
        return sum(map(self._cities.distance, state.order, state.order[1:] + state.order[:1]))

    def propose(self, state: Ring, draws: Draws) -> Move | None:
        cities, lengths = self._cities, self._given.lengths
        choice, ways = divmod(draws.below(len(cities.pairs) * _ANYWHERE * len(lengths) * 4), 4)
        choice, kind = divmod(choice, len(lengths))
        (pair, near), length = divmod(choice, _ANYWHERE), lengths[kind]
        a, c = cities.pairs[pair]
        if not near:
            a, c = draws.below(cities.count), draws.below(cities.count - 1)
            c += c >= a
        return _joining(state, a, c, length, ways, near > 0)

    def energy_after(self, state: Ring, energy: float, step: Move) -> float:
        (_, a, b, c, d, e, f), between = step, self._cities.distance
        change = (between(a, c) - between(a, b)) + (between(b if e < 0 else e, d) - between(c, d))
        return energy + (change if e < 0 else change + (between(b, f) - between(e, f)))

    def apply(self, state: Ring, step: Move) -> None:
        _, a, b, c, d, e, f = step
        if e < 0:
            state.flip(a, b, c, d)
            return
        in_order = (state.beside(b, 1) == a) == (state.beside(c, 1) == d)
        u, v = (c, d) if in_order else (d, c)
        state.flip(b, a, u, v)
        state.flip(b, u, f, e)
        if in_order:
            state.flip(u, e, a, v)

    def log_ratio(self, state: Ring, step: Move) -> float:
        """Either of two new links can have led to the move, and either of two old ones back."""
        new, old = step.links()
        forth, back = (
            sum(self._preference if self._cities.are_near(*link) else 1 for link in links)
            for links in (new[:2], (old[0], old[-1]))
        )
        return math.log(back / forth)

    def log_ratio_bound(self, step: Move) -> float:
        return math.log(2) if step.near else math.inf

    def neighbours(self, state: Ring) -> int:
        return len(_LISTED) * len(self._cities.pairs)

    def neighbour(self, state: Ring, index: int) -> Move | None:
        pair, which = divmod(index, len(_LISTED))
        (a, c), (length, ways) = self._cities.pairs[pair], _LISTED[which]
        # The order of the pair makes no difference to 2-opt.
        wanted = length in self._given.lengths and (length or a < c)
        return _joining(state, a, c, length, ways, True) if wanted else None

    def attributes(self, state: Ring, step: Move) -> Attributes:
        new, old = ([_link(*link) for link in links] for links in step.links())
        return Attributes([x for x in new if x not in old], [x for x in old if x not in new])

    def features(self, state: Ring) -> list[int]:
        return [_link(city, state.beside(city, 1)) for city in state.order]

    def recombine(self, first: Ring, second: Ring, draws: Draws) -> Ring:
        return Ring(assembly.child(self._cities, first.links(), second.links(), draws))

    def vector(self, state: Ring) -> Any:
        """A cycle starts at city 0, a path at an end, and both go to the lower of two cities."""
        count, is_open = self._cities.count, not self._given.closed
        start = count - 1 if is_open else 0
        way = 1 if state.beside(start, 1) <= state.beside(start, -1) else -1
        return [state.beside(start, way * i) for i in range(is_open, count)]

    def load(self, vector: list[float]) -> Ring:
        return Ring([*map(int, vector), *range(len(vector), self._cities.count)])
