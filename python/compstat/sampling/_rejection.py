"""Samplers that draw from a proposal, and then reject or reweight."""

import math
from collections.abc import Callable
from typing import Any, Literal

import numpy as np

from .. import _validate as validate
from .._driver import partial_on_interrupt
from .._errors import ConvergenceWarning, warn
from .._ranges import REAL
from ..random._generator import Seed
from ._draws import Draws, unnamed
from ._envelope import Envelope, Ratio, one_law, typical_point
from ._job import Job, refuse_excess, refuse_nan

# The room left above a bound that was found by search.
_MARGIN = 1e-7


def rejection(
    log_density: Callable[[Any], Any],
    draws: int,
    *,
    proposal: Any,
    log_bound: float | Literal["empirical"] | None = None,
    squeeze: Callable[[Any], Any] | None = None,
    relative: bool = False,
    rng: Seed = None,
    compile: bool | None = None,
    threads: int | None = None,
    progress: bool | None = None,
) -> Draws:
    """Draw from ``proposal``, and keep each draw with the chance that makes the law exact.

    Parameters
    ----------
    log_density
        Of a number or an array, up to a constant.
    proposal
        A law of ``cs.dist``, a frozen one of SciPy, or an ``Envelope``. The target is cut off
        outside its support.
    log_bound
        An upper bound of ``log_density - proposal.logpdf``. By default it is searched for.
        ``"empirical"`` takes the largest value seen so far (Caffo, Booth and Davison 2002), which
        makes the earliest draws approximate.
    squeeze
        A cheap function that never exceeds ``log_density``. A proposal below it is accepted
        without evaluating the density.
    relative
        Whether ``log_density`` is relative to the proposal: a log likelihood, if that is the prior.

    Raises
    ------
    ValueError
        At a point where the envelope is below the density, or the squeeze above it.

    Examples
    --------
    >>> cauchy = cs.dist.Cauchy()
    >>> result = cs.sampling.rejection(lambda x: -x * x / 2, 50_000, proposal=cauchy, rng=1)
    >>> round(result.acceptance_rate, 2)
    0.66
    """
    job, relative = (
        Job(draws, rng, compile, threads, progress),
        bool(validate.switch(relative, "relative")),
    )
    if isinstance(proposal, Envelope):
        if log_bound is not None or relative:
            raise ValueError("log_bound and relative do not apply when proposal is an Envelope")
        proposal, log_bound = proposal.proposal, proposal.log_bound + _MARGIN
    law, empirical = one_law(proposal), isinstance(log_bound, str) and log_bound == "empirical"
    if empirical and squeeze is not None:
        raise ValueError("squeeze hides values from an empirical log_bound; leave one out")
    with partial_on_interrupt():
        density = job.evaluator(log_density, typical_point(law))
        lower = None if squeeze is None else job.evaluator(squeeze, typical_point(law), "squeeze")
        ratio = Ratio(density, law, relative)
        if log_bound is None:
            bound = ratio.finite_supremum()[1] + _MARGIN
        else:
            bound = (
                -math.inf
                if empirical
                else float(REAL.checked(validate.real(log_bound, "log_bound"), "log_bound"))
            )

    def propose(count: int) -> Any:
        nonlocal bound
        points = law.sample(count, rng=job.rng)
        base = np.zeros(count) if relative else law.logpdf(points)
        slack = job.rng.standard_exponential(count)
        sure = None if lower is None else refuse_nan(lower(points), points, "squeeze")
        accepted = np.zeros(count, bool) if sure is None else base + bound - slack < sure
        # A few that the squeeze accepts are evaluated too, or nothing would check it there.
        doubtful: Any = slice(None) if sure is None else ~accepted | (np.arange(count) < 16)
        values = refuse_nan(density(points[doubtful]), points[doubtful])
        if empirical:
            bound = max(bound, np.max(values - base, initial=-math.inf, where=values > -math.inf))
        if sure is not None:
            refuse_excess(sure[doubtful], values, points[doubtful], "squeeze is above log_density")
            refuse_excess(sure, base + bound, points, "the envelope is below squeeze")
        top = base[doubtful] + bound
        refuse_excess(
            values, top, points[doubtful], "log_bound is too low: the envelope is below the density"
        )
        accepted[doubtful] = top - slack[doubtful] < values
        return points[accepted]

    return job.collect(propose, density, exact=not empirical)


def importance_resampling(
    log_density: Callable[[Any], Any],
    draws: int,
    *,
    proposal: Any,
    pool: int | None = None,
    replace: bool = True,
    relative: bool = False,
    rng: Seed = None,
    compile: bool | None = None,
    threads: int | None = None,
) -> Draws:
    """Sampling importance resampling (Rubin 1987): approximate draws, without any bound.

    Parameters
    ----------
    log_density, proposal, relative
        As for ``rejection``.
    pool
        The number of proposals that are weighted and resampled. By default 20 for each draw.
    replace
        Without replacement no draw repeats, but the law leans towards the proposal unless the
        pool is much larger than the draws.
    """
    job, law = Job(draws, rng, compile, threads), one_law(proposal)
    size = 20 * job.draws if pool is None else validate.count(pool, "pool")
    validate.fits_in_memory(8 * size * (4 + math.prod(law._event)), "pool")
    replace, relative = (
        bool(validate.switch(replace, "replace")),
        bool(validate.switch(relative, "relative")),
    )
    density = job.evaluator(log_density, typical_point(law))
    points = law.sample(size, rng=job.rng)
    with np.errstate(all="ignore"):
        log_weights = refuse_nan(Ratio(density, law, relative)(points), points)
        weights = np.exp(log_weights - log_weights.max())
    if (possible := np.count_nonzero(weights > 0)) < (1 if replace else job.draws):
        raise ValueError(
            f"log_density gives weight to only {possible} of the pool of {size:,}; widen proposal "
            "or pool"
        )
    worth = weights.sum() ** 2 / np.sum(weights**2)
    if worth < job.draws * (1 if replace else 5):
        warn(
            f"The pool of {size:,} is worth only {worth:,.0f} draws, too few to resample "
            f"{job.draws:,} from. "
            "Enlarge pool, or bring proposal closer to the target.",
            ConvergenceWarning,
        )
    drawn = points[job.rng.choice(size, job.draws, replace, weights / weights.sum())]
    return unnamed(
        drawn,
        density.engine,
        density.evaluations,
        rate=job.draws / size,
        exact=False,
        worth=1 / (1 / worth + 1 / job.draws),
    )
