"""Parameters and combinations at which the usual formulas and searches go wrong."""

import math

import mpmath
import numpy as np
import pytest
from scipy import stats

from compstat import dist as d
from support.calculus import assert_compiles_right
from support.checks import assert_follows


@pytest.mark.parametrize(
    ("law", "peer"),
    [
        (d.Binomial(10, 0.9), stats.binom(10, 0.9)),
        (d.Binomial(100, 0.8), stats.binom(100, 0.8)),
        (d.DiscreteUniform(1, 6), stats.randint(1, 7)),
        (d.BetaBinomial(12, 5, 2), stats.betabinom(12, 5, 2)),
        (d.Hypergeometric(40, 9, 25), stats.hypergeom(49, 40, 25)),
        (d.Poisson(11), stats.poisson(11)),
    ],
)
def test_quantiles_of_counts_one_at_a_time(law, peer):
    """In a vector, one search that is still open keeps all the others going."""
    for q in np.arange(0.013, 1, 0.04):
        assert (law.ppf(q), law.isf(q)) == (peer.ppf(q), peer.isf(q))


def test_counts_that_are_bounded_above_alone():
    law = stats.skellam(3, 4)
    assert d.Truncated(law, high=0).mean() == pytest.approx(law.expect(ub=0, conditional=True))


BIG = 10**14
CHOOSE, LOG = mpmath.binomial, mpmath.log


@pytest.mark.parametrize(
    ("law", "x", "exact"),
    [
        (d.Poisson(BIG), BIG + 10**7, lambda k: k * LOG(BIG) - BIG - mpmath.loggamma(k + 1)),
        (d.Poisson(2e5), 150_000, lambda k: k * LOG(2e5) - 2e5 - mpmath.loggamma(k + 1)),
        (d.Poisson(2e5), 3, lambda k: k * LOG(2e5) - 2e5 - mpmath.loggamma(k + 1)),
        (d.Binomial(BIG, 0.5), BIG // 2 + 10**7, lambda k: LOG(CHOOSE(BIG, k)) - BIG * LOG(2)),
        (
            d.NegativeBinomial(BIG, 0.5),
            BIG + 10**7,
            lambda k: LOG(CHOOSE(BIG + k - 1, k)) - (BIG + k) * LOG(2),
        ),
        (
            d.Hypergeometric(BIG, BIG, BIG),
            BIG // 2 + 10**6,
            lambda k: LOG(CHOOSE(BIG, k) ** 2 / CHOOSE(2 * BIG, BIG)),
        ),
        (d.Gamma(BIG), BIG + 1e7, lambda x: (BIG - 1) * LOG(x) - x - mpmath.loggamma(BIG)),
        (
            d.InverseGamma(BIG, scale=BIG),
            1.0,
            lambda x: BIG * LOG(BIG) - BIG - mpmath.loggamma(BIG),
        ),
        (d.Beta(BIG, BIG), 0.5, lambda x: (2 * BIG - 2) * LOG(x) - LOG(mpmath.beta(BIG, BIG))),
        (d.Cauchy(), 1e200, lambda x: -LOG(mpmath.pi * x**2)),
        (d.StudentT(2), 1e200, lambda x: -1.5 * LOG(2 + x**2)),
        (d.Slash(), 1e200, lambda x: -LOG(mpmath.sqrt(2 * mpmath.pi) * x**2)),
    ],
)
def test_densities_keep_their_digits(law, x, exact):
    with mpmath.workdps(50):
        assert law.logpdf(x) == pytest.approx(float(exact(mpmath.mpf(x))), rel=1e-11)


def test_a_density_whose_terms_overflow_is_zero():
    assert d.Gamma(7, scale=1e-300).logpdf(1e10) == -np.inf
    assert d.Gamma(1e7, scale=1e-300).logpdf(1e10) == -np.inf
    assert d.Weibull(3, scale=1e-300).logpdf(1e10) == -np.inf
    assert d.Gumbel(1e30, 1e-300).logpdf(0) == -np.inf


def test_tails_of_a_large_gamma_law():
    law, k = d.Poisson(1e7), 1e7 + 16_000
    tail = stats.poisson(1e7).pmf(np.arange(k + 1, k + 30_000)).sum()
    assert law.sf(k) == pytest.approx(tail, rel=1e-6, abs=0)
    assert 1 - law.cdf(k) == pytest.approx(tail, rel=1e-6, abs=0)
    assert d.Gamma(k + 1).ppf(tail) == pytest.approx(1e7, abs=0.01)
    assert d.InverseGamma(k + 1, scale=1e7).isf(tail) == pytest.approx(1, abs=1e-9)


def test_far_quantiles():
    assert d.StudentT(1).ppf(1e-200) == pytest.approx(-1e200 / math.pi)
    assert d.StudentT(1).cdf(-1e200) == pytest.approx(1e-200 / math.pi, abs=0, rel=1e-9)
    # The distribution function starts as 10 x**3.
    assert d.Beta(3, 3).ppf(1e-149) == pytest.approx(1e-50, abs=0, rel=1e-9)
    assert d.F(6, 6).ppf(1e-149) == pytest.approx(1e-50, abs=0, rel=1e-9)
    middle = stats.beta(3, 3).expect(lambda u: stats.cauchy.ppf(u) ** 2)
    assert d.Cauchy().order_statistic(3, 5).var() == pytest.approx(middle)


@pytest.mark.parametrize("law", [d.Normal(0, 1e20), d.Cauchy(0, 1e15), d.Logistic(3, 1e12)])
def test_a_sliver_of_a_wide_law_is_uniform(law):
    sliver = law.truncated(0, 2)
    found = sliver.pdf(1), sliver.cdf(0.6), sliver.ppf(0.3), sliver.mean(), sliver.var()
    assert found == pytest.approx((0.5, 0.3, 0.6, 1, 1 / 3), rel=1e-9)
    assert_follows(sliver.sample(5000, rng=1), stats.uniform(0, 2))


def test_moments_across_a_gap_between_modes():
    law = d.Mixture([d.Normal(-10), d.Normal(10)], [0.3, 0.7]).truncated(low=-50)
    assert (law.mean(), law.var()) == pytest.approx((4, 85), rel=1e-8)


def test_moments_return_once_the_heavy_tail_is_cut():
    law = d.Mixture([d.Normal(), d.Pareto(shape=0.5)], [0.5, 0.5]).truncated(high=9)
    mass = 1 + 2 / 3
    assert law.mean() == pytest.approx(2 / mass)
    assert law.var() == pytest.approx((1 + 26 / 3) / mass - (2 / mass) ** 2)


def test_a_traced_count_truncated_far_out():
    def logp(rate):
        return d.Poisson(rate[0]).truncated(low=30).logpdf(31)

    for rate in (1.0, 12.0, 80.0):
        assert_compiles_right(logp, np.array([rate]))


def test_sums():
    mixed = d.Mixture([d.Normal(-10), d.Normal(10)], [0.3, 0.7])
    wide = stats.norm(0, math.sqrt(901)).pdf
    assert (d.Normal(0, 30) + mixed).pdf(25) == pytest.approx(0.3 * wide(35) + 0.7 * wide(15))
    assert (stats.poisson(3) + d.Poisson(2)).pdf(2) == pytest.approx(stats.poisson(5).pmf(2))
    assert (d.Poisson([1, 1e6]) + d.Poisson(3)).cdf([2, 1e6]) == pytest.approx(
        stats.poisson([4, 1e6 + 3]).cdf([2, 1e6])
    )
    for rate in (np.array([2.0, 5.0]), 1e6):
        law, terms = d.Charlier(3, 0.4, rate), list(enumerate(stats.binom(3, 0.4).pmf(range(4))))
        for ours, theirs in ((law.pdf, "pmf"), (law.cdf, "cdf"), (law.sf, "sf")):
            formula = getattr(stats.poisson(rate), theirs)
            assert ours(rate) == pytest.approx(sum(p * formula(rate - j) for j, p in terms))


def test_scipy_laws_with_fractional_values():
    listed = stats.rv_discrete(values=([0.5, 1.5, 4], [0.2, 0.2, 0.6]))
    assert set(d.Truncated(listed, low=1).sample(200, rng=1)) == {1.5, 4}
    assert set(d.Mixture([stats.bernoulli(0.5, loc=0.5)], [1]).sample(50, rng=1)) == {0.5, 1.5}


def test_points_that_are_no_covariance_matrix_or_corner():
    wishart = d.Wishart(3, np.eye(2))
    assert wishart.logpdf([[1, 5], [0, 1]]) == wishart.logpdf([[np.inf, 0], [0, 1]]) == -np.inf
    normal = d.MultivariateNormal([0, 0], np.eye(2))
    for law in (normal, normal.truncated(0, 1)):
        with pytest.raises(ValueError, match="x must end in the shape"):
            law.cdf([0.5])


def test_a_process_that_dies_out_early():
    assert d.PoissonProcess(lambda t: 50 * np.exp(-t)).count(1e9).mean() == pytest.approx(50)


@pytest.mark.parametrize(
    ("process", "message"),
    [
        (d.PoissonProcess(mean=lambda t: t + 5), "mean must be 0 at time 0"),
        (d.PoissonProcess(mean=np.sin), "mean must not fall"),
        (d.PoissonProcess(lambda t: 1 / t), "finite integral"),
    ],
)
def test_impossible_processes(process, message):
    with pytest.raises(ValueError, match=message):
        process.count(3, start=2)
