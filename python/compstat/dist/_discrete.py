"""Laws of counts, and of finitely many values."""

import functools
import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from .. import _validate as validate
from .._ranges import COUNT, NONNEGATIVE, POSITIVE, PROBABILITY, REAL, WHOLE, Range, stand_in
from ._base import Univariate
from ._large import gamma_above, gamma_below, is_large, log_binomial, log_poisson
from ._numerics import count_range, log_choose, log_rising, odds_below

_CHANCE = Range(1e-307, 1, "be above 0, and at most 1")


class Counts(Univariate):
    """Without formulas of its own, the distribution function is summed over ``_reach``."""

    discrete = True
    _low: Any = 0.0

    def _reach(self) -> tuple[Any, Any]:
        """Bounds outside which the probability is negligible."""
        mean, spread = self._mean(), 15 * np.sqrt(self._var()) + 100
        return np.floor(mean - spread), np.ceil(mean + spread)

    @functools.cached_property
    def _table(self) -> tuple[Any, Any, Any]:
        """The first count, and the sums at or below and above each, from the count before it."""
        first, last = self._reach()
        first, last = np.min(np.maximum(first, self._low)), np.max(np.minimum(last, self._high))
        counts = count_range(first, last, self).reshape(-1, *[1] * len(self._batch))
        validate.fits_in_memory(64 * counts.size * math.prod(self._batch), "the batch of laws")
        chances = self.pdf(counts)
        chances = np.concatenate([0 * chances[:1], chances, 0 * chances[:1]]) / chances.sum(axis=0)
        return first, np.cumsum(chances[:-1], axis=0), np.cumsum(chances[:0:-1], axis=0)[::-1]

    def _looked_up(self, sums: Any, k: Any) -> Any:
        rows = np.nan_to_num(np.clip(k - self._table[0] + 1, 0, len(sums) - 1)).astype(np.intp)
        return sums[(rows, *np.indices(self._batch, sparse=True))]

    def _cdf(self, k: Any) -> Any:
        return self._looked_up(self._table[1], k)

    def _sf(self, k: Any) -> Any:
        return self._looked_up(self._table[2], k)

    def _sample(self, rng: Any, shape: tuple[int, ...]) -> Any:
        if self._batch or not rng._is_stream:
            return super()._sample(rng, shape)
        first, below, _ = self._table
        return rng._by_weight(np.diff(below), shape) + int(first)


class Categorical(Univariate):
    """Finitely many ``values``, by default 0, 1, ..., with the probabilities ``p``.

    The outcomes lie along the last axis of ``p``. One value makes a degenerate law.
    """

    discrete = True

    def __init__(self, p: ArrayLike, values: ArrayLike | None = None) -> None:
        p = self._take(p, "p", PROBABILITY, rank=1)
        self._require(abs(np.sum(p, axis=-1) - 1) <= 1e-8, "p must sum to 1")
        count = np.shape(p)[-1]
        given = np.arange(count, dtype=float) if values is None else REAL.checked(values, "values")
        if np.shape(given) != (count,) or len(np.unique(given)) < count:
            raise ValueError(f"values must hold {count} different numbers, one for each of p")
        order = np.argsort(given)
        self._values, self._p = given[order], np.take(p, order, axis=-1)
        self._low, self._high = self._values[[0, -1]]
        self._whole = values is None or np.asarray(values).dtype.kind in "biu"

    @property
    def _counts(self) -> bool:
        return self._whole

    def _pick(self, table: Any, index: Any) -> Any:
        if stand_in(index) is not None or stand_in(table) is not None:
            return np.sum(
                np.where(index[..., None] == np.arange(table.shape[-1]), table, 0.0), axis=-1
            )
        return table[(*np.indices(self._batch, sparse=True), index)]

    def _index(self, x: Any) -> Any:
        return np.maximum(np.searchsorted(self._values, x, "right") - 1, 0)

    def _log_density(self, x: Any) -> Any:
        index = self._index(x)
        chance = np.where(x > _at(self._values, index), 0.0, self._pick(self._p, index))
        return np.where(x == x, np.log(chance), np.nan)

    def _cdf(self, x: Any) -> Any:
        return self._pick(np.cumsum(self._p, axis=-1), self._index(x))

    def _sf(self, x: Any) -> Any:
        later = np.cumsum(self._p[..., :0:-1], axis=-1)[..., ::-1]
        return self._pick(np.concatenate([later, 0 * self._p[..., :1]], axis=-1), self._index(x))

    @functools.cached_property
    def _rule(self) -> tuple[Any, Any]:
        return self._values.reshape(-1, *[1] * len(self._batch)), np.moveaxis(self._p, -1, 0)

    def _sample(self, rng: Any, shape: tuple[int, ...]) -> Any:
        return self._typed(_at(self._values, outcome(rng, self._p, shape)))


def _at(values: Any, index: Any) -> Any:
    return (values if stand_in(index) is None else index.tape.array(values))[index]


def outcome(rng: Any, p: Any, shape: tuple[int, ...]) -> Any:
    """Indices drawn with the probabilities along the last axis of ``p``."""
    if p.ndim == 1 and rng._is_stream:
        return rng._by_weight(p, shape)
    sums = np.cumsum(p, axis=-1)
    return np.sum(sums[..., :-1] <= (rng.random(shape) * sums[..., -1])[..., None], axis=-1)


class DiscreteUniform(Counts):
    """Equally likely whole numbers from ``low`` to ``high``, both included."""

    def __init__(self, low: ArrayLike, high: ArrayLike) -> None:
        self._low, self._high = self._take(low, "low", WHOLE), self._take(high, "high", WHOLE)
        self._count = self._high - self._low + 1
        self._require(
            (self._count >= 1) & (self._count < 2**53), "high - low must be from 0 to 2**53 - 2"
        )

    def _log_density(self, k: Any) -> Any:
        return np.where(k == k, -np.log(self._count), np.nan)

    def _cdf(self, k: Any) -> Any:
        return (k - self._low + 1) / self._count

    def _sf(self, k: Any) -> Any:
        return (self._high - k) / self._count

    def _mean(self) -> Any:
        return (self._low + self._high) / 2

    def _var(self) -> Any:
        return (self._count**2 - 1) / 12

    def _sample(self, rng: Any, shape: tuple[int, ...]) -> Any:
        return rng.integers(self._low, self._high, shape, endpoint=True)


class Binomial(Counts):
    """The successes in ``n`` trials that each succeed with probability ``p``."""

    def __init__(self, n: ArrayLike, p: ArrayLike) -> None:
        self._high, self._p = self._take(n, "n", COUNT), self._take(p, "p", PROBABILITY)

    def _log_density(self, k: Any) -> Any:
        n, p = self._high, self._p
        if is_large(n):
            return log_binomial(k, n - k, p, 1 - p)
        return log_choose(n, k) + special.xlogy(k, p) + special.xlog1py(n - k, -p)

    def _cdf(self, k: Any) -> Any:
        return special.betaincc(k + 1, self._high - k, self._p)

    def _sf(self, k: Any) -> Any:
        return special.betainc(k + 1, self._high - k, self._p)

    def _mean(self) -> Any:
        return self._high * self._p

    def _var(self) -> Any:
        return self._mean() * (1 - self._p)

    def _sample(self, rng: Any, shape: tuple[int, ...]) -> Any:
        return rng.binomial(self._high, self._p, shape)


class Bernoulli(Binomial):
    """One with probability ``p``, and otherwise zero."""

    def __init__(self, p: ArrayLike) -> None:
        super().__init__(1, p)


class BetaBinomial(Counts):
    """Binomial with ``n`` trials, whose probability is beta with the shapes ``a`` and ``b``."""

    def __init__(self, n: ArrayLike, a: ArrayLike, b: ArrayLike) -> None:
        self._high = self._take(n, "n", COUNT)
        self._a, self._b = self._take(a, "a", POSITIVE), self._take(b, "b", POSITIVE)

    def _log_density(self, k: Any) -> Any:
        n, a, b = self._high, self._a, self._b
        return log_choose(n, k) + log_rising(a, k) + log_rising(b, n - k) - log_rising(a + b, n)

    def _reach(self) -> tuple[Any, Any]:
        return 0, self._high

    def _mean(self) -> Any:
        return self._high / (1 + self._b / self._a)

    def _var(self) -> Any:
        return (
            self._mean()
            / (1 + self._a / self._b)
            * (1 + (self._high - 1) / (self._a + self._b + 1))
        )

    def _sample(self, rng: Any, shape: tuple[int, ...]) -> Any:
        return rng.binomial(self._high, rng.beta(self._a, self._b, shape), shape)


class Hypergeometric(Counts):
    """The good items among ``nsample`` that are drawn without replacement."""

    def __init__(self, ngood: ArrayLike, nbad: ArrayLike, nsample: ArrayLike) -> None:
        self._good, self._bad = self._take(ngood, "ngood", COUNT), self._take(nbad, "nbad", COUNT)
        self._drawn, self._total = self._take(nsample, "nsample", COUNT), self._good + self._bad
        self._require(self._drawn <= self._total, "nsample must be at most ngood + nbad")
        self._low, self._high = (
            np.maximum(self._drawn - self._bad, 0),
            np.minimum(self._good, self._drawn),
        )

    def _log_density(self, k: Any) -> Any:
        if is_large(self._drawn):
            drawn, left = self._drawn, self._total - self._drawn
            shares = drawn / np.maximum(self._total, 1), left / np.maximum(self._total, 1)
            return (
                log_binomial(k, self._good - k, *shares)
                + log_binomial(drawn - k, self._bad - (drawn - k), *shares)
                - log_binomial(drawn, left, *shares)
            )
        ways = log_choose(self._good, k) + log_choose(self._bad, self._drawn - k)
        return ways - log_choose(self._total, self._drawn)

    def _mean(self) -> Any:
        return self._drawn * self._good / np.maximum(self._total, 1)

    def _var(self) -> Any:
        return (
            self._mean()
            * self._bad
            * (self._total - self._drawn)
            / np.maximum(self._total * (self._total - 1), 1)
        )

    def _sample(self, rng: Any, shape: tuple[int, ...]) -> Any:
        return rng.hypergeometric(self._good, self._bad, self._drawn, shape)


class Poisson(Counts):
    """Poisson with mean ``rate``.

    >>> inflated = cs.dist.Poisson(rate=3).zero_inflated(0.2)
    >>> positive = cs.dist.Poisson(rate=3).truncated(low=1)
    """

    def __init__(self, rate: ArrayLike) -> None:
        self._rate = self._take(rate, "rate", NONNEGATIVE)

    def _log_density(self, k: Any) -> Any:
        if is_large(k, self._rate):
            return log_poisson(k, self._rate)
        return special.xlogy(k, self._rate) - self._rate - special.gammaln(k + 1)

    def _cdf(self, k: Any) -> Any:
        return gamma_above(k + 1, self._rate)

    def _sf(self, k: Any) -> Any:
        return gamma_below(k + 1, self._rate)

    def _mean(self) -> Any:
        return self._rate

    def _var(self) -> Any:
        return self._rate

    def _sample(self, rng: Any, shape: tuple[int, ...]) -> Any:
        return rng.poisson(self._rate, shape)


class NegativeBinomial(Counts):
    """The failures before the ``n``-th success; also a Poisson count with a gamma mean.

    Give ``n`` and ``p``, the chance of success; ``n`` and the ``rate`` of the gamma law; ``n``
    and ``mean`` (NB2); or ``mean`` and ``rate`` (NB1). ``n`` need not be whole.
    """

    def __init__(
        self,
        n: ArrayLike | None = None,
        p: ArrayLike | None = None,
        *,
        mean: ArrayLike | None = None,
        rate: ArrayLike | None = None,
    ) -> None:
        if sum(x is not None for x in (n, p, mean, rate)) != 2 or (n is None and p is not None):
            raise TypeError(
                "NegativeBinomial takes n with one of p, rate and mean; or mean and rate"
            )
        # The odds of failure, which keep their digits where p is nearly one.
        if p is not None:
            chance = self._take(p, "p", _CHANCE)
            self._odds = (1 - chance) / chance
        elif rate is not None:
            self._odds = 1 / self._take(rate, "rate", POSITIVE)
        if n is None:
            self._n = self._take(mean, "mean", POSITIVE) / self._odds
            return
        self._n = self._take(n, "n", POSITIVE)
        if mean is not None:
            self._odds = self._take(mean, "mean", NONNEGATIVE) / self._n

    def _log_density(self, k: Any) -> Any:
        if is_large(k):
            n, odds = self._n, self._odds
            last = np.log(n) - np.log(n + k)
            return last + log_binomial(n, k, 1 / (1 + odds), odds / (1 + odds))
        ways = log_rising(self._n, k) - special.gammaln(k + 1)
        return ways + special.xlogy(k, self._odds) - (self._n + k) * np.log1p(self._odds)

    def _cdf(self, k: Any) -> Any:
        return odds_below(self._n, k + 1, 1 / self._odds)

    def _sf(self, k: Any) -> Any:
        return odds_below(k + 1, self._n, self._odds)

    def _mean(self) -> Any:
        return self._n * self._odds

    def _var(self) -> Any:
        return self._mean() * (1 + self._odds)

    def _sample(self, rng: Any, shape: tuple[int, ...]) -> Any:
        return rng.poisson(rng.gamma(self._n, self._odds, shape), shape)


class Geometric(Counts):
    """The failures before the first success; with ``start=1``, the trials up to and with it."""

    def __init__(self, p: ArrayLike, *, start: int = 0) -> None:
        self._p, self._low = (
            self._take(p, "p", _CHANCE),
            float(validate.count(start, "start", least=0, most=1)),
        )

    def _log_density(self, k: Any) -> Any:
        return special.xlog1py(k - self._low, -self._p) + np.log(self._p)

    def _log_sf(self, k: Any) -> Any:
        return special.xlog1py(np.maximum(np.floor(k) - self._low + 1, 0), -self._p)

    def _cdf(self, k: Any) -> Any:
        return -np.expm1(self._log_sf(k))

    def _sf(self, k: Any) -> Any:
        return np.exp(self._log_sf(k))

    def _mean(self) -> Any:
        return self._low + (1 - self._p) / self._p

    def _var(self) -> Any:
        return (1 - self._p) / self._p**2

    def _sample(self, rng: Any, shape: tuple[int, ...]) -> Any:
        return rng.geometric(self._p, shape) - int(1 - self._low)


class LogSeries(Counts):
    """On 1, 2, ..., with probabilities proportional to ``p**k / k``."""

    _low = 1.0

    def __init__(self, p: ArrayLike) -> None:
        self._p = self._take(p, "p", Range(1e-307, 1 - 2**-53, "lie strictly between 0 and 1"))

    def _log_density(self, k: Any) -> Any:
        return k * np.log(self._p) - np.log(k) - np.log(-np.log1p(-self._p))

    def _reach(self) -> tuple[Any, Any]:
        return 1, np.ceil(1 - 80 / np.log(self._p))

    def _mean(self) -> Any:
        return -self._p / ((1 - self._p) * np.log1p(-self._p))

    def _var(self) -> Any:
        p = self._p
        shortfall = np.where(p < 1e-5, p / 2 + p * p / 12, 1 + p / np.log1p(-p))
        return self._mean() * shortfall / (1 - p)

    def _sample(self, rng: Any, shape: tuple[int, ...]) -> Any:
        return rng.logseries(self._p, shape)


class GeneralizedPoisson(Counts):
    """The law of Consul and Jain (1973), with mean ``rate / (1 - dispersion)``.

    A positive ``dispersion`` spreads it beyond the Poisson law, and a negative one narrows it.
    Then it ends where ``rate + dispersion * k`` stops being positive, and is rescaled to sum to
    one, which the formula does not quite do.
    """

    def __init__(self, rate: ArrayLike, dispersion: ArrayLike) -> None:
        self._rate = self._take(rate, "rate", POSITIVE)
        self._theta = self._take(
            dispersion, "dispersion", Range(-1, 1 - 2**-53, "be from -1 up to 1")
        )
        self._require(self._rate + 4 * self._theta > 0, "dispersion must be above -rate / 4")
        with np.errstate(all="ignore"):
            self._high = np.where(self._theta < 0, np.ceil(self._rate / -self._theta) - 1, np.inf)[
                ()
            ]

    def _unscaled(self, k: Any, rate: Any, theta: Any) -> Any:
        return (
            np.log(rate)
            + (k - 1) * np.log(rate + theta * k)
            - (rate + theta * k)
            - special.gammaln(k + 1)
        )

    def _log_density(self, k: Any) -> Any:
        # The sum differs from one by less than 1e-17 unless the law ends before 32.
        counts, rate, theta = np.arange(32.0), self._rate[..., None], self._theta[..., None]
        terms = np.where(
            rate + theta * counts > 0, np.exp(self._unscaled(counts, rate, theta)), 0.0
        )
        log_sum = np.where(self._high < 32, np.log(np.sum(terms, axis=-1)), 0.0)
        return self._unscaled(k, self._rate, self._theta) - log_sum

    def _reach(self) -> tuple[Any, Any]:
        theta = np.maximum(self._theta, 1e-9)
        mean, spread = (
            self._rate / (1 - self._theta),
            15 * np.sqrt(self._rate / (1 - self._theta) ** 3) + 100,
        )
        return np.floor(mean - spread), np.ceil(mean + spread + 80 / (theta - 1 - np.log(theta)))

    def _mean(self) -> Any:
        return super()._mean() if np.any(self._high < 32) else self._rate / (1 - self._theta)

    def _var(self) -> Any:
        return super()._var() if np.any(self._high < 32) else self._rate / (1 - self._theta) ** 3

    def _sample(self, rng: Any, shape: tuple[int, ...]) -> Any:
        """Without one table: all members of a branching process (Consul and Shoukri 1988)."""
        branches = rng._is_stream and np.all((self._theta >= 0) & (self._theta <= 0.999))
        if not (branches and (self._batch or self._rate > 1000)):
            return super()._sample(rng, shape)
        self._require(
            self._mean() < 1e18, "the mean must be below 1e18, so that draws fit in int64"
        )
        total = rng.poisson(self._rate, shape).reshape(-1)
        theta = np.broadcast_to(self._theta, shape).ravel()
        living = np.flatnonzero(total)
        parents = total[living]
        while living.size:
            children = rng.poisson(theta[living] * parents)
            total[living] += children
            living, parents = living[children > 0], children[children > 0]
        return total.reshape(shape)
