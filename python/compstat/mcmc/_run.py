"""Runs the chains, and turns what they leave into a ``Fit``."""

from typing import TYPE_CHECKING

import numpy as np

from .. import _validate as validate
from .._backend import kernels
from .._driver import drive
from .._validate import Floats
from ._density import Density
from ._fit import OPENING_STEPS, Fit
from ._kernels import Kernel
from ._target import Target

if TYPE_CHECKING:
    from .._native import Chain, Stop

# Numbers in a chain's buffer of coordinates.
_BLOCK = 1 << 15

# Of each chain's draws, about this many are kept in the sampler's coordinates for the guard.
_WITNESSES = 256

_STATISTIC_TYPES = {"diverging": np.bool_, "tree_depth": np.int8, "n_steps": np.int32}


class _Unit:
    """One chain for the driver. Of the warm-up, only the opening stretch is kept.

    Coordinates that need a transform wait in a buffer, and go to ``draws`` a block at a time. No
    step of that overwrites its own input, so an interrupt anywhere loses and spoils nothing.
    """

    def __init__(
        self,
        chain: "Chain",
        density: Density,
        warmup: int,
        opening: int,
        draws: Floats,
        statistics: Floats,
        log_density: Floats,
    ) -> None:
        self._chain, self._density, self._warmup = chain, density, warmup
        self._draws, self._statistics, self._log_density = draws, statistics, log_density
        self.total, self.done = warmup + len(draws), 0
        dimension = density.layout.dimension
        self._buffer = np.empty((min(1 + _BLOCK // dimension, self.total), dimension))
        self._delivered, self._stride = 0, 1 + len(draws) // _WITNESSES
        self.opening = np.empty((min(opening, self.total), dimension))
        self.witnesses = np.empty((-(-len(draws) // self._stride), dimension))
        self.invalid_in_warmup = 0
        self._take_stock()

    def advance(self, steps: int, stop: "Stop") -> None:
        before, kept = self.done, self.done - self._warmup
        if kept < 0:
            positions = self._buffer[: min(steps, -kept)]
            statistics = np.empty((len(positions), self._statistics.shape[1]))
        else:
            waiting = self._buffer[kept - self._delivered :]
            positions = (waiting if self._density.is_transformed else self._draws[kept:])[:steps]
            statistics = self._statistics[kept : kept + len(positions)]
        try:
            self._chain.advance(positions, statistics, stop)
        finally:
            made = positions[: self._chain.steps - before]
            self.opening[before:][: len(made)] = made[: len(self.opening[before:])]
            self._take_stock()
        if kept < 0:
            self.invalid_in_warmup = self.invalid
            return
        chosen = made[-kept % self._stride :: self._stride]
        self.witnesses[-(-kept // self._stride) :][: len(chosen)] = chosen
        if self._density.is_transformed and kept + len(made) == self._delivered + len(self._buffer):
            self.deliver()
            self._delivered += len(self._buffer)

    def _take_stock(self) -> None:
        """So that a result never has to ask a chain, which may still be in a long step."""
        chain = self._chain
        self.tuning, self.evaluations = chain.tuning(), chain.evaluations
        self.invalid, self.last_invalid, self.done = chain.invalid, chain.last_invalid, chain.steps

    def deliver(self) -> None:
        """Put what waits in the buffer on the user's scale, and take its log-Jacobian out."""
        rows = slice(self._delivered, max(self.done - self._warmup, 0))
        if self._density.is_transformed and rows.start < rows.stop:
            parts, log_jacobian = self._density.constrain(self._buffer[: rows.stop - rows.start])
            self._draws[rows] = np.concatenate(parts, axis=-1)
            self._log_density[rows] = self._statistics[rows, 0] - log_jacobian


class Run:
    def __init__(
        self, target: Target, kernel: Kernel, starts: Floats, key: int, warmup: int, draws: int
    ) -> None:
        self._target, self._kernel, self._warmup = target, kernel, warmup
        (count, dimension), density = starts.shape, target.density
        validate.fits_in_memory(count * kernel._working_bytes(dimension), f"kernel={kernel}")
        value, transition = target.value(), kernel._transition(dimension)
        with_gradient = target.with_gradient() if kernel._needs_gradient else None
        chains = [
            kernels.Chain(value, with_gradient, transition, start, key, stream, warmup)
            for stream, start in enumerate(starts)
        ]
        self._names = chains[0].statistics
        numbers = density.layout.size + len(self._names) + density.is_transformed
        validate.fits_in_memory(8 * count * draws * numbers, f"draws={draws}")

        self._draws = np.empty((count, draws, density.layout.size))
        self._statistics = np.empty((count, draws, len(self._names)))
        self._log_density = (
            np.empty((count, draws)) if density.is_transformed else self._statistics[:, :, 0]
        )
        opening = OPENING_STEPS["hamiltonian" if kernel._needs_gradient else "other"]
        outputs = zip(chains, self._draws, self._statistics, self._log_density, strict=True)
        self._units = [
            _Unit(chain, density, warmup, opening, *arrays) for chain, *arrays in outputs
        ]

    def finish(self, threads: int, progress: bool | None) -> None:
        drive(self._units, threads=threads, progress=progress, label="sampling")

    @property
    def invalid_after_warmup(self) -> int:
        return sum(unit.invalid - unit.invalid_in_warmup for unit in self._units)

    def some_points(self) -> list[Floats]:
        """In the sampler's coordinates: draws through the run, extreme ones, and rejected NaNs."""
        points = np.concatenate([unit.witnesses for unit in self._units[:16]])
        leading, spread = points[:, :6], np.linspace(0, len(points) - 1, 8).astype(int)
        chosen = points[sorted({*spread, *leading.argmin(axis=0), *leading.argmax(axis=0)})]
        rejected = [
            unit.last_invalid for unit in self._units if unit.invalid > unit.invalid_in_warmup
        ]
        return [*chosen, *map(np.array, rejected[:8])]

    def result(self) -> Fit:
        """The draws that every chain has made."""
        units, layout = self._units, self._target.density.layout
        steps = min(unit.done for unit in units)
        kept = max(steps - self._warmup, 0)
        for unit in units:
            unit.deliver()
        columns = dict(zip(self._names, np.moveaxis(self._statistics[:, :kept], 2, 0), strict=True))
        columns["log_density"] = self._log_density[:, :kept]
        tuning = {
            name: np.array([unit.tuning[name] for unit in units])
            for name in sorted(units[0].tuning)
        }
        if "step_size" in tuning:
            tuning["step_size"] = tuning["step_size"].ravel()
        return Fit(
            draws=self._draws[:, :kept],
            shapes={parameter.name: parameter.shape for parameter in layout.parameters},
            labels=tuple(layout.labels),
            stats={
                name: x.astype(_STATISTIC_TYPES.get(name, np.float64), copy=False)
                for name, x in columns.items()
            },
            tuning=tuning,
            nan_count=sum(unit.invalid for unit in units),
            evaluations=sum(unit.evaluations for unit in units),
            warmup=self._warmup,
            kernel=type(self._kernel).__name__,
            engine=self._target.engine,
            reason="finished" if kept == self._draws.shape[1] else "interrupted",
            _opening=np.array([unit.opening[:steps] for unit in units]),
        )
