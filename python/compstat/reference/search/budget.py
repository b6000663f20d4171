"""Counts evaluations, and ends a run at its limits or on request."""

import time
from collections.abc import Callable

from ..mcmc.transition import Stop, StoppedError

_REPORT_SECONDS = 0.05


class EndedError(Exception):
    """Leaves a driver from any depth, with the reason."""


class Budget:
    def __init__(self, seconds: float, stop: Stop, report: Callable[[float], None]) -> None:
        self.evaluations, self.limit = 0, 1
        self.progress = 0.0
        """The share of the work that the driver has done."""
        self.time_spent = 0.0
        """The share of the time that was gone at the last look."""
        self._seconds, self._stop, self._report = seconds, stop, report
        self._began, self._reported = time.perf_counter(), 0.0

    def spend(self) -> None:
        """Pay for one evaluation. The first is always granted, so that a run has a result."""
        if self.evaluations >= self.limit:
            raise EndedError("max_evaluations")
        if self.evaluations:
            self.look()
        self.evaluations += 1

    def look(self) -> None:
        """A loop that may go on without evaluations calls this itself."""
        elapsed = time.perf_counter() - self._began
        try:
            self._stop.check()
        except StoppedError:
            raise EndedError("interrupted") from None
        if elapsed >= self._seconds:
            raise EndedError("time_limit")
        self.time_spent = elapsed / self._seconds
        if elapsed >= self._reported + _REPORT_SECONDS:
            self._reported = elapsed
            self._report(max(self.progress, self.evaluations / self.limit, self.time_spent))
