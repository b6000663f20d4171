"""Annealing and the genetic algorithm, against LKH, simanneal, Numba and SciPy."""

import csv
import math
import random
import statistics
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import elkai
import numba
import numpy as np
import simanneal
from scipy import optimize

import compstat as cs

from .measure import Row, duration, seconds, timed_row

TSPLIB = Path(__file__).resolve().parents[2] / "shared" / "data" / "tsplib"
SEEDS = range(1, 6)


def _tour(name: str) -> cs.spaces.Tour:
    return cs.spaces.Tour.from_tsplib(TSPLIB / f"{name}.tsp")


def _matrix(name: str) -> Any:
    tour = _tour(name)
    cities = np.arange(tour._traits.alphabet.size)
    return tour._between(cities[:, None], cities)


def _quality_rows(name: str, optimum: float) -> Iterator[Row]:
    runs = [seconds(lambda seed=seed: cs.search.anneal(_tour(name), rng=seed)) for seed in SEEDS]  # type: ignore[misc]
    worst = max(result.value for _, result in runs)
    ours, allowed = f"+{100 * (worst / optimum - 1):.2f}%", 1.015 * optimum
    yield Row(f"`anneal`, {name}, worst of 5", ours, "the limit", "+1.5%", allowed / worst, 1)
    if name in ("pcb442", "att532"):
        peer = elkai.DistanceMatrix(_matrix(name).astype(int).tolist())
        theirs = seconds(lambda: peer.solve_tsp(runs=1))[0]
        median = statistics.median(taken for taken, _ in runs)
        yield timed_row(f"`anneal`, {name}, time", median, "LKH, one run", theirs, 1)


def _best_tour_row() -> Row:
    taken, result = seconds(lambda: cs.search.genetic(_tour("att532"), time_limit=60, rng=1))
    ours = f"{result.value:,.0f} in {duration(taken)}"
    return Row(
        "`genetic`, att532", ours, "Liang, Liu and Carroll", "27,744", 27_744 / result.value, 1
    )


def _two_opt_loop(distances: Any, order: Any, hot: float, cold: float, moves: int) -> float:
    n, length = len(order), 0.0
    temperature, rate = hot, (cold / hot) ** (1 / moves)
    for _ in range(moves):
        i, j = np.random.randint(n), np.random.randint(n)  # noqa: NPY002
        i, j = min(i, j), max(i, j)
        temperature *= rate
        if i == j or j - i == n - 1:
            continue
        a, b, c, d = order[i - 1], order[i], order[j], order[(j + 1) % n]
        change = distances[a, c] + distances[b, d] - distances[a, b] - distances[c, d]
        if change <= 0 or np.random.random() < math.exp(-change / temperature):  # noqa: NPY002
            while i < j:
                order[i], order[j] = order[j], order[i]
                i, j = i + 1, j - 1
            length += change
    return length


def _simanneal_move(distances: list[list[float]], hot: float, cold: float) -> float:
    """The seconds of a 2-opt move that returns its change, with the library's cheapest copying."""
    n = len(distances)

    def move(self: Any) -> Any:
        order, (i, j) = self.state, sorted((random.randrange(1, n), random.randrange(1, n)))
        a, b, c, d = order[i - 1], order[i], order[j], order[(j + 1) % n]
        order[i : j + 1] = order[j : i - 1 : -1]
        return distances[a][c] + distances[b][d] - distances[a][b] - distances[c][d]

    def energy(self: Any) -> float:
        return sum(distances[self.state[i - 1]][self.state[i]] for i in range(n))

    members = {"move": move, "energy": energy, "copy_strategy": "slice", "updates": 0}
    annealer = type("Salesman", (simanneal.Annealer,), members)(list(range(n)))
    annealer.Tmax, annealer.Tmin, annealer.steps = hot, cold, 100_000
    return seconds(annealer.anneal)[0] / 100_000


def _move_rows(name: str) -> Iterator[Row]:
    tour, distances, loop = _tour(name), _matrix(name), numba.njit(_two_opt_loop)
    loop(distances, np.arange(len(distances)), 1.0, 1.0, 1)
    rounds, moves = [], 10**7
    for seed in SEEDS:
        taken, result = seconds(lambda: cs.search.anneal(tour, restarts=1, rng=seed))  # noqa: B023
        hot, cold = result.history["temperature"][[0, -2]]
        native = seconds(lambda: loop(distances, np.arange(len(distances)), hot, cold, moves))[0]  # noqa: B023
        python = _simanneal_move(distances.tolist(), hot, cold)
        rounds.append((taken / result.evaluations, native / moves, python))
    ours, native, python = np.median(rounds, axis=0)
    yield timed_row(f"Annealing move, {name}", ours, "simanneal", python, 100)
    yield timed_row(f"Annealing move, {name}", ours, "a Numba 2-opt loop", native, 1)


def _box_row() -> Row:
    def rastrigin(x: Any) -> Any:
        return np.sum(10 + x**2 - 10 * np.cos(2 * np.pi * x))

    box, rounds = cs.spaces.Box(rastrigin, [-5.12] * 10, 5.12), []
    for seed in SEEDS:
        ours, result = seconds(lambda: cs.search.anneal(box, restarts=1, rng=seed))  # noqa: B023
        bounds = [(-5.12, 5.12)] * 10
        theirs, found = seconds(lambda: optimize.dual_annealing(rastrigin, bounds, rng=seed))  # noqa: B023
        rounds.append((ours / result.evaluations, theirs / found.nfev))
    ours, theirs = np.median(rounds, axis=0)
    return timed_row("Evaluation on a `Box`", ours, "SciPy `dual_annealing`", theirs, 30)


_LARGE = """
import pathlib, re, compstat as cs
cs.search.anneal(cs.spaces.Tour(cs.random.Generator(1).random((10_000, 2))), rng=1)
print(re.search(r"VmHWM:\\s*(\\d+)", pathlib.Path("/proc/self/status").read_text())[1])
"""


def _memory_row() -> Row:
    taken, peak = seconds(lambda: int(subprocess.check_output([sys.executable, "-c", _LARGE])))
    ours = f"{peak * 1.024e-3:.0f} MB, in {duration(taken)}"
    return Row("`anneal`, 10,000 cities", ours, "the limit", "200 MB", 200 / (peak * 1.024e-3), 1)


def rows() -> Iterator[Row]:
    if TSPLIB.exists():
        with (TSPLIB / "optima.csv").open() as file:
            for row in csv.DictReader(file):
                yield from _quality_rows(row["name"], float(row["optimal_length"]))
        yield _best_tour_row()
        yield from _move_rows("kroA100")
        yield from _move_rows("att532")
    else:
        print("The tours are left out: ../shared/data/tsplib is absent.", file=sys.stderr)
    yield _box_row()
    if sys.platform == "linux":
        yield _memory_row()
