"""Each space against enumeration, a recomputation, or the books' data."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import optimize, stats

import compstat as cs
from compstat.search import anneal, exhaustive, genetic, local, stepwise, swarm, tabu
from compstat.spaces import Benchmark, Bits, Box, GeneticMap, Partition, Permutation, Subset, Tour
from support.data import shared_file
from support.spaces import (
    BOX,
    SMALL,
    XY,
    X,
    Y,
    aic,
    length,
    orders,
    quadratic,
    recorded,
    residual,
    scatter,
    vectors,
)

DRIVERS = [local, anneal, tabu, genetic]


def book_table(name):
    return pd.read_csv(shared_file(f"givens-hoeting/{name}.dat"), sep=r"\s+")


@pytest.mark.method("GH-3.1a", "GH-3.1b")
@pytest.mark.parametrize("maximize", [False, True])
@pytest.mark.parametrize("name", SMALL)
def test_small_instances_agree_with_enumeration(backend, name, maximize):
    small = SMALL[name]
    wanted = small.energies.max() if maximize else small.energies.min()
    results = [] if name == "own" else [exhaustive(small.space, maximize=maximize)]
    # Moves between near cities do not lead to the longest route.
    drivers = [] if maximize and name in ("sparse tour", "path") else DRIVERS
    results += [
        driver(small.space, maximize=maximize, max_evaluations=4000, rng=1) for driver in drivers
    ]
    for result in results:
        assert result.value == pytest.approx(wanted)
        assert result.value == pytest.approx(small.objective(np.array(result.x)))


@pytest.mark.parametrize(
    ("make", "states"),
    [(lambda f: Bits(f, 4, levels=3), vectors(3, 4)), (lambda f: Permutation(f, 5), orders(5))],
)
def test_exhaustive_search_visits_each_state_once(backend, make, states):
    objective, seen = recorded(quadratic)
    result = exhaustive(make(objective), compile=False)
    assert sorted(tuple(x) for x in seen[: result.evaluations]) == sorted(states)


def test_exhaustive_search_in_ranges(rust):
    target = np.arange(20) % 3 == 0
    result = exhaustive(Bits(lambda x: np.sum(x != target), 20))
    assert (result.x.tolist(), result.evaluations, len(result.values)) == (
        target.tolist(),
        2**20,
        10,
    )


def random_space(rng):
    n = int(rng.integers(2, 45))
    x = rng.normal(size=(30, min(n, 12))) * 10 ** rng.uniform(-3, 3, min(n, 12))
    x[:, -1] = x[:, 0] if rng.random() < 0.5 else x[:, 0] - x[:, 1]
    moves = [["2-opt"], ["or-opt"], ["2-opt", "or-opt"]][rng.integers(3)]
    matrix = rng.normal(size=(n, n))
    return [
        Tour(rng.random((n, 2)), closed=bool(rng.integers(2)), moves=moves),
        Tour(distances=matrix + matrix.T, closed=bool(rng.integers(2)), moves=moves),
        Subset(x, x[:, 0] / x[:, 0].std() + rng.normal(size=30), changes=min(n, 3)),
        Partition(rng.normal(size=(n, 3)) + 1e6, min(n, 4)),
    ]


def rounding(space, x):
    """Correlations square the condition number of the columns that are in a subset."""
    if not (isinstance(space, Subset) and any(x)):
        return 1e-8
    singular = np.linalg.svdvals(space._columns[:, np.flatnonzero(x)])
    return 1e-8 + 30 * 16 * np.finfo(float).eps / singular[singular > 1e-7].min() ** 2


@pytest.mark.parametrize("seed", range(12))
def test_every_incremental_change_equals_a_recomputation(backend, seed):
    """Under a huge offset each move is taken, so the last state is known only by its changes."""
    from compstat._backend import kernels
    from compstat.reference.random import Draws
    from compstat.reference.search import settings
    from compstat.reference.search.searcher import built_in

    for space in random_space(np.random.default_rng(seed)):
        given, steps = space._settings(None), 150
        method = settings.Anneal(
            "geometric", [(1, 1)], 0, steps, [1], (1, 0), steps, False, 1e99, 1, (0, 1), 0
        )
        job = settings.Job(seed, 0, 1, [], (999, 999), np.inf)
        tracked = kernels.Searcher(given).run(method, job, kernels.Stop(), abs)["history"][
            :steps, 1
        ]
        twin, draws, fresh = built_in(given), Draws(seed, 0), []
        state = twin.random(draws)
        for _ in range(steps):
            if (move := twin.propose(state, draws)) is not None:
                twin.apply(state, move)
            fresh.append((space.energy(x := twin.vector(state)), rounding(space, x)))
        wanted, allowed = np.transpose(fresh)
        assert np.all(abs(tracked - wanted) <= allowed)


@pytest.mark.method("GH-3.1a")
def test_a_tour_does_not_depend_on_its_start_or_direction():
    order, closed, path = np.array([3, 0, 5, 1, 6, 2, 4]), Tour(XY), Tour(XY, closed=False)
    for same in (order, order[::-1], np.roll(order, 2)):
        assert closed.energy(same) == pytest.approx(length(XY[order]))
    assert path.energy(order[::-1]) == pytest.approx(length(XY[order], False))
    matrix = np.linalg.norm(XY[:, None] - XY, axis=2)
    for space in (
        Tour(matrix),
        Tour(distances=matrix + np.diag([np.inf] * 7)),
        Tour(pl.DataFrame(XY)),
    ):
        assert space.energy(order) == pytest.approx(length(XY[order]))


@pytest.mark.parametrize("driver", DRIVERS)
@pytest.mark.parametrize("closed", [True, False])
@pytest.mark.parametrize(
    "cities", [[0, 1], [0, 3, 1], [2, 0, 3, 1], [5] * 6, [1, 1, 0, 0, 4, 4, 2]]
)
def test_few_or_coincident_cities_on_a_line(backend, driver, closed, cities):
    result = driver(Tour(cities, closed=closed), max_evaluations=500, rng=1)
    assert result.value == (1 + closed) * np.ptp(cities)


@pytest.mark.method("GH-3.1a")
@pytest.mark.parametrize("driver", DRIVERS)
@pytest.mark.parametrize(
    ("name", "truth"),
    [
        ("geneticmapping", "2 4 12 6 3 7 1 11 9 8 5 10"),
        (
            "geneticmapping2",
            "18 23 1 30 14 11 10 12 19 21 7 4 8 6 5 25 15 3 17 27 24 22 13 16 20 28 2 26 29 9",
        ),
    ],
)
def test_the_true_genetic_map_or_a_likelier_one(rust, driver, name, truth):
    origins = book_table(name).to_numpy()

    def log_likelihood(order):
        crossed = np.diff(origins[:, order]) != 0
        return stats.bernoulli.logpmf(crossed, crossed.mean(axis=0)).sum()

    result = driver(GeneticMap(origins), rng=1)
    assert -result.value == pytest.approx(log_likelihood(result.x))
    assert -result.value >= log_likelihood(np.array(truth.split(), int) - 1) - 1e-9


def test_markers_that_never_or_always_recombine():
    space = GeneticMap([[0, 0, 1, 0], [1, 1, 0, 0], [0, 0, 1, 1], [1, 1, 0, 0]])
    assert space.recombination([0, 1, 2, 3]).tolist() == [0, 1, 0.25]
    assert space.energy([0, 1, 2, 3]) == pytest.approx(-np.log(0.25) - 3 * np.log(0.75))


@pytest.mark.method("GH-3.1b", "GH-3.2", "GH-3.3", "GH-3.4.1", "GH-3.5a")
@pytest.mark.parametrize("driver", DRIVERS)
def test_the_baseball_optimum(rust, driver):
    table = book_table("baseball")
    space = Subset(table.iloc[:, 1:], np.log(table["salary"]))
    results = [driver(space, rng=seed) for seed in range(20)]
    found = [result for result in results if round(result.value, 2) == -418.95]
    assert len(found) >= 19
    assert (np.flatnonzero(found[0].x) + 1).tolist() == [2, 3, 6, 8, 10, 13, 14, 15, 16, 24, 25, 26]
    assert space.columns(found[0].x)[:2] == ["obp", "runs"]


@pytest.mark.method("GH-3.1b")
@pytest.mark.parametrize("intercept", [True, False])
def test_each_criterion(backend, intercept):
    n, variance = 40, residual(X, Y, intercept) / (33 - intercept)
    for mask in np.array(vectors(2, 7)[::9], bool):
        rss, k = residual(X[:, mask], Y, intercept), mask.sum() + intercept
        wanted = {
            "aic": n * np.log(rss / n) + 2 * k,
            "bic": n * np.log(rss / n) + np.log(n) * k,
            "cp": rss / variance - n + 2 * k,
        }
        for criterion, value in wanted.items():
            space = Subset(X, Y, criterion=criterion, intercept=intercept)
            assert space.energy(mask) == pytest.approx(value)
            assert local(space, init=mask, max_evaluations=1).values[0] == pytest.approx(value)


@pytest.mark.method("GH-3.1b")
def test_the_posterior_criterion_against_the_marginal_law():
    """With the variance's prior nearly flat on the log scale, the response is multivariate t."""
    space = Subset(X, Y, criterion="posterior", intercept=False, g=9, inclusion=0.2)

    def log_posterior(mask):
        scale = np.eye(40) + 9 * X[:, mask] @ np.linalg.pinv(X[:, mask])
        return stats.multivariate_t.logpdf(Y, shape=scale, df=1e-9) + mask.sum() * np.log(0.25)

    for mask in np.array(vectors(2, 7)[::9], bool):
        wanted = log_posterior(np.zeros(7, bool)) - log_posterior(mask)
        assert space.energy(mask) == pytest.approx(wanted, abs=1e-6)


@pytest.mark.method("GH-3.1b")
@pytest.mark.parametrize(
    ("direction", "allowed"), [("forward", [0]), ("backward", [1]), ("both", [0, 1])]
)
def test_stepwise_selection(backend, direction, allowed):
    x = np.column_stack([X, X[:, 1] - X[:, 4] + X[:, 0] / 2])
    mask, path = np.full(8, direction == "backward"), []
    while True:
        path.append(aic(x, Y, mask))
        steps = [mask ^ (np.arange(8) == k) for k in range(8) if mask[k] in allowed]
        best = min(steps, key=lambda step: aic(x, Y, step))
        if aic(x, Y, best) >= path[-1]:
            break
        mask = best
    result = stepwise(Subset(x, Y), direction=direction)
    np.testing.assert_allclose(result.history["value"][:-1], path)


@pytest.mark.parametrize("driver", DRIVERS)
def test_collinear_constant_and_badly_scaled_columns(backend, driver):
    groups = np.eye(3)[np.arange(40) % 3]
    x, y = np.column_stack([X[:, [1, 4, 1]], groups, np.full(40, 0.1)]), Y + groups @ [0, 3, 6]
    best = min(aic(x, y, mask) for mask in vectors(2, 7))
    stretched = x * [1e-150, 1e150, 1, 1, 1, 1, 1] + [0, 0, 1e6, 0, 0, 0, 0]
    result = driver(Subset(stretched, y), max_evaluations=2000, rng=1)
    assert (result.value, result.x.sum()) == (pytest.approx(best), 4)


@pytest.mark.parametrize("driver", DRIVERS)
def test_more_columns_than_rows_and_a_perfect_fit(rust, driver):
    x = np.random.default_rng(1).normal(size=(30, 60))
    assert np.flatnonzero(driver(Subset(x, x[:, 7] - x[:, 50]), rng=1).x).tolist() == [7, 50]
    assert driver(Subset(X, Y, max_size=1), rng=1).x.sum() == 1


def test_missing_rows_can_be_left_out():
    frame = pl.DataFrame(X, schema=list("abcdefg")).with_columns(a=pl.Series([None, *X[1:, 0]]))
    with pytest.raises(ValueError, match=r"x is nan in row 0, column 0.*nan_policy"):
        Subset(frame, Y)
    space, mask = Subset(frame, Y, nan_policy="omit"), [1, 1, 0, 0, 1, 0, 0]
    assert space.energy(mask) == pytest.approx(aic(X[1:], Y[1:], mask))
    assert space.columns(mask) == ["a", "b", "e"]


@pytest.mark.method("GH-3.1b")
@pytest.mark.parametrize("driver", DRIVERS)
def test_the_wines_fall_into_the_groups_of_k_means(rust, driver):
    from scipy.cluster.vq import kmeans2

    rows = book_table("wine").to_numpy()[:, 1:]
    best = min(scatter(rows, kmeans2(rows, 3, minit="++", seed=seed)[1]) for seed in range(30))
    assert driver(Partition(rows, 3), rng=1).value == pytest.approx(best)


@pytest.mark.method("GH-3.3.2")
def test_a_constraint_is_a_penalty(backend):
    disc = Box(np.sum, [-2, -2], 2, constraint=lambda x: [x[0] - 0.5, x[1] + 1], penalty=10)
    result = anneal(disc, maximize=True, max_evaluations=6000, rng=1)
    np.testing.assert_allclose([*result.x, result.value], [0.5, -1, -0.5], atol=1e-6)
    cheap = Bits(lambda x: -np.sum(x), 5, constraint=lambda x: np.sum(x) - 2, penalty=0.5)
    with pytest.warns(cs.ConvergenceWarning, match="violates the constraint by 3"):
        result = local(cheap, rng=1)
    assert (result.value, result.values[0]) == (-5, -3.5)


MINIMA = {
    "branin": 0.397887,
    "easom": -1,
    "goldstein_price": 3,
    "shubert": -186.730909,
    "hump": -1.0316285,
}
MINIMA |= {"schwefel_2": 2 * 1.27e-5, "schwefel_6": 6 * 1.27e-5, "trid_6": -50, "trid_10": -210}
MINIMA |= {"hartmann_3": -3.862780, "hartmann_6": -3.322368}
MINIMA |= {"shekel_5": -10.153200, "shekel_7": -10.402941, "shekel_10": -10.536410}
SIZES = [2] * 12 + [3] * 2 + [4] * 7 + [6] * 3 + [10] * 6 + [20] * 5 + [24, 25, 30, 30, 30]


@pytest.mark.method("LLC-7.A")
@pytest.mark.parametrize("number", range(1, 41))
def test_each_test_function_has_its_published_minimum(rust, number):
    space, name = Benchmark(number), Benchmark.names[number - 1]
    assert (len(space.low), space.gap(space.minimizer)) == (SIZES[number - 1], 0)
    assert space.minimum == pytest.approx(MINIMA.get(name, 0), abs=6e-7)
    bounds = optimize.Bounds(space.low, space.high)
    assert (
        optimize.minimize(space.energy, space.minimizer, bounds=bounds).fun > space.minimum - 1e-9
    )
    assert anneal(space, compile=True, max_evaluations=20_000, rng=1).value > space.minimum - 1e-9


@pytest.mark.method("LLC-7.A", "LLC-4.1")
def test_the_mean_gap_is_below_the_books_for_annealing(rust):
    """After 50,000 evaluations, Liang, Liu and Carroll report 0.67."""
    spaces = [Benchmark(name) for name in Benchmark.names]
    runs = [
        [space.gap(anneal(space, max_evaluations=50_000, rng=seed).x) for space in spaces]
        for seed in range(5)
    ]
    assert np.mean(runs) < 0.67


@pytest.mark.parametrize("driver", [*DRIVERS, swarm])
def test_a_search_stays_in_its_box(backend, driver):
    objective, seen = recorded(lambda x: x[0] - x[1] + x[2])
    result = driver(
        Box(objective, [0.1, -3, 7], [0.3, -1, 7]), compile=False, max_evaluations=3000, rng=1
    )
    assert np.all((np.array(seen) >= [0.1, -3, 7]) & (np.array(seen) <= [0.3, -1, 7]))
    np.testing.assert_allclose(result.x, [0.1, -1, 7], atol=1e-6)


@pytest.mark.parametrize(
    "space",
    [
        *(s.space for name, s in SMALL.items() if name != "own"),
        BOX,
        Benchmark(3),
        GeneticMap(X > 0),
    ],
    ids=repr,
)
def test_a_space_can_be_pickled(rust, space):
    runs = [
        anneal(s, max_evaluations=300, rng=1) for s in (space, pickle.loads(pickle.dumps(space)))
    ]
    np.testing.assert_equal(runs[0].history, runs[1].history)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Tour(), "cities or distances"),
        (lambda: Tour([[0, 0]]), "number of cities"),
        (lambda: Tour([[0, 0], [1, np.nan]]), "cities is nan in row 1"),
        (lambda: Tour(distances=[[0, 1], [2, 0]]), r"symmetric.*\[0, 1\].*Permutation"),
        (lambda: Tour([[0, 1, 2], [1, 0, 3], [2, 4, 0]]), "cities is square"),
        (lambda: Tour(np.ones((5, 5))), "distances="),
        (lambda: Tour(distances=[[0, np.inf], [np.inf, 0]]), "distances is inf"),
        (lambda: Tour(distances=np.ones((2, 3))), "square"),
        (lambda: Tour(distances=np.ones((3, 3)), metric="att"), "metric does not apply"),
        (lambda: Tour(XY, distances=np.ones((3, 3))), "cities must have 3 rows"),
        (lambda: Tour(X, metric="geo"), "2 columns"),
        (lambda: Tour(XY, moves=[]), "moves"),
        (lambda: Tour(XY, neighbors=0), "neighbors"),
        (lambda: Tour(XY).energy([0] * 7), "each of 0 to 6 once"),
        (lambda: GeneticMap([[0, 2]]), "origins"),
        (lambda: Subset(X, Y[1:]), "y must have one value"),
        (lambda: Subset(X, np.ones(40)), "y must vary"),
        (lambda: Subset(X[:3], Y[:3]), "at least 4 complete rows"),
        (lambda: Subset(X[:6], Y[:6], criterion="cp"), "needs a residual"),
        (lambda: Subset(X, Y, g=3), "g does not apply"),
        (lambda: Subset(X, Y, changes=5), "changes"),
        (lambda: Subset(X, Y, names="ab"), "names"),
        (lambda: Partition(XY, 8), "groups"),
        (lambda: Bits(np.sum, 0), "size"),
        (lambda: Bits(3, 3), "objective"),
        (lambda: Bits(np.sum, 3, constraint=np.sum), "needs a penalty"),
        (lambda: Bits(np.sum, 3).energy([0, 1, 2]), "from 0 to 1"),
        (lambda: Permutation(np.sum, 4, moves="shuffle"), "moves"),
        (lambda: Box(np.sum, 0, np.inf), "high"),
        (lambda: Box(np.sum, 1, 0), "high must not be below low"),
        (lambda: Box(np.sum, [0, 0], [1, 1, 1]), "one length"),
        (lambda: Benchmark(41), "name"),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises((ValueError, TypeError), match=message):
        make()


@pytest.mark.parametrize("driver", [exhaustive, *DRIVERS])
@pytest.mark.parametrize("outlier", [1e9, 1e15])
def test_a_far_outlier_does_not_blur_the_other_groups(backend, driver, outlier):
    options = {} if driver is exhaustive else {"rng": 1, "max_evaluations": 3000}
    assert driver(
        Partition([0.1, 1.1, 2.1, 5.3, 6.3, 7.3, outlier], 3), **options
    ).value == pytest.approx(4)


def test_exhaustive_search_of_small_subsets_of_many_columns(backend):
    x = np.random.default_rng(1).normal(size=(40, 70))
    result = exhaustive(Subset(x, Y + 3 * x[:, 9] - 3 * x[:, 68], max_size=2))
    assert (np.flatnonzero(result.x).tolist(), result.evaluations) == (
        [9, 68],
        1 + 70 + 70 * 69 // 2,
    )


def test_ranges_of_small_subsets_meet(rust):
    x = np.random.default_rng(1).normal(size=(40, 50))
    result = exhaustive(Subset(x, x[:, -4:].sum(axis=1), max_size=4))
    assert (np.flatnonzero(result.x).tolist(), len(result.values)) == ([46, 47, 48, 49], 2)


@pytest.mark.parametrize("driver", DRIVERS)
def test_a_wall_that_random_bits_are_never_within(backend, driver):
    sack = Bits(lambda x: x.sum() if x.sum() <= 4 else -np.inf, 50)
    assert driver(sack, maximize=True, max_evaluations=5000, rng=1).value == 4


@pytest.mark.parametrize("driver", [local, anneal])
def test_a_very_wide_box(rust, driver):
    space = Box(lambda x: np.sum((x - [0.001, 2]) ** 2), [-1e12] * 2, 1e12)
    np.testing.assert_allclose(driver(space, rng=1).x, [0.001, 2], atol=1e-8)


def test_quadratic_assignment_compiles(rust):
    flows, far = np.random.default_rng(1).random((2, 6, 6))

    def cost(x):
        return np.sum(flows * far[np.ix_(x, x)])

    assert exhaustive(Permutation(cost, 6), compile=True).value == min(map(cost, orders(6)))
