"""Independently scrambled copies of Sobol's sequence."""

import threading
from typing import Any

import numpy as np

from .._validate import Floats
from ..random._generator import Generator

REPLICATES = 16
_DIGITS = 52
_BITS = 32


class Nets:
    """Each copy has a random linear scramble and a digital shift (Matoušek 1998).

    The direction numbers, which are Joe and Kuo's (2008), are read off SciPy's plain sequence.
    """

    def __init__(self, dimension: int, rng: Generator) -> None:
        from scipy.stats import qmc

        if dimension > qmc.Sobol.MAXDIM:
            raise ValueError(f"method='sobol' takes a law of up to {qmc.Sobol.MAXDIM} numbers")
        self._plain, self._lock = qmc.Sobol(dimension, scramble=False, bits=_BITS), threading.Lock()
        words = rng._words((_BITS + 1) * REPLICATES * dimension) >> (64 - _DIGITS)
        self._shift, *rest = words.reshape(-1, REPLICATES, dimension)
        leading = (np.uint64(1 << (_DIGITS - 1 - j)) for j in range(_BITS))
        self._matrix = [one | (word & (one - 1)) for one, word in zip(leading, rest, strict=True)]
        self._directions: list[Any] = []

    def _direction(self, k: int) -> Any:
        with self._lock:
            while len(self._directions) <= k:
                # In Gray code order, a direction number is the point before a power of two.
                self._plain.fast_forward(
                    2 ** (len(self._directions) + 1) - 1 - self._plain.num_generated
                )
                digits = (self._plain.random(1)[0] * 2.0**_BITS).astype(np.uint64)
                terms = [
                    (digits >> (_BITS - 1 - j) & 1) * row for j, row in enumerate(self._matrix)
                ]
                self._directions.append(np.bitwise_xor.reduce(terms))
            return self._directions[k]

    def points(self, start: int, count: int) -> Floats:
        """(point, copy, dimension). ``count`` is a power of two that divides ``start``."""
        words = np.empty((count, *self._shift.shape), np.uint64)
        words[0] = self._shift
        for k in range(start.bit_length()):
            if start >> k & 1:
                words[0] ^= self._direction(k)
        for k in range(count.bit_length() - 1):
            words[1 << k : 2 << k] = words[: 1 << k] ^ self._direction(k)
        return (words.view(np.int64) + 0.5) * 2.0**-_DIGITS
