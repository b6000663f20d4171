"""Laws of positive definite matrices."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from .._ranges import POSITIVE, stand_in
from ._base import Distribution
from ._vectors import cholesky, is_symmetric, log_determinant, symmetric_matrix


class _Matrices(Distribution):
    def __init__(self, df: float, scale: ArrayLike) -> None:
        self._df, self._scale = self._take(df, "df", POSITIVE), symmetric_matrix(scale, "scale")
        self._event, self._order = self._scale.shape, len(self._scale)
        if self._batch:
            raise ValueError("df must be one number")
        self._require(
            self._df > self._order - 1, f"df must be above {self._order - 1}, the order less one"
        )
        self._lower = cholesky(self._scale, "scale")

    def _log_density(self, lower: Any) -> Any:
        """Without the constant, at the matrix with this Cholesky factor."""
        raise NotImplementedError

    def _logpdf(self, x: Any) -> Any:
        order, half = self._order, self._df / 2
        constant = order * (half * math.log(2) + (order - 1) / 4 * math.log(math.pi))
        constant = constant + np.sum(special.gammaln(half - np.arange(order) / 2))
        values = [self._at(matrix) for matrix in x.reshape(-1, order, order)]
        return (np.stack(values) if values else np.zeros(0)).reshape(x.shape[:-2]) - constant

    def _at(self, matrix: Any) -> Any:
        if stand_in(matrix) is None:
            if np.isnan(matrix).any():
                return np.float64(np.nan)
            # The factorisation would read one triangle alone.
            if np.isinf(matrix).any() or not is_symmetric(matrix, 1e-6):
                return np.float64(-math.inf)
        try:
            return self._log_density(np.linalg.cholesky(matrix))
        except np.linalg.LinAlgError:
            return np.float64(-math.inf)

    def _bartlett(self, rng: Any, shape: tuple[int, ...]) -> Any:
        """Lower triangular A, with AAᵀ Wishart of unit scale (Odell and Feiveson 1966)."""
        roots = np.sqrt(rng.chisquare(self._df - np.arange(self._order), (*shape, self._order)))
        return np.tril(rng.standard_normal(shape + self._event), -1) + roots[..., None] * np.eye(
            self._order
        )


class Wishart(_Matrices):
    """For whole ``df``, the sum of as many outer products of normal vectors with cov ``scale``."""

    def _log_density(self, lower: Any) -> Any:
        trace = np.sum(np.linalg.solve(self._lower, lower) ** 2)
        return (
            (self._df - self._order - 1) * log_determinant(lower)
            - self._df * log_determinant(self._lower)
            - trace
        ) / 2

    def _mean(self) -> Any:
        return self._df * self._scale

    def _var(self) -> Any:
        diagonal = np.diag(self._scale)
        return self._df * (self._scale**2 + np.outer(diagonal, diagonal))

    def _sample(self, rng: Any, shape: tuple[int, ...]) -> Any:
        root = self._lower @ self._bartlett(rng, shape)
        return root @ np.swapaxes(root, -1, -2)


class InverseWishart(_Matrices):
    """The inverse of a Wishart variate with ``df`` and the inverse of ``scale``."""

    def _log_density(self, lower: Any) -> Any:
        trace = np.sum(np.linalg.solve(lower, self._lower) ** 2)
        return (
            self._df * log_determinant(self._lower)
            - (self._df + self._order + 1) * log_determinant(lower)
            - trace
        ) / 2

    def _mean(self) -> Any:
        spare = self._df - self._order - 1
        return np.where(
            spare > 0, self._scale / spare, np.where(np.eye(self._order), np.inf, np.nan)
        )

    def _var(self) -> Any:
        spare, diagonal = self._df - self._order, np.diag(self._scale)
        top = (spare + 1) * self._scale**2 + (spare - 1) * np.outer(diagonal, diagonal)
        return np.where(spare > 3, top / (spare * (spare - 1) ** 2 * (spare - 3)), np.inf)

    def _sample(self, rng: Any, shape: tuple[int, ...]) -> Any:
        # The floor keeps a chi-square variate that underflowed from making the factor singular.
        factor = self._bartlett(rng, shape) + 1e-150 * np.eye(self._order)
        root = np.linalg.inv(factor) @ self._lower.T
        return np.swapaxes(root, -1, -2) @ root
