"""The set that the ratio-of-uniforms method accepts, and the regions that enclose it."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .. import _validate as validate
from .._evaluate import Evaluator
from .._landscape import along_axes, cleaned, climb, peaks, refuse_unresolved, survey
from .._validate import Floats
from ..dist._elliptical import UniformBall
from ..dist._numerics import first_float
from ..random._generator import Generator

_MARGIN = 1 + 1e-6
_SIDES = 32


class Power:
    def __init__(self, power: float) -> None:
        self._power = power

    def at(self, y: Floats) -> tuple[Any, Any]:
        """The logarithms of u and of its slope, the latter up to a constant."""
        return (self._power + 1) * np.log(y), self._power * np.log(y)

    def inverse(self, log_u: Floats) -> Any:
        return np.exp(log_u / (self._power + 1))


class Transform:
    def __init__(self, function: Evaluator) -> None:
        self._function = function
        values = function(np.linspace(0, 1, 33))
        if not (
            function.has_slopes
            and values[0] == 0
            and np.all(np.diff(values) > 0)
            and np.all(np.diff(values, 2) > -1e-12)
        ):
            raise ValueError("transform must compile, and be increasing and convex from u(0) = 0")

    def at(self, y: Floats) -> tuple[Any, Any]:
        values, slopes = self._function.with_slopes(y)
        return np.log(values), np.log(slopes)

    def inverse(self, log_u: Floats) -> Any:
        wanted = np.exp(log_u)
        return first_float(lambda y: ~(self._function(y) < wanted), 0 * wanted, 0 * wanted + 1e100)


class Shape:
    """The set of accepted pairs, known through its boundary: one point for each x."""

    def __init__(
        self, density: Evaluator, start: Any, center: Any, height: Power | Transform
    ) -> None:
        self._density, self._event, self._height, self.size = (
            density,
            np.shape(start),
            height,
            start.size,
        )
        self._peak = 0.0
        if self.size == 1:
            line, self._values = survey(
                lambda x: self.log_height(x[:, None]), -math.inf, math.inf, start.item()
            )
            self._points = line[:, None]
            mode, peak = self._points[self._values.argmax()], self._values.max()
        else:
            cloud = start + _directions(self.size) * np.maximum(abs(start), 1)
            mode, peak = climb(
                self.log_height, cloud, cleaned(self.log_height(cloud)), np.maximum(abs(start), 1)
            )
            self._points = mode + _directions(self.size) * np.maximum(abs(mode), 1)
            self._values = cleaned(self.log_height(self._points))
            # Those offsets may all miss a narrow peak, and a search would then never leave it.
            probes = along_axes(mode)
            heights = cleaned(self.log_height(probes))
            near = abs(heights - peak) < 30
            self._points = np.concatenate([self._points, probes[near]])
            self._values = np.concatenate([self._values, heights[near]])
        if not math.isfinite(peak):
            raise ValueError(
                f"log_density must be bounded, and finite near init; it is {peak} at "
                f"{validate.show(mode)}"
            )
        if self.size == 1:
            refuse_unresolved(self._points[:, 0], self._values)
        self._peak, self._values = peak, self._values - peak
        self.center = mode if center is None else np.ravel(center)
        self.known = self.boundary(self._points, self._values)

    def learn(self, x: Floats, values: Floats) -> None:
        points = np.concatenate([self._points, x])
        self._points, first = np.unique(points, axis=0, return_index=True)
        self._values = np.concatenate([self._values, values])[first]
        self.known = self.boundary(self._points, self._values)

    def log_height(self, x: Floats) -> Floats:
        return self._density(x.reshape(-1, *self._event)) - self._peak

    def boundary(self, x: Floats, values: Floats) -> Floats:
        y = self._height.inverse(values)
        stretch = np.where(y > 0, np.exp(self._height.at(y)[1] / self.size), 0.0)
        return np.column_stack([y, (x - self.center) * stretch[:, None]])

    def extreme(self, measure: Callable[[Floats], Floats]) -> tuple[float, Floats]:
        """The largest value of a convex function on the set, and the pair at which it is."""

        def at(x: Floats) -> Floats:
            return measure(self.boundary(x, cleaned(self.log_height(x))))

        known = cleaned(measure(self.known))
        if self.size == 1:
            tops, heights = peaks(lambda x: at(x[:, None]), self._points[:, 0], known, most=3)
            best, largest = tops[heights.argmax()][None], heights.max()
        else:
            bulk = self._points[self._values > -self.size - 3]
            scales = np.ptp(bulk, axis=0) if len(bulk) > 1 else np.ones(self.size)
            best, largest = climb(at, self._points, known, scales / 4 + 1e-300)
        # A tail that is just light enough gives a limit, which is fine; a heavier one does not.
        offset = best - self.center
        if abs(offset).max() > (1e28 if self.size == 1 else 1e20) and largest > 1.001 * abs(
            at((self.center + offset / 1e3)[None])[0]
        ):
            raise ValueError(
                f"the tails are too heavy for this power, at {validate.show(best.squeeze())}; "
                "raise it"
            )
        origin = measure(np.zeros((1, self.size + 1)))[0]
        return max(largest, origin), self.boundary(best[None], self.log_height(best[None]))[0]

    def support(self, direction: Floats) -> float:
        return self.extreme(lambda pairs: pairs @ direction)[0]


def _directions(size: int) -> Floats:
    """Fixed offsets at many scales, the first of them zero."""
    offsets = np.random.default_rng(0).standard_normal((40, 32 * size, size))
    return np.concatenate(
        [
            np.zeros((1, size)),
            (offsets * np.geomspace(1e-8, 1e5, 40)[:, None, None]).reshape(-1, size),
        ]
    )


class _Box:
    def __init__(self, shape: Shape) -> None:
        axes = np.eye(shape.size + 1)
        self._high = _MARGIN * np.array([shape.support(axis) for axis in axes])
        self._low = -_MARGIN * np.array([0.0, *(shape.support(-axis) for axis in axes[1:])])
        # Where the mode is at an end of the support, the search stops just short of it.
        self._low[1:] -= 1e-9 * (self._high - self._low)[1:]
        self._high += 1e-9 * (self._high - self._low)

    def sample(self, rng: Generator, count: int) -> Any:
        return self._low + (self._high - self._low) * rng.random((count, len(self._low)))

    def holds(self, pairs: Floats) -> Any:
        return np.all((self._low <= pairs) & (pairs <= self._high), axis=1)


class _Ellipse:
    """Pérez, Martín, Rojano and Girón (2008)."""

    def __init__(self, shape: Shape) -> None:
        size = shape.size + 1
        extremes = [
            shape.extreme(axis.__rmatmul__)[1] for axis in (*np.eye(size), *-np.eye(size)[1:])
        ]
        pairs = np.concatenate(
            [np.zeros((1, size)), extremes, shape.known[shape.known[:, 0] > 1e-3]]
        )
        # Multiplicative steps towards the least ellipsoid that holds the pairs (Titterington 1976).
        weights = np.full(len(pairs), 1 / len(pairs))
        for _ in range(100):
            self._centre = weights @ pairs
            self._root = np.linalg.cholesky(
                ((pairs - self._centre).T * weights) @ (pairs - self._centre)
            )
            weights *= (1 + self._squares(pairs)) / (1 + size)
        # The set touches it in many places, of which the search may not find the outermost.
        self._root *= (_MARGIN if size == 2 else 1.01) * math.sqrt(shape.extreme(self._squares)[0])

    def _squares(self, pairs: Floats) -> Any:
        return np.sum(((pairs - self._centre) @ np.linalg.inv(self._root).T) ** 2, axis=1)

    def sample(self, rng: Generator, count: int) -> Any:
        return self._centre + UniformBall(len(self._centre)).sample(count, rng=rng) @ self._root.T

    def holds(self, pairs: Floats) -> Any:
        return self._squares(pairs) <= 1


class _Polygon:
    """Supporting lines in evenly spaced directions, filled by a fan of triangles."""

    def __init__(self, shape: Shape) -> None:
        angles = 2 * np.pi * np.arange(_SIDES) / _SIDES
        width = shape.support(np.array([0.0, 1])) + shape.support(np.array([0.0, -1]))
        self._normals = np.column_stack([np.cos(angles), np.sin(angles) / width])
        self._limits = np.array([shape.support(normal) for normal in self._normals]) + (_MARGIN - 1)
        sides = np.stack([np.arange(_SIDES), np.roll(np.arange(_SIDES), -1)], axis=1)
        corners = np.linalg.solve(self._normals[sides], self._limits[sides][..., None])[..., 0]
        self._middle = corners.mean(axis=0)
        self._spokes = (corners - self._middle)[sides]
        self._areas = abs(np.linalg.det(self._spokes))

    def sample(self, rng: Generator, count: int) -> Any:
        spokes, shares = self._spokes[rng._by_weight(self._areas, (count,))], rng.random((count, 2))
        shares = np.where(shares.sum(axis=1, keepdims=True) > 1, 1 - shares, shares)
        return self._middle + shares[:, :1] * spokes[:, 0] + shares[:, 1:] * spokes[:, 1]

    def holds(self, pairs: Floats) -> Any:
        return np.all(pairs @ self._normals.T <= self._limits, axis=1)


REGIONS: dict[str, Callable[[Shape], _Box | _Ellipse | _Polygon]] = {
    "box": _Box,
    "ellipse": _Ellipse,
    "polygon": _Polygon,
}
