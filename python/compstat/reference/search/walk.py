"""One run through a space: where it is, the best that it has seen, and what it leaves behind."""

import math
import sys
from collections.abc import Callable
from typing import Any

from ..random import Draws
from ..spaces.protocol import Space
from .budget import Budget, EndedError
from .settings import Job

_OPENING, _MOST_ROWS = 200, 1024
# An energy below this share of an earlier one is computed afresh.
_WORN = 1e-3

Choice = tuple[Any, float]
"""A move and the energy after it, or a state and its energy."""


def beats(a: float, b: float) -> bool:
    """Whether ``a`` is lower by more than rounding. Ties then go the same way on every back end."""
    return a < b and b - a > 1e-13 * min(abs(a), abs(b), sys.float_info.max)


def ties(a: float, b: float) -> bool:
    return not beats(a, b) and not beats(b, a)


class Log:
    def __init__(self) -> None:
        self.opening: list[float] = []
        """The energies of the first states that the run went to."""
        self.rises: list[float] = []
        self.invalid = 0
        self._rows: list[tuple[float, ...]] = []
        self._latest: list[tuple[float, ...]] = []
        self._steps, self._every = 0, 1

    def visit(self, energy: float) -> None:
        if len(self.opening) < _OPENING:
            self.opening.append(energy)

    def step(self, row: tuple[float, ...]) -> None:
        """Keeps every step, then every second, every fourth, and so on."""
        self._latest = [row]
        if self._steps % self._every == 0:
            self._rows.append(self._latest.pop())
            if len(self._rows) == _MOST_ROWS:
                self._rows, self._every = self._rows[::2], 2 * self._every
        self._steps += 1

    def history(self) -> list[tuple[float, ...]]:
        return self._rows + self._latest


class Walk:
    """Energies are those of the space times the job's sign, and infinite for NaN."""

    def __init__(self, space: Space, state: Any, job: Job, draws: Draws, budget: Budget) -> None:
        self.space, self.state, self.draws, self.budget = space, state, draws, budget
        self.energy = self.lowest = math.inf
        self.log = Log()
        self._sign, (self._patience, self._tol) = job.sign, job.patience
        self._best: Any = None
        """None while the current state is the best: it is copied only when it is left."""
        self._mark, self._stalled, self._peak = math.inf, 0, 0.0

    def begin(self) -> None:
        self.budget.spend()
        self.energy = self.lowest = self._screen(self.space.energy(self.state))
        self.log.visit(self.energy)

    def _screen(self, energy: float) -> float:
        self.log.invalid += math.isnan(energy)
        return math.inf if math.isnan(energy) else self._sign * energy

    def settle(self) -> None:
        """Replace what has been accumulated for the best state by its energy."""
        self.return_to_best()
        if self.space.incremental:
            self.lowest = self._screen(self.space.energy(self.state))

    def evaluate(self, state: Any) -> float:
        """The energy of a state other than the current one."""
        self.budget.spend()
        energy = self._screen(self.space.energy(state))
        self.log.visit(energy)
        if beats(energy, self.lowest):
            self._best, self.lowest = self.space.copy(state), energy
        return energy

    def propose(self) -> Any:
        return self.space.propose(self.state, self.draws)

    def trial(self, step: Any) -> float:
        self.budget.spend()
        return self._screen(self.space.energy_after(self.state, self._sign * self.energy, step))

    def _keep_best(self) -> None:
        if self._best is None:
            self._best = self.space.copy(self.state)

    def take(self, step: Any, after: float) -> None:
        # A running sum that was once far larger has lost its last digits.
        self._peak = max(self._peak, abs(self.energy))
        is_worn = self.space.incremental and abs(after) < _WORN * self._peak
        if is_worn or not beats(after, self.lowest):
            self._keep_best()
        self.space.apply(self.state, step)
        if is_worn:
            after, self._peak = self._sign * self.space.energy(self.state), 0.0
        if beats(after, self.lowest):
            self._best, self.lowest = None, after
        self.energy = after
        self.log.visit(after)

    def go_to(self, state: Any, energy: float) -> None:
        """To a state that has been evaluated before."""
        self._keep_best()
        self.state, self.energy = state, energy

    def here(self) -> Choice:
        return self.space.copy(self.state), self.energy

    def return_to_best(self) -> None:
        if self._best is not None:
            self.state, self.energy, self._best = self._best, self.lowest, None

    def record(self, energy: float, first: float = math.nan, second: float = math.nan) -> None:
        self.log.step((self.budget.evaluations, energy, self.lowest, first, second))

    def end_step(self, energy: float, *own: float) -> None:
        """Record a step of the driver, and end the run if it has stalled."""
        self.record(energy, *own)
        self._stalled += 1
        if beats(self.lowest + self._tol, self._mark):
            self._mark, self._stalled = self.lowest, 0
        if self._stalled >= self._patience:
            raise EndedError("patience")

    def best_move(
        self, sample: int | None, penalty: Callable[[Any, float], float | None]
    ) -> Choice | None:
        """The best of all neighbours, or of ``sample`` proposals.

        ``penalty`` says what to add to a move's energy, or bars it with None. It is asked only
        about moves that could be the best.
        """
        chosen: Choice | None = None
        least = math.inf
        for index in range(sample or self.space.neighbours(self.state)):
            step = self.propose() if sample else self.space.neighbour(self.state, index)
            if step is None:
                continue
            try:
                after = self.trial(step)
            except EndedError:
                # The run ends here, but not without what this scan has found.
                if chosen and beats(chosen[1], self.lowest):
                    self.take(*chosen)
                raise
            if not chosen or beats(after, least):
                added = penalty(step, after)
                if added is not None and (not chosen or beats(after + added, least)):
                    chosen, least = (step, after), after + added
        return chosen
