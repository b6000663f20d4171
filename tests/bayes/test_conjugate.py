"""Closed forms against quadrature of SciPy's densities."""

import math

import numpy as np
import pytest
from scipy import integrate, special, stats

import compstat as cs
from compstat import dist
from compstat.bayes import (
    bayes_factor,
    compare,
    conjugate,
    credible_set,
    jeffreys_prior,
    profile_likelihood,
)
from support.checks import assert_follows, assert_mean, assert_within_error

Y = np.array([1.2, 0.4, 2.9, 1.7, 0.8])
TIMES, COUNTS = np.cumsum(Y), np.array([3, 0, 5])

# The prior, the call, the log likelihood, a new observation and its density.
MODELS = {
    "bernoulli": (
        stats.beta(2, 3),
        ([1, 0, 1], "bernoulli", {}),
        lambda p: math.log(p * p * (1 - p)),
        1,
        lambda p: p,
    ),
    "binomial": (
        stats.beta(2, 3),
        (COUNTS, "binomial", {"trials": [5, 4, 6]}),
        lambda p: stats.binom.logpmf(COUNTS, [5, 4, 6], p).sum(),
        0,
        lambda p: 1 - p,
    ),
    "poisson": (
        stats.gamma(2, scale=3),
        (COUNTS, "poisson", {"exposure": [1, 2, 3]}),
        lambda r: stats.poisson.logpmf(COUNTS, r * np.arange(1, 4)).sum(),
        2,
        lambda r: stats.poisson.pmf(2, r),
    ),
    "exponential": (
        stats.expon(scale=2),
        (Y, "exponential", {}),
        lambda r: 5 * math.log(r) - 7 * r,
        1.5,
        lambda r: r * math.exp(-1.5 * r),
    ),
    "process": (
        stats.gamma(2),
        (TIMES, "process", {"end": 9}),
        lambda r: 5 * math.log(r) - 9 * r,
        1.5,
        lambda r: r * math.exp(-1.5 * r),
    ),
    "mean": (
        stats.norm(3, 2),
        (Y, "normal", {"scale": 0.7}),
        lambda m: stats.norm.logpdf(Y, m, 0.7).sum(),
        2,
        lambda m: stats.norm.pdf(2, m, 0.7),
    ),
    "variance": (
        stats.invgamma(3, scale=2),
        (Y, "normal", {"loc": 1}),
        lambda v: stats.norm.logpdf(Y, 1, v**0.5).sum(),
        2,
        lambda v: stats.norm.pdf(2, 1, v**0.5),
    ),
}


@pytest.mark.method("T-4.2.1", "T-4.2.3", "GH-1.5b")
@pytest.mark.parametrize("name", MODELS)
def test_posterior_evidence_and_predictive(name):
    prior, (data, likelihood, design), log_likelihood, new, density = MODELS[name]

    def total(function):
        return integrate.quad(
            lambda x: function(x) * math.exp(log_likelihood(x)) * prior.pdf(x),
            *prior.support(),
            epsabs=0,
        )[0]

    result, evidence = conjugate(prior, data, likelihood, **design), total(lambda x: 1)
    assert result.log_evidence == pytest.approx(math.log(evidence))
    assert result.law.pdf(0.6) == pytest.approx(
        math.exp(log_likelihood(0.6)) * prior.pdf(0.6) / evidence
    )
    assert result.predictive().pdf(new) == pytest.approx(total(density) / evidence)
    assert result.summary()["mean"][0] == pytest.approx(total(lambda x: x) / evidence)
    same = {key: x for key, x in design.items() if key in ("scale", "loc")} | (
        {"trials": 1} if name == "binomial" else {}
    )
    assert conjugate(result.law, new, likelihood, **same).log_evidence == pytest.approx(
        result.predictive().logpdf(new)
    )
    assert conjugate(prior, [], likelihood, **same).predictive().pdf(new) == pytest.approx(
        prior.expect(density)
    )


@pytest.mark.method("T-4.2.1", "T-4.2.3")
def test_counts_in_categories():
    result = conjugate(dist.Dirichlet([1, 2, 3]), COUNTS, "multinomial")
    assert result.log_evidence == pytest.approx(
        stats.dirichlet_multinomial.logpmf(COUNTS, [1, 2, 3], 8)
    )
    assert result.predictive(trials=2).pdf([1, 0, 1]) == pytest.approx(2 * 4 / 14 * 8 / 15)
    assert conjugate("jeffreys", [COUNTS, COUNTS], "multinomial").law.mean() == pytest.approx(
        np.array([6.5, 0.5, 10.5]) / 17.5
    )


@pytest.mark.method("T-4.2.1", "GH-1.5b")
def test_a_normal_mean_and_variance():
    reference = conjugate("reference", Y + 1e8, "normal")
    assert reference.log_evidence is None
    assert reference.law.marginal(0).ppf([0.025, 0.975]) - 1e8 == pytest.approx(
        stats.ttest_1samp(Y, 0).confidence_interval()
    )
    assert conjugate("jeffreys", Y, "normal").law.marginal(1).mean() == pytest.approx(
        5 * Y.var() / 3
    )
    assert conjugate("flat", Y, "normal", scale=2).law.std() == pytest.approx(2 / 5**0.5)
    prior = dist.NormalInverseGamma(1, count=2, shape=3, scale=4)
    result = conjugate(prior, Y, "normal")
    assert result.log_evidence == pytest.approx(
        stats.multivariate_t(np.ones(5), 4 / 3 * (np.eye(5) + 0.5), 6).logpdf(Y)
    )
    assert conjugate(result.law, 2, "normal").log_evidence == pytest.approx(
        result.predictive().logpdf(2)
    )
    assert prior.logpdf([0.3, 2]) == pytest.approx(
        stats.invgamma(3, scale=4).logpdf(2) + stats.norm(1, 1).logpdf(0.3)
    )
    draws = prior.sample(20_000, rng=1)
    assert_follows(draws[:, 0], stats.t(6, 1, (2 / 3) ** 0.5))
    assert_follows((draws[:, 0] - 1) / np.sqrt(draws[:, 1] / 2), stats.norm())
    assert_mean(draws, prior.mean())


@pytest.mark.method("T-4.2.3")
def test_a_model_check(backend):
    def switches(x):
        return np.sum(x[1:] != x[:-1])

    data, outcomes = np.array([1, 1, 1, 0, 0, 0, 0, 1]), np.indices([2] * 8).reshape(8, -1).T
    chances = special.beta(5 + outcomes.sum(axis=1), 13 - outcomes.sum(axis=1)) / special.beta(5, 5)
    truth = chances @ [switches(x) >= 2 for x in outcomes]
    assert_within_error(
        conjugate("flat", data, "bernoulli").check(switches, rng=1), truth, resolution=0.004
    )
    assert conjugate("jeffreys", [0, 0, 0, 30, 0, 25], "poisson").check(np.var, rng=1).value == 0


def test_missing_data_are_refused_or_omitted():
    with pytest.raises(ValueError, match="nan_policy"):
        conjugate("flat", [1, np.nan], "poisson")
    law = conjugate("flat", [1, np.nan, 3], "binomial", trials=[2, 9, 4], nan_policy="omit").law
    assert law.mean() == 5 / 8


@pytest.mark.method("LLC-1.2.2", "T-4.2.4", "GH-1.5b")
def test_bayes_factors_and_their_scale():
    fair = stats.binom.logpmf(63, 100, 0.5)
    factor = bayes_factor(fair, conjugate("jeffreys", 63, "binomial", trials=100))
    assert (factor.value, factor.strength) == (pytest.approx(0.411415, abs=1e-6), "slight")
    words = [bayes_factor(0, math.log(x)).strength for x in (3.1, 3.3, 1 / 11, 99, 101)]
    assert words == ["slight", "substantial", "strong", "strong", "decisive"]
    priors = {
        a: conjugate(dist.Beta(a, 1 - a), 63, "binomial", trials=100) for a in (1e-6, 0.5, 1 - 1e-6)
    }
    table = compare({"fair": fair, **priors}).summary()
    assert table["evidence_against"].to_list() == ["slight", "decisive", None, "decisive"]


@pytest.mark.method("J-7.5.1")
def test_model_probabilities_from_a_samplers_visits():
    visits = [11700, 11805, 12287, 12496, 12412, 13110, 12856, 13334]
    used = np.array([8.7858, 8.6212, 2.3912, 4.7222, 1.5793, 4.3068, 0.9807, 0])
    result = compare(np.log(visits) - used)
    factors = [-3.872399, -3.797034, -1.074, -2.079015, -0.717, -1.877777, -0.441767, 0]
    assert result.summary()["log10_bayes_factor"].to_list() == pytest.approx(factors, abs=1e-6)
    assert result.probabilities[7] == pytest.approx(0.602524, abs=1e-6)
    assert [*result.with_prior(np.exp(used)).probabilities.values()] == pytest.approx(
        np.divide(visits, 1e5)
    )


@pytest.mark.method("LLC-1.2.1", "GH-1.5a")
@pytest.mark.parametrize(
    "posterior", [dist.Normal(3), stats.norm(3), lambda x: -((x - 3) ** 2) / 2]
)
def test_every_kind_of_set_for_a_normal_law(backend, posterior):
    for kind, ends in {
        "central": (-1.959964, 1.959964),
        "hpd": (-1.959964, 1.959964),
        "lower": (-np.inf, 1.644854),
        "upper": (-1.644854, np.inf),
    }.items():
        assert np.subtract([*credible_set(posterior, kind=kind)], 3) == pytest.approx(
            ends, abs=1e-6
        )


@pytest.mark.method("LLC-1.2.1", "GH-1.5a")
def test_highest_density_sets_have_equal_ends_and_any_number_of_pieces():
    two = dist.Mixture([dist.Normal(), dist.Normal(9, 2)], [0.6, 0.4])
    for law, pieces, given in [
        (dist.Gamma(3), 1, None),
        (dist.Beta(0.5, 0.7), 2, None),
        (two, 2, None),
        (two, 2, two.logpdf),
    ]:
        result = credible_set(given or law, kind="hpd", level=0.8)
        assert len(result.intervals) == pieces
        assert np.diff(law.cdf(result.intervals)).sum() == pytest.approx(0.8, abs=1e-8)
        inner = result.intervals[~np.isin(result.intervals, law.support())]
        assert law.logpdf(inner) == pytest.approx([result.threshold] * len(inner), abs=1e-7)
    assert (4 in result, 9 in result) == (False, True)
    assert [*credible_set(dist.Exponential(rate=1), kind="hpd")] == pytest.approx([0, math.log(20)])
    assert [*credible_set(dist.Uniform(), kind="hpd")] == pytest.approx([0.025, 0.975], abs=1e-4)
    apart = credible_set(
        dist.Mixture([dist.Uniform(), dist.Uniform(5, 7)], [0.5, 0.5]), kind="hpd", level=0.9
    )
    assert apart.intervals.ravel() == pytest.approx([0, 1, 5, 6.6], abs=1e-4)


@pytest.mark.method("LLC-1.2.1")
def test_likelihood_sets_do_not_depend_on_the_scale():
    def log_likelihood(rate):
        return 4 * np.log(rate) - 2 * rate

    plain = credible_set(dist.Gamma(6, rate=3), kind="likelihood", log_likelihood=log_likelihood)
    logged = credible_set(
        lambda u: 6 * u - 3 * np.exp(u),
        kind="likelihood",
        log_likelihood=lambda u: log_likelihood(np.exp(u)),
    )
    assert np.exp(logged.intervals) == pytest.approx(plain.intervals)
    assert np.diff(log_likelihood(plain.intervals)) == pytest.approx(0, abs=1e-8)


@pytest.mark.method("LLC-1.2.1")
def test_sets_of_counts_and_of_vectors():
    counts = credible_set(dist.Poisson(4.5), kind="hpd", level=0.8)
    assert ([*counts], counts.probability) == (
        [2, 7],
        pytest.approx(stats.poisson(4.5).pmf(range(2, 8)).sum()),
    )
    assert [*credible_set(dist.Poisson(4.5), level=0.8)] == list(stats.poisson(4.5).interval(0.8))
    region = credible_set(dist.MultivariateNormal([0, 0], np.eye(2)), kind="hpd", rng=1)
    assert abs(region.threshold - math.log(0.05 / (2 * np.pi))) < 4.4 * region.standard_error < 0.1


@pytest.mark.method("LLC-1.1.2", "GH-1.5b")
def test_jeffreys_priors_are_roots_of_the_information():
    x = np.array([-1.0, 0.5, 2])

    def logistic_information(beta):
        design = np.column_stack([np.ones(3), x])
        p = special.expit(design @ beta)
        return np.linalg.det(design.T * (p * (1 - p)) @ design)

    for family, init, points, information in [
        (lambda p: dist.Binomial(10, p), 0.5, [1e-7, 0.3, 0.999], lambda p: 10 / (p * (1 - p))),
        (dist.Poisson, cs.Positive(1), [1e-3, 400], lambda rate: 1 / rate),
        (lambda m: stats.cauchy(m), 0, [0, 1e6], lambda m: 0.5),
        (
            lambda v: dist.Normal(v[0], np.sqrt(v[1])),
            [0, 1],
            [[0, 1e-6], [5, 9]],
            lambda v: 1 / (2 * v[1] ** 3),
        ),
        (lambda a: dist.Gamma(a), 1, [0.3, 7], lambda a: special.polygamma(1, a)),
        (
            lambda b: dist.Bernoulli(special.expit(b[0] + b[1] * x)),
            [0, 0],
            [[1, -2]],
            logistic_information,
        ),
        (
            lambda p: dist.Multinomial(4, p),
            cs.Simplex([0.2, 0.3, 0.5]),
            [[0.1, 0.1, 0.8]],
            lambda p: 16 / np.prod(p),
        ),
        (
            lambda r: dist.MultivariateNormal([0, 0], [[1, r], [r, 1]]),
            0,
            [0.9],
            lambda r: (1 + r * r) / (1 - r * r) ** 2,
        ),
    ]:
        log_prior = jeffreys_prior(family, init)
        for point in points:
            assert log_prior(point) == pytest.approx(math.log(information(point)) / 2, abs=1e-6)
    assert (
        jeffreys_prior(lambda mu, sd: dist.Normal(mu, sd), {"mu": 0, "sd": cs.Positive(1)})(
            mu=0, sd=-1
        )
        == -np.inf
    )
    with pytest.raises(ValueError, match="support moves"):
        jeffreys_prior(lambda top: dist.Uniform(0, top), 1)


@pytest.mark.method("T-4.2.2")
@pytest.mark.parametrize("compile", [True, False])
def test_profiles_of_the_normal_model(backend, compile):
    def log_likelihood(mu, variance):
        return -2.5 * np.log(variance) - np.sum((Y - mu) ** 2) / (2 * variance)

    init, means = {"mu": 0.0, "variance": cs.Positive(1.0)}, np.array([-3, 1, 1.4, 9])
    profile = profile_likelihood(log_likelihood, init, "mu", means, compile=compile)
    assert profile == pytest.approx(-2.5 * np.log(Y.var() + (means - 1.4) ** 2) - 2.5)
    plugged = profile_likelihood(log_likelihood, init, "mu", means, plug_in=True, compile=compile)
    assert plugged == pytest.approx([log_likelihood(mu, Y.var()) for mu in means])
    assert profile_likelihood(
        log_likelihood, init, "variance", 3, compile=compile
    ) == pytest.approx(log_likelihood(1.4, 3))


@pytest.mark.parametrize(
    ("call", "named"),
    [
        (lambda: conjugate(dist.Normal(), [1], "poisson"), "prior must be one cs.dist.Gamma"),
        (lambda: conjugate("flat", [3], "binomial"), "trials"),
        (lambda: conjugate("flat", [3], "bernoulli"), "data must not exceed"),
        (lambda: conjugate("flat", [1.5], "poisson"), "data"),
        (lambda: conjugate("flat", [1], "poisson", scale=1), "scale"),
        (lambda: conjugate("reference", [1], "normal"), "too few"),
        (lambda: conjugate("flat", [2, 1], "process"), "increase"),
        (
            lambda: bayes_factor(0, conjugate("flat", [1], "poisson")),
            "second has an improper prior",
        ),
        (lambda: compare([0, 1], prior=[1]), "prior"),
        (lambda: credible_set(dist.Normal(), level=95), "level"),
        (lambda: credible_set(dist.Normal(), kind="likelihood"), "log_likelihood"),
        (lambda: credible_set(lambda x: 0 * x), "posterior still has mass"),
        (lambda: profile_likelihood(lambda x: -x @ x, [0, 0], "y", 1), "parameter"),
    ],
)
def test_bad_input_is_named(call, named):
    with pytest.raises((TypeError, ValueError), match=named):
        call()


def test_a_profile_whose_other_parameter_ends_on_its_bound(backend):
    def spread(mu, tau):
        return np.sum(dist.Normal(mu, np.sqrt(4 + tau**2)).logpdf(Y))

    profile = profile_likelihood(spread, {"mu": 0.0, "tau": cs.Positive(1.0)}, "mu", [1, 1.5])
    assert profile == pytest.approx([spread(1, 0), spread(1.5, 0)], abs=1e-6)


def test_a_jeffreys_prior_holds_up_to_its_bounds(rust):
    prior = jeffreys_prior(dist.Bernoulli, cs.Interval(0.5, low=0, high=1))
    for p in (1e-12, 1 - 1e-6):
        assert prior(p) == pytest.approx(-math.log(p * (1 - p)) / 2, abs=1e-4)
