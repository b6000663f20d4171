"""The particles between steps: resampling, and the moves that make copies differ again."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .._backend import kernels
from .._recipe import Recipe
from .._validate import Floats
from ..random._generator import Generator
from ..reference.philox import Call

# Streams 0 and 1 are the kernel's: for the steps, and for resampling after them.
_FIRST_STREAM = 2
_WALK_ACCEPTANCE = 0.35


class Cloud:
    def __init__(self, size: int, particles: int, key: int, scheme: str, threads: int) -> None:
        self.states = np.zeros((size + 1, particles))
        """A row for each element, and one for the last change of the log weight."""
        self.log_weights = np.zeros(particles)
        self.parents: Floats | None = None
        """The states before this step, and in ``lineage`` their places then, if they are
        tracked."""
        self.lineage = np.arange(particles)
        self._key, self._scheme, self._threads = key, scheme, threads
        self._step = self._calls = 0
        self._stride = 2.4 / math.sqrt(size)

    def begin(self, step: int, *, tracked: bool) -> None:
        self._step, self._calls = step, 0
        if tracked:
            self.parents, self.lineage = self.states[:-1].copy(), np.arange(len(self.lineage))

    def call(self) -> Call:
        self._calls += 1
        return self._key, _FIRST_STREAM + self._calls - 1, self._step

    def _generator(self) -> Generator:
        word = np.empty(1, np.uint64)
        kernels.fill_words(self.call(), 0, word, 1)
        return Generator._at(int(word[0]), 0)

    def resample(self, call: Call) -> None:
        ancestors = np.empty(len(self.log_weights), np.int64)
        kernels.resample(self._scheme, call, self.log_weights, ancestors)
        self.states, self.log_weights[:] = self.states.take(ancestors, axis=1), 0.0
        if self.parents is not None:
            self.parents, self.lineage = (
                self.parents.take(ancestors, axis=1),
                self.lineage[ancestors],
            )

    def metropolis(
        self, step: Recipe, density: Recipe | None, given: Floats, power: float, repeats: int
    ) -> None:
        """Steps that leave alone the law of a step's draws times this ``power`` of their weight:
        a fresh draw from the parent, and where there is a density, a random walk."""
        assert self.parents is not None
        inputs, count, rng = [*self.parents, *given[:, None]], len(self.lineage), self._generator()

        def accept(proposed: Any, log_ratio: Floats) -> Any:
            taken = -rng.standard_exponential(count) < log_ratio
            np.copyto(self.states, proposed, where=taken)
            return taken

        for _ in range(repeats):
            fresh = step(inputs, self.call(), count, self._threads).T
            accept(fresh, power * (fresh[-1] - self.states[-1]))
            if density:
                walked = self.states[:-1] + self._stride * self._noise(rng)
                (here, _), (there, change) = (
                    density([*inputs, *x], threads=self._threads).T
                    for x in (self.states[:-1], walked)
                )
                taken = accept([*walked, change], there - here + power * (change - self.states[-1]))
                self._stride *= math.exp(2 * (taken.mean() - _WALK_ACCEPTANCE))

    def _noise(self, rng: Generator) -> Any:
        """Normal, with the cloud's covariance."""
        cov = np.atleast_2d(np.cov(self.states[:-1]))
        spreads = np.sqrt(np.diag(cov))
        units = np.where(spreads > 0, spreads, 1.0)
        root = np.linalg.cholesky(cov / np.outer(units, units) + 1e-9 * np.eye(len(cov)))
        return spreads[:, None] * root @ rng.standard_normal(self.states[:-1].shape)

    def smooth(self, share: float) -> None:
        mean, noise = self.states[:-1].mean(axis=1, keepdims=True), self._noise(self._generator())
        self.states[:-1] = (
            mean + math.sqrt(1 - share**2) * (self.states[:-1] - mean) + share * noise
        )

    def apply(self, move: Recipe, refuse: Callable[[Floats, Call, int], None]) -> None:
        inputs, call = [*self.states[:-1], np.array([float(self._step)])], self.call()
        moved = move(inputs, call, len(self.lineage), self._threads)
        if not (finite := np.isfinite(moved).all(axis=1)).all():
            at = int(finite.argmin())
            refuse(np.append(self.states[:-1, at], self._step), call, at)
        self.states[:-1] = moved.T
