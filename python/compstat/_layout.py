"""How a start, named or not, lies in one flat vector, and how the user's function takes it."""

import inspect
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from . import _validate as validate
from ._constraints import Constraint
from ._describe import labels
from ._validate import Floats


class Parameter(NamedTuple):
    name: str
    shape: tuple[int, ...]
    constraint: Constraint | None
    place: slice
    """Among the flattened values."""
    coordinates: slice
    """Among the unconstrained coordinates."""


class Layout:
    """A dict of starts makes keyword arguments. Any other start is one argument, named ``x``."""

    def __init__(self, init: Any, argument: str) -> None:
        self.named = isinstance(init, Mapping)
        self.parameters: list[Parameter] = []
        self.labels: list[str] = []
        self._names: dict[str, list[Any] | None] = {}
        self.size = self.dimension = 0
        for name, start in (init if self.named else {"x": init}).items():
            if not isinstance(name, str):
                raise TypeError(f"the keys of {argument} must be names, not {name!r}")
            self._add(name, start, self._where(argument, name))
        if not self.dimension:
            raise ValueError(f"{argument} must hold at least one number, not {validate.show(init)}")

    def _where(self, argument: str, name: str) -> str:
        return f"{argument}[{name!r}]" if self.named else argument

    def _add(self, name: str, start: Any, where: str) -> None:
        constraint = start if isinstance(start, Constraint) else None
        shape = constraint._value.shape if constraint else validate.finite(start, where).shape
        size = self.size + math.prod(shape)
        dimension = self.dimension + (
            constraint._transform.size if constraint else math.prod(shape)
        )
        places = slice(self.size, size), slice(self.dimension, dimension)
        self.parameters.append(Parameter(name, shape, constraint, *places))
        names = self._names[name] = constraint._names if constraint else validate.names_of(start)
        self.labels += [f"{name}[{label}]" for label in names] if names else labels(name, shape)
        self.size, self.dimension = size, dimension

    @property
    def constrained(self) -> Any:
        """For each unconstrained coordinate, whether it stands for a constrained parameter."""
        sizes = [p.coordinates.stop - p.coordinates.start for p in self.parameters]
        return np.repeat([bool(p.constraint) for p in self.parameters], sizes)

    def check_signature(self, function: Callable[..., Any], name: str) -> None:
        try:
            signature = inspect.signature(function, follow_wrapped=False)
        except (TypeError, ValueError):
            return
        try:
            self.call(signature.bind, [None] * len(self.parameters))
        except TypeError as error:
            names = ", ".join(parameter.name for parameter in self.parameters)
            how = f"the keywords {names}" if self.named else "one array, as the start is not a dict"
            raise TypeError(f"{name}{signature} is called with {how}: {error}") from None

    def flatten(self, start: Any, argument: str) -> Floats:
        """The flat values of a start with this layout, checked against its constraints."""
        names = [parameter.name for parameter in self.parameters]
        if isinstance(start, Mapping) != self.named or (self.named and set(start) != set(names)):
            form = f"a dict with the keys {names}" if self.named else "an array or a number"
            raise ValueError(f"{argument} must be {form}, not {validate.show(start)}")
        parts = []
        for name, shape, constraint, *_ in self.parameters:
            where, value = self._where(argument, name), start[name] if self.named else start
            given, wanted = (
                value._names if isinstance(value, Constraint) else validate.names_of(value),
                self._names[name],
            )
            if isinstance(value, Constraint):
                if not _same_kind(value, constraint):
                    raise ValueError(f"{where} is {value}; every start must be constrained alike")
                value = value._value
            value = validate.finite(value, where)
            if value.shape != shape and not value.size == math.prod(shape) == 1:
                raise ValueError(f"{where} must have the shape {shape}, not {value.shape}")
            if given and wanted and given != wanted:
                if set(given) != set(wanted):
                    raise ValueError(f"{where} must have the labels {wanted}, not {given}")
                value = value[[given.index(label) for label in wanted]]
            if constraint:
                constraint._check(value, where)
            parts.append(value.ravel())
        return np.concatenate(parts)

    def unconstrain(self, flat: Floats) -> Floats:
        return np.concatenate(
            [
                p.constraint._transform.unconstrain(flat[p.place])
                if p.constraint
                else flat[p.place]
                for p in self.parameters
            ]
        )

    def constrain(self, u: Any) -> tuple[list[Any], Any]:
        """The flat values of each parameter, and the log-Jacobian. Leading axes are points."""
        parts, log_jacobian = [], 0.0
        for parameter in self.parameters:
            part = u[..., parameter.coordinates]
            if parameter.constraint:
                part, term = parameter.constraint._transform.constrain(part)
                log_jacobian = log_jacobian + term
            parts.append(part)
        return parts, log_jacobian

    def split(self, flat: Any) -> list[Any]:
        return [flat[parameter.place] for parameter in self.parameters]

    def shaped(self, parts: Sequence[Any]) -> list[Any]:
        """Copies, which the user's function is free to change."""
        pairs = zip(self.parameters, parts, strict=True)
        return [part.reshape(p.shape).copy() if p.shape else part[0] for p, part in pairs]

    def call(self, function: Callable[..., Any], values: Sequence[Any]) -> Any:
        if self.named:
            return function(**{p.name: x for p, x in zip(self.parameters, values, strict=True)})
        return function(values[0])

    def describe(self, flat: Floats) -> str:
        values = zip(self.parameters, self.shaped(self.split(flat)), strict=True)
        return ", ".join(f"{parameter.name}={validate.show(value)}" for parameter, value in values)


def _same_kind(a: Constraint, b: Constraint | None) -> bool:
    if b is None or type(a) is not type(b):
        return False
    return all(map(np.array_equal, a._settings().values(), b._settings().values()))
