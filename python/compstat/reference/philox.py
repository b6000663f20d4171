"""Philox4x32-10 (Salmon, Moraes, Dror and Shaw 2011), and the addresses of its blocks."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Words = NDArray[np.uint64]
Call = tuple[int, int, int]

LOW = 0xFFFF_FFFF
_CARRY_TWEAK = 0x6361_7272_795F_6B65


def philox(counter: Sequence[Any], key: Any) -> tuple[Any, Any]:
    """The two 64-bit words of the block at four 32-bit counter words. Works elementwise."""
    a, b, c, d = counter
    key_low, key_high = key & LOW, key >> 32
    for _ in range(10):
        first, second = 0xD251_1F53 * a, 0xCD9E_8D57 * c
        a, b = (second >> 32) ^ b ^ key_low, second & LOW
        c, d = (first >> 32) ^ d ^ key_high, first & LOW
        key_low, key_high = (key_low + 0x9E37_79B9) & LOW, (key_high + 0xBB67_AE85) & LOW
    return a | (b << 32), c | (d << 32)


def blocks(call: Call, numbers: Words, attempt: int = 0) -> Words:
    """The blocks of a call with these numbers, as rows of two words.

    The low halves of the four fields are the counter. Their high halves carry into the key.
    """
    key: Any = call[0]
    fields: list[Any] = [numbers, attempt, call[2], call[1]]
    carried = (numbers | attempt | call[2] | call[1]) > LOW
    if carried.any():
        derived, _ = philox([field >> 32 for field in fields], key ^ _CARRY_TWEAK)
        key = np.where(carried, derived, np.uint64(key))
    return np.stack(philox([field & LOW for field in fields], key), axis=1)
