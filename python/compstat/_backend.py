"""Chooses between the Rust kernels and their NumPy twins."""

import functools
import importlib
import os
from contextlib import AbstractContextManager
from contextvars import ContextVar
from types import ModuleType
from typing import TYPE_CHECKING, Any, Literal, cast

from ._errors import BackendWarning, warn

VERSION = "0.1.0"

Name = Literal["rust", "numpy"]

_chosen: ContextVar[tuple[Name, ...]] = ContextVar("compstat_backend", default=())


def backend(name: Name) -> AbstractContextManager[None]:
    """Run everything inside a ``with`` block on the back end ``"rust"`` or ``"numpy"``.

    The choice holds for the current thread or task. Outside any block the environment variable
    ``COMPSTAT_BACKEND`` decides; without it, Rust runs wherever it is installed.

    >>> with cs.backend("numpy"):
    ...     cs.random.Generator(1).integers(10, size=4)
    array([3, 7, 8, 3])
    """
    return _Block(_checked(name, "name"))


class _Block:
    """Unlike a generator's context manager, this can be entered again and again."""

    def __init__(self, name: Name) -> None:
        self._name = name

    def __enter__(self) -> None:
        _chosen.set((self._name, *_chosen.get()))

    def __exit__(self, *_: object) -> None:
        _chosen.set(_chosen.get()[1:])


def _checked(name: str, argument: str) -> Name:
    if name not in ("rust", "numpy"):
        raise ValueError(f"{argument} must be 'rust' or 'numpy', not {name!r}")
    if name == "rust" and (problem := native_problem()):
        raise RuntimeError(f"the 'rust' back end is not available: {problem}")
    return cast("Name", name)


@functools.cache
def native_problem() -> str | None:
    """Why the extension cannot be used, or None if it can."""
    try:
        version = importlib.import_module("compstat._native").VERSION
    except ModuleNotFoundError:
        return "compstat was installed without its Rust core"
    except Exception as error:
        return f"the Rust core failed to load ({error})"
    if version != VERSION:
        return f"the Rust core is from version {version}, not {VERSION}"
    limit = os.environ.get("COMPSTAT_SIMD", "")
    if limit not in ("", "avx512", "avx2", "portable"):
        raise ValueError(f"COMPSTAT_SIMD must be 'avx512', 'avx2' or 'portable', not {limit!r}")
    return None


_default: Name | None = None


def active() -> Name:
    """The back end that a call made now would use."""
    blocks = _chosen.get()
    return blocks[0] if blocks else _default or _choose_default()


def engine(*, is_compiled: bool = True) -> str:
    """What a result made now reports that it ran on."""
    return "numpy" if active() == "numpy" else "compiled" if is_compiled else "callback"


def _choose_default() -> Name:
    global _default
    if requested := os.environ.get("COMPSTAT_BACKEND"):
        _default = _checked(requested, "COMPSTAT_BACKEND")
    elif problem := native_problem():
        _default = "numpy"
        warn(
            f"Running on the NumPy back end, which is slower: {problem}. For the fast one, install "
            "a native wheel, or install Rust and reinstall. COMPSTAT_BACKEND=numpy silences this.",
            BackendWarning,
        )
    else:
        _default = "rust"
    return _default


@functools.cache
def _module(name: Name) -> ModuleType:
    return importlib.import_module("compstat._native" if name == "rust" else "compstat.reference")


class _ActiveKernels:
    def __getattr__(self, name: str) -> Any:
        return getattr(_module(active()), name)


# Stands for the kernels of whichever back end is active. Both have the interface of the stub.
if TYPE_CHECKING:
    from . import _native

    kernels = _native
else:
    kernels = _ActiveKernels()
