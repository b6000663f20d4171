"""Gauss rules, from the recurrence of the polynomials that are orthogonal under a weight.

Monic polynomials follow ``p[k+1] = (x - a[k]) p[k] - b[k] p[k-1]``. Where the platform has long
doubles, they keep the last digits of the weights near the ends.
"""

import functools
from typing import Any

import numpy as np

from .._validate import Floats

Recurrence = tuple[Any, Any]
"""``a``, and ``b`` from ``b[1]`` on."""


def jacobi(n: int, alpha: Any, beta: Any) -> Recurrence:
    """Under (1 - x)**alpha (1 + x)**beta."""
    alpha, beta, k = np.longdouble(alpha), np.longdouble(beta), np.arange(1, n, dtype=np.longdouble)
    s = 2 * k + alpha + beta
    a = np.append(
        (beta - alpha) / (alpha + beta + 2), (beta - alpha) * (beta + alpha) / s / (s + 2)
    )
    # For the first, a factor that may be zero cancels.
    cancelled = np.append(1, (k + alpha + beta)[1:] / (s - 1)[1:])[: n - 1]
    return a, 4 * k * (k + alpha) * (k + beta) * cancelled / (s * s * (s + 1))


def laguerre(n: int, alpha: float) -> Recurrence:
    """Under x**alpha exp(-x)."""
    k = np.arange(n, dtype=np.longdouble)
    return 2 * k + 1 + alpha, (k * (k + alpha))[1:]


def hermite(n: int) -> Recurrence:
    """Under exp(-x**2 / 2)."""
    return np.zeros(n, np.longdouble), np.arange(1, n, dtype=np.longdouble)


def gauss(recurrence: Recurrence) -> tuple[Any, Any]:
    """The nodes, and the logarithms of weights that sum to one.

    Eigenvalues give the nodes (Golub and Welsch 1969), and a Newton step their last digits. The
    eigenvectors would lose the small weights, so those come from the polynomials.
    """
    a, roots = np.asarray(recurrence[0], np.longdouble), np.sqrt(recurrence[1], dtype=np.longdouble)
    diagonal, beside = a.astype(np.float64), roots.astype(np.float64)
    if len(a) <= 100:
        nodes = np.linalg.eigvalsh(np.diag(diagonal) + np.diag(beside, -1))
    else:
        from scipy import linalg

        nodes = linalg.eigvalsh_tridiagonal(diagonal, beside)
    x = nodes.astype(np.longdouble)
    x -= _climb(x, a, roots)[0]
    if not a.any():
        x = (x - x[::-1]) / 2
    return x, -_climb(x, a, roots)[1]


def _climb(x: Any, a: Any, roots: Any) -> tuple[Any, Any]:
    """Newton's step for the last polynomial, and the log of the others' sum of squares."""
    zero = np.zeros_like(x)
    value, before, slope, slope_before, squares, log_unit = zero + 1, zero, zero, zero, zero, zero
    for k, (down, up) in enumerate(zip([0, *roots], [*roots, 1], strict=True)):
        squares, gap = squares + value * value, x - a[k]
        slope, slope_before = (value + gap * slope - down * slope_before) / up, slope
        value, before = (gap * value - down * before) / up, value
        if k % 8 == 7 and squares.max() > 1e30:
            unit = np.sqrt(squares)
            value, before, slope, slope_before = (
                np.array([value, before, slope, slope_before]) / unit
            )
            squares, log_unit = zero + 1, log_unit + np.log(squares)
    return value / slope, log_unit + np.log(squares)


@functools.cache
def kernel_table(n: int) -> Floats:
    """Legendre's rule on [0, 1], with the other sums that the adaptive kernels judge it by."""
    x, log_weights = gauss(jacobi(n, 0, 0))
    weights, values = np.exp(log_weights), [np.ones_like(x), x]
    for k in range(1, n - 1):
        values.append(((2 * k + 1) * x * values[k] - k * values[k - 1]) / (k + 1))
    norms = np.sqrt(2 * np.arange(n, dtype=np.longdouble) + 1)
    coefficients = norms[:, None] * np.array(values) * weights
    ends = np.array([norms * (-1) ** np.arange(n), norms]) @ coefficients
    sums = np.concatenate([coefficients[-6:], ends]).T
    return np.concatenate([(1 + x) / 2, weights, sums.ravel()]).astype(np.float64)
