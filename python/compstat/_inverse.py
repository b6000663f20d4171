"""The quantile function of a law, as cubic pieces (after Derflinger, Hörmann and Leydold 2010).

Pieces are divided until the distribution function at the interpolated quantile is within a
tolerance of the probability that was asked for.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ._landscape import Batched
from ._validate import Floats
from .reference.pieces import quantiles

_MOST_PIECES = 200_000

# The largest share of a density's mass that may lie between two neighbouring floats.
_COARSEST = 1e-5

# Where a piece is interpolated, as shares of its width.
_NODES = np.array([0, 1 - math.sqrt(0.5), math.sqrt(0.5), 1])
_GAUSS_POINTS, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(5)

Mass = Callable[[Floats, Floats], Floats]
"""Of the intervals between two arrays of points, up to a common factor."""


class InverseTable:
    log_total: float
    """Of a table made from a density: the logarithm of its integral."""

    def __init__(self, mass: Mass, knots: Floats, tol: float) -> None:
        left, right = knots[:-1], knots[1:]
        pieces, settled = [], 0.0
        self._coarsest = 0.0, 0.0
        with np.errstate(all="ignore"):
            while left.size:
                fitted, error = _fit(mass, left, right)
                total = settled + fitted[1].sum()
                if not 0 < total < math.inf:
                    raise ValueError("the density must have a finite, positive integral")
                middle = left + (right - left) / 2
                # No quantile can be closer than the mass between neighbouring floats.
                grain = _grain(left, right, fitted[1])
                done = (error <= tol * total + 4 * grain) | (middle <= left) | (middle >= right)
                if (grain := np.where(done, grain, 0.0)).max() > self._coarsest[0]:
                    self._coarsest = grain.max(), left[grain.argmax()]
                pieces.append(fitted[:, done])
                settled += fitted[1, done].sum()
                left, right = _divided(left[~done], right[~done], error[~done] / (tol * total))
                if left.size > _MOST_PIECES:
                    raise ValueError(
                        f"tol={tol} cannot be reached near {left[0]}: the law is too rough there"
                    )
        table = np.concatenate(pieces, axis=1)
        table = table[:, table[1] > 0]
        starts, masses, *coefficients = table[:, np.argsort(table[0])]
        self.total, sums = float(masses.sum()), np.cumsum(masses)
        edges = np.concatenate([[0.0], sums[:-1] / sums[-1]])
        stretches = self.total / np.maximum(masses, 1e-300 * self.total)
        self.rows = np.column_stack([edges, stretches, starts, *coefficients])
        self.ends = knots[0], knots[-1]

    @classmethod
    def of_density(cls, log_density: Batched, knots: Floats, tol: float) -> "InverseTable":
        """The density is never evaluated at a knot, so it may have poles there."""

        def at_gauss_points(a: Floats, b: Floats) -> Floats:
            points = a[..., None] + (b - a)[..., None] * (1 + _GAUSS_POINTS) / 2
            values = log_density(points.ravel()).reshape(points.shape)
            return np.where(values < np.inf, values, -np.inf)

        first = at_gauss_points(knots[:-1], knots[1:])
        shift = float(np.max(first + np.log(np.diff(knots))[:, None]))
        if shift == -math.inf:
            table = cls.__new__(cls)
            table.log_total = shift
            return table

        def mass(a: Floats, b: Floats) -> Any:
            return (
                np.exp(at_gauss_points(a, b) + (np.log(b - a)[..., None] - shift))
                @ _GAUSS_WEIGHTS
                / 2
            )

        table = cls(mass, knots, tol)
        grain, place = table._coarsest
        if grain > max(tol, _COARSEST) * table.total:
            raise ValueError(
                f"the density has no finite integral near {place:.6g}, or floats are too coarse "
                "for it there; shift and rescale the variable"
            )
        table.log_total = shift + math.log(table.total)
        return table

    def quantile(self, u: Floats) -> Any:
        return np.clip(quantiles(self.rows, u)[0], *self.ends)


def _grain(left: Floats, right: Floats, masses: Floats) -> Any:
    """The mass of each piece for each float in it."""
    return masses * (np.spacing(np.maximum(abs(left), abs(right))) / (right - left))


def _divided(left: Floats, right: Floats, excess: Floats) -> tuple[Floats, Floats]:
    """Enough equal parts to bring down errors that go with the fourth power of the width."""
    parts = np.ceil(1.1 * np.fmin(excess, 1e5) ** 0.25).astype(np.intp)
    piece = np.repeat(np.arange(len(parts)), parts)
    place = np.arange(len(piece)) - (np.cumsum(parts) - parts)[piece]
    starts = left[piece] + (right - left)[piece] * (place / parts[piece])
    ends = np.where(place + 1 == parts[piece], right[piece], np.roll(starts, -1))
    return starts[starts < ends], ends[starts < ends]


def _fit(mass: Mass, left: Floats, right: Floats) -> tuple[Floats, Floats]:
    """Rows of each piece's start, mass and three coefficients; and the pieces' errors in mass."""
    width = right - left
    x = left + _NODES[:, None] * width
    x[-1] = right
    *parts, in_one_go = mass(x[[0, 1, 2, 0]], x[[1, 2, 3, 3]])
    sums = np.cumsum(parts, axis=0)
    whole = sums[-1]
    t1, t2 = sums[:2] / whole

    # Newton's form through (0, 0), (t1, s1), (t2, s2) and (1, 1), multiplied out.
    s1, s2 = _NODES[1:3]
    d01, d12, d23 = s1 / t1, (s2 - s1) / (t2 - t1), (1 - s2) / (1 - t2)
    d012 = (d12 - d01) / t2
    c = (d23 - d12) / (1 - t1) - d012
    a, b = d01 - d012 * t1 + c * t1 * t2, d012 - c * (t1 + t2)
    # The cubic rises if the control points of its Bézier form do. Otherwise a line stands in.
    rises = (a >= 0) & (a + b >= 0) & (a + 2 * b + 3 * c >= 0)
    a, b, c = np.where(rises, a, 1.0), np.where(rises, b, 0.0), np.where(rises, c, 0.0)

    t = np.array([t1 / 2, (t1 + t2) / 2, (t2 + 1) / 2])
    guessed = np.clip(left + width * np.nan_to_num(t * (a + t * (b + t * c))), x[:-1], x[1:])
    reached = np.concatenate([0 * sums[:1], sums[:2]]) + mass(x[:-1], guessed)
    misfit = np.where(rises, 1.5 * np.max(abs(reached - t * whole), axis=0), whole)
    # The piece in one go, against its three parts, shows the error of the quadrature.
    error = np.maximum(misfit, abs(in_one_go - whole))
    return np.array([left, whole, a * width, b * width, c * width]), error
