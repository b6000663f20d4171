"""Estimators of the marginal likelihood."""

import dataclasses
import math
from collections.abc import Callable
from typing import Any, Literal

import numpy as np

from .. import _validate as validate
from .. import dist
from .._errors import ConvergenceWarning, warn
from .._sample import Sample, checked_logs
from .._validate import Floats
from ..integrate._constants import mean_of_logs, optimal_terms
from ..integrate._stream import Plan
from ..random._generator import Generator, Seed
from ._compare import Evidence
from ._model import Density, Model
from ._peaks import from_peaks

Method = Literal[
    "importance", "bridge", "quad", "laplace", "prior", "harmonic", "gelfand-dey", "weighted"
]

# What each method needs, and what else it takes.
_OPTIONS = {
    "importance": ((), ("draws", "rng")),
    "bridge": (("sample",), ("draws", "rng")),
    "quad": ((), ()),
    "laplace": ((), ()),
    "prior": ((), ("draws", "rng")),
    "harmonic": (("sample",), ()),
    "gelfand-dey": (("sample",), ("weight",)),
    "weighted": (("weight", "posterior"), ("draws", "rng")),
}
_BLOCK = 1 << 15
_REMEDY = "Use method='bridge' or 'importance', or a weight that is closer to the posterior."

Found = tuple[float, float, int]
"""The log evidence, its standard error, and the draws."""


def log_evidence(
    log_likelihood: Callable[..., Any],
    prior: Any,
    *,
    method: Method | None = None,
    init: Any = None,
    sample: Any = None,
    weight: Any = None,
    posterior: Any = None,
    draws: int | None = None,
    rng: Seed = None,
    compile: bool | None = None,
    threads: int | None = None,
) -> Evidence:
    """The log of the likelihood, with its constants, averaged over the prior.

    Parameters
    ----------
    prior
        A law; a dict of independent laws, whose names are the arguments of ``log_likelihood``; or a
        normalised log density.
    method
        By default ``"bridge"`` if there is a ``sample``, and otherwise ``"importance"``.

        - ``"importance"`` draws from a t law at each mode, which adapts.
        - ``"bridge"`` joins ``sample`` to a normal law fitted to its other half.
        - ``"quad"`` integrates, in up to 7 dimensions.
        - ``"laplace"`` is approximate, and its error is NaN.
          These three look for modes from ``init`` and a few draws of the prior, and can miss one.
        - ``"prior"`` averages the likelihood over draws from the prior.
        - ``"gelfand-dey"`` averages ``weight`` over the joint density, at ``sample``. By default
          the weight is a normal law fitted as above, cut to its central 90%.
        - ``"harmonic"`` is that with the prior as the weight. Its variance is usually infinite.
        - ``"weighted"`` averages the normalised ``posterior`` over the joint density, at draws from
          ``weight``.
    init
        A start with its constraints, as for ``cs.mcmc.sample``. By default it comes from the laws.
    sample
        Draws from the posterior, as a ``Fit``, ``Draws``, an array or a dict of arrays.
    weight, posterior
        In any of the forms of ``prior``. The weight must lie within the posterior's support.

    Examples
    --------
    >>> def seven_of_ten(p):
    ...     return cs.dist.Binomial(10, p).logpdf(7)
    >>> evidence = cs.bayes.log_evidence(seven_of_ten, cs.dist.Uniform(), rng=1)
    >>> print((1 / np.exp(evidence.value)).round(1))
    11.0
    """
    chosen = method or ("importance" if sample is None else "bridge")
    validate.choice(chosen, "method", _OPTIONS)
    needed, optional = _OPTIONS[chosen]
    given = {"sample": sample, "weight": weight, "posterior": posterior, "draws": draws, "rng": rng}
    if missing := [name for name in needed if given[name] is None]:
        raise TypeError(f"method={chosen!r} needs {missing[0]}")
    validate.unused(
        f"to method={chosen!r}", **{k: x for k, x in given.items() if k not in needed + optional}
    )
    plan = Plan(draws, None, rng, compile, threads)
    validate.fits_in_memory(32 * plan.draws * (chosen != "importance"), "draws")
    drawn = None if sample is None else Sample(sample, "sample")
    model = Model(log_likelihood, prior, init, drawn, plan.compile, plan.threads)
    if drawn and (chosen == "harmonic" or weight is not None):
        found = _reciprocal(model, drawn, weight)
    elif drawn:
        found = _against_normal(model, drawn, plan if chosen == "bridge" else None)
    elif chosen in ("prior", "weighted"):
        found = _averaged(model, plan, weight, posterior)
    else:
        found = from_peaks(model, chosen, plan)
    result = Evidence(
        value=found[0],
        standard_error=found[1],
        draws=found[2],
        engine=min(x.engine for x in model.recipes),
    )
    if chosen == "harmonic":
        warn(
            "The harmonic mean is often far off while its standard error looks small. " + _REMEDY,
            ConvergenceWarning,
        )
    return dataclasses.replace(result, reason="budget") if found[1] == math.inf else result


def _averaged(model: Model, plan: Plan, weight: Any, posterior: Any) -> Found:
    if weight is None:
        source, sign, terms = model.prior, 1, model.likelihood()
    else:
        source, sign = Density(weight, "weight"), -1
        source.check(model.form)
        joint, known = model.joint(), model.other(Density(posterior, "posterior"))

        def terms(points: Floats) -> Floats:
            return known(points) - _possible(joint(points), "weight")

    logs = np.concatenate(
        [
            terms(
                source.draw(
                    model.form, min(_BLOCK, plan.draws - start), plan.generator(start // _BLOCK)
                )
            )
            for start in range(0, plan.draws, _BLOCK)
        ]
    )
    log_mean, shares = mean_of_logs(logs, _REMEDY)
    return sign * log_mean, float(shares.std(ddof=1)) / math.sqrt(plan.draws), plan.draws


def _possible(logs: Floats, name: str) -> Floats:
    if logs.min() == -math.inf:
        raise ValueError(f"{name} must lie where the likelihood and the prior are positive")
    return logs


def _reciprocal(model: Model, sample: Sample, weight: Any) -> Found:
    points = model.points_of(sample)
    if weight is None:
        logs = -_possible(model.likelihood()(points), "sample")
    else:
        density, joint = Density(weight, "weight"), model.joint()
        logs = model.other(density)(points) - _possible(joint(points), "sample")
        if density.laws:
            _possible(joint(density.draw(model.form, 2000, Generator(0))), "weight")
    log_mean, shares = mean_of_logs(logs, _REMEDY, is_bounded=weight is None)
    return -log_mean, math.sqrt(sample.variance_of_mean(shares)), len(points)


def _against_normal(model: Model, sample: Sample, plan: Plan | None) -> Found:
    """Bridge sampling if there is a plan for its draws, and otherwise Gelfand and Dey's."""
    recipe, size = model.smooth.recipe, model.layout.dimension
    chains = model.unconstrained(model.points_of(sample)).reshape(sample.chains, -1, size)
    early, late = (x.reshape(-1, size) for x in np.array_split(chains, 2, axis=1))
    cov = np.atleast_2d(np.cov(early.T))
    if (
        len(early) <= 2 * size
        or not np.all(np.diag(cov) > 0)
        or np.linalg.cond(np.corrcoef(early.T).reshape(size, size)) > 1e12
    ):
        raise ValueError(
            "sample must vary in every direction; give more draws, or constraints in init"
        )
    normal = dist.MultivariateNormal(early.mean(axis=0), cov)

    def joint(points: Floats) -> Floats:
        return checked_logs(recipe, points, "log_likelihood or prior", validate.threads(None))

    back = normal.logpdf(late) - _possible(joint(late), "sample")
    if plan is None:
        inside = normal._squares(late) < dist.ChiSquare(size).ppf(0.9)
        log_mean, shares = mean_of_logs(
            np.where(inside, back - math.log(0.9), -math.inf), _REMEDY, is_bounded=True
        )
        return -log_mean, math.sqrt(sample.variance_of_mean(shares)), len(late)
    fresh = normal.sample(plan.draws if plan.is_capped else 4 * len(late), rng=plan.generator(0))
    terms = optimal_terms(joint(fresh) - normal.logpdf(fresh), back)
    (above, own), (below, theirs) = (
        mean_of_logs(x, "Give a longer sample.", is_bounded=True) for x in terms
    )
    variance = own.var(ddof=1) / len(own) + sample.variance_of_mean(theirs)
    return above - below, math.sqrt(variance), len(fresh) + len(late)
