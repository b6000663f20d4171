"""Each kernel against known laws."""

import numpy as np
import pytest
from scipy import stats

import compstat as cs
from compstat.mcmc import NUTS, AdaptiveMetropolis, RandomWalk, sample
from support.checks import assert_chain_follows, assert_chain_mean, quietly

KERNELS = {
    "fixed walk": RandomWalk([1.0, 1.5]),
    "tuned walk": RandomWalk(),
    "adaptive": AdaptiveMetropolis(),
    "diagonal NUTS": NUTS(mass="diagonal"),
    "dense NUTS": NUTS(mass="dense"),
    "shallow, careless NUTS": NUTS(max_depth=2, target_accept=0.55),
}


def skewed(x):
    """exp(x[0]) is gamma with shape 2, and x[1] is normal about x[0]."""
    return 2 * x[0] - np.exp(x[0]) - 0.5 * (x[1] - x[0]) ** 2


@pytest.mark.parametrize("name", KERNELS)
def test_a_skewed_correlated_law_is_invariant(backend, name):
    draws = 100_000 if backend == "rust" else 1500 if "NUTS" in name else 8000
    fit = quietly(sample, skewed, [0.0, 0.0], kernel=KERNELS[name], draws=draws, warmup=500, rng=1)
    first, second = np.moveaxis(fit["x"], 2, 0)
    assert_chain_follows(np.exp(first), stats.gamma(2))
    assert_chain_follows(second - first, stats.norm)


@pytest.mark.parametrize("name", KERNELS)
def test_the_back_ends_agree(rust, name):
    check = quietly(
        cs.verify, sample, skewed, [0.0, 0.0], kernel=KERNELS[name], warmup=300, chains=2, rng=2
    )
    assert check.ok, check


@pytest.mark.parametrize("mass", ["auto", "diagonal", "dense"])
def test_the_twins_learn_the_same_metric(rust, mass):
    # On a normal target rounding errors grow slowly, so the whole warm-up can be compared.
    def normal(x):
        return -0.5 * (x[0] ** 2 + (x[1] - 3 * x[0]) ** 2 + (x[2] / 5) ** 2)

    settings = {"kernel": NUTS(mass=mass), "warmup": 50, "draws": 1, "chains": 2, "rng": 1}
    native, twin = quietly(cs.verify, sample, normal, np.ones(3), **settings).results.values()
    for name in ("scale", "step_size"):
        np.testing.assert_allclose(native.tuning[name], twin.tuning[name], rtol=1e-6)
    assert native.evaluations == twin.evaluations


@pytest.mark.parametrize("scale", [0.5, 2.4])
def test_a_walk_has_the_known_acceptance_rate(backend, scale):
    fit = quietly(sample, lambda x: -0.5 * x**2, 0.0, kernel=RandomWalk(scale), draws=10_000, rng=1)
    assert_chain_mean(fit.stats["acceptance"], 2 / np.pi * np.arctan(2 / scale), resolution=0.01)
    np.testing.assert_array_equal(fit.stats["acceptance"][:, 1:], np.diff(fit["x"]) != 0)


COVARIANCE = np.array([[1e-6, 0.99], [0.99, 1e6]])


def narrow_ridge(x):
    return -0.5 * x @ np.linalg.inv(COVARIANCE) @ x


def test_adaptive_metropolis_learns_the_covariance(backend):
    fit = sample(
        narrow_ridge, [0.1, 0.1], kernel=AdaptiveMetropolis(), warmup=5000, draws=5000, rng=1
    )
    x, y = np.moveaxis(fit["x"], 2, 0)
    assert_chain_mean(x * y, 0.99, resolution=0.1)
    # Under the exact covariance, this rate goes with a step of 2.38 / √2 standard deviations to
    # within 10%. A proposal blind to the correlation would need steps a fifth as long.
    steps = fit.tuning["scale"] / np.sqrt(np.diag(COVARIANCE)) / (2.38 / np.sqrt(2))
    assert np.all((steps > 2 / 3) & (steps < 1.5))


@pytest.mark.parametrize(
    "kernel", [AdaptiveMetropolis(target_accept=0.15), AdaptiveMetropolis(target_accept=0.6)]
)
def test_adaptive_metropolis_reaches_its_acceptance_rate(rust, kernel):
    fit = quietly(sample, skewed, [0.0, 0.0], kernel=kernel, warmup=50_000, chains=40, rng=1)
    assert_chain_mean(fit.stats["acceptance"], kernel.target_accept, resolution=0.01)


def test_nuts_learns_scales_and_correlations(rust):
    fits = {
        m: sample(narrow_ridge, [0.1, 0.1], kernel=NUTS(mass=m), draws=4000, rng=1)
        for m in ("auto", "dense", "diagonal")
    }
    for mass in ("auto", "dense"):
        np.testing.assert_allclose(fits[mass].tuning["scale"], [[1e-3, 1e3]] * 4, rtol=1e-6)
        assert fits[mass].stats["n_steps"].mean() < 4 < 8 < fits["diagonal"].stats["n_steps"].mean()


@pytest.mark.parametrize("seed", range(4))
def test_defaults_cope_with_a_raw_quadratic_in_the_year(rust, seed):
    rng, year = np.random.default_rng(seed), np.arange(1950.0, 2020)
    design = np.c_[np.ones(70), year, year**2, rng.normal(0, 1e-4, 70)]
    y = design @ [5e4, 3, 0.2, 1e7] + rng.normal(0, 300, 70)

    def log_density(beta, sigma):
        return -0.5 * np.sum((y - design @ beta) ** 2) / sigma**2 - 71 * np.log(sigma)

    fit = sample(log_density, {"beta": np.zeros(4), "sigma": cs.Positive(1.0)}, rng=seed)
    q, r = np.linalg.qr(design)
    squares = np.sum((y - q @ (q.T @ y)) ** 2)
    assert_chain_follows(squares / fit["sigma"] ** 2, stats.chi2(66))
    for scores in np.moveaxis((fit["beta"] @ r.T - q.T @ y) / np.sqrt(squares / 66), 2, 0):
        assert_chain_follows(scores, stats.t(66))


def test_divergences_are_reported(backend):
    def funnel(v, x):
        return -(v**2) / 18 - 0.5 * (x @ x) * np.exp(-v) - 2 * v

    settings = {
        "kernel": NUTS(target_accept=0.5),
        "warmup": 150,
        "draws": 300,
        "chains": 2,
        "rng": 1,
    }
    with pytest.warns(cs.ConvergenceWarning) as caught:
        fit = sample(funnel, {"v": 0.0, "x": np.ones(4)}, **settings)
    assert fit.divergences == fit.stats["diverging"].sum() > 0
    assert any(f"{fit.divergences} of 600 trajectories diverged" in str(w.message) for w in caught)


def test_trajectories_cut_short_are_reported(rust):
    with pytest.warns(cs.ConvergenceWarning) as caught:
        sample(narrow_ridge, [0.0, 0.0], kernel=NUTS(mass="diagonal", max_depth=2), rng=1)
    assert any("max_depth" in str(warning.message) for warning in caught)


@pytest.mark.parametrize("warmup", [1, 5, 20, 50])
@pytest.mark.parametrize("kernel", [NUTS(), NUTS(mass="dense"), AdaptiveMetropolis(), RandomWalk()])
@pytest.mark.parametrize("start", [500.0, [500.0, -800.0]])
def test_a_constant_gradient_leaves_the_tuning_finite(backend, kernel, warmup, start):
    settings = {"kernel": kernel, "warmup": warmup, "draws": 5, "chains": 2, "rng": 1}
    fit = quietly(sample, lambda x: -np.sum(abs(x)), start, **settings)
    assert all(np.all(np.isfinite(values) & (values > 0)) for values in fit.tuning.values())
    assert np.isfinite(fit.draws).all()


def test_a_chain_comes_in_from_far_along_a_constant_gradient(rust):
    assert_chain_follows(sample(lambda x: -abs(x), 500.0, draws=5000, rng=1)["x"], stats.laplace)


@pytest.mark.parametrize("kernel", [NUTS(), AdaptiveMetropolis(), RandomWalk()])
@pytest.mark.parametrize("log_density", [lambda x: 0.0, lambda x: x[0]])
def test_an_improper_density_ends_with_a_warning(rust, kernel, log_density):
    with pytest.warns(cs.ConvergenceWarning):
        sample(log_density, [0.0, 0.0], kernel=kernel, draws=100, rng=1)


@pytest.mark.parametrize("constant", [-1e12, -1e10, 1e10])
def test_a_constant_in_the_density_does_not_matter(rust, constant):
    fit = sample(lambda x: constant - 0.5 * x @ x, np.zeros(10), draws=2000, rng=1)
    assert_chain_follows(np.sum(fit["x"] ** 2, axis=2), stats.chi2(10))
