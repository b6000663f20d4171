"""Turns the sums over groups of particles into the summaries of each step.

Resampling keeps relatives side by side, so groups of neighbours are nearly independent, as the
batches of a chain are. Their differences give the Monte Carlo errors.
"""

import math
from collections import deque
from typing import Any

import numpy as np

from .. import _validate as validate
from .._validate import Floats

_LEAST_GROUPS = 16
_LARGEST_GROUP = 2048

# The resamplings over which a group's luck is taken to last.
_MEMORY = 4


class Ledger:
    def __init__(self, steps: int, particles: int, size: int) -> None:
        self.group = min(-(-particles // _LEAST_GROUPS), _LARGEST_GROUP)
        self.group += -self.group % 8 if self.group > 64 else 0
        self._even = np.diff([*range(0, particles, self.group), particles]) / particles
        self.shape = len(self._even), 3 + 2 * size
        validate.fits_in_memory(8 * steps * (3 * size + 3), "the summaries of all steps")
        self.mean, self.sd, self.error = np.empty((3, steps, size))
        self.increments, self.effective_size = np.zeros((2, steps))
        self.resampled = np.zeros(steps, bool)
        self._log_count = self._log_total = math.log(particles)
        self._luck: deque[Floats] = deque(maxlen=_MEMORY)
        self._latest, self._own, self._joint = 0 * self._even, 0.0, 0.0

    def shares(self, sums: Floats) -> tuple[Any, Any, Any]:
        """For each step: the log of the total weight, each group's share of it, and the factor that
        turns a group's weights into shares."""
        top = sums[..., 0].max(axis=-1, keepdims=True)
        units = np.exp(sums[..., 0] - top)
        total = np.sum(units * sums[..., 1], axis=-1, keepdims=True)
        return (top + np.log(total))[..., 0], units * sums[..., 1] / total, units / total

    def enter(self, first: int, sums: Floats, resampled: Any) -> None:
        """Steps from ``first`` on, of which the last was not followed by resampling."""
        own, (log_totals, shares, units) = slice(first, first + len(sums)), self.shares(sums)
        before = np.append(self._log_total, np.where(resampled, self._log_count, log_totals)[:-1])
        self.increments[own] += log_totals - before
        self.effective_size[own] = sizes = 1 / np.sum(units**2 * sums[..., 2], axis=1)
        self.resampled[own] |= resampled
        pairs = np.where(shares[..., None] > 0, sums[..., 3:], 0.0)
        shares, means = shares[..., None], pairs[..., ::2]
        self.mean[own] = np.sum(shares * means, axis=1)
        gaps = (means - self.mean[own, None]) ** 2
        variance = np.sum(units[..., None] * pairs[..., 1::2] + shares * gaps, axis=1)
        self.sd[own] = np.sqrt(np.maximum(variance, 0) / (1 - 1 / sizes[:, None]))
        spare = 1 - np.sum(shares**2, axis=1)
        self.error[own] = np.sqrt(np.sum(shares**2 * gaps, axis=1) / spare)
        self._add_luck(shares[resampled, :, 0] - self._even)
        self._log_total, self._latest = log_totals[-1], shares[-1, :, 0] - self._even

    def weigh(self, step: int, log_weights: Floats) -> None:
        """New weights within a step, which are about to be resampled."""
        top = log_weights.max()
        totals = np.add.reduceat(np.exp(log_weights - top), range(0, len(log_weights), self.group))
        self.increments[step] += top + math.log(totals.sum()) - self._log_total
        self._latest = totals / totals.sum() - self._even

    def level(self, step: int) -> None:
        """The particles were resampled."""
        self._add_luck(self._latest[None])
        self._log_total, self._latest, self.resampled[step] = self._log_count, 0 * self._even, True

    def _add_luck(self, rows: Floats) -> None:
        for row in rows:
            self._own += row @ row
            self._joint += 2 * row @ sum(self._luck, 0 * row)
            self._luck.append(row)

    def log_likelihood_error(self) -> float:
        last = self._latest
        joint = self._joint + 2 * last @ sum(self._luck, 0 * last)
        return math.sqrt((self._own + last @ last + max(joint, 0)) / (1 - self._even @ self._even))
