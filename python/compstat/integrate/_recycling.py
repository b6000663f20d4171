"""Rao-Blackwellised rejection sampling, in which the rejected proposals count too."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .. import _validate as validate
from .. import _weights
from .._backend import kernels
from .._evaluate import Evaluator
from .._form import Form
from .._recipe import Recipe, joined, rehearse
from .._validate import Floats
from ..random._generator import Seed
from ..sampling._envelope import Ratio, one_law, typical_point
from ..sampling._job import refuse_excess, refuse_nan
from ._estimate import WeightedEstimate
from ._stream import Plan, refuse_undefined, shaped

_MOST_PROPOSALS = 20_000_000


def recycled_rejection(
    function: Callable[[Any], Any],
    log_density: Callable[[Any], Any],
    *,
    proposal: Any,
    draws: int = 10_000,
    log_bound: float | None = None,
    rng: Seed = None,
    compile: bool | None = None,
    threads: int | None = None,
) -> WeightedEstimate:
    """The mean of ``function`` from a rejection sampler that stops at ``draws`` acceptances.

    Each proposal is weighted by its chance of having been accepted, given all the proposals and
    where the run stopped (Casella and Robert 1996). That is unbiased, and has less variance than
    the mean of the accepted ones. The result keeps the proposals; their weights sum to ``draws``.
    The other arguments are those of ``cs.sampling.rejection``.
    """
    plan, law = (
        Plan(validate.count(draws, "draws", least=2), None, rng, compile, threads),
        one_law(proposal),
    )
    validate.function(function, "function")
    density = Evaluator(log_density, typical_point(law), "log_density", plan.compile, plan.threads)
    ratio = Ratio(density, law)
    if log_bound is None:
        bound = ratio.finite_supremum()[1] + 1e-7
    else:
        bound = validate.bounded(log_bound, "log_bound", -1e300, 1e300)
    generator, batches, accepted, proposed = plan.generator(0), [], 0, 0
    while accepted < draws:
        needed = 1.05 * (draws - accepted) * (proposed + 1) / (accepted + 1) + 16
        if proposed >= _MOST_PROPOSALS or (accepted > 100 and needed > 2 * _MOST_PROPOSALS):
            raise ValueError(
                f"draws needs more than {_MOST_PROPOSALS:,} proposals, all of which are kept; ask "
                "for fewer, or use importance"
            )
        count = int(min(needed, 1024 + 7 * proposed, 2**20))
        points = law.sample(count, rng=generator)
        with np.errstate(all="ignore"):
            logs = refuse_nan(ratio(points), points)
        refuse_excess(
            logs,
            np.full(count, bound),
            points,
            "log_bound is too low: the envelope is below the density",
        )
        successes = np.cumsum(bound - generator.standard_exponential(count) < logs)
        end = min(int(np.searchsorted(successes, draws - accepted)) + 1, count)
        batches.append((points[:end], np.minimum(logs[:end] - bound, 0)))
        accepted, proposed = accepted + int(successes[end - 1]), proposed + end
    points, logs = map(np.concatenate, zip(*batches, strict=True))
    weights = np.append(given_successes(logs[:-1], draws - 1), 1.0)

    form, used = Form.of(points[-1], "proposal"), weights > 0
    shape = Form.of(
        rehearse(lambda x, *_: form.call(function, x), np.ravel(points[-1])), "function"
    ).shapes["x"]
    recipe = Recipe(
        lambda x, _, adopt: joined([form.call(adopt(function), x)], "function"),
        form.size,
        math.prod(shape),
        "function",
        plan.compile,
    )
    values, own = recipe.at(points[used], plan.threads), weights[used]
    refuse_undefined(values, points[used], recipe, "function")
    gaps = values - (mean := own @ values / draws)
    # Beside the proposals' own variance, the stopping time still carries some of the uniforms'.
    spreads = own * (1 - own)
    variance = own**2 @ gaps**2 + (spreads @ gaps) ** 2 / (spreads.sum() or 1)
    with np.errstate(divide="ignore"):
        log_weights = np.log(weights)
    return WeightedEstimate(
        value=shaped(mean, shape),
        standard_error=shaped(np.sqrt(variance / (draws * (draws - 1))), shape),
        draws=proposed,
        degrees_of_freedom=draws - 1,
        weights="normalized",
        effective_size=_weights.effective_size(log_weights),
        pareto_k=_weights.pareto_k(log_weights, proposed),
        log_constant=None,
        points=points,
        log_weights=log_weights,
        engine="callback" if density.engine == "callback" else recipe.engine,
    )


def given_successes(log_chances: Floats, successes: int) -> Floats:
    """The chance that each of some independent trials succeeded, given how many did."""
    # A common factor in the odds changes nothing, and one is found that makes the count likely.
    low, high, shift = -1500.0, 1500.0, 0.0
    with np.errstate(all="ignore"):
        log_odds = log_chances - np.log(-np.expm1(log_chances))
        for _ in range(100):
            chances = 1 / (1 + np.exp(-log_odds - shift))
            excess, variance = chances.sum() - successes, chances @ (1 - chances)
            if excess**2 < 0.05 + variance:
                break
            low, high = (low, shift) if excess > 0 else (shift, high)
            newton = shift - excess / variance
            shift = newton if low < newton < high else (low + high) / 2
    weights = np.empty(len(chances))
    kernels.inclusion(chances, successes, weights)
    return weights
