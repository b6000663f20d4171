"""Each law in every regime of its algorithm, at their borders, and at the extremes."""

import inspect
import itertools

import mpmath
import numpy as np
import pytest
from scipy import special, stats

import compstat as cs
from compstat.random._formulas import TRUNCATED_NORMAL
from support.checks import assert_counts_follow, assert_follows, assert_mean

INF = np.inf


def cases(method, law, *regimes):
    return [(method, np.atleast_1d(regime).tolist(), law) for regime in regimes]


class Zipf:
    """Below 2**63."""

    def __init__(self, a):
        self.tail = lambda k: (
            special.zeta(a, k + 1.0) if a > 1.0001 else -np.log(k + 0.5 + 0.06 / (k + 1))
        )

    def cdf(self, k):
        return (self.tail(0) - self.tail(np.maximum(k, 0))) / (self.tail(0) - self.tail(2.0**63))


class Summed:
    def __init__(self, law, top):
        self.sums = np.r_[0, np.cumsum(law.pmf(np.arange(top + 1)))]

    def cdf(self, k):
        return self.sums[np.clip(k + 1, 0, len(self.sums) - 1)]


def triangle(left, mode, right):
    return stats.triang((mode - left) / (right - left), left, right - left)


LAWS = [
    *cases("beta", stats.beta, (2, 5), (1, 1), (0.5, 0.5), (0.05, 3), (0.999, 1.001), (1e4, 1e5)),
    *cases("chisquare", stats.chi2, 0.3, 2, 50),
    *cases("f", stats.f, (1, 1), (7, 3), (0.2, 300)),
    *cases(
        "gamma",
        lambda a, s=1: stats.gamma(a, scale=s),
        0.02,
        0.999,
        1,
        (2.5, 3),
        1e3,
        1e12,
    ),
    *cases("gumbel", stats.gumbel_r, (1, 2)),
    *cases("laplace", stats.laplace, (1, 2)),
    *cases("logistic", stats.logistic, (1, 2)),
    *cases("lognormal", lambda m, s: stats.lognorm(s, scale=np.exp(m)), (1, 2)),
    *cases("noncentral_chisquare", stats.ncx2, (0.5, 1e-3), (3, 2), (3, 300)),
    *cases("noncentral_f", stats.ncf, (3, 9, 2), (0.5, 4, 200)),
    *cases("pareto", stats.lomax, 0.5, 30),
    *cases("power", stats.powerlaw, 0.2, 7),
    *cases("rayleigh", lambda s: stats.rayleigh(scale=s), 2),
    *cases("standard_cauchy", stats.cauchy, ()),
    *cases("standard_exponential", stats.expon, ()),
    *cases("standard_gamma", stats.gamma, 4),
    *cases("standard_t", stats.t, 0.2, 1, 5, 1e8),
    *cases("triangular", triangle, (-1, 0, 3), (0, 0, 1), (0, 1, 1)),
    *cases(
        "vonmises",
        lambda mu, kappa: stats.vonmises(max(kappa, 1e-300)),
        (0, 0),
        (0, 0.5),
        (0, 30),
        (0, 1e12),
    ),
    *cases("wald", lambda m, s: stats.invgauss(m / s, scale=s), (1, 1), (3, 1e-3), (2, 500)),
    *cases("wald", lambda m, s: stats.levy(scale=s), (1e40, 2)),
    *cases("weibull", stats.weibull_min, 0.3, 9),
    *cases(
        "binomial",
        stats.binom,
        (1, 0.5),
        (100, 0.3),
        (100, 0.97),
        (80, 0.5),
        (81, 0.5),
        (10**4, 0.9959),
        (10**9, 0.3),
    ),
    *cases("binomial", lambda n, p: stats.poisson(n * p), (2.0**62, 2.0**-58), (2.0**62, 2.0**-55)),
    *cases("geometric", stats.geom, 0.9, 0.1, 1e-12),
    *cases(
        "hypergeometric",
        lambda g, b, n: Summed(stats.hypergeom(g + b, g, n), n),
        (9, 5, 10),
        (5, 9, 3),
        (16, 900, 400),
        (17, 900, 400),
        (80, 80, 80),
        (82, 82, 82),
        (5000, 900, 4000),
    ),
    *cases(
        "hypergeometric",
        lambda g, b, n: stats.binom(n, g / (g + b)),
        (10**14, 3 * 10**14, 100),
        (10**14, 3 * 10**14, 10**4),
    ),
    *cases("logseries", lambda p: Summed(stats.logser(p), 10**5), 0.05, 0.6, 0.999),
    *cases("negative_binomial", stats.nbinom, (0.3, 0.5), (5, 0.1), (2000, 0.7)),
    *cases("poisson", stats.poisson, 0.01, 3, 30, 40, 40.01, 1e3, 1e10),
    *cases("zipf", Zipf, 1.1, 2, 7),
]


def assert_right(draws, law):
    if draws.dtype.kind == "i":
        assert_counts_follow(draws, law.cdf)
    else:
        assert_follows(draws, law)


@pytest.mark.method("GH-6.2.1", "GH-6.2.3b", "LLC-1.4.1")
@pytest.mark.parametrize(
    ("method", "parameters", "law"), LAWS, ids=lambda x: "" if callable(x) else str(x)
)
def test_a_million_draws_fit_and_the_twin_agrees(rust, method, parameters, law):
    def draws(size, given=parameters):
        return getattr(cs.random.Generator(1), method)(*given, size=size)

    native = draws(10**6)
    assert_right(native, law(*parameters))
    # Rounding may carry a count across a whole number, where those are as close as floats.
    tolerance = 0 if native.dtype.kind == "i" and native.max() < 1e9 else 1e-10
    np.testing.assert_allclose(draws(None), native[0], rtol=tolerance)
    np.testing.assert_array_equal(draws(600, [np.full(600, x) for x in parameters]), native[:600])
    with cs.backend("numpy"):
        twin = draws(20_000)
    np.testing.assert_allclose(
        twin, native[:20_000], rtol=tolerance, atol=tolerance * np.median(abs(twin))
    )


INTERVALS = [
    (-INF, INF),
    (-1, 2),
    (-1.5, 0.5),
    (-1.5, 0.501),
    (-1e-9, INF),
    (0, INF),
    (-INF, -3),
    (1, 1.001),
    (0, 1e-8),
    (-1e-8, 2e-8),
    (2, 4),
    (40, INF),
]


@pytest.mark.method("T-1.3.4b", "T-1.Db")
@pytest.mark.parametrize(("low", "high"), INTERVALS)
def test_truncated_normal(backend, low, high):
    size = 10**6 if backend == "rust" else 10**5
    draws = cs.random.Generator(1)._draw(TRUNCATED_NORMAL, size, None, 0.0, 1.0, low, high)
    assert low <= draws.min() <= draws.max() <= high
    assert_follows(
        draws, stats.truncnorm(low, high) if high - low > 1e-6 else stats.uniform(low, high - low)
    )


def test_array_parameters_mix_regimes_freely(backend):
    rng = cs.random.Generator(1)
    means, shapes = np.array([0.5, 30, 500]), np.array([0.1, 1.0, 70])
    for draws, mean in zip(rng.poisson(means, (50_000, 3)).T, means, strict=True):
        assert_counts_follow(draws, stats.poisson(mean).cdf)
    assert_follows(stats.beta.cdf(rng.beta(shapes, 2, (50_000, 3)), shapes, 2), stats.uniform)


@pytest.mark.method("GH-6.2.3b")
@pytest.mark.parametrize(("shape", "rate"), [(1, 0.951668), (4, 0.992029)])
def test_marsaglia_and_tsangs_acceptance_rate(shape, rate):
    from compstat.reference.laws import Inputs, continuous

    with np.errstate(invalid="ignore"):
        _, accepted = continuous._marsaglia_tsang(
            Inputs((1, 0, 0), 0, np.arange(10**6, dtype=np.uint64)), 0, shape - 1 / 3
        )
    assert_mean(accepted, rate)


def test_the_log_probability_of_a_huge_count_keeps_its_digits():
    from compstat.reference.laws.counts import log_poisson

    for mean, k in [(41.0, 16.0), (1e18, 1e18 + 2.0**31)]:
        with mpmath.workdps(60):
            m = mpmath.mpf(mean)
            exact = (
                k * mpmath.log(m)
                - m
                - mpmath.loggamma(mpmath.mpf(k) + 1)
                + mpmath.log(2 * mpmath.pi * m) / 2
            )
        assert log_poisson(np.array(k), mean, k - mean) == pytest.approx(
            float(exact), abs=1e-6 if mean > 1e9 else 1e-12
        )


def test_the_chance_of_no_good_item():
    from compstat.reference.laws.counts import _none_drawn

    for good, bad, drawn in [(3, 9, 5), (17, 17, 17), (80, 80, 80), (10**8, 10**15, 3 * 10**8)]:
        with mpmath.workdps(60):
            exact = mpmath.binomial(bad, drawn) / mpmath.binomial(good + bad, drawn)
        with np.errstate(all="ignore"):
            found = _none_drawn(*np.array([[good], [bad], [drawn]], dtype=float))
        assert found[0] == pytest.approx(float(exact), rel=1e-7 if bad > 1e9 else 1e-12, abs=0)


def test_zipf_at_its_extremes(backend):
    rng = cs.random.Generator(1)
    with pytest.raises(ValueError, match="a must"):
        rng.zipf(np.nan)
    assert (rng.zipf(5000, 1000) == 1).all()
    # So near one, the logarithm of a large draw is uniform.
    logs = np.log(rng.zipf(1 + 1e-12, 100_000))
    assert_follows(logs[logs > 12], stats.uniform(12, 63 * np.log(2) - 12))


def test_binomial_at_its_extremes(backend):
    rng = cs.random.Generator(1)
    assert not rng.binomial(2**40, 1e-300, 1000).any()
    assert_mean(rng.binomial(2**62, 2.0**-58, 10_000), 16)
    assert rng.binomial(2**63 - 1, 1.0) == 2**63 - 1
    assert_mean(2**63 - 1 - rng.binomial(2**63 - 1, 1 - 2.0**-53, 10_000), 1024)


SWEEP = [0, 1e-300, 1e-30, 1e-3, 0.5, 1, 2, 1e3, 1e15, 1e30, 1e300, -1, -1e300, INF, np.nan]
METHODS = sorted({method for method, _, _ in LAWS} | {"normal", "uniform", "exponential"})


@pytest.mark.parametrize("method", METHODS)
def test_every_parameter_is_refused_by_name_or_gives_numbers(backend, method):
    draw = getattr(cs.random.Generator(1), method)
    names = [
        name
        for name in inspect.signature(draw).parameters
        if name not in ("size", "out", "dtype", "method")
    ]
    accepted = 0
    for values in itertools.product(
        SWEEP[:: 1 + (len(names) > 2 and backend == "numpy")], repeat=len(names)
    ):
        try:
            draws = np.r_[draw(*values, size=40), draw(*values)]
        except ValueError as error:
            assert any(name in str(error) for name in names)  # noqa: PT017
            continue
        accepted += 1
        assert np.isfinite(values).all()
        assert not np.isnan(draws).any(), values
        assert draws.dtype.kind == "f" or 0 <= draws.min() <= draws.max() < 2**63 - 1, values
    assert accepted


LIMITS = [
    ("gamma", (1e300, 1e-300), 1),
    ("gamma", (1e-300, 1e300), 0),
    ("gamma", (0, 1), 0),
    ("beta", (1e300, 3e300), 0.25),
    ("beta", (1e-300, 1), 0),
    ("f", (1e300, 1e300), 1),
    ("chisquare", (1e300,), 1e300),
    ("noncentral_chisquare", (1e-300, 1e300), 1e300),
    ("noncentral_f", (1e300, 1e300, 1e300), 2),
    ("wald", (1e-300, 1e300), 1e-300),
    ("weibull", (1e300,), 1),
    ("power", (1e300,), 1),
    ("vonmises", (1 + 2 * np.pi, 1e300), 1),
    ("poisson", (9e18,), 9e18),
    ("geometric", (1,), 1),
    ("logseries", (0,), 1),
    ("negative_binomial", (1e300, 1), 0),
]


@pytest.mark.parametrize(("method", "parameters", "limit"), LIMITS)
def test_degenerate_limits(backend, method, parameters, limit):
    np.testing.assert_allclose(
        getattr(cs.random.Generator(1), method)(*parameters, size=100), limit, rtol=1e-8
    )


def test_tiny_beta_shapes_choose_an_end_in_proportion(backend):
    assert_mean(cs.random.Generator(1).beta(1e-300, 3e-300, 20_000), 0.25)


def test_every_method_of_numpys_takes_the_same_arguments():
    for name, theirs in inspect.getmembers(np.random.Generator, callable):
        if not name.startswith("_"):
            expected = list(inspect.signature(theirs).parameters.values())
            found = list(inspect.signature(getattr(cs.random.Generator, name)).parameters.values())
            assert [(p.name, p.default) for p in found[1 : len(expected)]] == [
                (p.name, p.default) for p in expected[1:]
            ]


@pytest.mark.parametrize("method", sorted({method for method, _, _ in LAWS}))
def test_types_and_shapes_are_numpys(backend, method):
    parameters = next(given for name, given, _ in LAWS if name == method)
    parameters = [int(x) if x == int(x) else x for x in parameters]
    column = [np.full((2, 1), x) for x in parameters]
    for args, size in [
        (parameters, None),
        (parameters, ()),
        (parameters, (0, 2)),
        (column, None),
        (column, (2, 3)),
    ]:
        ours, theirs = (
            getattr(g, method)(*args, size=size)
            for g in (cs.random.Generator(1), np.random.default_rng(1))
        )
        assert (type(ours), np.shape(ours), np.asarray(ours).dtype) == (
            type(theirs),
            np.shape(theirs),
            np.asarray(theirs).dtype,
        )


def test_a_count_of_trials_that_rounds_down_to_the_last_exact_float():
    assert cs.random.Generator(1).binomial(np.int64(2**53 + 1), 1) == 2**53 + 1
