"""Constraints, hard bounds, and NaN."""

import math

import numpy as np
import pytest
from scipy import stats

import compstat as cs
from compstat.mcmc import NUTS, AdaptiveMetropolis, RandomWalk, sample
from support.calculus import differences
from support.checks import assert_chain_follows, quietly

CONSTRAINTS = [
    cs.Positive([0.5, 2.0]),
    cs.Interval([1.0, 2, -3, 4], low=[0, 1, -np.inf, -np.inf], high=[5, np.inf, 2, np.inf]),
    cs.Ordered([[-1.0, 0.5, 3], [0, 1, 2]]),
    cs.Simplex([0.1, 0.2, 0.3, 0.4]),
    cs.Simplex([[0.1, 0.9], [0.6, 0.4]]),
]


@pytest.mark.parametrize("constraint", CONSTRAINTS, ids=repr)
def test_the_log_jacobian_is_that_of_the_map(constraint):
    transform, value = constraint._transform, constraint._value
    u = transform.unconstrain(value.ravel())
    x, log_jacobian = transform.constrain(u)
    np.testing.assert_allclose(x, value.ravel())
    free = np.s_[..., :-1] if isinstance(constraint, cs.Simplex) else np.s_[...]
    jacobian, error = differences(
        lambda u: transform.constrain(u)[0].reshape(value.shape)[free].ravel(), u
    )
    assert log_jacobian == pytest.approx(np.linalg.slogdet(jacobian)[1], abs=100 * error)


def all_four(rate, share, weights, ranked):
    return (
        2 * np.log(rate) - rate
        + np.log(share - 2) + 3 * np.log(6 - share)
        + np.log(weights) @ [0, 1, 4]
        - 0.5 * ranked @ ranked
    )  # fmt: skip


INIT = {
    "rate": cs.Positive(1),
    "share": cs.Interval(3, low=2, high=6),
    "weights": cs.Simplex([0.2, 0.3, 0.5]),
    "ranked": cs.Ordered([0, 1, 2]),
}


def test_constrained_laws(backend):
    draws = 20_000 if backend == "rust" else 600
    fit = quietly(sample, all_four, INIT, draws=draws, warmup=300, rng=1)
    assert_chain_follows(fit["rate"], stats.gamma(3))
    assert_chain_follows(fit["share"], stats.beta(2, 4, loc=2, scale=4))
    for i, shape in enumerate([1, 2, 5]):
        assert_chain_follows(fit["weights"][..., i], stats.beta(shape, 8 - shape))
        assert_chain_follows(stats.norm.cdf(fit["ranked"][..., i]), stats.beta(i + 1, 3 - i))
    # What is stored is the user's own density, without the Jacobian.
    last = {name: fit[name][-1, -1] for name in INIT}
    assert fit.stats["log_density"][-1, -1] == pytest.approx(all_four(**last))


def test_a_missing_jacobian_would_be_noticed(rust, monkeypatch):
    from compstat._transforms import Box

    monkeypatch.setattr(Box, "constrain", lambda self, u: (np.exp(u), 0.0))
    fit = quietly(sample, lambda x: 2 * np.log(x) - x, cs.Positive(1), rng=1)
    with pytest.raises(AssertionError):
        assert_chain_follows(fit["x"], stats.gamma(3))


def spike_at_the_bound(x):
    if not 0 < x < 1:
        return -np.inf
    return -0.5 * math.log(x) - 0.5 * math.log(1 - x)


def test_a_bound_written_as_if_can_hold_a_spike(backend):
    fit = sample(spike_at_the_bound, 0.5, warmup=200, draws=1500, rng=1)
    assert_chain_follows(fit["x"], stats.beta(0.5, 0.5))
    assert fit.stats["log_density"][0, 0] == pytest.approx(spike_at_the_bound(fit["x"][0, 0]))


def test_many_parameters_against_their_bounds_and_starting_on_them(rust):
    fit = sample(lambda x: -np.inf if np.any(x < 0) else -x.sum(), np.zeros(30), draws=2000, rng=1)
    assert_chain_follows(fit["x"].sum(axis=2), stats.gamma(30))
    assert_chain_follows(fit["x"][..., 7], stats.expon)


def test_distant_bounds_cost_no_digits(rust):
    fit = sample(lambda x: -0.5 * (x * 1e9) ** 2 if -1e12 < x < 1e300 else -np.inf, 0.0, rng=1)
    assert_chain_follows(fit["x"] * 1e9, stats.norm)


def triangle(x):
    return -np.inf if x[0] < 0 or x[1] < 0 or x[0] + x[1] > 1 else np.log(x[0])


def ball(x):
    return 0.0 if x @ x < 1 else -np.inf


def wedge(x):
    return -0.5 * x @ x if np.all(np.diff(x) > 0) else -np.inf


WALLS = {
    "triangle": (triangle, [0.2, 0.2], lambda x: x[..., 0] + x[..., 1], stats.beta(3, 1)),
    "ball": (ball, [0.1, 0.0, 0.0], lambda x: np.linalg.norm(x, axis=2), stats.beta(3, 1)),
    "wedge": (wedge, [0.0, 1, 2], lambda x: stats.norm.cdf(x[..., 0]), stats.beta(1, 3)),
}


@pytest.mark.parametrize("name", WALLS)
@pytest.mark.parametrize("kernel", [NUTS(), NUTS(target_accept=0.5), AdaptiveMetropolis()])
def test_walls_that_are_not_boxes(rust, name, kernel):
    log_density, init, statistic, law = WALLS[name]
    fit = sample(log_density, init, kernel=kernel, draws=30_000, rng=1)
    assert_chain_follows(statistic(fit["x"]), law)
    assert fit.divergences == fit.nan_count == 0


@pytest.mark.parametrize("name", WALLS)
def test_the_twins_bounce_alike(rust, name):
    check = quietly(cs.verify, sample, *WALLS[name][:2], warmup=9, draws=1, rng=1)
    assert check.ok, check
    native, twin = check.results.values()
    assert native.evaluations == twin.evaluations


@pytest.mark.parametrize("kernel", [NUTS(), RandomWalk(2.0)])
@pytest.mark.parametrize("log", [np.log, math.log])
def test_nan_is_a_counted_and_reported_rejection(backend, kernel, log):
    with pytest.warns(cs.ConvergenceWarning) as caught:
        fit = sample(lambda x: 2 * log(x) - x, 1.0, kernel=kernel, warmup=200, draws=2500, rng=1)
    assert any("NaN" in str(warning.message) for warning in caught)
    assert fit.nan_count > 0
    assert_chain_follows(fit["x"], stats.gamma(3))


@pytest.mark.parametrize("invalid", [np.nan, np.inf])
def test_the_count_of_invalid_points_is_exact(backend, invalid):
    seen = []

    def log_density(x):
        seen.append(x < 0)
        return invalid if x < 0 else -x

    fit = quietly(sample, log_density, inits=[1.0, 2.0], kernel=RandomWalk(1), compile=False, rng=1)
    assert fit.nan_count == sum(seen) > 0
    assert fit.draws.min() >= 0


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: cs.Positive(0), "above zero"),
        (lambda: cs.Positive(np.inf), "finite"),
        (lambda: cs.Interval(1, low=0, high=1), "strictly between"),
        (lambda: cs.Interval(1, low=2, high=0), "high must be above low"),
        (lambda: cs.Interval(1, low=np.nan), "low"),
        (lambda: cs.Interval(1, low=[0, 0]), "broadcast"),
        (lambda: cs.Interval(1, low=-1e308, high=1e308), "overflow"),
        (lambda: cs.Simplex([0.5, 0.6]), "sum to one"),
        (lambda: cs.Simplex([1.0]), "at least 2"),
        (lambda: cs.Ordered([1, 1]), "increasing"),
        (lambda: cs.Ordered(1), "last axis"),
    ],
)
def test_an_impossible_constraint_is_refused(make, message):
    with pytest.raises(ValueError, match=message):
        make()


@pytest.mark.parametrize(("low", "high"), [(-1000, 1000), (-1000, 5), (-1e20, 1e20)])
def test_a_narrow_posterior_in_a_wide_interval(rust, low, high):
    def narrow(x):
        return -0.5 * (x / 1e-5) ** 2 if low < x < high else -np.inf

    for init in (0.0, cs.Interval(0.0, low=low, high=high)):
        fit = sample(narrow, init, compile=True, draws=2000, rng=1)
        assert_chain_follows(fit["x"] / 1e-5, stats.norm)
