"""The Kullback-Leibler divergence."""

import math
from typing import Any

import numpy as np

from .. import _validate as validate
from .._backend import engine
from .._errors import ConvergenceWarning, warn
from .._validate import Floats
from ..dist._base import Univariate
from ..dist._foreign import as_law
from ..random._generator import Seed
from ._estimate import Estimate
from ._moments import Moments
from ._proposals import Proposal
from ._stream import Plan
from ._totals import counts_with_mass, integral_of, is_accurate

_BLOCK = 1 << 14
_FLOOR = 1e-3


def kl_divergence(
    first: Any, second: Any, *, draws: int | None = None, rng: Seed = None
) -> Estimate:
    """The mean, under the law ``first``, of the log of its density over that of ``second``.

    Laws of one variable are integrated or summed. Others, and any with ``draws``, are simulated.
    The value is infinite where ``first`` has mass that ``second`` lacks.

    Examples
    --------
    >>> round(cs.integrate.kl_divergence(cs.dist.Normal(1), cs.dist.Normal()).value, 9)
    0.5
    """
    p, q = as_law(first, "first"), as_law(second, "second")
    if (p.discrete, p._batch, p._event) != (q.discrete, q._batch, q._event):
        raise ValueError("first and second must have one shape, and both be discrete or continuous")
    if draws is not None or p._batch or not isinstance(p, Univariate):
        return _simulated(Proposal(p), Proposal(q), Plan(draws, None, rng, None, None))
    validate.unused("where the divergence is integrated", rng=rng)
    assert isinstance(q, Univariate)

    def terms(x: Floats, floor: float = 0.0) -> Any:
        own = p.logpdf(x)
        with np.errstate(all="ignore"):
            return np.where(np.exp(own) > 0, np.exp(own) * (own - q.logpdf(x) + floor), 0.0)

    value, error = math.inf, 0.0
    if p.cdf(q._low - q.discrete) > 0 or p.sf(q._high) > 0:
        return _found(value, error)
    if p.discrete:
        found = counts_with_mass(p.logpdf, p._low, p._high, p.ppf(0.5)) if p._counts else p._rule
        if found is None:
            raise ValueError("first has too heavy a tail to sum; give draws")
        return _found(float(terms(found[0]).sum()), error)
    quantiles = p.ppf(np.linspace(0.001, 0.999, 9))
    inner = quantiles[(p._low < quantiles) & (quantiles < p._high)]
    if np.any(q.logpdf(inner) == -math.inf):
        return _found(value, error)
    # The floor keeps nearly equal laws from leaving only rounding noise to integrate.
    outcome = integral_of(lambda x: terms(x, _FLOOR), float(p._low), float(p._high), quantiles)
    is_endless = outcome[4] == "divergent" and not np.isfinite(outcome[5]).all()
    if is_endless or (
        outcome[4] == "undefined"
        and q.logpdf(outcome[5][0]) == -math.inf
        and p._low < outcome[5][0] < p._high
    ):
        return _found(value, error)
    return _found(outcome[0] - _FLOOR, outcome[1], is_accurate(outcome))


def _found(value: float, error: float, is_known: bool = True, draws: int = 0) -> Estimate:
    if not is_known:
        warn(
            f"The divergence is known only to within {error:.2g}: too much of first lies closer to "
            "an end than floats can tell.",
            ConvergenceWarning,
        )
    reason = "finished" if is_known else "budget"
    return Estimate(
        value=max(value, 0.0), standard_error=error, draws=draws, reason=reason, engine=engine()
    )


def _simulated(p: Proposal, q: Proposal, plan: Plan) -> Estimate:
    total = None
    p.prepare(plan.draws)
    q.prepare(plan.draws)
    for number, start in enumerate(range(0, plan.draws, _BLOCK)):
        points = p.draw(min(_BLOCK, plan.draws - start), plan.generator(number))
        own, other = p.log_density(points), q.log_density(points)
        if not np.isfinite(own).all():
            return _found(math.nan, math.inf, False, start + len(points))
        if not (block := Moments.of((own - other)[:, None])).is_finite:
            return _found(math.inf, 0.0, True, start + len(points))
        total = Moments.merged([total, block]) if total else block
    assert total is not None
    _, mean, squares = total.table[0] * total.units ** np.arange(3)
    error = math.sqrt(squares / (total.rows * (total.rows - 1)))
    return Estimate(
        value=float(mean),
        standard_error=error,
        draws=total.rows,
        degrees_of_freedom=total.rows - 1,
        engine=engine(),
    )
