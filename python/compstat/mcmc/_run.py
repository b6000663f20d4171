"""Runs the chains, and turns what they leave into a ``Fit``."""

from typing import TYPE_CHECKING

import numpy as np

from .. import _validate as validate
from .._backend import kernels
from .._driver import drive
from .._validate import Floats
from ._fit import OPENING_STEPS, Fit
from ._kernels import Kernel
from ._target import Target

if TYPE_CHECKING:
    from .._native import Chain, Stop

# Numbers in a buffer for the warm-up, and in a block of the transform to the user's scale.
_BLOCK = 1 << 16

_STATISTIC_TYPES = {"diverging": np.bool_, "tree_depth": np.int8, "n_steps": np.int32}


class _Unit:
    """One chain for the driver. Of the warm-up, only the opening stretch is kept."""

    def __init__(
        self, chain: "Chain", warmup: int, positions: Floats, statistics: Floats, opening: Floats
    ) -> None:
        self.chain, self._warmup = chain, warmup
        self._positions, self._statistics, self._opening = positions, statistics, opening
        self.total, self.done = warmup + len(positions), 0
        self.invalid_in_warmup = 0

    def advance(self, steps: int, stop: "Stop") -> None:
        before = self.done
        if before < self._warmup:
            dimension, width = self._positions.shape[1], self._statistics.shape[1]
            steps = min(steps, self._warmup - before, 1 + _BLOCK // dimension)
            positions, statistics = np.empty((steps, dimension)), np.empty((steps, width))
        else:
            rows = slice(before - self._warmup, before - self._warmup + steps)
            positions, statistics = self._positions[rows], self._statistics[rows]
        try:
            self.chain.advance(positions, statistics, stop)
        finally:
            self.done = self.chain.steps
            if before < self._warmup:
                self.invalid_in_warmup = self.chain.invalid
            if before < len(self._opening):
                kept = self._opening[before : self.done]
                kept[:] = positions[: len(kept)]


class Run:
    def __init__(
        self, target: Target, kernel: Kernel, starts: Floats, key: int, warmup: int, draws: int
    ) -> None:
        self._target, self._kernel, self._warmup = target, kernel, warmup
        count, dimension = starts.shape
        validate.fits_in_memory(count * kernel._working_bytes(dimension), f"kernel={kernel}")
        value, transition = target.value(), kernel._transition(dimension)
        with_gradient = target.with_gradient() if kernel._needs_gradient else None
        chains = [
            kernels.Chain(value, with_gradient, transition, start, key, stream, warmup)
            for stream, start in enumerate(starts)
        ]
        self._names = chains[0].statistics
        size = target.density.layout.size
        numbers = size + len(self._names) + (dimension if dimension < size else 0)
        validate.fits_in_memory(8 * count * draws * numbers, f"draws={draws}")

        self._positions = np.empty((count, draws, dimension))
        self._statistics = np.empty((count, draws, len(self._names)))
        opening = OPENING_STEPS["hamiltonian" if kernel._needs_gradient else "other"]
        self._opening = np.empty((count, min(opening, warmup + draws), dimension))
        outputs = zip(chains, self._positions, self._statistics, self._opening, strict=True)
        self._units = [_Unit(chain, warmup, *arrays) for chain, *arrays in outputs]

    def finish(self, threads: int, progress: bool | None) -> None:
        drive(self._units, threads=threads, progress=progress, label="sampling")

    @property
    def invalid_after_warmup(self) -> int:
        return sum(unit.chain.invalid - unit.invalid_in_warmup for unit in self._units)

    def some_points(self) -> Floats:
        """A few draws in the sampler's coordinates: spread through the run, and extreme ones."""
        points = self._positions.reshape(-1, self._positions.shape[2])
        points = points[:: 1 + len(points) // 4096]
        leading = points[:, :6]
        spread = np.linspace(0, len(points) - 1, 8).astype(int)
        return points[sorted({*spread, *leading.argmin(axis=0), *leading.argmax(axis=0)})]

    def result(self) -> Fit:
        """The draws that every chain has made. This overwrites the coordinates: call it once."""
        steps = min(unit.done for unit in self._units)
        kept = max(steps - self._warmup, 0)
        layout, chains = self._target.density.layout, [unit.chain for unit in self._units]
        columns = dict(zip(self._names, np.moveaxis(self._statistics[:, :kept], 2, 0), strict=True))
        tunings = [chain.tuning() for chain in chains]
        tuning = {name: np.array([each[name] for each in tunings]) for name in tunings[0]}
        if "step_size" in tuning:
            tuning["step_size"] = tuning["step_size"].ravel()
        return Fit(
            draws=self._on_user_scale(self._positions[:, :kept], columns["log_density"]),
            shapes={parameter.name: parameter.shape for parameter in layout.parameters},
            labels=tuple(layout.labels),
            stats={
                name: x.astype(_STATISTIC_TYPES.get(name, np.float64), copy=False)
                for name, x in columns.items()
            },
            tuning=tuning,
            nan_count=sum(chain.invalid for chain in chains),
            evaluations=sum(chain.evaluations for chain in chains),
            warmup=self._warmup,
            kernel=type(self._kernel).__name__,
            engine=self._target.engine,
            reason="finished" if kept == self._positions.shape[1] else "interrupted",
            _opening=self._opening[:, :steps],
        )

    def _on_user_scale(self, positions: Floats, log_density: Floats) -> Floats:
        """Also takes the log-Jacobian out of ``log_density``."""
        density = self._target.density
        if not density.is_transformed:
            return positions
        size = density.layout.size
        draws = positions if size == positions.shape[2] else np.empty((*positions.shape[:2], size))
        rows = 1 + _BLOCK // (size * len(positions))
        for start in range(0, positions.shape[1], rows):
            block = np.s_[:, start : start + rows]
            parts, log_jacobian = density.constrain(positions[block])
            log_density[block] -= log_jacobian
            draws[block] = np.concatenate(parts, axis=-1)
        return draws
