"""The conjugate law of a normal mean and variance."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _validate as validate
from .._ranges import POSITIVE, REAL
from ._positive import InverseGamma
from ._real import LOG_ROOT_TAU, StudentT
from ._vectors import Vectors


class NormalInverseGamma(Vectors):
    """Pairs of a mean and a variance. The variance is ``InverseGamma(shape, scale=scale)``. Given
    it, the mean is normal about ``loc``, as an average of ``count`` observations is."""

    _event = (2,)

    def __init__(
        self, loc: ArrayLike, *, count: ArrayLike, shape: ArrayLike, scale: ArrayLike
    ) -> None:
        self._loc, self._count = self._take(loc, "loc", REAL), self._take(count, "count", POSITIVE)
        self._shape = self._take(shape, "shape", POSITIVE)
        self._scale = self._take(scale, "scale", POSITIVE)

    def marginal(self, index: int) -> StudentT | InverseGamma:
        """The law of the mean for 0, and of the variance for 1."""
        if validate.count(index, "index", least=-2, most=1) % 2:
            return InverseGamma(self._shape + np.zeros(self._batch), scale=self._scale)
        return StudentT(
            2 * self._shape, self._loc, np.sqrt(self._scale / self._shape / self._count)
        )

    def _logpdf(self, x: Any) -> Any:
        spread = x[..., 1] / self._count
        normal = -((x[..., 0] - self._loc) ** 2 / spread + np.log(spread)) / 2 - LOG_ROOT_TAU
        return np.where(spread <= 0, -math.inf, normal + self.marginal(1)._logpdf(x[..., 1]))

    def _mean(self) -> Any:
        return np.stack([self.marginal(i).mean() for i in range(2)], axis=-1)

    def _cov(self) -> Any:
        variances = np.stack([self.marginal(i).var() for i in range(2)], axis=-1)
        return np.where(np.eye(2) == 1, variances[..., None], 0.0)

    def _sample(self, rng: Any, shape: tuple[int, ...]) -> Any:
        variance = self.marginal(1)._sample(rng, shape)
        mean = self._loc + np.sqrt(variance / self._count) * rng.standard_normal(shape)
        return np.stack([mean, variance], axis=-1)
