"""Chooses the pairs of cities that moves link.

A city is near its nearest few, and near the nearest in each direction. The latter join clusters,
whose cities have all their nearest among themselves. Directions come from the law of cosines, so
distances are all that is needed.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from .._validate import Floats

# A city hides those behind it within 60 degrees, so six directions fill a plane.
_COSINE, _DIRECTIONS = 0.5, 6
_BLOCK = 1 << 16

Distance = Callable[[Any, Any], Floats]
"""Between the cities of two arrays, which broadcast. It is never negative."""


def _pools(size: int, nearest: int, points: Floats | None) -> Iterator[tuple[Any, Any]]:
    """Blocks of cities in a column, each with a row of others that may be near it.

    With ``points``, those come from a k-d tree. Otherwise they are all.
    """
    cities = np.arange(size)
    pool = np.broadcast_to(cities, (size, size))
    if points is not None:
        from scipy.spatial import KDTree

        # Ever thinner samples reach across ever wider gaps.
        parts, stride = [KDTree(points).query(points, min(nearest + 20, size))[1]], 8
        scrambled = np.argsort(np.sin(cities + 1.0) * 1e4 % 1)
        while len(sample := scrambled[::stride]) >= 8:
            parts.append(sample[KDTree(points[sample]).query(points, 8)[1]])
            stride *= 4
        pool = np.hstack(parts)
    rows = 1 + _BLOCK // pool.shape[1]
    for start in range(0, size, rows):
        yield cities[start : start + rows, None], pool[start : start + rows]


def near_pairs(size: int, nearest: int, distance: Distance, points: Floats | None) -> Any:
    """A row for each pair, in one direction or both. ``points`` keep the order of the distances."""
    found = []
    for cities, pool in _pools(size, nearest, points):
        far = np.where(pool == cities, np.inf, distance(cities, pool))
        chosen = [*np.argsort(far, axis=1, kind="stable")[:, :nearest].T]
        rows, visible = np.arange(len(pool)), np.where(far > 0, far, np.inf)
        for _ in range(_DIRECTIONS):
            first = visible.argmin(axis=1)
            reach = visible[rows, first, None]
            chosen.append(np.where(reach[:, 0] < np.inf, first, chosen[0]))
            onward = distance(pool[rows, first, None], pool)
            with np.errstate(all="ignore"):
                hidden = reach**2 + far**2 - onward**2 >= 2 * _COSINE * reach * far
            visible[hidden] = visible[rows, first] = np.inf
        found += [np.stack([cities[:, 0], pool[rows, column]], axis=1) for column in chosen]
    return np.concatenate(found)


def gap_scale(size: int, pairs: Any, lengths: Floats) -> float:
    """How long the links are that make up most of a shortest spanning tree, beyond the shortest.

    Among clusters, these are the links between them, which random proposals hardly show.
    """
    order, parents, tree = np.argsort(lengths, kind="stable"), list(range(size)), []

    def root(city: int) -> int:
        while parents[city] != city:
            parents[city] = parents[parents[city]]
            city = parents[city]
        return city

    for (a, b), length in zip(pairs[order].tolist(), lengths[order].tolist(), strict=True):
        if (a := root(a)) != (b := root(b)):
            parents[a] = b
            tree.append(length)
    excess = np.array(tree) - tree[0]
    return float(excess @ excess / excess.sum()) if excess.any() else 0.0
