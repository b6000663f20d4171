"""Laws made from other laws: truncations, mixtures and order statistics."""

import functools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from .. import _validate as validate
from .._ranges import EXTENDED, PROBABILITY, stand_in
from ..random._formulas import TRUNCATED_NORMAL
from ._base import Univariate
from ._discrete import Categorical, outcome
from ._foreign import as_univariate
from ._numerics import count_range, log_choose, log_difference, odds_below
from ._real import Beta, Normal

# The mass of so few counts is summed, which can be traced.
_FEW_COUNTS = 64

# An interval with less than this share of its tail is too narrow for the law's own formulas.
_LOG_SLIVER = math.log(1e-6)


class Derived(Univariate):
    """A law made from others, whose batch shapes and conditions it takes over."""

    def _adopt(self, law: Any, name: str) -> Univariate:
        found = as_univariate(law, name)
        self._widen(name, found._batch)
        self._require(found._valid, "")
        return found

    def _adopt_all(self, laws: Any) -> list[Univariate]:
        if not isinstance(laws, Sequence) or not laws:
            raise TypeError(f"laws must be a list of laws, not {validate.show(laws)}")
        found = [self._adopt(law, f"laws[{i}]") for i, law in enumerate(laws)]
        if len({law.discrete for law in found}) > 1:
            raise ValueError("laws must be all discrete or all continuous, to have one density")
        self.discrete, self._whole = found[0].discrete, all(law._counts for law in found)
        return found

    @property
    def _counts(self) -> bool:
        return self._whole


class Truncated(Derived):
    """``law``, given that its value lies from ``low`` to ``high``, both included.

    The normal law has an exact sampler of its own, which works however far out the bounds are.
    """

    def __init__(self, law: Any, low: ArrayLike = -math.inf, high: ArrayLike = math.inf) -> None:
        self._law = law = self._adopt(law, "law")
        self.discrete, self._whole = law.discrete, law._counts
        low, high = self._take(low, "low", EXTENDED), self._take(high, "high", EXTENDED)
        low, high = (np.ceil(low), np.floor(high)) if self._whole else (low, high)
        self._low, self._high = np.maximum(low, law._low), np.minimum(high, law._high)
        self._cuts_above = stand_in(high) is not None or bool(np.any(high < math.inf))
        apart = self._low <= self._high if self.discrete else self._low < self._high
        self._require(
            apart & (self._low < math.inf), "low and high must enclose some of the support"
        )
        if not isinstance(law, Normal) and self._valid is True:
            self._require(self._log_mass > -math.inf, "the probability from low to high underflows")

    @functools.cached_property
    def _before(self) -> Any:
        """The greatest value that is cut off below."""
        if not self.discrete:
            return self._low
        return self._low - 1 if self._whole else np.nextafter(self._low, -math.inf)

    def _log_between(self, a: Any, b: Any) -> Any:
        """The law's log probability above ``a`` and up to ``b``, from the smaller tail."""
        law = self._law
        above = law._log_sf(a)
        upper = log_difference(above, np.minimum(law._log_sf(b), above))
        below = law._log_cdf(b)
        between = np.where(
            above < below, upper, log_difference(below, np.minimum(law._log_cdf(a), below))
        )
        if self.discrete or stand_in(between) is not None:
            return between
        # The difference of two tails that almost agree has no digits, so the density is summed.
        cancelled = (between < np.minimum(above, below) + _LOG_SLIVER) & (a < b)
        if not cancelled.any():
            return between
        nodes, weights = np.polynomial.legendre.leggauss(6)
        logs = np.array([law._logpdf(a + (b - a) * (1 + node) / 2) for node in nodes])
        summed = np.log(np.tensordot(weights / 2, np.exp(logs - logs[0]), 1)) + logs[0]
        return np.where(cancelled & (np.ptp(logs, axis=0) < 1), summed + np.log(b - a), between)

    @functools.cached_property
    def _log_mass(self) -> Any:
        law = self._law
        with np.errstate(all="ignore"):
            if self._whole and self._cuts_above and _is_few(self._high - self._low):
                return self._log_sum(self._low, self._high)
            # Only traced parameters need this, because the tails' formulas cannot be traced.
            traced = self._valid is not True
            if self._whole and traced and not self._cuts_above and _is_few(self._low - law._low):
                return self._log_remainder()
            return self._log_between(self._before, self._high)

    def _log_remainder(self) -> Any:
        """One less the counts cut off; or, where that would cancel, the sum of the next ones."""
        cut = self._log_sum(self._law._low, self._low - 1)
        if np.all(self._low - self._law._low <= 1):
            return log_difference(0.0, cut)
        following = self._log_sum(self._low, self._low + _FEW_COUNTS - 1)
        complete = -np.expm1(cut) - np.exp(following) < 1e-14
        return np.where(complete, following, log_difference(0.0, cut))

    def _log_sum(self, first: Any, last: Any) -> Any:
        """The law's log probability of a few counts, one by one."""
        counts = (first + step for step in range(int(np.max(last - first)) + 1))
        terms: Any = (np.where(k <= last, self._law.logpdf(k), -np.inf) for k in counts)
        return functools.reduce(np.logaddexp, terms, -np.inf)

    def _log_density(self, x: Any) -> Any:
        return self._law._logpdf(x) - self._log_mass

    def _cdf(self, x: Any) -> Any:
        return np.exp(self._log_between(self._before, x) - self._log_mass)

    def _sf(self, x: Any) -> Any:
        return np.exp(self._log_between(x, self._high) - self._log_mass)

    def _search(self, below: Any, above: Any) -> Any:
        law = self._law
        if self.discrete or self._is_sliver():
            return super()._search(below, above)
        log_cdf = np.logaddexp(law._log_cdf(self._low), np.log(below) + self._log_mass)
        log_sf = np.logaddexp(law._log_sf(self._high), np.log(above) + self._log_mass)
        return np.where(log_cdf < log_sf, law._from_log_cdf(log_cdf), law._from_log_sf(log_sf))

    def _is_sliver(self) -> bool:
        tail = np.minimum(self._law._log_sf(self._low), self._law._log_cdf(self._high))
        narrow = self._log_mass < tail + _LOG_SLIVER
        return stand_in(narrow) is None and bool(np.any(narrow))

    @functools.cached_property
    def _rule(self) -> tuple[Any, Any]:
        if not isinstance(self._law, Categorical):
            return super()._rule
        values = self._law._values.reshape(-1, *[1] * len(self._batch))
        return values, self.pdf(values)

    def _mean(self) -> Any:
        below, above = self._heavy_tails(self._law._mean(), 1)
        return super()._mean() + np.where(above, math.inf, 0) - np.where(below, math.inf, 0)

    def _var(self) -> Any:
        below, above = self._heavy_tails(self._law._var(), 2)
        return np.where(below | above, math.inf, super()._var())

    def _heavy_tails(self, moment: Any, power: int) -> tuple[Any, Any]:
        """A moment that the law lacks stays lacking, unless the tail to blame is cut off."""

        def heavy(quantile: Any, end: Any) -> Any:
            suspect = ~np.isfinite(moment) & np.isinf(end)
            if not suspect.any():
                return suspect
            far, near = (abs(quantile(q) - quantile(0.5)) for q in (1e-60, 1e-10))
            return suspect & ~(far < near * 1e47 ** (1 / power))

        return heavy(self.ppf, self._low), heavy(self.isf, self._high)

    def _sample(self, rng: Any, shape: tuple[int, ...]) -> Any:
        law = self._law
        if isinstance(law, Normal):
            return rng._draw(
                TRUNCATED_NORMAL, shape, None, law._loc, law._scale, self._low, self._high
            )
        if self._batch or not rng._is_stream:
            return super()._sample(rng, shape)
        if (mass := math.exp(self._log_mass)) > 0.2:
            return self._by_rejection(rng, math.prod(shape), mass).reshape(shape)
        if self._whole and (last := self.isf(1e-18)) - self._low < math.prod(shape):
            return rng._by_weight(self.pdf(count_range(self._low, last, self)), shape) + int(
                self._low
            )
        return super()._sample(rng, shape)

    def _by_rejection(self, rng: Any, wanted: int, mass: float) -> Any:
        kept = [self._typed(np.zeros(0))]
        while wanted > 0:
            drawn = self._law._sample(rng, (min(int(1.05 * wanted / mass) + 16, 1 << 20),))
            kept.append(drawn[(drawn >= self._low) & (drawn <= self._high)][:wanted])
            wanted -= len(kept[-1])
        return np.concatenate(kept)


def _is_few(span: Any) -> bool:
    return stand_in(span) is None and bool(np.all(span < _FEW_COUNTS))


class Mixture(Derived):
    """A draw from one of ``laws``, chosen by the shares along the last axis of ``weights``."""

    def __init__(self, laws: Sequence[Any], weights: ArrayLike) -> None:
        self._laws = self._adopt_all(laws)
        self._weights = self._take(weights, "weights", PROBABILITY, rank=1)
        if self._weights.shape[-1] != len(laws):
            raise ValueError(f"weights must hold one probability for each of the {len(laws)} laws")
        self._require(abs(np.sum(self._weights, axis=-1) - 1) <= 1e-8, "weights must sum to 1")
        self._low = functools.reduce(np.minimum, [law._low for law in self._laws])
        self._high = functools.reduce(np.maximum, [law._high for law in self._laws])

    def _average(self, values: Sequence[Any]) -> Any:
        weighted = ((self._weights[..., i], value) for i, value in enumerate(values))
        return sum(np.where(weight > 0, weight * value, 0.0) for weight, value in weighted)

    def _logpdf(self, x: Any) -> Any:
        terms = [np.log(self._weights[..., i]) + law._logpdf(x) for i, law in enumerate(self._laws)]
        return functools.reduce(np.logaddexp, terms)

    _log_density = _logpdf

    def _cdf(self, x: Any) -> Any:
        return self._average([law.cdf(x) for law in self._laws])

    def _sf(self, x: Any) -> Any:
        return self._average([law.sf(x) for law in self._laws])

    def _mean(self) -> Any:
        return self._average([law._mean() for law in self._laws])

    def _var(self) -> Any:
        mean = self._mean()
        spread = self._average([law._var() + (law._mean() - mean) ** 2 for law in self._laws])
        return np.where(np.isinf(mean), math.inf, spread)

    def _sample(self, rng: Any, shape: tuple[int, ...]) -> Any:
        chosen = outcome(rng, self._weights, shape)
        if rng._is_stream and not any(law._batch for law in self._laws):
            drawn = np.empty(shape, np.int64 if self._whole else np.float64)
            for i, law in enumerate(self._laws):
                drawn[chosen == i] = law._sample(rng, (int(np.count_nonzero(chosen == i)),))
            return drawn
        each = [law._sample(rng, shape) for law in self._laws]
        return np.select([chosen == i for i in range(len(each))], each)


class OrderStatistic(Derived):
    """The ``rank``-th smallest of ``n`` draws of ``law``. One draw of it costs one inversion."""

    def __init__(self, law: Any, rank: int, n: int) -> None:
        self._law = law = self._adopt(law, "law")
        self.discrete, self._whole, self._low, self._high = (
            law.discrete,
            law._counts,
            law._low,
            law._high,
        )
        if self.discrete and not self._whole:
            raise ValueError("law must be continuous, or take whole numbers only")
        n = validate.count(n, "n", most=2**53)
        self._rank = float(validate.count(rank, "rank", most=n))
        self._from_top = n + 1 - self._rank

    def _log_density(self, x: Any) -> Any:
        if self.discrete:
            lower, upper = self.cdf(x) - self.cdf(x - 1), self.sf(x - 1) - self.sf(x)
            return np.log(np.where(self.cdf(x) < 0.5, lower, upper))
        law, a, b = self._law, self._rank, self._from_top
        below, above = law.cdf(x), law.sf(x)
        tails = np.where(
            below < 0.5,
            special.xlogy(a - 1, below) + special.xlog1py(b - 1, -below),
            special.xlog1py(a - 1, -above) + special.xlogy(b - 1, above),
        )
        return np.log(a) + log_choose(a + b - 1, a) + tails + law._logpdf(x)

    def _cdf(self, x: Any) -> Any:
        return odds_below(self._rank, self._from_top, self._law.cdf(x) / self._law.sf(x))

    def _sf(self, x: Any) -> Any:
        return odds_below(self._from_top, self._rank, self._law.sf(x) / self._law.cdf(x))

    def _at_shares(self, below: Any, above: Any) -> Any:
        return np.where(below < above, self._law.ppf(below), self._law.isf(above))

    def _ppf(self, q: Any) -> Any:
        if self.discrete:
            return super()._ppf(q)
        a, b = self._rank, self._from_top
        return self._at_shares(Beta(a, b).ppf(q), Beta(b, a).isf(q))

    def _isf(self, q: Any) -> Any:
        if self.discrete:
            return super()._isf(q)
        a, b = self._rank, self._from_top
        return self._at_shares(Beta(a, b).isf(q), Beta(b, a).ppf(q))

    def _moment_of(self, value: Any, power: int) -> Any:
        """NaN where the quadrature's last terms show that the integral does not converge."""
        values, weights = self._rule
        terms = np.where(weights > 0, weights * abs(values) ** power, 0.0)
        return (
            value
            if self.discrete
            else np.where(
                terms[-1] + terms[len(terms) // 2 - 1] <= 1e-9 * terms.sum(axis=0), value, np.nan
            )
        )

    def _mean(self) -> Any:
        return self._moment_of(super()._mean(), 1)

    def _var(self) -> Any:
        return self._moment_of(super()._var(), 2)

    def _sample(self, rng: Any, shape: tuple[int, ...]) -> Any:
        below, above = (
            rng.standard_gamma(self._rank, shape),
            rng.standard_gamma(self._from_top, shape),
        )
        return self._typed(self._at_shares(below / (below + above), above / (below + above)))
