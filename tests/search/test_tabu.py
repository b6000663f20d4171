"""Tabu search, against a plain reading of its rules on bit vectors."""

import numpy as np
import pytest

from compstat.search import tabu
from compstat.spaces import Bits
from support.checks import assert_mean
from support.spaces import recorded, rugged

SIZE, STEPS = 12, 60
RUGGED = rugged(SIZE)
BITS, START = Bits(RUGGED, SIZE), np.zeros(SIZE, int)


def traced(is_tabu, penalty=lambda path, x: 0, aspiration=True):
    """The values along the path. Both rules see all the states so far, and a candidate."""
    path = [START]
    for _ in range(STEPS):
        best = min(map(RUGGED, path))
        scores = {}
        for i, x in enumerate(path[-1] ^ np.eye(SIZE, dtype=int)):
            if aspiration and RUGGED(x) < best - 1e-9:
                scores[i] = RUGGED(x)
            elif not is_tabu(np.array(path), x):
                scores[i] = RUGGED(x) + penalty(np.array(path), x)
        if not scores:
            break
        path.append(path[-1] ^ (np.arange(SIZE) == min(scores, key=scores.get)))
    return [RUGGED(x) for x in path]


def bit(path, x):
    return int(np.argmax(path[-1] != x))


def recent(tenure):
    return lambda path, x: np.ptp(path[-tenure - 1 :, bit(path, x)]) > 0


def assert_path(wanted, **options):
    result = tabu(BITS, inits=[START], max_iter=STEPS, rng=1, **options)
    np.testing.assert_allclose(result.history["value"][:-1], wanted)
    assert result.reason == ("max_iter" if len(wanted) > STEPS else "all_tabu")


def values(path):
    return np.array([RUGGED(x) for x in path])


@pytest.mark.method("GH-3.5a")
@pytest.mark.parametrize("aspiration", [True, False])
@pytest.mark.parametrize("tenure", [0, 1, 5, 20])
def test_no_reversal_within_the_tenure(backend, tenure, aspiration):
    assert_path(traced(recent(tenure), aspiration=aspiration), tenure=tenure, aspiration=aspiration)


@pytest.mark.method("GH-3.5a")
def test_a_tenure_for_each_element(backend):
    wanted = traced(lambda path, x: recent(bit(path, x))(path, x))
    assert_path(wanted, tenure={i: i for i in range(SIZE)})


def repeats_a_change(path, x):
    i = bit(path, x)
    return np.any(np.diff(path[-7:, i]) == x[i] - path[-1, i])


def undoes_a_jump(path, x):
    change = RUGGED(x) - RUGGED(path[-1])
    return abs(change) > 6 and np.any(-np.sign(change) * np.diff(values(path[-3:])) > 6)


def follows_a_jump(path, x):
    return abs(RUGGED(x) - RUGGED(path[-1])) > 15 and np.any(abs(np.diff(values(path[-3:]))) > 15)


def since_an_influential_move(path, x):
    sizes, flips = abs(np.diff(values(path[-7:]))), np.diff(path[-7:, bit(path, x)])
    last = np.flatnonzero(flips)[-1:]
    return bool(last.size) and (sizes[last[0]] > 12 or np.all(sizes[last[0] :] <= 12))


@pytest.mark.method("GH-3.5a")
@pytest.mark.parametrize(
    ("rule", "options"),
    [
        (repeats_a_change, {"complement": False, "tenure": 6}),
        (lambda path, x: RUGGED(x) in values(path[-10:-1]), {"attribute": "value", "tenure": 9}),
        (
            lambda path, x: x.sum() in path[-2:-1].sum(axis=1),
            {"attribute": "value", "measure": np.sum, "tenure": 1},
        ),
        (undoes_a_jump, {"attribute": "change", "threshold": 6, "tenure": 2}),
        (
            follows_a_jump,
            {"attribute": "change", "threshold": 15, "tenure": 2, "complement": False},
        ),
        (since_an_influential_move, {"influence": 12, "tenure": 6}),
    ],
)
def test_other_attributes_and_aspiration_by_influence(backend, rule, options):
    assert_path(traced(rule), **options)


@pytest.mark.method("GH-3.5a")
def test_a_tabu_move_leaves_its_parts_free(backend):
    """Each of the three moves of two bits is a state's only way to another."""
    space = Bits(lambda x: x @ [1, 2], 2, changes=2)
    path = tabu(space, inits=[[0, 0]], attribute="move", tenure=1, max_iter=3).history["value"]
    assert path[:-1].tolist() == [0, 1, 2, 0]


@pytest.mark.method("GH-3.5a")
def test_random_and_reactive_tenures(backend):
    drawn = tabu(BITS, tenure=(2, 6), max_iter=300, restarts=1, rng=1).history["tenure"][1:-1]
    assert set(drawn) == {2, 3, 4, 5, 6}
    assert_mean(drawn, 4)
    # In a bowl, a short tenure cycles at once.
    history = tabu(
        Bits(lambda x: 2.0 ** np.arange(12) @ x, 12), tenure="reactive", max_iter=80, rng=1
    ).history
    tenure, wanted = 1.0, []
    for step in range(1, 81):
        recurs = history["value"][step] in history["value"][1:step]
        tenure = np.clip(tenure * (1.2 if recurs else 0.98), 1, 11)
        wanted.append(int(tenure + 0.5))
    assert history["tenure"][1:-1].tolist() == wanted
    assert max(wanted) > 3


@pytest.mark.method("GH-3.5b")
@pytest.mark.parametrize("window", [None, 15])
@pytest.mark.parametrize("frequency", ["transition", "residence"])
@pytest.mark.parametrize("divisor", ["steps", "sum", "max", "mean"])
def test_frequencies_penalise_moves_for_the_worse(backend, divisor, frequency, window):
    def penalty(path, x):
        if len(path) == 1 or RUGGED(x) < RUGGED(path[-1]):
            return 0
        counted = (
            np.diff(path, axis=0) != 0 if frequency == "transition" else np.ones_like(path[1:])
        )
        latest = slice(-(window or STEPS), None)
        counts = np.array([((path[1:] == v) * counted)[latest].sum(axis=0) for v in (0, 1)])
        scales = {
            "steps": len(counted[latest]),
            "sum": counts.sum(),
            "max": counts.max(),
            "mean": counts[counts > 0].mean(),
        }
        return 150 * counts[x[bit(path, x)], bit(path, x)] / scales[divisor]

    wanted = traced(recent(2), penalty)
    assert wanted != traced(recent(2))
    assert_path(
        wanted, tenure=2, diversify=150, frequency=frequency, divisor=divisor, window=window
    )


@pytest.mark.method("GH-3.5b")
def test_intensification_keeps_the_features_of_good_states(backend):
    def penalty(path, x):
        seen, i = values(path[1:]), bit(path, x)
        good = np.array(
            [seen[t] <= seen[max(t - 9, 0) : t + 1].mean() + 1e-9 for t in range(len(seen))]
        )
        return 40 * np.mean((good & (path[1:, i] != x[i]))[-10:]) if len(seen) else 0

    wanted = traced(recent(5), penalty)
    assert wanted != traced(recent(5))
    assert_path(wanted, tenure=5, intensify=40, window=10)


@pytest.mark.method("GH-3.5b")
def test_a_probabilistic_tabu_fades(rust):
    """After two moves out of a bowl, the first may be undone with the chance 1 / tenure."""
    space, options = (
        Bits(lambda x: x @ [1, 2, 4], 3),
        {"tenure": 4, "max_iter": 3, "compile": False},
    )
    runs = [
        tabu(space, inits=[[0] * 3], probabilistic=True, rng=seed, **options) for seed in range(400)
    ]
    assert_mean([run.history["value"][3] == 2 for run in runs], 1 / 4)


def test_a_sample_of_the_neighbours(backend):
    objective, seen = recorded(RUGGED)
    result = tabu(Bits(objective, SIZE), sample=3, max_iter=20, restarts=1, compile=False, rng=1)
    assert result.evaluations == 61 == len(seen) - 1
