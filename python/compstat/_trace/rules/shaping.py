"""Functions that make arrays or only move their elements. NumPy itself runs them, on cells."""

import importlib
from collections.abc import Callable
from typing import Any

import numpy as np

from ..array import Traced, common_dtype
from .registry import RULES, on_array, only_if, rule

# The positions and the keywords of the arguments that hold elements.
_FIRST = (slice(1), ())
_EVERY = (slice(None), ())
_MOVERS: dict[str, tuple[slice, tuple[str, ...]]] = {
    **{f"numpy.{name}": _FIRST for name in (
        "reshape", "ravel", "transpose", "matrix_transpose", "swapaxes", "moveaxis", "squeeze",
        "expand_dims", "broadcast_to", "flip", "fliplr", "flipud", "roll", "rot90", "tile",
        "repeat", "resize", "delete", "diag", "diagonal", "diagflat", "tril", "triu",
        "concatenate", "stack", "hstack", "vstack", "dstack", "column_stack", "block", "split",
        "array_split", "hsplit", "vsplit", "unstack", "take_along_axis", "copy",
        "lib.sliding_window_view",
    )},
    **{f"numpy.{name}": _EVERY for name in (
        "atleast_1d", "atleast_2d", "atleast_3d", "broadcast_arrays", "meshgrid"
    )},
    "numpy.append": (slice(2), ("values",)),
    "numpy.insert": (slice(0, 3, 2), ("values",)),
    "numpy.pad": (slice(1), ("constant_values",)),
    "scipy.linalg.toeplitz": (slice(2), ("r",)),
    "scipy.linalg.circulant": _FIRST,
    "scipy.linalg.block_diag": _EVERY,
}  # fmt: skip


def rearranged(tape: Any, function: Callable[..., Any], *data: Any) -> Any:
    """Call a function that does no arithmetic, on the cells of its arguments."""
    kinds: list[str] = []
    result = function(*[tape.cells(x, kinds) for x in data])
    dtype = common_dtype(kinds)
    if isinstance(result, list | tuple):
        return type(result)(Traced.of_cells(tape, cells, dtype) for cells in result)
    return Traced.of_cells(tape, result, dtype)


def _mover(name: str, positions: slice, keywords: tuple[str, ...]) -> Callable[..., Any]:
    module, _, attribute = name.rpartition(".")
    module = {"numpy.lib": "numpy.lib.stride_tricks"}.get(module, module)

    def move(tape: Any, *args: Any, **kwargs: Any) -> Any:
        only_if(np.dtype(kwargs.pop("dtype", None)) == np.float64)
        if attribute == "pad":
            mode = args[2] if len(args) > 2 else kwargs.get("mode", "constant")
            only_if(mode in ("constant", "edge", "wrap", "reflect", "symmetric"))
            only_if("reflect_type" not in kwargs)
        given = dict(enumerate(args)) | kwargs
        data = [*range(len(args))[positions], *(key for key in keywords if key in kwargs)]
        others = {key: tape.unwrap(value) for key, value in given.items() if key not in data}

        def on_cells(*cells: Any) -> Any:
            final = others | dict(zip(data, cells, strict=True))
            function = getattr(importlib.import_module(module), attribute)
            return function(*[final[i] for i in range(len(args))], **{k: final[k] for k in kwargs})

        return rearranged(tape, on_cells, *[given[key] for key in data])

    return move


RULES.update({name: _mover(name, *data) for name, data in _MOVERS.items()})


@on_array("numpy.asarray", "numpy.asanyarray", "numpy.ascontiguousarray", "numpy.asarray_chkfinite")
def _asarray(a: Any, dtype: Any = None, order: Any = None, *, copy: Any = None) -> Any:
    return a.astype(a.dtype if dtype is None else dtype, copy=bool(copy))


@on_array("numpy.array")
def _array(
    a: Any, dtype: Any = None, *, copy: Any = True, order: Any = None, ndmin: int = 0
) -> Any:
    result = _asarray(a, dtype, copy=copy)
    return result.reshape((1,) * (ndmin - a.ndim) + a.shape) if ndmin > a.ndim else result


@rule("numpy.full")
def _full(tape: Any, shape: Any, fill_value: Any, dtype: Any = None) -> Any:
    return _array(np.broadcast_to(tape.array(fill_value), shape), dtype)


@on_array("numpy.full_like")
def _full_like(a: Any, fill_value: Any, dtype: Any = None, *, shape: Any = None) -> Any:
    result = _zeros_like(a, dtype, shape=shape)
    result[...] = fill_value
    return result


@on_array("numpy.zeros_like", "numpy.empty_like")
def _zeros_like(a: Any, dtype: Any = None, *, shape: Any = None) -> Any:
    zeros = np.zeros(a.shape if shape is None else shape, a.dtype if dtype is None else dtype)
    return a.tape.wrap(zeros)


on_array("numpy.ones_like")(lambda a, *args, **kwargs: _full_like(a, 1, *args, **kwargs))
on_array("numpy.shape")(lambda a: a.shape)
on_array("numpy.ndim")(lambda a: a.ndim)
on_array("numpy.size")(lambda a, axis=None: a.size if axis is None else a.shape[axis])
on_array("numpy.isscalar")(lambda a: not a.shape)
on_array("numpy.iterable")(lambda a: bool(a.shape))
on_array("numpy.iscomplexobj")(lambda a: False)


@on_array("numpy.fill_diagonal")
def _fill_diagonal(a: Any, val: Any) -> None:
    a[np.diag_indices(min(a.shape), a.ndim)] = val


@on_array("numpy.copyto")
def _copyto(dst: Any, src: Any) -> None:
    dst[...] = src


@on_array("numpy.linspace")
def _linspace(start: Any, stop: Any, num: int = 50, endpoint: bool = True) -> Any:
    return start + np.multiply.outer(np.linspace(0, 1, num, endpoint), stop - start)


def _from_shape(function: Callable[..., Any]) -> Callable[..., Any]:
    return lambda a, *args, **kwargs: function(np.empty(a.shape, bool), *args, **kwargs)


for _function in (np.diag_indices_from, np.tril_indices_from, np.triu_indices_from):
    on_array(f"numpy.{_function.__name__}")(_from_shape(_function))
