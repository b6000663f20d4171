"""NumPy's rules for ``size``, ``out`` and array parameters."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from .. import _validate as validate
from .._ranges import stand_in
from ._formulas import Formula

Size = int | Sequence[int] | None


def checked_parameters(formula: Formula, values: Sequence[Any]) -> list[Any]:
    given = [
        r.checked(x, name) for r, x, name in zip(formula.ranges, values, formula.names, strict=True)
    ]
    if formula.joint:
        common_shape(None, **dict(zip(formula.names, map(np.shape, given), strict=True)))
        condition, message = formula.joint
        with np.errstate(all="ignore"):
            holds = condition(*given)
        if stand_in(holds) is None and not np.all(holds):
            offenders = (np.broadcast_to(x, np.shape(holds))[~holds][0] for x in given)
            shown = ", ".join(
                f"{name}={x}" for name, x in zip(formula.names, offenders, strict=True)
            )
            raise ValueError(f"{message}; got {shown}")
    return given


def float_dtype(dtype: DTypeLike) -> np.dtype[Any] | None:
    """None for float64."""
    if dtype is np.float64:
        return None
    resolved = dtype_among(dtype, "df", "float64 or float32")
    return None if resolved == np.float64 else resolved


def common_shape(size: Size, /, **shapes: tuple[int, ...]) -> tuple[int, ...]:
    """The shape of a result: ``size``, to which the parameters must broadcast, or else theirs."""
    shape = None if size is None else _shape(size)
    if not any(shapes.values()):
        return shape or ()
    try:
        common = np.broadcast_shapes(shape or (), *shapes.values())
    except ValueError:
        common = None
    if common is None or shape not in (None, common):
        target = "together" if shape is None else f"to size {shape}"
        raise ValueError(f"the parameters' shapes {shapes} do not broadcast {target}")
    return common


def dtype_among(dtype: DTypeLike, codes: str, allowed: str) -> np.dtype[Any]:
    try:
        resolved = np.dtype(dtype)
    except TypeError:
        resolved = np.dtype(object)
    if resolved.char not in codes or not resolved.isnative:
        raise TypeError(f"dtype must be {allowed}, not {dtype!r}")
    return resolved


def output(size: Size, out: Any, dtype: np.dtype[Any], /, **parameters: Any) -> NDArray[Any]:
    """The array to fill: ``out``, or a new one of the shape that size and parameters imply."""
    shape = None if size is None else _shape(size)
    if out is not None:
        if not (isinstance(out, np.ndarray) and out.dtype == dtype):
            found = getattr(out, "dtype", type(out).__name__)
            raise TypeError(f"out must be an array of {dtype}, not {found}")
        if not out.flags.writeable:
            raise ValueError("out must be writeable, and is read-only")
        if shape not in (None, out.shape):
            raise ValueError(f"size {shape} must match the shape of out, {out.shape}")
        shape = out.shape
    shape = common_shape(shape, **{name: getattr(x, "shape", ()) for name, x in parameters.items()})
    if out is not None:
        return np.asarray(out)
    validate.fits_in_memory(math.prod(shape) * dtype.itemsize, "size")
    return np.empty(shape, dtype)


def _shape(size: Any) -> tuple[int, ...]:
    if type(size) is int and size >= 0:
        return (size,)
    lengths = size if isinstance(size, Sequence) or np.ndim(size) else [size]
    return tuple(validate.count(length, "size", least=0) for length in lengths)


def integer_range(
    low: Any, high: Any, dtype: np.dtype[Any], endpoint: bool, size: Size
) -> tuple[Any, Any]:
    """The smallest value and the distance to the largest, modulo 2**64: ints, or uint64 arrays."""
    if high is None:
        low, high = 0, low
    first, beyond = _whole(low, "low"), _whole(high, "high")
    if size is not None and 0 in _shape(size):
        return 0, 0
    least, most = (0, 1) if dtype.kind == "b" else (np.iinfo(dtype).min, np.iinfo(dtype).max)
    gap = 0 if endpoint else 1
    try:
        ordered = first <= beyond if endpoint else first < beyond
    except ValueError:
        shapes = np.shape(first), np.shape(beyond)
        raise ValueError(f"the shapes of low and high, {shapes}, do not broadcast") from None
    for holds, values, rule in (
        (first >= least, first, f"low must be at least {least} for {dtype}"),
        (beyond <= most + gap, beyond, f"high must be at most {most + gap} for {dtype}"),
        (ordered, beyond, f"high must be {'at least' if endpoint else 'above'} low"),
    ):
        if holds is not True:
            validate.require(holds, values, rule)
    if isinstance(first, int) and isinstance(beyond, int):
        return first % 2**64, beyond - gap - first
    first, beyond = np.broadcast_arrays(_wrapped(first), _wrapped(beyond))
    span = beyond - first
    span -= np.uint64(gap)
    return first, span


def _whole(value: Any, name: str) -> Any:
    """A Python int, or an array that holds each value exactly."""
    if type(value) is int:
        return value
    array = np.asarray(value, dtype=object if isinstance(value, list | tuple) else None)
    if array.dtype.kind == "O" or np.ma.is_masked(value):
        validate.finite(value, name)
    if array.dtype.kind not in "iu":
        numbers = validate.finite(array, name)
        validate.require(numbers == np.floor(numbers), numbers, f"{name} must be a whole number")
        array = np.array([int(x) for x in array.flat], dtype=object).reshape(array.shape)
    return array if array.ndim else int(array)


def _wrapped(values: Any) -> NDArray[np.uint64]:
    exact = isinstance(values, int) or values.dtype.kind == "O"
    return np.asarray(values % 2**64 if exact else values).astype(np.uint64)
