"""Each law of one variable against SciPy's, or against an exact formula."""

import inspect
import itertools
import pickle

import mpmath
import numpy as np
import pytest
from scipy import integrate, special, stats

import compstat as cs
from compstat import dist as d
from support.calculus import assert_compiles_right
from support.checks import assert_counts_follow, assert_follows, assert_mean

COUNTS = np.arange(400)


def finite(pmf):
    """SciPy's law with these probabilities, up to a factor, at 0, 1, ..."""
    return stats.rv_discrete(values=(COUNTS[pmf > 0], pmf[pmf > 0] / pmf.sum()))


def generalised(rate, theta):
    mean = np.maximum(rate + theta * COUNTS, 0)
    logs = special.xlogy(COUNTS - 1, mean) - mean - special.gammaln(COUNTS + 1)
    return np.where(mean > 0, rate * np.exp(logs), 0)


def positive(pmf):
    return pmf * (COUNTS > 0)


def by_the_books_formula(term, terms):
    """Tian's alternating sums for zero-truncated counts, in enough digits to survive them."""
    with mpmath.workdps(80):
        pmf = [
            sum((-1) ** k * mpmath.binomial(terms, k) * term(y, terms - k) for k in range(terms))
            if terms <= y < 120
            else 0
            for y in COUNTS.tolist()
        ]
        return finite(np.array([float(p) if abs(p) > 1e-60 else 0.0 for p in pmf]))


def mixture(*parts):
    class Mixed(stats.rv_continuous):
        def _pdf(self, x):
            return sum(w * law.pdf(x) for w, law in parts)

        def _cdf(self, x):
            return sum(w * law.cdf(x) for w, law in parts)

        def _munp(self, n):
            return sum(w * law.moment(n) for w, law in parts)

    return Mixed()


F = mpmath.mpf
POISSON = stats.poisson(3).pmf(COUNTS)
LAWS = [
    (d.Normal(1, 2), stats.norm(1, 2)),
    (d.LogNormal(0.5, 0.7), stats.lognorm(0.7, scale=np.exp(0.5))),
    (d.InverseGaussian(mean=2, shape=5), stats.invgauss(0.4, scale=5)),
    (d.StudentT(5, 1, 2), stats.t(5, 1, 2)),
    (d.Cauchy(1, 2), stats.cauchy(1, 2)),
    (d.Logistic(1, 2), stats.logistic(1, 2)),
    (d.Laplace(1, 2), stats.laplace(1, 2)),
    (d.Gumbel(1, 2), stats.gumbel_r(1, 2)),
    (d.Gumbel(1, 2, minimum=True), stats.gumbel_l(1, 2)),
    (d.Uniform(-1, 3), stats.uniform(-1, 4)),
    (d.Triangular(0, 0, 3), stats.triang(0, 0, 3)),
    (d.Triangular(-1, 2, 3), stats.triang(0.75, -1, 4)),
    (d.Beta(2, 0.7), stats.beta(2, 0.7)),
    (d.Exponential(rate=4), stats.expon(scale=0.25)),
    (d.Gamma(0.6, rate=2), stats.gamma(0.6, scale=0.5)),
    (d.InverseGamma(5, scale=2), stats.invgamma(5, scale=2)),
    (d.ChiSquare(3), stats.chi2(3)),
    (d.InverseChiSquare(3), stats.invgamma(1.5, scale=0.5)),
    (d.F(3, 9), stats.f(3, 9)),
    (d.Weibull(1.7, scale=2), stats.weibull_min(1.7, scale=2)),
    (d.Rayleigh(2), stats.rayleigh(scale=2)),
    (d.Pareto(shape=4.5, minimum=2), stats.pareto(4.5, scale=2)),
    (d.Lomax(5.5, scale=2), stats.lomax(5.5, scale=2)),
    (d.Normal(1, 2).truncated(0, 6), stats.truncnorm(-0.5, 2.5, 1, 2)),
    (d.Normal().truncated(high=-8), stats.truncnorm(-np.inf, -8)),
    (d.Exponential(rate=2).truncated(1, 3), stats.truncexpon(4, 1, 0.5)),
    (d.Exponential().truncated(900), stats.expon(900)),
    (d.Truncated(stats.pareto(3), high=4), stats.truncpareto(3, 4)),
    (d.Mixture([d.Normal(-2), stats.norm(3, 2)], [0.3, 0.7]), mixture((0.3, stats.norm(-2)), (0.7, stats.norm(3, 2)))),
    (d.Normal(1, 3) + d.Normal(1, 4), stats.norm(2, 5)),
    (d.Sum([d.Exponential(rate=2)] * 3), stats.gamma(3, scale=0.5)),
    (d.Normal() + d.Exponential(scale=2), stats.exponnorm(2)),
    (d.Uniform() + d.Uniform(0, 3), stats.trapezoid(0.25, 0.75, 0, 4)),
    (d.Exponential().order_statistic(1, 4), stats.expon(scale=0.25)),
    (d.Uniform().order_statistic(3, 7), stats.beta(3, 5)),
    (d.Gumbel().order_statistic(10**6, 10**6), stats.gumbel_r(np.log(1e6))),
    (d.Categorical([0.2, 0.5, 0.3], [7, -1, 2]), stats.rv_discrete(values=([-1, 2, 7], [0.5, 0.3, 0.2]))),
    (d.Categorical([0.2, 0.8], [0.5, 2.5]), stats.rv_discrete(values=([0.5, 2.5], [0.2, 0.8]))),
    (d.Categorical([1], [4]), stats.randint(4, 5)),
    (d.DiscreteUniform(-2, 5), stats.randint(-2, 6)),
    (d.Bernoulli(0.3), stats.bernoulli(0.3)),
    (d.Binomial(20, 0.3), stats.binom(20, 0.3)),
    (d.BetaBinomial(20, 0.5, 2), stats.betabinom(20, 0.5, 2)),
    (d.Hypergeometric(12, 5, 9), stats.hypergeom(17, 12, 9)),
    (d.Poisson(3), stats.poisson(3)),
    (d.NegativeBinomial(2.5, 0.3), stats.nbinom(2.5, 0.3)),
    (d.NegativeBinomial(2.5, rate=0.5), stats.nbinom(2.5, 1 / 3)),
    (d.NegativeBinomial(mean=6, rate=0.5), stats.nbinom(3, 1 / 3)),
    (d.NegativeBinomial(2, mean=6), stats.nbinom(2, 0.25)),
    (d.Geometric(0.2), stats.nbinom(1, 0.2)),
    (d.Geometric(0.2, start=1), stats.geom(0.2)),
    (d.LogSeries(0.8), stats.logser(0.8)),
    (d.GeneralizedPoisson(3, 0.4), finite(generalised(3, 0.4))),
    (d.GeneralizedPoisson(3, -0.6), finite(generalised(3, -0.6))),
    (d.GeneralizedPoisson(1, 0.3).truncated(1), finite(positive(generalised(1, 0.3)))),
    (d.Poisson(3).truncated(1), finite(positive(POISSON))),
    (d.Poisson(0.01).truncated(1), finite(positive(stats.poisson(0.01).pmf(COUNTS)))),
    (d.Poisson(3).truncated(8, 11), finite(POISSON * (abs(COUNTS - 9.5) < 2))),
    (d.Binomial(9, 0.2).truncated(1), finite(positive(stats.binom(9, 0.2).pmf(COUNTS)))),
    (d.NegativeBinomial(0.5, 0.3).truncated(1), finite(positive(stats.nbinom(0.5, 0.3).pmf(COUNTS)))),
    (d.Poisson(3).zero_inflated(0.2), finite(0.8 * POISSON + 0.2 * (COUNTS == 0))),
    (d.Charlier(5, 0.3, 3), finite(np.convolve(POISSON, stats.binom(5, 0.3).pmf(COUNTS))[:400])),
    (d.Poisson(3).order_statistic(4, 4), finite(np.diff(np.r_[0, stats.poisson(3).cdf(COUNTS) ** 4]))),
    (d.Sum([d.Poisson(2).truncated(1)] * 4), by_the_books_formula(lambda y, j: F(2 * j) ** y / mpmath.factorial(y), 4)),
    (d.Sum([d.Binomial(5, 0.25).truncated(1)] * 3), by_the_books_formula(lambda y, j: mpmath.binomial(5 * j, y) / F(3) ** y, 3)),
    (d.Sum([d.NegativeBinomial(1.5, 0.5).truncated(1)] * 3), by_the_books_formula(lambda y, j: mpmath.binomial(y + 1.5 * j - 1, y) / F(2) ** y, 3)),
    (d.Sum([d.GeneralizedPoisson(1, 0.25).truncated(1)] * 2), by_the_books_formula(lambda y, j: j * (j + F(y) / 4) ** (y - 1) * mpmath.exp(-F(y) / 4) / mpmath.factorial(y), 2)),
]  # fmt: skip
each_law = pytest.mark.parametrize(
    ("ours", "theirs"), LAWS, ids=[repr(ours).split("<")[0] for ours, _ in LAWS]
)
SHARES = np.array([1e-4, 0.013, 0.17, 0.41, 0.63, 0.88, 0.9999])


@pytest.mark.method("GH-1.3", "T-A.1.1", "T-A.1.2", "T-A.1.3", "T-A.1.4", "T-A.1.5", "T-A.1.6")
@pytest.mark.method("T-A.2.1", "T-A.2.2", "T-A.2.3", "T-A.2.4", "T-A.2.5", "T-A.2.7", "T-1.Da")
@pytest.mark.method("T-1.Db", "T-1.Dd", "T-1.1.1", "T-1.5.4a")
@each_law
def test_formulas(ours, theirs):
    quantiles = theirs.ppf(SHARES)
    np.testing.assert_allclose(ours.ppf(SHARES), quantiles, rtol=1e-9)
    np.testing.assert_allclose(ours.isf(1 - SHARES), quantiles, rtol=1e-8)
    x = np.r_[quantiles, quantiles + 0.37, quantiles[0] - 1]
    density = theirs.pmf if ours.discrete else theirs.pdf
    np.testing.assert_allclose(ours.pdf(x), density(x), rtol=1e-9, atol=1e-15)
    steps = np.floor(x) if ours._counts else x
    np.testing.assert_allclose(ours.cdf(x), theirs.cdf(steps), rtol=1e-9, atol=1e-15)
    np.testing.assert_allclose(ours.sf(x), theirs.sf(steps), rtol=1e-9, atol=1e-14)
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(
            [ours.mean(), ours.var()], [theirs.mean(), theirs.var()], rtol=1e-7, atol=1e-12
        )

    odd = [-np.inf, np.inf, np.nan]
    np.testing.assert_array_equal(
        [ours.pdf(odd), ours.cdf(odd), ours.sf(odd)],
        [[0, 0, np.nan], [0, 1, np.nan], [1, 0, np.nan]],
    )
    assert tuple(ours.ppf([0, 1])) == ours.support()


@pytest.mark.method("GH-1.3", "T-1.1.1", "T-1.1.2", "T-1.5.4a", "J-4.5.1")
@each_law
def test_draws(backend, ours, theirs):
    draws = ours.sample(10**6 if backend == "rust" else 30_000, rng=1)
    if ours.discrete:
        assert draws.dtype == (np.int64 if ours._counts else np.float64)
        assert_counts_follow(draws, theirs.cdf)
    else:
        assert_follows(draws, theirs)
    assert np.isscalar(ours.sample(rng=1))
    again = pickle.loads(pickle.dumps(ours))
    np.testing.assert_array_equal(again.sample((2, 3), rng=1), ours.sample((2, 3), rng=1))


@pytest.mark.method("GH-6.2.1")
def test_slash(backend):
    law, x = d.Slash(1, 2), np.array([-30, 1, 1 + 1e-9, 2.5])
    mixed = [
        integrate.quad_vec(lambda u, f=f: f(u), 0, 1)[0]
        for f in (lambda u: stats.norm.pdf(x, 1, 2 / u), lambda u: stats.norm.cdf(x, 1, 2 / u))
    ]
    np.testing.assert_allclose([law.pdf(x), law.cdf(x)], mixed, rtol=1e-8)
    np.testing.assert_allclose(law.ppf(law.cdf(x)), x)
    assert_follows(law.sample(200_000, rng=1), law)


def test_far_tails_of_the_normal_law(backend):
    for sign, law in ((1, d.Normal().truncated(low=40)), (-1, d.Normal().truncated(high=-40))):
        draws = sign * law.sample(10_000, rng=1)
        assert 40 <= draws.min() <= draws.max() < 41
        assert_mean(draws, 40.024968847)
        assert law.mean() == pytest.approx(sign * 40.024968847)


def test_moments_that_a_tail_lacks():
    assert (d.Cauchy().truncated(0).mean(), d.StudentT(2).truncated(0).var()) == (np.inf, np.inf)
    assert d.Cauchy().truncated(0, 1).mean() == pytest.approx(np.log(2) * 2 / np.pi)
    assert np.isnan(d.Cauchy().order_statistic(1, 3).mean())


def test_array_parameters_broadcast(backend):
    rates, shares = np.array([0.05, 2.0, 30.0]), np.array([[0.1], [0.6]])
    for make in (
        lambda r, s: d.Poisson(r).truncated(1).zero_inflated(s),
        lambda r, s: d.GeneralizedPoisson(r, s),
        lambda r, s: d.Gamma(r).truncated(s, 40),
        lambda r, s: d.Categorical(np.stack(np.broadcast_arrays(s, 1 - s + 0 * r), axis=-1)),
    ):
        batch = make(rates, shares)
        draws = batch.sample((3000, 2, 3), rng=1)
        assert_mean(draws, batch.mean())
        for i, j in np.ndindex(2, 3):
            one = make(rates[j], shares[i, 0])
            found = [batch.pdf(1)[i, j], batch.sf(1)[i, j], batch.ppf(0.7)[i, j], batch.var()[i, j]]
            np.testing.assert_allclose(
                found, [one.pdf(1), one.sf(1), one.ppf(0.7), one.var()], rtol=1e-9
            )


K = np.array([1, 2, 5])
TRACED = [
    *(lambda x, law=law: law(x[0], x[1]).logpdf(x[2]) for law in (d.Normal, d.Cauchy, d.Logistic, d.Laplace, d.Slash, d.Gumbel, d.LogNormal, d.Beta, d.F)),
    *(lambda x, law=law: law(shape=x[0], scale=x[1]).logpdf(x[2]) for law in (d.Gamma, d.InverseGamma, d.Weibull)),
    *(lambda x, law=law: law(x[1]).logpdf(x[2]) for law in (d.ChiSquare, d.InverseChiSquare, d.Rayleigh, d.StudentT)),
    *(lambda x, law=law: law(x[0]).logpdf(K) for law in (d.Poisson, d.Geometric, d.LogSeries)),
    lambda x: d.Exponential(rate=x[0]).logpdf(x[1:]) + d.Uniform(x[0], x[1]).logpdf(x[2]),
    lambda x: d.Triangular(x[0], 1, x[1]).logpdf(x[2]) + d.Pareto(shape=x[1], minimum=x[0]).logpdf(x[2]),
    lambda x: d.InverseGaussian(mean=x[0], shape=x[1]).logpdf(x[2]),
    lambda x: d.Binomial(7, x[0]).logpdf(K) + d.Bernoulli(x[2]).logpdf([0, 1, 1]) + d.BetaBinomial(5, x[0], x[1]).logpdf(K),
    lambda x: d.NegativeBinomial(x[1], mean=x[0]).logpdf([0, 3]) + d.Categorical([x[0], 0, 1 - x[0]]).logpdf([0, 2]),
    lambda x: d.GeneralizedPoisson(x[1], x[0]).logpdf(K) + d.GeneralizedPoisson(2 * x[1], -x[0]).logpdf(K),
    lambda x: d.Normal(x[0], x[1]).truncated(x[0] / 2).logpdf(x[2]) + d.Normal(x[0]).truncated(-1, x[1]).logpdf(0),
    lambda x: d.Weibull(x[1]).truncated(x[0]).logpdf(1) + d.Gamma(3).truncated(0.1, 2).logpdf(x[2]) + d.Cauchy(x[0]).truncated(0).logpdf(1),
    lambda x: d.Poisson(x[1]).truncated(1).logpdf(K) + d.Poisson(x[1]).truncated(1, 6).logpdf(K),
    lambda x: d.Poisson(x[1]).zero_inflated(x[0]).logpdf([0, 2, 3]) + d.Charlier(3, x[0], x[1]).logpdf(K),
    lambda x: d.Mixture([d.Normal(x[1]), stats.laplace(0, 2)], [x[0], 1 - x[0]]).logpdf(x[2]),
    lambda x: (d.Normal(x[0]) + d.Normal(0, x[1])).logpdf(x[2]) + d.Normal(x[0]).order_statistic(2, 5).logpdf(x[2]),
]  # fmt: skip


@pytest.mark.parametrize("log_density", TRACED)
def test_logpdf_is_traced_in_its_point_and_its_parameters(backend, log_density):
    assert_compiles_right(
        lambda x: np.sum(log_density(x)), np.array([0.3, 1.7, 0.6]), [0.4, 2.3, 0.9]
    )


def test_laws_in_a_posterior(rust):
    counts = np.array([2, 0, 3, 1, 4])

    def log_density(rate):
        return d.Gamma(2, rate=1).logpdf(rate) + d.Poisson(rate).logpdf(counts).sum()

    fit = cs.mcmc.sample(log_density, 1.0, compile=True, draws=5000, rng=1)
    assert_follows(fit["x"][:, ::10], stats.gamma(12, scale=1 / 6))
    assert np.isnan(cs.compile(lambda s: d.Normal(0, s).logpdf(0.0) + 0 * s, 1.0)(-1))


SWEEP = [0, 1e-300, 1e-3, 0.5, 2, 1e4, 1e300, -1, np.inf, np.nan]
SIMPLE = [
    kind
    for kind in dict.fromkeys(type(law) for law, _ in LAWS)
    if not {"law", "laws", "values"} & set(inspect.signature(kind.__init__).parameters)
]


@pytest.mark.parametrize("kind", [*SIMPLE, d.Slash], ids=lambda kind: kind.__name__)
def test_every_parameter_is_refused_or_gives_numbers(rust, kind):
    names = [
        name
        for name in inspect.signature(kind.__init__).parameters
        if name not in ("self", "minimum", "start")
    ]
    names = {
        d.Exponential: ["rate"],
        d.Gamma: ["shape", "rate"],
        d.NegativeBinomial: ["n", "p"],
    }.get(kind, names)
    accepted = 0
    for values in itertools.product(SWEEP, repeat=len(names)):
        try:
            draws = kind(**dict(zip(names, values, strict=True))).sample(20, rng=1)
        except ValueError:
            continue
        accepted += 1
        assert np.isfinite(values).all()
        assert not np.isnan(draws).any(), values
        assert draws.dtype.kind == "f" or abs(draws).max() < 2**63 - 1, values
    assert accepted


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: d.Normal(scale=0), "scale"),
        (lambda: d.Normal([1, 2], [1, 2, 3]), "scale"),
        (lambda: d.Normal([1, 2]).sample(3), "size"),
        (lambda: d.Normal().ppf(1.5), "q"),
        (lambda: d.Normal().logpdf("a"), "x"),
        (lambda: d.Gamma(1, rate=1, scale=1), "one of rate"),
        (lambda: d.NegativeBinomial(p=0.5, mean=1), "takes n"),
        (lambda: d.Binomial(2.5, 0.5), "n"),
        (lambda: d.Uniform(1, 1), "high - low"),
        (lambda: d.Categorical([0.5, 0.6]), "sum to 1"),
        (lambda: d.Categorical([0.5, 0.5], [1, 1]), "values"),
        (lambda: d.GeneralizedPoisson(1, -0.5), "dispersion"),
        (lambda: d.Beta(1, 1).truncated(2), "low and high"),
        (lambda: d.Gamma(2).truncated(1e4), "underflows"),
        (lambda: d.Normal().zero_inflated(0.1), "all discrete"),
        (lambda: d.Mixture([d.Normal()], [0.5, 0.5]), "weights"),
        (lambda: d.Normal() + 1, r"laws\[1\]"),
        (lambda: d.Truncated(stats.norm), "frozen"),
        (lambda: d.Normal().order_statistic(4, 3), "rank"),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises((ValueError, TypeError), match=message):
        make()


def test_generalised_poisson_counts_with_array_parameters_come_from_a_branching_process(backend):
    draws = d.GeneralizedPoisson([3, 20], [0.4, 0.1]).sample((100_000, 2), rng=1)
    assert_counts_follow(draws[:, 0], finite(generalised(3, 0.4)).cdf)
    assert_counts_follow(draws[:, 1], finite(generalised(20, 0.1)).cdf)
