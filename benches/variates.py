"""Random numbers: the common laws, all the others, and single draws."""

import functools
import statistics
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

import compstat as cs
from compstat._native import instruction_sets

from .measure import Row, duration, race, timed_row

MILLION = 10**6

Case = tuple[Any, ...]
"""The name of a method, and its parameters."""

COMMON: list[Case] = [
    ("random",),
    ("standard_normal",),
    ("standard_exponential",),
    ("gamma", 2.5),
    ("beta", 2, 5),
    ("poisson", 30),
    ("binomial", 100, 0.3),
]

OTHERS: list[Case] = [
    ("uniform", -1, 2),
    ("normal", 1, 2),
    ("exponential", 2),
    ("integers", 0, 1000),
    ("beta", 0.5, 0.5),
    ("binomial", 1, 0.5),
    ("binomial", 10**4, 0.3),
    ("chisquare", 3),
    ("f", 3, 7),
    ("gamma", 0.5),
    ("gamma", 1),
    ("geometric", 0.1),
    ("geometric", 0.8),
    ("gumbel", 1, 2),
    ("hypergeometric", 20, 30, 5),
    ("hypergeometric", 2000, 3000, 500),
    ("laplace", 1, 2),
    ("logistic", 1, 2),
    ("lognormal", 1, 2),
    ("logseries", 0.6),
    ("negative_binomial", 5, 0.3),
    ("noncentral_chisquare", 3, 2),
    ("noncentral_f", 3, 7, 2),
    ("pareto", 3),
    ("poisson", 0.5),
    ("poisson", 1000),
    ("power", 3),
    ("rayleigh", 2),
    ("standard_cauchy",),
    ("standard_t", 5),
    ("triangular", 0, 1, 3),
    ("vonmises", 0, 2),
    ("wald", 1, 2),
    ("weibull", 1.5),
    ("zipf", 2),
]

VECTORS: list[Case] = [
    ("dirichlet", (1, 2, 3, 4)),
    ("dirichlet", (0.2, 0.3, 0.5, 2)),
    ("multinomial", 20, (0.1, 0.2, 0.3, 0.4)),
    ("multivariate_hypergeometric", (10, 20, 30, 40), 20),
    ("multivariate_normal", (0, 0, 0, 0), np.eye(4) + 1),
]


def _label(case: Case) -> str:
    shown = (str(x) if np.ndim(x) < 2 else "cov" for x in case[1:])
    return f"`{case[0]}({', '.join(shown)})`"


def _generators() -> dict[str, Any]:
    return {"ours": cs.random.Generator(1, threads=1), "NumPy": np.random.default_rng(1)}


def _race(case: Case, rounds: int, calls: int = 1, **options: Any) -> dict[str, float]:
    actions = {
        name: functools.partial(getattr(generator, case[0]), *case[1:], **options)
        for name, generator in _generators().items()
    }
    return race(actions, rounds=rounds, calls=calls)


def _varied(case: Case) -> Case:
    """Each parameter as an array whose elements differ by up to a fifth, in random order."""
    factors = np.random.default_rng(0).uniform(0.9, 1.1, (len(case) - 1, MILLION))
    arrays = [x * factor for x, factor in zip(case[1:], factors, strict=True)]
    for i in range({"binomial": 1, "integers": 2, "hypergeometric": 3}.get(case[0], 0)):
        arrays[i] = np.rint(arrays[i]).astype(np.int64)
    return case[0], *arrays


def _common_rows() -> Iterator[Row]:
    import mkl_random

    mkl, times = mkl_random.MKLRandomState(1, brng="SFMT19937"), []
    for case in COMMON:
        methods = {name: getattr(g, case[0]) for name, g in _generators().items()}
        methods["mkl"] = getattr(mkl, case[0].replace("random", "random_sample"))
        actions = {n: functools.partial(m, *case[1:], size=MILLION) for n, m in methods.items()}
        times.append(taken := race(actions, rounds=31))
        normal = {"avx512": 4, "avx2": 3}.get(instruction_sets()[0], 2.5)
        target = normal if case[0] == "standard_normal" else 2.5
        yield timed_row(_label(case), taken["ours"], "NumPy", taken["NumPy"], target)
        yield timed_row(_label(case), taken["ours"], "MKL", taken["mkl"], None)
    mean = {name: statistics.geometric_mean(t[name] for t in times) for name in times[0]}
    yield timed_row("Geometric mean of the seven", mean["ours"], "NumPy", mean["NumPy"], 5)
    yield timed_row("Geometric mean of the seven", mean["ours"], "MKL", mean["mkl"], 1.5)


def _thread_row() -> Row:
    times = []
    for case in COMMON:
        methods = {str(n): getattr(cs.random.Generator(1, threads=n), case[0]) for n in (1, 2)}
        actions = {n: functools.partial(m, *case[1:], size=10**7) for n, m in methods.items()}
        times.append(race(actions, rounds=9))
    one, two = (statistics.geometric_mean(t[n] for t in times) for n in "12")
    return timed_row("The seven, ten million on two threads", two, "one thread", one, 1.7)


def _worst_rows(work: str, times: Mapping[str, dict[str, float]], target: float) -> Iterator[Row]:
    """The case with the median ratio, the worst case, and every other one that misses."""
    ranked = sorted(times, key=lambda label: times[label]["NumPy"] / times[label]["ours"])
    for place, label in reversed(list(enumerate(ranked))):
        ours, theirs = times[label]["ours"], times[label]["NumPy"]
        rank = {0: "worst", len(ranked) // 2: "median"}.get(place)
        if rank or theirs / ours < target:
            described = f"{work}, {rank or 'one'} of {len(ranked)}: {label}"
            yield Row(described, duration(ours), "NumPy", duration(theirs), theirs / ours, target)


def other_laws() -> dict[str, dict[str, float]]:
    times = {_label(case): _race(case, 5, size=MILLION) for case in OTHERS}
    return times | {_label(case): _race(case, 5, size=MILLION // 4) for case in VECTORS}


def array_parameters() -> dict[str, dict[str, float]]:
    return {_label(case): _race(_varied(case), 5) for case in COMMON + OTHERS if len(case) > 1}


def single_draws() -> dict[str, dict[str, float]]:
    return {_label(case): _race(case, 9, calls=1000) for case in COMMON + OTHERS}


def rows() -> Iterator[Row]:
    yield from _common_rows()
    yield _thread_row()
    yield from _worst_rows("Other laws", other_laws(), 1)
    yield from _worst_rows("Array parameters", array_parameters(), 1)
    yield from _worst_rows("A single draw", single_draws(), 1 / 3)
