"""Laws of shares, and of counts that add up to a total."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from .. import _validate as validate
from .._ranges import COUNT, POSITIVE, PROBABILITY
from ._discrete import BetaBinomial, Binomial
from ._numerics import log_rising
from ._real import Beta
from ._vectors import Vectors


def _spread(shares: Any) -> Any:
    """The covariance of one multinomial trial."""
    return shares[..., None] * (np.eye(shares.shape[-1]) - shares[..., None, :])


def _split(values: Any, index: int) -> tuple[Any, Any]:
    """One element, and the sum of the others."""
    length = values.shape[-1]
    i = validate.count(index, "index", least=-length, most=length - 1)
    return values[..., i], np.delete(values, i, axis=-1).sum(axis=-1)


class Dirichlet(Vectors):
    """Shares that sum to one, with a density proportional to ``prod(x**(alpha - 1))``.

    The density is taken with respect to all shares but the last.
    """

    def __init__(self, alpha: ArrayLike) -> None:
        self._alpha = self._take(alpha, "alpha", POSITIVE, rank=1)
        self._event, self._total = self._alpha.shape[-1:], np.sum(self._alpha, axis=-1)

    def marginal(self, index: int) -> Beta:
        """The law of one share."""
        return Beta(*_split(self._alpha, index))

    def _logpdf(self, x: Any) -> Any:
        outside = np.any(x < 0, axis=-1) | (abs(np.sum(x, axis=-1) - 1) > 1e-9)
        terms = special.xlogy(self._alpha - 1, x) - special.gammaln(self._alpha)
        return np.where(outside, -math.inf, np.sum(terms, axis=-1) + special.gammaln(self._total))

    def _mean(self) -> Any:
        return self._alpha / self._total[..., None]

    def _cov(self) -> Any:
        return _spread(self._mean()) / (self._total[..., None, None] + 1)

    def _sample(self, rng: Any, shape: tuple[int, ...]) -> Any:
        return rng.dirichlet(self._alpha, shape)


class UniformSimplex(Vectors):
    """Uniform on ``dimension`` positive numbers that sum to ``total``, or with ``solid`` to less.

    Unless it is solid, the density is taken with respect to all numbers but the last.
    """

    def __init__(self, dimension: int, total: ArrayLike = 1.0, *, solid: bool = False) -> None:
        self._event = (validate.count(dimension, "dimension", most=2**31),)
        self._total, self._solid = (
            self._take(total, "total", POSITIVE),
            bool(validate.switch(solid, "solid")),
        )
        self._free = self._event[0] - (not self._solid)
        self._shares = Dirichlet(np.ones(self._free + 1))

    def volume(self) -> Any:
        """The volume of the solid, or the area of the face."""
        return np.exp(self._log_volume()) * (1 if self._solid else math.sqrt(self._event[0]))

    def _log_volume(self) -> Any:
        return self._free * np.log(self._total) - math.lgamma(self._free + 1)

    def _logpdf(self, x: Any) -> Any:
        excess = np.sum(x, axis=-1) / self._total - 1
        outside = np.any(x < 0, axis=-1) | (excess > 1e-15 if self._solid else abs(excess) > 1e-9)
        return np.where(outside, -math.inf, np.where(excess == excess, -self._log_volume(), np.nan))

    def _mean(self) -> Any:
        return self._total[..., None] / (self._free + 1)

    def _cov(self) -> Any:
        return (
            self._total[..., None, None] ** 2
            * self._shares._cov()[: self._event[0], : self._event[0]]
        )

    def _sample(self, rng: Any, shape: tuple[int, ...]) -> Any:
        return self._total[..., None] * self._shares._sample(rng, shape)[..., : self._event[0]]


class _Tallies(Vectors):
    discrete = True
    _n: Any

    def _with_arrangements(self, x: Any, terms: Any) -> Any:
        outside = np.any((x < 0) | (x > np.floor(x)), axis=-1) | (
            abs(np.sum(x, axis=-1) - self._n) > 0
        )
        total = special.gammaln(self._n + 1) + np.sum(terms - special.gammaln(x + 1), axis=-1)
        return np.where(outside, -math.inf, total)


class Multinomial(_Tallies):
    """The counts of each outcome in ``n`` trials with the probabilities ``p``."""

    def __init__(self, n: ArrayLike, p: ArrayLike) -> None:
        self._n, self._p = self._take(n, "n", COUNT), self._take(p, "p", PROBABILITY, rank=1)
        self._event = self._p.shape[-1:]
        self._require(abs(np.sum(self._p, axis=-1) - 1) <= 1e-8, "p must sum to 1")

    def marginal(self, index: int) -> Binomial:
        """The law of one count."""
        return Binomial(self._n, _split(self._p, index)[0])

    def _logpdf(self, x: Any) -> Any:
        return self._with_arrangements(x, special.xlogy(x, self._p))

    def _mean(self) -> Any:
        return self._n[..., None] * self._p

    def _cov(self) -> Any:
        return self._n[..., None, None] * _spread(self._p)

    def _sample(self, rng: Any, shape: tuple[int, ...]) -> Any:
        return rng.multinomial(self._n, self._p / np.sum(self._p, axis=-1, keepdims=True), shape)


class DirichletMultinomial(_Tallies):
    """Multinomial with ``n`` trials, whose probabilities are Dirichlet with ``alpha``."""

    def __init__(self, n: ArrayLike, alpha: ArrayLike) -> None:
        self._n, self._alpha = (
            self._take(n, "n", COUNT),
            self._take(alpha, "alpha", POSITIVE, rank=1),
        )
        self._event, self._shares = self._alpha.shape[-1:], Dirichlet(self._alpha)

    def marginal(self, index: int) -> BetaBinomial:
        """The law of one count."""
        return BetaBinomial(self._n, *_split(self._alpha, index))

    def _logpdf(self, x: Any) -> Any:
        return self._with_arrangements(x, log_rising(self._alpha, x)) - log_rising(
            self._shares._total, self._n
        )

    def _mean(self) -> Any:
        return self._n[..., None] * self._shares._mean()

    def _cov(self) -> Any:
        return (self._n * (self._n + self._shares._total))[..., None, None] * self._shares._cov()

    def _sample(self, rng: Any, shape: tuple[int, ...]) -> Any:
        return rng.multinomial(self._n, self._shares._sample(rng, shape), shape)
