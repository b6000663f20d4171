"""Fixed and doubling rules, against the tables of Givens and Hoeting (2013) and closed forms."""

import functools
import math

import mpmath
import numpy as np
import pytest
from scipy import integrate, special, stats

import compstat as cs
from compstat.integrate import Lagrange, Rule, newton_cotes, quad, romberg
from support.checks import quietly

MONTHS, WORDS, SIGMA = np.arange(1, 6), np.array([9, 12, 16, 17, 18]), 0.015
RANGE = (-0.07, 0.085)


def score(effect):
    rates = np.exp(1.804 + 0.165 * MONTHS + effect)
    return 1e5 * (MONTHS @ (WORDS - rates)) * np.exp(np.sum(cs.dist.Poisson(rates).logpdf(WORDS)))


def alzheimer(effect):
    return cs.dist.Normal(0, SIGMA).pdf(effect) * score(effect)


# On 2, 4, 8, 16 and 1024 intervals.
TABLES = {
    "left": [
        3.49388458186769,
        1.88761005959780,
        1.72890354401971,
        1.72889046749119,
        1.72889009621830,
    ],
    "trapezoid": [
        3.49387751694744,
        1.88760652713768,
        1.72890177778965,
        1.72888958437616,
        1.72889008241962,
    ],
    "simpson": [
        1.35218286386776,
        1.67600019467364,
        1.72888551990500,
        1.72889006457954,
        1.72889008255963,
    ],
}


@pytest.mark.method("GH-5.1.1", "GH-5.1.2", "GH-5.1.3")
@pytest.mark.parametrize("rule", TABLES)
def test_the_alzheimer_tables(backend, rule):
    result = newton_cotes(alzheimer, *RANGE, rule=rule, intervals=1024, compile=True)
    np.testing.assert_allclose(result.table[[1, 2, 3, 4, 10], 0], TABLES[rule], rtol=0, atol=2e-13)
    assert result.evaluations == {"left": 1024, "trapezoid": 1025, "simpson": 2049}[rule]
    assert abs(result.value - 1.72889008255963) <= result.error


@pytest.mark.method("GH-5.2")
def test_the_romberg_table_and_its_quotients(backend):
    result = romberg(alzheimer, *RANGE, levels=10, compile=True)
    assert result.table[[3, 9], 2] == pytest.approx([1.69758801672736, 1.72889008255963], abs=2e-13)
    assert result.quotients[2:10, 0] == pytest.approx(
        [10.12, 13015.61, -33.86, 3.51, 3.86, 3.96, 3.99, 4], abs=0.011
    )
    assert result.quotients[7, 1] == pytest.approx(15.31, abs=0.02)
    assert result.summary().columns[:3] == ["doublings", "estimate", "extrapolation_1"]
    nodes = np.linspace(1, 3, 65)
    assert romberg(np.log, 1, 3, levels=6).value == pytest.approx(
        integrate.romb(np.log(nodes), 2 / 64), rel=1e-14
    )


@pytest.mark.method("GH-5.2")
def test_romberg_from_other_rules():
    whole = romberg(np.exp, 0, 3, levels=4).table
    np.testing.assert_allclose(romberg(np.exp, 0, 3, rule="simpson", levels=3).table, whole[1:, 1:])
    for rule in ("left", "right", "midpoint", 3):
        result = romberg(np.exp, 0, 3, rule=rule, tol=1e-12)
        assert abs(result.value - math.expm1(3)) <= result.error + 1e-14 < 1e-10
        assert result.evaluations < 600


@pytest.mark.method("GH-5.1.4", "J-4.3.2a")
@pytest.mark.parametrize("degree", [1, 2, 3, 4, 7, 10])
def test_closed_rules_have_scipys_weights_and_reuse_their_nodes(degree):
    weights = Rule.through(np.arange(degree + 1)).weights
    np.testing.assert_allclose(weights, integrate.newton_cotes(degree, 1)[0], rtol=1e-12)
    seen = []
    result = newton_cotes(lambda x: seen.append(x) or math.exp(x), 0, 12, rule=degree, intervals=12)
    nodes = np.linspace(0, 12, 12 * degree + 1)
    np.testing.assert_allclose(sorted(seen), nodes)
    assert result.value == pytest.approx(
        Rule.through(nodes, degree=degree).integrate(np.exp), rel=1e-12
    )


@pytest.mark.method("GH-5.1.1")
def test_riemann_sums_and_both_stopping_rules():
    sums = [
        newton_cotes(lambda x: x * x, 0, 3, rule=rule, intervals=3).value
        for rule in ("left", "right", "midpoint")
    ]
    assert sums == [5, 14, 8.75]
    for options, bound in (({"tol": 1e-3}, 1e-3 * 2e6), ({"abs_tol": 100.0}, 100)):
        result = newton_cotes(lambda x: 1e6 * x, 0, 2, rule="right", **options)
        assert bound / 10 < abs(result.value - 2e6) <= result.error <= 1.01 * bound
    assert newton_cotes(
        lambda x: np.cos(4 * x) ** 2, 0, np.pi, rule="trapezoid"
    ).value == pytest.approx(np.pi / 2)
    with pytest.warns(cs.ConvergenceWarning, match="still differ"):
        assert not newton_cotes(np.exp, 0, 1, rule="left", max_evaluations=999).converged


@pytest.mark.method("GH-5.1.2", "GH-5.1.3", "J-4.3.2a")
def test_rules_through_uneven_nodes():
    rng = np.random.default_rng(1)
    for count in range(3, 12):
        x = np.sort(rng.uniform(-1, 2, count))
        assert Rule.through(x, degree=1).integrate(np.sin(x)) == pytest.approx(
            integrate.trapezoid(np.sin(x), x)
        )
        assert Rule.through(x[::-1], degree=2).integrate(np.sin) == pytest.approx(
            integrate.simpson(np.sin(x), x=x)
        )
        wide = Rule.through(x, low=-1, high=2)
        assert wide.integrate(x ** (count - 1)) == pytest.approx((2**count - (-1) ** count) / count)


def posterior(mu):
    return stats.cauchy(5, 2).pdf(mu) * stats.norm(
        np.mean([6.52, 8.32, 0.31, 2.82, 9.96, 0.14, 9.64]), 3 / 7**0.5
    ).pdf(mu)


@pytest.mark.method("GH-5.4.1")
def test_infinite_ranges_by_each_transform():
    model = cs.compile(posterior, 5.0)
    constant = 1 / quad(model, -np.inf, np.inf).value
    assert constant == pytest.approx(7.84653775, abs=1e-8)
    assert constant * newton_cotes(model, 2, 8).value == pytest.approx(0.99605438, abs=1e-8)
    assert constant * newton_cotes(model, 3, 15).value == pytest.approx(0.99085919, abs=1e-8)
    for transform in (
        "reciprocal",
        "logistic",
        "exponential",
        "rational",
        cs.dist.Cauchy(5),
        stats.expon(scale=4),
    ):
        result = romberg(model, 3, np.inf, transform=transform, tol=1e-7)
        assert constant * result.value == pytest.approx(0.99085919, abs=1e-7)
    assert newton_cotes(
        lambda x: 1 / (1 + x * x), -np.inf, np.inf, transform="rational"
    ).value == pytest.approx(np.pi)


@pytest.mark.method("GH-5.4.2")
def test_singularities_by_substitution_and_subtraction():
    assert romberg(lambda x: np.exp(x) / np.sqrt(x), 0, 1, transform=0.5).value == pytest.approx(
        2.9253034918, abs=1e-10
    )
    steep = newton_cotes(lambda x: x**999 * np.exp(x), 0, 1, transform=1000, tol=1e-7)
    assert steep.value == pytest.approx(0.0027155689696, rel=1e-7)
    smooth_part = romberg(lambda x: np.log((np.sin(x) / x) ** 2), -np.pi / 2, np.pi / 2)
    assert smooth_part.value + 2 * np.pi * (np.log(np.pi / 2) - 1) == pytest.approx(
        -4.3551721806, abs=1e-9
    )


@pytest.mark.method("GH-5.3", "J-4.3.2b")
def test_gauss_rules_on_the_alzheimer_integral(backend):
    assert Rule.gauss(26, low=RANGE[0], high=RANGE[1]).integrate(alzheimer) == pytest.approx(
        1.7288900825596, abs=1e-12
    )
    for nodes, value in ((2, 1.72893306163335), (8, 1.72889070914167)):
        assert Rule.gauss(nodes, "hermite", scale=SIGMA, weighted=False).integrate(
            alzheimer
        ) == pytest.approx(value, abs=2e-13)
        weighted = Rule.gauss(nodes, "hermite", scale=SIGMA).integrate(score, compile=True)
        assert weighted / (SIGMA * math.sqrt(2 * np.pi)) == pytest.approx(value, abs=2e-13)


@pytest.mark.method("GH-5.3", "J-4.3.2b")
@pytest.mark.parametrize(
    ("family", "options", "moment"),
    [
        ("legendre", {"low": 1, "high": 3}, lambda k: (3 ** (k + 1) - 1) / (k + 1)),
        ("jacobi", {"low": 0, "alpha": -0.5, "beta": -0.5}, lambda k: special.beta(k + 0.5, 0.5)),
        (
            "jacobi",
            {"low": 0, "high": 2, "alpha": 3, "beta": 0.2},
            lambda k: 2 ** (k + 4.2) * special.beta(k + 1.2, 4),
        ),
        ("laguerre", {}, math.factorial),
        ("laguerre", {"alpha": -0.7, "scale": 2}, lambda k: 2 ** (k + 1) * math.gamma(k + 0.3)),
        ("hermite", {"center": 1}, lambda k: math.sqrt(2 * np.pi) * stats.norm(1).moment(k)),
    ],
)
def test_gauss_rules_are_exact_below_twice_their_nodes(family, options, moment):
    for n in (1, 2, 5):
        rule = Rule.gauss(n, family, **options)
        for k in range(2 * n):
            assert rule.integrate(rule.nodes**k) == pytest.approx(moment(k), rel=1e-12)
        assert rule.integrate(rule.nodes ** (2 * n)) != pytest.approx(moment(2 * n), rel=1e-9)


@pytest.mark.method("GH-5.3")
def test_gauss_rules_keep_their_digits_at_a_thousand_nodes():
    n, rule = 1000, Rule.gauss(1000)
    with mpmath.workdps(40):
        for i in (0, 1, 250, 499):
            x = mpmath.findroot(
                lambda x: mpmath.legendre(n, x), (rule.nodes[i], rule.nodes[i] + 1e-15)
            )
            assert rule.nodes[i] == pytest.approx(float(x), rel=1e-14)
            assert rule.weights[i] == pytest.approx(
                float(2 * (1 - x * x) / (n * mpmath.legendre(n - 1, x)) ** 2), rel=1e-10
            )
    chebyshev = Rule.gauss(n, "jacobi", alpha=-0.5, beta=-0.5)
    np.testing.assert_allclose(
        chebyshev.nodes, -np.cos(np.pi * (np.arange(n) + 0.5) / n), atol=1e-15
    )
    np.testing.assert_allclose(chebyshev.weights, np.pi / n, rtol=1e-10)
    hermite, (nodes, weights) = Rule.gauss(n, "hermite"), special.roots_hermitenorm(n)
    np.testing.assert_allclose(hermite.nodes, nodes, atol=1e-12)
    np.testing.assert_allclose(hermite.weights, weights, rtol=1e-10, atol=1e-300)
    # These have their mass where the weights by themselves underflow.
    far = Rule.gauss(n, "hermite", weighted=False).integrate(stats.norm(50).pdf, compile=False)
    assert far == pytest.approx(1, rel=1e-11)
    assert Rule.gauss(n, "laguerre", weighted=False).integrate(
        cs.dist.Gamma(1500).pdf
    ) == pytest.approx(1, rel=1e-10)
    assert Rule.gauss(n, "laguerre").integrate(np.cos) == pytest.approx(0.5, rel=1e-12)


@pytest.mark.method("GH-5.3")
def test_the_rule_of_any_recurrence():
    k = np.arange(6)
    charlier = Rule.from_recurrence(k + 2.5, np.where(k > 0, 2.5 * k, 1))
    assert charlier.integrate(lambda x: x**11) == pytest.approx(
        stats.poisson(2.5).moment(11), rel=1e-9
    )


@pytest.mark.method("GH-5.4.3")
def test_products_of_any_rules(backend):
    rule = (
        Rule.gauss(12, low=0, high=1)
        * Rule.through(np.linspace(0, 2, 41), degree=4)
        * Rule.gauss(20, "hermite")
    )
    expected = integrate.nquad(
        lambda x, y: math.sqrt(2 * np.pi) * np.exp(y - x * x / 2), [[0, 1], [0, 2]]
    )[0]
    assert rule.integrate(lambda x: np.exp(x[1]) * np.cos(x[0] * x[2])) == pytest.approx(
        expected, rel=1e-9
    )


@pytest.mark.method("J-4.3.1")
def test_lagrange_polynomials_and_their_error_term():
    nodes = np.array([2.0, 3, 5])
    through, x = Lagrange(nodes, 1 / nodes), np.linspace(2, 5, 31)
    np.testing.assert_allclose(through.coefficients(), np.array([31, -10, 1]) / 30)
    np.testing.assert_allclose(through(x), (x * x - 10 * x + 31) / 30)
    np.testing.assert_allclose(
        through.error_bound(x, 6), abs((x - 2) * (x - 3) * (x - 5)), atol=1e-14
    )
    assert np.all(abs(through(x) - 1 / x) <= through.error_bound(x, 6 / 2**4) + 1e-16)
    many = 1e-3 * np.cos(np.pi * np.arange(1200) / 1199)
    assert Lagrange(many, np.exp(1e3 * many))(3e-4) == pytest.approx(np.exp(0.3), rel=1e-10)


@pytest.mark.parametrize(
    ("call", "named"),
    [
        (lambda: newton_cotes(np.exp, 0, np.inf), "transform"),
        (lambda: newton_cotes(np.exp, -1, 1, transform="reciprocal"), "reciprocal"),
        (lambda: newton_cotes(np.log, 0, 1), "not finite at 0"),
        (lambda: newton_cotes(np.exp, 0, 1, rule="gauss"), "rule"),
        (lambda: newton_cotes(np.exp, 0, 1, intervals=0), "intervals"),
        (lambda: romberg(np.exp, 0, 1, levels=3, max_evaluations=9), "max_evaluations"),
        (lambda: Rule.gauss(0), "n must"),
        (lambda: Rule.gauss(3, "hermite", low=0), "low"),
        (lambda: Rule.gauss(3, "jacobi", alpha=-1), "alpha"),
        (lambda: Rule.gauss(3).integrate(np.log), "function is nan"),
        (lambda: Rule.through([1, 1, 2]), "nodes"),
        (lambda: Rule([1, 2], [1]), "nodes"),
        (lambda: Lagrange([1, 2], [1]), "values"),
    ],
)
def test_bad_input_is_named(call, named):
    with pytest.raises((TypeError, ValueError), match=named):
        call()


@pytest.mark.parametrize(
    ("method", "function", "high", "truth"),
    [
        (romberg, np.sin, 200, 1 - math.cos(200)),
        (romberg, lambda x: np.cos(16 * np.pi * x) ** 2, 1, 0.5),
        (functools.partial(newton_cotes, rule="trapezoid"), lambda x: 0.3 < x < 0.55, 1, 0.25),
    ],
)
def test_doublings_that_agree_by_chance_are_not_believed(rust, method, function, high, truth):
    result = quietly(method, function, 0, high)
    assert not result.converged or result.value == pytest.approx(truth, rel=1e-6)


def test_a_fixed_rule_makes_no_claim_for_a_divergent_integral(backend):
    result = newton_cotes(lambda x: 1 / x, 0, 1, rule="midpoint", intervals=1024)
    assert (result.converged, result.reason, result.error) == (False, "fixed", np.inf)


def test_a_power_transform_works_from_any_lower_limit(backend):
    assert romberg(lambda x: (x - 1) ** -0.5, 1, 2, transform=0.5).value == pytest.approx(2)


def test_a_rule_that_magnifies_errors_warns():
    with pytest.warns(cs.CompstatWarning, match="magnifies"):
        Rule.through(np.linspace(0, 1, 61))
