"""Inversion of a law that comes in pieces."""

from typing import Any

import numpy as np

from .philox import Call
from .random import Floats, fill_uniform


def quantiles(table: Floats, u: Floats) -> tuple[Any, Any]:
    """The points at these probabilities, and their pieces.

    A row starts with the probability before its piece, and the factor that turns what a uniform
    has beyond that into the piece's own variable t. Then come the coefficients of a cubic in t,
    or the origin and the length of an exponential piece.
    """
    piece = np.searchsorted(table[:, 0], u, "right") - 1
    edge, factor, origin, *shape = table[piece].T
    t = (u - edge) * factor
    if len(shape) == 1:
        return origin - shape[0] * np.log1p(np.maximum(t, 2.0**-53 - 1)), piece
    t, (a, b, c) = np.minimum(t, 1), shape
    return origin + t * (a + t * (b + t * c)), piece


def fill_pieces(call: Call, start: int, out: Floats, threads: int, table: Floats) -> None:
    fill_uniform(call, start, out, threads, 2.0**-53, 1.0)
    out[:] = quantiles(table, out)[0]
