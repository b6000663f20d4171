"""A normal vector in a box, drawn one coordinate at a time with minimax tilting (Botev 2017).

With cov = LLᵀ and x = Lz, each z[k] given the earlier ones is confined to an interval. It is drawn
from a normal law shifted by ``tilt[k]``. The tilt makes the weights of such draws nearly equal.
"""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

from ._numerics import log_difference
from ._real import LOG_ROOT_TAU

_POINTS = 1 << 15


def log_normal_mass(a: Any, b: Any) -> Any:
    """log(Φ(b) - Φ(a)), taken in the lower tail."""
    mirrored = a + b > 0
    near, far = np.where(mirrored, -a, b), np.where(mirrored, -b, a)
    return log_difference(special.log_ndtr(near), special.log_ndtr(far))


def normal_quantile(a: Any, b: Any, u: Any) -> Any:
    """Of the standard normal law between ``a`` and ``b``."""
    mirrored, mass = a + b > 0, log_normal_mass(a, b)
    far, share = np.where(mirrored, -b, a), np.where(mirrored, 1 - u, u)
    z = special.ndtri_exp(
        np.minimum(np.logaddexp(special.log_ndtr(far), np.log(share) + mass), -1e-300)
    )
    return np.clip(np.where(mirrored, -z, z), a, b)


def _mean_and_shrinkage(a: Any, b: Any) -> tuple[Any, Any]:
    """The mean of the standard normal law between ``a`` and ``b``, and its variance less one."""
    at_a, at_b = (np.exp(-(x**2) / 2 - LOG_ROOT_TAU - log_normal_mass(a, b)) for x in (a, b))
    mean = at_a - at_b
    return mean, np.where(at_a > 0, a * at_a, 0) - np.where(at_b > 0, b * at_b, 0) - mean**2


@functools.lru_cache(maxsize=4)
def even_points(dimension: int) -> Any:
    """A fixed, evenly spread set in the unit cube: multiples of the roots of primes, folded."""
    sieve = np.ones(20 * dimension + 20, bool)
    for factor in range(2, math.isqrt(sieve.size) + 1):
        sieve[factor * factor :: factor] = False
    roots = np.sqrt(np.flatnonzero(sieve)[2 : 2 + dimension])
    half = abs(2 * (np.outer(roots, np.arange(_POINTS // 2) + 0.5) % 1) - 1).clip(1e-16, 1 - 1e-16)
    return np.concatenate([half, 1 - half], axis=1)


class Tilting:
    def __init__(self, cov: Any, low: Any, high: Any) -> None:
        """The bounds are measured from the mean."""
        with np.errstate(all="ignore"):
            self._order, self._lower = _tightest_first(cov, low, high)
            scales = np.diag(self._lower)
            self._slopes = self._lower / scales[:, None] - np.eye(len(cov))
            self._low, self._high = low[self._order] / scales, high[self._order] / scales
            point, self._tilt = self._saddle()
            self.log_bound = float(self._log_weight(point[:, None])[0])
            """The largest log weight that any draw can have."""

    def _limits(self, z: Any, tilt: Any) -> tuple[Any, Any]:
        shift = self._slopes @ z + tilt[:, None]
        return self._low[:, None] - shift, self._high[:, None] - shift

    def _log_weight(self, z: Any) -> Any:
        tilts = self._tilt @ self._tilt / 2 - self._tilt @ z
        return log_normal_mass(*self._limits(z, self._tilt)).sum(axis=0) + tilts

    def _saddle(self) -> tuple[Any, Any]:
        """Damped Newton steps. The log weight is concave in the point and convex in the tilt."""
        size, slopes = len(self._low), self._slopes

        def residual(both: Any) -> tuple[Any, Any]:
            point, tilt = both[:size], both[size:]
            mean, shrinkage = (
                x[:, 0] for x in _mean_and_shrinkage(*self._limits(point[:, None], tilt))
            )
            return np.concatenate([slopes.T @ mean - tilt, tilt - point + mean]), shrinkage

        both = np.zeros(2 * size)
        for _ in range(200):
            error, shrinkage = residual(both)
            if (norm := np.linalg.norm(error)) < 1e-8 * (1 + np.linalg.norm(both)):
                return both[:size], both[size:]
            mixed = shrinkage[:, None] * slopes - np.eye(size)
            blocks = [
                [slopes.T @ (shrinkage[:, None] * slopes), mixed.T],
                [mixed, np.diag(1 + shrinkage)],
            ]
            step = np.linalg.solve(np.block(blocks), error)
            length = next(
                (
                    t
                    for t in 0.5 ** np.arange(40)
                    if np.linalg.norm(residual(both - t * step)[0]) < norm
                ),
                0,
            )
            if not length:
                break
            both = both - length * step
        raise ValueError("low and high make a box too narrow or too far out for floating point")

    def propose(self, count: int, between: Callable[[int, Any, Any], Any]) -> tuple[Any, Any]:
        """Rows of points and their log weights. ``between(k, a, b)`` draws truncated normals."""
        z = np.zeros((len(self._low), count))
        with np.errstate(all="ignore"):
            for k, tilt in enumerate(self._tilt):
                shift = self._slopes[k, :k] @ z[:k] + tilt
                z[k] = tilt + between(k, self._low[k] - shift, self._high[k] - shift)
            return (self._lower @ z)[np.argsort(self._order)].T, self._log_weight(z)

    @functools.cached_property
    def rule(self) -> tuple[Any, Any, float]:
        """Points and weights for expectations, and the log probability of the box."""
        u = even_points(len(self._low))
        points, log_weights = self.propose(_POINTS, lambda k, a, b: normal_quantile(a, b, u[k]))
        return (
            points,
            special.softmax(log_weights),
            special.logsumexp(log_weights) - math.log(_POINTS),
        )


def _tightest_first(cov: Any, low: Any, high: Any) -> tuple[Any, Any]:
    """A Cholesky factorisation that takes next the coordinate least likely to fit (Genz 1992)."""
    size = len(cov)
    order, lower, means = np.arange(size), np.zeros((size, size)), np.zeros(size)
    for k in range(size):
        rest = order[k:]
        scales = np.sqrt(np.diag(cov)[rest] - np.sum(lower[k:] ** 2, axis=1))
        a, b = ((bound[rest] - lower[k:] @ means) / scales for bound in (low, high))
        best = int(np.argmin(log_normal_mass(a, b)))
        order[[k, k + best]], lower[[k, k + best]] = order[[k + best, k]], lower[[k + best, k]]
        lower[k:, k] = (cov[order[k:], order[k]] - lower[k:] @ lower[k]) / scales[best]
        means[k] = _mean_and_shrinkage(a[best], b[best])[0]
    return order, lower


def box_probability(cov: Any, high: Any, df: float) -> float:
    """That a centred normal vector, or a t vector with ``df``, lies below ``high``."""
    if np.any(high == -math.inf):
        return 0.0
    if df == math.inf:
        return math.exp(Tilting(cov, np.full(len(cov), -math.inf), high).rule[2])
    # Given its chi-square variate, a t vector is normal with stretched bounds.
    with np.errstate(all="ignore"):
        order, lower = _tightest_first(cov, np.full(len(cov), -math.inf), high)
        u, z, log_weights = even_points(len(cov) + 1), np.zeros((len(cov), _POINTS)), 0.0
        stretch = np.sqrt(np.maximum(special.gammaincinv(df / 2, u[0]), 1e-300) / (df / 2))
        for k, bound in enumerate(high[order]):
            log_share = special.log_ndtr((stretch * bound - lower[k, :k] @ z[:k]) / lower[k, k])
            z[k], log_weights = (
                special.ndtri_exp(np.log(u[k + 1]) + log_share),
                log_weights + log_share,
            )
    return float(np.mean(np.exp(log_weights)))
