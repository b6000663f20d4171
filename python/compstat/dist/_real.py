"""Laws on the whole line, and on an interval."""

import math
from abc import abstractmethod
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from .. import _validate as validate
from .._ranges import POSITIVE, REAL, stand_in
from ._base import Univariate
from ._large import is_large, less_decay, log_binomial
from ._numerics import or_else

LOG_ROOT_TAU = 0.5 * math.log(math.tau)


def _log1p_square(z: Any, over: Any = 1.0) -> Any:
    """log(1 + z**2 / over). Plain numbers take a second formula where the square overflows."""
    usual = np.log1p(z**2 / over)
    if stand_in(usual) is not None or not np.any(usual == math.inf):
        return usual
    return np.where(usual == math.inf, 2 * np.log(abs(z)) - np.log(over), usual)


class _Symmetric(Univariate):
    """A symmetric standard law, shifted by ``loc`` and stretched by ``scale``."""

    _variance = math.nan

    def __init__(self, loc: ArrayLike = 0.0, scale: ArrayLike = 1.0) -> None:
        self._loc, self._scale = self._take(loc, "loc", REAL), self._take(scale, "scale", POSITIVE)

    @abstractmethod
    def _standard_log_density(self, z: Any) -> Any: ...

    @abstractmethod
    def _standard_cdf(self, z: Any) -> Any: ...

    @abstractmethod
    def _standard_ppf(self, q: Any) -> Any: ...

    def _score(self, x: Any) -> Any:
        return (x - self._loc) / self._scale

    def _logpdf(self, x: Any) -> Any:
        # Each formula is minus infinity at infinity by itself.
        return self._log_density(x)

    def _log_density(self, x: Any) -> Any:
        return self._standard_log_density(self._score(x)) - np.log(self._scale)

    def _cdf(self, x: Any) -> Any:
        return self._standard_cdf(self._score(x))

    def _sf(self, x: Any) -> Any:
        return self._standard_cdf(-self._score(x))

    def _ppf(self, q: Any) -> Any:
        return self._loc + self._scale * self._standard_ppf(q)

    def _isf(self, q: Any) -> Any:
        return self._loc - self._scale * self._standard_ppf(q)

    def _mean(self) -> Any:
        return self._loc + 0 * self._variance

    def _var(self) -> Any:
        return self._variance * self._scale**2


class Normal(_Symmetric):
    """Normal with mean ``loc`` and standard deviation ``scale``.

    >>> tail = cs.dist.Normal(loc=0, scale=1).truncated(low=40)
    >>> print(tail.sample(1000, rng=1).mean().round(1), tail.mean().round(3))
    40.0 40.025
    """

    _variance = 1.0

    def _standard_log_density(self, z: Any) -> Any:
        return -0.5 * z**2 - LOG_ROOT_TAU

    def _standard_cdf(self, z: Any) -> Any:
        return special.ndtr(z)

    def _standard_ppf(self, q: Any) -> Any:
        return special.ndtri(q)

    def _log_cdf(self, x: Any) -> Any:
        return special.log_ndtr(self._score(x))

    def _log_sf(self, x: Any) -> Any:
        return special.log_ndtr(-self._score(x))

    def _from_log_cdf(self, log_q: Any) -> Any:
        return self._loc + self._scale * special.ndtri_exp(log_q)

    def _from_log_sf(self, log_q: Any) -> Any:
        return self._loc - self._scale * special.ndtri_exp(log_q)

    def _sample(self, rng: Any, shape: tuple[int, ...]) -> Any:
        return rng.normal(self._loc, self._scale, shape)


class StudentT(_Symmetric):
    """Student's t with ``df`` degrees of freedom."""

    def __init__(self, df: ArrayLike, loc: ArrayLike = 0.0, scale: ArrayLike = 1.0) -> None:
        self._df = self._take(df, "df", POSITIVE)
        super().__init__(loc, scale)

    def _standard_log_density(self, z: Any) -> Any:
        df = self._df
        return -special.betaln(0.5, df / 2) - 0.5 * np.log(df) - (df + 1) / 2 * _log1p_square(z, df)

    def _standard_cdf(self, z: Any) -> Any:
        usual, log_ratio = special.stdtr(self._df, z), _log1p_square(z, self._df)
        tail = np.exp(-self._df / 2 * log_ratio - self._log_tail_factor()) / 2
        return np.where(log_ratio > 200, np.where(z < 0, tail, 1 - tail), usual)

    def _log_tail_factor(self) -> Any:
        """Far out, both tails hold (df / z**2)**(df / 2) over this factor."""
        return np.log(self._df / 2) + special.betaln(self._df / 2, 0.5)

    def _standard_ppf(self, q: Any) -> Any:
        # Through the beta law, whose inverse is accurate far into the tails.
        tail, half = 2 * np.minimum(q, 1 - q), np.minimum(self._df, 1e20) / 2
        ratio = special.betainccinv(0.5, half, tail) / special.betaincinv(half, 0.5, tail)
        log_ratio = -(np.log(tail) + self._log_tail_factor()) / half
        far = np.exp((log_ratio + np.log(self._df)) / 2)
        size = np.where((log_ratio > 200) & (tail < 1), far, np.sqrt(2 * half * ratio))
        return np.copysign(size, q - 0.5)

    def _mean(self) -> Any:
        return np.where(self._df > 1, self._loc, np.nan)

    def _var(self) -> Any:
        df = self._df
        return self._scale**2 * np.where(df > 2, df / (df - 2), np.where(df > 1, np.inf, np.nan))

    def _sample(self, rng: Any, shape: tuple[int, ...]) -> Any:
        return self._loc + self._scale * rng.standard_t(self._df, shape)


class Cauchy(_Symmetric):
    """Cauchy with median ``loc``, and quartiles ``scale`` away from it."""

    def _standard_log_density(self, z: Any) -> Any:
        return -math.log(math.pi) - _log1p_square(z)

    def _standard_cdf(self, z: Any) -> Any:
        return np.arctan2(1.0, -z) / math.pi

    def _standard_ppf(self, q: Any) -> Any:
        tail = np.minimum(q, 1 - q)
        return np.copysign(np.sin(math.pi * (0.5 - tail)) / np.sin(math.pi * tail), q - 0.5)

    def _sample(self, rng: Any, shape: tuple[int, ...]) -> Any:
        return self._loc + self._scale * rng.standard_cauchy(shape)


class Logistic(_Symmetric):
    """The law whose distribution function is ``expit((x - loc) / scale)``."""

    _variance = math.pi**2 / 3

    def _standard_log_density(self, z: Any) -> Any:
        return special.log_expit(z) + special.log_expit(-z)

    def _standard_cdf(self, z: Any) -> Any:
        return special.expit(z)

    def _standard_ppf(self, q: Any) -> Any:
        return special.logit(q)

    def _sample(self, rng: Any, shape: tuple[int, ...]) -> Any:
        return rng.logistic(self._loc, self._scale, shape)


class Laplace(_Symmetric):
    """The double exponential law, with density ``exp(-|x - loc| / scale) / (2 scale)``."""

    _variance = 2.0

    def _standard_log_density(self, z: Any) -> Any:
        return -abs(z) - math.log(2)

    def _standard_cdf(self, z: Any) -> Any:
        return np.where(z < 0, np.exp(z) / 2, 1 - np.exp(-z) / 2)

    def _standard_ppf(self, q: Any) -> Any:
        return np.copysign(np.log(2 * np.minimum(q, 1 - q)), q - 0.5)

    def _sample(self, rng: Any, shape: tuple[int, ...]) -> Any:
        return rng.laplace(self._loc, self._scale, shape)


class Slash(_Symmetric):
    """A normal variate over an independent uniform one."""

    def _standard_log_density(self, z: Any) -> Any:
        half_square = z**2 / 2
        ratio = np.where(
            half_square < 1e-10, -half_square / 2, np.log(-np.expm1(-half_square) / half_square)
        )
        if stand_in(z) is None:
            ratio = np.where(half_square == math.inf, math.log(2) - _log1p_square(z), ratio)
        return ratio - math.log(2) - LOG_ROOT_TAU

    def _standard_cdf(self, z: Any) -> Any:
        return special.ndtr(z) + np.where(
            z == 0, 0.0, np.expm1(-(z**2) / 2) / (z * math.sqrt(math.tau))
        )

    def _standard_ppf(self, q: Any) -> Any:
        return Slash()._search(q, 1 - q)

    def _sample(self, rng: Any, shape: tuple[int, ...]) -> Any:
        return self._loc + self._scale * rng.standard_normal(shape) / (1 - rng.random(shape))


class Gumbel(Univariate):
    """The extreme-value law of maxima, or with ``minimum=True`` its mirror image about ``loc``."""

    def __init__(
        self, loc: ArrayLike = 0.0, scale: ArrayLike = 1.0, *, minimum: bool = False
    ) -> None:
        self._loc, self._scale = self._take(loc, "loc", REAL), self._take(scale, "scale", POSITIVE)
        self._sign = -1 if validate.switch(minimum, "minimum") else 1

    def _hazard(self, x: Any) -> Any:
        return np.exp(-self._sign * (x - self._loc) / self._scale)

    def _log_density(self, x: Any) -> Any:
        score = self._sign * (x - self._loc) / self._scale
        return less_decay(-score, self._hazard(x)) - np.log(self._scale)

    def _tail(self, x: Any, short: bool) -> Any:
        return np.exp(-self._hazard(x)) if short else -np.expm1(-self._hazard(x))

    def _from_tail(self, q: Any, short: bool) -> Any:
        return self._loc - self._sign * self._scale * np.log(-np.log(q) if short else -np.log1p(-q))

    def _cdf(self, x: Any) -> Any:
        return self._tail(x, self._sign > 0)

    def _sf(self, x: Any) -> Any:
        return self._tail(x, self._sign < 0)

    def _ppf(self, q: Any) -> Any:
        return self._from_tail(q, self._sign > 0)

    def _isf(self, q: Any) -> Any:
        return self._from_tail(q, self._sign < 0)

    def _mean(self) -> Any:
        return self._loc + self._sign * np.euler_gamma * self._scale

    def _var(self) -> Any:
        return (math.pi * self._scale) ** 2 / 6

    def _sample(self, rng: Any, shape: tuple[int, ...]) -> Any:
        return self._sign * rng.gumbel(self._sign * self._loc, self._scale, shape)


class Uniform(Univariate):
    """Uniform from ``low`` to ``high``."""

    def __init__(self, low: ArrayLike = 0.0, high: ArrayLike = 1.0) -> None:
        self._low, self._high = self._take(low, "low", REAL), self._take(high, "high", REAL)
        with np.errstate(over="ignore"):
            self._width = self._high - self._low
        self._require(POSITIVE.holds(self._width), "high - low must be positive and finite")

    def _log_density(self, x: Any) -> Any:
        return np.where(x == x, -np.log(self._width), np.nan)

    def _cdf(self, x: Any) -> Any:
        return (x - self._low) / self._width

    def _sf(self, x: Any) -> Any:
        return (self._high - x) / self._width

    def _ppf(self, q: Any) -> Any:
        return self._low + q * self._width

    def _isf(self, q: Any) -> Any:
        return self._high - q * self._width

    def _mean(self) -> Any:
        return self._low + self._width / 2

    def _var(self) -> Any:
        return self._width**2 / 12

    def _sample(self, rng: Any, shape: tuple[int, ...]) -> Any:
        return rng.uniform(self._low, self._high, shape)


class Triangular(Univariate):
    """A density that rises in a line from ``low`` to ``mode``, and falls in one to ``high``."""

    def __init__(self, low: ArrayLike, mode: ArrayLike, high: ArrayLike) -> None:
        self._low, self._high = self._take(low, "low", REAL), self._take(high, "high", REAL)
        self._mode = self._take(mode, "mode", REAL)
        with np.errstate(all="ignore"):
            self._width = self._high - self._low
            self._left, self._right = (
                (self._mode - self._low) / self._width,
                (self._high - self._mode) / self._width,
            )
        ordered = (self._left >= 0) & (self._right >= 0) & POSITIVE.holds(self._width)
        self._require(ordered, "low <= mode <= high must hold, with high - low positive and finite")

    def _places(self, x: Any) -> tuple[Any, Any, Any]:
        """The distances from both ends, in widths, and whether the rising side applies."""
        rises = (x < self._mode) | (self._right == 0)
        return (x - self._low) / self._width, (self._high - x) / self._width, rises

    def _log_density(self, x: Any) -> Any:
        a, b, rises = self._places(x)
        return np.log(2 * np.where(rises, a / self._left, b / self._right)) - np.log(self._width)

    def _cdf(self, x: Any) -> Any:
        a, b, rises = self._places(x)
        return np.where(
            rises, a * a / self._left, self._left + (a - self._left) * (1 + b / self._right)
        )

    def _sf(self, x: Any) -> Any:
        a, b, rises = self._places(x)
        return np.where(
            rises, self._right + (b - self._right) * (1 + a / self._left), b * b / self._right
        )

    def _search(self, below: Any, above: Any) -> Any:
        rising, falling = np.sqrt(below * self._left), np.sqrt(above * self._right)
        return np.where(
            below < self._left, self._low + self._width * rising, self._high - self._width * falling
        )

    def _mean(self) -> Any:
        return self._low + self._width * (1 + self._left) / 3

    def _var(self) -> Any:
        return self._width**2 * (1 - self._left * self._right) / 18

    def _sample(self, rng: Any, shape: tuple[int, ...]) -> Any:
        return rng.triangular(self._low, self._mode, self._high, shape)


class Beta(Univariate):
    """On [0, 1], with a density proportional to ``x**(a - 1) * (1 - x)**(b - 1)``."""

    _low, _high = 0.0, 1.0

    def __init__(self, a: ArrayLike, b: ArrayLike) -> None:
        self._a, self._b = self._take(a, "a", POSITIVE), self._take(b, "b", POSITIVE)

    def _log_density(self, x: Any) -> Any:
        a, b = self._a, self._b
        usual = special.xlogy(a - 1, x) + special.xlog1py(b - 1, -x) - special.betaln(a, b)
        if not is_large(a, b):
            return usual
        large = np.log(a + b - 1) + log_binomial(a - 1, b - 1, x, 1 - x)
        return np.where((np.minimum(a, b) > 1) & (a + b < math.inf), large, usual)

    def _cdf(self, x: Any) -> Any:
        return special.betainc(self._a, self._b, x)

    def _sf(self, x: Any) -> Any:
        return special.betaincc(self._a, self._b, x)

    def _ppf(self, q: Any) -> Any:
        return or_else(special.betaincinv(self._a, self._b, q), super()._ppf, q)

    def _isf(self, q: Any) -> Any:
        return or_else(special.betainccinv(self._a, self._b, q), super()._isf, q)

    def _mean(self) -> Any:
        return 1 / (1 + self._b / self._a)

    def _var(self) -> Any:
        return self._mean() / (1 + self._a / self._b) / (self._a + self._b + 1)

    def _sample(self, rng: Any, shape: tuple[int, ...]) -> Any:
        return rng.beta(self._a, self._b, shape)
