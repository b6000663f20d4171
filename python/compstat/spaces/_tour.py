"""Tours and open paths through cities, and the order of genetic markers."""

import functools
import os
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from .. import _validate as validate
from .._validate import Floats
from ..reference.search import settings
from ..reference.spaces.cities import between
from . import _tsplib
from ._base import BuiltIn, Traits, kinds_of_move
from ._data import refuse_missing, table
from ._near import gap_scale, near_pairs

Metric = Literal["euclidean", "euc_2d", "ceil_2d", "att", "geo"]

# The stretches that each kind moves, as often as each is proposed. 2-opt has none.
_LENGTHS = {"2-opt": [0, 0, 0, 0], "or-opt": [1, 1, 2, 3]}
# Up to these numbers of cities, all are near each other, and their distances are kept.
_ALL_NEAR, _DENSE = 32, 1500


def _checked_distances(distances: Any, name: str) -> Floats:
    matrix = validate.floats(distances, name)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise ValueError(f"{name} must be a square matrix, not of the shape {matrix.shape}")
    np.fill_diagonal(matrix, 0)
    refuse_missing(matrix, name, "; give a forbidden link a large distance instead")
    validate.require(abs(matrix) < 1e150, matrix, f"{name} must be below 1e150")
    is_single = getattr(distances, "dtype", None) == np.float32
    rounding = 1e-6 * (abs(matrix) + np.median(abs(matrix))) if is_single else 1e-9 * abs(matrix)
    if len(uneven := np.argwhere(abs(matrix - matrix.T) > rounding)):
        i, j = uneven[0]
        raise ValueError(
            f"{name} must be symmetric, but has {matrix[i, j]:.12g} at [{i}, {j}] and "
            f"{matrix[j, i]:.12g} at [{j}, {i}]. For one-way costs, use a Permutation with the "
            "objective lambda x: costs[x, np.roll(x, -1)].sum()"
        )
    return (matrix + matrix.T) / 2


class Tour(BuiltIn):
    """Routes that visit each city once, by their length.

    A state is the cities in order, from 0. A closed tour starts at city 0.

    Parameters
    ----------
    cities
        A row of coordinates for each. A square matrix with a zero diagonal and three or more rows
        counts as ``distances``.
    distances
        A symmetric matrix, whose diagonal is ignored. ``cities`` then serve only for the plot.
    closed
        False leaves out the way back, so the route may start and end anywhere.
    metric
        ``"euclidean"``, or a rounded distance of TSPLIB (Reinelt 1991). ``"geo"`` takes latitudes
        and longitudes as degrees.minutes, and gives kilometres.
    moves
        ``"2-opt"`` reverses a stretch, and ``"or-opt"`` takes up to three cities elsewhere.
    neighbors
        A move links a city to one of so many nearest, or to the nearest in some direction. By
        default 5, or all of up to 32 cities. Random proposals can link any two.

    Examples
    --------
    >>> square = cs.spaces.Tour([[0, 0], [1, 1], [0, 1], [1, 0]])
    >>> best = cs.search.anneal(square, rng=1)
    >>> best.x, best.value
    (array([0, 2, 1, 3]), 4.0)
    """

    def __init__(
        self,
        cities: ArrayLike | None = None,
        *,
        distances: ArrayLike | None = None,
        closed: bool = True,
        metric: Metric | None = None,
        moves: str | Sequence[str] = ("2-opt", "or-opt"),
        neighbors: int | None = None,
    ) -> None:
        points = None if cities is None else table(cities, "cities")
        self._matrix = None if distances is None else _checked_distances(distances, "distances")
        if self._matrix is None and points is not None and len(points) == points.shape[1] > 2:
            is_even = np.allclose(points, points.T, rtol=1e-6, atol=0)
            if not points.diagonal().any() and (is_even or len(points) > 3):
                points, self._matrix = None, _checked_distances(cities, "cities")
            elif is_even or len(points) > 3 or not points.diagonal().any():
                raise ValueError(
                    "cities is square: pass it as distances=, or if it holds coordinates, "
                    "add a column of zeros"
                )
        if self._matrix is not None:
            validate.unused("to a matrix of distances", metric=metric)
            size = len(self._matrix)
        elif points is not None:
            size = len(points)
        else:
            raise TypeError("Tour needs cities or distances")
        self._metric = "euclidean" if metric is None else metric
        validate.choice(self._metric, "metric", ("euclidean", *_tsplib.METRICS))
        validate.count(size, "the number of cities", least=2)
        if points is not None:
            refuse_missing(points, "cities")
            validate.require(abs(points) < 1e150, points, "cities must be below 1e150")
            if len(points) != size:
                raise ValueError(
                    f"cities must have {size} rows, as distances has, not {len(points)}"
                )
            if self._metric != "euclidean" and points.shape[1] != 2:
                raise ValueError(
                    f"metric={metric!r} needs 2 columns of cities, not {points.shape[1]}"
                )
            if points.shape[1] == 2:
                self._coordinates = points[:, ::-1] if metric == "geo" else points
        self._points: Any = _tsplib.radians(points) if metric == "geo" else points
        self._closed, kinds = validate.flag(closed, "closed"), kinds_of_move(moves, _LENGTHS)
        if neighbors is None:
            neighbors = size if size <= _ALL_NEAR else 5
        self._nearest = min(validate.count(neighbors, "neighbors"), size - 1)
        validate.fits_in_memory(200 * size * self._nearest, "neighbors")
        self._lengths = [length for kind in kinds for length in _LENGTHS[kind] * (2 // len(kinds))]
        each = min(self._nearest + 3, size) * (("2-opt" in kinds) + 10 * ("or-opt" in kinds))
        self._traits = Traits(
            settings.Alphabet("order", size, closed=self._closed),
            size * each,
            min(size * min(200 * size, 20_000), 10**8),
            (0.1, 2e-3),
            {"shrinking moves": "its moves link near cities already"},
        )
        self._arguments = {"cities": points, "distances": self._matrix, "closed": self._closed}
        self._arguments |= {"metric": metric, "moves": kinds, "neighbors": self._nearest}

    @staticmethod
    def from_tsplib(
        path: str | os.PathLike[str],
        *,
        closed: bool = True,
        moves: str | Sequence[str] = ("2-opt", "or-opt"),
        neighbors: int | None = None,
    ) -> "Tour":
        """Read a symmetric instance with EUC_2D, CEIL_2D, ATT, GEO or explicit weights.

        The file's city 1 becomes city 0. A damaged file is a ``ValueError`` that names the line.
        """
        return Tour(**_tsplib.read(path), closed=closed, moves=moves, neighbors=neighbors)

    def _between(self, a: Any, b: Any) -> Any:
        if self._matrix is not None:
            return self._matrix[a, b]
        return between(self._metric, self._points[a], self._points[b])

    def _energy(self, state: Floats) -> float:
        order = state.astype(np.intp)
        links = self._between(order, np.roll(order, -1))
        return float(np.sum(links if self._closed else links[:-1]))

    def _settings(self, function: Any) -> settings.Tour:
        return self._given

    def _least_heat(self) -> float:
        size, pairs = self._given.size, self._given.pairs
        pairs = pairs[(pairs[:, 0] < pairs[:, 1]) & (pairs[:, 1] < size)]
        return 0.7 * gap_scale(size, pairs, self._between(*pairs.T))

    @functools.cached_property
    def _given(self) -> settings.Tour:
        size, matrix, points = self._traits.alphabet.size, self._matrix, self._points
        cities = np.arange(size)
        if matrix is None and size <= _DENSE:
            matrix = self._between(cities[:, None], cities)
        if matrix is None:
            places = _tsplib.on_sphere(points) if self._metric == "geo" else points
            pairs = near_pairs(size, self._nearest, self._between, places)
        else:
            least = min(matrix.min(), 0)
            pairs = near_pairs(size, self._nearest, lambda a, b: matrix[a, b] - least, None)
        if not self._closed:
            pairs = np.concatenate([pairs, np.stack([cities, np.full(size, size)], axis=1)])
        codes = np.unique(np.concatenate([pairs @ [size + 1, 1], pairs @ [1, size + 1]]))
        pairs = np.stack(np.divmod(codes, size + 1), axis=1).astype(np.uint32)
        if matrix is None:
            return settings.Tour(size, self._closed, self._metric, points, pairs, self._lengths)
        padded = matrix if self._closed else np.pad(matrix, (0, 1))
        return settings.Tour(size, self._closed, None, padded, pairs, self._lengths)


class GeneticMap(Tour):
    """Orders of markers along a chromosome, by minus the profile log-likelihood.

    ``origins`` has a row for each chromosome and a column for each marker: 0 or 1, for the parental
    chromosome that the allele came from. An order and its reverse are the same map.
    """

    def __init__(self, origins: ArrayLike) -> None:
        rows = table(origins, "origins")
        validate.require((rows == 0) | (rows == 1), rows, "origins must hold only 0 and 1")
        validate.count(rows.shape[1], "the number of columns of origins", least=2)
        changes = rows.T @ (1 - rows) + (1 - rows).T @ rows
        self._fractions = changes / len(rows)
        counts = np.array([changes, len(rows) - changes])
        terms = counts * np.log(np.maximum(counts, 1) / len(rows))
        super().__init__(distances=-terms.sum(axis=0), closed=False)
        self._arguments = {"origins": rows}

    def recombination(self, x: ArrayLike) -> Floats:
        """The estimated chance of a recombination between each marker of ``x`` and the next."""
        order = self._inward(x, "x").astype(np.intp)
        return np.array(self._fractions[order[:-1], order[1:]])
