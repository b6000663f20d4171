import itertools
import math
import tracemalloc

import numpy as np
import pytest
from scipy import special, stats

import compstat as cs
from compstat.integrate import monte_carlo, recycled_rejection, riemann_sum
from compstat.integrate._recycling import given_successes
from support.checks import assert_covers, assert_mean, assert_within_error

NORMAL, UNIT = cs.dist.Normal(), cs.dist.Uniform()


def ratio(x):
    return x / np.expm1(x * math.log(2))


def beta_example(x):
    return x * x + np.log1p(x)


def peak(x):
    return np.exp(-90 * (x[0] - 0.5) ** 2 - 10 * (x[1] + 0.1) ** 4)


@pytest.mark.method("GH-6.1", "J-4.4", "LLC-1.3.2", "T-3.2.1")
def test_the_books_means_and_their_standard_errors(backend):
    result = monte_carlo(ratio, NORMAL, rng=1)
    assert_within_error(result, 1.49914304, resolution=0.002)
    assert result.standard_error == pytest.approx(0.0016003, rel=0.02)
    gamma = monte_carlo(
        lambda x: 1 / ((x + 1) * np.log(x + 3)), stats.gamma(1.5), draws=10_000, rng=2
    )
    assert_within_error(gamma, 0.35797631, resolution=0.002)
    assert_within_error(
        monte_carlo(beta_example, cs.dist.Beta(3, 7), rng=3), 0.36591645, resolution=0.001
    )
    assert_within_error(
        monte_carlo(peak, low=[-1, -1], high=1, rng=4), 0.19045220, resolution=0.003
    )
    powers = monte_carlo(lambda x: x ** np.array([[1, 2], [3, 4]]), NORMAL, rng=5)
    assert_within_error(powers, [[0, 1], [0, 3]], resolution=0.04)
    assert powers.summary()["element"].to_list()[1] == "value[0, 1]"


@pytest.mark.method("J-4.4")
def test_the_efficiency_of_a_trimmed_mean():
    result = monte_carlo(
        lambda x: 30 * np.sort(x)[7:23].mean() ** 2,
        cs.dist.Normal(np.zeros(30)),
        draws=20_000,
        rng=1,
        compile=False,
    )
    assert_within_error(result, 1.170, resolution=0.013)


@pytest.mark.method("T-3.2.1")
def test_the_running_estimate_is_that_of_shorter_runs(rust):
    result = monte_carlo(np.exp, NORMAL, draws=300_000, rng=1)
    assert result.history["draws"].tolist() == [*(64 * 2 ** np.arange(13)), 300_000]
    assert result.history["value"][6] == monte_carlo(np.exp, NORMAL, draws=4096, rng=1).value
    assert len(result.plot().axes) == 1


CASES = {
    "plain": {},
    "antithetic": {"method": "antithetic"},
    "sobol": {"method": "sobol"},
    "controls": {"controls": [(lambda x: x, 0.5), (lambda x: x * x, 1 / 3)]},
    "to a target": {"standard_error": 0.005},
}


@pytest.mark.method("GH-6.1", "GH-6.4.2", "GH-6.4.3a")
@pytest.mark.parametrize("name", CASES)
def test_intervals_cover_at_their_level(rust, name):
    options = CASES[name] | ({} if name == "to a target" else {"draws": 1000})
    runs = [monte_carlo(np.sqrt, UNIT, rng=seed, **options) for seed in range(300)]
    assert_covers(runs, 2 / 3)


def test_a_target_is_met_without_much_waste_or_reported(rust):
    result = monte_carlo(lambda x: np.array([x, 2 * x]), NORMAL, standard_error=1e-3, rng=1)
    assert (result.reason, 4e6 < 1.01 * result.draws < 4.2e6) == ("converged", True)
    for options in ({"draws": 5000}, {}):
        with pytest.warns(cs.ConvergenceWarning, match="out of reach"):
            assert not monte_carlo(np.sin, NORMAL, standard_error=1e-8, rng=1, **options).converged
    rare = monte_carlo(lambda x: x > 3.7, NORMAL, standard_error=1e-5, rng=1)
    assert_within_error(rare, special.ndtr(-3.7), resolution=1.001e-5)
    with pytest.warns(cs.ConvergenceWarning, match="same value"):
        monte_carlo(lambda x: x > 9, NORMAL, rng=1)


@pytest.mark.parametrize("scale", [1e-250, 1e250])
def test_errors_survive_extreme_values(backend, scale):
    plain = monte_carlo(np.sin, NORMAL, draws=999, rng=1)
    scaled = monte_carlo(lambda x: scale * np.sin(x), NORMAL, draws=999, rng=1)
    assert [scaled.value / scale, scaled.standard_error / scale] == pytest.approx(
        [plain.value, plain.standard_error]
    )
    shifted = monte_carlo(lambda x: 1e9 + np.sin(x), NORMAL, draws=999, rng=1)
    assert shifted.standard_error == pytest.approx(plain.standard_error, rel=1e-6)


@pytest.mark.parametrize("options", [{}, {"method": "sobol"}, CASES["controls"]])
def test_threads_change_no_bit_and_memory_stays_bounded(rust, options):
    monte_carlo(np.exp, UNIT, draws=99, **options)
    tracemalloc.start()
    one, three = (
        monte_carlo(np.exp, UNIT, draws=3_000_000, rng=1, threads=k, **options) for k in (1, 3)
    )
    most = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (one.value, one.standard_error) == (three.value, three.standard_error)
    assert most < 12e6


def test_a_simulator_with_names_gives_the_same_numbers_on_every_engine(rust):
    def simulator(rng):
        count = rng.poisson(3)
        return {"count": count, "x": rng.normal(count, size=2)}

    def function(count, x):
        return np.arange(40.0)[count] * x.sum()

    runs = [monte_carlo(function, simulator, draws=2000, rng=1, compile=x) for x in (True, False)]
    assert [run.engine for run in runs] == ["compiled", "callback"]
    assert runs[0].value == pytest.approx(runs[1].value, rel=1e-12)
    assert_within_error(runs[0], 24, resolution=0.7)
    assert cs.verify(monte_carlo, function, simulator, draws=2000, rng=1).ok


def test_hidden_randomness_is_not_compiled_away(rust):
    own = np.random.default_rng(1)
    with pytest.warns(cs.CompileWarning, match="different values"):
        assert_within_error(
            monte_carlo(lambda x: x * 0 + own.normal(), NORMAL, draws=2000, rng=1),
            0,
            resolution=0.03,
        )


@pytest.mark.method("GH-6.4.2", "T-3.4.1")
def test_antithetic_pairs(backend):
    result = monte_carlo(ratio, NORMAL, method="antithetic", rng=1)
    assert_within_error(result, 1.49914304, resolution=0.0004)
    assert result.standard_error == pytest.approx(0.0003492, rel=0.05)
    for law, mean in (
        (cs.dist.Uniform([0, 1], 3), 3.5),
        (cs.dist.StudentT(5, [1, 2]), 3),
        (cs.dist.MultivariateNormal([1, 4], np.eye(2)), 5),
    ):
        linear = monte_carlo(np.sum, law, method="antithetic", draws=500, rng=1)
        assert (linear.value, linear.standard_error) == pytest.approx((mean, 0), abs=1e-14)
    # A skewed law must not be reflected.
    skewed = monte_carlo(lambda x: x * x, cs.dist.Exponential(rate=1), method="antithetic", rng=1)
    assert_within_error(skewed, 2, resolution=0.0135)


def test_quasi_monte_carlo_gains_an_order(backend):
    def product(x):
        return np.prod(np.exp(x) / (math.e - 1))

    small, large = (
        monte_carlo(product, low=np.zeros(4), high=1, method="sobol", draws=n, rng=1)
        for n in (2**11, 2**19)
    )
    assert_within_error(large, 1, resolution=small.standard_error / 100)
    law = cs.dist.MultivariateNormal([1, 0], [[1, 0.5], [0.5, 2]])
    assert_within_error(
        monte_carlo(np.prod, law, method="sobol", draws=30_000, rng=1), 0.5, resolution=0.002
    )
    assert (
        monte_carlo(np.exp, UNIT, method="sobol", standard_error=1e-7, rng=1).draws.bit_count() == 1
    )


@pytest.mark.method("GH-6.4.3a", "T-3.4.2")
def test_control_variates_are_a_regression(backend):
    seen = []
    controls = [(lambda x: np.array([x, x * x]), [0.5, 1 / 3])]
    result = monte_carlo(
        lambda x: seen.append(x) or math.exp(x),
        UNIT,
        draws=300,
        controls=controls,
        rng=1,
        compile=False,
    )
    x = np.array(seen[-300:])
    design = np.column_stack([np.ones(300), x - 0.5, x * x - 1 / 3])
    fitted, squares, *_ = np.linalg.lstsq(design, np.exp(x))
    assert [result.value, *result.slopes] == pytest.approx(fitted, rel=1e-10)
    assert result.standard_error == pytest.approx(
        np.sqrt(squares[0] / 297 * np.linalg.inv(design.T @ design)[0, 0])
    )

    plain, one = (
        monte_carlo(np.exp, UNIT, controls=c, rng=1) for c in ([], [(lambda x: x, 0.5)] * 2)
    )
    rho_squared = 12 * (1.5 - math.e / 2) ** 2 / ((math.e**2 - 1) / 2 - (math.e - 1) ** 2)
    assert (one.standard_error / plain.standard_error) ** 2 == pytest.approx(
        1 - rho_squared, rel=0.03
    )


@pytest.mark.method("GH-6.4.3b")
def test_option_prices(rust):
    def european(z):
        price = 50 * np.exp((0.05 - 0.125) * 30 / 365 + 0.5 * z * math.sqrt(30 / 365))
        return math.exp(-0.05 * 30 / 365) * max(price - 52, 0)

    assert_within_error(
        monte_carlo(european, NORMAL, method="sobol", rng=1), 2.10119753, resolution=3e-4
    )

    def log_prices(z):
        return math.log(100) + np.cumsum((0.05 - 0.045) / 365 + 0.3 * z / math.sqrt(365))

    def arithmetic(z):
        return math.exp(-0.05 * 50 / 365) * np.maximum(np.exp(log_prices(z)).mean() - 102, 0)

    def geometric(z):
        return math.exp(-0.05 * 50 / 365) * np.maximum(np.exp(log_prices(z).mean()) - 102, 0)

    days, controls = cs.dist.Normal(np.zeros(50)), [(geometric, 1.82796413)]
    assert_within_error(monte_carlo(geometric, days, rng=2), 1.82796413, resolution=0.011)
    runs = [
        monte_carlo(arithmetic, days, rng=3, **options)
        for options in ({}, {"controls": controls, "slopes": 1}, {"controls": controls})
    ]
    assert [run.standard_error for run in runs] == pytest.approx(
        [0.01078, 0.000291, 0.000180], rel=0.05
    )
    assert runs[2].slopes[0] == pytest.approx(1.02171, abs=5e-4)
    assert_within_error(runs[2], 1.87577, resolution=2e-4)


@pytest.mark.method("GH-6.4.4a", "LLC-1.3.2")
def test_a_returned_law_is_rao_blackwellised(backend):
    def both(rng):
        return rng.normal(rng.normal() ** 2, 3)

    crude = monte_carlo(lambda y: y, both, rng=1)
    conditional = monte_carlo(lambda x: cs.dist.Normal(x * x, 3), NORMAL, rng=1)
    assert_within_error(conditional, 1, resolution=0.005)
    assert (conditional.standard_error / crude.standard_error) ** 2 == pytest.approx(
        2 / 11, rel=0.06
    )


@pytest.mark.method("GH-6.4.4b")
def test_the_weights_of_recycled_proposals_match_enumeration(backend):
    rng = np.random.default_rng(1)
    for chances in (
        rng.uniform(size=9),
        rng.uniform(size=9) ** 30,
        np.array([1, 0.5, 0.5, 0, 1e-9, 1 - 1e-9, 0.5, 1, 0.2]),
    ):
        outcomes = np.array(list(itertools.product([0, 1], repeat=9)))
        odds = np.prod(np.where(outcomes, chances, 1 - chances), axis=1)
        for count in range(2, 9):
            own = odds * (outcomes.sum(axis=1) == count)
            with np.errstate(divide="ignore"):
                np.testing.assert_allclose(
                    given_successes(np.log(chances), count), own @ outcomes / own.sum(), atol=1e-12
                )
    assert given_successes(np.log(rng.uniform(size=50_000)), 24_000).sum() == pytest.approx(
        24_000, rel=1e-11
    )


def cubic(x):
    return -(abs(x) ** 3) / 3


@pytest.mark.method("GH-6.4.4b")
def test_recycled_rejection_is_unbiased_and_better(rust):
    options = {"proposal": cs.dist.Normal(0, 2), "log_bound": 1.62, "draws": 200}
    runs = [recycled_rejection(np.square, cubic, rng=seed, **options) for seed in range(300)]
    assert np.exp(runs[0].log_weights).sum() == pytest.approx(200)
    assert_mean([run.value for run in runs], 0.77645821)
    assert_covers(runs, 0.77645821)
    plain_variance = (3 ** (4 / 3) * math.gamma(5 / 3) / math.gamma(1 / 3) - 0.77645821**2) / 200
    assert np.mean([run.standard_error**2 for run in runs]) < 0.8 * plain_variance
    assert cs.verify(recycled_rejection, np.square, cubic, proposal=NORMAL, draws=500, rng=1).ok


@pytest.mark.method("GH-6.P3", "T-3.2.2")
def test_riemann_sums_over_a_sample(backend):
    x = cs.sampling.rejection(cubic, 40_000, proposal=NORMAL, rng=1)
    result, nodes = riemann_sum(np.square, cubic, sample=x), np.sort(x.draws)
    assert result.value == pytest.approx(
        np.average(nodes[:-1] ** 2, weights=np.diff(nodes) * np.exp(cubic(nodes[:-1])))
    )
    assert_within_error(result, 0.77645821, resolution=0.006)
    u = np.random.default_rng(1).uniform(size=999)
    nodes = np.r_[0, np.sort(u), 1]
    assert riemann_sum(np.exp, UNIT, sample=u).value == pytest.approx(
        np.diff(nodes[1:-1]) @ np.exp(nodes[1:-2])
    )
    assert riemann_sum(np.exp, UNIT, sample=u, low=0, high=1).value == pytest.approx(
        np.diff(nodes) @ np.exp(nodes[:-1])
    )


@pytest.mark.method("T-3.2.2")
def test_the_error_of_a_riemann_sum_falls_as_one_over_the_draws(rust):
    def errors(draws):
        runs = [
            riemann_sum(beta_example, cs.dist.Beta(3, 7), draws=draws, rng=seed)
            for seed in range(60)
        ]
        return np.sqrt(
            np.mean(
                [[(run.value - 0.36591645) ** 2, run.standard_error**2] for run in runs], axis=0
            )
        )

    few, many = errors(500), errors(5000)
    assert 6 < few[0] / many[0] < 16
    assert 0.6 < many[1] / many[0] < 1.6
    result = riemann_sum(np.exp, UNIT, standard_error=1e-5, rng=1)
    assert result.draws > 2**17
    assert_within_error(result, math.e - 1, resolution=1.001e-5)


@pytest.mark.parametrize(
    ("call", "named"),
    [
        (lambda: monte_carlo(np.exp), "law, or both"),
        (lambda: monte_carlo(np.exp, UNIT, low=0), "low"),
        (lambda: monte_carlo(np.exp, 3), "law"),
        (lambda: monte_carlo(np.exp, UNIT, draws=1), "draws"),
        (lambda: monte_carlo(np.exp, UNIT, standard_error=0), "standard_error"),
        (lambda: monte_carlo(np.exp, UNIT, method="latin"), "method"),
        (lambda: monte_carlo(np.sum, cs.dist.Dirichlet([1, 2]), method="sobol"), "quantiles"),
        (lambda: monte_carlo(np.exp, UNIT, controls=(np.sin, 1)), "controls"),
        (lambda: monte_carlo(np.exp, UNIT, controls=[(np.sin, [1, 2])]), "controls"),
        (lambda: monte_carlo(np.exp, UNIT, slopes=1), "slopes"),
        (lambda: monte_carlo(np.log, NORMAL, rng=1), "function must be finite, and is nan at -"),
        (lambda: monte_carlo(lambda x: math.log(x + 3), NORMAL, rng=1), "math domain|expected a"),
        (lambda: riemann_sum(np.exp, cubic), "sample"),
        (lambda: riemann_sum(np.exp, UNIT, low=0.5), "low"),
        (lambda: recycled_rejection(np.exp, cubic, proposal=NORMAL, log_bound=0), "log_bound"),
    ],
)
def test_bad_input_is_named(call, named):
    with pytest.raises((TypeError, ValueError), match=named):
        call()


def test_an_error_that_means_nothing_comes_with_a_warning(backend):
    with pytest.warns(cs.ConvergenceWarning, match="Pareto shape"):
        monte_carlo(lambda x: x, cs.dist.Cauchy(), rng=1)
    with pytest.warns(cs.ConvergenceWarning, match="same value at all"):
        monte_carlo(lambda x: x > 8, NORMAL, rng=1)
