"""Matrix, inner, outer and tensor products."""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .. import vectors
from ..array import FLOAT, INTEGER, Traced
from .elementwise import FORMULAS
from .registry import on_array, only_if, rule
from .shaping import rearranged


@on_array("matmul", "numpy.linalg.matmul")
def _matmul(a: Any, b: Any) -> Any:
    b = a.tape.array(b)
    only_if(not a.dtype.kind == b.dtype.kind == "b")
    if not (a.ndim and b.ndim) or a.shape[-1] != b.shape[-min(b.ndim, 2)]:
        raise ValueError(f"matmul: the shapes {a.shape} and {b.shape} do not fit")
    if b.ndim > 2:
        if a.ndim == 1:
            return np.sum(a[:, None] * b, axis=-2)
        return np.sum(a[..., None] * b[..., None, :, :], axis=-2)
    shape = a.shape[:-1] + b.shape[1:]
    m, k, n = math.prod(a.shape[:-1]), a.shape[-1], math.prod(b.shape[1:])
    if 0 in (m, k, n):
        return a.tape.wrap(np.zeros(shape)[()])
    # Data that multiplies a vector is stored with its long side along memory.
    flip_a = n == 1 and m >= k and m > 1 and not a.symbolic
    flip_b = m == 1 and k > n > 1 and not b.symbolic
    left, right = a.reshape(m, k).T if flip_a else a, b.T if flip_b else b
    node = vectors.matmul(left.node(), right.node(), m, k, n, flip_a, flip_b)
    return Traced.of_node(
        a.tape, node, shape, FLOAT if "f" in (a.dtype.kind, b.dtype.kind) else INTEGER
    )


@on_array("numpy.tensordot")
def _tensordot(a: Any, b: Any, axes: Any = 2) -> Any:
    b = a.tape.array(b)
    left, right = (range(-axes, 0), range(axes)) if isinstance(axes, int) else axes
    left, right = np.ravel(left).astype(int).tolist(), np.ravel(right).astype(int).tolist()
    count = len(left)
    a, b = np.moveaxis(a, left, range(-count, 0)), np.moveaxis(b, right, range(count))
    outer, inner = a.shape[: a.ndim - count], a.shape[a.ndim - count :]
    if inner != b.shape[:count]:
        raise ValueError("shape-mismatch for sum")
    size = math.prod(inner)
    return (a.reshape(-1, size) @ b.reshape(size, -1)).reshape(outer + b.shape[count:])[()]


@on_array("numpy.dot")
def _dot(a: Any, b: Any) -> Any:
    b = a.tape.array(b)
    if not (a.ndim and b.ndim):
        return a * b
    return a @ b if b.ndim <= 2 else _tensordot(a, b, (-1, -2))


@on_array("numpy.inner")
def _inner(a: Any, b: Any) -> Any:
    return _tensordot(a, b, (-1, -1)) if a.ndim and np.ndim(b) else a * b


@on_array("numpy.kron")
def _kron(a: Any, b: Any) -> Any:
    b = a.tape.array(b)
    left = rearranged(
        a.tape, lambda cells: cells.ravel()[np.kron(_places(a), np.ones(b.shape, int))], a
    )
    return left * np.tile(b, a.shape)


def _places(a: Any) -> Any:
    return np.arange(a.size).reshape(a.shape)


def _outer(name: str) -> Callable[..., Any]:
    def outer(a: Any, b: Any) -> Any:
        b = a.tape.array(b)
        return getattr(np, name)(a.reshape(a.shape + (1,) * b.ndim), b)

    return outer


for _formulas in FORMULAS.values():
    for _name in _formulas.keys() & vars(np).keys():
        on_array(f"{_name}.outer")(_outer(_name))
on_array("numpy.outer", "numpy.linalg.outer")(
    lambda a, b: a.ravel()[:, None] * a.tape.array(b).ravel()
)
on_array("numpy.vdot")(lambda a, b: a.ravel() @ a.tape.array(b).ravel())
on_array("vecdot", "numpy.linalg.vecdot")(lambda a, b, axis=-1: np.sum(a * b, axis))


@rule("numpy.linalg.multi_dot")
def _multi_dot(tape: Any, arrays: Any) -> Any:
    return functools.reduce(np.dot, map(tape.array, arrays))


@rule("numpy.einsum")
def _einsum(tape: Any, subscripts: str, *operands: Any, optimize: Any = False) -> Any:
    """Contracts from left to right."""
    only_if(isinstance(subscripts, str) and "." not in subscripts)
    inputs, arrow, output = subscripts.replace(" ", "").partition("->")
    if not arrow:
        output = "".join(
            sorted(label for label in inputs if inputs.count(label) == 1 and label != ",")
        )
    terms = inputs.split(",")
    result: Any = None
    labels = ""
    for position, (term, operand) in enumerate(zip(terms, operands, strict=True)):
        own = "".join(dict.fromkeys(term))
        array = tape.array(operand)
        if own != term:
            array = tape.array(array.ravel()[np.einsum(f"{term}->{own}", _places(array))])
        if result is not None:
            needed = output + "".join(terms[position + 1 :])
            array, own = _contract(tape.array(result), labels, array, own, needed)
        result, labels = array, own
    result = np.sum(result, tuple(i for i, label in enumerate(labels) if label not in output))
    labels = "".join(label for label in labels if label in output)
    return np.transpose(result, [labels.index(label) for label in output])[()]


def _contract(a: Any, left: str, b: Any, right: str, needed: str) -> tuple[Any, str]:
    shared = [label for label in left if label in right]
    if not any(label in needed for label in shared):
        axes = [left.index(label) for label in shared], [right.index(label) for label in shared]
        return _tensordot(a, b, axes), "".join(x for x in left + right if x not in shared)
    labels = "".join(dict.fromkeys(left + right))

    def aligned(array: Any, own: str) -> Any:
        ordered = array.transpose([own.index(label) for label in labels if label in own])
        return ordered[tuple(slice(None) if label in own else None for label in labels)]

    return aligned(a, left) * aligned(b, right), labels
