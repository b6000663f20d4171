"""What all laws share, and what all laws of one variable share."""

from __future__ import annotations

import functools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from .. import _state
from .. import _validate as validate
from .._ranges import PROBABILITY, Range, numbers, stand_in
from ..random._arguments import Size, common_shape
from ..random._formulas import OPEN_UNIT
from ..random._generator import Seed, as_source
from . import _numerics as numerics

if TYPE_CHECKING:
    from ._combinators import Mixture, OrderStatistic, Truncated
    from ._sums import Sum

_FORMAT = "compstat.dist.Distribution"


class Distribution(ABC):
    """A probability law. Its parameters may be arrays, which broadcast, or traced values."""

    discrete: bool = False
    """Whether ``logpdf`` gives probabilities rather than densities."""

    _arguments: tuple[tuple[Any, ...], dict[str, Any]]
    _batch: tuple[int, ...] = ()
    _event: tuple[int, ...] = ()
    _valid: Any = True
    """A stand-in where parameters are traced, which cannot be checked at once."""

    def __new__(cls, *args: Any, **kwargs: Any) -> Any:
        self = super().__new__(cls)
        self._arguments = tuple(map(_kept, args)), {name: _kept(x) for name, x in kwargs.items()}
        return self

    def logpdf(self, x: ArrayLike) -> Any:
        """The log density, or a discrete law's log probability. Minus infinity off the support.

        It can be traced, and differentiated in ``x`` and in the parameters.
        """
        point = numbers(x, "x")
        if self._event and np.shape(point)[-len(self._event) :] != self._event:
            raise ValueError(f"x must end in the shape {self._event}, and has {np.shape(point)}")
        with np.errstate(all="ignore"):
            value = self._logpdf(point)
            return (value if self._valid is True else value + np.where(self._valid, 0.0, np.nan))[
                ()
            ]

    def pdf(self, x: ArrayLike) -> Any:
        """The density, or the probability of a discrete law."""
        return np.exp(self.logpdf(x))

    def sample(self, size: Size = None, *, rng: Seed = None) -> Any:
        """Draws with the batch shape ``size``: by default, one for each set of parameters.

        Inside a simulator, pass on its ``rng``.
        """
        shape = common_shape(size, parameters=self._batch)
        validate.fits_in_memory(8 * math.prod(shape + self._event), "size")
        with np.errstate(all="ignore"):
            drawn = self._sample(as_source(rng), shape)
        return (
            drawn.item() if size is None and type(drawn) is np.ndarray and not drawn.ndim else drawn
        )

    def mean(self) -> Any:
        """The mean: infinite or NaN where the law has none."""
        return self._moment(self._mean)

    def var(self) -> Any:
        """The variance of each element."""
        return self._moment(self._var)

    def std(self) -> Any:
        """The standard deviation of each element."""
        return np.sqrt(self.var())

    @abstractmethod
    def _logpdf(self, x: Any) -> Any: ...

    @abstractmethod
    def _sample(self, rng: Any, shape: tuple[int, ...]) -> Any: ...

    @abstractmethod
    def _mean(self) -> Any: ...

    @abstractmethod
    def _var(self) -> Any: ...

    def _moment(self, compute: Callable[[], Any]) -> Any:
        with np.errstate(all="ignore"):
            return (compute() + np.zeros(self._batch + self._event))[()]

    def _take(self, value: Any, name: str, limits: Range, rank: int = 0) -> Any:
        """A checked parameter, whose last ``rank`` axes belong to one law."""
        given = limits.checked(value, name)
        if np.ndim(given) < rank or (rank and 0 in given.shape[-rank:]):
            kind = "vector" if rank == 1 else "matrix"
            raise ValueError(f"{name} must be a {kind}, not {validate.show(value)}")
        self._widen(name, np.shape(given)[: np.ndim(given) - rank])
        if stand_in(given) is not None:
            self._require(np.all(limits.holds(given)), "")
        return given

    def _widen(self, name: str, batch: tuple[int, ...]) -> None:
        self._batch = common_shape(None, **{"the others": self._batch, name: batch})

    def _require(self, holds: Any, message: str) -> None:
        if stand_in(holds) is not None:
            self._valid = self._valid & np.all(holds)
        elif not np.all(holds):
            raise ValueError(f"{message}; got {self!r}")

    def __repr__(self) -> str:
        args, kwargs = self._arguments
        shown = [*map(_shown, args), *(f"{name}={_shown(x)}" for name, x in kwargs.items())]
        return f"{type(self).__name__}({', '.join(shown)})"

    def __getstate__(self) -> _state.State:
        return _state.stamped(_FORMAT, 1, args=self._arguments[0], kwargs=self._arguments[1])

    def __setstate__(self, state: _state.State) -> None:
        _state.check(state, _FORMAT, 1)
        self._arguments = state["args"], state["kwargs"]
        type(self).__init__(self, *state["args"], **state["kwargs"])


def _kept(argument: Any) -> Any:
    """A copy, so that the law's description does not change with the caller's array."""
    if isinstance(argument, list | tuple):
        return [_kept(item) for item in argument]
    return argument.copy() if type(argument) is np.ndarray else argument


def _shown(argument: Any) -> str:
    if isinstance(argument, list) and any(isinstance(item, Distribution) for item in argument):
        return f"[{', '.join(map(repr, argument[:4]))}{', ...' * (len(argument) > 4)}]"
    return repr(argument) if isinstance(argument, Distribution) else validate.show(argument)


class Univariate(Distribution):
    """A law of one variable.

    A subclass gives its formulas for points within ``_low`` and ``_high``. It may leave out the
    quantiles, the moments and the sampler, which then come from the distribution function.
    """

    _low: Any = -math.inf
    _high: Any = math.inf
    _open: ClassVar[bool] = False
    """Whether the density vanishes at a lower end where its formula is NaN."""

    def cdf(self, x: ArrayLike) -> Any:
        """The probability of a value at or below ``x``."""
        return self._share(numbers(x, "x"), self._cdf, 0.0)

    def sf(self, x: ArrayLike) -> Any:
        """The probability of a value above ``x``. It keeps its digits where ``cdf`` is nearly 1."""
        return self._share(numbers(x, "x"), self._sf, 1.0)

    def ppf(self, q: ArrayLike) -> Any:
        """The least value whose ``cdf`` reaches ``q``."""
        return self._quantile(PROBABILITY.checked(q, "q"), self._ppf, 0.0)

    def isf(self, q: ArrayLike) -> Any:
        """The least value whose ``sf`` is at most ``q``."""
        return self._quantile(PROBABILITY.checked(q, "q"), self._isf, 1.0)

    def support(self) -> tuple[Any, Any]:
        """The least and the greatest possible value."""
        zero = np.zeros(self._batch)
        return (self._low + zero)[()], (self._high + zero)[()]

    def truncated(self, low: ArrayLike = -math.inf, high: ArrayLike = math.inf) -> Truncated:
        """The law given that its value lies from ``low`` to ``high``, both included."""
        from ._combinators import Truncated

        return Truncated(self, low, high)

    def zero_inflated(self, share: ArrayLike) -> Mixture:
        """Zero with probability ``share``, and otherwise a draw of this discrete law."""
        from ._combinators import Mixture
        from ._discrete import DiscreteUniform

        zeros = PROBABILITY.checked(share, "share")
        return Mixture([DiscreteUniform(0, 0), self], np.stack([zeros, 1 - zeros], axis=-1))

    def order_statistic(self, rank: int, n: int) -> OrderStatistic:
        """The ``rank``-th smallest of ``n`` draws: 1 is the minimum, and ``n`` the maximum."""
        from ._combinators import OrderStatistic

        return OrderStatistic(self, rank, n)

    def __add__(self, other: Any) -> Sum:
        """The sum of independent draws of the two laws."""
        from ._sums import Sum

        return Sum([self, other])

    def __radd__(self, other: Any) -> Sum:
        from ._sums import Sum

        return Sum([other, self])

    @abstractmethod
    def _log_density(self, x: Any) -> Any: ...

    @abstractmethod
    def _cdf(self, x: Any) -> Any: ...

    @abstractmethod
    def _sf(self, x: Any) -> Any: ...

    def _logpdf(self, x: Any) -> Any:
        outside = abs(x) == math.inf
        if self._low is not Univariate._low:
            outside = outside | (x <= self._low if self._open else x < self._low)
        if self._high is not Univariate._high:
            outside = outside | (x > self._high)
        if self._counts:
            outside = outside | (x > np.floor(x))
        return np.where(outside, -math.inf, self._log_density(x))

    @property
    def _counts(self) -> bool:
        """Whether every value is a whole number."""
        return self.discrete

    def _share(self, x: Any, formula: Callable[[Any], Any], below: float) -> Any:
        with np.errstate(all="ignore"):
            x = np.floor(x) if self._counts else x
            before = x < self._low if self.discrete else x <= self._low
            inside = formula(np.minimum(np.maximum(x, self._low), self._high))
            inside = np.where(x != x, np.nan, np.minimum(inside, 1.0))
            return np.where(x >= self._high, 1 - below, np.where(before, below, inside))[()]

    def _quantile(self, q: Any, formula: Callable[[Any], Any], lowest: float) -> Any:
        with np.errstate(all="ignore"):
            inside = np.minimum(np.maximum(formula(q), self._low), self._high)
            return np.where(q == lowest, self._low, np.where(q == 1 - lowest, self._high, inside))[
                ()
            ]

    def _ppf(self, q: Any) -> Any:
        return self._search(q, 1 - q)

    def _isf(self, q: Any) -> Any:
        return self._search(1 - q, q)

    def _search(self, below: Any, above: Any) -> Any:
        """The quantile with these tail probabilities, of which the smaller is the exact one."""
        if self.discrete:
            # Its sums may miss a probability that they equal on paper.
            below, above = below * (1 - 1e-14), above * (1 + 1e-14) + 1e-16 * (above > 1e-9)
        if self._counts and not self._batch and np.size(below) > 1000:
            first = self._bisected(below.min(), above.max())
            last = self._bisected(below.max(), above.min())
            if last - first < below.size and last < 2**53:
                counts = np.arange(first, last)
                lower = np.searchsorted(self.cdf(counts), below)
                return first + np.where(
                    below <= 0.5, lower, np.searchsorted(-self.sf(counts), -above)
                )
        return self._bisected(below, above)

    def _bisected(self, below: Any, above: Any) -> Any:
        lower = below <= 0.5

        def reached(x: Any) -> Any:
            if np.all(lower):
                return self.cdf(x) >= below
            upper = self.sf(x) <= above
            return np.where(lower, self.cdf(x) >= below, upper) if np.any(lower) else upper

        zero = np.zeros(np.broadcast_shapes(np.shape(below), self._batch))
        search = numerics.first_whole_number if self._counts else numerics.first_float
        return search(reached, self._low + zero, self._high + zero)

    def _log_cdf(self, x: Any) -> Any:
        """Laws that can do so give these four without underflow, and in a form that is traced."""
        return np.log(self.cdf(x))

    def _log_sf(self, x: Any) -> Any:
        return np.log(self.sf(x))

    def _from_log_cdf(self, log_q: Any) -> Any:
        return self._quantile(np.exp(log_q), self._ppf, 0.0)

    def _from_log_sf(self, log_q: Any) -> Any:
        return self._quantile(np.exp(log_q), self._isf, 1.0)

    def _sample(self, rng: Any, shape: tuple[int, ...]) -> Any:
        return self._typed(self._quantile(rng._draw(OPEN_UNIT, shape, None), self._ppf, 0.0))

    def _typed(self, values: Any) -> Any:
        if not self._counts:
            return values[...] if stand_in(values) is None else values
        if stand_in(values) is None and not np.all(abs(values) < 2.0**63):
            raise ValueError(f"the draws of {self!r} do not fit in int64")
        return (np.asarray(values) if stand_in(values) is None else values).astype(np.int64)

    def _mean(self) -> Any:
        values, weights = self._rule
        return np.sum(np.where(weights > 0, weights * values, 0.0), axis=0)

    def _var(self) -> Any:
        values, weights = self._rule
        return np.sum(np.where(weights > 0, weights * (values - self._mean()) ** 2, 0.0), axis=0)

    @functools.cached_property
    def _rule(self) -> tuple[Any, Any]:
        """Values and weights along a new first axis, whose sums are expectations."""
        lead = (-1,) + (1,) * len(self._batch)
        if self._counts:
            counts = numerics.count_range(np.min(self.ppf(1e-20)), np.max(self.isf(1e-20)), self)
            return counts.reshape(lead), self.pdf(counts.reshape(lead))
        return numerics.quantile_rule(self.ppf, self.isf, len(self._batch))
