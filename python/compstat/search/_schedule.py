"""Completes the parts of a cooling schedule that the user gave."""

import bisect
import math
from typing import Any, Literal, get_args

import numpy as np

from .. import _validate as validate
from .._validate import Floats
from ._search import Search

Cooling = Literal["geometric", "linear", "reciprocal", "logarithmic", "adaptive", "constant"]

_STAGES, _MOST_STAGES = 200, 2**53
# The adaptive rule takes smaller steps, and cannot be told where to end.
_ADAPTIVE_STAGES, _ADAPTIVE_RATE = 2000, 0.1


def _accepting(rises: Floats, share: float) -> float:
    """The temperature at which this share of the rises is accepted."""
    if not rises.size:
        return share
    low, high = math.log(rises.min()) - 4, math.log(rises.max()) + 4
    for _ in range(50):
        middle = (low + high) / 2
        with np.errstate(all="ignore"):
            is_cold = np.mean(np.exp(-rises / np.exp(middle))) < share
        low, high = (middle, high) if is_cold else (low, middle)
    # Three digits keep the objective's rounding out of the schedule.
    return float(f"{math.exp(min(max(low, -700), 700)):.3g}")


class Schedule:
    def __init__(self, hot: Any, cold: Any, cooling: str, rate: Any, reheats: Any) -> None:
        validate.choice(cooling, "cooling", get_args(Cooling))
        self._cooling, self._passes = (
            cooling,
            1 + validate.count(reheats, "reheats", least=0, most=10**6),
        )
        if cooling in ("logarithmic", "constant"):
            validate.unused(f"to cooling={cooling!r}", rate=rate)
        if cooling == "constant":
            validate.unused(
                "to cooling='constant'", final_temperature=cold, reheats=reheats or None
            )
        self._hot = None if hot is None else validate.bounded(hot, "temperature", strict=True)
        most = self._hot or math.inf
        self._cold = (
            None
            if cold is None
            else validate.bounded(cold, "final_temperature", high=most, strict=True)
        )
        self._rate = None
        if rate is not None:
            is_factor = cooling == "geometric"
            self._rate = (
                validate.fraction(rate, "rate")
                if is_factor
                else validate.bounded(rate, "rate", strict=True)
            )

    def set_lengths(self, stages: Any, length: Any, factor: Any, increment: Any) -> None:
        self._stages = (
            None if stages is None else validate.count(stages, "stages", most=_MOST_STAGES)
        )
        self._is_listed = np.ndim(length) > 0
        given = list(length) if self._is_listed else [] if length is None else [length]
        self._lengths = [float(validate.count(steps, "stage_length")) for steps in given]
        if self._is_listed:
            validate.unused(
                "to a list of lengths",
                stages=stages,
                stage_factor=factor,
                stage_increment=increment,
            )
            self._stages = validate.count(len(given), "the length of stage_length")
        if factor is not None:
            validate.unused("together with stage_factor", stage_increment=increment)
        self._factor = 1.0 if factor is None else validate.bounded(factor, "stage_factor", 1)
        self._increment = (
            0.0 if increment is None else validate.bounded(increment, "stage_increment")
        )

    def _steps(self, first: float, stages: int) -> float:
        """Of so many stages, of which the first has this length."""
        if self._factor == 1:
            return first * stages + self._increment * stages * (stages - 1) / 2
        return first * math.expm1(min(stages * math.log(self._factor), 600)) / (self._factor - 1)

    def _fitting(self, first: float, steps: float) -> int:
        stages = range(1, _MOST_STAGES)
        return max(bisect.bisect_right(stages, steps, key=lambda n: self._steps(first, n)), 1)

    def _temperatures(self, search: Search) -> tuple[float, float]:
        is_fixed = self._rate is not None and self._stages is not None and self._passes == 1
        if self._hot and (self._cold or is_fixed or self._cooling == "constant"):
            return self._hot, self._cold or 0.0
        rises = search.rises()
        hot, cold = (_accepting(rises, share) for share in search.traits.acceptance)
        hot = self._hot or max(hot, search.space._least_heat(), 10 * (self._cold or 0))
        return hot, self._cold or min(cold, hot / 10)

    def _distance(self, hot: float, cold: float) -> float:
        """How far the temperature falls, on the scale on which the rule takes equal steps."""
        if self._cooling == "geometric":
            return math.log(hot) - math.log(cold)
        return hot - cold if self._cooling == "linear" else 1 / cold - 1 / hot

    def planned(self, search: Search) -> dict[str, Any]:
        """The schedule's part of the kernel's settings."""
        hot, cold = self._temperatures(search)
        steps, stages, rate = max(search.effort - 1, 1) / self._passes, self._stages, self._rate
        is_regular = self._cooling in ("geometric", "linear", "reciprocal")
        if stages is None and rate is not None and is_regular:
            fall = -math.log(rate) if self._cooling == "geometric" else rate
            stages = int(min(self._distance(hot, cold) / fall + 1e-9, _MOST_STAGES)) + 1
            # By this rule, a final temperature that the user never chose can be out of reach.
            if self._cold is None and self._cooling == "reciprocal":
                stages = min(stages, self._fitting((self._lengths or [1])[0], 10 * steps))
        elif stages is None and self._lengths:
            stages = self._fitting(self._lengths[0], steps)
        elif stages is None:
            usual = _ADAPTIVE_STAGES if self._cooling == "adaptive" else _STAGES
            stages = min(usual, self._fitting(50 if self._cooling == "adaptive" else 1, steps))
        fixed = self._steps(0, stages)
        lengths = self._lengths or [max((steps - fixed) / (self._steps(1, stages) - fixed), 1)]
        total = sum(lengths) if self._is_listed else self._steps(lengths[0], stages)

        def rate_from(first: float) -> float:
            if rate is not None or not is_regular:
                return rate or (_ADAPTIVE_RATE if self._cooling == "adaptive" else 1.0)
            fall = self._distance(first, cold) / max(stages - 1, 1)
            return math.exp(-fall) if self._cooling == "geometric" else fall

        firsts = [hot] + [math.sqrt(hot) * math.sqrt(cold)] * (self._passes - 1)
        # Only a rate that was not fitted to the final temperature can pass it.
        floor = (
            cold
            if self._cooling == "adaptive"
            else 0.0
            if is_regular and rate is None
            else self._cold
        )
        return {
            "cooling": "geometric" if self._cooling == "constant" else self._cooling,
            "passes": [(first, rate_from(first)) for first in firsts],
            "final_temperature": (floor or 0.0) * (1 - 1e-9),
            "stages": stages,
            "lengths": lengths,
            "growth": (self._factor, self._increment),
            "steps": total * self._passes,
        }
