import math

import numpy as np
import pytest
from scipy import integrate, special, stats

import compstat as cs
from compstat.integrate import laplace

pytestmark = pytest.mark.method("T-3.1")
BOTH = pytest.mark.parametrize("compile", [True, False])


def test_the_incomplete_beta_table(backend):
    limits = [(0.5, 0.55), (0.45, 0.65), (0.3, 0.7), (0.2, 0.8), (0.1, 0.9)]
    values = [laplace(cs.dist.Beta(3, 3).logpdf, 0.3, low=a, high=b).value for a, b in limits]
    assert values == pytest.approx(
        [0.09312873, 0.35837726, 0.67712944, 0.90457242, 1.04620564], abs=1e-8
    )


@BOTH
def test_each_order_gives_its_term_of_stirlings_series(backend, compile):
    n, base = 10, 10**10 * math.exp(-10) * math.sqrt(20 * math.pi)
    found = [
        laplace(lambda x: n * np.log(x) - x, 1.0, order=k, compile=compile).value
        for k in (1, 2, 3, 4)
    ]
    assert np.divide(found, base) == pytest.approx(
        [1, 1, 1 + 5 / (6 * n), 1 + 1 / (12 * n)], rel=1e-7 if compile else 1e-4
    )


@pytest.mark.parametrize("limits", [(7, 12), (9, np.inf), (-np.inf, 11), (60, 70)])
def test_orders_between_limits_integrate_the_expansion(limits):
    def expansion(x, order):
        cubic = (x - 10) ** 3 / 300
        terms = [1, cubic, cubic**2 / 2, -((x - 10) ** 4) / 4000]
        return 1e10 * np.exp(-10 - (x - 10) ** 2 / 20) * sum(terms[:order])

    for order in (1, 2, 3, 4):
        found = laplace(
            lambda x: 10 * np.log(x) - x, 3.0, order=order, low=limits[0], high=limits[1]
        )
        assert found.value == pytest.approx(
            integrate.quad(expansion, *limits, (order,), epsabs=0)[0], rel=1e-6, abs=0
        )


@BOTH
def test_a_normal_density_is_exact_at_any_scale(backend, compile):
    units = np.array([1e-4, 1, 1e5])
    mean, cov = (
        3 * units,
        np.array([[1, 0.9, 0], [0.9, 1, 0.3], [0, 0.3, 1]]) * np.outer(units, units),
    )
    law = cs.dist.MultivariateNormal(mean, cov)
    result = laplace(
        lambda x: law.logpdf(x) - 1000, np.zeros(3), function=lambda x: x[0] * x[1], compile=compile
    )
    assert result.log_value == pytest.approx(-1000, abs=1e-6)
    np.testing.assert_allclose(result.center, mean, rtol=1e-7)
    np.testing.assert_allclose(
        result.covariance / np.outer(units, units), cov / np.outer(units, units), atol=1e-6
    )
    assert result.mean == pytest.approx(mean[0] * mean[1] + cov[0, 1], rel=1e-4)


def test_the_mean_is_of_second_order():
    def errors(n):
        result = laplace(
            cs.dist.Beta(n, 3 * n).logpdf, 0.5, function=lambda p: np.array([p, np.log(p)])
        )
        return abs(result.mean - [0.25, special.digamma(n) - special.digamma(4 * n)])

    assert np.all(errors(20) / errors(200) > 90)
    assert laplace(cs.dist.Gamma(5).logpdf, 1.0).mean == pytest.approx(5, rel=1e-5)


def test_constraints_bring_their_jacobian(backend):
    alpha = np.array([30.0, 50, 20])

    def log_density(rate, shares):
        return 49 * np.log(rate) - 2 * rate + (alpha - 1) @ np.log(shares)

    result = laplace(log_density, {"rate": cs.Positive(1.0), "shares": cs.Simplex(np.ones(3) / 3)})
    truth = special.gammaln([50, *alpha]).sum() - special.gammaln(100) - 50 * np.log(2)
    assert result.log_value == pytest.approx(truth, abs=0.011)
    assert result.center["shares"] == pytest.approx(alpha / 100)
    assert result.mean["rate"] == pytest.approx(25, rel=1e-6)
    np.testing.assert_allclose(result.covariance[1:, 1:], stats.dirichlet(alpha).cov(), rtol=0.011)


@BOTH
@pytest.mark.parametrize("start", [0.0, 1e-3, 40.0, -1e4])
def test_the_mode_is_reached_from_saddles_and_heavy_tails(start, compile):
    assert abs(
        laplace(lambda x: -((x * x - 4) ** 2), start, compile=compile).center
    ) == pytest.approx(2)
    assert laplace(
        lambda x: -np.log1p((x - 3) ** 2), start, compile=compile
    ).center == pytest.approx(3)


@BOTH
@pytest.mark.parametrize(
    "log_density",
    [
        lambda x: x[0],
        lambda x: -np.exp(-x).sum(),
        lambda x: -((x[0] - x[1]) ** 2),
        lambda x: -abs(x).sum(),
    ],
)
def test_no_smooth_mode_is_an_error(log_density, compile):
    with pytest.raises(ValueError, match="no smooth mode"):
        laplace(log_density, [0.3, 1.0], compile=compile)


def test_bad_input_is_named():
    with pytest.raises(ValueError, match="order"):
        laplace(lambda x: -x @ x, [1, 2], order=2)
    with pytest.raises(ValueError, match="finite at init"):
        laplace(np.log, -1.0)
    with pytest.raises(ValueError, match="low and high"):
        laplace(lambda x: -x, cs.Positive(1.0), high=3)


def test_a_function_that_jumps_at_the_mode_is_refused():
    with pytest.raises(ValueError, match="function must be smooth"):
        laplace(lambda x: -x * x / 2, 0.3, function=lambda x: 1.0 * (x > 0))
