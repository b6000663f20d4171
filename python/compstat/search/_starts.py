"""The states that restarts begin with, as far as the kernel does not draw them itself."""

from typing import Any, Literal, get_args

import numpy as np

from .. import _validate as validate
from ..random import Generator
from ..spaces._base import BuiltIn, Problem

Starts = Literal["uniform", "stratified", "local"]


class FirstStates:
    """A population of ``members`` gets all given states. Otherwise each restart gets one."""

    def __init__(
        self, space: Problem, init: Any, inits: Any, rule: Starts | None, members: int
    ) -> None:
        self._space, self._members, self.rule = space, members, "uniform" if rule is None else rule
        validate.choice(self.rule, "starts", get_args(Starts))
        self._given = []
        if inits is not None:
            validate.unused("together with inits", init=init)
            self._given = self._checked(inits)
        elif init is not None:
            space._inward(init, "init")
            self._given = [init]

    def _checked(self, inits: Any) -> list[Any]:
        if not hasattr(inits, "__len__") or not len(inits):
            raise ValueError(f"inits must be a list of states, not {validate.show(inits)}")
        are_vectors = isinstance(self._space, BuiltIn)
        given = list(
            validate.floats(inits, "inits") if are_vectors and hasattr(inits, "columns") else inits
        )
        states = [self._space._inward(x, f"inits[{i}]") for i, x in enumerate(given)]
        if 1 < self._members < len(states):
            raise ValueError(f"inits has {len(states)} states, for a population of {self._members}")
        if 1 < self._members == len(states) and are_vectors and not np.ptp(states, axis=0).any():
            raise ValueError("inits must not all be the same state; give that one as init")
        return given

    def seed(self, key: int, restarts: int) -> None:
        self._key = key
        if self.rule == "stratified" and self._members == 1:
            self._strata = self._hypercube(restarts, 0)

    def _hypercube(self, rows: int, restart: int) -> Any:
        assert isinstance(self._space, BuiltIn)
        rng, shape = (
            Generator([self._key, restart], threads=1),
            (rows, self._space._traits.alphabet.size),
        )
        cells = np.argsort(rng.random(shape), axis=0)
        return self._space._spread((cells + rng.random(shape)) / rows)

    def of(self, restart: int) -> list[Any]:
        """Fresh copies, in the kernel's form."""
        given = self._given[restart : restart + 1] if self._members == 1 else self._given
        states = [self._space._inward(x, "init") for x in given]
        if self.rule == "stratified" and self._members > 1:
            states += list(self._hypercube(self._members, restart)[len(states) :])
        elif self.rule == "stratified" and not states:
            states = [self._strata[restart]]
        return [x.tolist() for x in states] if isinstance(self._space, BuiltIn) else states
