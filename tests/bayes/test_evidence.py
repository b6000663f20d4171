import itertools
import math

import numpy as np
import pytest
from scipy import integrate, stats

import compstat as cs
from compstat import dist
from compstat.bayes import bayes_factor, log_evidence
from support.checks import assert_covers, assert_within_error, quietly

pytestmark = pytest.mark.method("T-4.2.5")

COUNTS, ALPHA = np.array([9, 2, 5]), np.array([2.0, 1, 3])
PRIOR, POSTERIOR = dist.Dirichlet(ALPHA), dist.Dirichlet(ALPHA + COUNTS)
TRUTH = stats.dirichlet_multinomial.logpmf(COUNTS, ALPHA, 16)


def multinomial(p):
    return dist.Multinomial(16, p).logpdf(COUNTS)


@pytest.mark.parametrize("method", ["importance", "prior", "bridge", "gelfand-dey"])
def test_estimators_match_the_dirichlet_multinomial_and_cover(rust, method):
    def run(seed):
        options = (
            {"sample": POSTERIOR.sample(1500, rng=1000 + seed)}
            if method in ("bridge", "gelfand-dey")
            else {"draws": 1500}
        )
        return log_evidence(
            multinomial,
            PRIOR,
            method=method,
            **options,
            **({} if method == "gelfand-dey" else {"rng": seed}),
        )

    runs = [run(seed) for seed in range(70)]
    assert_covers(runs, TRUTH)
    assert runs[0].standard_error < 0.06


@pytest.mark.parametrize("compile", [None, False])
def test_the_other_estimators(backend, compile):
    def run(**options):
        return log_evidence(multinomial, PRIOR, compile=compile, **options)

    assert run(method="laplace").value == pytest.approx(TRUTH, abs=0.06)
    weighted = run(method="weighted", weight=PRIOR, posterior=POSTERIOR, draws=50, rng=1)
    assert (weighted.value, weighted.standard_error) == pytest.approx((TRUTH, 0), abs=1e-12)
    narrow = dist.Dirichlet(1.5 * (ALPHA + COUNTS))
    assert_within_error(
        run(method="gelfand-dey", sample=POSTERIOR.sample(999, rng=1), weight=narrow),
        TRUTH,
        resolution=0.02,
    )
    assert_within_error(run(draws=999, rng=1), TRUTH, resolution=0.02)


def test_quadrature_with_priors_that_are_singular_or_heavy(backend):
    assert log_evidence(multinomial, PRIOR, method="quad").value == pytest.approx(TRUTH, abs=1e-8)
    edge = log_evidence(lambda p: dist.Binomial(5, p).logpdf(5), dist.Beta(0.5, 0.5), method="quad")
    assert edge.value == pytest.approx(stats.betabinom(5, 0.5, 0.5).logpmf(5), abs=1e-7)
    heavy = log_evidence(
        lambda mu: dist.Normal(mu, 3 / 7**0.5).logpdf(37.71 / 7), stats.cauchy(5, 2), method="quad"
    )
    assert math.exp(-heavy.value) == pytest.approx(7.84653775)


def test_the_harmonic_mean_is_right_for_weak_data_and_always_warns(backend):
    sample = dist.Normal(0.1, 0.9**0.5).sample(20_000, rng=1)
    with pytest.warns(cs.ConvergenceWarning, match="harmonic mean"):
        result = log_evidence(
            lambda mu: dist.Normal(mu, 3).logpdf(1), dist.Normal(), method="harmonic", sample=sample
        )
    assert_within_error(result, stats.norm(0, 10**0.5).logpdf(1), resolution=0.002)


def test_a_regression_from_a_fit_with_named_parameters(rust):
    rng = np.random.default_rng(1)
    design = rng.normal(size=(40, 4))
    y = design @ [1, 0, -2, 0.5] + rng.normal(size=40)

    def log_likelihood(beta, variance):
        return np.sum(dist.Normal(design @ beta, np.sqrt(variance)).logpdf(y))

    def log_prior(beta, variance):
        return dist.InverseGamma(3, scale=2).logpdf(variance) + np.sum(
            dist.Normal(0, 2 * np.sqrt(variance)).logpdf(beta)
        )

    truth = stats.multivariate_t(
        np.zeros(40), 2 / 3 * (np.eye(40) + 4 * design @ design.T), 6
    ).logpdf(y)
    init = {"variance": cs.Positive(1.0), "beta": np.zeros(4)}
    fit = quietly(
        cs.mcmc.sample,
        lambda beta, variance: log_likelihood(beta, variance) + log_prior(beta, variance),
        dict(reversed(init.items())),
        rng=1,
    )
    bridged, weighted = (
        log_evidence(log_likelihood, log_prior, init=init, sample=x, rng=1) for x in (fit, None)
    )
    for result in (bridged, weighted):
        assert_within_error(result, truth, resolution=0.01)
    assert bayes_factor(bridged, weighted).standard_error == math.hypot(
        bridged.standard_error, weighted.standard_error
    )


def test_a_dict_of_priors_may_be_discrete(backend):
    priors = {"rate": dist.Gamma(2), "k": dist.DiscreteUniform(0, 1)}
    result = log_evidence(
        lambda k, rate: dist.Poisson(np.array([1.0, 3.0])[k] * rate).logpdf(4),
        priors,
        method="prior",
        rng=1,
    )
    assert_within_error(
        result, math.log(stats.nbinom(2, [1 / 2, 1 / 4]).pmf(4).mean()), resolution=0.004
    )


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"method": "bridge"}, "needs sample"),
        ({"method": "laplace", "draws": 9}, "draws"),
        ({"method": "chib"}, "method"),
        ({"sample": np.ones((99, 2))}, "prior has the shapes"),
        ({"prior": PRIOR.logpdf}, "give init or sample"),
        ({"prior": 3}, "prior"),
    ],
)
def test_bad_input_is_named(options, named):
    with pytest.raises((TypeError, ValueError), match=named):
        log_evidence(multinomial, **{"prior": PRIOR} | options)


@pytest.mark.parametrize(
    ("likelihood", "prior", "peer", "cuts"),
    [
        (
            lambda m: dist.Normal(m * m, 0.3).logpdf(9),
            dist.Normal(0, 3),
            stats.norm(0, 3),
            [-4, -3, 0, 3, 4],
        ),
        (
            lambda m: dist.Normal(m).logpdf(0.3),
            dist.Laplace(0, 0.5),
            stats.laplace(0, 0.5),
            [-20, 0, 20],
        ),
        (
            lambda v: np.sum(dist.Normal(0, np.sqrt(v)).logpdf(COUNTS)),
            dist.InverseGamma(0.001, scale=0.001),
            stats.invgamma(0.001, scale=0.001),
            [0.1, 30, 1e3, 1e5, 1e7],
        ),
    ],
    ids=["two modes", "a kink at the mode", "a vague prior"],
)
def test_awkward_posteriors(backend, likelihood, prior, peer, cuts):
    truth = sum(
        integrate.quad(lambda x: np.exp(likelihood(x)) * peer.pdf(x), *ends, epsabs=0)[0]
        for ends in itertools.pairwise(cuts)
    )
    assert_within_error(log_evidence(likelihood, prior, rng=1), math.log(truth), resolution=0.02)


def test_an_estimate_that_may_not_be_a_logarithm_is_refused():
    estimate = cs.integrate.monte_carlo(np.square, dist.Normal(), rng=1)
    with pytest.raises(TypeError, match="logarithm"):
        bayes_factor(estimate, 0.0)
