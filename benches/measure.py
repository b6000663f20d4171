"""Timing, and the rows of the report."""

import statistics
import time
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple


class Row(NamedTuple):
    work: str
    ours: str
    peer: str
    theirs: str
    ratio: float
    """Above one, compstat is ahead."""
    target: float | None


def seconds(action: Callable[[], Any]) -> tuple[float, Any]:
    began = time.perf_counter()
    result = action()
    return time.perf_counter() - began, result


def race(
    actions: Mapping[str, Callable[[], Any]], *, rounds: int, calls: int = 1
) -> dict[str, float]:
    """The median seconds a call. The entrants take turns, so a busy moment hits them alike."""
    times: dict[str, list[float]] = {name: [] for name in actions}
    for _ in range(1 + rounds):
        for name, action in actions.items():
            began = time.perf_counter()
            for _ in range(calls):
                action()
            times[name].append((time.perf_counter() - began) / calls)
    return {name: statistics.median(taken[1:]) for name, taken in times.items()}


def duration(taken: float) -> str:
    unit, size = next(
        ((u, s) for u, s in (("s", 1), ("ms", 1e-3), ("µs", 1e-6)) if taken >= s), ("ns", 1e-9)
    )
    return f"{taken / size:.3g} {unit}"


def timed_row(work: str, ours: float, peer: str, theirs: float, target: float | None) -> Row:
    return Row(work, duration(ours), peer, duration(theirs), theirs / ours, target)
