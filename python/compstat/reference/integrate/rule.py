"""A Gauss rule on one piece of a range, and how far its sum can be trusted.

The error comes from the decay of the highest Legendre coefficients (Berntsen and Espelid 1991),
and from a sentinel just inside each end, where the nodes see nothing.
"""

import math
from typing import NamedTuple

import numpy as np

from ..random import Floats

EPSILON = 2.0**-52

# How far inside an open end, which may be singular, its sentinel lies, as a share of the piece.
_OPEN_INSET = 1e-5


class Verdict(NamedTuple):
    value: float = 0.0
    size: float = 0.0
    """The integral of the absolute value."""
    error: float = 0.0
    settled: bool = False
    """Whether splitting the piece cannot lower its error."""
    singular: bool = False
    """Whether the error seems to come from an open end."""
    steep: bool = False
    """Whether a sentinel at an open end is clearly not what the nodes suggest."""


class Span(NamedTuple):
    low: float
    high: float
    open: tuple[bool, bool] = (False, False)

    @property
    def width(self) -> float:
        return self.high - self.low

    @property
    def grain(self) -> float:
        return 2 * EPSILON * max(abs(self.low), abs(self.high))

    def sentinels(self) -> Floats:
        first, last = (
            min(max(self.grain, _OPEN_INSET * self.width * is_open), self.width / 2)
            for is_open in self.open
        )
        return np.array([self.low + first, self.high - last])

    def halves(self) -> list["Span"]:
        middle = self.low + self.width / 2
        return [
            Span(self.low, middle, (self.open[0], False)),
            Span(middle, self.high, (False, self.open[1])),
        ]


class Rule:
    """``table`` has the nodes on [0, 1], their weights, and for each node its weights in eight
    more sums: the six highest coefficients, and the interpolant at each end."""

    def __init__(self, table: Floats) -> None:
        count = len(table) // 10
        self.nodes, self.weights = table[:count], table[count : 2 * count]
        self._sums = table[2 * count :].reshape(count, 8)

    def judge(
        self, span: Span, values: Floats, jitter: Floats, size: float | None = None
    ) -> Verdict:
        """``values`` are at the nodes and then the sentinels. ``jitter`` is how far rounding may
        have moved each node. ``size`` is given where the values are sums that may cancel."""
        values, sentinels, width = values[:-2], values[-2:], span.width
        sums = values @ self._sums
        size = width * float(self.weights @ abs(values)) if size is None else size
        noise = 16 * EPSILON * size + float(abs(np.diff(values)) @ jitter[1 : len(values)])

        early, middle, late = (width * (abs(sums[0:6:2]) + abs(sums[1:6:2]))).tolist()
        ratio = max(late / middle, middle / early) if late < middle < early else 1.0
        # A rule with many nodes can afford to suspect a faint kink behind a fast decay.
        trust = 1.0 if len(values) > 20 else min(4 * ratio, 1) ** 2
        error = min(30 * ratio * ratio * middle * trust, 10 * early)
        if ratio == 1:
            error = 10 * max(early, middle, late)
        singular, steep, alike = False, False, (sums[:5] > 0) == (sums[1:6] > 0)
        for side, (is_open, nearest) in enumerate(zip(span.open, values[[0, -1]], strict=True)):
            sentinel, gap = sentinels[side], float(self.nodes[0])
            miss = abs(float(sentinel - sums[6 + side]))
            # Near an open end, formulas often cancel to noise. Only a clear miss counts there.
            share = min(miss, abs(sentinel - nearest)) / max(abs(values).max(), size / width)
            least = max(0.3 * abs(nearest) * gap, 1e-14 * size / width)
            escapes = is_open and bool(share > 0.1 or abs(sentinel) * _OPEN_INSET > least)
            if math.isfinite(miss) and (escapes or share > 1e-3 or not is_open):
                error += miss * gap * width
                steep, singular = steep or is_open, singular or escapes
            # Trouble at the high end gives coefficients of one sign; at the low end they alternate.
            leans = bool(np.all(alike == side))
            singular |= is_open and leans and ratio > 0.25
        narrow = width < 500 * span.grain or width < 1e-290
        value = width * float(self.weights @ values)
        return Verdict(value, size, error + noise, error <= 4 * noise or narrow, singular, steep)
