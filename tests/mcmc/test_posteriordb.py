"""Real posteriors at default settings, against 10,000 published reference draws of each."""

import json

import numpy as np
import pytest

import compstat as cs
from support.checks import assert_chain_mean, quietly
from support.data import shared_file
from support.posteriors import POSTERIORS


def load(name):
    record = json.loads(shared_file(f"posteriordb/{name}.json").read_text())
    return *POSTERIORS[name](record["data"]), record["reference"]


def draws_of(fit, label):
    name, _, index = label.rstrip("]").partition("[")
    if name == "theta" and "eta" in fit:
        return fit["mu"] + fit["tau"] * fit["eta"][..., int(index) - 1]
    return fit[name][..., int(index) - 1] if index else fit[name]


def assert_matches(fit, reference):
    for label, known in reference.items():
        scores = (draws_of(fit, label) - known["mean"]) / known["sd"]
        assert_chain_mean(scores, 0, 0.01, resolution=0.1)
        assert_chain_mean(scores**2, 1, np.std(scores**2) / 100, resolution=0.2)


@pytest.mark.parametrize("name", POSTERIORS)
def test_defaults_match_the_reference(rust, name):
    log_density, init, reference = load(name)
    fit = quietly(cs.mcmc.sample, log_density, init, rng=1)
    assert (fit.engine, fit.kernel, fit.draws.shape[:2]) == ("compiled", "NUTS", (4, 1000))
    assert_matches(fit, reference)


@pytest.mark.parametrize("name", ["kidiq-kidscore_momiq", "sblrc-blr"])
def test_unscaled_correlated_regressions_without_a_gradient(backend, name):
    log_density, init, reference = load(name)
    fit = quietly(cs.mcmc.sample, log_density, init, draws=5000, compile=False, rng=1)
    assert fit.kernel == "AdaptiveMetropolis"
    assert_matches(fit, reference)


def test_the_twin_matches_the_reference_too():
    log_density, init, reference = load("kidiq-kidscore_momiq")
    with cs.backend("numpy"):
        fit = cs.mcmc.sample(log_density, init, draws=600, warmup=400, rng=1)
    assert fit.engine == "numpy"
    assert_matches(fit, reference)


@pytest.mark.parametrize("name", POSTERIORS)
@pytest.mark.parametrize(
    ("kernel", "steps"), [(cs.mcmc.NUTS(), 10), (cs.mcmc.AdaptiveMetropolis(), 200)]
)
def test_the_back_ends_open_alike(rust, name, kernel, steps):
    log_density, init, _ = load(name)
    settings = {"kernel": kernel, "warmup": steps - 1, "draws": 1, "chains": 2, "rng": 1}
    check = quietly(cs.verify, cs.mcmc.sample, log_density, init, **settings)
    assert check.ok, check
    assert check.results["rust"]._opening.shape[1] == steps
