"""The generator: a key, and a count of the calls made so far."""

import itertools
from collections.abc import Callable, Sequence
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.random import SeedSequence
from numpy.typing import ArrayLike, DTypeLike, NDArray

from .. import _state
from .. import _validate as validate
from .._backend import active, kernels
from ._arguments import Parameter, Size, dtype_among, integer_range, output, parameter
from ._seed import plain_state, seed_sequence

Seed: TypeAlias = (
    "int | Sequence[int] | SeedSequence | np.random.Generator | np.random.BitGenerator"
    " | np.random.RandomState | Generator | None"
)
_Call = tuple[int, int, int]

_FORMAT = "compstat.random.Generator"
_FLOAT = np.dtype(np.float64)
_WORD = np.dtype(np.uint64)

# Elements between two looks at Ctrl-C. The twin's temporaries also stay small this way.
_BLOCK = {"rust": 1 << 23, "numpy": 1 << 16}


class Generator:
    """Random numbers from Philox4x32-10, with the method names and arguments of NumPy's.

    Each call of a method has an address of its own, and each element of a call too. So the
    numbers do not depend on ``threads``, and a longer call starts with those of a shorter one.
    They differ from the numbers of ``numpy.random``.

    Parameters
    ----------
    seed
        None for fresh entropy, an integer or several, a ``SeedSequence``, or another generator,
        from which a seed is drawn.
    threads
        The most threads that one call may use. By default, all cores.

    Examples
    --------
    >>> rng = cs.random.Generator(7)
    >>> rng.normal(10, 2, size=(1000, 3)).shape
    (1000, 3)
    >>> workers = rng.spawn(4)
    """

    __module__ = "compstat.random"

    def __init__(self, seed: Seed = None, *, threads: int | None = None) -> None:
        self._threads = None if threads is None else validate.threads(threads)
        if isinstance(seed, Generator):
            seed = seed._words(2).tolist()
        self._sequence = seed_sequence(seed, "seed")
        self._key = int(self._sequence.generate_state(1, np.uint64)[0])
        # Advancing a count is atomic, so threads that share a generator never share a call.
        self._calls = itertools.count()

    def random(
        self, size: Size = None, dtype: DTypeLike = np.float64, out: NDArray[Any] | None = None
    ) -> Any:
        """Uniform on [0, 1), with 52 random bits (24 for ``float32``)."""
        result = output(size, out, dtype_among(dtype, "df", "float64 or float32"))

        def fill(call: _Call, start: int, part: validate.Floats, threads: int) -> None:
            kernels.fill_uniform(call, start, part, threads, 0.0, 1.0)
            if result.dtype != _FLOAT:
                # Rounding to the nearest float32 could give 1.
                part[:] = np.floor(part * 2**24) / 2**24

        self._fill(result, _FLOAT, fill)
        return _returned(result, size, out)

    def uniform(
        self,
        low: ArrayLike = 0.0,
        high: ArrayLike = 1.0,
        size: Size = None,
        *,
        out: NDArray[Any] | None = None,
    ) -> Any:
        """Uniform between ``low`` and ``high``. Rounding can give ``high`` itself."""
        first, last = parameter(low, "low"), parameter(high, "high")
        result = output(size, out, _FLOAT, low=first, high=last)
        with np.errstate(over="ignore"):
            width = parameter(last - first, "high - low", nonnegative=True)
        self._fill_scaled(result, kernels.fill_uniform, first, width)
        return _returned(result, size, out)

    def standard_normal(
        self, size: Size = None, dtype: DTypeLike = np.float64, out: NDArray[Any] | None = None
    ) -> Any:
        """Normal with mean 0 and variance 1. No draw lies beyond ±8.58."""
        result = output(size, out, dtype_among(dtype, "df", "float64 or float32"))
        self._fill(result, _FLOAT, kernels.fill_normal, 0.0, 1.0)
        return _returned(result, size, out)

    def normal(
        self,
        loc: ArrayLike = 0.0,
        scale: ArrayLike = 1.0,
        size: Size = None,
        *,
        out: NDArray[Any] | None = None,
    ) -> Any:
        """Normal with mean ``loc`` and standard deviation ``scale``."""
        centre, spread = parameter(loc, "loc"), parameter(scale, "scale", nonnegative=True)
        result = output(size, out, _FLOAT, loc=centre, scale=spread)
        self._fill_scaled(result, kernels.fill_normal, centre, spread)
        return _returned(result, size, out)

    def exponential(
        self, scale: ArrayLike = 1.0, size: Size = None, *, out: NDArray[Any] | None = None
    ) -> Any:
        """Exponential with mean ``scale``. No draw is zero, or above 36.8 times the mean."""
        mean = parameter(scale, "scale", nonnegative=True)
        result = output(size, out, _FLOAT, scale=mean)
        if isinstance(mean, float):
            self._fill(result, _FLOAT, kernels.fill_exponential, mean)
        else:
            self._fill(result, _FLOAT, kernels.fill_exponential, 1.0)
            result *= mean
        return _returned(result, size, out)

    def integers(
        self,
        low: ArrayLike,
        high: ArrayLike | None = None,
        size: Size = None,
        dtype: DTypeLike = np.int64,
        endpoint: bool = False,
        *,
        out: NDArray[Any] | None = None,
    ) -> Any:
        """Exactly uniform from ``low`` up to ``high``, or from 0 up to ``low``.

        The upper end is included only if ``endpoint`` is true.
        """
        kind = dtype_among(dtype, "?" + np.typecodes["AllInteger"], "an integer type or bool")
        first, span = integer_range(low, high, kind, bool(endpoint), size)
        result = output(size, out, kind, low=first, high=span)
        alike = isinstance(span, int)
        largest = span if alike else int(span.max(initial=0))
        if not alike:
            first, span = (np.broadcast_to(x, result.shape).flatten() for x in (first, span))

        def fill(call: _Call, start: int, part: NDArray[np.uint64], threads: int) -> None:
            own = slice(start, start + part.size)
            kernels.fill_integers(call, start, part, threads, largest, None if alike else span[own])
            if not alike or first:
                part += np.uint64(first) if alike else first[own]

        self._fill(result.view(_WORD) if kind.itemsize == 8 else result, _WORD, fill)
        if size is None and out is None and result.ndim == 0:
            return result.item() if dtype is int or dtype is bool else result[()]
        return result if out is None else out

    def permutation(self, x: int | ArrayLike, axis: int = 0) -> NDArray[Any]:
        """A copy of ``x`` in random order along ``axis``; for an integer, of ``arange(x)``."""
        array = np.asanyarray(x)
        rank = max(array.ndim, 1)
        axis = validate.count(axis, "axis", least=-rank, most=rank - 1)
        length = array.shape[axis] if array.ndim else validate.count(x, "x", least=0)
        validate.fits_in_memory(8 * length, "x")
        order, call, block = np.empty(length, np.int64), self._next_call(), _BLOCK[active()] // 8
        for start in range(0, length, block):
            kernels.fill_permutation(call, start, min(start + block, length), order)
        return array.take(order, axis) if array.ndim else order

    def spawn(self, n_children: int) -> list[Self]:
        """New generators, independent of this one, of each other and of earlier children."""
        number = validate.count(n_children, "n_children", least=0, most=2**31)
        validate.fits_in_memory(1000 * number, "n_children")
        return [type(self)(seed, threads=self._threads) for seed in self._sequence.spawn(number)]

    def __repr__(self) -> str:
        return f"Generator(key={self._key:#018x}, calls={self._calls_made()})"

    def __getstate__(self) -> _state.State:
        return _state.stamped(
            _FORMAT,
            1,
            seed=plain_state(self._sequence),
            key=self._key,
            calls=self._calls_made(),
            threads=self._threads,
        )

    def __setstate__(self, state: _state.State) -> None:
        _state.check(state, _FORMAT, 1)
        self._sequence = SeedSequence(**state["seed"])
        self._key, self._threads = state["key"], state["threads"]
        self._calls = itertools.count(state["calls"])

    def _calls_made(self) -> int:
        # A count shows its value only in its repr.
        return int(repr(self._calls)[len("count(") : -1])

    def _next_call(self) -> _Call:
        return self._key, 0, next(self._calls)

    def _words(self, size: int) -> NDArray[np.uint64]:
        words = np.empty(size, _WORD)
        self._fill(words, _WORD, kernels.fill_words)
        return words

    def _fill_scaled(
        self, result: NDArray[Any], kernel: Callable[..., None], shift: Parameter, scale: Parameter
    ) -> None:
        if isinstance(shift, float) and isinstance(scale, float):
            self._fill(result, _FLOAT, kernel, shift, scale)
        else:
            self._fill(result, _FLOAT, kernel, 0.0, 1.0)
            result *= scale
            result += shift

    def _fill(
        self,
        result: NDArray[Any],
        made: np.dtype[Any],
        kernel: Callable[..., None],
        *parameters: float,
    ) -> None:
        """Fill ``result`` in C order from one call of a kernel that makes the type ``made``."""
        call, block = self._next_call(), _BLOCK[active()]
        threads = validate.threads(self._threads) if result.size > 4096 else 1
        flat = result.reshape(-1) if result.flags.c_contiguous else result.flat
        direct = result.dtype == made and result.flags.c_contiguous and result.flags.aligned
        for start in range(0, result.size, block):
            stop = min(start + block, result.size)
            part = flat[start:stop] if direct else np.empty(stop - start, made)
            kernel(call, start, part, threads, *parameters)
            if not direct:
                flat[start:stop] = part.astype(result.dtype, copy=False)


def _returned(result: NDArray[Any], size: Size, out: NDArray[Any] | None) -> Any:
    if out is not None:
        return out
    return result.item() if size is None and result.ndim == 0 else result


def as_generator(rng: Seed) -> Generator:
    """The generator behind an ``rng`` argument: the caller's own, or a new one."""
    return rng if isinstance(rng, Generator) else Generator(seed_sequence(rng, "rng"))


def draw_key(generator: Generator) -> int:
    """Spend one call on the key of a run, under which each of its units has a stream."""
    return int(generator._words(1)[0])
