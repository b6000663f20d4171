"""What a copy of the user's function finds in place of modules, functions and objects."""

from __future__ import annotations

import abc
import math
import types
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from .array import is_symbolic
from .failure import is_library
from .operators import BINARY, COMPARISONS, UNARY
from .rules.indexing import sparse_product
from .rules.shaping import rearranged
from .tape import Proxy

if TYPE_CHECKING:
    from .world import World


class Forwarding(Proxy):
    """Adopts each attribute when it is first read. As it is, this serves for a module."""

    def __init__(self, world: World, real: Any) -> None:
        self._world, self._real = world, real

    def __getattr__(self, name: str) -> Any:
        value = self._world.adopt(getattr(self._real, name))
        vars(self)[name] = value
        return value


class Parent(Forwarding):
    """What ``super()`` returns. Its methods are bound to a proxy already."""

    def __getattribute__(self, name: str) -> Any:
        if name in ("_world", "_real"):
            return super().__getattribute__(name)
        value = getattr(self._real, name)
        if isinstance(value, types.MethodType):
            return types.MethodType(self._world.adopt(value.__func__), value.__self__)
        return value


class Function(Forwarding):
    """A library function. Calls go to the tape even if no argument has a hook."""

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        real = self._real
        if real is np.empty or real is np.empty_like:
            # Recycled memory can hold stale references.
            real = np.zeros if real is np.empty else np.zeros_like
        elif (real is math.fsum or real is math.prod) and args and isinstance(args[0], Iterator):
            args = (list(args[0]), *args[1:])
        return self._world.tape.call(real, args, kwargs)

    def __getattr__(self, name: str) -> Any:
        value = getattr(self._real, name)
        return Function(self._world, value) if callable(value) else value


class Concatenator(Forwarding):
    """``np.r_`` and ``np.c_``."""

    def __getitem__(self, key: Any) -> Any:
        tape = self._world.tape
        if not is_symbolic(key):
            return tape.wrap(self._real[tape.unwrap(key)])
        parts = key if isinstance(key, tuple) else (key,)
        parts = tuple(np.r_[x] if isinstance(x, slice) else tape.array(x) for x in parts)
        return rearranged(tape, lambda *cells: self._real[cells], *parts)


class Instance(Forwarding):
    """An object of the user's. Its methods get this proxy as ``self``; what they set stays here."""

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        return type(self._real)

    def __getattr__(self, name: str) -> Any:
        found = getattr(type(self._real), name, None)
        if isinstance(found, property) and not is_library(type(self._real).__module__):
            return self._world.adopt(found.fget)(self)
        value = getattr(self._real, name)
        if (
            is_library(type(self._real).__module__)
            and getattr(value, "__self__", None) is self._real
        ):
            world = self._world
            return lambda *args, **kwargs: world.adopt(world.tape.call(value, args, kwargs))
        return super().__getattr__(name)


def _special_method(name: str) -> Callable[..., Any]:
    def method(self: Instance, *args: Any, **kwargs: Any) -> Any:
        world, found = self._world, getattr(type(self._real), name, None)
        if found is None:
            return True if name == "__bool__" else NotImplemented
        if isinstance(found, types.FunctionType) and not is_library(found.__module__):
            return world.adopt(found)(self, *args, **kwargs)
        if args and name[2:-2] in _OPERATORS and is_symbolic(args[0]):
            return getattr(world.tape.array(self._real), name)(args[0])
        result = found(self._real, *world.tape.unwrap(args), **kwargs)
        return world.adopt(result) if name[2:-2] in ("getitem", *_OPERATORS) else result

    return method


_OPERATORS = [*BINARY, *(f"r{name}" for name in BINARY), *COMPARISONS]
_PROTOCOLS = ["call", "getitem", "len", "iter", "contains", "bool", "hash", "enter", "exit"]
for _name in (*_OPERATORS, *UNARY, *_PROTOCOLS):
    setattr(Instance, f"__{_name}__", _special_method(f"__{_name}__"))


class Class(Forwarding):
    """A plain class of the user's. What it makes lives in a proxy, so its methods are copies."""

    @staticmethod
    def suits(kind: Any) -> bool:
        plain = type(kind) in (type, abc.ABCMeta) and kind.__new__ is object.__new__
        return plain and not is_library(kind.__module__)

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        instance = Instance(self._world, object.__new__(self._real))
        if isinstance(self._real.__init__, types.FunctionType):
            self._world.adopt(self._real.__init__)(instance, *args, **kwargs)
        return instance


class Table(Instance):
    """A frame or a Polars series, which would not leave ``table @ stand_in`` to the stand-in."""

    def __array__(self, dtype: Any = None, copy: Any = None) -> Any:
        return np.array(self._real, dtype=dtype, copy=copy)

    def dot(self, other: Any) -> Any:
        return self @ other


class Sparse(Instance):
    """A SciPy sparse matrix, which can multiply a stand-in."""

    def __matmul__(self, other: Any) -> Any:
        tape = self._world.tape
        if is_symbolic(other):
            return sparse_product(self._real.tocoo(), tape.array(other))
        return self._world.adopt(self._real @ tape.unwrap(other))

    dot = __matmul__
