"""Densities with far modes, poles, flat tops, and scales near the limits of floats."""

import numpy as np
import pytest
from scipy import stats

import compstat as cs
from compstat.sampling import adaptive_rejection, inversion, ratio_of_uniforms, rejection, simulate
from support.checks import assert_follows, assert_mean

N = 20_000


def normal(x):
    return -x * x / 2


@pytest.mark.parametrize("options", [{}, {"method": "secant"}, {"adapt": False}])
@pytest.mark.parametrize(
    "log_density",
    [
        lambda x: np.logaddexp(normal(x - 10), normal(x + 10)),
        lambda x: np.logaddexp(normal(x), normal(x - 1000)),
        lambda x: np.logaddexp(normal(x), normal(x / 1e10) - 23),
    ],
)
def test_mass_where_no_proposal_goes_is_not_dropped(log_density, options):
    with pytest.raises(ValueError, match="not concave at"):
        adaptive_rejection(log_density, 10, rng=1, **options)


def test_a_flat_density_needs_no_chain():
    result = adaptive_rejection(lambda x: 0 * x, N, low=2, high=5, method="metropolis", rng=1)
    assert_follows(result.draws, stats.uniform(2, 3))


@pytest.mark.parametrize(
    "log_density",
    [
        lambda x: np.where(x > 0, -0.9 * np.log(x) - x, -np.inf),
        lambda x: np.where(x < 1, -0.5 * np.log1p(-x) + x, -np.inf),
        lambda x: normal(x * 1e40),
    ],
)
def test_poles_are_refused(log_density):
    with pytest.raises(ValueError, match="must be bounded"):
        adaptive_rejection(log_density, 10, method="metropolis", rng=1)
    with pytest.raises(ValueError, match="must be bounded"):
        ratio_of_uniforms(log_density, 10, rng=1)


def test_wide_densities():
    result = ratio_of_uniforms(lambda x: normal(x / 1e22), N, rng=1)
    assert_follows(result.draws, stats.norm(0, 1e22))
    with pytest.raises(ValueError, match="must fall towards infinity"):
        adaptive_rejection(lambda x: normal(x / 1e40), 10, rng=1)


def test_a_narrow_vector_fills_every_quadrant():
    result = ratio_of_uniforms(lambda x: -5e23 * (x @ x), N, init=[0, 0], rng=1)
    for column in result.draws.T:
        assert_follows(column, stats.norm(0, 1e-12))


def test_a_large_constant_does_not_hide_a_low_envelope():
    with pytest.raises(ValueError, match="log_bound is too low"):
        rejection(
            lambda x: normal(x) - 1e9, N, proposal=cs.dist.Cauchy(), log_bound=0.5 - 1e9, rng=1
        )


@pytest.mark.parametrize(("loc", "scale"), [(1.7e9, 60), (1234.5, 1e-4)])
def test_inversion_where_floats_are_coarser_than_tol(loc, scale):
    result = inversion(lambda x: normal((x - loc) / scale), N, rng=1)
    assert_follows(result.draws, stats.norm(loc, scale))


def test_inversion_refuses_an_inner_pole_without_an_integral():
    with pytest.raises(ValueError, match="no finite integral near 1"):
        inversion(lambda x: normal(x) - np.log(abs(x - 1)), 10, rng=1)


def test_inversion_keeps_an_atom_at_low():
    def cdf(x):
        return np.where(x < 0, 0, 1 - np.exp(-x) / 2)

    draws = inversion(cdf, N, given="cdf", low=0, rng=1).draws
    assert_mean(draws == 0, 0.5)
    assert_follows(draws[draws != 0], stats.expon)


def test_a_quantile_that_is_nan_is_refused():
    with pytest.raises(ValueError, match="gave NaN"):
        inversion(lambda u: np.log(u - 0.5), 100, given="quantile", rng=1)


@pytest.mark.parametrize(
    ("simulator", "message"),
    [
        (lambda rng: rng.choice(3, 3, replace=False, p=[0.5, 0.5, 0]), "size must be at most 2"),
        (lambda rng: rng.integers(300, dtype=np.uint8), "high must be at most 256"),
    ],
)
def test_a_simulator_refuses_what_a_generator_does(simulator, message):
    with pytest.raises(ValueError, match=message):
        simulate(simulator, 10, rng=1)
