"""Rejection under a given proposal, the search for envelopes, and importance resampling."""

import math

import numpy as np
import pytest
from scipy import integrate, special, stats

import compstat as cs
from compstat import dist as d
from compstat.sampling import envelope, importance_resampling, rejection
from support.checks import assert_counts_follow, assert_follows, assert_mean, assert_rate

N = 60_000
COUNTS = np.array([8, 3, 4, 3, 1, 7, 2, 6, 2, 7])
PRIOR = d.LogNormal(math.log(4), 0.5)


def normal(x):
    return -x * x / 2 - math.log(math.tau) / 2


def likelihood(rate):
    return COUNTS.sum() * np.log(rate) - len(COUNTS) * rate


def by_quadrature(log_density, low, high):
    x = np.linspace(low, high, 40_001)
    sums = integrate.cumulative_simpson(np.exp(log_density(x)), x=x, initial=0)
    return lambda draws: np.interp(draws, x, sums / sums[-1])


@pytest.mark.method("T-1.3.2", "LLC-1.4.2", "T-1.3.4b")
@pytest.mark.parametrize(
    ("log_density", "proposal", "between", "parameter", "bound"),
    [
        (d.Beta(2, 4).logpdf, d.Uniform(), None, None, 135 / 64),
        (d.Gamma(1.5).logpdf, lambda rate: d.Exponential(rate=rate), (0.01, 2), 2 / 3, 1.2573168),
        (normal, lambda s: d.Laplace(0, s), (0.1, 9), 1, 1.3154892),
        (normal, lambda s: stats.cauchy(0, s), (0.1, 9), 1, 1.5203469),
        (normal, d.Logistic(0, 0.648), None, None, 1.080846),
        (
            d.Normal().truncated(1).logpdf,
            lambda b: d.Exponential(rate=b).truncated(1),
            (0.5, 4),
            1.618034,
            1 / 0.8764687,
        ),
    ],
)
def test_the_books_envelopes(backend, log_density, proposal, between, parameter, bound):
    best = envelope(log_density, proposal, between=between, compile=True)
    assert math.exp(best.log_bound) == pytest.approx(bound, rel=1e-6)
    assert best.parameter == (parameter and pytest.approx(parameter, rel=1e-4))
    assert_rate(rejection(log_density, N, proposal=best, rng=1), 1 / bound)


@pytest.mark.method("GH-6.2.3a", "T-1.3.1", "J-4.5.2", "T-1.3.4b")
def test_a_known_bound_and_an_unknown_constant(backend):
    result = rejection(
        lambda x: 7 + np.log(x) + 3 * np.log1p(-x),
        N,
        proposal=d.Uniform(),
        log_bound=7 + math.log(1 / 8),
        rng=1,
    )
    assert_follows(result.draws, stats.beta(2, 4))
    assert_rate(result, 8 / 20)
    naive = rejection(
        lambda x: 0.0 if x > 1 else -np.inf,
        N,
        proposal=d.Normal(),
        log_bound=0,
        relative=True,
        rng=1,
    )
    assert_follows(naive.draws, stats.truncnorm(1, np.inf))
    assert_rate(naive, stats.norm.sf(1))


@pytest.mark.method("GH-6.2.3a")
def test_the_prior_as_the_envelope(backend):
    result = rejection(likelihood, N, proposal=PRIOR, relative=True, rng=1)
    assert_rate(result, 0.290139)
    assert_mean(np.c_[result.draws, (result.draws - 4.277460) ** 2], [4.277460, 0.625458**2])


@pytest.mark.method("GH-6.2.3a", "GH-6.2.3.1")
@pytest.mark.parametrize(
    "proposal", [d.MultivariateT(3, [0, 0], np.eye(2)), stats.multivariate_t([0, 0], np.eye(2), 3)]
)
def test_vectors_with_a_squeeze(backend, proposal):
    def squeeze(x):
        return np.log(np.maximum(1 - x @ x / 2, 0))

    result = rejection(lambda x: -x @ x / 2, N, proposal=proposal, squeeze=squeeze, rng=1)
    assert_follows(np.sum(result.draws**2, axis=1), stats.chi2(2))
    assert_rate(result, 1 / (math.exp(-1) * (5 / 3) ** 2.5))


def test_shares_and_counts(backend):
    shares = rejection(d.Dirichlet([2, 3, 4]).logpdf, N, proposal=d.Dirichlet([1, 1, 1]), rng=1)
    assert_follows(shares.draws[:, 0], stats.beta(2, 7))
    counts = rejection(d.Poisson(3).logpdf, N, proposal=d.Geometric(0.25), rng=1)
    assert_counts_follow(counts.draws, stats.poisson(3).cdf)


@pytest.mark.method("GH-6.2.3.1", "LLC-1.4.2")
def test_a_squeeze_saves_its_share_of_the_evaluations(backend):
    options = {"proposal": d.Laplace(), "log_bound": 0.5 + math.log(2), "rng": 1}
    result = rejection(
        lambda x: -x * x / 2,
        5 * N,
        squeeze=lambda x: np.log(np.maximum(1 - x * x / 2, 0)),
        **options,
    )
    assert_follows(result.draws, stats.norm)
    saved = 1 - result.evaluations / (5 * N / result.acceptance_rate)
    # The last batch overshoots by up to 2%.
    assert saved == pytest.approx((4 * math.sqrt(2) / 3) / (2 * math.exp(0.5)), abs=0.015)


@pytest.mark.method("J-4.5.2")
def test_the_empirical_supremum(backend):
    result = rejection(normal, N, proposal=d.Cauchy(), log_bound="empirical", rng=1)
    assert_follows(result.draws, stats.norm)
    assert_rate(result, 1 / 1.5203469)
    assert not result.exact


@pytest.mark.method("T-1.Dd", "T-1.6", "J-4.6")
def test_marginals_by_rejection_and_then_conditionals(backend):
    rng = cs.random.Generator(1)
    # Arnold and Strauss: a joint density proportional to exp(-x - 2y - 3xy).
    x = rejection(
        lambda x: -np.log(2 + 3 * x), N, proposal=d.Exponential(), relative=True, rng=rng
    ).draws
    y = d.Exponential(rate=2 + 3 * x).sample(rng=rng)
    assert_follows(by_quadrature(lambda y: -2 * y - np.log(1 + 3 * y), 0, 15)(y), stats.uniform)

    # Jones's hierarchy, with a = 1 and λ ~ IG(3, 2): λ given the data, and then μ given λ.
    data = np.array([0.3, 2.9, -1.2, 4.1, 1.5])
    spread = np.sum((data - data.mean()) ** 2)

    def marginal(v):
        return -2 * np.log(v + 1) - spread / (2 * (v + 1))

    variances = rejection(
        marginal, N, proposal=d.InverseGamma(3, scale=2), relative=True, rng=rng
    ).draws
    means = rng.normal(data.mean(), np.sqrt((variances + 1) / 5))
    posterior = [
        integrate.quad(lambda v, k=k: (v + 1) ** k * np.exp(marginal(v) - 2 / v) / v**4, 0, np.inf)[
            0
        ]
        for k in (0, 1)
    ]
    assert_mean((means - data.mean()) ** 2, posterior[1] / posterior[0] / 5)

    # A truncated normal pair: the first from its marginal, the second given the first.
    def fits(x):
        return np.log(special.ndtr((1 - 0.6 * x) / 0.8) - special.ndtr(-0.6 * x / 0.8))

    first = rejection(fits, N, proposal=d.Normal().truncated(-1, 2), relative=True, rng=rng).draws
    pairs = np.c_[first, d.Normal(0.6 * first, 0.8).truncated(0, 1).sample(rng=rng)]
    assert_mean(
        pairs, d.TruncatedMultivariateNormal([0, 0], [[1, 0.6], [0.6, 1]], [-1, 0], [2, 1]).mean()
    )


@pytest.mark.method("GH-6.3.1", "T-1.4", "T-1.Dc")
@pytest.mark.parametrize("replace", [True, False])
def test_importance_resampling(backend, replace):
    def sine(x):
        return 6 * np.log(np.sin(np.pi * x))

    result = importance_resampling(
        sine, 3000, proposal=d.Beta(2, 4), pool=300_000, replace=replace, rng=1
    )
    assert_follows(by_quadrature(sine, 1e-9, 1 - 1e-9)(result.draws), stats.uniform)
    assert (result.duplicates > 0, result.exact) == (replace, False)
    posterior = importance_resampling(
        likelihood, 5000, proposal=PRIOR, relative=True, replace=replace, rng=1
    )
    assert posterior.evaluations == 100_000
    assert abs(posterior.draws.mean() - 4.277460) < 4.4 * posterior.summary()["mcse"][0]


def test_a_poor_pool_is_reported(backend):
    with pytest.warns(cs.ConvergenceWarning, match="worth only"):
        importance_resampling(lambda x: -1e4 * x * x, 500, proposal=d.Normal(), rng=1)


def test_the_back_ends_agree(rust):
    assert cs.verify(rejection, normal, 5000, proposal=d.Cauchy(), rng=1)
    assert cs.verify(importance_resampling, normal, 500, proposal=d.Cauchy(), rng=1)
    assert cs.verify(envelope, normal, d.Cauchy())


def test_an_interrupt_carries_the_draws_so_far(rust):
    calls = iter(range(3000, -1, -1))

    def interrupted(x):
        if not next(calls):
            raise KeyboardInterrupt
        return -x * x / 2

    with pytest.raises(KeyboardInterrupt) as caught:
        rejection(interrupted, N, proposal=d.Cauchy(), log_bound=2, compile=False, rng=1)
    assert 100 < len(caught.value.partial.draws) < 3000


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (
            lambda: rejection(normal, 999, proposal=d.Cauchy(), log_bound=0.3),
            r"envelope is below the density at -?[01]\.\d",
        ),
        (
            lambda: rejection(normal, 999, proposal=d.Cauchy(), squeeze=lambda x: normal(x) + 1e-3),
            "squeeze .* at",
        ),
        (lambda: rejection(d.Cauchy().logpdf, 5, proposal=d.Normal()), "heavier tails"),
        (
            lambda: rejection(d.Gamma(0.5).logpdf, 5, proposal=d.Exponential(scale=2)),
            "keeps growing",
        ),
        (
            lambda: rejection(
                lambda x: -x @ x / 9, 5, proposal=d.MultivariateNormal([0, 0], np.eye(2))
            ),
            "heavier tails",
        ),
        (lambda: rejection(lambda x: -np.inf, 5, proposal=d.Normal()), "-inf wherever"),
        (lambda: rejection(lambda x: -np.inf, 5, proposal=d.Normal(), log_bound=0), "only 0 of"),
        (lambda: rejection(np.log, 99, proposal=d.Normal(), log_bound=99), "is nan at -"),
        (lambda: rejection(normal, 0, proposal=d.Normal()), "draws"),
        (lambda: rejection(normal, 5, proposal=d.Normal([0, 1])), "one law"),
        (lambda: rejection(normal, 5, proposal=normal), "proposal"),
        (lambda: envelope(normal, d.Laplace), "between"),
        (
            lambda: importance_resampling(normal, 5, proposal=d.Normal(), pool=3, replace=False),
            "pool",
        ),
    ],
)
def test_faults_are_named(backend, call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()
