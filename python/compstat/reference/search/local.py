"""Descent to a local optimum, and three ways to go on from one."""

import math
from collections.abc import Iterator
from typing import Any

from .settings import Local
from .walk import Choice, Walk, beats


def _undoes(walk: Walk, step: Any, barred: list[int]) -> bool:
    return bool(barred) and walk.space.attributes(walk.state, step).undoes(barred)


class _Scan:
    """Goes round the neighbours from where it stopped, or shuffles them as far as needed."""

    def __init__(self, walk: Walk, *, shuffle: bool = False) -> None:
        self._walk, self._shuffle, self._cursor = walk, shuffle, 0
        self._order: list[int] = []

    def _indices(self, count: int) -> Iterator[int]:
        if self._shuffle and len(self._order) != count:
            self._order = list(range(count))
        for i in range(count):
            if self._shuffle:
                order, j = self._order, i + self._walk.draws.below(count - i)
                order[i], order[j] = order[j], order[i]
                yield order[i]
            else:
                self._cursor = self._cursor + 1 if self._cursor < count else 1
                yield self._cursor - 1

    def first_better(self, barred: list[int]) -> Choice | None:
        walk = self._walk
        for index in self._indices(walk.space.neighbours(walk.state)):
            if (step := walk.space.neighbour(walk.state, index)) is not None:
                after = walk.trial(step)
                if beats(after, walk.energy) and not _undoes(walk, step, barred):
                    return step, after
        return None


def descend(walk: Walk) -> None:
    """The cheapest way to a local optimum. It leaves no trace in the history."""
    scan = _Scan(walk)
    while (found := scan.first_better([])) or walk.space.refine(walk.state):
        if found:
            walk.take(*found)


def local(walk: Walk, method: Local) -> str:
    walk.record(walk.energy)
    for kick in range(method.kicks + 1):
        walk.budget.progress = kick / (method.kicks + 1)
        if kick:
            walk.budget.look()
            _shake(walk, method.strength)
        _improve(walk, method, [])
        for _ in range(method.rises):
            if not (mildest := _steepest(walk, method, [])):
                break
            lost = walk.space.attributes(walk.state, mildest[0]).lost
            walk.take(*mildest)
            walk.record(walk.energy)
            _improve(walk, method, lost)
    if method.rises:
        walk.return_to_best()
        _improve(walk, method, [])
    return "local_optimum"


def _shake(walk: Walk, strength: int) -> None:
    """Move from the best state at random, but not to an infinite energy."""
    walk.return_to_best()
    for _ in range(strength):
        if (step := walk.propose()) is not None:
            after = walk.trial(step)
            if after < math.inf or walk.energy == math.inf:
                walk.take(step, after)


def _steepest(walk: Walk, method: Local, barred: list[int]) -> Choice | None:
    def penalty(step: Any, _: float) -> float | None:
        if method.only is None:
            return None if _undoes(walk, step, barred) else 0.0
        gained = walk.space.attributes(walk.state, step).gained
        return 0.0 if all(feature % 2**32 == method.only for feature in gained) else None

    return walk.best_move(method.sample, penalty)


def _improve(walk: Walk, method: Local, barred: list[int]) -> None:
    scan, misses = _Scan(walk, shuffle=method.pick == "random"), 0
    while True:
        steepest = method.pick == "steepest"
        found = _steepest(walk, method, barred) if steepest else scan.first_better(barred)
        if found and beats(found[1], walk.energy):
            walk.take(*found)
        else:
            misses += 1
            if misses < method.misses or (not method.sample and walk.space.refine(walk.state)):
                walk.budget.look()
                continue
            if method.depth < 2 or not _chain(walk, method, list(barred)):
                return
        misses = 0
        walk.record(walk.energy)


def _chain(walk: Walk, method: Local, barred: list[int]) -> bool:
    """Take the best moves that undo none of the others, until their sum is a gain.

    Go back if it never is (Kernighan and Lin 1970).
    """
    start = walk.here()
    for _ in range(method.depth):
        if not (found := _steepest(walk, method, barred)):
            break
        barred += walk.space.attributes(walk.state, found[0]).lost
        walk.take(*found)
        if beats(walk.energy, start[1]):
            return True
    walk.go_to(*start)
    return False
