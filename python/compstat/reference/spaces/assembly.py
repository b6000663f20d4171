"""Edge assembly crossover with one alternating cycle (Nagata and Kobayashi 1997)."""

from ..random import Draws
from .cities import Cities

Links = list[list[int]]

# The end of a link that has been cut.
_LOOSE = -1


def _relink(links: Links, city: int, old: int, new: int) -> None:
    links[city][links[city].index(old)] = new


def _cycle(links: Links, start: int) -> list[int]:
    cities, last, here = [start], start, links[start][1]
    while here != start:
        cities.append(here)
        last, here = here, links[here][links[here][0] == last]
    return cities


def _alternating(first: Links, second: Links, draws: Draws) -> list[int]:
    """A closed walk along links that only the first and only the second parent has, in turn."""
    left = [
        [
            [_LOOSE if end in shared else end for end in ends]
            for ends, shared in zip(*two, strict=True)
        ]
        for two in ((first, second), (second, first))
    ]
    differing = [city for city, ends in enumerate(left[0]) if ends != [_LOOSE, _LOOSE]]
    if not differing:
        return []
    walk = [differing[draws.below(len(differing))]]
    reached: dict[tuple[int, int], int] = {}
    while True:
        step, here = len(walk) - 1, walk[-1]
        if (earlier := reached.setdefault((here, step % 2), step)) < step:
            return walk[earlier + 1 :] if earlier % 2 else walk[earlier:-1]
        links = left[step % 2]
        walk.append(max(links[here]) if _LOOSE in links[here] else links[here][draws.below(2)])
        _relink(links, here, walk[-1], _LOOSE)
        _relink(links, walk[-1], here, _LOOSE)


def _cheapest(cities: Cities, links: Links, subtour: list[int]) -> tuple[int, int, int, int]:
    """The cheapest way to cut a-b in the subtour and c-d outside it, and link a-c and b-d."""
    inside, between = set(subtour), cities.distance
    pairs = [(a, c) for a in subtour for c in cities.near[a] if c not in inside]
    pairs = pairs or [(a, c) for a in subtour for c in range(cities.count) if c not in inside]

    def cost(way: tuple[int, int, int, int]) -> float:
        a, b, c, d = way
        return (between(a, c) + between(b, d)) - (between(a, b) + between(c, d))

    return min(((a, b, c, d) for a, c in pairs for b in links[a] for d in links[c]), key=cost)


def child(cities: Cities, links: Links, other: Links, draws: Draws) -> list[int]:
    """The first parent, with some links of the second, and its subtours joined again."""
    walk = _alternating(links, other, draws)
    for a, b in zip(walk[::2], walk[1::2], strict=True):
        _relink(links, a, b, _LOOSE)
        _relink(links, b, a, _LOOSE)
    for a, b in zip(walk[1::2], (walk[2::2] + walk[:1]), strict=True):
        _relink(links, a, _LOOSE, b)
        _relink(links, b, _LOOSE, a)

    subtours: list[list[int]] = []
    for start in walk:
        if not any(start in subtour for subtour in subtours):
            subtours.append(_cycle(links, start))
    while len(subtours) > 1:
        subtours.remove(smallest := min(subtours, key=len))
        a, b, c, d = _cheapest(cities, links, smallest)
        for change in ((a, b, c), (b, a, d), (c, d, a), (d, c, b)):
            _relink(links, *change)
        next(subtour for subtour in subtours if c in subtour).extend(smallest)
    return _cycle(links, 0)
