"""Fixed rules: nodes and weights."""

import dataclasses
import math
from collections.abc import Callable
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from .. import _validate as validate
from .._errors import ConvergenceWarning, warn
from .._state import Stored
from .._validate import Floats
from . import _orthogonal as orthogonal
from ._integrand import Integrand
from ._lagrange import distinct

_MOST_NODES = 10_000
_MOST_DEGREE = 200
_WORTH_TRACING = 1000

# The options that each family takes.
_FAMILIES = {
    "legendre": ("low", "high"),
    "jacobi": ("low", "high", "alpha", "beta"),
    "laguerre": ("low", "scale", "alpha"),
    "hermite": ("center", "scale"),
}


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Rule(Stored):
    """``weights @ f(nodes)`` stands for an integral. ``first * second`` is the product rule.

    Examples
    --------
    >>> side = cs.integrate.Rule.gauss(3, low=0, high=1)
    >>> round((side * side).integrate(lambda x: (x[0] * x[1]) ** 4), 12)
    0.04
    """

    __module__ = "compstat.integrate"
    _format = ("compstat.integrate.Rule", 1)

    nodes: Floats
    """A number for each weight, or in several dimensions a row."""
    weights: Floats

    def __post_init__(self) -> None:
        nodes, weights = (
            validate.finite(self.nodes, "nodes"),
            validate.finite(self.weights, "weights"),
        )
        if (
            nodes.ndim > 2
            or not nodes.size
            or weights.ndim != 1
            or nodes.shape[:1] != weights.shape
        ):
            raise ValueError(
                f"nodes must hold a number or a row for each of weights, and their shapes are "
                f"{nodes.shape} and {weights.shape}"
            )
        vars(self).update(nodes=nodes, weights=weights)

    @classmethod
    def gauss(
        cls,
        n: int,
        family: Literal["legendre", "jacobi", "laguerre", "hermite"] = "legendre",
        *,
        low: float | None = None,
        high: float | None = None,
        center: float | None = None,
        scale: float | None = None,
        alpha: float | None = None,
        beta: float | None = None,
        weighted: bool = True,
    ) -> "Rule":
        """The rule with ``n`` nodes that is exact for a polynomial of degree below ``2 n`` times
        the family's weight.

        Parameters
        ----------
        family
            ``"legendre"``: 1, from ``low`` to ``high``, by default -1 and 1.
            ``"jacobi"``: ``(high - x)**alpha * (x - low)**beta`` on that range.
            ``"laguerre"``: ``z**alpha * exp(-z)`` for ``z = (x - low) / scale`` above 0.
            ``"hermite"``: ``exp(-z**2 / 2)`` for ``z = (x - center) / scale``.
        weighted
            Whether the rule supplies the weight. If not, it integrates the function by itself,
            which should then resemble a polynomial times the weight.
        """
        n, weighted = validate.count(n, "n", most=_MOST_NODES), validate.flag(weighted, "weighted")
        validate.choice(family, "family", _FAMILIES)
        given = {"low": low, "high": high, "center": center, "scale": scale}
        given |= {"alpha": alpha, "beta": beta}
        others = {name: x for name, x in given.items() if name not in _FAMILIES[family]}
        validate.unused(f"to the {family} family", **others)
        a, b = (
            0.0 if x is None else validate.bounded(x, name, -1, 1e6, strict=True)
            for x, name in ((alpha, "alpha"), (beta, "beta"))
        )
        unit = 1.0 if scale is None else validate.bounded(scale, "scale", strict=True)
        origin = _finite(center, "center", 0.0)
        if family == "hermite":
            z, logs = orthogonal.gauss(orthogonal.hermite(n))
            log_mass, log_weight = math.log(2 * math.pi) / 2, -z * z / 2
        elif family == "laguerre":
            (z, logs), origin = (
                orthogonal.gauss(orthogonal.laguerre(n, a)),
                _finite(low, "low", 0.0),
            )
            log_mass, log_weight = math.lgamma(a + 1), a * np.log(z) - z
        else:
            first, last = _finite(low, "low", -1.0), _finite(high, "high", 1.0)
            validate.require(first < last, last, f"high must be above low, {first}")
            z, logs = orthogonal.gauss(orthogonal.jacobi(n, a, b))
            origin, unit = first / 2 + last / 2, last / 2 - first / 2
            log_beta = math.lgamma(a + 1) + math.lgamma(b + 1) - math.lgamma(a + b + 2)
            log_mass = (a + b + 1) * math.log(2) + log_beta + (a + b) * math.log(unit)
            log_weight = a * np.log(unit * (1 - z)) + b * np.log(unit * (1 + z))
        with np.errstate(all="ignore"):
            weights = (unit * np.exp(logs + log_mass - (0 if weighted else log_weight))).astype(
                float
            )
        if not np.isfinite(weights).all():
            raise ValueError(
                "alpha or beta is so large that the weights overflow; set weighted=False"
            )
        return cls((origin + unit * z).astype(np.float64), weights)

    @classmethod
    def from_recurrence(cls, a: ArrayLike, b: ArrayLike) -> "Rule":
        """The Gauss rule of any weight, whose monic orthogonal polynomials follow
        ``p[k + 1] = (x - a[k]) p[k] - b[k] p[k - 1]``. The weight's integral is ``b[0]``."""
        shifts, factors = validate.finite(a, "a"), validate.finite(b, "b")
        if shifts.ndim != 1 or shifts.shape != factors.shape or not 0 < shifts.size <= _MOST_NODES:
            raise ValueError(f"a and b must be vectors of one length, from 1 to {_MOST_NODES}")
        validate.require(factors > 0, factors, "b must be positive")
        nodes, logs = orthogonal.gauss((shifts, factors[1:]))
        return cls(nodes.astype(np.float64), factors[0] * np.exp(logs).astype(np.float64))

    @classmethod
    def through(
        cls,
        nodes: ArrayLike,
        *,
        degree: int | None = None,
        low: float | None = None,
        high: float | None = None,
    ) -> "Rule":
        """The rule that integrates the polynomial through the values at any ``nodes``.

        With a ``degree`` it is composite, with a polynomial for each run of that many gaps: 1 is
        the trapezoid rule, and 2 Simpson's. The range is by default that of the nodes.
        """
        given = distinct(nodes, "nodes")
        order = np.argsort(given)
        x, most = given[order], min(len(given) - 1, _MOST_DEGREE)
        if degree is None and most < len(x) - 1:
            raise ValueError(f"more than {_MOST_DEGREE + 1} nodes need a degree")
        degree = most if degree is None else validate.count(degree, "degree", most=most)
        starts = np.arange(0, max(len(x) - 1, 1), max(degree, 1))
        edges = np.append(x[starts], x[-1])
        edges[0], edges[-1] = _finite(low, "low", x[0]), _finite(high, "high", x[-1])
        if not np.all(np.diff(edges) > 0):
            raise ValueError("low and high must leave each polynomial a range of some width")
        # Gaps that are left over take the last nodes' polynomial.
        places = np.minimum(starts, len(x) - 1 - degree)[:, None] + np.arange(degree + 1)
        inner, widths = cls.gauss(degree // 2 + 1, low=0, high=1), np.diff(edges)[:, None]
        own = (x[places] - edges[:-1, None]) / widths
        basis = np.ones((*own.shape, len(inner.nodes)))
        for j in range(degree + 1):
            others = np.arange(degree + 1) != j
            apart = own[:, others] - own[:, j, None]
            basis[:, others] *= (inner.nodes - own[:, j, None, None]) / apart[..., None]
        weights: Any = np.bincount(order[places].ravel(), (basis @ inner.weights * widths).ravel())
        if (gain := abs(weights).sum() / (edges[-1] - edges[0])) > 1e8:
            warn(
                f"This rule magnifies errors in the values by {gain:.1g}; give a lower degree.",
                ConvergenceWarning,
            )
        return cls(given, weights)

    def integrate(
        self, function: Callable[[Any], Any] | ArrayLike, *, compile: bool | None = None
    ) -> float:
        """``function`` takes a node; or it is an array of the values at the nodes."""
        compile, weights = validate.switch(compile, "compile"), self.weights
        if not callable(function):
            validate.unused("to an array of values", compile=compile)
            values = validate.finite(function, "function")
            if values.shape != weights.shape:
                raise ValueError(f"function must hold a value for each of {len(weights)} nodes")
            return math.fsum(weights * values)
        nodes, weights = self.nodes[weights != 0], weights[weights != 0]
        if not weights.size:
            return 0.0
        integrand = Integrand(function, nodes.shape[1] if nodes.ndim == 2 else 0, compile)
        if compile or len(nodes) > _WORTH_TRACING or nodes.ndim == 2:
            integrand.trace(lambda: nodes[:: 1 + len(nodes) // 16])
        values = integrand(nodes)
        if not (finite := np.isfinite(values)).all():
            at = finite.argmin()
            raise ValueError(f"function is {values[at]} at the node {validate.show(nodes[at])}")
        return float(np.sum(weights * values))

    def __mul__(self, other: "Rule") -> "Rule":
        if not isinstance(other, Rule):
            return NotImplemented
        first, second = (rule.nodes.reshape(len(rule.nodes), -1) for rule in (self, other))
        width = 1 + first.shape[1] + second.shape[1]
        validate.fits_in_memory(24 * len(first) * len(second) * width, "the product rule")
        nodes = np.hstack([np.repeat(first, len(second), axis=0), np.tile(second, (len(first), 1))])
        return Rule(nodes, np.outer(self.weights, other.weights).ravel())

    def __repr__(self) -> str:
        dimension = self.nodes[0].size
        return (
            f"<Rule of {len(self.nodes):,} nodes in {dimension} dimension{'s' * (dimension > 1)}>"
        )


def _finite(value: Any, name: str, default: float) -> float:
    return default if value is None else validate.bounded(value, name, -1e300, 1e300)
