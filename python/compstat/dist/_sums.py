"""Sums of independent draws."""

import functools
import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from .. import _validate as validate
from .._ranges import stand_in
from ._base import Univariate
from ._combinators import Derived, Mixture
from ._discrete import Binomial, Counts, Poisson
from ._numerics import count_range, tanh_sinh
from ._positive import Exponential, Gamma
from ._real import Normal

_LONGEST_CONVOLUTION = 100_000


class Sum(Derived):
    """The sum of one draw from each of ``laws``; also written ``a + b``.

    Draws and moments work for any laws. Densities and probabilities come from a closed form for
    Poisson laws, normal laws or gamma laws of one scale; from convolution for two laws of counts,
    or for more whose parameters are numbers; and from quadrature for any two continuous laws.

    >>> three = cs.dist.Sum([cs.dist.Poisson(2).truncated(low=1)] * 3)
    >>> print(three.pdf([2, 3]).round(4))
    [0.     0.0307]
    """

    def __init__(self, laws: Sequence[Any]) -> None:
        found = self._adopt_all(laws)
        self._laws: list[Univariate] = [
            term for law in found for term in (law._laws if isinstance(law, Sum) else [law])
        ]
        self._low, self._high = (
            sum(law._low for law in self._laws),
            sum(law._high for law in self._laws),
        )

    @functools.cached_property
    def _whole_law(self) -> Univariate:
        laws: Any = self._laws
        if len(laws) == 1:
            return self._laws[0]
        if all(isinstance(law, Poisson) for law in laws):
            return Poisson(self._mean())
        if self._whole and len(laws) == 2 and (self._batch or self._is_long()):
            return _CountPair(laws[0], laws[1], self._batch)
        if self._whole and not self._batch:
            return _Convolution(laws, self._low, self._high)
        if all(isinstance(law, Normal) for law in laws):
            return Normal(self._mean(), np.sqrt(self._var()))
        if all(isinstance(law, Gamma | Exponential) for law in laws) and all(
            law._scale is laws[0]._scale or np.all(law._scale == laws[0]._scale) for law in laws
        ):
            return Gamma(sum(law._shape for law in laws), scale=laws[0]._scale)
        if len(laws) == 2 and not self.discrete:
            # The quadrature cannot follow quantiles that jump between modes.
            for mixed, other in (laws, laws[::-1]):
                if isinstance(mixed, Mixture):
                    return Mixture([Sum([part, other]) for part in mixed._laws], mixed._weights)
            return _Quadrature(laws[0], laws[1], self._batch)
        raise NotImplementedError(
            f"{self!r} has draws and moments, but no formula for probabilities"
        )

    def _is_long(self) -> bool:
        """Whether a convolution from the least value would not reach the likely ones."""
        reach = self._mean() - self._low
        return stand_in(reach) is None and bool(reach > _LONGEST_CONVOLUTION / 10)

    def _log_density(self, x: Any) -> Any:
        return self._whole_law._logpdf(x)

    def _cdf(self, x: Any) -> Any:
        return self._whole_law._cdf(x)

    def _sf(self, x: Any) -> Any:
        return self._whole_law._sf(x)

    def _mean(self) -> Any:
        return sum(law._mean() for law in self._laws)

    def _var(self) -> Any:
        return sum(law._var() for law in self._laws)

    def _sample(self, rng: Any, shape: tuple[int, ...]) -> Any:
        return sum(law._sample(rng, shape) for law in self._laws)


class Charlier(Sum):
    """The Charlier series law: a binomial count plus an independent Poisson one."""

    def __init__(self, n: ArrayLike, p: ArrayLike, rate: ArrayLike) -> None:
        super().__init__([Binomial(n, p), Poisson(rate)])


class _Convolution(Counts):
    """All terms are positive, where the closed forms for truncated counts alternate and cancel."""

    def __init__(self, laws: Sequence[Univariate], low: Any, high: Any) -> None:
        self._laws, self._low, self._high = laws, low, high

    def _reach(self) -> tuple[Any, Any]:
        return self._low, sum(law.isf(1e-30) for law in self._laws)

    def _log_density(self, k: Any) -> Any:
        last = (
            self._reach()[1]
            if stand_in(k) is not None
            else np.max(k, initial=self._low, where=np.isfinite(k))
        )
        length = min(last, self._high) - self._low + 1
        if not length <= _LONGEST_CONVOLUTION:
            raise ValueError(
                f"a sum of counts is convolved up to {_LONGEST_CONVOLUTION:,} values, "
                f"not {length:.3g}"
            )
        steps = np.arange(math.floor(length))
        chances = self._laws[0].pdf(self._laws[0]._low + steps)
        for law in self._laws[1:]:
            chances = np.convolve(chances, law.pdf(law._low + steps))[: steps.size]
        index = np.nan_to_num(np.clip(k - self._low, 0, steps.size - 1)).astype(np.int64)
        table = chances if stand_in(index) is None else index.tape.array(chances)
        return np.where(k == k, np.log(np.where(k > last, 0.0, table[index])), np.nan)


class _CountPair(Univariate):
    """Sums over the values of the narrower law, which suits batches and large counts."""

    discrete = True

    def __init__(self, first: Univariate, second: Univariate, batch: tuple[int, ...]) -> None:
        spans = {law: (np.min(law.ppf(1e-100)), np.max(law.isf(1e-100))) for law in (first, second)}
        self._narrow, self._wide = sorted((first, second), key=lambda law: np.ptp(spans[law]))
        self._values, self._batch = count_range(*spans[self._narrow], self._narrow), batch

    def _terms(self, formula: Callable[[Any], Any], k: Any) -> tuple[Any, Any]:
        shape = np.broadcast_shapes(np.shape(k), self._batch)
        validate.fits_in_memory(64 * self._values.size * math.prod(shape), "x")
        values = self._values.reshape(-1, *[1] * len(shape))
        return self._narrow.logpdf(values), formula(k - values)

    def _log_density(self, k: Any) -> Any:
        return special.logsumexp(np.add(*self._terms(self._wide.logpdf, k)), axis=0)

    def _cdf(self, k: Any) -> Any:
        log_chances, tails = self._terms(self._wide.cdf, k)
        return np.sum(np.exp(log_chances) * tails, axis=0)

    def _sf(self, k: Any) -> Any:
        log_chances, tails = self._terms(self._wide.sf, k)
        return np.sum(np.exp(log_chances) * tails, axis=0)


class _Quadrature(Univariate):
    """Averages over the quantiles of the narrower law, where the other one's support allows."""

    def __init__(self, first: Univariate, second: Univariate, batch: tuple[int, ...]) -> None:
        self._narrow, self._wide = sorted(
            (first, second), key=lambda law: np.mean(law.isf(0.25) - law.ppf(0.25))
        )
        self._batch = batch

    def _average(self, formula: Callable[[Any], Any], x: Any) -> Any:
        narrow, wide = self._narrow, self._wide
        shape = np.broadcast_shapes(np.shape(x), self._batch)
        tails, weights = (values.reshape(-1, *[1] * len(shape)) for values in tanh_sinh())
        # Each half of the overlap is measured from its own end, where it has its digits.
        cuts = x - wide._high, x - wide.ppf(0.5), x - wide._low
        total = 0.0
        for start, end in itertools.pairwise(cuts):
            below, above = narrow.cdf(start), narrow.sf(end)
            mass = np.maximum(
                np.where(below < 0.5, narrow.cdf(end) - below, narrow.sf(start) - above), 0
            )
            for near, far in ((tails, 1 - tails), (1 - tails, tails)):
                lower, upper = np.minimum(below + mass * near, 1), np.minimum(above + mass * far, 1)
                values = formula(x - np.where(lower < upper, narrow.ppf(lower), narrow.isf(upper)))
                total = total + mass * np.sum(
                    np.where(np.isfinite(values), weights * values, 0.0), axis=0
                )
        return total

    def _log_density(self, x: Any) -> Any:
        return np.where(x == x, np.log(self._average(self._wide.pdf, np.nan_to_num(x))), np.nan)

    def _cdf(self, x: Any) -> Any:
        x = np.nan_to_num(x)
        return self._narrow.cdf(x - self._wide._high) + self._average(self._wide.cdf, x)

    def _sf(self, x: Any) -> Any:
        x = np.nan_to_num(x)
        return self._narrow.sf(x - self._wide._low) + self._average(self._wide.sf, x)
