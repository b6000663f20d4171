"""Local search and annealing, against what their definitions imply."""

import itertools

import numpy as np
import pytest
from scipy import stats

import compstat as cs
from compstat.search import anneal, local
from compstat.spaces import Bits, Box, Permutation, Tour
from support.checks import assert_chain_follows, assert_chain_mean, assert_mean
from support.spaces import SMALL, Spins, length, one_way, recorded, rugged

RUGGED = rugged(14)
BITS, ZEROS = Bits(RUGGED, 14), np.zeros(14, int)


def flipped(x, changes=1):
    places = (c for k in range(changes) for c in itertools.combinations(range(len(x)), k + 1))
    return [x ^ np.isin(np.arange(len(x)), chosen) for chosen in places]


@pytest.mark.method("GH-3.2")
@pytest.mark.parametrize("changes", [1, 2, 3])
@pytest.mark.parametrize(
    "options",
    [
        {"method": "steepest"},
        {"method": "next"},
        {"method": "random"},
        {"depth": 4},
        {"rises": 3},
        {"kicks": 2},
    ],
    ids=str,
)
def test_the_result_is_k_optimal(backend, changes, options):
    result = local(Bits(RUGGED, 14, changes=changes), restarts=1, rng=changes, **options)
    assert result.reason == "local_optimum"
    assert result.value <= min(map(RUGGED, flipped(result.x, changes)))


@pytest.mark.method("GH-3.2")
def test_no_reversal_swap_or_insertion_improves_the_result(backend):
    points = np.random.default_rng(1).random((25, 2))
    x = local(Tour(points, moves="2-opt"), restarts=1, rng=1).x
    for i, j in itertools.combinations(range(26), 2):
        assert length(points[np.r_[x[:i], x[i:j][::-1], x[j:]]]) > length(points[x]) - 1e-12
    x = local(Tour(points, moves="or-opt"), restarts=1, rng=1).x
    for i, size, j in itertools.product(range(25), (1, 2, 3), range(22)):
        stretch, rest = np.split(np.roll(x, i), [size])
        assert length(points[np.insert(rest, j, stretch)]) > length(points[x]) - 1e-12
    x = local(Permutation(one_way, 6, moves="swap"), restarts=1, rng=1).x
    for i, j in itertools.combinations(x, 2):
        assert one_way(np.select([x == i, x == j], [j, i], x)) >= one_way(x)


@pytest.mark.method("GH-3.2")
def test_steepest_descent_and_the_mildest_rise(backend):
    x, path = ZEROS, [RUGGED(ZEROS)]
    while RUGGED(x := min(flipped(x), key=RUGGED)) < path[-1]:
        path.append(RUGGED(x))
    found = local(BITS, init=ZEROS, rises=1, restarts=1).history["value"]
    np.testing.assert_allclose(found[: len(path) + 1], [*path, RUGGED(x)])


@pytest.mark.method("GH-3.2")
def test_variable_depth_crosses_a_ridge_that_is_narrower_than_it(backend):
    values = np.array([0, 1, 2, -1, 5, 6, 7])
    space = Bits(lambda x: values[x.sum()], 6)
    ends = [local(space, inits=[[0] * 6], depth=depth).value for depth in (1, 2, 3)]
    assert ends == [0, 0, -1]


@pytest.mark.method("GH-3.2")
@pytest.mark.parametrize(
    ("options", "mean"), [({"method": "random"}, 3.5), ({"sample": 3}, 6 - 225 / 216)]
)
def test_the_law_of_the_first_move(rust, options, mean):
    """Each bit gains its weight: a random one, or the best of three."""
    space = Bits(lambda x: -np.arange(1, 7) @ x, 6)
    runs = [
        local(space, inits=[[0] * 6], rng=seed, compile=False, **options) for seed in range(400)
    ]
    assert_mean([-run.history["value"][1] for run in runs], mean)


@pytest.mark.method("GH-3.2", "GH-3.3.2")
def test_stratified_starts_fill_every_stratum(backend):
    objective, seen = recorded(np.sum)
    local(
        Box(objective, [0, 0], 20),
        starts="stratified",
        restarts=20,
        max_evaluations=20,
        compile=False,
    )
    assert np.sort(np.floor(seen[:20]), axis=0).T.tolist() == [list(range(20))] * 2


def chain(space, temperature, steps, **options):
    """The energies of one chain, at a thousand times."""
    fixed = {"cooling": "constant", "temperature": temperature, "polish": False, "restarts": 1}
    result = anneal(space, stages=1000, stage_length=steps, rng=1, **fixed, **options)
    return result.history["value"][None, 20:-1]


def assert_boltzmann(energies, all_energies, temperature):
    weights = np.exp((all_energies.min() - all_energies) / temperature)
    for share in (0.25, 0.5, 0.75):
        level = np.quantile(all_energies, share, weights=weights, method="inverted_cdf") + 1e-9
        assert_chain_mean(
            energies < level, np.average(all_energies < level, weights=weights), resolution=0.03
        )


@pytest.mark.method("GH-3.3", "LLC-4.1")
@pytest.mark.parametrize("name", SMALL)
def test_at_a_fixed_temperature_states_follow_the_boltzmann_law(rust, name):
    small = SMALL[name]
    temperature = small.energies.std() * 0.7
    assert_boltzmann(
        chain(small.space, temperature, 30 if name == "own" else 2000), small.energies, temperature
    )


def test_the_boltzmann_check_fails_at_another_temperature(rust):
    small = SMALL["sparse tour"]
    with pytest.raises(AssertionError, match="errors from"):
        assert_boltzmann(chain(small.space, 0.45, 2000), small.energies, 0.3)


@pytest.mark.method("GH-3.3")
def test_the_boltzmann_law_in_a_box_and_under_a_lopsided_proposal(rust):
    assert_chain_follows(chain(Box(np.sum, 0, 3), 2, 100), stats.truncexpon(1.5, scale=2))

    class Ladder(cs.spaces.Space):
        def random(self, rng):
            return 0

        def energy(self, state):
            return state if 0 <= state < 5 else np.inf

        def propose(self, state, rng):
            return 1 if rng.random() < 0.8 else -1

        def apply(self, state, move):
            return state + move

        def log_ratio(self, state, move):
            return -move * np.log(4)

    assert_boltzmann(chain(Ladder(), 2, 30), np.arange(5.0), 2)


J = np.arange(8)


@pytest.mark.method("GH-3.3", "LLC-4.1")
@pytest.mark.parametrize(
    ("options", "temperatures"),
    [
        ({"rate": 0.9}, 6 * 0.9**J),
        ({"final_temperature": 6 / 128}, 6 / 2**J),
        ({"cooling": "linear", "rate": 0.5}, 6 - J / 2),
        ({"cooling": "linear", "rate": 2.5}, [6, 3.5, 1]),
        ({"cooling": "linear", "final_temperature": 2.5}, 6 - J / 2),
        ({"cooling": "reciprocal", "rate": 0.1}, 6 / (1 + 0.6 * J)),
        ({"cooling": "reciprocal", "final_temperature": 0.75}, 6 / (1 + J)),
        ({"cooling": "logarithmic"}, 6 * np.log(2) / np.log(2 + 10 * J)),
        ({"rate": 0.5, "final_temperature": 1}, [6, 3, 1.5]),
        ({"final_temperature": 6 / 4**7, "reheats": 1}, [*6 / 4.0**J, *6 / 2.0 ** (7 + J)]),
    ],
)
def test_each_cooling_schedule(backend, options, temperatures):
    result = anneal(BITS, temperature=6, stages=8, stage_length=10, rng=1, **options)
    np.testing.assert_allclose(result.history["temperature"][:-1], temperatures)


@pytest.mark.method("GH-3.3")
def test_adaptive_cooling_uses_the_stages_standard_deviation(backend):
    # A lone bit that rises by next to nothing flips at each step, so it is half the time up.
    space = Bits(lambda x: 2e-9 * x[0], 1)
    result = anneal(
        space, cooling="adaptive", rate=1e-9, temperature=3, stages=2, stage_length=10, rng=1
    )
    assert result.history["temperature"][1] == pytest.approx(3 / (1 + 3 * 1e-9 / (3 * 1e-9)))


@pytest.mark.method("GH-3.3")
@pytest.mark.parametrize(
    ("options", "lengths"),
    [
        ({"stage_length": 1, "stages": 4}, [1, 1, 1, 1]),
        ({"stage_length": 4, "stages": 4, "stage_factor": 1.5}, [4, 6, 9, 14]),
        ({"stage_length": 4, "stages": 4, "stage_increment": 3}, [4, 7, 10, 13]),
        ({"stage_length": [60, 120, 220]}, [60, 120, 220]),
        ({"stages": 3, "stage_factor": 2, "max_evaluations": 71}, [10, 20, 40]),
    ],
)
def test_stage_lengths(backend, options, lengths):
    result = anneal(BITS, temperature=6, rate=0.9, polish=False, restarts=1, rng=1, **options)
    assert np.diff(result.history["evaluations"][:-1], prepend=1).tolist() == lengths


@pytest.mark.method("GH-3.3")
@pytest.mark.parametrize("scale", [1e-200, 1, 1e200])
def test_the_first_temperature_suits_the_objectives_scale(backend, scale):
    result = anneal(Bits(lambda x: scale * x.sum(), 5), max_evaluations=3000, restarts=1, rng=1)
    first, last = result.history["temperature"][[0, -2]]
    assert np.exp(-scale / first) == pytest.approx(0.3, rel=0.01)
    assert np.exp(-scale / last) <= 1e-3


@pytest.mark.method("GH-3.3")
def test_the_best_state_is_kept_and_a_stall_ends_the_run(backend):
    objective, seen = recorded(RUGGED)
    hot = {
        "cooling": "constant",
        "temperature": 1e3,
        "polish": False,
        "restarts": 1,
        "compile": False,
    }
    result = anneal(Bits(objective, 14), max_evaluations=500, offset=1e9, rng=1, **hot)
    assert result.value == min(map(RUGGED, seen)) < result.history["value"][-2]
    result = anneal(BITS, patience=3, tol=1e9, rng=1, **hot)
    assert (result.reason, len(result.history["best"])) == ("patience", 5)


@pytest.mark.method("GH-3.3.2")
@pytest.mark.parametrize(
    ("options", "up", "down"),
    [
        ({}, np.exp(-0.5), 1),
        ({"acceptance": "linear"}, 0.5, 1),
        ({"acceptance": "linear", "temperature": 0.9}, 0, 1),
        ({"offset": 0.6}, np.exp(-0.2), 1),
        ({"revisit_penalty": 3, "revisit_window": 1}, np.exp(-2), np.exp(-1)),
    ],
)
def test_acceptance_rates(rust, options, up, down):
    """A lone bit goes up and down with these chances, and so moves at their harmonic mean."""
    fixed = {"cooling": "constant", "temperature": 2, "stages": 200, "stage_length": 500}
    rates = anneal(Bits(np.sum, 1), inits=[[0]], rng=1, **fixed | options).history["acceptance"]
    assert_mean(rates[:-1], 2 * up * down / (up + down))


@pytest.mark.method("GH-3.3.2")
def test_the_neighbourhood_shrinks(backend):
    objective, seen = recorded(lambda x: 0.0)
    options = {"temperature": 1, "rate": 0.9, "stages": 3, "stage_length": 500, "polish": False}
    anneal(Box(objective, 0, 1), shrink=1e-3, restarts=1, compile=False, rng=1, **options)
    longest = abs(np.diff(np.ravel(seen[:1501]))).reshape(3, 500).max(axis=1)
    assert np.all((longest <= [1, 0.1, 0.01]) & (longest > [0.5, 0.05, 0.005]))


@pytest.mark.method("GH-3.3.2")
def test_polishing_at_the_end_or_on_the_way(backend):
    space, brief = (
        Bits(np.sum, 60),
        {"temperature": 9, "rate": 0.9, "stage_length": [5] * 4, "rng": 1},
    )
    assert anneal(space, polish=False, **brief).value > 10
    assert anneal(space, **brief).value == 0
    history = anneal(space, polish=False, polish_every=2, **brief).history
    assert (history["best"] == 0).tolist() == [False, True, True, True, True]
    assert history["value"][:-1].min() > 10


def test_a_wrong_change_is_reported(backend):
    class Hasty(Spins):
        def change(self, state, move):
            return self.energy(self.apply(state, move)) - self.energy(state) - 0.1

    with pytest.warns(cs.ConvergenceWarning, match="`change` agrees with `energy`"):
        result = anneal(Hasty(), max_evaluations=300, rng=1)
    assert result.value == Spins().energy(result.x)


def test_a_given_schedule_runs_to_its_end_and_is_what_the_history_shows(rust):
    options = {"temperature": 1e4, "rate": 0.9, "polish": False, "restarts": 1, "rng": 1}
    assert anneal(BITS, stage_length=5000, **options).history["temperature"][-2] < 10
    cut = anneal(BITS, stage_length=50, max_evaluations=1000, **options)
    assert (cut.reason, cut.history["temperature"][0]) == ("max_evaluations", 1e4)
