"""What the warm-up of NUTS learns: the step size, and the metric.

A metric is a matrix A, or its diagonal, with AAᵀ the inverse of the mass matrix.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..random import Floats

# Keeps the step finite and positive on flat or singular densities.
LOG_STEP_LIMITS = (-200.0, 20.0)

_LARGEST_DENSE = 200


class DualAveraging:
    """Hoffman and Gelman (2014), section 3.2."""

    def __init__(self, step_size: float) -> None:
        self.centre = self.log_average = math.log(step_size)
        self.count, self.shortfall = 0, 0.0

    def update(self, shortfall: float) -> float:
        """Take the target acceptance rate less the last step's; return the next step size."""
        self.count += 1
        self.shortfall += (shortfall - self.shortfall) / (self.count + 10)
        log_step = self.centre - math.sqrt(self.count) / 0.1 * self.shortfall
        log_step = min(max(log_step, LOG_STEP_LIMITS[0]), LOG_STEP_LIMITS[1])
        self.log_average += self.count**-0.75 * (log_step - self.log_average)
        return math.exp(log_step)

    def settled(self) -> float:
        return math.exp(self.log_average)


def scales_of(metric: Floats) -> Any:
    """The standard deviation that the metric expects of each coordinate."""
    return metric if metric.ndim == 1 else np.linalg.norm(metric, axis=1)


def window_ends(warmup: int) -> Iterator[int]:
    """Windows grow by half. The last takes what is left before a stretch for the step alone."""
    last = warmup - max(warmup // 10, 10)
    end, length = 0, 10
    while end + length <= last:
        following = length + length // 2
        end = last if end + length + following > last else end + length
        length = following
        yield end


class _Moments:
    """Running sums of squares or of all products, by Welford's method."""

    def __init__(self, dimension: int, dense: bool) -> None:
        self.mean = np.zeros(dimension)
        self.products = np.zeros((dimension, dimension) if dense else dimension)

    def add(self, x: Floats, count: int) -> None:
        delta = math.sqrt((count - 1) / count) * (x - self.mean)
        self.mean += (x - self.mean) / count
        self.products += np.outer(delta, delta) if self.products.ndim == 2 else delta**2

    def squares(self) -> Floats:
        return np.diag(self.products) if self.products.ndim == 2 else self.products

    def covariance(self, count: int, scales: Floats, ridge: float) -> Any:
        inflation = 1 + ridge * np.eye(scales.size)
        return self.products / count * scales[:, None] * scales * inflation


class Window:
    """Learns the metric from draws and their gradients.

    The estimate Σ solves Σ Cov(gradient) Σ = Cov(position). For a normal target that is its
    covariance exactly, even from a short window of a chain that has not yet mixed.
    """

    def __init__(self, dimension: int, mass: str) -> None:
        too_large = mass == "auto" and dimension > _LARGEST_DENSE
        self.mass = "diagonal" if dimension == 1 or too_large else mass
        self.positions = _Moments(dimension, self.mass != "diagonal")
        self.gradients = _Moments(dimension, self.mass != "diagonal")
        self.count = self.moves = 0
        self.walled = False  # a wall confines the chain without any gradient

    def add(self, position: Floats, gradient: Floats, moved: bool, walled: bool) -> None:
        self.count += 1
        self.moves += moved
        self.walled |= walled
        self.positions.add(position, self.count)
        self.gradients.add(gradient, self.count)

    def metric(self, previous: Floats) -> Floats | None:
        """The new metric, or None if the window is useless."""
        if self.moves < 3:
            return None
        variance = self.positions.squares() / self.count
        estimate = np.sqrt(
            variance / self._excess(variance * self.gradients.squares() / self.count)
        )
        scales = np.where((estimate > 0) & np.isfinite(estimate), estimate, scales_of(previous))

        ample = self.moves >= 2 * scales.size + 4
        if self.mass == "dense" or (self.mass == "auto" and ample):
            try:
                return self._dense(scales, ridge=1e-13 if ample else 0.1)
            except np.linalg.LinAlgError:
                pass
        return scales

    def _excess(self, product: Any) -> Any:
        """The factor by which the variance of the position is too large.

        The product of the variances of position and gradient is at least one for a smooth density.
        """
        return np.where(product < (1 if self.walled else 1e-24), 1.0, np.sqrt(product))

    def _dense(self, scales: Floats, ridge: float) -> Floats:
        """With Cov(position) = LLᵀ and Lᵀ Cov(gradient) L = VΛVᵀ, Σ = L V Λ^(-1/2) Vᵀ Lᵀ."""
        lower = np.linalg.cholesky(self.positions.covariance(self.count, 1 / scales, ridge))
        whitened = lower.T @ self.gradients.covariance(self.count, scales, ridge) @ lower
        values, vectors = np.linalg.eigh(whitened)
        # Beside the largest, such an eigenvalue is zero and its rounding error.
        values = np.where(values < 1e-12 * values[-1], 0.0, values)
        root = lower @ vectors / np.sqrt(self._excess(values))
        covariance = root @ root.T

        if self.mass == "auto":
            # The spread that sampling noise alone gives the eigenvalues (Marchenko and Pastur).
            noise = math.sqrt(scales.size / self.moves)
            spectrum = np.linalg.eigvalsh(covariance)
            if spectrum[-1] < spectrum[0] * ((1 + noise) / (1 - noise)) ** 2:
                return scales
        metric = scales[:, None] * np.linalg.cholesky(covariance)
        return metric if np.isfinite(metric).all() else scales
