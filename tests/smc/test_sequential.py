import math

import numpy as np
import pytest
from scipy import stats

import compstat as cs
from compstat.smc import effective_size, resample, sequential
from support.checks import assert_counts_follow, assert_mean, quietly

SCHEMES = ["systematic", "stratified", "residual", "multinomial"]


@pytest.mark.method("GH-6.3.2.3")
def test_the_effective_size():
    assert effective_size([-np.inf] * 3 + [-900.0] * 7) == pytest.approx(7)
    weights = np.random.default_rng(1).exponential(size=50)
    assert effective_size(np.log(weights)) == pytest.approx(
        50 / (1 + stats.variation(weights) ** 2)
    )


@pytest.mark.method("GH-6.3.2.3")
@pytest.mark.parametrize("method", SCHEMES)
def test_resampling_is_unbiased_and_within_its_bounds(backend, method):
    shares, rng = np.array([0, 0.07, 0.33, 0, 0.45, 0.15, 0]), cs.random.Generator(1)
    with np.errstate(divide="ignore"):
        logs = np.log(shares) + 1000
    counts = np.array(
        [np.bincount(resample(logs, 10, method=method, rng=rng), minlength=7) for _ in range(2000)]
    )
    assert_mean(counts, 10 * shares)
    if method == "multinomial":
        assert_counts_follow(counts[:, 2], stats.binom(10, 0.33).cdf)
    else:
        assert np.all(counts >= np.floor(10 * shares) - (method == "stratified"))
        assert counts[:, 2].var() < stats.binom(10, 0.33).var() / 2
        assert resample(np.full(49, 0.1), method=method, rng=1).tolist() == list(range(49))
    if method == "systematic":
        assert np.all(counts <= np.ceil(10 * shares))


@pytest.mark.parametrize("method", SCHEMES)
def test_the_twins_pick_the_same_ancestors(rust, method):
    rng = np.random.default_rng(1)
    for _ in range(40):
        logs = rng.normal(size=rng.integers(1, 300)) * 10 ** rng.uniform(-1, 3)
        assert cs.verify(resample, logs, int(rng.integers(1, 300)), method=method, rng=1).ok


def cosine_step(x, rng):
    jump = rng.normal(0, 1.5)
    return x + jump, np.log(abs(np.cos(jump))) - jump**2 / 4 + jump**2 / 4.5


@pytest.mark.method("GH-6.3.2.1", "GH-6.3.2.3")
def test_a_markov_target_degenerates_unless_it_is_resampled(rust):
    assert (
        quietly(
            sequential, cosine_step, 100, initial=0, particles=10_000, threshold=0, rng=1
        ).effective_size[-1]
        < 10
    )
    runs = [
        sequential(
            cosine_step, 100, initial=0, particles=10_000, resampling="multinomial", rng=seed
        )
        for seed in range(30)
    ]
    assert_mean([run.sd[-1] for run in runs], 13.442436)
    run = runs[0]
    assert run.resampled[:-1].tolist() == (run.effective_size[:-1] < 5000).tolist()
    assert run.sd[-1] ** 2 == pytest.approx(np.cov(run.particles, aweights=np.exp(run.log_weights)))


@pytest.mark.method("GH-6.3.2.1")
def test_fifty_dimensions_one_at_a_time(rust):
    def extend(x, t, rng):
        before = np.linalg.norm(x)
        x[t] = z = rng.normal(0, 0.6)
        return x, (before**3 - np.linalg.norm(x) ** 3) / 3 - cs.dist.Normal(0, 0.6).logpdf(z)

    runs = [
        sequential(extend, 50, initial=np.zeros(50), particles=2000, rng=seed, compile=True)
        for seed in range(20)
    ]
    assert_mean(
        [np.exp(run.log_weights) @ np.sum(run.particles**2, axis=1) for run in runs], 13.482220
    )
    log_total = (
        math.log(2)
        + 25 * math.log(math.pi)
        - math.lgamma(25)
        + 47 / 3 * math.log(3)
        + math.lgamma(50 / 3)
    )
    assert_mean([np.exp(run.log_likelihood - log_total) for run in runs], 1)


@pytest.mark.method("GH-6.3.2.1")
def test_self_avoiding_walks_are_counted(backend):
    moves = np.array([1, -1, 100, -100])

    def grow(walk, t, rng):
        options = walk[t] + moves
        free = np.all(options[:, None] != walk, axis=1)
        walk[t + 1] = options[np.argmax(free * rng.random(4))]
        return walk, np.log(free.sum())

    run = sequential(
        grow, 14, initial=np.zeros(15), particles=20_000, threshold=0, rng=1, compile=True
    )
    # The numbers of such walks on the square lattice, by enumeration.
    assert np.exp(np.cumsum(run.increments))[:3] == pytest.approx([4, 12, 36])
    assert abs(run.log_likelihood - math.log(2_374_444)) < 5 * run.log_likelihood_error < 0.03


@pytest.mark.parametrize(
    ("call", "named"),
    [
        (lambda: sequential(lambda x, rng: x, 3, initial=0), "step must return a pair"),
        (lambda: sequential(cosine_step, 0, initial=0), "steps"),
        (lambda: sequential(cosine_step, 3, initial="a"), "initial"),
        (lambda: resample([0, np.nan]), "log_weights"),
        (lambda: resample([-np.inf]), "log_weights"),
        (lambda: effective_size([]), "log_weights"),
    ],
)
def test_bad_input_is_named(call, named):
    with pytest.raises((TypeError, ValueError), match=named):
        call()
