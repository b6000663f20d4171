"""Adaptive product rules in several dimensions.

The error of a product rule is the sum of the errors of its rules on the marginals. So each
marginal is judged as in one dimension, and a box is halved across its worst axis. The other axes
are weighted with a slope there, or trouble that is odd in one of them would cancel.
"""

import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..random import Floats
from .refine import Goal, Outcome, UndefinedError, evaluate, refine
from .rule import EPSILON, Rule, Span, Verdict


class _Axis(NamedTuple):
    """A range of t. With a scale, ``x = center + scale t / (1 - t²)``; without, ``x = t``."""

    low: float
    high: float
    center: float
    scale: float

    def at(self, t: Floats) -> tuple[Floats, Floats]:
        """The points and their derivatives."""
        if not self.scale:
            return t, np.ones_like(t)
        gap = (1 - t) * (1 + t)
        return self.center + self.scale * t / gap, self.scale * (1 + t * t) / (gap * gap)


class _Cell(NamedTuple):
    spans: tuple[Span, ...]
    worst_axis: int = 0
    verdict: Verdict = Verdict()


class _Grid:
    def __init__(self, function: Any, rule: Rule, axes: list[_Axis]) -> None:
        self._function, self._rule, self._axes = function, rule, axes
        self.cost = len(rule.nodes) ** (len(axes) - 1) * (len(rule.nodes) + 2 * len(axes))

    def split(self, cell: _Cell) -> list[_Cell]:
        spans, axis = cell.spans, cell.worst_axis
        return [_Cell((*spans[:axis], half, *spans[axis + 1 :])) for half in spans[axis].halves()]

    def judged(self, pieces: list[_Cell]) -> list[_Cell]:
        return [self._judged(cell) for cell in pieces]

    def _terms(self, edges: list[tuple[Floats, Floats]]) -> Any:
        """The weighted values on the grid of each axis's points and weights."""
        grid = np.meshgrid(*(points for points, _ in edges), indexing="ij")
        values = evaluate(self._function, [x.ravel() for x in grid]).reshape(grid[0].shape)
        return values * functools.reduce(np.multiply.outer, [weights for _, weights in edges])

    def _judged(self, cell: _Cell) -> _Cell:
        rule, edges, jitters = self._rule, [], []
        for axis, span in zip(self._axes, cell.spans, strict=True):
            t = span.low + span.width * rule.nodes
            x, stretch = axis.at(t)
            edges.append((x, rule.weights * span.width * stretch))
            jitters.append(EPSILON / 2 * np.fmax(abs(t), abs(x) / stretch))
        terms = self._terms(edges)
        if not (finite := np.isfinite(terms)).all():
            index = np.unravel_index(finite.argmin(), finite.shape)
            raise UndefinedError(*(float(x[i]) for (x, _), i in zip(edges, index, strict=True)))
        size, verdicts, slope = float(abs(terms).sum()), [], 0.7 + 0.6 * rule.nodes
        for k, (axis, span) in enumerate(zip(self._axes, cell.spans, strict=True)):
            faces = self._terms([*edges[:k], axis.at(span.sentinels()), *edges[k + 1 :]])
            marginal, ends = np.moveaxis(terms, k, 0), np.moveaxis(faces, k, 0)
            while marginal.ndim > 1:
                marginal, ends = marginal @ slope, ends @ slope
            values = np.concatenate([marginal / (rule.weights * span.width), ends])
            verdicts.append(rule.judge(span, values, jitters[k], size))
        loose = [0.0 if verdict.settled else verdict.error for verdict in verdicts]
        stuck = sum(verdict.error for verdict in verdicts if verdict.settled)
        error = sum(verdict.error for verdict in verdicts)
        verdict = Verdict(float(terms.sum()), size, error, max(loose) <= stuck / 4)
        return _Cell(cell.spans, int(np.argmax(loose)), verdict)

    def corners(self, piece: _Cell) -> list[float]:
        sides = zip(self._axes, piece.spans, strict=True)
        ends = np.array([axis.at(np.array(span[:2]))[0] for axis, span in sides])
        return [float(x) for x in ends.T.flat]


def cubature(
    function: Any, rule: Floats, axes: Sequence[tuple[float, float, float, float]], goal: Goal
) -> Outcome:
    whole = _Cell(tuple(Span(low, high, (True, True)) for low, high, _, _ in axes))
    return refine(_Grid(function, Rule(rule), [_Axis(*axis) for axis in axes]), [whole], goal)
