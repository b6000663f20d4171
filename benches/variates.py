"""Random numbers, on one thread."""

from collections.abc import Iterator

import numpy as np

import compstat as cs
from compstat._native import instruction_sets

from .measure import Row, race, timed_row


def _row(work: str, method: str, target: float | None) -> Row:
    ours = getattr(cs.random.Generator(1, threads=1), method)
    theirs = getattr(np.random.default_rng(1), method)
    taken = race({"ours": lambda: ours(10**6), "numpy": lambda: theirs(10**6)}, rounds=51)
    return timed_row(work, taken["ours"], "NumPy", taken["numpy"], target)


def rows() -> Iterator[Row]:
    target = {"avx512": 4, "avx2": 3}.get(instruction_sets()[0])
    yield _row("A million normals", "standard_normal", target)
    yield _row("A million uniforms", "random", None)
