"""Runs the restarts of a search on threads, and keeps the best outcome."""

import math
import threading
import time
from collections.abc import Callable
from typing import Any

from .._driver import Heartbeat, drive

Outcome = dict[str, Any]
Run = Callable[[int, float, Any, Callable[[float], None]], Outcome]
"""Takes the restart's number, its seconds, the stop flag, and where to report progress."""

# The steps that a restart counts for in the progress bar.
_STEPS = 100


class Outcomes:
    """What is kept does not depend on the order in which restarts end."""

    def __init__(self) -> None:
        self.best: Outcome = {}
        self.best_restart: Outcome = {}
        self.last_invalid: list[float] = []
        self.energies: dict[int, float] = {}
        self.opening: Any = []
        self.evaluations = self.invalid = 0
        self.cut_by: str | None = None
        self._rank = self._restart_rank = (math.inf, math.inf)
        self._lock = threading.Lock()

    def add(self, outcome: Outcome, restart: int | None) -> None:
        """Work that is no restart, and so has no number, loses any tie."""
        with self._lock:
            self.evaluations += outcome["evaluations"]
            self.invalid += outcome["invalid"]
            rank = (float(f"{outcome['energy']:.12g}"), 2**63 if restart is None else restart)
            if rank < self._rank:
                self.best, self._rank = outcome, rank
            if restart is not None:
                self.energies[restart] = outcome["energy"]
                if rank < self._restart_rank:
                    self.best_restart, self._restart_rank = outcome, rank
            self.last_invalid = max(self.last_invalid, outcome["last_invalid"])
            if restart == 0:
                self.opening = outcome["opening"]
            if outcome["reason"] in ("time_limit", "interrupted"):
                self.cut_by = self.cut_by or outcome["reason"]
        if outcome["error"] is not None:
            raise outcome["error"]


class Restarts:
    """With ``share_time``, those that are still to come each get their part of what is left."""

    def __init__(self, run: Run, count: int, deadline: float, *, share_time: bool) -> None:
        self._run, self._count, self._deadline, self._share_time = run, count, deadline, share_time
        self._heartbeat, self._threads, self._begun = Heartbeat(), 1, 0

    def finish(
        self, keep: Callable[[Outcome, int], None], threads: int, progress: bool | None, label: str
    ) -> int:
        """Returns how many there was time for."""
        self._keep, self._threads = keep, max(threads, 1)
        lanes = max(min(4 * threads, self._count), 1)
        units = [_Lane(self, range(first, self._count, lanes)) for first in range(lanes)]
        drive(units, threads=threads, progress=progress, label=label, heartbeat=self._heartbeat)
        return sum(unit.finished for unit in units)

    def one(self, restart: int, stop: Any, report: Callable[[float], None]) -> bool:
        """False if there is no time left for it. The first always runs."""
        seconds = self._deadline - time.perf_counter()
        if seconds <= 0 and restart:
            return False
        if self._share_time:
            seconds /= max(math.ceil((self._count - self._begun) / self._threads), 1)
        self._begun += 1

        def beat(share: float) -> None:
            report(share)
            self._heartbeat.beat()

        self._keep(self._run(restart, max(seconds, 1e-9), stop, beat), restart)
        return True


class _Lane:
    """Some restarts, which are not cut into slices: one runs in each turn."""

    def __init__(self, owner: Restarts, restarts: range) -> None:
        self._owner, self._restarts = owner, restarts
        self.total, self.done, self.finished = _STEPS * len(restarts), 0, 0

    def _report(self, share: float) -> None:
        self.done = max(self.done, _STEPS * self.finished + int((_STEPS - 1) * min(share, 1)))

    def advance(self, steps: int, stop: Any) -> None:
        ran = self._owner.one(self._restarts[self.finished], stop, self._report)
        self.finished += ran
        self.done = _STEPS * self.finished if ran else self.total
