"""Adaptive quadrature: its errors are honest, and it says when it fails."""

import math
import warnings

import numpy as np
import pytest
from scipy import integrate, special, stats

import compstat as cs
from compstat.integrate import quad
from support.checks import quietly
from support.integrals import DIVERGENT, HARD, KNOWN, normal

INF = np.inf


@pytest.mark.method("GH-5.4.4", "J-4.3.2c", "GH-5.4.1", "GH-5.4.2")
@pytest.mark.parametrize("name", KNOWN)
def test_known_integrals_converge_within_their_error(backend, name):
    function, low, high, truth = KNOWN[name]
    for tol in (1e-2, 1e-5, 1e-8):
        result = quad(function, low, high, tol=tol, compile=False if tol > 1e-8 else None)
        assert result.converged
        assert (
            abs(result.value - truth)
            <= result.error
            <= max(tol * abs(result.value), 1e-12 * (truth == 0))
        )


@pytest.mark.parametrize("name", KNOWN | HARD)
def test_compiled_or_at_any_tolerance_no_result_is_wrong_and_converged(rust, name):
    function, low, high, truth = (KNOWN | HARD)[name]
    for tol in (0.1, 1e-4, 1e-8, 1e-11, 1e-14):
        result = quietly(quad, function, low, high, tol=tol, compile=True)
        assert result.engine == "compiled"
        assert not result.converged or abs(result.value - truth) <= result.error


@pytest.mark.parametrize("name", DIVERGENT)
def test_divergent_integrals_never_converge(backend, name):
    for options in ({}, {"tol": 0.1}, {"abs_tol": 1e-3}, {"compile": True}):
        with pytest.warns(cs.ConvergenceWarning):
            assert not quad(*DIVERGENT[name], **options).converged


def random_integrals(rng):
    place, power, width = rng.uniform(), rng.uniform(-0.5, 1.5), 10 ** rng.uniform(-6, -1)
    a, b = rng.uniform(-0.9, 2, 2)
    faint = 10 ** rng.uniform(-9, 0)
    sides = np.array([place, 1 - place])
    yield lambda x: abs(x - place) ** power, np.sum(sides ** (power + 1)) / (power + 1)
    yield lambda x: (x > place) * math.exp(x), math.e - math.exp(place)
    yield lambda x: width / ((x - place) ** 2 + width**2), np.arctan(sides / width).sum()
    yield lambda x: x**a * (1 - x) ** b, special.beta(a + 1, b + 1)
    yield (
        lambda x: math.cos(20 * x) + faint * abs(x - place),
        math.sin(20) / 20 + faint * (sides @ sides) / 2,
    )
    yield lambda x: math.cos(20 * x) + faint * x**a, math.sin(20) / 20 + faint / (a + 1)
    yield (
        lambda x: (x + faint**2) ** a,
        ((1 + faint**2) ** (a + 1) - faint ** (2 * a + 2)) / (a + 1),
    )


def test_errors_are_honest_wherever_the_trouble_lies(rust):
    rng = np.random.default_rng(1)
    for _ in range(100):
        for function, truth in random_integrals(rng):
            result = quad(function, 0, 1, tol=10 ** rng.uniform(-8, -3), compile=False)
            assert abs(result.value - truth) <= result.error


def test_pitfall_13_a_far_peak_is_found_or_reported(backend):
    assert quad(normal(300, 0.5), -INF, INF).value == pytest.approx(1)
    hidden = normal(54321, 1e-3)
    with pytest.warns(cs.ConvergenceWarning, match="vanished at every node"):
        result = quad(hidden, -INF, INF)
    assert (result.converged, result.reason) == (False, "vanished")
    assert quad(hidden, -INF, INF, center=54321, scale=1e-3, tol=1e-6).value == pytest.approx(1)
    assert quad(normal(300, 1e-3), -INF, INF, points=[300]).value == pytest.approx(1)
    both = quad(lambda x: normal(0, 1)(x) + normal(300, 0.5)(x), -INF, INF, points=300)
    assert both.value == pytest.approx(2)


def test_limits_in_any_order_and_form(backend):
    assert quad(np.exp, 1, 0).value == pytest.approx(1 - math.e)
    assert quad(np.exp, np.float32(0), np.array(1)).value == pytest.approx(math.e - 1)
    assert quad(lambda x: np.exp(-x), INF, 0).value == pytest.approx(-1)
    empty = quad(np.exp, 2, 2)
    assert (empty.value, empty.converged, empty.evaluations) == (0, True, 0)
    assert float(quad(lambda x: np.array([x.clip(0, 1)]), 0, 2)) == pytest.approx(1.5)


def test_tracing_waits_until_it_pays(rust):
    assert quad(np.cos, 0, 1).engine == "callback"
    assert quad(np.cos, 0, 3000).engine == "compiled"
    assert quad(np.cos, 0, 3000, compile=False).engine == "callback"
    for start in (0.5, [0.5], {"t": 0.5}):
        model = cs.compile(lambda t: np.exp(t), start)
        assert quad(model, 0, 1).engine == "compiled"
        assert quad(model, 0, 1, compile=False).value == pytest.approx(math.e - 1)
    with pytest.warns(cs.CompileWarning, match="j0"):
        assert quad(lambda x: special.j0(x), 0, 3000).value == pytest.approx(
            special.itj0y0(3000)[0]
        )
    with pytest.raises(cs.CompileError):
        quad(lambda x: special.j0(x), 0, 1, compile=True)


def test_failures_say_why_and_where(backend):
    with pytest.warns(cs.ConvergenceWarning, match="NaN or infinite at -0"):
        assert math.isnan(quad(math.sqrt, -1, 1).value)
    with pytest.warns(cs.ConvergenceWarning, match="max_evaluations"):
        assert quad(np.cos, 0, 1e4, max_evaluations=500).evaluations <= 500
    with pytest.warns(cs.ConvergenceWarning, match="diverges near 2"):
        quad(lambda x: 1 / (2 - x), 0, 2)


@pytest.mark.parametrize("compile", [None, True, False])
def test_the_users_own_exception_passes(backend, compile):
    def picky(x):
        if 0.6 < x < 0.61:
            raise KeyError("mine")
        return np.cos(300 * x)

    with pytest.raises(KeyError, match="mine"):
        quad(cs.compile(picky, 0.1) if compile is None else picky, 0, 1, compile=compile)


def genz(rng, d):
    """Five of the families of Genz (1984), on the unit cube."""
    a, u = rng.uniform(1, 6, d), rng.uniform(0.1, 0.9, d)
    yield lambda x: np.cos(1 + a @ x), (np.exp(1j) * np.prod((np.exp(1j * a) - 1) / (1j * a))).real
    yield (
        lambda x: np.prod(1 / (a**-2 + (x - u) ** 2)),
        np.prod(a * (np.arctan(a * u) + np.arctan(a * (1 - u)))),
    )
    yield (
        lambda x: np.exp(-np.sum((a * (x - u)) ** 2)),
        np.prod(np.sqrt(np.pi) / (2 * a) * (special.erf(a * u) + special.erf(a * (1 - u)))),
    )
    if d < 4:
        yield (
            lambda x: np.exp(-a @ abs(x - u)),
            np.prod((2 - np.exp(-a * u) - np.exp(-a * (1 - u))) / a),
        )
        yield (
            lambda x: np.exp(a @ x) * (x[0] < u[0]),
            np.prod(np.expm1(a * np.r_[u[0], np.ones(d - 1)]) / a),
        )


@pytest.mark.method("GH-5.4.4")
@pytest.mark.parametrize("d", [1, 2, 3, 4, 5])
def test_errors_in_several_dimensions_are_honest(rust, d):
    rng = np.random.default_rng(d)
    for _ in range(8 if d < 4 else 1):
        for function, truth in genz(rng, d):
            result = quad(function, np.zeros(d), 1, tol=1e-6 if d < 4 else 1e-3)
            assert abs(result.value - truth) <= result.error


def test_regions_that_are_infinite_curved_or_singular(backend):
    law = stats.multivariate_normal([1, -2], [[1, 0.6], [0.6, 2]])
    assert quad(lambda x: law.pdf(x), [-INF, -INF], [INF, INF], tol=1e-6).value == pytest.approx(1)
    far = quad(lambda x: law.pdf(x - 500), [0, -INF], [INF, 498], center=[500, 498], tol=1e-6)
    assert far.value == pytest.approx(0.5)
    top = [1, lambda x: np.sqrt(1 - x[0] ** 2)]
    assert quad(lambda x: 1.0, [0, 0], top, tol=1e-6).value == pytest.approx(np.pi / 4)
    ordered = quad(lambda x: np.exp(-x[1]), [0, lambda x: x[0]], [INF, INF], tol=1e-6)
    assert ordered.value == pytest.approx(1)
    corner = quad(lambda x: 1 / np.hypot(*x), [0, 1], [1, 0], tol=1e-6)
    assert corner.value == pytest.approx(-2 * np.arcsinh(1))


def test_several_dimensions_in_python_agree_with_scipy(backend):
    def bessel(x):
        return special.j0(x[0] * x[1])

    with pytest.warns(cs.CompileWarning):
        result = quad(bessel, [0, 0], [2, 3])
    assert result.value == pytest.approx(integrate.nquad(lambda *x: bessel(x), [[0, 2], [0, 3]])[0])


@pytest.mark.parametrize(
    ("function", "high"),
    [
        (lambda x: 1 / x[0], 1),
        (lambda x: 1 / (x @ x), 1),
        (lambda x: 1 / (1 + x @ x), INF),
        (lambda x: 0 * x[0], 1),
    ],
)
def test_divergence_in_several_dimensions_is_reported(rust, function, high):
    with pytest.warns(cs.ConvergenceWarning):
        assert not quad(function, [0, 0], high, tol=1e-3, max_evaluations=2_000_000).converged


@pytest.mark.parametrize("name", ["Lorentz", "beta", "stairs", "Euler", "far normal", "inside"])
def test_the_twin_takes_the_same_path(rust, name):
    check = cs.verify(quad, *KNOWN[name][:3])
    assert check.differences["value"] < 1e-12
    assert check.results["rust"].evaluations == check.results["numpy"].evaluations


@pytest.mark.parametrize(
    ("arguments", "options", "named"),
    [
        ((3, 0, 1), {}, "function"),
        ((lambda x: [x, x], 0, 1), {}, "function must return one number"),
        ((lambda x: 1j * x, 0, 1), {}, "function"),
        ((np.exp, np.nan, 1), {}, "low"),
        ((np.exp, 0, "1"), {}, "high"),
        ((np.exp, 0, 1), {"tol": 0}, "tol"),
        ((np.exp, 0, 1), {"abs_tol": -1}, "abs_tol"),
        ((np.exp, 0, 1), {"max_evaluations": 0}, "max_evaluations"),
        ((np.exp, 0, 1), {"points": [2]}, "points"),
        ((np.exp, 0, 1), {"center": 0.5}, "center"),
        ((np.exp, 0, INF), {"scale": 0}, "scale"),
        ((np.sum, [0, 0], [1, 1, 1]), {}, "low and high"),
        ((np.sum, np.zeros(8), 1), {}, "monte_carlo"),
        ((np.sum, [0, 0], 1), {"points": [0.5]}, "points"),
        ((np.sum, [np.sum, 0], 1), {}, r"low\[0\]"),
    ],
)
def test_bad_input_is_named(arguments, options, named):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        with pytest.raises((TypeError, ValueError), match=named):
            quad(*arguments, **options)


def test_break_points_and_an_absolute_tolerance_hide_no_mass(backend):
    assert quad(lambda x: np.exp(-x), 0, 1e8, points=[1e7]).value == pytest.approx(1)
    assert quad(normal(0, 1), -1e7, 1e7, points=[0]).value == pytest.approx(1)
    assert quad(normal(100, 5), -INF, INF, abs_tol=1e-8).value == pytest.approx(1)
    nothing = quad(lambda x: 0.0, 0, 1, abs_tol=1e-8)
    assert (nothing.value, nothing.converged) == (0, True)


def test_a_divergence_that_cancels_over_another_axis_is_seen(backend):
    with pytest.warns(cs.ConvergenceWarning):
        assert not quad(lambda x: x[0] / x[1], [-1, 0], [1, 1]).converged


def test_a_normal_over_all_of_space(rust):
    result = quad(lambda x: np.exp(-x @ x / 2), [-INF] * 3, [INF] * 3, tol=1e-6)
    assert result.converged
    assert abs(result.value - (2 * np.pi) ** 1.5) <= result.error
