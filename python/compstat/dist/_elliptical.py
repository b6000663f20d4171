"""Multivariate normal and t laws, and the uniform law on a ball."""

from __future__ import annotations

import functools
import math
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from .. import _validate as validate
from .._ranges import POSITIVE, REAL, stand_in
from ..random._multivariate import symmetric_root
from ._real import LOG_ROOT_TAU, Normal, StudentT
from ._tilting import box_probability
from ._vectors import Vectors, cholesky, log_determinant, symmetric_matrix, whitened_squares

if TYPE_CHECKING:
    from ._truncated_normal import TruncatedMultivariateNormal


class _Elliptical(Vectors):
    def _place(self, centre: Any, centre_name: str, matrix: Any, matrix_name: str) -> None:
        self._centre = self._take(centre, centre_name, REAL, rank=1)
        self._event = self._centre.shape[-1:]
        self._matrix, self._name = (
            symmetric_matrix(matrix, matrix_name, self._event[0]),
            matrix_name,
        )

    @functools.cached_property
    def _lower(self) -> Any:
        return cholesky(self._matrix, self._name)

    def _squares(self, x: Any) -> Any:
        endless = np.any(abs(x) == math.inf, axis=-1)
        return np.where(endless, math.inf, whitened_squares(self._lower, x - self._centre))

    def _index(self, index: int) -> int:
        return validate.count(index, "index", least=-self._event[0], most=self._event[0] - 1)

    def _below(self, x: ArrayLike, df: Any) -> Any:
        gaps = self._corners(x) - self._centre
        _ = self._lower  # refuses a singular matrix
        rows = gaps.reshape(-1, self._event[0])
        return np.reshape(
            [box_probability(self._matrix, row, df) for row in rows], gaps.shape[:-1]
        )[()]


class MultivariateNormal(_Elliptical):
    """Normal vectors with this ``mean`` and covariance matrix ``cov``.

    A singular ``cov`` has draws and moments, but no density.
    """

    def __init__(self, mean: ArrayLike, cov: ArrayLike) -> None:
        self._place(mean, "mean", cov, "cov")
        if stand_in(self._matrix) is not None:
            self._root = self._lower.T
            return
        try:
            self._root = self._lower.T
        except ValueError:
            self._root = symmetric_root(self._matrix, "raise", 1e-8)

    def cdf(self, x: ArrayLike) -> Any:
        """The probability that no element exceeds that of ``x``, to about four digits."""
        return self._below(x, math.inf)

    def marginal(self, index: int) -> Normal:
        """The law of one element."""
        i = self._index(index)
        return Normal(self._centre[..., i], np.sqrt(self._matrix[i, i]))

    def joint(self, matrix: ArrayLike, cov: ArrayLike) -> MultivariateNormal:
        """The law of (x, y), where y has this law and x given y is normal about ``matrix @ y``."""
        a = REAL.checked(matrix, "matrix")
        if np.ndim(a) != 2 or a.shape[1:] != self._event:
            raise ValueError(
                f"matrix must have {self._event[0]} columns, and has the shape {np.shape(a)}"
            )
        cross = a @ self._matrix
        top = np.concatenate([symmetric_matrix(cov, "cov", len(a)) + cross @ a.T, cross], axis=1)
        whole = np.concatenate([top, np.concatenate([cross.T, self._matrix], axis=1)])
        return MultivariateNormal(
            np.concatenate([self._centre @ a.T, self._centre], axis=-1), whole
        )

    def truncated(
        self, low: ArrayLike = -math.inf, high: ArrayLike = math.inf
    ) -> TruncatedMultivariateNormal:
        """The law given that the vector lies in the box from ``low`` to ``high``."""
        from ._truncated_normal import TruncatedMultivariateNormal

        return TruncatedMultivariateNormal(self._centre, self._matrix, low, high)

    def _logpdf(self, x: Any) -> Any:
        return (
            -0.5 * (self._squares(x) + log_determinant(self._lower)) - self._event[0] * LOG_ROOT_TAU
        )

    def _mean(self) -> Any:
        return self._centre

    def _cov(self) -> Any:
        return self._matrix

    def _sample(self, rng: Any, shape: tuple[int, ...]) -> Any:
        return self._centre + rng.standard_normal(shape + self._event) @ self._root


class MultivariateT(_Elliptical):
    """Student's t for vectors, with the scale matrix ``scale``. ``df=1`` is the Cauchy law."""

    def __init__(self, df: float, loc: ArrayLike, scale: ArrayLike) -> None:
        self._df = self._take(df, "df", POSITIVE)
        if self._batch:
            raise ValueError("df must be one number")
        self._place(loc, "loc", scale, "scale")
        self._root = self._lower.T

    def cdf(self, x: ArrayLike) -> Any:
        """The probability that no element exceeds that of ``x``, to about four digits."""
        return self._below(x, self._df)

    def marginal(self, index: int) -> StudentT:
        """The law of one element."""
        i = self._index(index)
        return StudentT(self._df, self._centre[..., i], np.sqrt(self._matrix[i, i]))

    def _logpdf(self, x: Any) -> Any:
        half, df = self._event[0] / 2, self._df
        constant = math.lgamma(half) - special.betaln(df / 2, half) - half * np.log(df * math.pi)
        return (
            constant
            - log_determinant(self._lower) / 2
            - (df / 2 + half) * np.log1p(self._squares(x) / df)
        )

    def _mean(self) -> Any:
        return self._centre + StudentT(self._df).mean()

    def _cov(self) -> Any:
        return self._matrix * StudentT(self._df).var()

    def _sample(self, rng: Any, shape: tuple[int, ...]) -> Any:
        normal = rng.standard_normal(shape + self._event) @ self._root
        return self._centre + normal * (
            np.sqrt(self._df) / np.sqrt(rng.chisquare(self._df, (*shape, 1)))
        )


class UniformBall(Vectors):
    """Uniform within ``radius`` of the origin, in ``dimension`` dimensions."""

    def __init__(self, dimension: int, radius: ArrayLike = 1.0) -> None:
        self._event = (validate.count(dimension, "dimension", most=2**31),)
        self._radius = self._take(radius, "radius", POSITIVE)

    def volume(self) -> Any:
        """The volume of the ball."""
        return np.exp(-self.logpdf(np.zeros(self._event)))

    def _logpdf(self, x: Any) -> Any:
        d = self._event[0]
        log_volume = d / 2 * math.log(math.pi) - math.lgamma(d / 2 + 1) + d * np.log(self._radius)
        squares = np.sum((x / self._radius[..., None]) ** 2, axis=-1)
        return np.where(
            squares > 1 + 1e-15, -math.inf, np.where(squares == squares, -log_volume, np.nan)
        )

    def _mean(self) -> Any:
        return 0.0

    def _cov(self) -> Any:
        return np.eye(self._event[0]) * self._radius[..., None, None] ** 2 / (self._event[0] + 2)

    def _sample(self, rng: Any, shape: tuple[int, ...]) -> Any:
        # A point on a sphere, less two coordinates, lies in the ball (Barthe et al. 2005).
        normal = rng.standard_normal(shape + self._event)
        squares = np.sum(normal**2, axis=-1, keepdims=True) + rng.exponential(2.0, (*shape, 1))
        return normal / np.sqrt(squares) * self._radius[..., None]
