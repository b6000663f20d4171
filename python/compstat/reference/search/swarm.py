"""Particle swarm optimisation (Kennedy and Eberhart 1995)."""

import functools
from typing import Any

import numpy as np

from .settings import Swarm
from .walk import Walk, beats


def swarm(walk: Walk, method: Swarm, others: list[Any]) -> str:
    n, low, high = method.particles, np.array(method.low), np.array(method.high)

    def uniforms(count: int) -> Any:
        return np.array([walk.draws.uniform() for _ in range(count)])

    x, velocity, lowest = np.empty((n, len(low))), np.empty((n, len(low))), [walk.energy]
    for i in range(n):
        state = walk.state
        if i:
            state = others[i - 1] if i <= len(others) else walk.space.random(walk.draws)
            lowest.append(walk.evaluate(state))
        x[i] = walk.space.vector(state)
        velocity[i] = (low + (high - low) * uniforms(len(low)) - x[i]) / 2

    def better(a: int, b: int) -> int:
        return b if beats(lowest[b], lowest[a]) else a

    best, leader = x.copy(), functools.reduce(better, range(n))
    for iteration in range(method.iterations):
        walk.budget.progress, total = iteration / method.iterations, 0.0
        for i in range(n):
            informant = better(better(i, (i - 1) % n), (i + 1) % n) if method.ring else leader
            own, social = (uniforms(2 * len(low)).reshape(-1, 2) * method.pulls).T
            pulled = method.inertia * velocity[i] + own * (best[i] - x[i])
            pulled += social * (best[informant] - x[i])
            moved = x[i] + pulled
            x[i] = np.fmin(np.fmax(moved, low), high)
            velocity[i] = np.where(x[i] == moved, pulled, -0.5 * pulled)
            energy = walk.evaluate(walk.space.load(x[i].tolist()))
            if beats(energy, lowest[i]):
                best[i], lowest[i] = x[i], energy
            total, leader = total + energy, better(leader, i)
        walk.end_step(total / n)
    return "max_iter"
