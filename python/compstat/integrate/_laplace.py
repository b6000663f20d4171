"""Laplace's approximation to the integral of a peak."""

import dataclasses
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .. import _validate as validate
from .._layout import Layout
from .._mode import Smooth
from .._state import Stored
from .._trace import Adopt
from .._validate import Floats
from ._options import limit


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Laplace(Stored):
    """An approximate integral. Its error is not known: it shrinks as the peak nears a normal one.

    Attributes
    ----------
    log_value, value
        The logarithm of the integral, and the integral.
    center
        The point of the expansion, in the form of ``init``. Without constraints it is the mode.
        With them, it is the mode of the density of the unconstrained coordinates.
    covariance
        Of the normal approximation, for all parameters flattened in order. Constraints enter by
        the delta method.
    mean
        Of ``function`` under the density, or else of the parameters.
    engine
        ``"compiled"``, ``"callback"`` or ``"numpy"``.
    """

    __module__ = "compstat.integrate"
    _format = ("compstat.integrate.Laplace", 1)

    log_value: float
    center: Any
    covariance: Floats
    mean: Any
    engine: str

    @property
    def value(self) -> float:
        with np.errstate(over="ignore"):
            return float(np.exp(self.log_value))

    def __repr__(self) -> str:
        return f"<Laplace: approximate log integral {self.log_value:.8g}, {self.engine}>"


def laplace(
    log_density: Callable[..., Any],
    init: Any,
    *,
    function: Callable[..., Any] | None = None,
    order: int = 1,
    low: float = -math.inf,
    high: float = math.inf,
    compile: bool | None = None,
) -> Laplace:
    """Approximate the integral of ``exp(log_density)`` by expanding it around its mode.

    Parameters
    ----------
    log_density, init
        As for ``cs.mcmc.sample``. The integral is taken in the unconstrained coordinates, which
        usually makes it more accurate.
    function
        Takes the same arguments. Its mean is approximated to second order, by the form of
        Tierney, Kass and Kadane (1989) that suits either sign. The mean ignores ``low``, ``high``
        and ``order``.
    order
        For one number: 1 is the normal approximation, 2 adds the third derivative, 3 its square,
        and 4 the fourth derivative. Over the whole line 2 equals 1, and only 4 gains an order.
    low, high
        For one number without a constraint, the limits of the integral.

    Examples
    --------
    >>> stirling = cs.integrate.laplace(lambda x: 10 * np.log(x) - x, 5.0, order=4)
    >>> round(stirling.value / 3628800, 4)
    1.0
    """
    validate.function(log_density, "log_density")
    layout, order = Layout(init, "init"), validate.count(order, "order", most=4)
    layout.check_signature(log_density, "log_density")
    if function is not None:
        validate.function(function, "function")
        layout.check_signature(function, "function")
    low, high = limit(low, "low"), limit(high, "high")
    validate.require(low < high, high, f"high must be above low, {low}")
    limited = (low, high) != (-math.inf, math.inf)
    if layout.dimension > 1 and (order > 1 or limited):
        raise ValueError("order, low and high apply only where init is one number")
    if limited and layout.parameters[0].constraint:
        raise ValueError("low and high do not apply together with a constraint")

    def body(u: Any, adopt: Adopt) -> Any:
        parts, log_jacobian = layout.constrain(u)
        value = layout.call(adopt(log_density), layout.shaped(parts))
        return validate.one_number(value, "log_density") + log_jacobian

    start = layout.unconstrain(layout.flatten(init, "init"))
    smooth = Smooth(body, start, "log_density", validate.switch(compile, "compile"))
    center, height, covariance = smooth.peak()
    root: Any = np.linalg.cholesky(covariance)
    log_value = height + np.log(np.diag(root)).sum() + len(center) / 2 * math.log(2 * math.pi)
    if order > 1 or limited:
        log_value += _log_correction(smooth, center, root.item(), order, low, high)

    def flat(u: Floats) -> Floats:
        return np.concatenate(layout.constrain(u)[0])

    def as_init(values: Floats) -> Any:
        parts = layout.shaped(layout.split(values))
        return layout.call(dict, parts) if layout.named else parts[0]

    def of_interest(u: Floats) -> Floats:
        if function is None:
            return flat(u)
        result = layout.call(function, layout.shaped(layout.constrain(u)[0]))
        return validate.finite(result, "the result of function near the mode")

    mean = _mean(smooth, center, root, of_interest)
    slopes = np.array([flat(center + 1e-3 * axis) - flat(center - 1e-3 * axis) for axis in root.T])
    constrained = any(parameter.constraint for parameter in layout.parameters)
    return Laplace(
        log_value=float(log_value),
        center=as_init(flat(center)),
        covariance=slopes.T @ slopes / 4e-6 if constrained else covariance,
        mean=as_init(mean) if function is None else mean[()],
        engine=smooth.recipe.engine,
    )


def _mean(
    smooth: Smooth, center: Floats, root: Floats, function: Callable[[Floats], Floats]
) -> Any:
    """Each axis adds half its second derivative, and its slope times the shift that skewness
    makes."""
    step, middle = 0.003, function(center)
    mean = middle.copy()
    for axis in root.T:
        ends = center + step * axis, center - step * axis
        bends = [np.sum(root * (smooth.derivatives(u)[1] @ root)) for u in ends]
        ahead, behind, far_ahead, far_behind = (
            function(center + k * step * axis) for k in (1, -1, 4, -4)
        )
        near, far = ahead - 2 * middle + behind, (far_ahead - 2 * middle + far_behind) / 16
        if np.any(
            abs(near - far)
            > 0.1 * abs(near) + 1e-4 * abs(ahead - behind) + 1e-8 * step + 1e-13 * abs(middle)
        ):
            raise ValueError(
                "function must be smooth at the mode; for a jump or a kink use importance"
            )
        mean += ((ahead - behind) * (bends[0] - bends[1]) / 4 + ahead - 2 * middle + behind) / (
            2 * step**2
        )
    return mean


def _log_correction(
    smooth: Smooth, center: Floats, sd: float, order: int, low: float, high: float
) -> float:
    """The log of the mean, under the normal approximation, of the further terms within the
    limits."""
    from scipy import special

    step = 0.02
    bends = [smooth.derivatives(center + k * step * sd)[1].item() * sd**2 for k in range(-2, 3)]
    third = np.dot([1, -8, 0, 8, -1], bends) / (12 * step)
    fourth = np.dot([-1, 16, -30, 16, -1], bends) / (12 * step**2)
    a, b = (np.array([low, high]) - center) / sd
    if b > -a:
        a, b, third = -b, -a, -third
    # Moments between the limits, relative to the mass below the upper one.
    log_unit = special.log_ndtr(b)
    ends = np.array([a, b]).clip(-1e30, 1e30)
    heights = np.exp(-(ends**2) / 2 - log_unit) / math.sqrt(2 * math.pi) * [1, -1]
    moments = [-np.expm1(special.log_ndtr(a) - log_unit), heights.sum()]
    for k in range(2, 7):
        moments.append((k - 1) * moments[k - 2] + heights @ ends ** (k - 1))
    terms = [
        moments[0],
        third * moments[3] / 6,
        third**2 * moments[6] / 72,
        fourth * moments[4] / 24,
    ]
    if not (total := sum(terms[:order])) > 0:
        raise ValueError(
            f"the expansion of order {order} is not positive here; use order=1, or quad"
        )
    return float(log_unit + math.log(total))
