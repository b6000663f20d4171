"""The random inputs of some elements at one site. A slot is a try, or a side input."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..philox import Call, Words, blocks
from ..random import box_muller, open_uniform

_MOST_TRIES = 1000


class Inputs(NamedTuple):
    call: Call
    first_slot: int
    elements: Words

    def of(self, chosen: Any) -> "Inputs":
        return self._replace(elements=self.elements[chosen])

    def _half(self, slot: int, convert: Callable[[Words], Any]) -> Any:
        """Two elements share a block."""
        pairs = convert(blocks(self.call, self.elements // np.uint64(2), self.first_slot + slot))
        return np.where(self.elements & 1, pairs[:, 1], pairs[:, 0])

    def word(self, slot: int) -> Any:
        return self._half(slot, lambda words: words)

    def uniform(self, slot: int) -> Any:
        return open_uniform(self.word(slot))

    def led_uniform(self, slot: int) -> Any:
        """A block here has the first 16 bits of eight elements, and the next slot the rest."""
        words = blocks(self.call, self.elements // np.uint64(8), self.first_slot + slot)
        leads = words.astype("<u8").view("<u2")[np.arange(len(words)), self.elements % 8]
        return open_uniform((leads.astype(np.uint64) << 48) | (self.word(slot + 1) >> 16))

    def exponential(self, slot: int) -> Any:
        return -np.log(self.uniform(slot))

    def normal(self, slot: int) -> Any:
        return self._half(slot, box_muller)

    def two_uniforms(self, slot: int) -> Any:
        """Each element has a block to itself."""
        return open_uniform(blocks(self.call, self.elements, self.first_slot + slot)).T


def until_accepted(
    inputs: Inputs, valid: Any, attempt: Callable[..., Any], *parameters: Any
) -> Any:
    """``attempt(inputs, try, *parameters)`` gives candidates, and which of them are accepted."""
    result, pending = np.full(inputs.elements.size, np.nan), np.flatnonzero(valid)
    for tried in range(_MOST_TRIES):
        if not pending.size:
            break
        candidates, accepted = attempt(inputs.of(pending), tried, *(p[pending] for p in parameters))
        result[pending[accepted]] = candidates[accepted]
        pending = pending[~accepted]
    return result
