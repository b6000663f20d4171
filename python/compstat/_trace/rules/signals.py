"""Polynomials, convolutions and the trapezoid rule."""

from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .registry import on_array, only_if


@on_array("numpy.polyval")
def _polyval(p: Any, x: Any) -> Any:
    x = p.tape.array(x)
    result = np.zeros(x.shape) + p[0]
    for coefficient in p[1:]:
        result = result * x + coefficient
    return result


@on_array("numpy.polynomial.polyval")
def _ascending_polyval(x: Any, c: Any) -> Any:
    c = x.tape.array(c)
    only_if(c.ndim == 1)
    return _polyval(c[::-1], x)


@on_array("numpy.convolve")
def _convolve(a: Any, v: Any, mode: str = "full") -> Any:
    short, long = sorted((np.atleast_1d(a), np.atleast_1d(a.tape.array(v))), key=len)
    reach = len(short) - 1
    padding = {"full": (reach, reach), "same": (reach - reach // 2, reach // 2), "valid": (0, 0)}
    only_if(mode in padding)
    return sliding_window_view(np.pad(long, padding[mode]), len(short)) @ short[::-1]


@on_array("numpy.trapezoid", "scipy.integrate.trapezoid")
def _trapezoid(y: Any, x: Any = None, dx: Any = 1.0, axis: int = -1) -> Any:
    if x is not None:
        x = y.tape.array(x)
        dx = np.diff(x if x.ndim == 1 else np.moveaxis(x, axis, -1))
    y = np.moveaxis(y, axis, -1)
    return np.sum(dx * (y[..., 1:] + y[..., :-1]), axis=-1) / 2


@on_array("scipy.integrate.cumulative_trapezoid")
def _cumulative_trapezoid(y: Any, x: Any = None, dx: Any = 1.0, *, initial: Any = None) -> Any:
    sums = np.cumsum(
        (dx if x is None else np.diff(y.tape.array(x))) * (y[..., 1:] + y[..., :-1]) / 2, axis=-1
    )
    return sums if initial is None else np.concatenate([np.zeros((*y.shape[:-1], 1)), sums], -1)


@on_array("scipy.spatial.cdist")
def _cdist(XA: Any, XB: Any, metric: str = "euclidean") -> Any:
    only_if(metric in ("euclidean", "sqeuclidean"))
    squares = np.sum((XA[:, None] - XA.tape.array(XB)) ** 2, axis=-1)
    return np.sqrt(squares) if metric == "euclidean" else squares
