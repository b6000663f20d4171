"""Metropolis kernels with normal increments."""

import math

import numpy as np

from ..random import Floats
from .transition import Context, State

# The best step for a normal target, in standard deviations over the root of the dimension, and its
# acceptance rate in one dimension (Gelman, Roberts and Gilks 1996).
_BEST_STEP = 2.38
_COORDINATE_ACCEPT = 0.44


def _metropolis(state: State, position: Floats, context: Context) -> tuple[State, bool]:
    """The next state, and whether the proposal was accepted."""
    proposal = context.target.state(position)
    accepted = context.draws.accept(proposal.log_density - state.log_density)
    return proposal if accepted else state, accepted


def _nudge(scale: float, gain: float, excess_acceptance: float) -> float:
    """One Robbins-Monro step of a proposal's log scale, kept within what squares can hold.

    It is fed decisions, not their probabilities, so rounding in the density never reaches a scale.
    """
    return math.exp(min(max(math.log(scale) + gain * excess_acceptance, -200), 200))


class RandomWalk:
    """With ``target_accept``, the warm-up multiplies the scale by a factor that gives that rate."""

    statistics = ("acceptance",)

    def __init__(self, scale: Floats, target_accept: float | None) -> None:
        self.scale, self.target_accept = scale, target_accept
        self.factor = 1.0

    def step(self, state: State, context: Context) -> tuple[State, tuple[float, ...]]:
        increment = self.factor * self.scale * context.draws.normals(self.scale.size)
        state, accepted = _metropolis(state, state.position + increment, context)
        if context.warmup and self.target_accept is not None:
            gain = (1 + context.warmup.step / 20) ** -0.8
            self.factor = _nudge(self.factor, gain, accepted - self.target_accept)
        return state, (accepted,)

    def tuning(self) -> dict[str, Floats]:
        return {"scale": self.factor * self.scale}


class AdaptiveMetropolis:
    """Haario, Saksman and Tamminen (2001), with the global scale of Andrieu and Thoms (2008).

    The warm-up opens with sweeps of single-coordinate moves. They find each coordinate's scale,
    which joint moves learn slowly when the scales differ by orders of magnitude.
    """

    statistics = ("acceptance",)

    def __init__(self, dimension: int, target_accept: float) -> None:
        self.dimension, self.target_accept = dimension, target_accept
        self.mean = np.zeros(dimension)
        self.factor = np.eye(dimension)  # upper triangular, and factor.T @ factor is the covariance
        self.scale = _BEST_STEP / math.sqrt(dimension)

    def step(self, state: State, context: Context) -> tuple[State, tuple[float, ...]]:
        warmup = context.warmup
        sweeps = min(warmup.length // 5, 200) if warmup else 0
        if warmup and warmup.step < sweeps:
            return self._sweep(state, context, gain=1.5 if 2 * warmup.step < sweeps else 0.3)
        if warmup and warmup.step == 0:
            self.mean = state.position

        increment = self.scale * (context.draws.normals(self.dimension) @ self.factor)
        state, accepted = _metropolis(state, state.position + increment, context)
        if warmup:
            t = warmup.step - sweeps
            self.scale = _nudge(self.scale, (2 + t / 10) ** -0.7, accepted - self.target_accept)
            # The offset keeps early steps from flattening the estimate. A numerator above one
            # forgets the way in from the start.
            self._learn(state.position, gain=3 / (t + 30 * self.dimension))
        return state, (accepted,)

    def _sweep(self, state: State, context: Context, gain: float) -> tuple[State, tuple[float]]:
        moves = 0
        for i in range(self.dimension):
            context.stop.check()
            position = state.position.copy()
            position[i] += _BEST_STEP * self.factor[i, i] * context.draws.normals(1)[0]
            state, accepted = _metropolis(state, position, context)
            self.factor[i, i] = _nudge(self.factor[i, i], gain, accepted - _COORDINATE_ACCEPT)
            moves += accepted
        self.mean = state.position
        return state, (moves / self.dimension,)

    def _learn(self, position: Floats, gain: float) -> None:
        """Σ ← (1 - gain) Σ + gain δδᵀ, through a triangular factor, which keeps it definite."""
        delta = position - self.mean
        self.mean = self.mean + gain * delta
        stacked = np.vstack([math.sqrt(1 - gain) * self.factor, math.sqrt(gain) * delta])
        upper = np.linalg.qr(stacked, mode="r")
        self.factor = upper * np.sign(np.diag(upper))[:, None]

    def tuning(self) -> dict[str, Floats]:
        return {"scale": self.scale * np.linalg.norm(self.factor, axis=0)}
