"""The multivariate normal law within a box."""

import functools
import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._ranges import EXTENDED
from ..random._formulas import TRUNCATED_NORMAL
from ._elliptical import MultivariateNormal
from ._tilting import Tilting, log_normal_mass
from ._vectors import Vectors

_LEAST_ACCEPTANCE = 1e-5


class TruncatedMultivariateNormal(Vectors):
    """A normal vector, given that it lies in the box from ``low`` to ``high``.

    Draws are exact and independent (Botev 2017), also for boxes of tiny probability. The
    normalising constant, the moments and ``cdf`` come from a fixed quadrature rule, to about four
    digits. ``logpdf`` can be traced in ``x``, but not in the parameters.
    """

    def __init__(
        self,
        mean: ArrayLike,
        cov: ArrayLike,
        low: ArrayLike = -math.inf,
        high: ArrayLike = math.inf,
    ) -> None:
        self._normal = normal = MultivariateNormal(mean, cov)
        self._event, bounds = (
            normal._event,
            [EXTENDED.checked(low, "low"), EXTENDED.checked(high, "high")],
        )
        if normal._batch or any(np.shape(bound) not in ((), self._event) for bound in bounds):
            raise ValueError("mean must be one vector, and low and high numbers or vectors like it")
        self._low, self._high = (bound + np.zeros(self._event) for bound in bounds)
        self._require(self._low < self._high, "low must be below high")
        _ = normal._lower  # refuses a singular matrix

    @functools.cached_property
    def _tilting(self) -> Tilting:
        centre = np.asarray(self._normal._centre)
        return Tilting(np.asarray(self._normal._matrix), self._low - centre, self._high - centre)

    def _log_mass(self) -> float:
        return self._tilting.rule[2]

    def cdf(self, x: ArrayLike) -> Any:
        """The probability that no element exceeds that of ``x``."""

        def share(corner: Any) -> float:
            if np.any(corner <= self._low):
                return 0.0
            part = self._normal.truncated(self._low, np.minimum(corner, self._high))
            return min(math.exp(part._log_mass() - self._log_mass()), 1.0)

        return np.apply_along_axis(share, -1, self._corners(x))[()]

    def marginal_logpdf(self, index: int, x: ArrayLike) -> Any:
        """The log density of one element, which is not a truncated normal one."""
        normal, i = self._normal, self._normal._index(index) % self._event[0]
        points, rest = EXTENDED.checked(x, "x"), np.arange(self._event[0]) != i
        slopes = normal._matrix[rest, i] / normal._matrix[i, i]
        cov = normal._matrix[np.ix_(rest, rest)] - np.outer(slopes, normal._matrix[i, rest])

        def log_share_of_the_rest(value: float) -> Any:
            if not (self._low[i] <= value <= self._high[i] and math.isfinite(value)):
                return -math.inf
            centre = normal._centre[rest] + slopes * (value - normal._centre[i])
            low, high = self._low[rest] - centre, self._high[rest] - centre
            if len(cov) > 1:
                return Tilting(cov, low, high).rule[2]
            return log_normal_mass(low / np.sqrt(np.diag(cov)), high / np.sqrt(np.diag(cov))).sum()

        with np.errstate(all="ignore"):
            shares = np.vectorize(log_share_of_the_rest, otypes=[float])(points)
        return (normal.marginal(i).logpdf(points) + shares - self._log_mass())[()]

    def _logpdf(self, x: Any) -> Any:
        outside = np.any((x < self._low) | (x > self._high), axis=-1)
        return np.where(outside, -math.inf, self._normal._logpdf(x) - self._log_mass())

    def _mean(self) -> Any:
        points, weights, _ = self._tilting.rule
        return self._normal._centre + weights @ points

    def _cov(self) -> Any:
        points, weights, _ = self._tilting.rule
        centred = points - weights @ points
        return (centred.T * weights) @ centred

    def _sample(self, rng: Any, shape: tuple[int, ...]) -> Any:
        tilting, wanted = self._tilting, math.prod(shape)
        if (rate := math.exp(self._log_mass() - tilting.log_bound)) < _LEAST_ACCEPTANCE:
            raise ValueError(
                f"only {rate:.1g} of the proposals for this box would be accepted; use MCMC"
            )
        kept = [np.zeros((0, *self._event))]
        while wanted > 0:
            count = min(int(1.05 * wanted / rate) + 4, 1 + (1 << 18) // self._event[0])
            points, log_weights = tilting.propose(
                count, lambda _, a, b: rng._draw(TRUNCATED_NORMAL, None, None, 0.0, 1.0, a, b)
            )
            kept.append(
                points[-rng.standard_exponential(count) < log_weights - tilting.log_bound][:wanted]
            )
            wanted -= len(kept[-1])
        drawn = np.clip(self._normal._centre + np.concatenate(kept), self._low, self._high)
        return drawn.reshape(shape + self._event)
