"""Choosing among items, and putting them in random order."""

import math
from abc import abstractmethod
from collections.abc import MutableSequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _validate as validate
from .._backend import active, kernels
from .._ranges import NONNEGATIVE, stand_in
from ..reference.philox import Call
from ._arguments import Size, common_shape
from ._multivariate import Multivariate

# Steps of a shuffle between two looks at Ctrl-C.
_BLOCK = {"rust": 1 << 20, "numpy": 1 << 14}


def population(a: Any, axis: int) -> tuple[Any, int, int]:
    """The items (None for ``arange``), their number, and the axis along which they lie."""
    items = stand_in(a)
    items = np.asanyarray(a) if items is None else items
    rank = max(items.ndim, 1)
    axis = validate.count(axis, "axis", least=-rank, most=rank - 1) % rank
    if items.ndim:
        return items, items.shape[axis], axis
    return None, validate.count(a, "a", least=0, most=2**63 - 1), 0


def probabilities(p: Any, length: int) -> Any:
    values = NONNEGATIVE.checked(p, "p")
    if np.shape(values) != (length,):
        raise ValueError(f"p must hold one probability for each of the {length} items")
    slack = 3e-4 if getattr(p, "dtype", None) == np.float32 else 1.5e-8
    if stand_in(values) is None and abs(values.sum() - 1) > slack:
        raise ValueError(f"p must sum to 1, not {values.sum()}")
    return values


class Choices(Multivariate):
    @abstractmethod
    def _next_call(self) -> Call: ...

    @abstractmethod
    def _by_weight(self, weights: validate.Floats, shape: tuple[int, ...]) -> Any: ...

    @abstractmethod
    def integers(self, low: Any, high: Any = None, size: Size = None) -> Any: ...

    def choice(
        self,
        a: int | ArrayLike,
        size: Size = None,
        replace: bool = True,
        p: ArrayLike | None = None,
        axis: int = 0,
        shuffle: bool = True,
    ) -> Any:
        """Items of ``a`` along ``axis``, or of ``arange(a)``, with the probabilities ``p``.

        Without replacement the items come in the order drawn, whatever ``shuffle`` says.
        """
        items, length, axis = population(a, axis)
        shape = common_shape(size)
        wanted = math.prod(shape)
        validate.fits_in_memory(8 * wanted, "size")
        weights = None if p is None else probabilities(p, length)
        possible = length if weights is None or replace else np.count_nonzero(weights)
        if possible < (min(wanted, 1) if replace else wanted):
            raise ValueError(
                f"size asks for {wanted} items, and a has {possible} that can be drawn"
            )
        if not wanted:
            index = np.zeros(shape, np.int64)
        elif not replace:
            index = self._distinct(length, wanted, weights).reshape(shape)
        else:
            index = (
                self.integers(length, size=shape)
                if weights is None
                else self._by_weight(weights, shape)
            )
        if items is None:
            return int(index) if size is None else np.asarray(index)
        return items.take(index, axis)

    def _distinct(self, length: int, wanted: int, weights: Any) -> Any:
        if weights is not None:
            # Exponential clocks with these rates ring in the order of successive draws.
            with np.errstate(divide="ignore"):
                clocks = np.log(self.standard_exponential(length)) - np.log(weights)
            earliest = np.argpartition(clocks, wanted - 1)[:wanted]
            return earliest[np.argsort(clocks[earliest])]
        if length <= max(20 * wanted, 1000):
            return self._orders(1, length)[0, :wanted].copy()
        chosen = np.zeros(0, np.int64)
        while chosen.size < wanted:
            chosen = np.concatenate(
                [chosen, self.integers(length, size=wanted + wanted // 8 - chosen.size)]
            )
            chosen = chosen[np.sort(np.unique(chosen, return_index=True)[1])]
        return chosen[:wanted]

    def permutation(self, x: int | ArrayLike, axis: int = 0) -> NDArray[Any]:
        """A copy of ``x`` in random order along ``axis``; for an integer, of ``arange(x)``."""
        array = np.asanyarray(x)
        items, length, axis = population(
            array if array.ndim else validate.count(x, "x", least=0), axis
        )
        order = self._orders(1, length)[0]
        result: NDArray[Any] = order if items is None else items.take(order, axis)
        return result

    def shuffle(self, x: NDArray[Any] | MutableSequence[Any], axis: int = 0) -> None:
        """Put an array or a list in random order, in place."""
        if isinstance(x, np.ndarray) and x.ndim:
            if not x.flags.writeable:
                raise ValueError("x must be writeable, and is read-only")
            x[...] = self.permutation(x, axis)
        elif isinstance(x, MutableSequence):
            validate.count(axis, "axis", least=0, most=0)
            for place, item in enumerate([x[i] for i in self.permutation(len(x))]):
                x[place] = item
        else:
            raise TypeError(
                f"x must be an array or a list, not {type(x).__name__}; use permutation"
            )

    def permuted(
        self, x: ArrayLike, *, axis: int | None = None, out: NDArray[Any] | None = None
    ) -> Any:
        """Each slice along ``axis`` in a random order of its own; by default, all elements."""
        array = np.asanyarray(x)
        if out is not None and not (
            isinstance(out, np.ndarray) and out.shape == array.shape and out.flags.writeable
        ):
            raise ValueError(f"out must be a writeable array of the shape {array.shape}")
        if out is not None and not np.can_cast(array.dtype, out.dtype):
            raise TypeError(f"out must be able to hold {array.dtype}, and is of {out.dtype}")
        if axis is None:
            result = self.permutation(array.ravel()).reshape(array.shape)
        else:
            axis = validate.count(axis, "axis", least=-array.ndim, most=array.ndim - 1)
            rows = np.moveaxis(array, axis, -1)
            orders = self._orders(math.prod(rows.shape[:-1]), rows.shape[-1]).reshape(rows.shape)
            result = np.moveaxis(np.take_along_axis(rows, orders, -1), -1, axis)
        if out is None:
            return result
        out[...] = result
        return out

    def _orders(self, count: int, length: int) -> NDArray[np.int64]:
        validate.fits_in_memory(8 * count * length, "x")
        orders, call, block = (
            np.empty((count, length), np.int64),
            self._next_call(),
            _BLOCK[active()],
        )
        for start in range(0, orders.size, block):
            kernels.fill_permutation(call, start, min(start + block, orders.size), orders)
        return orders
