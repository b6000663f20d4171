"""``quad``: adaptive quadrature, in one dimension or several."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _validate as validate
from .._backend import engine
from .._errors import ConvergenceWarning, warn
from ..reference.integrate.refine import Outcome
from ._box import over_box
from ._integral import Integral, integral
from ._integrand import Integrand
from ._line import LOOSEST, VANISHING, at_once, over_line
from ._options import limit, tolerances

_NUMBERS = (float, int)

_ADVICE = {
    "budget": "reached max_evaluations, with its largest error near {place}. Raise it or tol; "
    "if function has a kink or a singularity there, split the range at it",
    "rounding": "cannot reach tol, because floats are too coarse near {place}. Raise tol, or shift "
    "the variable so that the trouble lies at zero. The integral may also diverge",
    "divergent": "found that the integral diverges near {place}, or converges too slowly to tell",
    "undefined": "stopped, as function is NaN or infinite at {place}",
    "vanished": "found that function vanished at every node. If it has mass somewhere, say where "
    "with points, or center and scale, or narrow the range. If it has none, give abs_tol",
}


def quad(
    function: Callable[[Any], Any],
    low: Any,
    high: Any,
    *,
    points: ArrayLike | None = None,
    center: ArrayLike | None = None,
    scale: ArrayLike | None = None,
    tol: float = 1e-8,
    abs_tol: float = 0.0,
    max_evaluations: int | None = None,
    compile: bool | None = None,
) -> Integral:
    """Integrate adaptively. The limits may be infinite, and the function singular at them.

    Parameters
    ----------
    function
        Takes a number; or, if the limits are lists, a vector of up to 7 numbers.
    low, high
        In a list, a limit may be a function of the vector of the variables before it.
    points
        In one dimension, where the function peaks, jumps or is singular.
    center, scale
        On an infinite range, roughly where the mass lies and how wide it is: by default 0 and 1.
        A narrow peak far from every other feature can be missed without these or ``points``.
    tol, abs_tol
        The error may be ``tol`` times the value, or ``abs_tol``. Where the integral cancels to
        nearly zero, ``tol`` is relative to the integral of the absolute value. Only with
        ``abs_tol`` is a function that is zero wherever it is tried accepted as zero.
    max_evaluations
        By default 100,000 in one dimension. In more it is 30 million, or a million in Python.
        The first pass over the range is always made.
    compile
        By default, a function of one number is traced only once 3000 calls have not sufficed.

    Warns
    -----
    ConvergenceWarning
        If the result has not converged. Its ``reason`` is then ``"budget"``, ``"rounding"``,
        ``"divergent"``, ``"undefined"`` or ``"vanished"``.

    Examples
    --------
    >>> result = cs.integrate.quad(lambda x: np.exp(-x) / np.sqrt(x), 0, np.inf)
    >>> round(result.value**2, 7), result.converged
    (3.1415927, True)
    >>> triangle = cs.integrate.quad(lambda x: x[0] * x[1], [0, 0], [1, lambda x: x[0]])
    >>> round(triangle.value, 12)
    0.125
    """
    first: Any = None
    if (
        points is center is scale is max_evaluations is compile is None
        and isinstance(low, _NUMBERS)
        and isinstance(high, _NUMBERS)
        and type(tol) is type(abs_tol) is float
        and low < high
        and abs_tol == 0 < 1e-14 <= tol <= LOOSEST
        and isinstance(first := at_once(function, low, high, tol), Integral)
    ):
        return first
    budget = 0 if max_evaluations is None else validate.count(max_evaluations, "max_evaluations")
    goal, compile = (*tolerances(tol, abs_tol), budget), validate.switch(compile, "compile")
    if not (_is_list(low) or _is_list(high)):
        low, high = limit(low, "low"), limit(high, "high")
        integrand, sign = Integrand(function, 0, compile), 1.0 if low <= high else -1.0
        limits = min(low, high), max(low, high)
        outcome = over_line(integrand, limits, (points, center, scale), goal, compile, first)
    else:
        validate.unused("in several dimensions; integrate over each part", points=points)
        integrand, sign, outcome = over_box(function, low, high, center, scale, goal, compile)
    return _reported(outcome, sign, integrand, goal[1])


def _reported(outcome: Outcome, sign: float, integrand: Integrand, abs_tol: float) -> Integral:
    value, error, size, evaluations, reason, place = outcome
    if size < VANISHING and evaluations and reason != "divergent" and not abs_tol:
        reason, error = "vanished", math.inf
    if reason != "converged":
        corners = np.reshape(place, (2, -1))
        where = validate.show((corners[0] / 2 + corners[1] / 2).squeeze())
        warn(f"quad {_ADVICE[reason].format(place=where)}.", ConvergenceWarning)
    ran_on = engine(is_compiled=integrand.is_compiled)
    return integral(sign * value, error, reason, evaluations, ran_on)


def _is_list(limits: Any) -> bool:
    return isinstance(limits, list | tuple) or np.ndim(limits) > 0
