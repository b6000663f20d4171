"""Whole runs are the same on both back ends, for every driver, option and space."""

import numpy as np
import pytest

import compstat as cs
from compstat.search import anneal, exhaustive, genetic, local, stepwise, swarm, tabu
from support.spaces import BOX, CITIES, COLLINEAR, SMALL, rugged

BITS = cs.spaces.Bits(rugged(20), 20)
SPACES = {name: small.space for name, small in SMALL.items()} | {
    "box": BOX,
    "cities": CITIES,
    "collinear": COLLINEAR,
    "clusters": cs.spaces.Partition(np.random.default_rng(1).normal(size=(40, 3)), 4),
}
ORDER = SPACES["permutation"]


def assert_same_run(driver, space, max_evaluations=1500, **options):
    if driver is not exhaustive:
        options |= {"rng": 3}
    check = cs.verify(driver, space, max_evaluations=max_evaluations, **options)
    native, twin = check.results["rust"], check.results["numpy"]
    assert check.ok
    assert (native.reason, native.evaluations) == (twin.reason, twin.evaluations)
    np.testing.assert_allclose(native.x, twin.x, rtol=1e-9)
    for column in native.history:
        np.testing.assert_allclose(native.history[column], twin.history[column], rtol=1e-9)


@pytest.mark.parametrize("name", SPACES)
@pytest.mark.parametrize("driver", [local, anneal, tabu, genetic])
def test_every_driver_on_every_space(rust, driver, name):
    # The last strides of a descent among real vectors are decided by rounding.
    options = {"max_evaluations": 150} if (driver, name) == (local, "box") else {}
    options |= {"polish": False} if name == "box" and driver is not local else {}
    assert_same_run(driver, SPACES[name], **options)


def case(driver, space, **options):
    return pytest.param(driver, space, options, id="-".join([driver.__name__, *options]))


@pytest.mark.parametrize(
    ("driver", "space", "options"),
    [
        case(local, BITS, method="next", starts="stratified", restarts=3),
        case(local, BITS, method="random", rises=4, maximize=True),
        case(local, BITS, depth=5, kicks=3),
        case(local, CITIES, sample=20),
        case(local, ORDER, depth=3, rises=2),
        case(stepwise, COLLINEAR, direction="backward"),
        case(stepwise, BITS, direction="forward"),
        case(exhaustive, SPACES["symbols"]),
        case(exhaustive, SPACES["path"]),
        *(case(anneal, BITS, cooling=rule) for rule in ("linear", "reciprocal", "logarithmic")),
        case(anneal, CITIES, cooling="adaptive", rate=5, stage_length=30),
        case(anneal, BITS, stages=9, stage_factor=1.3, reheats=2, polish_every=4),
        case(anneal, BITS, stage_length=3, stage_increment=2, acceptance="linear", offset=0.5),
        case(anneal, CITIES, revisit_penalty=50, revisit_window=4, patience=20, tol=3),
        *(case(anneal, space, shrink=0.1, polish=False) for space in (BOX, ORDER, COLLINEAR)),
        case(tabu, BITS, tenure="reactive", attribute="value"),
        case(tabu, COLLINEAR, attribute="move", probabilistic=True, sample=15),
        case(tabu, BITS, tenure={0: 30, 3: 0}, influence=8, aspiration=False),
        case(tabu, BITS, attribute="change", threshold=5, complement=False),
        case(tabu, BITS, attribute="change", threshold=0.5, measure=lambda x: x[:9].sum()),
        *(
            case(tabu, BITS, diversify=20, divisor=d, window=9)
            for d in ("steps", "sum", "max", "mean")
        ),
        case(tabu, SPACES["tour"], diversify=1, frequency="residence", intensify=0.5),
        case(tabu, BOX, diversify=1, frequency="residence", intensify=0.5, polish=False),
        *(
            case(genetic, BITS, fitness=f, shift=3)
            for f in ("raw", "mean", "linear", "sigma", "power")
        ),
        case(genetic, BITS, selection="one", crossover="point", points=3, children=2, unique=False),
        case(
            genetic, BITS, tournament=4, population=(30, 8), max_iter=30, replace="random", gap=0.5
        ),
        case(
            genetic,
            BITS,
            gap=0,
            replace="below_average",
            mutation_rate="diversity",
            correlation=0.6,
        ),
        case(genetic, BITS, encoding="messy", children=2, starts="stratified"),
        case(genetic, BITS, replace="parent", mutation="move", starts="local", population=5),
        *(case(genetic, BOX, encoding=code, bits=9, polish=False) for code in ("binary", "gray")),
        case(genetic, CITIES, population=12, starts="uniform", children=2),
        case(genetic, CITIES, population=12, starts="uniform", mutation="scramble"),
        case(genetic, CITIES, crossover="edge_recombination", starts="uniform", mutation="swap"),
        case(
            genetic,
            ORDER,
            crossover="edge_recombination",
            children=2,
            min_diversity=0.1,
            unique=False,
        ),
        case(
            genetic,
            cs.spaces.Permutation(lambda x: x[0], 2),
            mutation_rate="diversity",
            mutation="scramble",
            unique=False,
            population=2,
            restarts=9,
        ),
        *(case(swarm, BOX, topology=t, polish=False) for t in ("ring", "global")),
    ],
)
def test_every_option(rust, driver, space, options):
    assert_same_run(driver, space, **options)


@pytest.mark.parametrize("metric", ["euclidean", "euc_2d", "ceil_2d", "att", "geo"])
@pytest.mark.parametrize("closed", [True, False])
def test_cities_too_many_for_a_matrix(rust, metric, closed):
    cities = np.random.default_rng(1).uniform(-80, 80, size=(1600 if closed else 2100, 2)).round(2)
    assert_same_run(anneal, cs.spaces.Tour(cities, metric=metric, closed=closed))


@pytest.mark.parametrize("driver", [local, anneal, tabu, genetic, swarm])
def test_verify_allows_for_rounding_at_the_end_of_a_descent(rust, driver):
    space = cs.spaces.Benchmark("bohachevsky")
    assert cs.verify(driver, space, max_evaluations=3000, rng=1).ok


def test_verify_notices_another_run(rust):
    seeds = iter([1, 2])
    assert not cs.verify(lambda: anneal(BITS, max_evaluations=500, rng=next(seeds))).ok


@pytest.mark.parametrize("driver", [local, anneal, tabu, genetic])
def test_threads_make_no_difference(rust, driver):
    one, many = (
        driver(CITIES, restarts=5, max_evaluations=10**5, threads=n, rng=1) for n in (1, 3)
    )
    assert (one.x.tolist(), one.values.tolist()) == (many.x.tolist(), many.values.tolist())
    np.testing.assert_equal(one.history, many.history)
