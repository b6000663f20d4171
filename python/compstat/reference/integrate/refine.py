"""The loop of every adaptive rule: split the worst pieces, a round at a time."""

import math
from typing import Any, Protocol

import numpy as np

from ..random import Floats

Goal = tuple[float, float, int]
"""The relative and the absolute tolerance, and the most evaluations."""

Outcome = tuple[float, float, float, int, str, list[float]]
"""The value, its error, the integral of the absolute value, the evaluations, the reason, and two
corners of the worst piece."""


class UndefinedError(Exception):
    """The integrand is not finite at the point that is this error's arguments."""


class Partition(Protocol):
    cost: int
    """The evaluations that one piece takes."""

    def split(self, piece: Any) -> list[Any]: ...

    def judged(self, pieces: list[Any]) -> list[Any]:
        """The pieces, each with its ``verdict``."""

    def corners(self, piece: Any) -> list[float]: ...


def refine(partition: Partition, fresh: list[Any], goal: Goal) -> Outcome:
    tol, abs_tol, max_evaluations = goal
    pieces, evaluations = [], 0
    while True:
        evaluations += len(fresh) * partition.cost
        try:
            with np.errstate(all="ignore"):
                pieces += partition.judged(fresh)
        except UndefinedError as undefined:
            return math.nan, math.inf, math.nan, evaluations, "undefined", [*undefined.args] * 2
        verdicts = [piece.verdict for piece in pieces]
        value, size = sum(v.value for v in verdicts), sum(v.size for v in verdicts)
        settled = sum(v.error for v in verdicts if v.settled)
        loose = sum(v.error for v in verdicts if not v.settled)
        # A small error may only mean that a peak is not yet seen, unless the value has digits too.
        allowed = min(abs_tol, 1e-3 * size) if evaluations < 100 * partition.cost else abs_tol
        error, target = settled + loose, max(allowed, tol * abs(value), min(tol, 1e-13) * size)
        affordable = (max_evaluations - evaluations) // (2 * partition.cost)
        reason = ""
        if not math.isfinite(settled + size) or math.isnan(error):
            reason = "divergent"
        elif error <= target:
            reason = "converged"
        elif loose <= settled / 4 and (settled > target or loose == 0):
            # Where the integral cancels, no more digits are to be had.
            reason = "converged" if error <= max(abs_tol, tol * size) else "rounding"
        elif affordable <= 0:
            reason = "budget"
        if reason:
            piece = max(pieces, key=lambda piece: piece.verdict.error)
            with np.errstate(all="ignore"):
                place = [] if reason == "converged" else partition.corners(piece)
            return value, error, size, evaluations, reason, place

        worst = max(v.error for v in verdicts if not v.settled)
        least = min(max(worst / 16, target / (2 * len(pieces))), worst)
        chosen = [i for i, v in enumerate(verdicts) if not v.settled and v.error >= least]
        fresh = [half for i in chosen[:affordable] for half in partition.split(pieces[i])]
        for i in reversed(chosen[:affordable]):
            del pieces[i]


def evaluate(function: Any, columns: list[Floats]) -> Floats:
    """``function`` is a program, or a function of a float together with a slower form of it for
    when it fails or returns something else."""
    out = np.empty((max(map(len, columns)), 1))
    if not isinstance(function, tuple):
        function.simulate((0, 0, 0), 0, columns, out)
        return out[:, 0]
    quick, careful = function
    for i, x in enumerate(columns[0].tolist()):
        try:
            value = quick(x)
        except Exception:
            value = None
        out[i] = value if isinstance(value, float) else careful(x)
    return out[:, 0]
