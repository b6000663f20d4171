"""Spaces under the user's own objective: symbols, orders and real vectors."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _validate as validate
from .._trace import Adopt
from .._validate import Floats
from ..reference.search import settings
from ._base import BuiltIn, Traits, kinds_of_move, symbol_traits
from ._objective import Objective, argument

Function = Callable[[Any], Any]


class _WithObjective(BuiltIn):
    def _take(self, objective: Any, constraint: Any, penalty: Any, **others: Any) -> None:
        validate.function(objective, "objective")
        if constraint is None:
            validate.unused("without a constraint", penalty=penalty)
        else:
            validate.function(constraint, "constraint")
            if penalty is None:
                raise ValueError("constraint needs a penalty: the cost of a unit of violation")
            penalty = validate.bounded(penalty, "penalty", strict=True)
        self._function, self._constraint, self._penalty = objective, constraint, penalty
        self._arguments = {"objective": objective, "constraint": constraint, "penalty": penalty}
        self._arguments |= others

    def _violation(self, x: Any, adopt: Adopt) -> Any:
        amounts = adopt(self._constraint)(argument(x, self._dtype))
        amounts = np.asarray(amounts) if isinstance(x, np.ndarray) else x.tape.array(amounts)
        if amounts.dtype == np.bool_:
            raise TypeError("constraint must return numbers, not truths: for a <= b, return a - b")
        return np.sum(np.maximum(amounts, 0.0))

    def _penalised(self, sign: float, x: Any, adopt: Adopt) -> Any:
        value = validate.one_number(adopt(self._function)(argument(x, self._dtype)), "objective")
        if self._constraint is None:
            return value
        return value + sign * self._penalty * self._violation(x, adopt)

    def _objective(self, sign: float, compile: bool | None) -> Objective:
        body = functools.partial(self._penalised, sign)
        return Objective(body, self._examples(), "objective", compile)

    def _energy(self, state: Floats) -> float:
        return float(validate.one_number(self._function(argument(state, self._dtype)), "objective"))

    def _doubt(self, state: Floats, energy: float) -> str | None:
        if self._constraint is None:
            return None
        amount = self._violation(state, lambda function: function)
        # A real vector reaches a boundary only to within its last stride.
        allowed = 1e-9 * (1 + abs(energy)) / self._penalty if self._dtype is np.float64 else 0
        message = f"The best state violates the constraint by {amount:.3g}. Raise the penalty."
        return message if amount > allowed else None


class Bits(_WithObjective):
    """Vectors of ``size`` zeros and ones, or of other symbols.

    Parameters
    ----------
    objective
        A NumPy function of an array of integers. It is traced if it can be. To use the bits as a
        mask, write ``x == 1``.
    levels
        The symbols are 0 up to, and without, this.
    changes
        A move changes up to this many elements, from 1 to 4.
    constraint, penalty
        A function whose values must not exceed zero, and what each unit of excess costs in the
        search. The result's ``value`` is the objective alone.

    Examples
    --------
    >>> worth, weight = np.array([6, 5, 5, 1]), np.array([4, 3, 3, 1])
    >>> limit = {"constraint": lambda x: weight @ x - 6, "penalty": 9}
    >>> sack = cs.spaces.Bits(lambda x: worth @ x, 4, **limit)
    >>> cs.search.anneal(sack, maximize=True, rng=1).x
    array([0, 1, 1, 0])
    """

    def __init__(
        self,
        objective: Function,
        size: int,
        *,
        levels: int = 2,
        changes: int = 1,
        constraint: Function | None = None,
        penalty: float | None = None,
    ) -> None:
        size = validate.count(size, "size", most=10**7)
        levels = validate.count(levels, "levels", least=2, most=2**31)
        self._traits = symbol_traits(size, levels, changes)
        self._take(objective, constraint, penalty, size=size, levels=levels, changes=int(changes))

    def _spares(self) -> list[list[float]]:
        _, size, levels, *_ = self._traits.alphabet
        return [[0.0] * size, [levels - 1.0] * size]

    def _settings(self, function: Any) -> settings.Bits:
        _, size, levels, *_ = self._traits.alphabet
        return settings.Bits(size, levels, self._arguments["changes"], function)


class Permutation(_WithObjective):
    """Orders of the items 0 up to ``size``. For a sum of distances, ``Tour`` is far faster.

    Parameters
    ----------
    objective, constraint, penalty
        As for ``Bits``.
    moves
        Any of ``"swap"`` (two items), ``"reverse"`` (a stretch) and ``"insert"`` (an item
        elsewhere).
    """

    def __init__(
        self,
        objective: Function,
        size: int,
        *,
        moves: str | Sequence[str] = ("swap", "reverse", "insert"),
        constraint: Function | None = None,
        penalty: float | None = None,
    ) -> None:
        size = validate.count(size, "size", least=2, most=10**6)
        kinds = kinds_of_move(moves, ("swap", "reverse", "insert"))
        neighbours = (len(kinds) + ("insert" in kinds)) * math.comb(size, 2)
        effort = min(500 * size**2, 10**7)
        self._traits = Traits(settings.Alphabet("order", size), neighbours, effort, (0.4, 1e-4))
        self._take(objective, constraint, penalty, size=size, moves=kinds)

    def _settings(self, function: Any) -> settings.Permutation:
        return settings.Permutation(self._traits.alphabet.size, self._arguments["moves"], function)


class Box(_WithObjective):
    """Real vectors from ``low`` to ``high``, which are finite and broadcast together.

    A proposal moves one coordinate by a step of any order of magnitude. A descent is a pattern
    search (Hooke and Jeeves 1961). The other arguments are as for ``Bits``.

    Examples
    --------
    >>> bumpy = cs.spaces.Box(lambda x: np.sum(x**2 - np.cos(9 * x)), low=[-4, -4], high=5)
    >>> round(cs.search.anneal(bumpy, rng=1).value, 6)
    -2.0
    """

    _dtype = np.float64

    def __init__(
        self,
        objective: Function,
        low: ArrayLike,
        high: ArrayLike,
        *,
        constraint: Function | None = None,
        penalty: float | None = None,
    ) -> None:
        first, last = validate.finite(low, "low"), validate.finite(high, "high")
        sizes = {first.size, last.size} - {1}
        if max(first.ndim, last.ndim) > 1 or len(sizes) > 1 or 0 in sizes:
            raise ValueError(
                "low and high must be numbers or vectors of one length, not of the shapes "
                f"{first.shape} and {last.shape}"
            )
        first, last = (np.resize(bound, max(sizes, default=1)) for bound in (first, last))
        validate.require(first <= last, last, "high must not be below low")
        validate.require(last / 4 - first / 4 < 1e306, last, "high must be within 4e306 of low")
        alphabet = settings.Alphabet("reals", first.size, low=first.tolist(), high=last.tolist())
        effort = min(10_000 * first.size, 10**7)
        self._traits = Traits(alphabet, 2 * first.size + 3, effort, (0.6, 0.1))
        self._take(objective, constraint, penalty, low=first, high=last)

    @property
    def low(self) -> Floats:
        """The lower bound of each coordinate."""
        return np.array(self._traits.alphabet.low)

    @property
    def high(self) -> Floats:
        """The upper bound of each coordinate."""
        return np.array(self._traits.alphabet.high)

    def _settings(self, function: Any) -> settings.Box:
        return settings.Box(len(self.low), self.low, self.high, function)
