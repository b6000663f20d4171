"""The contract that every kernel keeps, and what it is given to work with."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from ..random import Draws, Floats

Function = Callable[[Floats], Floats]


class StoppedError(Exception):
    """Leaves a step from within, once a stop has been requested."""


class Stop:
    """How one thread asks the kernels on other threads to return."""

    def __init__(self) -> None:
        self._requested = False

    def request(self) -> None:
        self._requested = True

    def check(self) -> None:
        if self._requested:
            raise StoppedError


class State(NamedTuple):
    """Where a chain is, with what is already known of the density there."""

    position: Floats
    log_density: float
    gradient: Floats | None = None


class Target:
    """The density to sample.

    Where it is NaN or plus infinity, or its gradient is not finite, kernels see NaN, which they
    reject, and the point is counted.
    """

    def __init__(self, value: Function, with_gradient: Function | None) -> None:
        self._value, self._with_gradient = value, with_gradient
        self.evaluations = self.invalid = 0
        self.last_invalid: list[float] = []

    def state(self, x: Floats) -> State:
        return State(x, self._screen(x, self._value(x)[0], usable=True))

    def state_with_gradient(self, x: Floats) -> State:
        if self._with_gradient is None:
            raise ValueError("this kernel needs a gradient")
        result = self._with_gradient(x)
        usable = result[0] == -math.inf or bool(np.isfinite(result).all())
        return State(x, self._screen(x, result[0], usable=usable), result[1:])

    def _screen(self, x: Floats, value: float, *, usable: bool) -> float:
        self.evaluations += 1
        if usable and value < math.inf:
            return float(value)
        self.invalid, self.last_invalid = self.invalid + 1, x.tolist()
        return math.nan


class Warmup(NamedTuple):
    """The place of a step within the warm-up."""

    step: int
    length: int


@dataclass
class Context:
    target: Target
    draws: Draws
    stop: Stop
    warmup: Warmup | None
    """A kernel may tune itself only while this is set."""


class Transition(Protocol):
    @property
    def statistics(self) -> tuple[str, ...]:
        """The names of the numbers that ``step`` reports."""

    def step(self, state: State, context: Context) -> tuple[State, tuple[float, ...]]:
        """Move so that, after the warm-up, the target is invariant."""

    def tuning(self) -> dict[str, Floats]:
        """The settings that the warm-up arrived at."""
