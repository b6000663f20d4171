"""Negative controls: each shared checker passes a right sampler and fails a slightly wrong one."""

import types

import numpy as np
import pytest
from scipy import signal, stats

import compstat as cs
from support import checks


@pytest.fixture
def rng():
    return np.random.default_rng(1)


def test_follows(rng):
    draws = rng.normal(size=200_000)
    checks.assert_follows(draws, stats.norm)
    with pytest.raises(AssertionError):
        checks.assert_follows(1.04 * draws, stats.norm)


def test_equally_likely(rng):
    checks.assert_equally_likely(rng.integers(6, size=200_000), 6)
    with pytest.raises(AssertionError):
        checks.assert_equally_likely(rng.integers(64, size=200_000) % 6, 6)
    with pytest.raises(AssertionError):
        checks.assert_equally_likely(rng.integers(5, size=1000), 6)


def test_chains(rng):
    chains = signal.lfilter([0.6], [1, -0.8], rng.normal(size=(4, 10_000)))
    checks.assert_chain_follows(chains, stats.norm)
    for wrong in (chains + 0.15, 1.15 * chains):
        with pytest.raises(AssertionError, match="errors from"):
            checks.assert_chain_follows(wrong, stats.norm)


def test_chains_that_do_not_mix_cannot_hide_behind_their_error(rng):
    stuck = np.repeat(rng.normal(size=(4, 1)), 1000, axis=1)
    with pytest.raises(AssertionError, match="too large to tell"):
        checks.assert_chain_mean(stuck, 0.0, resolution=0.05)


def test_counts(rng):
    checks.assert_counts_follow(rng.poisson(30, 200_000), stats.poisson(30).cdf)
    for wrong in (rng.poisson(30.15, 200_000), rng.binomial(500, 0.06, 200_000)):
        with pytest.raises(AssertionError):
            checks.assert_counts_follow(wrong, stats.poisson(30).cdf)
    with pytest.raises(AssertionError):
        checks.assert_counts_follow(np.r_[rng.integers(2, size=9999), 2], stats.bernoulli(0.5).cdf)


def test_means_and_rates(rng):
    values = rng.normal(size=(100_000, 2))
    checks.assert_mean(values, 0)
    with pytest.raises(AssertionError):
        checks.assert_mean(values, [0, 0.03])
    result = types.SimpleNamespace(draws=values, acceptance_rate=0.501)
    checks.assert_rate(result, 0.5)
    with pytest.raises(AssertionError):
        checks.assert_rate(result, 0.51)


def estimates(error, shift=0.0):
    values = shift + np.random.default_rng(1).normal(size=400)
    return [
        cs.integrate.Estimate(value=x, standard_error=error, draws=9, engine="") for x in values
    ]


def test_intervals_that_are_too_wide_too_narrow_or_off_centre_fail():
    checks.assert_covers(estimates(1.0), 0)
    for wrong in (estimates(0.7), estimates(1.5), estimates(1.0, 1.0)):
        with pytest.raises(AssertionError):
            checks.assert_covers(wrong, 0)


def test_an_estimate_that_is_far_off_or_too_rough_fails():
    checks.assert_within_error(estimates(1.0)[0], 0, resolution=2)
    for wrong in (estimates(1.0, 6.0)[0], estimates(3.0)[0]):
        with pytest.raises(AssertionError):
            checks.assert_within_error(wrong, 0, resolution=2)
