"""Visits a range of all states, in an order in which each has a rank."""

import math

from .settings import Exhaustive
from .walk import Walk


def subsets(size: int, most: int) -> int:
    return sum(math.comb(size, k) for k in range(most + 1))


def unranked(method: Exhaustive, rank: int) -> list[float]:
    """A reflected Gray code, in which one symbol changes at a time; or lexicographic order."""
    size, levels, most, _ = method
    if most is not None:
        bits = [0.0] * size
        for at in reversed(range(size)):
            if rank >= (below := subsets(at, most)):
                bits[at], rank, most = 1, rank - below, most - 1
        return bits
    vector: list[float] = []
    unused = list(range(size))
    for left in reversed(range(size)):
        if levels:
            rank, digit = divmod(rank, levels)
            vector.append(levels - 1 - digit if rank % 2 else digit)
        else:
            digit, rank = divmod(rank, math.factorial(left))
            vector.append(unused.pop(digit))
    return vector


def exhaustive(walk: Walk, method: Exhaustive) -> str:
    """The walk is at the first rank already."""
    size, levels, most_ones, (first, end) = method
    for rank in range(first + 1, end):
        vector = unranked(method, rank)
        if levels and most_ones is None:
            changed = next(at for at in range(size) if rank % levels ** (at + 1))
            step = walk.space.assignment(changed, int(vector[changed]))
            walk.take(step, walk.trial(step))
            energy = walk.energy
        else:
            energy = walk.evaluate(walk.space.load(vector))
        walk.budget.progress = (rank - first) / (end - first)
        walk.record(energy)
    return "finished"
