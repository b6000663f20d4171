"""The polynomial through given points."""

import dataclasses
import functools
import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _validate as validate
from .._state import Stored
from .._validate import Floats


def distinct(nodes: Any, name: str) -> Floats:
    given = validate.finite(nodes, name)
    if given.ndim != 1 or not given.size or np.unique(given).size < given.size:
        raise ValueError(
            f"{name} must be a vector of different numbers, not {validate.show(nodes)}"
        )
    return given


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Lagrange(Stored):
    """The polynomial of least degree with these ``values`` at these ``nodes``. Call it.

    It is evaluated in the first barycentric form, which is stable inside and outside the nodes
    (Higham 2004). Many equally spaced nodes still make the polynomial itself swing wildly.

    Examples
    --------
    >>> through = cs.integrate.Lagrange([2, 2.5, 4], [0.5, 0.4, 0.25])
    >>> print(through(3).round(3), through.coefficients().round(3))
    0.325 [ 1.15  -0.425  0.05 ]
    """

    __module__ = "compstat.integrate"
    _format = ("compstat.integrate.Lagrange", 1)

    nodes: Floats
    values: Floats

    def __post_init__(self) -> None:
        nodes, values = distinct(self.nodes, "nodes"), validate.finite(self.values, "values")
        if values.shape != nodes.shape:
            raise ValueError(f"values must have the shape {nodes.shape}, not {values.shape}")
        vars(self).update(nodes=nodes, values=values)

    def _log_product(self, x: Floats) -> tuple[Any, Any]:
        """The sign and the log size of the product of the distances from other nodes."""
        sign, logs = np.ones(x.shape), np.zeros(x.shape)
        for node in self.nodes:
            gap = np.where(x == node, self._unit, x - node)
            sign, logs = sign * np.sign(gap), logs + np.log(abs(gap) / self._unit)
        return sign, logs

    @functools.cached_property
    def _unit(self) -> float:
        return float(np.ptp(self.nodes)) / 4 or 1.0

    @functools.cached_property
    def _at_nodes(self) -> tuple[Any, Any]:
        return self._log_product(self.nodes)

    def __call__(self, x: ArrayLike) -> Any:
        points = validate.finite(x, "x")
        (sign, logs), total, exact = self._log_product(points), 0.0, np.full(points.shape, np.nan)
        with np.errstate(all="ignore"):
            for node, value, own_sign, own in zip(
                self.nodes, self.values, *self._at_nodes, strict=True
            ):
                total = total + value * own_sign * np.exp(logs - own) * self._unit / (points - node)
                exact[points == node] = value
        return np.where(exact == exact, exact, sign * total)[()]

    def coefficients(self) -> Floats:
        """Of the powers of x, the lowest first. For a high degree they lose digits."""
        differences, result = self.values.copy(), np.zeros(len(self.nodes))
        for k in range(1, len(result)):
            differences[k:] = np.diff(differences[k - 1 :]) / (self.nodes[k:] - self.nodes[:-k])
        for node, difference in zip(self.nodes[::-1], differences[::-1], strict=True):
            result = np.append(difference, result[:-1]) - node * result
        return result

    def error_bound(self, x: ArrayLike, derivative: float) -> Any:
        """How far a function through the points can be from the polynomial at ``x``, if its
        derivative of the order ``len(nodes)`` is at most ``derivative`` in size."""
        points, count = validate.finite(x, "x"), len(self.nodes)
        logs = self._log_product(points)[1] + count * math.log(self._unit) - math.lgamma(count + 1)
        bound = validate.bounded(derivative, "derivative") * np.exp(logs)
        return np.where(np.isin(points, self.nodes), 0.0, bound)[()]

    def __repr__(self) -> str:
        return f"<Lagrange polynomial through {len(self.nodes)} points>"
