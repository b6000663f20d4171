"""Turns whatever a user passes as a seed into a ``SeedSequence`` of our own."""

from typing import Any

import numpy as np
from numpy.random import SeedSequence

from .._validate import show


def seed_sequence(seed: Any, name: str) -> SeedSequence:
    """A ``SeedSequence`` is copied; a NumPy generator is drawn from, and so advances."""
    if isinstance(seed, SeedSequence):
        return SeedSequence(**seed.state)
    if isinstance(seed, np.random.BitGenerator):
        seed = np.random.Generator(seed)
    if isinstance(seed, np.random.Generator | np.random.RandomState):
        return SeedSequence(int.from_bytes(seed.bytes(16), "little"))
    rule = f"{name} must be None, a non-negative integer, a SeedSequence or a generator"
    if seed is None:
        return SeedSequence()
    entropy = np.asarray(seed, dtype=object)
    if entropy.ndim > 1 or not all(_is_integer(word) for word in entropy.flat):
        raise TypeError(f"{rule}, not {show(seed)}")
    if entropy.size == 0 or np.any(entropy < 0):
        raise ValueError(f"{rule}, not {show(seed)}")
    return SeedSequence([int(word) for word in entropy.flat])


def _is_integer(value: Any) -> bool:
    return isinstance(value, int | np.integer) and not isinstance(value, bool)


def plain_state(sequence: SeedSequence) -> dict[str, Any]:
    """The arguments that rebuild a sequence, as built-in types only."""
    return {
        "entropy": np.asarray(sequence.entropy, dtype=object).tolist(),
        "spawn_key": [int(word) for word in sequence.spawn_key],
        "pool_size": sequence.pool_size,
        "n_children_spawned": sequence.n_children_spawned,
    }
