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
from ._totals import integral_of, is_accurate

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

    value, error, reason = math.inf, 0.0, "finished"
    if p.cdf(q._low - q.discrete) > 0 or p.sf(q._high) > 0:
        pass
    elif p.discrete:
        value = float(terms(p._rule[0]).sum())
    elif np.all(terms(quantiles := p.ppf(np.linspace(0.001, 0.999, 9))) < math.inf):
        # The floor keeps nearly equal laws from leaving only rounding noise to integrate.
        outcome = integral_of(lambda x: terms(x, _FLOOR), float(p._low), float(p._high), quantiles)
        if is_accurate(outcome):
            value, error = outcome[0] - _FLOOR, outcome[1]
        elif outcome[4] not in ("divergent", "undefined"):
            value, error, reason = outcome[0] - _FLOOR, outcome[1], "budget"
            warn(f"The divergence is known only to within {error:.2g}.", ConvergenceWarning)
    return Estimate(
        value=max(value, 0.0), standard_error=error, draws=0, reason=reason, engine=engine()
    )


def _simulated(p: Proposal, q: Proposal, plan: Plan) -> Estimate:
    total = None
    p.prepare(plan.draws)
    q.prepare(plan.draws)
    for number, start in enumerate(range(0, plan.draws, _BLOCK)):
        points = p.draw(min(_BLOCK, plan.draws - start), plan.generator(number))
        block = Moments.of((p.log_density(points) - q.log_density(points))[:, None])
        if not block.is_finite:
            return Estimate(
                value=math.inf, standard_error=0.0, draws=start + len(points), engine=engine()
            )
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
