"""Summaries, diagnostics, plots and conversions."""

import dataclasses
import pickle
import sys
import warnings

import numpy as np
import pytest
from scipy import signal

import compstat as cs
from support.checks import quietly


@pytest.fixture(scope="module")
def arviz():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        import arviz
    return arviz


@pytest.fixture(scope="module")
def fit():
    def log_density(a, b):
        return -a - 0.5 * b @ b

    return quietly(
        cs.mcmc.sample,
        log_density,
        {"a": cs.Positive(1), "b": np.zeros(2)},
        draws=200,
        warmup=100,
        rng=1,
    )


def holding(fit, draws):
    draws = np.asarray(draws, dtype=float)[:, :, None]
    return dataclasses.replace(fit, draws=draws, shapes={"x": ()}, labels=("x",))


def autoregression(rho, shape, seed=1):
    noise = np.random.default_rng(seed).normal(size=(shape[0], shape[1] + 500))
    return signal.lfilter([1], [1, -rho], noise)[:, 500:]


CHAINS = {
    "independent": autoregression(0, (4, 1000)),
    "sticky": autoregression(0.9, (4, 1000)),
    "antithetic": autoregression(-0.7, (4, 1000)),
    "very sticky": autoregression(0.999, (2, 3000)),
    "odd length": autoregression(0.5, (3, 501)),
    "heavy tails": autoregression(0.3, (4, 500)) / autoregression(0, (4, 500), seed=2),
    "ties": autoregression(0.6, (4, 500)).round(),
    "apart": autoregression(0.2, (4, 300)) + np.arange(4)[:, None],
    "unequal spreads": autoregression(0.2, (2, 400)) * [[1], [4]],
    **{f"length {n}": autoregression(0.4, (2, n)) for n in (4, 5, 6, 8, 10, 12, 15)},
}


@pytest.mark.parametrize("name", CHAINS)
def test_the_summary_matches_arviz(backend, arviz, fit, name):
    draws = CHAINS[name]
    row = quietly(holding(fit, draws).summary).row(0, named=True)
    expected = {
        "mean": draws.mean(),
        "sd": draws.std(ddof=1),
        **{f"q{p}": np.percentile(draws, p) for p in (5, 50, 95)},
        "mcse": float(np.squeeze(arviz.mcse(draws, method="mean"))),
        "ess_bulk": arviz.ess(draws, method="bulk"),
        "ess_tail": arviz.ess(draws, method="tail"),
        "r_hat": arviz.rhat(draws),
    }
    assert list(row) == ["parameter", *expected]
    assert {key: row[key] for key in expected} == pytest.approx(expected, rel=1e-9)


def test_one_chain_is_judged_by_its_halves(backend, fit):
    with pytest.warns(cs.ConvergenceWarning, match="R-hat is up to"):
        holding(fit, autoregression(0, (1, 1000)) + np.linspace(0, 2, 1000)).summary()


def test_constant_chains_get_nan_and_a_warning(backend, fit):
    with pytest.warns(cs.ConvergenceWarning, match="x never moved in chain 0, 1, 2, 3"):
        row = holding(fit, np.full((4, 500), 0.1)).summary().row(0, named=True)
    assert np.isnan([row[key] for key in ("mcse", "ess_bulk", "ess_tail", "r_hat")]).all()
    assert (row["mean"], row["sd"]) == (0.1, 0)


def test_one_stuck_chain_among_healthy_ones_gets_a_warning(backend, fit):
    draws = autoregression(0, (4, 500))
    draws[2] = 0.1
    with pytest.warns(cs.ConvergenceWarning, match="never moved in chain 2:"):
        holding(fit, draws).summary()


@pytest.mark.parametrize("unit", [1e-30, 1e-250, 1e250])
def test_the_unit_changes_no_diagnostic(backend, fit, unit):
    plain, scaled = (
        holding(fit, CHAINS["independent"] * u).summary().to_numpy()[0, 1:] for u in (1, unit)
    )
    np.testing.assert_allclose(
        np.float64(scaled / ([unit] * 6 + [1] * 3)), np.float64(plain), rtol=1e-6
    )


def test_sampling_itself_warns_and_says_what_to_do(backend):
    def two_modes(x):
        return -0.5 * (abs(x) - 20) ** 2

    walk = {"kernel": cs.mcmc.RandomWalk(1), "rng": 1}
    with pytest.warns(
        cs.ConvergenceWarning, match=r"R-hat is up to 1\.\d+ for x.*more draws"
    ) as caught:
        cs.mcmc.sample(two_modes, inits=[-20, 20], **walk)
    assert caught[0].filename == __file__
    with pytest.warns(cs.ConvergenceWarning, match="never moved"):
        cs.mcmc.sample(lambda x: 0.0 if x == 0.1 else -np.inf, 0.1, **walk)


def test_the_level_names_the_quantiles(fit):
    assert quietly(fit.summary, level=0.95).columns[3:6] == ["q2.5", "q50", "q97.5"]
    with pytest.raises(ValueError, match="level"):
        fit.summary(level=95)


def test_plot(fit):
    from matplotlib import pyplot

    figure = fit.plot(["b[1]", "a"])
    assert [axes.get_ylabel() for axes in figure.axes[::2]] == ["b[1]", "a"]
    np.testing.assert_array_equal(figure.axes[1].lines[3].get_ydata(), fit["b"][3, :, 1])
    assert (len(fit.plot().axes), len(fit.plot("b").axes)) == (6, 4)
    # A label is plain text, even if it looks like broken mathematics.
    dataclasses.replace(
        holding(fit, np.full((4, 200), 1e20)), labels=(r"$\x$",)
    ).plot().canvas.draw()
    pyplot.close("all")


def test_to_arviz(arviz, fit):
    data = fit.to_arviz()
    assert data.posterior["b"].dims[:2] == ("chain", "draw")
    np.testing.assert_array_equal(data.posterior["b"], fit["b"])
    assert data.sample_stats["diverging"].dtype == bool
    assert {"lp", "energy", "step_size", "acceptance_rate"} <= set(data.sample_stats)


def test_a_missing_extra_is_named(fit, monkeypatch):
    monkeypatch.setitem(sys.modules, "arviz", None)
    with pytest.raises(ModuleNotFoundError, match="pip install arviz"):
        fit.to_arviz()


def test_a_fit_pickles_without_its_function(fit):
    again = pickle.loads(pickle.dumps(fit))
    assert quietly(again.summary).equals(quietly(fit.summary))
    assert repr(again) == repr(fit)
    with pytest.raises(dataclasses.FrozenInstanceError):
        again.engine = "other"
