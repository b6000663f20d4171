"""A space of the user's own Python states, and what makes it one that kernels can drive."""

import copy
import dataclasses
import math
from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import numpy as np

from .. import _validate as validate
from ..random import Generator
from ..reference.search import settings
from ..reference.spaces import protocol
from ._base import Problem, Traits


class Space(ABC):
    """The base of a space of your own, whose states and moves are any Python objects.

    Four methods are needed. The others are optional, and a driver that needs one says so.
    ``rng`` is a ``cs.random.Generator``; draw from nothing else, and runs are reproducible.

    Examples
    --------
    >>> class Queens(cs.spaces.Space):
    ...     def random(self, rng):
    ...         return rng.permutation(8).tolist()
    ...     def energy(self, rows):
    ...         return sum(abs(rows[i] - rows[j]) == i - j for i in range(8) for j in range(i))
    ...     def propose(self, rows, rng):
    ...         return rng.integers(8), rng.integers(8)
    ...     def apply(self, rows, move):
    ...         i, j = move
    ...         rows[i], rows[j] = rows[j], rows[i]
    >>> cs.search.anneal(Queens(), max_evaluations=3000, rng=1).value
    0.0
    """

    bounds: tuple[Any, Any] | None = None
    """The lowest and the highest vector. With ``vector`` and ``load``, it lets a swarm search."""

    @abstractmethod
    def random(self, rng: Generator, /) -> Any:
        """A new random state."""

    @abstractmethod
    def energy(self, state: Any, /) -> float:
        """The value to minimise. Infinity forbids a state; when maximising, minus infinity does."""

    @abstractmethod
    def propose(self, state: Any, rng: Generator, /) -> Any:
        """A random move, or None to stay. It must not change the state."""

    @abstractmethod
    def apply(self, state: Any, move: Any, /) -> Any:
        """Return the state after the move, or change it in place and return None."""

    def copy(self, state: Any, /) -> Any:
        """By default a deep copy."""
        return copy.deepcopy(state)

    def change(self, state: Any, move: Any, /) -> float:
        """What the move adds to the energy. Without this, each move is tried on a copy."""
        raise NotImplementedError

    def log_ratio(self, state: Any, move: Any, /) -> float:
        """The log of the chance to propose the way back, over the chance to propose the move."""
        return 0.0

    def neighbors(self, state: Any, /) -> Iterable[Any]:
        """Every move from the state, for local and tabu search."""
        raise NotImplementedError

    def key(self, state: Any, move: Any, /) -> Hashable:
        """What a tabu forbids: the same for a move and for one that undoes it."""
        raise NotImplementedError

    def recombine(self, first: Any, second: Any, rng: Generator, /) -> Any:
        """A child of two states, for the genetic algorithm."""
        raise NotImplementedError

    def vector(self, state: Any, /) -> Sequence[float]:
        """The state as a real vector within ``bounds``."""
        raise NotImplementedError

    def load(self, vector: Any, /) -> Any:
        """The state that a vector stands for."""
        raise NotImplementedError


def _defines(space: Any, name: str) -> bool:
    method = getattr(space, name, None)
    return callable(method) and getattr(method, "__func__", None) is not getattr(Space, name)


@dataclasses.dataclass
class _Held:
    """Kernels change a state in place, and the user's may be immutable."""

    state: Any
    moves: list[Any] | None = None
    tried: tuple[Any, Any] | None = None
    """The latest move that was tried on a copy, and that copy."""


class _Driven(protocol.Space):
    """The user's space for one run, with a generator for that run."""

    def __init__(self, space: Any, key: int, stream: int) -> None:
        self._space, self._rng = space, Generator([key, stream], threads=1)
        self._copy = getattr(space, "copy", copy.deepcopy)
        self._has_change, self._has_ratio = _defines(space, "change"), _defines(space, "log_ratio")
        self._keys: dict[Hashable, int] = {}

    def random(self, draws: Any) -> _Held:
        return _made(self._space.random(self._rng), "random")

    def copy(self, state: _Held) -> _Held:
        return _made(self._copy(state.state), "copy")

    def energy(self, state: _Held) -> float:
        return float(validate.one_number(self._space.energy(state.state), "energy"))

    def propose(self, state: _Held, draws: Any) -> Any:
        return self._space.propose(state.state, self._rng)

    def energy_after(self, state: _Held, energy: float, step: Any) -> float:
        if self._has_change and math.isfinite(energy):
            return energy + float(
                validate.one_number(self._space.change(state.state, step), "change")
            )
        moved = self.copy(state)
        self.apply(moved, step)
        state.tried = step, moved.state
        return self.energy(moved)

    def apply(self, state: _Held, step: Any) -> None:
        is_known = state.tried and state.tried[0] is step
        moved = state.tried[1] if state.tried and is_known else self._space.apply(state.state, step)
        state.state, state.moves, state.tried = state.state if moved is None else moved, None, None

    def log_ratio(self, state: _Held, step: Any) -> float:
        if not self._has_ratio:
            return 0.0
        return float(validate.one_number(self._space.log_ratio(state.state, step), "log_ratio"))

    def log_ratio_bound(self, step: Any) -> float:
        return math.inf

    def _moves(self, state: _Held) -> list[Any]:
        if state.moves is None:
            state.moves = list(self._space.neighbors(state.state))
        return state.moves

    def neighbours(self, state: _Held) -> int:
        return len(self._moves(state))

    def neighbour(self, state: _Held, index: int) -> Any:
        return self._moves(state)[index]

    def attributes(self, state: _Held, step: Any) -> protocol.Attributes:
        key = self._keys.setdefault(self._space.key(state.state, step), len(self._keys))
        return protocol.Attributes([key], [key])

    def recombine(self, first: _Held, second: _Held, draws: Any) -> _Held:
        parents = self._copy(first.state), self._copy(second.state)
        return _made(self._space.recombine(*parents, self._rng), "recombine")

    def vector(self, state: _Held) -> Any:
        vector = validate.finite(self._space.vector(state.state), "the result of vector")
        if vector.shape != (shape := np.broadcast(*self._space.bounds).shape):
            raise ValueError(f"vector must return the shape {shape} of bounds, not {vector.shape}")
        return vector.tolist()

    def load(self, vector: list[float]) -> _Held:
        return _made(self._space.load(np.array(vector)), "load")


def _made(state: Any, method: str) -> _Held:
    if state is None:
        raise TypeError(f"the space's {method} must return a state, not None")
    return _Held(state)


class Own(Problem):
    """Any object with the methods of ``Space`` will do."""

    def __init__(self, space: Any) -> None:
        missing = [name for name in sorted(Space.__abstractmethods__) if not _defines(space, name)]
        if missing or isinstance(space, type):
            raise TypeError(
                "space must be an instance of a class in compstat.spaces, or have the methods of "
                f"Space; {validate.show(space)} "
                + (f"lacks {', '.join(missing)}" if missing else "is a class")
            )
        self._space, alphabet = space, settings.Alphabet("unknown")
        needs = ("neighbors", "key", "recombine")
        lacks = {name: f"define `{name}`" for name in needs if not _defines(space, name)}
        lacks |= dict.fromkeys(("shrinking moves", "features"), "only built-in spaces do")
        bounds = getattr(space, "bounds", None)
        if bounds is not None and _defines(space, "vector") and _defines(space, "load"):
            low, high = np.broadcast_arrays(*(validate.finite(x, "bounds") for x in bounds))
            if low.ndim != 1 or not np.all(low <= high):
                raise ValueError("bounds must be two vectors, the first not above the second")
            alphabet = settings.Alphabet("reals", len(low), low=low.tolist(), high=high.tolist())
        else:
            lacks["vector"] = "define `bounds`, `vector` and `load`"
        self._traits = Traits(alphabet, 50, 30_000, lacks=lacks)

    def __repr__(self) -> str:
        return f"<{type(self._space).__name__}>"

    def _settings(self, function: Any) -> settings.Own:
        size = self._traits.alphabet.size
        return settings.Own(size, lambda key, stream: _Driven(self._space, key, stream))

    def _inward(self, x: Any, name: str) -> _Held:
        return _made(getattr(self._space, "copy", copy.deepcopy)(x), "copy")

    def _outward(self, state: _Held) -> Any:
        return state.state

    def _energy(self, state: _Held) -> float:
        return float(validate.one_number(self._space.energy(state.state), "energy"))

    def _doubt(self, state: _Held, energy: float) -> str | None:
        fresh = self._energy(state)
        if math.isclose(fresh, energy, rel_tol=1e-6, abs_tol=1e-6):
            return None
        return (
            f"The search took the best state's energy to be {energy:.9g}, and it is {fresh:.9g}. "
            "Check that `change` agrees with `energy`, and that only `apply` changes a state."
        )
