"""What every sampler shares: its checked options, and the loop that collects accepted draws."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .. import _validate as validate
from .._driver import drive
from .._evaluate import Evaluator
from .._landscape import inner_point
from .._ranges import EXTENDED
from .._validate import Floats
from ..random._generator import Generator, Seed, as_generator
from ._draws import Draws, unnamed

# Proposals in a batch, which stays in cache; and the most that a run may be expected to need.
_LARGEST_BATCH = 1 << 18
_MOST_PROPOSALS = 1e11
_MOST_FRUITLESS = {"compiled": 10**7, "numpy": 10**6, "callback": 10**6}


class Job:
    def __init__(
        self,
        draws: int,
        rng: Seed,
        compile: bool | None,
        threads: int | None,
        progress: bool | None = False,
    ) -> None:
        self.draws = validate.count(draws, "draws")
        validate.fits_in_memory(8 * self.draws, "draws")
        self.compile, self.progress = (
            validate.switch(compile, "compile"),
            validate.switch(progress, "progress"),
        )
        self.threads = None if threads is None else validate.threads(threads)
        self._rng, self._generator = as_generator(rng), None

    @property
    def rng(self) -> Generator:
        """The run's own generator. The caller's is drawn from once, after all checks."""
        self._generator = self._generator or Generator(self._rng, threads=self.threads)
        return self._generator

    _generator: Generator | None

    def evaluator(self, function: Any, example: Any, name: str = "log_density") -> Evaluator:
        return Evaluator(function, example, name, self.compile, self.threads)

    def collect(
        self, propose: Callable[[int], Any], density: Evaluator, *, exact: bool = True
    ) -> Draws:
        """``propose(count)`` returns the accepted ones among that many proposals."""
        unit = _Collector(self.draws, propose, density)

        def result() -> Draws:
            rate = unit.accepted / max(unit.proposed, 1)
            return unnamed(
                unit.kept[: unit.done], density.engine, density.evaluations, rate=rate, exact=exact
            )

        try:
            with np.errstate(all="ignore"):
                drive([unit], threads=0, progress=self.progress, label="sampling")
        except KeyboardInterrupt as interrupt:
            interrupt.partial = result()  # type: ignore[attr-defined]
            raise
        return result()


class _Collector:
    """The sizes of the batches depend on the draws so far alone, so the result is reproducible."""

    def __init__(self, total: int, propose: Callable[[int], Any], density: Evaluator) -> None:
        self.total, self.done = total, 0
        self.proposed = self.accepted = 0
        self.kept: Any = np.zeros(0)
        self._propose, self._density = propose, density

    def advance(self, steps: int, stop: Any) -> None:
        rate = (self.accepted + 1) / (self.proposed + 1)
        needed = 1.02 * (self.total - self.done) / rate + 16
        largest = 1 + _LARGEST_BATCH // math.prod(self.kept.shape[1:])
        count = int(min(needed, 64 + 7 * self.proposed, largest))
        batch = self._propose(count)
        if not self.proposed:
            validate.fits_in_memory(8 * self.total * math.prod(batch.shape[1:]), "draws")
            self.kept = np.empty((self.total, *batch.shape[1:]), batch.dtype)
        taken = batch[: self.total - self.done]
        self.kept[self.done :][: len(taken)] = taken
        self.proposed, self.accepted, self.done = (
            self.proposed + count,
            self.accepted + len(batch),
            self.done + len(taken),
        )
        hopeless = not self.accepted or needed > _MOST_PROPOSALS
        if hopeless and self.proposed > _MOST_FRUITLESS[self._density.engine]:
            raise ValueError(
                f"only {self.accepted} of {self.proposed:,} proposals were accepted: log_density "
                "is "
                "zero, or far below its envelope, wherever they fall"
            )


def interval(low: Any, high: Any, center: Any) -> tuple[float, float, float]:
    """Checked bounds, and a point between them."""
    first, last = (
        validate.real(EXTENDED.checked(validate.real(x, name), name), name)
        for x, name in ((low, "low"), (high, "high"))
    )
    if not first < last:
        raise ValueError(f"high must be above low, {first}, not {last}")
    middle = inner_point(first, last, None if center is None else validate.real(center, "center"))
    if not first < middle < last:
        raise ValueError(f"center must lie strictly between low and high, not {middle}")
    return first, last, middle


def refuse_nan(values: Floats, points: Any, name: str = "log_density") -> Floats:
    if (invalid := ~(values < math.inf)).any():
        at = int(invalid.argmax())
        raise ValueError(
            f"{name} is {values[at]} at {validate.show(points[at])}; return -np.inf outside the "
            "support"
        )
    return values


def refuse_excess(lower: Floats, upper: Floats, points: Any, problem: str) -> None:
    """Raise, naming the worst point, where ``lower`` exceeds ``upper`` by more than rounding."""
    with np.errstate(invalid="ignore"):
        # A large constant in the log density must not excuse an error that shows in the draws.
        rounding = np.minimum(1e-9 * (1 + abs(lower)), 1e-4 + 1e-13 * abs(lower))
        gaps = np.where(lower > upper, lower - upper - rounding, 0.0)
    if gaps.max(initial=0) > 0:
        at = int(gaps.argmax())
        raise ValueError(
            f"{problem} at {validate.show(points[at])}, by {lower[at] - upper[at]:.3g} in the "
            "logarithm"
        )
