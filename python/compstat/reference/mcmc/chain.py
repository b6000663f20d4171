"""One chain: a kernel, its target, its own stream of random numbers, and how far it has come."""

import copy
from contextlib import suppress

import numpy as np

from ..random import Draws, Floats
from .transition import Context, Function, Stop, StoppedError, Target, Transition, Warmup


class Chain:
    def __init__(
        self,
        value: Function,
        with_gradient: Function | None,
        transition: Transition,
        start: Floats,
        key: int,
        stream: int,
        warmup: int,
    ) -> None:
        self._target = Target(value, with_gradient)
        self._transition = copy.deepcopy(transition)
        self._state = self._target.state(start.copy())
        self._draws = Draws(key, stream)
        self._warmup = warmup
        self.statistics = ["log_density", *transition.statistics]
        self.steps = 0

    def advance(self, positions: Floats, statistics: Floats, stop: Stop) -> None:
        """Take a step for each row, or fewer if asked to stop."""
        with suppress(StoppedError), np.errstate(all="ignore"):
            for position, row in zip(positions, statistics, strict=True):
                stop.check()
                warmup = Warmup(self.steps, self._warmup) if self.steps < self._warmup else None
                context = Context(self._target, self._draws, stop, warmup)
                self._state, reported = self._transition.step(self._state, context)
                position[:], row[:] = self._state.position, (self._state.log_density, *reported)
                self.steps += 1

    def tuning(self) -> dict[str, Floats]:
        return self._transition.tuning()

    @property
    def evaluations(self) -> int:
        return self._target.evaluations

    @property
    def invalid(self) -> int:
        return self._target.invalid

    @property
    def last_invalid(self) -> list[float]:
        return self._target.last_invalid
