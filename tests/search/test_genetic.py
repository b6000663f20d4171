"""The genetic algorithm, judged by the children that it asks the objective about, and the swarm."""

import itertools
from collections import Counter

import numpy as np
import pytest
from scipy import stats

import compstat as cs
from compstat.reference.random import Draws
from compstat.reference.search import operators
from compstat.search import genetic, swarm
from compstat.spaces import Benchmark, Bits, Box, Permutation, Tour
from support.checks import FALSE_ALARM, assert_mean
from support.spaces import CITIES, recorded, rugged

FIRST, SECOND = ([int(c) - 1 for c in digits] for digits in ("752631948", "912386754"))


def births(make, parents, count, objective=lambda x: 0.0, **options):
    """The children of many first generations."""
    function, seen = recorded(objective)
    size = len(parents)
    plain = {"unique": False, "elite": 0, "mutation_rate": 0, "polish": False, "compile": False}
    restarts = -(-count // size)
    genetic(
        make(function),
        inits=parents,
        population=size,
        max_iter=1,
        restarts=restarts,
        rng=1,
        **plain | options,
    )
    return (
        np.array(seen[:-1]).reshape(restarts, 2 * size, -1)[:, size:].reshape(restarts * size, -1)
    )


def assert_frequencies(outcomes, weights):
    weights, counts = np.array(weights, float), np.bincount(outcomes, minlength=len(weights))
    assert not counts[weights == 0].any()
    expected = len(outcomes) * weights[weights > 0] / weights.sum()
    assert stats.chisquare(counts[weights > 0], expected).pvalue > FALSE_ALARM


VALUES = np.array([9.0, 6, 4, 3, 2, 1])
RANKS = np.arange(6, 0, -1) * 2 / (6 * 7)


def chosen_parents(values=VALUES, **options):
    """A child of one gene is a copy of either parent."""
    space = lambda f: Bits(f, 1, levels=6)  # noqa: E731
    return births(
        space, np.arange(6)[:, None], 6000, lambda x: values[x[0]], **{"maximize": True} | options
    ).ravel()


@pytest.mark.method("GH-3.4.2.1", "GH-3.4.2.2")
@pytest.mark.parametrize(
    ("options", "weights"),
    [
        ({}, RANKS),
        ({"values": np.array([5, 3, 3, 3, 1, -np.inf])}, [6, 4, 4, 4, 2, 1]),
        ({"fitness": "raw"}, VALUES),
        ({"fitness": "mean"}, VALUES / VALUES.mean()),
        ({"fitness": "raw", "shift": 1}, VALUES - 1),
        ({"fitness": "raw", "values": VALUES - 5}, VALUES - 1),
        ({"fitness": "raw", "maximize": False}, 9 - VALUES),
        (
            {"fitness": "linear", "pressure": 1.5},
            np.interp(VALUES, [-0.5, 9], [1 - 0.5 * 28 / 29, 1.5]),
        ),
        (
            {"fitness": "sigma", "pressure": 1},
            np.maximum(VALUES - (VALUES.mean() - VALUES.std()), 0),
        ),
        ({"fitness": "power", "pressure": 1.5}, VALUES**1.5),
        ({"selection": "one"}, RANKS + 1 / 6),
        ({"tournament": 2}, [5, 4, 3, 2, 1, 0]),
        ({"tournament": 3}, [10, 6, 3, 1, 0, 0]),
        ({"selection": "random"}, np.ones(6)),
    ],
)
def test_how_often_each_member_breeds(rust, options, weights):
    assert_frequencies(chosen_parents(**options), weights)


def test_the_frequency_check_can_fail(rust):
    with pytest.raises(AssertionError):
        assert_frequencies(chosen_parents(fitness="raw"), RANKS)


@pytest.mark.method("GH-3.4.2.1")
@pytest.mark.parametrize(("shift", "share"), [(1, 1), (2, 3 / 7), ("all", 3 / 7)])
def test_the_shift_remembers_earlier_generations(rust, shift, share):
    function, seen = recorded(lambda x: [3, 2, 0][x[0]])
    options = {"population": 3, "max_iter": 2, "gap": 0, "unique": False, "mutation_rate": 0}
    options |= {"fitness": "raw", "shift": shift, "maximize": True, "compile": False}
    genetic(Bits(function, 1, levels=3), inits=[[0], [1], [2]], restarts=3000, rng=1, **options)
    first, second = np.array(seen[:-1]).reshape(3000, 5)[:, 3:].T
    # After a first child of value 2, the second generation is 3, 2, 2.
    assert_mean(second[first == 1] == 0, share)


@pytest.mark.method("GH-3.4.2.3a")
@pytest.mark.parametrize("points", [1, 2, 5])
def test_crossover_at_points_gives_two_complementary_children(backend, points):
    options = {"selection": "random", "crossover": "point", "points": points, "children": 2}
    children = births(lambda f: Bits(f, 9), [[0] * 9, [1] * 9], 800, **options)
    assert np.all(children[::2] + children[1::2] == 1)
    cuts = np.diff(children[::2]) != 0
    assert np.all(cuts.sum(axis=1) == points)
    assert_mean(cuts, points / 8)


@pytest.mark.method("GH-3.4.2.3a")
def test_the_books_one_point_crossover(backend):
    parents = [list(map(int, genes)) for genes in ("100110001", "110100110")]
    children = births(
        lambda f: Bits(f, 9), parents, 200, selection="random", crossover="point", children=2
    )
    couples = {frozenset("".join(map(str, x)) for x in pair) for pair in children.reshape(-1, 2, 9)}
    assert frozenset(["100100110", "110110001"]) in couples


@pytest.mark.method("GH-3.4.2.3a")
@pytest.mark.parametrize("correlation", [0, 0.7])
def test_uniform_and_correlated_crossover(backend, correlation):
    signs = (
        births(
            lambda f: Bits(f, 5),
            [[0] * 5, [1] * 5],
            2000,
            selection="random",
            correlation=correlation,
        )
        * 2
        - 1
    )
    assert_mean(signs, 0)
    assert_mean(signs * signs[:, :1], correlation ** np.arange(5))


@pytest.mark.method("GH-3.4.1", "GH-3.4.2.3a", "GH-3.4.1.3")
@pytest.mark.parametrize(
    ("rate", "chance"), [(0.3, 0.3), ("length", 1 / 16), ("population", 1.75 / (2 * 4))]
)
def test_each_gene_mutates_to_another_allele(backend, rate, chance):
    parents = [[0] * 16, [0] * 15 + [1]]
    genes = births(lambda f: Bits(f, 16, levels=4), parents, 1000, mutation_rate=rate)[:, :15]
    assert_frequencies(genes.ravel(), [1 - chance, *[chance / 3] * 3])


@pytest.mark.method("GH-3.4.1")
def test_diversity_drives_the_rate_or_ends_the_run(backend):
    space, options = Bits(np.sum, 20), {"unique": False, "restarts": 1, "rng": 1, "max_iter": 40}
    history = genetic(space, mutation_rate="diversity", **options).history
    diversity = history["diversity"][:-1]
    assert diversity[0] == pytest.approx(0.5, abs=0.08)
    np.testing.assert_allclose(history["mutation_rate"][:-1], diversity[0] / diversity / 20)
    result = genetic(space, mutation_rate=0, min_diversity=0.1, **options)
    assert result.reason == "min_diversity"
    assert result.history["diversity"][-2] <= 0.1 < result.history["diversity"][:-2].min()


@pytest.mark.method("GH-3.4.1", "GH-3.4.2.2")
@pytest.mark.parametrize(
    ("options", "children"),
    [
        ({"population": (30, 10)}, [30, 25, 20, 15]),
        ({"gap": 0.4}, [8] * 4),
        ({"gap": 0}, [1] * 4),
        ({"elite": 3}, [17] * 4),
    ],
)
def test_the_number_of_children_in_each_generation(backend, options, children):
    options = {"population": 20, "elite": 0, "unique": False, "max_iter": 4} | options
    history = genetic(Bits(np.sum, 20), restarts=1, rng=1, **options).history
    assert np.diff(history["evaluations"][:-1]).tolist() == children


@pytest.mark.method("GH-3.4.2.2")
@pytest.mark.parametrize(
    ("options", "weights"),
    [
        ({"replace": "worst"}, [0, 0, 0, 0, 0, 1]),
        ({"replace": "below_average"}, [0, 0, 0, 1, 1, 1]),
        ({"replace": "random", "elite": 0}, [1] * 6),
        ({"replace": "random", "elite": 2}, [0, 0, 1, 1, 1, 1]),
    ],
)
def test_whose_place_a_steady_state_child_takes(backend, options, weights):
    """The child is a copy of the best, and the diversity tells which member has gone."""
    places = np.array([0, 1, 2, 4, 8, 16.0])
    fixed = {
        "gap": 0,
        "tournament": 6,
        "unique": False,
        "mutation_rate": 0,
        "max_iter": 1,
        "polish": False,
    }
    space = Box(np.sum, 0, 32)
    runs = [
        genetic(
            space,
            inits=places[:, None],
            population=6,
            restarts=1,
            compile=False,
            rng=seed,
            **fixed | options,
        )
        for seed in range(200)
    ]
    gone = [round(160 * -np.diff(run.history["diversity"][:2])[0]) for run in runs]
    assert_mean(np.equal.outer(gone, places), np.divide(weights, sum(weights)))


@pytest.mark.method("GH-3.4.2.2")
def test_duplicates_cost_no_evaluation(backend):
    space, everyone = Bits(np.sum, 2), [[0, 0], [0, 1], [1, 0], [1, 1]]
    counts = [
        genetic(
            space, inits=everyone, population=4, max_iter=9, restarts=1, elite=1, unique=u
        ).evaluations
        for u in (True, False)
    ]
    assert counts == [4, 4 + 9 * 3]


@pytest.mark.method("GH-3.4.1")
def test_a_heuristic_start(backend):
    history = genetic(Bits(np.sum, 30), starts="local", population=6, max_iter=1, rng=1).history
    assert (history["value"][0], history["diversity"][0]) == (0, 0)


@pytest.mark.method("GH-3.4.1.3")
@pytest.mark.parametrize(
    ("encoding", "codes"),
    [("binary", {2**14 - 1 - 4096, 2**14 - 2}), ("gray", {4096 ^ 0x2AAA, 1 ^ 0x2AAA})],
)
def test_a_coded_real_number(backend, encoding, codes):
    """With every bit flipped, 14 of them on the book's interval. There 4096 stands for 3.999933."""
    step = 11.999 / (2**14 - 1)
    children = births(
        lambda f: Box(f, 1, 12.999),
        [[3.999933], [1 + step]],
        100,
        encoding=encoding,
        bits=14,
        mutation_rate=1,
        correlation=1,
    )
    np.testing.assert_allclose(np.unique(children), 1 + step * np.array(sorted(codes)))


@pytest.mark.method("GH-3.4.1.3")
@pytest.mark.parametrize("encoding", ["plain", "binary", "gray"])
def test_each_encoding_of_reals_finds_the_books_maximum(rust, encoding):
    space = Box(lambda x: 100 - (x[0] - 4.5) ** 2, 1, 12.999)
    result = genetic(space, encoding=encoding, maximize=True, polish=False, rng=1)
    assert result.x[0] == pytest.approx(4.5, abs=1e-3)


@pytest.mark.method("GH-3.4.1.3")
def test_blend_crossover_is_uniform_around_the_parents(backend):
    children = births(lambda f: Box(f, -9, 9), [[0.0], [2.0]], 1500, selection="random")
    assert stats.kstest(children.ravel(), stats.uniform(-1, 4).cdf).pvalue > FALSE_ALARM


@pytest.mark.method("GH-3.4.1.3")
def test_messy_codes_reach_the_optimum(rust):
    space = Bits(rugged(10), 10, levels=3)
    assert genetic(space, encoding="messy", rng=1).value == cs.search.exhaustive(space).value


def digits(order):
    return "".join(str(int(item) + 1) for item in order)


@pytest.mark.method("GH-3.4.2.3b", "GH-3.4.1.3")
def test_the_books_order_crossover(backend):
    chosen = [i in (3, 5, 6) for i in range(9)]
    wanted = {"612389754", "352671948"}
    assert {
        digits(operators.order_crossover(*pair, chosen))
        for pair in ((FIRST, SECOND), (SECOND, FIRST))
    } == wanted
    children = births(
        lambda f: Permutation(f, 9), [FIRST, SECOND], 6000, selection="random", children=2
    )
    assert wanted in [set(map(digits, pair)) for pair in children.reshape(-1, 2, 9)]


@pytest.mark.method("GH-3.4.2.3b")
def test_the_books_edge_recombination():
    table = operators.edge_table((FIRST, SECOND), closed=True)
    wanted = ["392", "5613", "6128", "985", "724", "2387", "856", "4736", "14"]
    assert [set(digits(links)) for links in table.values()] == list(map(set, wanted))
    draws = Draws(1, 0)
    children = Counter(
        digits(operators.edge_recombination((FIRST, SECOND), True, draws)) for _ in range(500)
    )
    assert "945786312" in children
    for child in children:
        assert child[0] == "9"
        assert all(b in wanted[int(a) - 1] for a, b in itertools.pairwise(child))


@pytest.mark.method("GH-3.4.2.3b")
@pytest.mark.parametrize(("mutation", "moved"), [("swap", {2}), ("scramble", {2, 3, 4, 5})])
def test_mutations_of_a_permutation(backend, mutation, moved):
    parents = np.array([np.arange(30), np.arange(30)[::-1]])
    children = births(
        lambda f: Permutation(f, 30),
        parents,
        600,
        lambda x: x[0],
        tournament=2,
        mutation=mutation,
        mutation_rate=0.002,
    )
    assert np.all(np.sort(children) == parents[0])
    counts = (children != parents[0]).sum(axis=1)
    assert set(counts[counts > 0]) - moved <= {4}
    assert (np.max(abs(children - parents[0])) > 4) == (mutation == "swap")


@pytest.mark.method("GH-3.4.2.3b")
@pytest.mark.parametrize("crossover", ["edge_assembly", "edge_recombination", "order"])
def test_each_crossover_finds_the_way_round_a_circle(rust, crossover):
    angles = np.random.default_rng(1).permutation(12) * np.pi / 6
    circle = Tour(np.column_stack([np.cos(angles), np.sin(angles)]))
    result = genetic(circle, crossover=crossover, starts="uniform", rng=1)
    assert result.value == pytest.approx(24 * np.sin(np.pi / 12))


def test_edge_assembly_from_random_tours_keeps_them_tours(rust):
    result = genetic(CITIES, starts="uniform", population=100, rng=1)
    assert sorted(result.x) == list(range(40))
    assert result.value == cs.search.anneal(CITIES, rng=1).value


@pytest.mark.method("GH-3.4.4")
@pytest.mark.parametrize("topology", ["ring", "global"])
@pytest.mark.parametrize("name", ["branin", "easom", "goldstein_price", "hartmann_3", "sphere"])
def test_a_swarm_finds_the_known_optimum(rust, name, topology):
    space = Benchmark(name)
    assert space.gap(swarm(space, topology=topology, polish=False, rng=1).x) < 1e-8


def test_a_swarm_searches_a_space_of_ones_own_through_its_vectors(backend):
    class Plane(cs.spaces.Space):
        bounds = ([-2, -2], [2, 2])
        random = staticmethod(lambda rng: complex(*rng.uniform(-2, 2, 2)))
        energy = staticmethod(lambda z: abs(z**3 - 1) + abs(z - 1))
        propose = staticmethod(lambda z, rng: complex(*rng.normal(size=2)))
        apply = staticmethod(lambda z, move: z + move)
        vector = staticmethod(lambda z: [z.real, z.imag])
        load = staticmethod(lambda x: complex(*x))

    assert swarm(Plane(), max_iter=100, rng=1).x == pytest.approx(1, abs=1e-3)
    assert genetic(Plane(), max_iter=50, restarts=1, rng=1).x == pytest.approx(1, abs=1e-3)
