"""The generator: a key, and a count of the calls made so far."""

import builtins
import itertools
import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, Self, TypeAlias

import numpy as np
from numpy.random import SeedSequence
from numpy.typing import ArrayLike, DTypeLike, NDArray

from .. import _state
from .. import _validate as validate
from .._backend import active, kernels
from .._driver import over_ranges
from . import _formulas as formulas
from ._arguments import Size, checked_parameters, common_shape, dtype_among, integer_range, output
from ._choice import Choices
from ._point import PointGenerator
from ._seed import plain_state, seed_sequence
from ._univariate import Out

if TYPE_CHECKING:
    from .._native import Program

Seed: TypeAlias = (
    "int | Sequence[int] | SeedSequence | np.random.Generator | np.random.BitGenerator"
    " | np.random.RandomState | Generator | None"
)
_Call = tuple[int, int, int]

_FORMAT = "compstat.random.Generator"
_FLOAT = np.dtype(np.float64)
_INTEGER = np.dtype(np.int64)
_WORD = np.dtype(np.uint64)
_FLOATS = (float, np.float64)

# Laws with a kernel of their own, for parameters that are numbers: the kernel, and its arguments.
_DIRECT: dict[formulas.Formula, Callable[..., tuple[Any, ...]]] = {
    formulas.UNIT: lambda: (kernels.fill_uniform, 0.0, 1.0),
    formulas.STANDARD_NORMAL: lambda: (kernels.fill_normal, 0.0, 1.0),
    formulas.STANDARD_EXPONENTIAL: lambda: (kernels.fill_exponential, 1.0),
    formulas.UNIFORM: lambda low, high: (kernels.fill_uniform, low, high - low),
    formulas.NORMAL: lambda loc, scale: (kernels.fill_normal, loc, scale),
    formulas.EXPONENTIAL: lambda scale: (kernels.fill_exponential, scale),
}

_WORTH_COMPILING = 20_000

# Elements of a program that are worth a thread.
_SLICE = 1 << 17

# Elements between two looks at Ctrl-C. The twin's temporaries also stay small this way.
_BLOCK = {"rust": 1 << 24, "numpy": 1 << 16}


class Generator(Choices):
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

    def binomial(self, n: ArrayLike, p: ArrayLike, size: Size = None, *, out: Out = None) -> Any:
        """The successes in ``n`` trials that each succeed with probability ``p``."""
        if type(n) is int and n <= 2**53:
            return self._draw(formulas.BINOMIAL, size, out, n, p)
        trials, chance = checked_parameters(formulas.BINOMIAL, (n, p))
        if np.max(trials, initial=0) < 2**53:
            return self._draw(formulas.BINOMIAL, size, out, trials, chance)
        # Floats cannot count that far, so the failures are taken from the integer itself.
        exact = np.asarray(n, dtype=object)
        validate.require(exact < 2**63, exact, "n must be below 2**63")
        rarer = np.asarray(
            self._draw(formulas.BINOMIAL, size, out, trials, np.minimum(chance, 1 - chance))
        )
        np.subtract(exact.astype(np.int64), rarer, out=rarer, where=chance > 0.5)
        return _returned(rarer, size, out)

    def bytes(self, length: int) -> builtins.bytes:
        """``length`` random bytes."""
        validate.fits_in_memory(3 * (length := validate.count(length, "length", least=0)), "length")
        return (
            self._words(-(-length // 8)).astype("<u8", copy=False).view(np.uint8)[:length].tobytes()
        )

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
        if size is None and out is None and dtype is np.int64 and endpoint is False:
            least, beyond = (0, low) if high is None else (low, high)
            if type(least) is int and type(beyond) is int and -(2**63) <= least < beyond <= 2**63:
                word = np.empty(1, _WORD)
                kernels.fill_integers(self._next_call(), 0, word, 1, beyond - least - 1)
                return np.int64(least + word.item())
        kind = dtype_among(dtype, "?" + np.typecodes["AllInteger"], "an integer type or bool")
        first, span = integer_range(low, high, kind, bool(endpoint), size)
        result = output(size, out, kind, low=first, high=span)
        alike = isinstance(span, int)
        largest = span if alike else int(span.max(initial=0))
        if not alike:
            first, span = (np.broadcast_to(x, result.shape).ravel() for x in (first, span))

        def fill(call: _Call, start: int, part: NDArray[np.uint64], threads: int) -> None:
            own = slice(start, start + part.size)
            kernels.fill_integers(call, start, part, threads, largest, None if alike else span[own])
            if not alike or first:
                part += np.uint64(first) if alike else first[own]

        self._fill(result.view(_WORD) if kind.itemsize == 8 else result, _WORD, fill)
        if size is None and out is None and result.ndim == 0:
            return result.item() if dtype is int or dtype is bool else result[()]
        return result if out is None else out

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

    @classmethod
    def _at(cls, key: int, call: int) -> "Generator":
        """For one block of a run, on one thread. It cannot spawn or be stored."""
        self = cls.__new__(cls)
        self._threads, self._key, self._calls = 1, key, itertools.count(call)
        return self

    def _next_call(self) -> _Call:
        return self._key, 0, next(self._calls)

    def _words(self, size: int) -> NDArray[np.uint64]:
        words = np.empty(size, _WORD)
        self._fill(words, _WORD, kernels.fill_words)
        return words

    def _draw(
        self, formula: formulas.Formula, size: Size, out: Out, *values: Any, dtype: Any = None
    ) -> Any:
        if size is None and out is None and dtype is None:
            # A single draw must cost little more than the call itself.
            if not values:
                return formula.program().draw(self._key, next(self._calls), (0.0,))
            for value, (low, high, whole) in zip(values, formula.limits):  # noqa: B905
                kind = type(value)
                if not ((kind is int or (kind in _FLOATS and not whole)) and low <= value <= high):
                    break
            else:
                if formula.joint is None or formula.joint[0](*values):
                    drawn = formula.program().draw(self._key, next(self._calls), values)
                    return int(drawn) if formula.counts else drawn
        given = checked_parameters(formula, values)
        made = _INTEGER if formula.counts else _FLOAT
        result = output(size, out, dtype or made, **dict(zip(formula.names, given, strict=True)))
        if formula in _DIRECT and not any(x.ndim for x in given):
            self._fill(result, made, *_DIRECT[formula](*given))
        else:
            self._run(formula.program(), result, made, given)
        return _returned(result, size, out)

    def _run(
        self, program: "Program", result: NDArray[Any], made: np.dtype[Any], given: Sequence[Any]
    ) -> None:
        """Fill ``result`` by a program with one output, and an input for each parameter."""
        columns = [
            x.reshape(1) if x.size == 1 else np.broadcast_to(x, result.shape).ravel() for x in given
        ]

        def fill(call: _Call, start: int, part: NDArray[Any], threads: int) -> None:
            def work(first: int, last: int) -> None:
                own = [x if x.size == 1 else x[start + first : start + last] for x in columns]
                program.simulate(call, start + first, own or [np.zeros(1)], part[first:last, None])

            if part.size <= _SLICE:
                return work(0, part.size)
            over_ranges(part.size, work, threads=threads if threads > 1 else 0, first_slice=_SLICE)

        self._fill(result, made, fill)

    def _simulate(self, function: Callable[[Any], Any], size: Size, dtype: Any = _FLOAT) -> Any:
        """``function`` of an open uniform, compiled if there are enough draws to repay that."""
        if math.prod(common_shape(size)) < _WORTH_COMPILING:
            return function(np.asarray(self._draw(formulas.OPEN_UNIT, size, None))).astype(dtype)
        result = output(size, None, np.dtype(dtype))
        self._run(
            formulas.Formula(lambda draw: function(draw("open_uniform"))).program(),
            result,
            result.dtype,
            [],
        )
        return result

    def _by_pieces(self, table: validate.Floats, count: int) -> validate.Floats:
        """``reference/pieces.py`` describes the table."""
        result = np.empty(count)
        self._fill(result, _FLOAT, kernels.fill_pieces, table)
        return result

    def _by_weight(self, weights: validate.Floats, shape: tuple[int, ...]) -> Any:
        sums = np.cumsum(weights)
        edges = np.concatenate([[0.0], sums / sums[-1]])
        return self._simulate(lambda u: np.searchsorted(edges, u, "right") - 1, shape, _INTEGER)

    def _fill(
        self,
        result: NDArray[Any],
        made: np.dtype[Any],
        kernel: Callable[..., None],
        *parameters: Any,
    ) -> None:
        """Fill ``result`` in C order from one call of a kernel that makes the type ``made``."""
        call, block = self._next_call(), _BLOCK[active()]
        threads = validate.threads(self._threads) if result.size > 4096 else 1
        flat = result.reshape(-1) if result.flags.c_contiguous else result.flat
        direct = result.dtype == made and result.flags.c_contiguous and result.flags.aligned
        block = block if direct else min(block, 1 << 20)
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


def as_source(rng: "Seed | PointGenerator") -> Generator | PointGenerator:
    """The same, for functions that a simulator may call with its own ``rng``."""
    return rng if isinstance(rng, PointGenerator) else as_generator(rng)


def draw_key(generator: Generator) -> int:
    """Spend one call on the key of a run, under which each of its units has a stream."""
    return int(generator._words(1)[0])
