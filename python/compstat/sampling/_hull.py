"""Piecewise exponential envelopes of a density, from its logarithm at some nodes.

Between two nodes the envelope follows a line through the left one, and then a line through the
right one: tangents (Gilks and Wild 1992), or the neighbouring chords extended (Gilks 1992). The
chord between the nodes is a squeeze.
"""

import math
from typing import Any

import numpy as np

from .._validate import Floats
from ..reference.pieces import quantiles


def _table(masses: Floats, origins: Floats, drops: Floats, lengths: Floats) -> Floats:
    """Of a mixture of pieces, each the law of ``origin - length * log1p(U * drop)``."""
    sums = np.cumsum(masses)
    edges = np.concatenate([[0.0], sums / sums[-1]])
    return np.column_stack(
        [edges[:-1], drops / np.maximum(np.diff(edges), 1e-300), origins, lengths]
    )


class Hull:
    """``slopes`` are those of the tangents, or None for chords.

    With ``strict``, nodes that are not concave are an error. Without, the hull follows the chord
    there, and is then only a proposal.
    """

    def __init__(
        self,
        x: Floats,
        h: Floats,
        slopes: Floats | None,
        low: float,
        high: float,
        *,
        strict: bool = True,
    ) -> None:
        widths = np.diff(x)
        chords = np.diff(h) / widths
        if slopes is None:
            left, right = np.r_[np.nan, chords[:-1]], np.r_[chords[1:], np.nan]
            outer = chords[[0, -1]]
        else:
            left, right, outer = slopes[:-1], slopes[1:], slopes[[0, -1]]
        # How far each line passes above the other node.
        above_right, above_left = (left - chords) * widths, (chords - right) * widths
        nearest = np.minimum(np.r_[widths[:1], widths[:-1]], np.r_[widths[1:], widths[-1:]])
        rounding = (1e-9 + 1e-14 * (abs(h[:-1]) + abs(h[1:]))) * np.maximum(1, widths / nearest)
        convex = (above_right < -rounding) | (above_left < -rounding)
        if strict and convex.any():
            at = int(convex.argmax())
            raise ValueError(not_concave(x[at] if above_right[at] < 0 else x[at + 1]))
        share = np.where(
            np.isnan(left),
            0.0,
            np.where(np.isnan(right), 1.0, above_left / (above_left + above_right)),
        )
        meeting = np.clip(x[:-1] + widths * np.nan_to_num(share, nan=0.5), x[:-1], x[1:])
        left, right = (np.where(convex | np.isnan(line), chords, line) for line in (left, right))

        # Each piece runs from a node to a meeting point or a bound.
        self._nodes, self._heights = (
            np.r_[x[0], x[:-1], x[1:], x[-1]],
            np.r_[h[0], h[:-1], h[1:], h[-1]],
        )
        self._slopes = np.r_[outer[0], left, right, outer[1]]
        ends = np.r_[low, meeting, meeting, high]
        reach = ends - self._nodes
        rise = np.where(reach == 0, 0.0, self._slopes * reach)
        if not np.all(rise[np.isinf(reach)] < 0):
            end = x[0] if math.isinf(low) and not rise[0] < 0 else x[-1]
            raise ValueError(
                f"log_density must fall towards infinity beyond {end}; give points further out, "
                "or low and high"
            )
        fall = np.maximum(abs(rise), 1e-20)
        lengths = np.where(
            fall > 1e-20, -1 / self._slopes, reach / fall * np.where(rise > 0, -1, 1)
        )
        log_masses = self._heights + np.maximum(rise, 0) + np.log(-np.expm1(-fall) * abs(lengths))
        masses = np.exp(log_masses - log_masses.max())

        # The squeeze of a piece is the least share of the envelope that the chord takes in it.
        inner = np.exp(np.minimum((np.r_[chords, chords] - self._slopes[1:-1]) * reach[1:-1], 0))
        self._sure = np.r_[0, inner * strict, 0]
        self.doubtful_share = float(masses @ (1 - self._sure) / masses.sum())
        shape: Any = np.where(rise > 0, ends, self._nodes), np.expm1(-fall), lengths
        self._doubtful = _table(masses * (1 - self._sure) + 1e-300 * masses, *shape)
        # One more piece, all NaN, stands for the proposals that the squeeze leaves open.
        open_mass = self.doubtful_share * masses.sum()
        self.squeezed = _table(
            np.r_[masses * self._sure, open_mass], *(np.r_[column, np.nan] for column in shape)
        )
        """Gives a point that is accepted for sure, or NaN where ``doubtful`` must supply one."""
        self._low, self._high = low, high

    def doubtful(self, u: Floats, v: Floats) -> tuple[Floats, Floats, Floats]:
        """Points, the log envelope there, and the log density that each needs to be accepted."""
        x, piece = quantiles(self._doubtful, u)
        x = np.clip(x, self._low, self._high)
        top = self._heights[piece] + self._slopes[piece] * (x - self._nodes[piece])
        return x, top, top + np.log1p(-v * (1 - self._sure[piece]))


def not_concave(point: float) -> str:
    return f"log_density is not concave at {point}; use method='metropolis', or inversion"
