import itertools
import math

import numpy as np
import pytest
from scipy import special, stats

import compstat as cs
from compstat.integrate import bridge, importance, kl_divergence, path
from support.checks import assert_covers, assert_mean, assert_within_error, quietly

NORMAL, WIDE = cs.dist.Normal(), cs.dist.StudentT(4, 0, 1.5)


def cubic(x):
    return -(abs(x) ** 3) / 3


@pytest.mark.method("GH-6.4.1", "T-3.3.2", "J-4.7.3", "LLC-1.3.3")
def test_normalised_weights_need_no_constants(backend):
    result = importance(np.square, lambda x: cubic(x) - 5000, proposal=WIDE, rng=1)
    assert_within_error(result, 0.77645821, resolution=0.003)
    assert_within_error(
        result.log_constant, math.log(2 * 3 ** (1 / 3) * math.gamma(4 / 3)) - 5000, resolution=0.003
    )
    assert result.pareto_k < 0


@pytest.mark.method("GH-6.4.1", "GH-6.4.3a", "T-3.3.2")
def test_each_estimator_follows_its_formula(backend):
    def run(kind):
        return importance(
            lambda x: np.array([x + 9, x > 2]),
            NORMAL,
            proposal=cs.dist.Normal(1, 1.5),
            weights=kind,
            draws=700,
            keep=True,
            rng=1,
        )

    raw, normalized, regression, auto = map(run, ("raw", "normalized", "regression", "auto"))
    x, n = raw.points, 700
    w = stats.norm.pdf(x) / stats.norm(1, 1.5).pdf(x)
    np.testing.assert_allclose(np.exp(raw.log_weights), w)
    assert raw.effective_size == pytest.approx(w.sum() ** 2 / (w @ w))
    for k, t in enumerate([(x + 9) * w, (x > 2) * w]):
        assert (raw.value[k], raw.standard_error[k]) == pytest.approx(
            (t.mean(), t.std(ddof=1) / n**0.5)
        )
        mu, ((tt, tw), (_, ww)) = t.sum() / w.sum(), np.cov(t, w) / w.mean() ** 2
        assert (normalized.value[k], normalized.bias[k]) == pytest.approx((mu, (mu * ww - tw) / n))
        assert normalized.standard_error[k] ** 2 == pytest.approx(
            (tt + mu * mu * ww - 2 * mu * tw) / n
        )
        assert regression.value[k] == pytest.approx(np.polyval(np.polyfit(w, t, 1), 1))
    assert auto.value == pytest.approx([normalized.value[0], raw.value[1]])


@pytest.mark.method("GH-6.4.1")
@pytest.mark.parametrize("kind", ["raw", "normalized", "regression"])
def test_intervals_cover_at_their_level(rust, kind):
    assert_covers(
        [
            importance(np.cos, NORMAL, proposal=WIDE, weights=kind, draws=1000, rng=seed)
            for seed in range(250)
        ],
        math.exp(-0.5),
    )


@pytest.mark.method("GH-6.4.1")
def test_a_loaded_die_and_a_failing_network(backend):
    loaded = cs.dist.Categorical([1 / 2, 1 / 6, 1 / 6, 1 / 6], [1, 4, 5, 6])
    die = importance(
        lambda x: x == 1,
        cs.dist.DiscreteUniform(1, 6),
        proposal=loaded,
        weights="raw",
        draws=400,
        rng=1,
    )
    assert die.standard_error * 6 == pytest.approx(0.05, rel=0.01)

    def fails(broken):
        up = 1 - broken
        routes = [up[0] * up[3], up[1] * up[4], up[0] * up[2] * up[4], up[1] * up[2] * up[3]]
        return sum(routes) == 0

    edges = cs.dist.Bernoulli(np.full(5, 0.001))
    truth = sum(
        fails(x) * edges.pdf(x).prod() for x in np.array(list(itertools.product([0, 1], repeat=5)))
    )
    result = importance(
        fails, edges, proposal=cs.dist.Bernoulli(np.full(5, 0.4)), weights="raw", rng=1
    )
    assert_within_error(result, truth, resolution=truth / 50)


@pytest.mark.method("T-3.3.1", "LLC-1.3.3")
def test_any_integrand_and_the_proposal_of_no_variance(backend):
    law = cs.dist.Normal([0.5, -0.1], np.sqrt([1 / 180, 1 / 20])).truncated(-1, 1)
    result = quietly(
        importance,
        lambda x: np.exp(-90 * (x[0] - 0.5) ** 2 - 10 * (x[1] + 0.1) ** 4),
        proposal=law,
        rng=1,
    )
    assert_within_error(result, 0.19045220, resolution=0.001)
    best = importance(
        np.square, cs.dist.Gamma(3), proposal=cs.dist.Gamma(5), weights="raw", draws=99, rng=1
    )
    assert (best.value, best.standard_error) == pytest.approx((12, 0), abs=1e-12)
    far = importance(lambda x: x > 35, NORMAL, proposal=cs.dist.Normal(35), weights="raw", rng=1)
    assert abs(far.value - special.ndtr(-35)) < 4 * far.standard_error < 0.1 * far.value


@pytest.mark.method("J-4.7.2", "J-4.7.3", "T-3.3.2", "GH-6.4.1")
def test_one_sample_serves_a_family_and_new_priors(backend):
    x = WIDE.sample(40_000, rng=1)
    for mu in (-1.0, 0.5):
        whole = importance(
            lambda x: x * x, cs.dist.Normal(mu), proposal=WIDE, sample=x, weights="raw"
        )
        assert_within_error(whole, 1 + mu * mu, resolution=0.02)
        loose = importance(
            lambda x: x,
            lambda x, mu=mu: mu * x - x * x / 2,
            proposal=lambda x: WIDE.logpdf(x) + 7,
            sample=x,
        )
        assert_within_error(loose, mu, resolution=0.01)
        assert_within_error(
            loose.log_constant, mu * mu / 2 + math.log(2 * np.pi) / 2 - 7, resolution=0.01
        )
    first = importance(
        lambda p: p,
        lambda p: 7 * np.log(p) + 3 * np.log1p(-p),
        proposal=cs.dist.Beta(2, 2),
        relative=True,
        keep=True,
        rng=1,
    )
    assert_within_error(first, 9 / 14, resolution=0.001)
    assert_within_error(
        first.reweight(np.log, lambda p: 3 * np.log1p(-p)),
        special.digamma(9) - special.digamma(17),
        resolution=0.002,
    )


def test_the_function_is_not_called_outside_the_support(backend):
    result = importance(
        lambda x: math.log(x), cs.dist.Gamma(3), proposal=cs.dist.Cauchy(0, 3), draws=20_000, rng=3
    )
    assert_within_error(result, special.digamma(3), resolution=0.01)


def test_correlated_draws_widen_the_error(rust):
    x = WIDE.sample(2000, rng=1)
    plain, repeated = (
        importance(np.cos, NORMAL, proposal=WIDE, sample=np.repeat(x, k)) for k in (1, 10)
    )
    assert repeated.standard_error == pytest.approx(plain.standard_error, rel=0.15)


@pytest.mark.parametrize("shape", [0.2, 0.5, 0.9, 1.5])
def test_the_pareto_shape_is_recovered_and_warned_of(rust, shape):
    def run():
        return importance(
            np.cos,
            lambda x: shape * x,
            proposal=cs.dist.Exponential(rate=1),
            relative=True,
            draws=10**6,
            rng=1,
        )

    if shape > 0.7:
        with pytest.warns(cs.ConvergenceWarning, match="Pareto shape"):
            result = run()
    else:
        result = run()
    assert abs(result.pareto_k - shape) < 4.4 * (1 + shape) / 3000**0.5


@pytest.mark.method("GH-6.3.1.1a")
@pytest.mark.parametrize(
    "adapt",
    [
        "t",
        "kernel",
        lambda x, w: cs.dist.StudentT(4, w @ x, 1.2 * np.sqrt(np.diag(np.cov(x.T, aweights=w)))),
    ],
)
@pytest.mark.parametrize("pool", [False, True])
def test_adaptation_finds_a_distant_narrow_target(rust, adapt, pool):
    target = cs.dist.MultivariateNormal([12, -7], [[0.04, 0.01], [0.01, 0.01]])
    result = importance(
        lambda x: x,
        target,
        proposal=cs.dist.Normal([0, 0], 3),
        adapt=adapt,
        pool=pool,
        draws=20_000,
        rng=1,
    )
    assert_within_error(result, [12, -7], resolution=0.003)
    assert_within_error(result.log_constant, 0, resolution=0.012)
    assert result.stage_shares[0] < 0.01 < 0.4 < result.stage_shares[-1]
    assert result.draws == 20_000 + pool * 2000 * len(result.stage_shares)


@pytest.mark.method("GH-6.3.1.1a")
def test_kernels_suit_two_modes_and_raw_weights_adapt_to_a_rare_event(backend):
    target = cs.dist.Mixture([cs.dist.Normal(-10, 0.3), cs.dist.Normal(10, 0.3)], [0.3, 0.7])
    single, kernels = (
        importance(
            lambda x: x > 0,
            target,
            proposal=cs.dist.Normal(0, 10),
            adapt=x,
            stages=3,
            draws=20_000,
            rng=1,
        )
        for x in ("t", "kernel")
    )
    assert_within_error(kernels, 0.7, resolution=0.005)
    assert kernels.effective_size > 5 * single.effective_size
    rare = importance(
        lambda x: x > 6, NORMAL, proposal=cs.dist.Normal(0, 4), weights="raw", adapt="t", rng=1
    )
    assert_within_error(rare, special.ndtr(-6), resolution=1e-11)


def test_twins_and_threads_agree(rust):
    options = {"proposal": WIDE, "adapt": "kernel", "pool": True, "rng": 1}
    assert cs.verify(importance, np.square, cubic, draws=3000, **options).ok
    one, two = (
        importance(np.square, cubic, proposal=WIDE, draws=10**6, rng=1, threads=k) for k in (1, 2)
    )
    assert (one.value, one.pareto_k) == (two.value, two.pareto_k)


def kernel(mean, sd):
    return lambda x: -(((x - mean) / sd) ** 2) / 2


@pytest.mark.method("GH-6.3.1.1b")
@pytest.mark.parametrize("method", ["optimal", "geometric", "importance", kernel(0.5, 0.7)])
def test_ratios_of_constants_cover(rust, method):
    rng = np.random.default_rng(1)
    sizes = [(0, 1.5, 600), (1, 0.75, 400)][: 1 if method == "importance" else 2]
    runs = [
        quietly(
            bridge,
            [kernel(0, 1.5), kernel(1, 0.75)],
            [rng.normal(*x) for x in sizes],
            method=method,
        )
        for _ in range(200)
    ]
    assert_covers(runs, math.log(0.5))


@pytest.mark.method("GH-6.3.1.1b")
def test_a_chain_of_bridges_spans_what_one_cannot(backend):
    rng, means = np.random.default_rng(1), np.linspace(0, 14, 8)
    densities, samples = (
        [kernel(m, 1 + m / 14) for m in means],
        [rng.normal(m, 1 + m / 14, 3000) for m in means],
    )
    assert_within_error(bridge(densities, samples), math.log(2), resolution=0.07)
    with pytest.warns(cs.ConvergenceWarning, match="overlap too little"):
        bridge(densities[::7], samples[::7])


@pytest.mark.method("GH-6.3.1.1b")
def test_path_sampling(backend):
    def tempered(x, t):
        return -(1 + 3 * t) * x * x / 2

    rng, ladder = np.random.default_rng(1), np.linspace(0, 1, 9) ** 2
    runs = [
        path(tempered, [rng.normal(0, (1 + 3 * t) ** -0.5, 300) for t in ladder], ladder)
        for _ in range(60)
    ]
    assert_covers(runs, math.log(0.5))
    trapezoid = np.trapezoid(-1.5 / (1 + 3 * ladder), ladder) - math.log(0.5)
    assert_mean([run.bias for run in runs], trapezoid)


def test_bridges_take_fits_with_names(rust):
    def model(sd):
        return lambda a, b: -(a * a + b @ b) / (2 * sd * sd)

    fits = [
        quietly(
            cs.mcmc.sample,
            model(sd),
            {"a": 0.0, "b": np.zeros(2)},
            kernel=cs.mcmc.RandomWalk(),
            draws=4000,
            rng=sd,
        )
        for sd in (1, 2)
    ]
    result = bridge([model(1), model(2)], fits)
    assert_within_error(result, 3 * math.log(2), resolution=0.05)
    shuffled = [
        {"a": fit["a"].ravel()[order], "b": fit["b"].reshape(-1, 2)[order]}
        for fit in fits
        for order in [np.random.default_rng(1).permutation(16_000)]
    ]
    assert result.standard_error > 2 * bridge([model(1), model(2)], shuffled).standard_error


@pytest.mark.method("T-2.Q4")
def test_kullback_leibler_divergences(backend):
    d = cs.dist
    gamma = (
        (0.3 - 2) * special.digamma(0.3)
        - special.gammaln(0.3)
        + 2 * math.log(5 / 3)
        + 0.3 * (3 - 5) / 5
    )
    for first, second, truth in [
        (d.Normal(1e4, 0.01), stats.norm(1e4 + 0.03, 0.02), math.log(2) + 10 / 8 - 0.5),
        (d.Gamma(0.3, rate=5), d.Gamma(2, rate=3), gamma),
        (d.Beta(0.5, 0.5), d.Uniform(), -stats.beta(0.5, 0.5).entropy()),
        (d.Cauchy(), d.Cauchy(3, 2), math.log(18 / 8)),
        (d.Poisson(3), d.Poisson(5), 3 * math.log(0.6) + 2),
        (
            d.Categorical([0.5, 0, 0.5]),
            d.Binomial(2, 0.3),
            stats.entropy([1, 0, 1], [0.49, 0.42, 0.09]),
        ),
        (d.Logistic(), stats.logistic(), 0),
        (d.Cauchy(), d.Normal(), np.inf),
        (d.Normal(), d.Exponential(rate=1), np.inf),
        (d.Poisson(1), d.Binomial(99, 0.01), np.inf),
    ]:
        result = kl_divergence(first, second)
        assert result.standard_error < 1e-5
        assert result.value == pytest.approx(truth, abs=result.standard_error + 1e-9)
    vectors = kl_divergence(
        d.MultivariateNormal([1, 0], np.eye(2)), d.MultivariateNormal([0, 0], 2 * np.eye(2)), rng=1
    )
    assert_within_error(vectors, math.log(2) - 0.25, resolution=0.003)


@pytest.mark.parametrize(
    ("call", "named"),
    [
        (lambda: importance(np.exp, cubic, proposal=cubic), "proposal"),
        (lambda: importance(np.exp, proposal=WIDE, weights="normalized"), "weights"),
        (lambda: importance(np.exp, cubic, proposal=WIDE, stages=2), "stages"),
        (lambda: importance(np.exp, np.log, proposal=WIDE), "log_density is nan"),
        (lambda: importance(np.exp, cs.dist.Uniform(90, 91), proposal=NORMAL), "-inf at all"),
        (lambda: importance(np.exp, cubic, proposal=cs.dist.Poisson(1), adapt="t"), "adapt"),
        (lambda: importance(np.exp, cubic, proposal=WIDE, sample=np.ones(99), draws=9), "draws"),
        (lambda: importance(np.exp, cubic, proposal=WIDE, draws=99).reweight(np.exp), "keep=True"),
        (lambda: bridge([cubic], [np.ones(9)]), "log_densities"),
        (lambda: bridge([cubic, cubic], [np.ones(9)]), "samples"),
        (lambda: bridge([cs.dist.Gamma(1), cubic], [-np.ones(9)] * 2), "its own draw"),
        (lambda: path(lambda x, t: x, [np.ones(9)] * 2, [1, 0]), "ladder"),
        (lambda: kl_divergence(NORMAL, cs.dist.Poisson(1)), "first and second"),
    ],
)
def test_bad_input_is_named(call, named):
    with pytest.raises((TypeError, ValueError), match=named):
        call()


@pytest.mark.parametrize("adapt", ["t", "kernel"])
def test_adaptation_keeps_to_the_support_of_the_first_proposal(backend, adapt):
    first = cs.dist.Exponential(rate=0.5)
    result = importance(lambda x: x, lambda x: -x * x / 2, proposal=first, adapt=adapt, rng=1)
    assert_within_error(result, math.sqrt(2 / math.pi), resolution=0.01)


def test_a_proposal_that_misses_part_of_a_law_is_refused():
    with pytest.raises(ValueError, match="proposal must cover"):
        importance(np.square, NORMAL, proposal=cs.dist.Exponential(rate=1), rng=1)


def test_a_pole_of_the_density_makes_no_infinite_divergence(rust):
    result = quietly(kl_divergence, cs.dist.Beta(1, 0.1), cs.dist.Uniform())
    assert abs(result.value + stats.beta(1, 0.1).entropy()) <= result.standard_error < np.inf
