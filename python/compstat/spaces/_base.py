"""What a driver is told of any space, and what the built-in ones share."""

import math
from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .. import _state
from .. import _validate as validate
from .._validate import Floats
from ..reference.search.settings import Alphabet
from ._objective import Objective

_FORMAT = "compstat.spaces.Space"


class Traits(NamedTuple):
    """Drivers take their defaults from these."""

    alphabet: Alphabet
    neighbours: int
    """About how many a state has."""
    effort: int
    """The evaluations that a run should get."""
    acceptance: tuple[float, float] = (0.3, 1e-3)
    """The shares of rises from a local optimum that annealing should accept, first and last."""
    lacks: Mapping[str, str] = {}
    """For each capability that is missing, the remedy."""
    interchangeable: bool = False
    """Whether the symbols are mere labels."""
    most_ones: int | None = None
    """If vectors of bits with more are forbidden."""


class Problem(ABC):
    """A space, as the drivers see it."""

    _traits: Traits
    _coordinates: Floats | None = None
    """Of the cities, if a tour can be drawn."""

    @abstractmethod
    def _settings(self, function: Any) -> Any:
        """For the kernel. ``function`` stands for the objective, if there is one."""

    @abstractmethod
    def _inward(self, x: Any, name: str) -> Any:
        """A checked state, as the kernel takes it."""

    @abstractmethod
    def _outward(self, state: Any) -> Any: ...

    @abstractmethod
    def _energy(self, state: Any) -> float: ...

    def _objective(self, sign: float, compile: bool | None) -> Objective | None:
        return None

    def _spares(self) -> list[list[float]]:
        """States that are often allowed where a random one is not."""
        return []

    def _least_heat(self) -> float:
        """A temperature below which the state's large-scale structure would be frozen."""
        return 0.0

    def _doubt(self, state: Any, energy: float) -> str | None:
        """A warning about the best state, to which the run gave this ``energy``."""
        return None


class BuiltIn(Problem):
    """Its states are vectors. It is pickled as the arguments that make it."""

    _arguments: dict[str, Any]
    _dtype: type = np.int64

    def energy(self, x: ArrayLike) -> float:
        """The value of the state ``x``, computed afresh."""
        return self._energy(self._inward(x, "x"))

    def _inward(self, x: Any, name: str) -> Floats:
        alphabet, vector = self._traits.alphabet, validate.finite(x, name)
        if np.atleast_1d(vector).shape != (alphabet.size,):
            raise ValueError(f"{name} must have the shape ({alphabet.size},), not {vector.shape}")
        vector = vector.reshape(-1)
        if alphabet.kind == "reals":
            inside = (vector >= alphabet.low) & (vector <= alphabet.high)
            validate.require(inside, vector, f"{name} must lie from low to high")
            return vector
        top = (alphabet.levels or alphabet.size) - 1
        known = (vector == np.floor(vector)) & (vector >= 0) & (vector <= top)
        validate.require(known, vector, f"{name} must hold whole numbers from 0 to {top}")
        if alphabet.kind == "order" and len(np.unique(vector)) < len(vector):
            raise ValueError(f"{name} must hold each of 0 to {top} once, not {validate.show(x)}")
        return vector

    def _outward(self, state: Floats) -> Any:
        return state.astype(self._dtype)

    def _spread(self, uniforms: Floats) -> Floats:
        """States with the law of random ones, from a row of uniforms each."""
        alphabet = self._traits.alphabet
        if alphabet.kind == "order":
            return np.argsort(uniforms, axis=1).astype(np.float64)
        if alphabet.kind == "symbols":
            return np.minimum(np.floor(uniforms * alphabet.levels), alphabet.levels - 1)
        low, high = np.array(alphabet.low), np.array(alphabet.high)
        return np.asarray(np.minimum(low + (high - low) * uniforms, high))

    def _examples(self) -> Floats:
        """A few fixed, irregular states, at which compiled code is checked."""
        counts = np.arange(1.0, 6 * self._traits.alphabet.size + 1).reshape(6, -1)
        return self._spread(np.sin(counts) * 1e4 % 1)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of {self._traits.alphabet.size:,}>"

    def __getstate__(self) -> _state.State:
        return _state.stamped(_FORMAT, 1, arguments=self._arguments)

    def __setstate__(self, state: _state.State) -> None:
        _state.check(state, _FORMAT, 1)
        type(self).__init__(self, **state["arguments"])


def symbol_traits(size: int, levels: int, changes: Any = 1) -> Traits:
    changes = validate.count(changes, "changes", most=min(size, 4))
    neighbours = sum(math.comb(size, k) * (levels - 1) ** k for k in range(1, changes + 1))
    if neighbours > 2**48:
        raise ValueError(f"changes={changes} gives {neighbours:.3g} neighbours; ask for fewer")
    effort = min(2000 * size * (levels - 1), 10**7)
    return Traits(Alphabet("symbols", size, levels), neighbours, effort)


def kinds_of_move(moves: Any, known: Collection[str]) -> list[str]:
    is_list = isinstance(moves, Collection) and not isinstance(moves, str) and len(moves)
    for kind in moves if is_list else [moves]:
        validate.choice(kind, "moves", known)
    return [kind for kind in known if kind in (moves if is_list else [moves])]
