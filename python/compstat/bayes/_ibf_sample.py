"""Independent draws of two variables, from the law of each given the other."""

import math
from collections.abc import Callable, Mapping
from typing import Any, Literal

import numpy as np

from .. import _validate as validate
from .. import _weights
from .._errors import ConvergenceWarning, warn
from .._layout import Layout
from .._mode import Smooth
from .._trace import Adopt
from .._validate import Floats
from ..integrate._stream import Plan
from ..random._generator import Seed
from ..sampling import Draws
from ..sampling._inversion import density_table
from ._conditionals import Conditionals
from ._starts import constrained


def ibf_sample(
    conditionals: Mapping[str, Callable[..., Any]],
    draws: int,
    *,
    init: Mapping[str, Any],
    latent: str | None = None,
    method: Literal["exact", "resampling"] = "exact",
    pool: int | None = None,
    replace: bool | None = None,
    at_mode: bool | None = None,
    rng: Seed = None,
    compile: bool | None = None,
) -> Draws:
    """Draw z from its marginal, f(z | θ0) / f(θ0 | z) up to a constant, and then θ given z.

    Parameters
    ----------
    conditionals, init
        For two variables, as for ``inverse_bayes``.
    latent
        Which is z. By default a discrete one, or else the smaller.
    method
        ``"exact"`` lists the values of a discrete z, or inverts the law of a continuous number.
        ``"resampling"`` suits any z, and is approximate: it weights a ``pool`` of draws of z given
        θ0, by default 20 for each draw, and resamples those. So it sees only one mode.
    replace
        Whether a draw of the pool may be taken again, as by default. If not, the law leans towards
        that of the pool unless it is much larger than ``draws``.
    at_mode
        Whether resampling moves θ0 from ``init`` to the mode of θ, where EM would end, as by
        default.

    Examples
    --------
    >>> linkage = {
    ...     "theta": lambda z: cs.dist.Beta(6 + z, 2),
    ...     "z": lambda theta: cs.dist.Binomial(14, theta / (theta + 2)),
    ... }
    >>> result = cs.bayes.ibf_sample(linkage, 30_000, init={"theta": 0.5, "z": 3}, rng=1)
    >>> print(result["theta"].mean().round(2))
    0.83
    """
    plan = Plan(None, None, rng, compile, None)
    plan.draws = validate.count(draws, "draws")
    validate.choice(method, "method", ("exact", "resampling"))
    if method == "exact":
        validate.unused("to method='exact'", pool=pool, replace=replace, at_mode=at_mode)
    size = 20 * plan.draws if pool is None else validate.count(pool, "pool")
    replace, at_mode = (
        validate.switch(replace, "replace") is not False,
        validate.switch(at_mode, "at_mode") is not False,
    )
    joint = Conditionals(conditionals, init, plan.compile)
    validate.fits_in_memory(
        40 * joint.form.size * (plan.draws if method == "exact" else max(size, plan.draws)),
        "draws or pool",
    )
    name, worth = _latent(joint, latent), float(plan.draws)
    if method == "exact":
        points, size = exact_draws(joint, name, plan), plan.draws
    else:
        base = _at_mode(joint, joint.pair(name)) if at_mode else joint.start
        values, worth = _resampled(joint, name, base, plan, size, replace)
        points = _completed(joint, name, values, plan)
    return Draws(
        draws=points.astype(np.int64) if len(joint.form.whole) == 2 else points,
        shapes=joint.form.shapes,
        acceptance_rate=plan.draws / size,
        evaluations=size,
        exact=method == "exact" and name in joint.form.whole,
        effective_size=worth,
        engine=joint.engine,
    )


def _latent(joint: Conditionals, latent: str | None) -> str:
    if latent is None:
        return min(
            joint.names,
            key=lambda name: (
                name in joint.laws,
                name not in joint.form.whole,
                len(joint.columns[name]),
            ),
        )
    validate.choice(latent, "latent", joint.names)
    return latent


def exact_draws(joint: Conditionals, latent: str | None, plan: Plan) -> Floats:
    name, rng = _latent(joint, latent), plan.generator(0)
    other, places = joint.pair(name), joint.columns[name]
    if name in joint.form.whole:
        values, logs = joint.values_of(
            places, lambda x: joint.log_ratio(name, other, x), joint.start
        )
        validate.require(logs < math.inf, logs, "the log of the conditionals' ratio must be finite")
        weights = _weights.relative(logs)
        return _completed(
            joint,
            name,
            values[rng.choice(len(values), plan.draws, p=weights / weights.sum())],
            plan,
        )
    if len(places) > 1 or getattr(joint.laws.get(name), "discrete", False):
        raise ValueError(
            f"method='exact' needs whole numbers or one continuous number as latent, not {name!r}"
        )
    with np.errstate(all="ignore"):
        ends = joint.low[places[0]], joint.high[places[0]], joint.start[places[0]]
        table = density_table(
            lambda x: joint.log_ratio(name, other, joint.at([name], x)),
            *ends,
            1e-10,
            f"the marginal of {name!r}",
        )
    return _completed(joint, name, rng._by_pieces(table.rows, plan.draws).clip(*table.ends), plan)


def _completed(joint: Conditionals, name: str, values: Floats, plan: Plan) -> Floats:
    points, other = joint.at([name], values), joint.pair(name)
    points[:, joint.columns[other]] = joint.sampler(other)(points, (plan.key, 2, 0), len(points))
    return points


def _resampled(
    joint: Conditionals, name: str, base: Floats, plan: Plan, size: int, replace: bool
) -> tuple[Floats, float]:
    pool = joint.sampler(name)(base[None], (plan.key, 1, 0), size)
    logs = -joint.log(joint.pair(name), joint.at([name], pool, base))
    validate.require(
        logs < math.inf, logs, "the log of each conditional must be finite within the support"
    )
    weights, worth = _weights.relative(logs), _weights.effective_size(logs)
    if not replace and np.count_nonzero(weights) < plan.draws:
        raise ValueError(
            f"pool must hold at least {plan.draws} draws with weight, unless they are replaced"
        )
    remedy = "Enlarge pool, or use method='exact'."
    if np.all(pool == pool[0]):
        warn(f"The whole pool is one value, and may miss others. {remedy}", ConvergenceWarning)
    _weights.report(_weights.pareto_k(logs, size), math.inf, size, remedy)
    if worth < plan.draws * (1 if replace else 5):
        warn(
            f"The pool of {size:,} is worth only {worth:,.0f} draws, too few for {plan.draws:,}. "
            f"{remedy}",
            ConvergenceWarning,
        )
    chosen = plan.generator(0).choice(size, plan.draws, replace, weights / weights.sum())
    return pool[chosen], 1 / (1 / worth + 1 / plan.draws)


def _at_mode(joint: Conditionals, name: str) -> Any:
    """The start, with one variable at the mode of its marginal if it has a smooth one."""
    law, other = joint.laws.get(name), joint.pair(name)
    if law is None or law.discrete:
        return joint.start
    values = joint.form.value(joint.start)
    start = constrained(law, values[name])
    layout = Layout(start, "init")

    def body(u: Any, adopt: Adopt) -> Any:
        flat = joint.form.flat(values | {name: layout.shaped(layout.constrain(u)[0])[0]}, name)
        return joint.term(name, flat, adopt) - joint.term(other, flat, adopt)

    compile = None if joint.engine != "callback" and joint.compile is not False else False
    try:
        mode = Smooth(
            body, layout.unconstrain(layout.flatten(start, "init")), name, compile
        ).peak()[0]
    except ValueError:
        return joint.start
    return joint.at([name], layout.constrain(mode)[0])[0]
