"""``numpy.linalg`` and ``scipy.linalg``."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from .. import vectors
from ..array import Traced
from ..failure import NotDefiniteError
from .registry import on_array, only_if, rule


def _order(a: Any) -> int:
    if a.ndim < 2 or a.shape[-1] != a.shape[-2]:
        raise np.linalg.LinAlgError("Last 2 dimensions of the array must be square")
    return int(a.shape[-1])


def _each_matrix(op: str, a: Any, shape: tuple[int, ...] | None = None) -> Any:
    order = _order(a)
    shape = shape or (order, order)
    size = functools.reduce(int.__mul__, shape)
    matrices = [a] if a.ndim == 2 else list(a.reshape(-1, order, order))
    nodes = [a.tape.graph.node(op, (matrix.node(),), size) for matrix in matrices]
    return Traced.of_node(a.tape, vectors.concatenate(nodes), a.shape[:-2] + shape)


@on_array("numpy.linalg.cholesky")
def _cholesky(a: Any, *, upper: bool = False) -> Any:
    lower = _each_matrix("cholesky", np.swapaxes(a, -1, -2) if upper else a)
    # A branch, so that a function's own handler for the failure is traced too.
    if np.any(np.isnan(lower[..., 0, 0])):
        raise NotDefiniteError("Matrix is not positive definite")
    return np.swapaxes(lower, -1, -2) if upper else lower


@on_array("numpy.linalg.inv", "scipy.linalg.inv")
def _inv(a: Any, *, overwrite_a: bool = False, check_finite: bool = True) -> Any:
    return _each_matrix("inverse", a)


@on_array("numpy.linalg.slogdet")
def _slogdet(a: Any) -> Any:
    both = _each_matrix("slogdet", a, (2,))
    return type(np.linalg.slogdet(np.eye(1)))(np.sign(both[..., 0][()]), both[..., 1][()])


@on_array("numpy.linalg.det", "scipy.linalg.det")
def _det(a: Any, *, overwrite_a: bool = False, check_finite: bool = True) -> Any:
    if _order(a) == 2:
        return a[..., 0, 0] * a[..., 1, 1] - a[..., 0, 1] * a[..., 1, 0]
    sign, logarithm = _slogdet(a)
    return sign * np.exp(logarithm)


def _solve_lower(lower: Any, b: Any, transposed: bool) -> Any:
    b = lower.tape.array(b)
    only_if(lower.ndim == 2 and b.ndim in (1, 2))
    if _order(lower) != len(b):
        raise ValueError(f"the shapes {lower.shape} and {b.shape} do not fit")
    return Traced.of_node(b.tape, vectors.solve_lower(lower.node(), b.node(), transposed), b.shape)


@on_array("numpy.linalg.solve")
def _solve(a: Any, b: Any) -> Any:
    if a.ndim == 2 and a.symbolic and np.ndim(b) <= 2:
        if a.node().op == "cholesky":
            return _solve_lower(a, b, False)
        if a.node().op == "gather" and a.T.node().op == "cholesky":
            return _solve_lower(a.T, b, True)
    return np.linalg.inv(a) @ b


@on_array("scipy.linalg.solve")
def _scipy_solve(a: Any, b: Any, *, assume_a: Any = None, check_finite: bool = True) -> Any:
    if assume_a in ("pos", "positive definite"):
        return _cho_solve(a.tape, _cho_factor(a), b)
    only_if(assume_a in (None, "gen", "general", "sym", "symmetric"))
    return _solve(a, b)


@on_array("scipy.linalg.solve_triangular")
def _solve_triangular(
    a: Any,
    b: Any,
    trans: Any = 0,
    lower: bool = False,
    *,
    overwrite_b: bool = False,
    check_finite: bool = True,
) -> Any:
    return _solve_lower(a if lower else a.T, b, (trans not in (0, "N")) == bool(lower))


@on_array("scipy.linalg.cholesky")
def _scipy_cholesky(
    a: Any, lower: bool = False, overwrite_a: bool = False, check_finite: bool = True
) -> Any:
    return np.linalg.cholesky(a, upper=not lower)


@on_array("scipy.linalg.cho_factor")
def _cho_factor(
    a: Any, lower: bool = False, overwrite_a: bool = False, check_finite: bool = True
) -> Any:
    return _scipy_cholesky(a, lower), lower


@rule("scipy.linalg.cho_solve")
def _cho_solve(
    tape: Any, c_and_lower: Any, b: Any, overwrite_b: bool = False, check_finite: bool = True
) -> Any:
    factor = tape.array(c_and_lower[0])
    lower = factor if c_and_lower[1] else factor.T
    return _solve_lower(lower, _solve_lower(lower, b, False), True)


@on_array("numpy.linalg.norm", "scipy.linalg.norm")
def _norm(x: Any, ord: Any = None, axis: Any = None, keepdims: bool = False) -> Any:
    over: dict[str, Any] = {"axis": axis, "keepdims": keepdims}
    of_vectors = x.ndim == 1 or isinstance(axis, int)
    if ord is None or ord == (2 if of_vectors else "fro"):
        return np.sqrt(np.sum(x * x, **over))
    only_if(of_vectors and not isinstance(ord, str) and ord != 0)
    if np.isinf(ord):
        extreme: Callable[..., Any] = np.max if ord > 0 else np.min
        return extreme(abs(x), **over)
    return np.sum(abs(x) ** ord, **over) ** (1 / ord)


@on_array("numpy.linalg.matrix_power")
def _matrix_power(a: Any, n: int) -> Any:
    if n <= 1:
        return a.copy() if n == 1 else np.eye(_order(a)) if n == 0 else _matrix_power(_inv(a), -n)
    half = _matrix_power(a, n // 2)
    return half @ half @ a if n % 2 else half @ half
