"""The prior that is the root of the determinant of Fisher's information."""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .. import _validate as validate
from .. import dist
from .._layout import Layout
from .._validate import Floats
from ..dist._foreign import as_law
from ..integrate import Rule


def jeffreys_prior(family: Callable[..., Any], init: Any) -> Callable[..., float]:
    """Jeffreys's log prior density, up to a constant, as a function of the parameters.

    ``family`` takes the parameters, in the form of ``init``, and returns the law of the data: of
    one variable, with array parameters for independent observations, or multinomial or normal.
    The information is integrated at each call, so the result cannot be compiled. It is ``-inf``
    outside the constraints of ``init``.

    Examples
    --------
    >>> log_prior = cs.bayes.jeffreys_prior(cs.dist.Bernoulli, cs.Interval(0.5, low=0, high=1))
    >>> print(np.exp(log_prior(0.1)).round(6))
    3.333333
    """
    validate.function(family, "family")
    layout = Layout(init, "init")
    layout.check_signature(family, "family")

    def law_at(u: Floats) -> dist.Distribution:
        return as_law(
            layout.call(family, layout.shaped(layout.constrain(u)[0])), "the result of family"
        )

    def at(flat: Floats) -> float:
        if not all(
            p.constraint._transform.contains(flat[p.place])
            for p in layout.parameters
            if p.constraint
        ):
            return -math.inf
        u = layout.unconstrain(flat)
        return log_root(u) - float(layout.constrain(u)[1])

    def log_root(u: Floats) -> float:
        try:
            return exactly(u)
        except ValueError:
            # Within rounding of a bound, the prior goes on as the power that it has become.
            inner, nearer = (
                np.where(is_bounded, u.clip(origin - k, origin + k), u) for k in (12, 11)
            )
            if not (beyond := abs(u - inner).max()):
                raise
            return (edge := exactly(inner)) + (edge - exactly(nearer)) * float(beyond)

    def exactly(u: Floats) -> float:
        with np.errstate(all="ignore"):
            values, weights = _nodes(law_at(u))
            scores = np.array(
                [_score(law_at, u, k, values, weights).ravel() for k in range(len(u))]
            )
            sign, log_determinant = np.linalg.slogdet((scores * weights.ravel()) @ scores.T)
        return float(log_determinant / 2) if sign > 0 else -math.inf

    origin, is_bounded = layout.unconstrain(layout.flatten(init, "init")), layout.constrained
    names = [parameter.name for parameter in layout.parameters]

    def log_prior(*args: Any, **kwargs: Any) -> float:
        given = dict(zip(names, args, strict=False)) | kwargs
        if given.keys() != set(names) or len(args) > len(names):
            raise TypeError(f"the prior takes the arguments {', '.join(names)}")
        parts = [validate.finite(given[name], name) for name in names]
        if [part.shape for part in parts] != [parameter.shape for parameter in layout.parameters]:
            raise ValueError("the arguments of the prior must have the shapes of init")
        return at(np.concatenate([part.ravel() for part in parts]))

    at(layout.flatten(init, "init"))
    return log_prior


def _nodes(law: Any) -> tuple[Floats, Floats]:
    """Values along a first axis, and weights under which the score's square has its true mean."""
    if isinstance(law, dist.Univariate):
        values, weights = law._rule
    elif isinstance(law, dist.Multinomial):
        # The score is a sum over the trials.
        size = law._event[0]
        values = (
            np.eye(size).reshape(size, *[1] * len(law._batch), size) * np.asarray(law._n)[..., None]
        )
        weights = np.moveaxis(np.broadcast_to(law._p, (*law._batch, size)), -1, 0) / np.maximum(
            law._n, 1
        )
    elif isinstance(law, dist.MultivariateNormal) and law._event[0] <= 8:
        rule = functools.reduce(Rule.__mul__, [Rule.gauss(3, "hermite")] * law._event[0])
        lead = (len(rule.weights), *[1] * len(law._batch))
        values = law._centre + (rule.nodes.reshape(lead[0], -1) @ law._root).reshape(*lead, -1)
        weights = (rule.weights / rule.weights.sum()).reshape(lead)
    else:
        raise TypeError(
            f"family must return a law of one variable, a Multinomial, or a MultivariateNormal of "
            f"up to 8, not {law!r}"
        )
    return values, np.broadcast_to(weights, (len(values), *law._batch))


def _score(
    law_at: Callable[[Floats], Any], u: Floats, k: int, values: Floats, weights: Floats
) -> Floats:
    """By differences, with a step that changes the log density a little, and evenly."""
    step, may_grow, axis = 1e-4 * (abs(u[k]) or 1), True, np.arange(len(u)) == k
    for _ in range(60):
        step = (u[k] + step) - u[k]
        try:
            far_back, back, ahead, far_ahead = (
                law_at(u + i * step * axis).logpdf(values) for i in (-2, -1, 1, 2)
            )
        except ValueError:
            step, may_grow = step / 8, False
            continue
        near, far = (ahead - back) / 2, (far_ahead - far_back) / 4
        known = np.isfinite(near + far)
        near, far = np.where(known, near, 0.0), np.where(known, far, 0.0)
        size, bend = (math.sqrt(np.sum(weights * x * x)) for x in (near, far - near))
        if bend > 1e-4 * size > 1e-12:
            step, may_grow = step / 4, False
        elif may_grow and size < 1e-4 and step < 1e8 * (1 + abs(u[k])):
            step *= 16
        else:
            drift = np.max(abs(np.sum(weights * near, axis=0)))
            if drift > 1e-3 * size or np.max(np.sum(weights * ~known, axis=0)) > 1e-6:
                break
            return np.asarray((4 * near - far) / (3 * step))
    raise ValueError(
        "family has no Fisher information here: its support moves, or it is not smooth"
    )
