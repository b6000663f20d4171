"""The distances between cities, and the pairs that are near enough to be worth linking."""

from typing import Any

import numpy as np

from ..random import Floats
from ..search import settings


def between(metric: str, a: Floats, b: Floats) -> Any:
    """Of coordinates on the last axis. All but "euclidean" round as in TSPLIB (Reinelt 1991)."""
    if metric == "geo":
        q1, q2 = np.cos(a[..., 1] - b[..., 1]), np.cos(a[..., 0] - b[..., 0])
        cosine = 0.5 * ((1 + q1) * q2 - (1 - q1) * np.cos(a[..., 0] + b[..., 0]))
        return np.floor(6378.388 * np.arccos(np.clip(cosine, -1, 1)) + 1)
    square = sum((a[..., k] - b[..., k]) ** 2 for k in range(a.shape[-1]))
    if metric == "euc_2d":
        return np.floor(np.sqrt(square) + 0.5)
    if metric == "euclidean":
        return np.sqrt(square)
    return np.ceil(np.sqrt(square / 10 if metric == "att" else square))


class Cities:
    def __init__(self, given: settings.Tour) -> None:
        self._given, self.count = given, given.size + (not given.closed)
        self.pairs: list[list[int]] = given.pairs.tolist()
        self.near: list[list[int]] = [[] for _ in range(self.count)]
        for a, b in self.pairs:
            self.near[a].append(b)

    def distance(self, a: int, b: int) -> float:
        size, _, metric, table, *_ = self._given
        if metric is None:
            return table.item(a, b)
        return 0.0 if size in (a, b) else float(between(metric, table[a], table[b]))

    def are_near(self, a: int, b: int) -> bool:
        return max(a, b) in self.near[min(a, b)]
