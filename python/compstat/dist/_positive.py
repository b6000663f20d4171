"""Laws on the positive half-line."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from .._ranges import POSITIVE, REAL
from ._base import Univariate
from ._large import gamma_above, gamma_below, is_large, less_decay, log_poisson
from ._numerics import log_difference, odds_below, or_else
from ._real import LOG_ROOT_TAU, Normal


class _Positive(Univariate):
    _low: Any = 0.0

    def _scale_from(self, rate: Any, scale: Any) -> Any:
        if (rate is None) == (scale is None):
            raise TypeError(f"{type(self).__name__} takes one of rate= and scale=")
        return (
            self._take(scale, "scale", POSITIVE)
            if rate is None
            else 1 / self._take(rate, "rate", POSITIVE)
        )


class _ByHazard(_Positive):
    """A law whose cumulative hazard, and its inverse, have closed forms."""

    def _hazard(self, x: Any) -> Any:
        raise NotImplementedError

    def _from_hazard(self, hazard: Any) -> Any:
        raise NotImplementedError

    def _cdf(self, x: Any) -> Any:
        return -np.expm1(-self._hazard(x))

    def _sf(self, x: Any) -> Any:
        return np.exp(-self._hazard(x))

    def _ppf(self, q: Any) -> Any:
        return self._from_hazard(-np.log1p(-q))

    def _isf(self, q: Any) -> Any:
        return self._from_hazard(-np.log(q))

    def _log_sf(self, x: Any) -> Any:
        return -self._hazard(np.maximum(x, self._low))

    def _from_log_sf(self, log_q: Any) -> Any:
        return self._from_hazard(-log_q)

    def _sample(self, rng: Any, shape: tuple[int, ...]) -> Any:
        return self._from_hazard(rng.standard_exponential(shape))


class Weibull(_ByHazard):
    """The law with the survival function ``exp(-(x / scale)**shape)``."""

    def __init__(self, shape: ArrayLike, *, scale: ArrayLike = 1.0) -> None:
        self._shape, self._scale = (
            self._take(shape, "shape", POSITIVE),
            self._take(scale, "scale", POSITIVE),
        )

    def _hazard(self, x: Any) -> Any:
        return (x / self._scale) ** self._shape

    def _from_hazard(self, hazard: Any) -> Any:
        return self._scale * hazard ** (1 / self._shape)

    def _log_density(self, x: Any) -> Any:
        power = special.xlogy(self._shape - 1, x / self._scale)
        return less_decay(np.log(self._shape) - np.log(self._scale) + power, self._hazard(x))

    def _mean(self) -> Any:
        return self._scale * special.gamma(1 + 1 / self._shape)

    def _var(self) -> Any:
        excess = special.gammaln(1 + 2 / self._shape) - 2 * special.gammaln(1 + 1 / self._shape)
        small = (math.pi / self._shape) ** 2 / 6 - 2 * special.zeta(3) / self._shape**3
        return self._mean() ** 2 * np.expm1(np.where(self._shape > 1e4, small, excess))

    def _sample(self, rng: Any, shape: tuple[int, ...]) -> Any:
        return self._scale * rng.weibull(self._shape, shape)


class Exponential(Weibull):
    """Exponential with a ``rate``, or with a ``scale``, which is its mean."""

    def __init__(self, *, rate: ArrayLike | None = None, scale: ArrayLike | None = None) -> None:
        self._shape = np.float64(1)
        self._scale = self._scale_from(rate, 1.0 if rate is None and scale is None else scale)

    def _sample(self, rng: Any, shape: tuple[int, ...]) -> Any:
        return rng.exponential(self._scale, shape)


class Rayleigh(Weibull):
    """The length of a vector of two normal variates with standard deviation ``scale``."""

    def __init__(self, scale: ArrayLike = 1.0) -> None:
        self._shape, self._scale = (
            np.float64(2),
            math.sqrt(2) * self._take(scale, "scale", POSITIVE),
        )


class Pareto(_ByHazard):
    """The law with the survival function ``(minimum / x)**shape``."""

    def __init__(self, *, shape: ArrayLike, minimum: ArrayLike = 1.0) -> None:
        self._shape, self._low = (
            self._take(shape, "shape", POSITIVE),
            self._take(minimum, "minimum", POSITIVE),
        )

    def _hazard(self, x: Any) -> Any:
        return self._shape * np.log1p((x - self._low) / self._low)

    def _from_hazard(self, hazard: Any) -> Any:
        return self._low * np.exp(hazard / self._shape)

    def _log_density(self, x: Any) -> Any:
        return np.log(self._shape) - np.log(x) - self._hazard(x)

    def _mean(self) -> Any:
        return self._low * (self._shape / np.maximum(self._shape - 1, 0))

    def _var(self) -> Any:
        return self._mean() ** 2 / (self._shape * np.maximum(self._shape - 2, 0))


class Lomax(_ByHazard):
    """The law with the survival function ``(1 + x / scale)**-shape``.

    It is that of an exponential variate whose rate is gamma, with the rate ``scale``.
    """

    def __init__(self, shape: ArrayLike, *, scale: ArrayLike = 1.0) -> None:
        self._shape = self._take(shape, "shape", POSITIVE)
        self._scale = self._take(scale, "scale", POSITIVE)

    def _hazard(self, x: Any) -> Any:
        return self._shape * np.log1p(x / self._scale)

    def _from_hazard(self, hazard: Any) -> Any:
        return self._scale * np.expm1(hazard / self._shape)

    def _log_density(self, x: Any) -> Any:
        return np.log(self._shape) - np.log(self._scale + x) - self._hazard(x)

    def _mean(self) -> Any:
        return self._scale / np.maximum(self._shape - 1, 0)

    def _var(self) -> Any:
        return self._mean() ** 2 * self._shape / np.maximum(self._shape - 2, 0)


class Gamma(_Positive):
    """Gamma with a ``shape``, and a ``rate`` or a ``scale``. Its mean is ``shape / rate``."""

    def __init__(
        self, shape: ArrayLike, *, rate: ArrayLike | None = None, scale: ArrayLike | None = None
    ) -> None:
        self._shape = self._take(shape, "shape", POSITIVE)
        self._scale = self._scale_from(rate, 1.0 if rate is None and scale is None else scale)

    def _log_density(self, x: Any) -> Any:
        z = x / self._scale
        if is_large(self._shape):
            large = log_poisson(self._shape - 1, z) - np.log(self._scale)
            return np.where(self._shape > 1, large, self._plain_log_density(z))
        return self._plain_log_density(z)

    def _plain_log_density(self, z: Any) -> Any:
        constant = special.gammaln(self._shape) + np.log(self._scale)
        return less_decay(special.xlogy(self._shape - 1, z), z) - constant

    def _cdf(self, x: Any) -> Any:
        return gamma_below(self._shape, x / self._scale)

    def _sf(self, x: Any) -> Any:
        return gamma_above(self._shape, x / self._scale)

    def _ppf(self, q: Any) -> Any:
        if is_large(self._shape):
            return super()._ppf(q)
        return self._scale * special.gammaincinv(self._shape, q)

    def _isf(self, q: Any) -> Any:
        if is_large(self._shape):
            return super()._isf(q)
        return self._scale * special.gammainccinv(self._shape, q)

    def _mean(self) -> Any:
        return self._shape * self._scale

    def _var(self) -> Any:
        return self._mean() * self._scale

    def _sample(self, rng: Any, shape: tuple[int, ...]) -> Any:
        return rng.gamma(self._shape, self._scale, shape)


class ChiSquare(Gamma):
    """Chi-square with ``df`` degrees of freedom."""

    def __init__(self, df: ArrayLike) -> None:
        self._shape, self._scale = self._take(df, "df", POSITIVE) / 2, np.float64(2)


class InverseGamma(_Positive):
    """``scale`` over a gamma variate with this ``shape``."""

    _open = True

    def __init__(self, shape: ArrayLike, *, scale: ArrayLike = 1.0) -> None:
        self._shape, self._scale = (
            self._take(shape, "shape", POSITIVE),
            self._take(scale, "scale", POSITIVE),
        )

    def _log_density(self, x: Any) -> Any:
        if is_large(self._shape):
            return log_poisson(self._shape, self._scale / x) + np.log(self._shape) - np.log(x)
        constant = self._shape * np.log(self._scale) - special.gammaln(self._shape)
        return constant - (self._shape + 1) * np.log(x) - self._scale / x

    def _cdf(self, x: Any) -> Any:
        return gamma_above(self._shape, self._scale / x)

    def _sf(self, x: Any) -> Any:
        return gamma_below(self._shape, self._scale / x)

    def _ppf(self, q: Any) -> Any:
        if is_large(self._shape):
            return super()._ppf(q)
        return self._scale / special.gammainccinv(self._shape, q)

    def _isf(self, q: Any) -> Any:
        if is_large(self._shape):
            return super()._isf(q)
        return self._scale / special.gammaincinv(self._shape, q)

    def _mean(self) -> Any:
        return self._scale / np.maximum(self._shape - 1, 0)

    def _var(self) -> Any:
        return self._mean() ** 2 / np.maximum(self._shape - 2, 0)

    def _sample(self, rng: Any, shape: tuple[int, ...]) -> Any:
        return self._scale / rng.standard_gamma(self._shape, shape)


class InverseChiSquare(InverseGamma):
    """The reciprocal of a chi-square variate with ``df`` degrees of freedom."""

    def __init__(self, df: ArrayLike) -> None:
        self._shape, self._scale = self._take(df, "df", POSITIVE) / 2, np.float64(0.5)


class F(_Positive):
    """The ratio of two chi-square variates, each over its degrees of freedom."""

    def __init__(self, dfnum: ArrayLike, dfden: ArrayLike) -> None:
        self._a, self._b = (
            self._take(dfnum, "dfnum", POSITIVE) / 2,
            self._take(dfden, "dfden", POSITIVE) / 2,
        )

    def _log_density(self, x: Any) -> Any:
        a, b = self._a, self._b
        odds = a / b * x
        return (
            special.xlogy(a - 1, odds)
            - (a + b) * np.log1p(odds)
            + np.log(a / b)
            - special.betaln(a, b)
        )

    def _cdf(self, x: Any) -> Any:
        return odds_below(self._a, self._b, self._a / self._b * x)

    def _sf(self, x: Any) -> Any:
        return odds_below(self._b, self._a, self._b / self._a / x)

    def _ppf(self, q: Any) -> Any:
        a, b = self._a, self._b
        found = b / a * special.betaincinv(a, b, q) / special.betainccinv(b, a, q)
        return or_else(found, super()._ppf, q)

    def _isf(self, q: Any) -> Any:
        a, b = self._a, self._b
        found = b / a * special.betainccinv(a, b, q) / special.betaincinv(b, a, q)
        return or_else(found, super()._isf, q)

    def _mean(self) -> Any:
        return self._b / np.maximum(self._b - 1, 0)

    def _var(self) -> Any:
        return (
            self._mean() ** 2
            * np.maximum(1 + (self._b - 1) / self._a, 1)
            / np.maximum(self._b - 2, 0)
        )

    def _sample(self, rng: Any, shape: tuple[int, ...]) -> Any:
        return rng.f(2 * self._a, 2 * self._b, shape)


class LogNormal(_Positive):
    """The exponential of a normal variate with mean ``mu`` and standard deviation ``sigma``."""

    _open = True

    def __init__(self, mu: ArrayLike = 0.0, sigma: ArrayLike = 1.0) -> None:
        self._mu, self._sigma = self._take(mu, "mu", REAL), self._take(sigma, "sigma", POSITIVE)
        self._normal = Normal(self._mu, self._sigma)

    def _log_density(self, x: Any) -> Any:
        return self._normal._log_density(np.log(x)) - np.log(x)

    def _cdf(self, x: Any) -> Any:
        return self._normal._cdf(np.log(x))

    def _sf(self, x: Any) -> Any:
        return self._normal._sf(np.log(x))

    def _ppf(self, q: Any) -> Any:
        return np.exp(self._normal._ppf(q))

    def _isf(self, q: Any) -> Any:
        return np.exp(self._normal._isf(q))

    def _mean(self) -> Any:
        return np.exp(self._mu + self._sigma**2 / 2)

    def _var(self) -> Any:
        return np.exp(2 * (self._mu + self._sigma**2) + np.log(-np.expm1(-(self._sigma**2))))

    def _sample(self, rng: Any, shape: tuple[int, ...]) -> Any:
        return rng.lognormal(self._mu, self._sigma, shape)


class InverseGaussian(_Positive):
    """The first passage time of a drifting Brownian motion. Its variance is ``mean**3 / shape``."""

    _open = True

    def __init__(self, *, mean: ArrayLike, shape: ArrayLike) -> None:
        self._mu, self._shape = (
            self._take(mean, "mean", POSITIVE),
            self._take(shape, "shape", POSITIVE),
        )

    def _score(self, x: Any, sign: int) -> Any:
        return np.sqrt(self._shape) * (np.sqrt(x) / self._mu + sign / np.sqrt(x))

    def _log_density(self, x: Any) -> Any:
        return (
            0.5 * np.log(self._shape)
            - 1.5 * np.log(x)
            - 0.5 * self._score(x, -1) ** 2
            - LOG_ROOT_TAU
        )

    def _log_reflection(self, x: Any) -> Any:
        """log(exp(2 shape / mean) Φ(-score)), without the overflow."""
        return (
            np.log(special.erfcx(self._score(x, 1) / math.sqrt(2)) / 2)
            - self._score(x, -1) ** 2 / 2
        )

    def _cdf(self, x: Any) -> Any:
        return special.ndtr(self._score(x, -1)) + np.exp(self._log_reflection(x))

    def _sf(self, x: Any) -> Any:
        whole = special.log_ndtr(-self._score(x, -1))
        return np.exp(log_difference(whole, np.minimum(self._log_reflection(x), whole)))

    def _mean(self) -> Any:
        return self._mu

    def _var(self) -> Any:
        return self._mu**2 * (self._mu / self._shape)

    def _sample(self, rng: Any, shape: tuple[int, ...]) -> Any:
        return rng.wald(self._mu, self._shape, shape)
