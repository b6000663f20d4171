"""Copies the user's function, and what it reaches, into a world of stand-ins.

NumPy's hooks cannot see ``np.array([a, b])``, ``data[index]`` or ``math.exp(x)``. So the copy
finds proxies in its globals and closure. No real module or object is ever changed.
"""

import builtins
import contextlib
import enum
import functools
import operator
import sys
import types
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from . import cells
from .array import is_symbolic
from .failure import is_library
from .operators import BINARY, COMPARISONS, UNARY
from .python_builtins import BUILTINS, NUMBER_TYPES
from .rules.indexing import sparse_product
from .rules.shaping import rearranged
from .tape import Proxy, Tape

# A larger array is shown read-only instead of being copied for each path.
_LARGEST_COPY = 1 << 23

_NUMERICAL = ("numpy", "scipy", "math")
_PLAIN = (int, float, complex, str, bytes, bool, type(None), range, slice, np.generic, enum.Enum)


class World:
    """The copies and proxies of one run."""

    def __init__(self, tape: Tape) -> None:
        self.tape = tape
        self._made: dict[int, tuple[Any, Any]] = {}
        self._builtins = BUILTINS | {"__import__": self._import, "super": self._super}

    def adopt(self, value: Any) -> Any:
        """What the copied code sees in place of ``value``."""
        if isinstance(value, _PLAIN):
            return value
        if id(value) not in self._made:
            self._keep(value, self._counterpart(value))
        return self._made[id(value)][1]

    def _keep(self, value: Any, counterpart: Any) -> Any:
        """Containers and functions are kept before they are filled, as they may hold themselves."""
        self._made[id(value)] = value, counterpart
        return counterpart

    def _counterpart(self, value: Any) -> Any:
        kind = type(value)
        if kind is np.ndarray:
            return self._array(value)
        if isinstance(value, type):
            return NUMBER_TYPES.get(value, value)
        if kind is list:
            copy = self._keep(value, [])
            copy.extend(value if _is_long_and_plain(value) else map(self.adopt, value))
            return copy
        if kind is dict:
            copy = self._keep(value, {})
            copy.update((key, self.adopt(item)) for key, item in value.items())
            return copy
        if isinstance(value, tuple) and (kind is tuple or hasattr(kind, "_make")):
            return getattr(kind, "_make", tuple)(map(self.adopt, value))
        if isinstance(value, types.ModuleType):
            top = value.__name__.partition(".")[0]
            return _Module(self, value) if top in _NUMERICAL or not is_library(top) else value
        if kind is functools.partial:
            function, args, keywords = self.adopt((value.func, value.args, value.keywords))
            return functools.partial(function, *args, **keywords)
        if kind is types.FunctionType and not is_library(value.__globals__.get("__name__")):
            return self._function(value)
        if kind is types.MethodType and (owner := self.adopt(value.__self__)) is not value.__self__:
            if isinstance(owner, _Instance) and not is_library(value.__module__):
                return types.MethodType(self.adopt(value.__func__), owner)
            return getattr(owner, value.__name__)
        return self._other(value)

    def _other(self, value: Any) -> Any:
        kind = type(value)
        module = str(kind.__module__)
        if value is np.r_ or value is np.c_:
            return _Concatenator(self, value)
        if module.startswith("scipy.stats"):
            from .laws import Law

            return Law.adopt(self.tape, value)
        if module.startswith("numba") and hasattr(value, "py_func"):
            return self.adopt(value.py_func)
        if module.startswith("scipy.sparse"):
            return _Sparse(self, value)
        if module.startswith(("polars.series", "polars.dataframe")):
            return _Series(self, value) if kind.__name__ == "Series" else _Instance(self, value)
        home = str(getattr(value, "__module__", "")).partition(".")[0]
        if isinstance(value, np.ufunc) or (callable(value) and home in _NUMERICAL):
            return _Function(self, value)
        own = not is_library(module) and not isinstance(value, BaseException | np.ndarray)
        if own or kind is types.SimpleNamespace:
            return _Instance(self, value)
        if kind is types.BuiltinFunctionType and getattr(builtins, value.__name__, None) is value:
            return BUILTINS[value.__name__]
        return value

    def _array(self, value: Any) -> Any:
        if value.nbytes <= _LARGEST_COPY:
            return self.tape.wrap(cells.without_references(value))
        view = value.view()
        view.flags.writeable = False
        return self.tape.wrap(view)

    def _function(self, real: types.FunctionType) -> Any:
        namespace = real.__globals__
        if id(namespace) not in self._made or not isinstance(self.adopt(namespace), _Globals):
            self._keep(namespace, _Globals(self, namespace, self._builtins))
        new = [cell for cell in real.__closure__ or () if id(cell) not in self._made]
        for cell in new:
            self._keep(cell, types.CellType())
        closure = tuple(map(self.adopt, real.__closure__ or ()))
        copy = self._keep(
            real, types.FunctionType(real.__code__, self.adopt(namespace), closure=closure)
        )
        for cell in new:
            with contextlib.suppress(ValueError):  # an empty cell
                self.adopt(cell).cell_contents = self.adopt(cell.cell_contents)
        copy.__defaults__, copy.__kwdefaults__ = self.adopt(
            (real.__defaults__, real.__kwdefaults__)
        )
        copy.__dict__.update(self.adopt(vars(real)))
        return copy

    def _super(self, *args: Any) -> Any:
        if not args:
            caller = sys._getframe(1)
            args = caller.f_locals["__class__"], caller.f_locals[caller.f_code.co_varnames[0]]
        return _Parent(self, super(*args))

    def _import(self, *args: Any, **kwargs: Any) -> Any:
        return self.adopt(builtins.__import__(*args, **kwargs))


def _is_long_and_plain(values: list[Any]) -> bool:
    return len(values) > 1000 and isinstance(values[0], _PLAIN) and isinstance(values[-1], _PLAIN)


class _Globals(dict[str, Any]):
    """A module's globals, each adopted when it is first read."""

    def __init__(self, world: World, real: dict[str, Any], built_in: dict[str, Any]) -> None:
        identity = {
            key: real[key] for key in ("__name__", "__package__", "__spec__") if key in real
        }
        super().__init__(identity, __builtins__=built_in)
        self._world, self._real = world, real

    def __missing__(self, name: str) -> Any:
        value = self[name] = self._world.adopt(self._real[name])
        return value


class _Forwarding(Proxy):
    def __init__(self, world: World, real: Any) -> None:
        self._world, self._real = world, real

    def __getattr__(self, name: str) -> Any:
        value = self._world.adopt(getattr(self._real, name))
        vars(self)[name] = value
        return value


class _Module(_Forwarding):
    pass


class _Parent(_Forwarding):
    """What ``super()`` returns. Its methods are bound to a proxy already."""

    def __getattribute__(self, name: str) -> Any:
        if name in ("_world", "_real"):
            return super().__getattribute__(name)
        value = getattr(self._real, name)
        if isinstance(value, types.MethodType):
            return types.MethodType(self._world.adopt(value.__func__), value.__self__)
        return value


class _Function(_Forwarding):
    """A library function. Calls go to the tape even if no argument has a hook."""

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        real = (
            {np.empty: np.zeros, np.empty_like: np.zeros_like}.get(self._real, self._real)
            if _hashable(self._real)
            else self._real
        )
        if (
            args
            and isinstance(args[0], Iterator)
            and getattr(real, "__name__", "") in ("fsum", "prod", "fromiter")
        ):
            args = (list(args[0]), *args[1:])
        return self._world.tape.call(real, args, kwargs)

    def __getattr__(self, name: str) -> Any:
        value = getattr(self._real, name)
        return _Function(self._world, value) if callable(value) else value


def _hashable(value: Any) -> bool:
    return type(value).__hash__ is not None


class _Concatenator(_Forwarding):
    def __getitem__(self, key: Any) -> Any:
        tape = self._world.tape
        if not is_symbolic(key):
            return tape.wrap(self._real[tape.unwrap(key)])
        parts = key if isinstance(key, tuple) else (key,)
        parts = tuple(np.r_[x] if isinstance(x, slice) else tape.array(x) for x in parts)
        return rearranged(tape, lambda *cells: self._real[cells], *parts)


class _Instance(_Forwarding):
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
    def method(self: _Instance, *args: Any, **kwargs: Any) -> Any:
        world, found = self._world, getattr(type(self._real), name, None)
        if found is None:
            return True if name == "__bool__" else NotImplemented
        if isinstance(found, types.FunctionType) and not is_library(found.__module__):
            return world.adopt(found)(self, *args, **kwargs)
        result = found(self._real, *world.tape.unwrap(args), **kwargs)
        return world.adopt(result) if name == "__getitem__" else result

    return method


_OPERATORS = [*BINARY, *(f"r{name}" for name in BINARY), *COMPARISONS]
for _name in (
    *_OPERATORS,
    *UNARY,
    "call",
    "getitem",
    "len",
    "iter",
    "contains",
    "bool",
    "hash",
    "float",
    "enter",
    "exit",
):
    setattr(_Instance, f"__{_name}__", _special_method(f"__{_name}__"))


class _Series(_Instance):
    """A Polars series, which would not leave ``series + stand_in`` to the stand-in."""

    def __array__(self, dtype: Any = None, copy: Any = None) -> Any:
        return np.array(self._real, dtype=dtype, copy=copy)


def _series_operator(name: str) -> Callable[..., Any]:
    def method(self: _Series, other: Any) -> Any:
        tape = self._world.tape
        if is_symbolic(other):
            return getattr(tape.array(self), name)(other)
        return self._world.adopt(getattr(self._real, name)(tape.unwrap(other)))

    return method


for _name in _OPERATORS:
    setattr(_Series, f"__{_name}__", _series_operator(f"__{_name}__"))


class _Sparse(_Instance):
    """A SciPy sparse matrix, which can multiply a stand-in."""

    def __matmul__(self, other: Any) -> Any:
        tape = self._world.tape
        if is_symbolic(other):
            return sparse_product(self._real.tocoo(), tape.array(other))
        return self._world.adopt(operator.matmul(self._real, tape.unwrap(other)))

    dot = __matmul__
