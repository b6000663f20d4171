"""Estimators of the marginal likelihood."""

import dataclasses
import math
from collections.abc import Callable
from typing import Any, Literal

import numpy as np

from .. import _validate as validate
from .. import dist, integrate
from .._errors import ConvergenceWarning, warn
from .._sample import Sample, checked_logs
from .._validate import Floats
from ..integrate import Estimate
from ..integrate._constants import mean_of_logs, optimal_terms
from ..integrate._stream import Plan
from ..random._generator import Seed
from ._model import Density, Model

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
) -> Estimate:
    """The log of the likelihood, with its constants, averaged over the prior.

    Parameters
    ----------
    prior
        A law; a dict of independent laws, whose names are the arguments of ``log_likelihood``; or a
        normalised log density.
    method
        By default ``"bridge"`` if there is a ``sample``, and otherwise ``"importance"``.

        - ``"importance"`` draws from a t law that starts at the mode and adapts.
        - ``"bridge"`` joins ``sample`` to a normal law fitted to its other half.
        - ``"quad"`` integrates, in up to 7 dimensions.
        - ``"laplace"`` is approximate, and its error is NaN.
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
        In any of the forms of ``prior``.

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
        found = _from_mode(model, chosen, plan)
    result = Estimate(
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
        logs = model.other(Density(weight, "weight"))(points) - _possible(
            model.joint()(points), "sample"
        )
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


def _from_mode(model: Model, method: str, plan: Plan) -> Found:
    smooth = model.smooth
    mode, height, covariance = smooth.peak()
    root, size = np.linalg.cholesky(covariance), len(mode)
    log_scale = height + float(np.log(np.diag(root)).sum())
    if method == "laplace":
        return log_scale + size / 2 * math.log(2 * math.pi), math.nan, 0
    compile = None if smooth.recipe.recording else False
    function = smooth.model if smooth.recipe.recording else None

    def whitened(z: Any) -> Any:
        u = mode + root @ np.reshape(z, -1)
        return (function(u) if function else smooth.value(u)) - height

    if method == "importance":
        proposal = dist.MultivariateT(5, np.zeros(size), np.eye(size))
        found = integrate.importance(
            lambda z: 0.0,
            whitened,
            proposal=proposal,
            adapt="t",
            draws=plan.draws,
            rng=plan.key,
            compile=compile,
            threads=plan.threads,
        ).log_constant
        assert found is not None
        return log_scale + found.value, found.standard_error, found.draws
    if size > 7:
        raise ValueError(f"method='quad' takes up to 7 parameters, not {size}")
    limit = math.inf if size == 1 else np.full(size, math.inf)
    tol = 1e-8 if size < 3 else 1e-5 if size == 3 else 1e-3
    result = integrate.quad(
        lambda z: np.exp(whitened(z)), -limit, limit, scale=3, tol=tol, compile=compile
    )
    error = result.error / result.value if result.converged else math.inf
    return log_scale + math.log(result.value), error, 0
