"""A small instance of every space, with its objective written apart from the library."""

import functools
import itertools
from typing import Any, NamedTuple

import numpy as np

import compstat as cs

RNG = np.random.default_rng(2026)
XY = RNG.random((7, 2))
COSTS = RNG.random((6, 6))
COUPLINGS = RNG.normal(size=(8, 8))
X = RNG.normal(size=(40, 7))
Y = X[:, 1] - X[:, 4] + RNG.normal(size=40)
ROWS = RNG.normal(size=(7, 2))


def length(points, closed=True):
    route = np.vstack([points, points[:closed]])
    return np.linalg.norm(np.diff(route, axis=0), axis=1).sum()


def residual(x, y, intercept=True):
    design = np.column_stack([np.ones((len(y), int(intercept))), x])
    return np.sum((y - design @ np.linalg.lstsq(design, y, rcond=None)[0]) ** 2)


def aic(x, y, mask):
    return len(y) * np.log(residual(x[:, np.array(mask, bool)], y) / len(y)) + 2 * (sum(mask) + 1)


def scatter(rows, labels):
    groups = [rows[np.array(labels) == label] for label in set(labels)]
    return sum(group.var(axis=0).sum() * len(group) for group in groups)


def quadratic(x):
    return x @ COUPLINGS[: len(x), : len(x)] @ x


def one_way(x):
    return COSTS[x[:-1], x[1:]].sum()


class Spins(cs.spaces.Space):
    """Immutable states, and every optional method of a discrete space."""

    def random(self, rng):
        return tuple(rng.integers(2, size=8).tolist())

    def energy(self, state):
        return quadratic(np.array(state))

    def propose(self, state, rng):
        return int(8 * rng.random())

    def apply(self, state, move):
        return (*state[:move], 1 - state[move], *state[move + 1 :])

    def neighbors(self, state):
        return range(8)

    def key(self, state, move):
        return f"spin {move}"

    def recombine(self, first, second, rng):
        cut = int(8 * rng.random())
        return first[:cut] + second[cut:]


class Small(NamedTuple):
    space: Any
    objective: Any
    states: Any

    @property
    def energies(self):
        return _energies(self.objective, self.states)


@functools.cache
def _energies(objective, states):
    return np.array([objective(np.array(x)) for x in states])


def vectors(levels, size):
    return tuple(itertools.product(range(levels), repeat=size))


def orders(size):
    return tuple(itertools.permutations(range(size)))


SMALL = {
    "tour": Small(cs.spaces.Tour(XY), lambda x: length(XY[x]), orders(7)),
    # With few near pairs, proposals are far from symmetric.
    "sparse tour": Small(cs.spaces.Tour(XY, neighbors=1), lambda x: length(XY[x]), orders(7)),
    "path": Small(
        cs.spaces.Tour(XY[:6], closed=False, neighbors=1), lambda x: length(XY[x], False), orders(6)
    ),
    "subset": Small(cs.spaces.Subset(X, Y), lambda x: aic(X, Y, x), vectors(2, 7)),
    "subset by threes": Small(
        cs.spaces.Subset(X, Y, changes=3), lambda x: aic(X, Y, x), vectors(2, 7)
    ),
    "partition": Small(cs.spaces.Partition(ROWS, 3), lambda x: scatter(ROWS, x), vectors(3, 7)),
    "bits": Small(cs.spaces.Bits(quadratic, 8), quadratic, vectors(2, 8)),
    "symbols": Small(cs.spaces.Bits(quadratic, 5, levels=3, changes=2), quadratic, vectors(3, 5)),
    "permutation": Small(cs.spaces.Permutation(one_way, 6), one_way, orders(6)),
    "own": Small(Spins(), quadratic, vectors(2, 8)),
}


def bumpy(x):
    return np.sum((x - 0.3) ** 2 - np.cos(7 * x)) + 0.5 * x[0] * x[1]


BOX = cs.spaces.Box(bumpy, [-3, -2, -1], [2, 3, 4])
CITIES = cs.spaces.Tour(RNG.integers(1000, size=(40, 2)), metric="euc_2d")
WIDE = RNG.normal(size=(60, 16))
WIDE[:, 5], WIDE[:, 9] = WIDE[:, 0] + 2 * WIDE[:, 1], 3.0
COLLINEAR = cs.spaces.Subset(
    WIDE, WIDE[:, :8] @ RNG.normal(size=8) + RNG.normal(size=60), changes=2
)


def rugged(size):
    """Bits with many local optima."""
    couplings = np.random.default_rng(size).normal(size=(size, size))
    return lambda x: (2 * x - 1) @ couplings @ (2 * x - 1) + couplings[0] @ x


def recorded(function):
    """The function, and the list of arguments that it gets. It must not be compiled."""
    seen = []
    return lambda x: (seen.append(x.copy()), function(x))[1], seen
