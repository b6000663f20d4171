"""Quadrature, Monte Carlo integration and a particle filter."""

import math
import statistics
import subprocess
import sys
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy import integrate

import compstat as cs

from .measure import Row, race, timed_row

TOL = 1e-8
DRAWS = 10**8

_MONTHS, _WORDS = np.arange(1.0, 6), np.array([9.0, 12, 16, 17, 18])


def _random_effect(effect: Any) -> Any:
    logs = 1.804 + 0.165 * _MONTHS + effect
    return np.exp(np.sum(_WORDS * logs - np.exp(logs)) - 100 - effect**2 / 0.5)


# Each kind of integral once: the function, and its limits.
INTEGRALS: dict[str, tuple[Callable[[Any], Any], float, float]] = {
    "smooth": (lambda x: np.exp(-x * x), 0, 1),
    "peaked": (lambda x: np.exp(-x) / ((x - 0.3) ** 2 + 1e-4), 0, 1),
    "oscillating": (lambda x: np.exp(-x) * np.cos(20 * x), 0, 10),
    "singular": (lambda x: np.exp(x) / np.sqrt(x), 0, 1),
    "infinite": (lambda x: np.exp(-x * x / 2) / (1 + x * x), -math.inf, math.inf),
    "a random effect": (_random_effect, -math.inf, math.inf),
}
# The cheapest functions leave the most room for overhead to show.
CHEAP: dict[str, tuple[Callable[[Any], Any], float, float]] = {
    "a polynomial": (lambda x: x * x + 1, 0, 1),
    "in `math`": (lambda x: math.exp(-x * x), -math.inf, math.inf),
}
SOLIDS: dict[str, Callable[[Any, Any, Any], Any]] = {
    "smooth": lambda x, y, z: np.exp(-x * y - z * z) / (1 + x + y * z),
    "peaked": lambda x, y, z: (
        np.exp(-z) / (0.01 + (x - 0.3) ** 2 + (y - 0.6) ** 2 + (z - 0.5) ** 2)
    ),
}


def _agree(*values: float) -> None:
    if np.ptp(values) > 10 * TOL * abs(values[0]):
        raise AssertionError(f"the entrants disagree: {values}")


def _quad_times(function: Callable[[Any], Any], low: float, high: float) -> dict[str, float]:
    model = cs.compile(function, 0.5)
    actions: dict[str, Any] = {
        "compiled": lambda: cs.integrate.quad(model, low, high, tol=TOL).value,
        "plain": lambda: cs.integrate.quad(function, low, high, tol=TOL).value,
        "scipy": lambda: integrate.quad(function, low, high, epsabs=0, epsrel=TOL)[0],
    }
    _agree(*(action() for action in actions.values()))
    return race(actions, rounds=21, calls=50)


def _quad_rows() -> Iterator[Row]:
    times = {name: _quad_times(*case) for name, case in (INTEGRALS | CHEAP).items()}
    for name in INTEGRALS:
        own = times[name]
        yield timed_row(f"`quad`, compiled, {name}", own["compiled"], "SciPy", own["scipy"], 10)
    ours, theirs = (
        statistics.geometric_mean(times[name][key] for name in INTEGRALS)
        for key in ("compiled", "scipy")
    )
    yield timed_row("`quad`, compiled, geometric mean", ours, "SciPy", theirs, 10)
    ranked = sorted(times, key=lambda name: times[name]["plain"] / times[name]["scipy"])
    for label, name in (("median", ranked[len(ranked) // 2]), ("worst", ranked[-1])):
        work = f"`quad`, plain, {label} of {len(ranked)}: {name}"
        yield timed_row(work, times[name]["plain"], "SciPy", times[name]["scipy"], 1 / 3)


def _solid_rows(name: str, function: Callable[[Any, Any, Any], Any]) -> Iterator[Row]:
    def of_vector(x: Any) -> Any:
        return function(x[0], x[1], x[2])

    def of_rows(x: Any) -> Any:
        return function(*x.T)

    model, low, high = cs.compile(of_vector, np.ones(3)), np.zeros(3), np.ones(3)
    options: Any = {"epsabs": 0, "epsrel": TOL}
    actions: dict[str, Any] = {
        "with tracing": lambda: cs.integrate.quad(of_vector, low, high, tol=TOL).value,
        "compiled": lambda: cs.integrate.quad(model, low, high, tol=TOL).value,
        "nquad": lambda: integrate.nquad(function, [(0, 1)] * 3, opts=options)[0],
        "cubature": lambda: integrate.cubature(of_rows, low, high, rtol=TOL).estimate,
    }
    _agree(*(action() for action in actions.values()))
    times = race(actions, rounds=9)
    for ours in ("with tracing", "compiled"):
        for peer, target in (("nquad", 50), ("cubature", 1)):
            work = f"Three dimensions, {name}, {ours}"
            yield timed_row(work, times[ours], f"SciPy `{peer}`", times[peer], target)


def _ratio(x: Any) -> Any:
    return x / np.expm1(math.log(2) * x)


def _numpy_mean() -> tuple[float, float]:
    """In blocks that stay in cache, which is faster than one array."""
    rng, total, squares, block = np.random.default_rng(1), 0.0, 0.0, 50_000
    for _ in range(DRAWS // block):
        values = _ratio(rng.standard_normal(block))
        total, squares = total + values.sum(), squares + np.einsum("i,i", values, values)
    return total / DRAWS, math.sqrt(squares / DRAWS - (total / DRAWS) ** 2) / math.sqrt(DRAWS)


_MEMORY = f"""
import numpy as np, compstat as cs
def peak(draws):
    cs.integrate.monte_carlo(lambda x: x / np.expm1(0.7 * x), cs.dist.Normal(), draws=draws)
    return int(next(x for x in open("/proc/self/status") if x.startswith("VmHWM")).split()[1])
before = peak(100)
print(peak({DRAWS}) - before)
"""


def _monte_carlo_rows() -> Iterator[Row]:
    def ours(threads: int | None) -> Callable[[], Any]:
        return lambda: cs.integrate.monte_carlo(
            _ratio, cs.dist.Normal(), draws=DRAWS, rng=1, threads=threads
        )

    times = race({"all": ours(None), "one": ours(1), "numpy": _numpy_mean}, rounds=3)
    yield timed_row("`monte_carlo`, 1e8 draws", times["all"], "NumPy", times["numpy"], 5)
    yield timed_row("The same on one thread", times["one"], "NumPy", times["numpy"], None)
    used = max(int(subprocess.check_output([sys.executable, "-c", _MEMORY])) * 1.024e-3, 0.1)
    yield Row("The memory that it adds", f"{used:.1f} MB", "the limit", "50 MB", 50 / used, 1)


MU, RHO, SIGMA = -1.0, 0.97, 0.18
PARTICLES, STEPS = 10_000, 1000
_SPREAD = SIGMA / math.sqrt(1 - RHO**2)


def returns() -> Any:
    rng, x = np.random.default_rng(1), [MU]
    for _ in range(STEPS - 1):
        x.append(MU + RHO * (x[-1] - MU) + SIGMA * rng.standard_normal())
    return np.exp(np.array(x) / 2) * rng.standard_normal(STEPS)


def numpy_filter(data: Any) -> float:
    """The same bootstrap filter, with the same summaries but for their errors."""
    rng, total, moments = np.random.default_rng(1), 0.0, np.empty((STEPS, 2))
    x, log_weights = rng.normal(MU, _SPREAD, PARTICLES), np.zeros(PARTICLES)
    for t, y in enumerate(data):
        if t:
            x = RHO * x + (MU * (1 - RHO) + SIGMA * rng.standard_normal(PARTICLES))
        log_weights -= 0.5 * (x + y * y * np.exp(-x))
        top = log_weights.max()
        weights = np.exp(log_weights - top)
        weights /= (mass := weights.sum())
        moments[t] = (mean := weights @ x), weights @ (x - mean) ** 2
        if (weights @ weights > 2 / PARTICLES) or t == STEPS - 1:
            total += top + math.log(mass / PARTICLES)
            ends = np.floor(np.cumsum(weights) * PARTICLES + rng.random() * (1 - 1e-9))
            ends[-1] = PARTICLES
            x, log_weights = np.repeat(x, np.diff(ends, prepend=0).astype(np.intp)), 0 * log_weights
    return total - STEPS * math.log(2 * math.pi) / 2


def _filter_rows() -> Iterator[Row]:
    data = returns()

    formulas: dict[str, Any] = {
        "transition": lambda x, rng: RHO * x + (MU * (1 - RHO) + SIGMA * rng.standard_normal()),
        "observation": lambda x, y: -0.5 * (x + y * y * np.exp(-x) + math.log(2 * math.pi)),
    }
    laws: dict[str, Any] = {
        "transition": lambda x: cs.dist.Normal(MU + RHO * (x - MU), SIGMA),
        "observation": lambda x: cs.dist.Normal(0, np.exp(x / 2)),
    }

    def ours(model: dict[str, Any], threads: int | None) -> Callable[[], float]:
        model = model | {"initial": cs.dist.Normal(MU, _SPREAD), "particles": PARTICLES, "rng": 1}
        return lambda: cs.smc.particle_filter(data, threads=threads, **model).log_likelihood

    actions: dict[str, Any] = {
        "Stochastic-volatility filter": ours(formulas, None),
        "The same, written with laws": ours(laws, None),
        "The first on one thread": ours(formulas, 1),
        "NumPy": lambda: numpy_filter(data),
    }
    if np.ptp([action() for action in actions.values()]) > 1.5:
        raise AssertionError("the filters disagree")
    times = race(actions, rounds=11)
    for work, target in zip(actions, (4, 4, None), strict=False):
        yield timed_row(work, times[work], "NumPy", times["NumPy"], target)


def rows() -> Iterator[Row]:
    yield from _quad_rows()
    for name, function in SOLIDS.items():
        yield from _solid_rows(name, function)
    yield from _monte_carlo_rows()
    yield from _filter_rows()
