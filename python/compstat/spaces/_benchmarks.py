"""The 40 test functions of Liang, Liu and Carroll (2010), with their misprints corrected."""

import functools
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple

import numpy as np

from .. import _validate as validate
from .._validate import Floats
from ._vectors import Box

_PI = np.pi
_HARTMANN_WEIGHTS = np.array([1, 1.2, 3, 3.2])
_HARTMANN = {
    3: (
        np.array([[3, 10, 30], [0.1, 10, 35], [3, 10, 30], [0.1, 10, 35]]),
        np.array([[3689, 1170, 2673], [4699, 4387, 7470], [1091, 8732, 5547], [381, 5743, 8828]]),
    ),
    6: (
        np.array(
            [
                [10, 3, 17, 3.5, 1.7, 8],
                [0.05, 10, 17, 0.1, 8, 14],
                [3, 3.5, 1.7, 10, 17, 8],
                [17, 8, 0.05, 10, 0.1, 14],
            ]
        ),
        np.array(
            [
                [1312, 1696, 5569, 124, 8283, 5886],
                [2329, 4135, 8307, 3736, 1004, 9991],
                [2348, 1451, 3522, 2883, 3047, 6650],
                [4047, 8828, 8732, 5743, 1091, 381],
            ]
        ),
    ),
}
_SHEKEL_WIDTHS = np.array([0.1, 0.2, 0.2, 0.4, 0.4, 0.6, 0.3, 0.7, 0.5, 0.5])
_SHEKEL_CENTRES = np.array(
    [
        [4, 1, 8, 6, 3, 2, 5, 8, 6, 7],
        [4, 1, 8, 6, 7, 9, 5, 1, 2, 3.6],
        [4, 1, 8, 6, 3, 2, 3, 8, 6, 7],
        [4, 1, 8, 6, 7, 9, 3, 1, 2, 3.6],
    ]
).T


def _from_one(x: Any) -> Floats:
    return np.arange(1.0, len(x) + 1)


def _branin(x: Any) -> Any:
    valley = x[1] - 5.1 / (4 * _PI**2) * x[0] ** 2 + 5 / _PI * x[0] - 6
    return valley**2 + 10 * (1 - 1 / (8 * _PI)) * np.cos(x[0]) + 10


def _bohachevsky(x: Any) -> Any:
    a, b = x
    return a**2 + 2 * b**2 - 0.3 * np.cos(3 * _PI * a) - 0.4 * np.cos(4 * _PI * b) + 0.7


def _easom(x: Any) -> Any:
    return -np.cos(x[0]) * np.cos(x[1]) * np.exp(-np.sum((x - _PI) ** 2))


def _goldstein_price(x: Any) -> Any:
    a, b = x
    first = 19 - 14 * a + 3 * a**2 - 14 * b + 6 * a * b + 3 * b**2
    second = 18 - 32 * a + 12 * a**2 + 48 * b - 36 * a * b + 27 * b**2
    return (1 + (a + b + 1) ** 2 * first) * (30 + (2 * a - 3 * b) ** 2 * second)


def _shubert(x: Any) -> Any:
    i = np.arange(1.0, 6)
    return np.sum(i * np.cos((i + 1) * x[0] + i)) * np.sum(i * np.cos((i + 1) * x[1] + i))


def _beale(x: Any) -> Any:
    a, b = x
    return sum((c - a + a * b**k) ** 2 for k, c in enumerate((1.5, 2.25, 2.625), 1))


def _booth(x: Any) -> Any:
    return (x[0] + 2 * x[1] - 7) ** 2 + (2 * x[0] + x[1] - 5) ** 2


def _matyas(x: Any) -> Any:
    return 0.26 * (x @ x) - 0.48 * x[0] * x[1]


def _hump(x: Any) -> Any:
    a, b = x
    return 4 * a**2 - 2.1 * a**4 + a**6 / 3 + a * b - 4 * b**2 + 4 * b**4


def _schwefel(x: Any) -> Any:
    return np.sum(418.9829 - x * np.sin(np.sqrt(abs(x))))


def _rosenbrock(x: Any) -> Any:
    return np.sum(100 * (x[:-1] ** 2 - x[1:]) ** 2 + (x[:-1] - 1) ** 2)


def _zakharov(x: Any) -> Any:
    half = 0.5 * _from_one(x) @ x
    return x @ x + half**2 + half**4


def _sphere(x: Any) -> Any:
    return x @ x


def _hartmann(x: Any) -> Any:
    rates, centres = _HARTMANN[len(x)]
    return -_HARTMANN_WEIGHTS @ np.exp(-np.sum(rates * (x - centres / 1e4) ** 2, axis=1))


def _colville(x: Any) -> Any:
    a, b, c, d = x
    valleys = 100 * (a**2 - b) ** 2 + (a - 1) ** 2 + (c - 1) ** 2 + 90 * (c**2 - d) ** 2
    return valleys + 10.1 * ((b - 1) ** 2 + (d - 1) ** 2) + 19.8 * (b - 1) * (d - 1)


def _shekel(holes: int, x: Any) -> Any:
    return -np.sum(
        1 / (np.sum((x - _SHEKEL_CENTRES[:holes]) ** 2, axis=1) + _SHEKEL_WIDTHS[:holes])
    )


def _perm(x: Any) -> Any:
    i = _from_one(x)
    return sum(((i**k + 0.5) @ ((x / i) ** k - 1)) ** 2 for k in range(1, len(x) + 1))


def _perm0(x: Any) -> Any:
    i = _from_one(x)
    return sum(((i + 0.5) @ (x**k - i**-k)) ** 2 for k in range(1, len(x) + 1))


def _power_sum(x: Any) -> Any:
    return sum((np.sum(x**k) - total) ** 2 for k, total in enumerate((8, 18, 44, 114), 1))


def _trid(x: Any) -> Any:
    return np.sum((x - 1) ** 2) - x[1:] @ x[:-1]


def _rastrigin(x: Any) -> Any:
    return np.sum(10 + x**2 - 10 * np.cos(2 * _PI * x))


def _griewank(x: Any) -> Any:
    return x @ x / 4000 - np.prod(np.cos(x / np.sqrt(_from_one(x)))) + 1


def _sum_squares(x: Any) -> Any:
    return _from_one(x) @ x**2


def _powell(x: Any) -> Any:
    a, b, c, d = x.reshape(-1, 4).T
    return np.sum((a + 10 * b) ** 2 + 5 * (c - d) ** 2 + (b - 2 * c) ** 4 + 10 * (a - d) ** 4)


def _dixon_price(x: Any) -> Any:
    return (x[0] - 1) ** 2 + _from_one(x)[1:] @ (2 * x[1:] ** 2 - x[:-1]) ** 2


def _levy(x: Any) -> Any:
    y = 1 + (x - 1) / 4
    inner = np.sum((y[:-1] - 1) ** 2 * (1 + 10 * np.sin(_PI * y[:-1] + 1) ** 2))
    return (
        np.sin(_PI * y[0]) ** 2 + inner + (y[-1] - 1) ** 2 * (1 + 10 * np.sin(2 * _PI * y[-1]) ** 2)
    )


def _ackley(x: Any) -> Any:
    bowl = 20 * np.exp(-np.sqrt(np.mean(x**2)) / 5)
    return 20 + np.e - bowl - np.exp(np.mean(np.cos(2 * _PI * x)))


class _Entry(NamedTuple):
    function: Callable[[Any], Any]
    low: float
    high: float
    minimizer: Any


def _holes(count: int, *minimizer: float) -> _Entry:
    return _Entry(functools.partial(_shekel, count), 0, 10, minimizer)


_ENTRIES = {
    "branin": _Entry(_branin, -5, 15, [_PI, 2.275]),
    "bohachevsky": _Entry(_bohachevsky, -50, 100, [0, 0]),
    "easom": _Entry(_easom, -100, 100, [_PI, _PI]),
    "goldstein_price": _Entry(_goldstein_price, -2, 2, [0, -1]),
    "shubert": _Entry(_shubert, -10, 10, [-7.0835064, 4.8580569]),
    "beale": _Entry(_beale, -4.5, 4.5, [3, 0.5]),
    "booth": _Entry(_booth, -10, 10, [1, 3]),
    "matyas": _Entry(_matyas, -5, 10, [0, 0]),
    "hump": _Entry(_hump, -5, 5, [0.0898420, -0.7126564]),
    "schwefel_2": _Entry(_schwefel, -500, 500, [420.968746] * 2),
    "rosenbrock_2": _Entry(_rosenbrock, -5, 10, [1] * 2),
    "zakharov_2": _Entry(_zakharov, -5, 10, [0] * 2),
    "de_jong": _Entry(_sphere, -2.56, 5.12, [0] * 3),
    "hartmann_3": _Entry(_hartmann, 0, 1, [0.1145889, 0.5556489, 0.8525470]),
    "colville": _Entry(_colville, -10, 10, [1] * 4),
    "shekel_5": _holes(5, 4.0000372, 4.0001333, 4.0000372, 4.0001333),
    "shekel_7": _holes(7, 4.0005729, 4.0006894, 3.9994897, 3.9996062),
    "shekel_10": _holes(10, 4.0007465, 4.0005929, 3.9996634, 3.9995098),
    "perm": _Entry(_perm, -4, 4, [1, 2, 3, 4]),
    "perm0": _Entry(_perm0, -4, 4, [1, 1 / 2, 1 / 3, 1 / 4]),
    "power_sum": _Entry(_power_sum, 0, 4, [1, 2, 2, 3]),
    "hartmann_6": _Entry(
        _hartmann, 0, 1, [0.2016895, 0.1500107, 0.4768740, 0.2753324, 0.3116516, 0.6573005]
    ),
    "schwefel_6": _Entry(_schwefel, -500, 500, [420.968746] * 6),
    "trid_6": _Entry(_trid, -36, 36, [i * (7 - i) for i in range(1, 7)]),
    "trid_10": _Entry(_trid, -100, 100, [i * (11 - i) for i in range(1, 11)]),
    **{
        f"{function.__name__[1:]}_{size}": _Entry(function, low, high, [best] * size)
        for size in (10, 20)
        for function, low, high, best in (
            (_rastrigin, -2.56, 5.12, 0),
            (_griewank, -300, 600, 0),
            (_sum_squares, -5, 10, 0),
            (_rosenbrock, -5, 10, 1),
            (_zakharov, -5, 10, 0),
        )
    },
    "powell": _Entry(_powell, -4, 5, [0] * 24),
    "dixon_price": _Entry(_dixon_price, -10, 10, [2 ** (2 / 2**i - 1) for i in range(1, 26)]),
    "levy": _Entry(_levy, -10, 10, [1] * 30),
    "sphere": _Entry(_sphere, -2.56, 5.12, [0] * 30),
    "ackley": _Entry(_ackley, -15, 30, [0] * 30),
}


class Benchmark(Box):
    """One of 40 test functions with a known minimum (Liang, Liu and Carroll 2010).

    ``name`` is one of ``Benchmark.names``, or its number there, counted from 1.

    Examples
    --------
    >>> branin = cs.spaces.Benchmark("branin")
    >>> round(branin.minimum, 6), branin.gap(cs.search.swarm(branin, rng=1).x) < 1e-9
    (0.397887, True)
    """

    names: ClassVar[tuple[str, ...]] = tuple(_ENTRIES)

    def __init__(self, name: str | int) -> None:
        if not isinstance(name, str):
            name = self.names[validate.count(name, "name", most=len(self.names)) - 1]
        validate.choice(name, "name", self.names)
        function, low, high, self._minimizer = _ENTRIES[name]
        super().__init__(function, [low] * len(self._minimizer), high)
        self._arguments = {"name": name}

    @property
    def minimizer(self) -> Floats:
        """A point with the least value."""
        return np.array(self._minimizer, dtype=np.float64)

    @property
    def minimum(self) -> float:
        """The least value."""
        return self.energy(self.minimizer)

    def gap(self, x: Any) -> float:
        """How far the value at ``x`` is from the minimum."""
        return abs(self.energy(x) - self.minimum)

    def __repr__(self) -> str:
        return f"Benchmark({self._arguments['name']!r})"
