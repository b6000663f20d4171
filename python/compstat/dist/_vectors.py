"""What the laws of vectors share."""

from abc import abstractmethod
from typing import Any

import numpy as np

from .._ranges import EXTENDED, REAL, stand_in
from ._base import Distribution


class Vectors(Distribution):
    """A law of vectors, which lie along the last axis."""

    def cov(self) -> Any:
        """The covariance matrix."""
        with np.errstate(all="ignore"):
            return self._cov() + np.zeros(self._batch + self._event * 2)

    def _corners(self, x: Any) -> Any:
        """The checked argument of a distribution function."""
        corners = EXTENDED.checked(x, "x")
        if np.shape(corners)[-1:] != self._event:
            raise ValueError(f"x must end in the shape {self._event}, and has {np.shape(corners)}")
        return corners

    @abstractmethod
    def _cov(self) -> Any: ...

    def _var(self) -> Any:
        return np.diagonal(self._cov(), axis1=-2, axis2=-1)


def symmetric_matrix(value: Any, name: str, order: int | None = None) -> Any:
    matrix = REAL.checked(value, name)
    shape = np.shape(matrix)
    if len(shape) != 2 or shape != (order or shape[0] or 1,) * 2:
        raise ValueError(
            f"{name} must be a square matrix{f' of order {order}' if order else ''}, "
            f"not of shape {shape}"
        )
    if stand_in(matrix) is None and not is_symmetric(matrix, 1e-8):
        raise ValueError(f"{name} must be symmetric")
    return matrix


def is_symmetric(matrix: Any, tol: float) -> bool:
    scales = np.sqrt(abs(np.diag(matrix)))
    return not np.any(abs(matrix - matrix.T) > tol * scales * scales[:, None])


def cholesky(matrix: Any, name: str) -> Any:
    if stand_in(matrix) is not None:
        return np.linalg.cholesky(matrix)
    try:
        return np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        raise ValueError(f"{name} must be positive definite") from None


def whitened_squares(lower: Any, centred: Any) -> Any:
    """xᵀ (LLᵀ)⁻¹ x for each vector along the last axis."""
    scores = np.linalg.solve(lower, centred.reshape(-1, centred.shape[-1]).T)
    return np.sum(scores**2, axis=0).reshape(centred.shape[:-1])


def log_determinant(lower: Any) -> Any:
    """Of LLᵀ."""
    return 2 * np.sum(np.log(np.diagonal(lower, axis1=-2, axis2=-1)), axis=-1)
