"""Fitness, the choice of parents, and of those who make room. Members are in order, best first."""

import bisect
import itertools
import math
from collections import deque
from collections.abc import Iterator

from ..random import Draws
from .settings import Genetic
from .walk import ties


def _tied(energies: list[float]) -> Iterator[tuple[int, int]]:
    """The starts and ends of runs of equal energies."""
    breaks = [i for i in range(1, len(energies)) if not ties(energies[i - 1], energies[i])]
    return itertools.pairwise([0, *breaks, len(energies)])


def best_first(energies: list[float]) -> list[int]:
    """Ties keep their order, however they were rounded."""
    order = sorted(range(len(energies)), key=energies.__getitem__)
    return [i for start, end in _tied(sorted(energies)) for i in sorted(order[start:end])]


def weights(method: Genetic, energies: list[float], worst: deque[float]) -> list[float]:
    """In proportion to fitness. ``worst`` has the worst finite energies of recent generations."""
    n, finite = len(energies), list(itertools.takewhile(math.isfinite, energies))
    if method.fitness == "rank" or not finite:
        return [n - (a + b - 1) / 2 for a, b in _tied(energies) for _ in range(a, b)]
    worst.append(finite[-1])
    rest = [0.0] * (n - len(finite))
    if ties(finite[0], finite[-1]):
        return [1.0] * len(finite) + rest
    zero = max(worst) if method.shift or finite[-1] > 0 else 0.0
    values = [0.0 if ties(zero, energy) else zero - energy for energy in finite]
    top, mean, pressure = zero - finite[0], sum(values) / len(values), method.pressure
    deviation = math.sqrt(sum((f - mean) * (f - mean) for f in values) / len(values))

    def scaled(f: float) -> float:
        if method.fitness == "linear":
            return 1 + (pressure - 1) * (f - mean) / (top - mean)
        if method.fitness == "sigma":
            return f - (mean - pressure * deviation)
        if method.fitness == "power":
            return math.pow(f / top, pressure)
        return f / mean if method.fitness == "mean" else f

    return [max(scaled(f), 0.0) for f in values] + rest


def parents(method: Genetic, weights: list[float], count: int, draws: Draws) -> list[int]:
    """Couples, one after the other."""
    n, sums = len(weights), list(itertools.accumulate(weights))
    chosen: list[int] = []
    while len(chosen) < count:
        if method.selection == "tournament":
            shuffled, size = draws.permutation(n), method.tournament
            chosen += [min(shuffled[i : i + size]) for i in range(0, n - size + 1, size)]
        elif method.selection == "random":
            shuffled = draws.permutation(n)
            chosen += [shuffled[(i + mate) % n] for i in range(n) for mate in (0, 1)]
        elif method.selection == "one" and len(chosen) % 2:
            chosen.append(draws.below(n))
        else:
            chosen.append(min(bisect.bisect_right(sums, draws.uniform() * sums[-1]), n - 1))
    return chosen[:count]


def vacated(method: Genetic, weights: list[float], count: int, draws: Draws) -> list[int]:
    """The places of ``count`` children."""
    n = exposed = len(weights)
    if method.replace in ("worst", "parent"):
        return list(range(n - count, n))
    if method.replace == "below_average":
        mean = sum(weights) / n
        exposed = max(sum(weight < mean * (1 - 1e-9) for weight in weights), count)
    return [n - 1 - i for i in draws.permutation(min(exposed, n - method.elite))[:count]]
