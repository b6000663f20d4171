"""Particle filters against the Kalman filter and the forward algorithm."""

import functools
import math

import numpy as np
import pytest
from scipy import special, stats

import compstat as cs
from compstat.dist import MultivariateNormal, Normal
from compstat.smc import particle_filter
from support.checks import Z_LIMIT, assert_mean, quietly
from support.data import shared_file

SCHEMES = ["systematic", "stratified", "residual", "multinomial"]


def kalman(data, transition, noise, design, error):
    """The filtered means and standard deviations, and the log likelihood, from a standard start."""
    transition, noise, design, error = map(np.atleast_2d, (transition, noise, design, error))
    mean, cov, total, rows = np.zeros(len(noise)), np.eye(len(noise)), 0.0, []
    for t, y in enumerate(np.reshape(data, (len(data), -1))):
        if t:
            mean, cov = transition @ mean, transition @ cov @ transition.T + noise
        if (seen := ~np.isnan(y)).any():
            part = design[seen]
            spread = part @ cov @ part.T + error[seen][:, seen]
            total += stats.multivariate_normal(part @ mean, spread).logpdf(y[seen])
            gain = cov @ part.T @ np.linalg.inv(spread)
            mean, cov = mean + gain @ (y[seen] - part @ mean), cov - gain @ part @ cov
        rows.append([mean, np.sqrt(np.diag(cov))])
    return *np.swapaxes(rows, 0, 1).squeeze(), total


def scalar_model(error=0.8, steps=25):
    rng, x, data = np.random.default_rng(1), 0.3, []
    for _ in range(steps):
        data.append(x + error * rng.normal())
        x = 0.9 * x + 0.5 * rng.normal()
    data = np.array(data)
    data[[3, 10, 11]] = np.nan
    model = {
        "initial": Normal(),
        "transition": lambda x: Normal(0.9 * x, 0.5),
        "observation": lambda x: Normal(x, error),
    }
    return functools.partial(particle_filter, data, **model), kalman(data, 0.9, 0.25, 1, error**2)


FILTER, TRUTH = scalar_model()


def assert_matches(runs, truth):
    """The estimate of the likelihood is unbiased, and the moments' bias is below their error."""
    means, sds, total = truth
    assert_mean([np.exp(run.log_likelihood - total) for run in runs], 1)
    assert np.std([run.log_likelihood for run in runs]) < 0.5
    for t in (0, len(means) // 2, -1):
        assert_mean([run.mean[t] for run in runs], means[t])
        assert_mean([run.sd[t] for run in runs], sds[t])


def best_proposal(error):
    variance = 1 / (4 + error**-2)
    return lambda x, y: Normal(variance * (3.6 * x + y / error**2), math.sqrt(variance))


VARIANTS = {
    **{scheme: {"resampling": scheme} for scheme in SCHEMES},
    "every step": {"threshold": 1, "resampling": "multinomial"},
    "guided": {"proposal": best_proposal(0.8)},
    "moves": {"move": 2},
    "guided moves": {"move": 1, "proposal": lambda x, y: cs.dist.StudentT(5, (x + y) / 2, 0.7)},
    "smoothed": {"smoothing": 0.3},
    "simulated": {
        "transition": lambda x, rng: rng.normal(0.9 * x, 0.5),
        "observation": lambda x, y: stats.norm.logpdf(y, x, 0.8),
    },
    "scipy": {"initial": stats.norm(), "observation": lambda x: stats.norm(x, 0.8)},
}


@pytest.mark.method("GH-6.3.2.4", "GH-6.3.2.5")
@pytest.mark.parametrize("name", VARIANTS)
def test_every_variant_matches_the_kalman_filter(rust, name):
    assert_matches(
        [FILTER(particles=3000, rng=seed, compile=True, **VARIANTS[name]) for seed in range(30)],
        TRUTH,
    )


def test_a_wrong_model_fails_that_check(rust):
    with pytest.raises(AssertionError):
        assert_matches(
            [
                FILTER(particles=3000, rng=seed, observation=lambda x: Normal(x, 0.85))
                for seed in range(30)
            ],
            TRUTH,
        )


@pytest.mark.parametrize(
    "options", [{}, {"resampling": "multinomial", "threshold": 1}, {"resampling": "residual"}]
)
def test_one_run_knows_its_errors_within_a_third(rust, options):
    run, (means, _, total) = scalar_model(steps=150)
    runs = [run(particles=4000, rng=seed, **options) for seed in range(80)]
    for errors, claimed in (
        ([x.log_likelihood - total for x in runs], [x.log_likelihood_error for x in runs]),
        ([x.mean - means for x in runs], [x.standard_error for x in runs]),
    ):
        assert 0.75 < np.linalg.norm(claimed) / np.linalg.norm(errors) < 4 / 3


@pytest.mark.method("GH-6.3.2.5")
def test_bridging_survives_observations_that_collapse_the_plain_filter(rust):
    run, (means, sds, total) = scalar_model(error=0.002, steps=12)
    with pytest.warns(cs.ConvergenceWarning, match="worth only"):
        run(particles=500, rng=1)
    runs = [run(particles=500, bridge=True, rng=seed) for seed in range(20)]
    assert min(x.effective_size.min() for x in runs) > 240
    assert_mean([np.exp(x.log_likelihood - total) for x in runs], 1)
    assert np.std([x.log_likelihood for x in runs]) < 0.7
    assert_mean([[x.mean[8], x.sd[8]] for x in runs], [means[8], sds[8]])


@pytest.mark.method("GH-6.3.2.5")
def test_moves_and_smoothing_keep_a_fixed_parameter_alive(rust):
    data = np.random.default_rng(1).normal(2, 1, 60)
    sums = np.cumsum(data)

    def gibbs(x, t, rng):
        return rng.normal(sums[t] / (t + 2), 1 / np.sqrt(t + 2))

    def distinct(**options):
        run = particle_filter(
            data,
            initial=Normal(),
            transition=lambda x: x,
            observation=lambda x: Normal(x, 1),
            rng=1,
            **options,
        )
        assert abs(run.mean[-1] - sums[-1] / 61) < 0.3 / 61**0.5
        return len(np.unique(run.particles))

    assert distinct() < 200
    assert distinct(move=gibbs) == distinct(smoothing=0.2) == 1000


@pytest.mark.parametrize("joint", [False, True])
def test_vectors_with_some_elements_missing(rust, joint):
    rng, turn = np.random.default_rng(2), np.array([[0.8, 0.3], [-0.3, 0.8]])
    design, error = np.array([[1.0, 0], [0, 1], [1, 1]]), np.eye(3) + 0.5 * joint
    data = np.where(rng.uniform(size=(12, 3)) < 0.3, np.nan, rng.normal(size=(12, 3)))
    model = {
        "initial": Normal(np.zeros(2)),
        "transition": lambda x: MultivariateNormal(turn @ x, 0.3 * np.eye(2)),
        "observation": (lambda x: MultivariateNormal(design @ x, error))
        if joint
        else lambda x: Normal(design @ x),
    }
    runs = [
        particle_filter(np.ma.masked_invalid(data), particles=3000, rng=seed, compile=True, **model)
        for seed in range(20)
    ]
    assert_matches(runs, kalman(data, turn, 0.3 * np.eye(2), design, error))


@pytest.mark.method("GH-6.3.2.4")
@pytest.mark.parametrize(
    "options",
    [
        {"threshold": 0},
        {"threshold": 1},
        {"threshold": 1, "move": 1},
        {"bridge": True, "threshold": 0.9},
    ],
)
def test_paths_follow_the_smoothing_law_of_a_discrete_chain(rust, options):
    moves, rates, counts = np.array([[0.9, 0.1], [0.3, 0.7]]), np.array([1.0, 6.0]), [0, 7, 2, 3, 1]
    paths = np.indices([2] * 5).reshape(5, -1).T
    joint = (
        0.5
        * moves[paths[:, :-1], paths[:, 1:]].prod(axis=1)
        * stats.poisson.pmf(counts, rates[paths]).prod(axis=1)
    )
    model = {
        "initial": cs.dist.Bernoulli(0.5),
        "transition": lambda x: cs.dist.Categorical(moves[x]),
        "observation": lambda x: cs.dist.Poisson(rates[x]),
    }
    runs = [
        particle_filter(counts, history=True, particles=4000, rng=seed, **model, **options)
        for seed in range(25)
    ]
    assert_mean([np.exp(run.log_likelihood) / joint.sum() for run in runs], 1)
    switches = [np.exp(run.log_weights) @ abs(np.diff(run.paths)) for run in runs]
    assert_mean(np.array(switches)[:, 1:], (joint @ abs(np.diff(paths)) / joint.sum())[1:])
    run = runs[0]
    assert run.paths.dtype == np.int64
    np.testing.assert_allclose(
        np.sum(np.exp(run.history["log_weights"]) * run.history["particles"], axis=1),
        run.mean,
        atol=1e-12,
    )


@pytest.mark.method("GH-6.3.2.4", "GH-6.3.2.5")
@pytest.mark.parametrize("threshold", [0.3, 1])
def test_terrain_navigation_over_colorado(rust, threshold):
    table = np.genfromtxt(shared_file("givens-hoeting/colorado.dat"))
    first, second, heights = table[1:, 0], table[0, 1:], table[1:, 1:]

    def elevation(x):
        places = [
            np.interp(x[k], axis, np.arange(len(axis))) for k, axis in enumerate((first, second))
        ]
        i, j = (
            np.minimum(np.floor(p), n - 2).astype(int)
            for p, n in zip(places, heights.shape, strict=True)
        )
        a, b = places[0] - i, places[1] - j
        return (1 - a) * ((1 - b) * heights[i, j] + b * heights[i, j + 1]) + a * (
            (1 - b) * heights[i + 1, j] + b * heights[i + 1, j + 1]
        )

    angles = np.linspace(np.pi / 2, 0, 101)
    route = 30_000 * np.column_stack([np.cos(angles), np.sin(angles)])
    drift = np.diff(route, axis=0, prepend=route[:1])

    def fly(x, t, rng):
        along = np.array([x[1], -x[0]]) / np.linalg.norm(x)
        return (
            x
            + drift[t]
            + rng.normal(0, 400) * along
            + rng.normal(0, 200) * np.array([-along[1], along[0]])
        )

    readings = np.random.default_rng(1).normal([elevation(x) for x in route], 75)
    model = {
        "initial": Normal(route[0], 50),
        "transition": fly,
        "observation": lambda x: Normal(elevation(x), 75),
    }
    options = {
        "particles": 2000,
        "threshold": threshold,
        "resampling": "multinomial",
        "rng": 1,
        "compile": True,
    }
    run, blind = (
        particle_filter(data, **model, **options) for data in (readings, readings * np.nan)
    )
    spread = np.linalg.norm(run.sd, axis=1)
    assert np.mean(np.linalg.norm(run.mean - route, axis=1) < 2 * spread) > 0.9
    assert np.median(spread) < np.median(np.linalg.norm(blind.sd, axis=1)) / 3


@pytest.mark.parametrize("name", [*SCHEMES, "guided moves", "smoothed"])
def test_the_twin_gives_the_same_numbers(rust, name):
    assert cs.verify(FILTER, particles=1500, rng=1, **VARIANTS[name]).ok


def test_threads_slices_history_and_callbacks_change_nothing(rust):
    run = scalar_model(steps=200)[0]
    base = run(particles=5003, rng=1, threads=1)
    for options in ({"threads": 3}, {"history": True}):
        other = run(particles=5003, rng=1, **options)
        assert (other.log_likelihood, other.log_likelihood_error) == (
            base.log_likelihood,
            base.log_likelihood_error,
        )
        assert other.mean.tolist() == base.mean.tolist()
    compiled, called = (FILTER(particles=40, rng=1, compile=x) for x in (True, False))
    assert called.engine == "callback"
    np.testing.assert_allclose(called.mean, compiled.mean, rtol=1e-10)


def test_named_states_summary_and_plot(backend):
    def transition(state):
        return {
            "level": Normal(state["level"] + state["slope"].sum(), 0.1),
            "slope": state["slope"],
        }

    run = particle_filter(
        np.arange(6.0),
        initial={"level": 0, "slope": Normal([0.5, 0.5])},
        transition=transition,
        observation=lambda s: Normal(s["level"], 1),
        rng=1,
    )
    assert run.mean["level"][-1] == pytest.approx(5, abs=0.2)
    assert run.summary()["element"].to_list()[:3] == ["level", "slope[0]", "slope[1]"]
    assert len(run.plot().axes) == 4
    assert special.logsumexp(run.log_weights) == pytest.approx(0, abs=1e-12)


def test_an_impossible_observation_ends_the_run(backend):
    with pytest.warns(cs.ConvergenceWarning, match="at step 7"):
        run = particle_filter(
            [0] * 7 + [99, 0],
            initial=0.0,
            transition=lambda x: Normal(x, 0.1),
            observation=lambda x: cs.dist.Uniform(x - 1, x + 1),
            rng=1,
        )
    assert (run.reason, run.log_likelihood, len(run.mean)) == ("extinct", -np.inf, 7)


@pytest.mark.parametrize("compile", [True, False])
def test_errors_in_the_model_surface_with_their_step(backend, compile):
    def picky(x, t):
        if t == 9:
            raise KeyError("mine")
        return Normal(x)

    options = {"particles": 30, "rng": 1, "compile": compile}
    with pytest.raises(KeyError, match="mine"):
        FILTER(transition=picky, **options)
    with pytest.raises(ValueError, match="scale must be"):
        FILTER(observation=lambda x, t: Normal(x, 8 - t), **options)
    with pytest.raises(ValueError, match=r"at step 6.*log weight nan"):
        FILTER(observation=lambda x, y, t: np.log(5.5 - t), **options)


def test_an_interrupt_carries_the_steps_done(backend):
    def tiring(x, t):
        if t == 20:
            raise KeyboardInterrupt
        return Normal(0.9 * x, 0.5)

    with pytest.raises(KeyboardInterrupt) as caught:
        FILTER(transition=tiring, particles=30, rng=1, compile=False)
    partial = caught.value.partial
    assert partial.reason == "interrupted"
    np.testing.assert_allclose(
        partial.mean, quietly(FILTER, particles=30, rng=1).mean[: len(partial.mean)]
    )


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"particles": 1}, "particles"),
        ({"threshold": 2}, "threshold"),
        ({"resampling": "best"}, "resampling"),
        ({"move": 0}, "move"),
        ({"move": 1, "threshold": 0}, "move"),
        ({"smoothing": 0}, "smoothing"),
        ({"transition": lambda x, step: x}, "transition must take"),
        ({"transition": lambda x: Normal([x, x])}, "transition must return the same shapes"),
        ({"observation": lambda x: x}, "observation must return a law"),
        ({"observation": lambda x: Normal([x, x])}, "observation gives a law of the shape"),
        (
            {"proposal": lambda x: Normal(x), "transition": lambda x, rng: rng.normal(x)},
            "transition must return a law",
        ),
        ({"particles": 10**13}, "particles"),
    ],
)
def test_bad_input_is_named(options, named):
    with pytest.raises((TypeError, ValueError), match=named):
        FILTER(**options)


def test_a_start_written_in_integers_does_not_round_the_state(backend):
    def run(zero):
        return particle_filter(
            [0.3, 0.8, 1.1],
            initial={"place": zero, "speed": zero},
            transition=lambda x, rng: {
                "place": x["place"] + x["speed"],
                "speed": x["speed"] + rng.normal(),
            },
            observation=lambda x: Normal(x["place"]),
            rng=1,
        )

    assert run(0).log_likelihood == run(0.0).log_likelihood


@pytest.mark.parametrize("compile", [True, False])
def test_integer_states_and_observations_can_index_a_table(backend, compile):
    moves, emits = np.array([[0.9, 0.1], [0.3, 0.7]]), np.array([[0.7, 0.2, 0.1], [0.1, 0.3, 0.6]])
    data, forward = [0, 2, 2, 1], np.array([0.5, 0.5])
    for y in data:
        forward = (forward * emits[:, y]) @ moves
    run = particle_filter(
        data,
        initial=cs.dist.Bernoulli(0.5),
        transition=lambda x: cs.dist.Bernoulli(moves[x, 1]),
        observation=lambda x, y: np.log(emits[x, y]),
        particles=1000,
        rng=1,
        compile=compile,
    )
    assert run.log_likelihood_error < 0.1
    assert abs(run.log_likelihood - np.log(forward.sum())) < Z_LIMIT * run.log_likelihood_error


def test_a_state_of_truths_stays_one(backend):
    run = particle_filter(
        [0.0, 0.0, 0.0],
        initial=True,
        transition=lambda x: ~x,
        observation=lambda x: Normal(np.where(x, 0, 1)),
        rng=1,
    )
    assert run.log_likelihood == pytest.approx(stats.norm.logpdf([0, 1, 0]).sum())


def test_bridging_to_an_outlier_warns(rust):
    with pytest.warns(cs.ConvergenceWarning, match="parents"):
        particle_filter(
            [0.0, 0.1, 30.0],
            initial=Normal(),
            transition=lambda x: Normal(x, 0.1),
            observation=lambda x: Normal(x, 0.5),
            bridge=True,
            rng=1,
        )
