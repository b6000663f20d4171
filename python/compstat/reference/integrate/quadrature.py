"""Adaptive quadrature in one dimension.

Pieces are halved. One whose trouble lies at an open end goes on in the logarithm of the distance
from that end instead, where powers and logarithms are smooth.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..random import Floats
from . import tail
from .refine import Goal, Outcome, UndefinedError, evaluate, refine
from .rule import EPSILON, Rule, Span, Verdict

Segment = tuple[float, float, bool, bool, float, float]
"""A range of t, whether each end is open, an anchor and a scale. With a scale,
``x = anchor + scale (1 - t) / t``; without, ``x = t``."""

# Halvings after which an open end counts as singular whatever the signs.
_PATIENCE = 8


class _Zoom(NamedTuple):
    """The variable s, with ``t = end + reach exp(-s)``."""

    end: float
    reach: float
    floor: float
    """The depth at which too few digits of the distance are left."""


class _Piece(NamedTuple):
    anchor: float
    scale: float
    span: Span
    zoom: _Zoom | None = None
    halvings: int = 0
    peak: tuple[float, float] = (0.0, 0.0)
    """Where the largest value so far was seen, and that value. Finer pieces must find it again."""
    verdict: Verdict = Verdict()

    @property
    def is_tail(self) -> bool:
        return self.span.high == math.inf

    @property
    def room(self) -> float:
        return self.zoom.floor - self.span.low if self.zoom else 0.0

    def at(self, s: Floats) -> tuple[Floats, Floats, Floats]:
        """The points, their derivatives in the piece's variable, and their distances from a
        zoomed end."""
        t = self.zoom.end + self.zoom.reach * np.exp(-s) if self.zoom else s
        distance = abs(t - self.zoom.end) if self.zoom else np.ones_like(s)
        if not self.scale:
            return t, distance, distance
        inverse = 1 / t
        x = self.anchor + self.scale * ((1 - t) * inverse)
        return x, abs(self.scale) * inverse * (distance * inverse), distance

    def zoomed(self) -> "_Piece":
        low, high, (below, above) = self.span
        end, reach = (low, high - low) if below else (high, low - high)
        nearest = max(4096 * EPSILON * abs(end), 1e-150 * abs(reach), 1e-300)
        zoom = _Zoom(end, reach, math.log(abs(reach) / nearest))
        possible = below != above and zoom.floor > 8
        return self._replace(zoom=zoom, span=Span(0.0, math.inf)) if possible else self


class _Line:
    def __init__(self, function: Any, rule: Rule, horizon: tuple[float, float]) -> None:
        self._function, self._rule, self._horizon = function, rule, horizon
        self.cost = len(rule.nodes) + 2

    def split(self, piece: _Piece) -> list[_Piece]:
        if (piece.verdict.singular or piece.halvings >= _PATIENCE) and not piece.zoom:
            piece = piece.zoomed()
        if piece.is_tail:
            low = piece.span.low
            middle = low + min(low + 4, piece.room / 2)
            spans = Span(low, middle), Span(middle, math.inf)
            return [piece._replace(span=span, peak=(0.0, 0.0)) for span in spans]
        return [
            piece._replace(span=span, halvings=piece.halvings + 1) for span in piece.span.halves()
        ]

    def judged(self, pieces: list[_Piece]) -> list[_Piece]:
        variables = [self._variables(piece) for piece in pieces]
        points, slopes, distances = np.stack(
            [piece.at(s) for piece, s in zip(pieces, variables, strict=True)], axis=1
        )
        values = evaluate(self._function, [points.ravel()]).reshape(points.shape)
        within = (self._horizon[0] <= points) & (points <= self._horizon[1])
        values = np.where(np.isfinite(values) | within, values * slopes, 0.0)
        jitter = EPSILON / 2 * np.fmax(np.abs(variables), abs(points) / slopes)
        rows = zip(pieces, variables, points, distances, jitter, values, strict=True)
        return [self._judged(*row) for row in rows]

    def _variables(self, piece: _Piece) -> Floats:
        span = piece.span
        if piece.is_tail:
            step = min(piece.room, tail.LADDER) / (self.cost - 1) ** 2
            return span.low + step * np.arange(self.cost, dtype=np.float64) ** 2
        return np.concatenate([span.low + span.width * self._rule.nodes, span.sentinels()])

    def _judged(
        self, piece: _Piece, s: Floats, x: Floats, distance: Floats, jitter: Floats, values: Floats
    ) -> _Piece:
        low, high, _ = piece.span
        if piece.zoom and piece.is_tail:
            # The rungs are where rounding has put them.
            rungs = np.log(abs(piece.zoom.reach) * math.exp(-low) / distance)
            return piece._replace(verdict=tail.judge(rungs, values, low, piece.room))
        if not (finite := np.isfinite(values[:-2])).all():
            raise UndefinedError(float(x[finite.argmin()]))
        verdict, top = self._rule.judge(piece.span, values, jitter), abs(values[:-2]).argmax()
        if verdict.steep and not verdict.settled:
            # However small it looks, it may diverge.
            verdict = verdict._replace(error=math.inf)
        place, height = piece.peak
        if low < place < high and abs(values[top]) < height / 2 and piece.halvings < 50:
            error = verdict.error + height * (high - low) / 10
            return piece._replace(verdict=Verdict(verdict.value, verdict.size, error))
        return piece._replace(verdict=verdict, peak=(float(s[top]), abs(float(values[top]))))

    def corners(self, piece: _Piece) -> list[float]:
        return [float(x) for x in piece.at(np.array(piece.span[:2]))[0]]


def quadrature(
    function: Any,
    rule: Floats,
    segments: Sequence[Segment],
    horizon: tuple[float, float],
    goal: Goal,
) -> Outcome:
    """Outside ``horizon``, a value that is not finite counts as zero."""
    pieces = [
        _Piece(anchor, scale, Span(low, high, (below, above)))
        for low, high, below, above, anchor, scale in segments
    ]
    return refine(_Line(function, Rule(rule), horizon), pieces, goal)
