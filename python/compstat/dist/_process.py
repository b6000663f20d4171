"""Poisson processes in time, from time zero."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _validate as validate
from .._evaluate import Evaluator
from .._inverse import InverseTable
from .._ranges import NONNEGATIVE, POSITIVE, numbers, stand_in
from ..random._formulas import OPEN_UNIT
from ..random._generator import Seed, as_generator
from ._discrete import Poisson
from ._numerics import first_float


class PoissonProcess:
    """Events at a constant ``rate``, or at a rate that is a function of time.

    Parameters
    ----------
    rate
        A number, or a NumPy function of an array of times.
    mean
        The expected number of events up to each time, which is the integral of the rate. Either
        function implies the other. Give both for a likelihood that is to be traced.

    Examples
    --------
    >>> wear = cs.dist.PoissonProcess(mean=lambda t: t**2)
    >>> times = wear.sample(end=10, rng=1)
    >>> print(wear.count(10).mean())
    100.0
    """

    def __init__(
        self,
        rate: float | Callable[[Any], Any] | None = None,
        *,
        mean: Callable[[Any], Any] | None = None,
    ) -> None:
        if mean is not None:
            validate.function(mean, "mean")
        self._constant = None if rate is None or callable(rate) else POSITIVE.checked(rate, "rate")
        if (rate is None and mean is None) or (
            self._constant is not None and (mean or np.ndim(self._constant))
        ):
            raise TypeError("give one number as rate, or functions of time as rate, mean or both")
        self._rate: Any = rate
        self._mean = mean

    def count(self, end: float, start: float = 0.0) -> Poisson:
        """The law of the number of events after ``start``, up to ``end``."""
        last, first = _time(end, "end"), _time(start, "start")
        if last < first:
            raise ValueError(f"end must be at least start, {first}, not {last}")
        expected = self._expected(last) - self._expected(first)
        if self._mean and stand_in(expected) is None and expected < 0:
            raise ValueError(f"mean must not fall, and does between {first} and {last}")
        return Poisson(np.maximum(expected, 0))

    def logpdf(self, times: ArrayLike, end: float | None = None) -> Any:
        """The log likelihood of events at just these times, up to ``end`` or else to the last."""
        events = NONNEGATIVE.checked(times, "times")
        if np.ndim(events) != 1 or np.any(np.diff(events) < 0) or (end is None and not len(events)):
            raise ValueError("times must be a vector in increasing order, with an event or an end")
        last = events[-1] if end is None else _time(end, "end")
        if np.any(events > last):
            raise ValueError(f"end must be at least the last of times, not {last}")
        with np.errstate(divide="ignore"):
            return np.sum(np.log(self._rates(events))) - self._expected(last)

    def sample(
        self, end: float | None = None, *, events: int | None = None, rng: Seed = None
    ) -> validate.Floats:
        """The times of all events up to ``end``, or of the first ``events``.

        With both, the times given that there are that many events up to ``end``. Those are also
        the earlier times, given that the next event falls at ``end``.
        """
        if end is None and events is None:
            raise TypeError("give end, events or both")
        count = None if events is None else validate.count(events, "events", least=0)
        last, generator = None if end is None else _time(end, "end"), as_generator(rng)
        if last is None:
            validate.fits_in_memory(32 * (count or 0), "events")
            targets = np.cumsum(generator.standard_exponential(count))
            return self._times_of(targets, self._horizon(targets.max(initial=0)))
        total = self._expected(last)
        validate.fits_in_memory(int(32 * min(total, 1e30) if count is None else 32 * count), "end")
        count = generator.poisson(total) if count is None else count
        if count and not total:
            raise ValueError(f"no event can happen up to end={last}")
        return self._times_of(total * np.sort(generator._draw(OPEN_UNIT, count, None)), last)

    def _rates(self, times: Any) -> Any:
        if self._constant is not None:
            return self._constant + np.zeros(len(times))
        if self._rate is None:
            return _checked(
                Evaluator(self._mean, 1.0, "mean").with_slopes(times)[1], "the slope of mean"
            )
        return _checked(self._rate(times), "rate") + np.zeros(len(times))

    def _expected(self, time: Any) -> Any:
        if self._constant is not None:
            return self._constant * time
        if not time:
            return 0.0
        if not self._mean:
            return math.exp(self._table(float(time)).log_total)
        total = _checked(self._mean(time), "mean")
        if stand_in(total) is None:
            with np.errstate(all="ignore"):
                if (first := self._mean(np.float64(0))) > 1e-9 * max(total, 1):
                    raise ValueError(f"mean must be 0 at time 0, not {first}; subtract that")
        return total

    def _table(self, end: float) -> InverseTable:
        def log_rates(times: Any) -> Any:
            with np.errstate(divide="ignore"):
                return np.log(np.asarray(self._rates(times)))

        # Towards a pole that can be integrated, the events within each decade of it grow fewer.
        times = end * np.array([1e-30, 1e-20])
        with np.errstate(all="ignore"):
            nearer, farther = times * self._rates(times)
        if nearer > farther * (1 - 1e-9) > 0:
            raise ValueError("rate must have a finite integral from time 0, and has none")
        # A rate that dies out may have all of its events long before the end.
        early = end / 256 * 0.5 ** np.arange(1, 60)
        return InverseTable.of_density(
            log_rates, np.union1d(np.linspace(0, end, 257), early), 1e-10
        )

    def _horizon(self, expected: float) -> float:
        """A time by which at least so many events are expected."""
        if self._constant is not None:
            return math.inf
        for power in range(0, 1000, 2):
            if self._expected(2.0**power) >= expected:
                return 2.0**power
        raise ValueError("the process ends before that many events; give end instead")

    def _times_of(self, expected: validate.Floats, end: float) -> validate.Floats:
        """When so many events are expected."""
        if self._constant is not None or not expected.size:
            return np.minimum(expected / (self._constant or 1), end)
        if self._mean is None:
            table = self._table(float(end))
            return np.sort(table.quantile(expected / math.exp(table.log_total)))
        mean, zero = self._mean, np.zeros(expected.shape)
        with np.errstate(all="ignore"):
            return np.asarray(first_float(lambda time: mean(time) >= expected, zero, zero + end))


def _time(value: Any, name: str) -> Any:
    time = NONNEGATIVE.checked(value, name)
    if np.ndim(time):
        raise ValueError(f"{name} must be one number")
    return time


def _checked(values: Any, name: str) -> Any:
    result = numbers(values, f"the result of {name}")
    if stand_in(result) is None:
        validate.require(result >= 0, result, f"{name} must not be negative or NaN")
    return result
