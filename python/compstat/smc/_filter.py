"""Particle filters for state-space models."""

from collections.abc import Callable
from typing import Any

from numpy.typing import ArrayLike

from .. import _validate as validate
from ..random._generator import Seed
from ._particles import Particles
from ._resample import Scheme
from ._run import Settings, run
from ._state_space import StateSpace

_BRIDGE_MOVES = 5


def particle_filter(
    observations: ArrayLike,
    *,
    initial: Any,
    transition: Callable[..., Any],
    observation: Callable[..., Any],
    proposal: Callable[..., Any] | None = None,
    particles: int = 1000,
    resampling: Scheme = "systematic",
    threshold: float = 0.5,
    move: Callable[..., Any] | int | None = None,
    smoothing: float | None = None,
    bridge: bool = False,
    history: bool = False,
    rng: Seed = None,
    compile: bool | None = None,
    threads: int | None = None,
    progress: bool | None = None,
) -> Particles:
    """Track the hidden state of a Markov model, and estimate the likelihood of the observations.

    Each function takes the state of one particle, and then by name whichever it wants of ``t``, the
    number of the step, and the others listed below.

    Parameters
    ----------
    observations
        One for each step, along the first axis. NaN, nulls and masked values are missing.
    initial
        The state at step 0: a value, a law, or a function of an ``rng``. It may be a dict.
    transition
        From the state before step ``t`` to the law of the next; or, with ``rng``, to a draw of it.
    observation
        From the state to the law of its observation; or, with ``y``, to the log density of that.
        Where only some elements are missing, the law must be of independent elements or have a
        normal or t ``marginal``; a log density gets the NaNs.
    proposal
        From the state before, and ``y``, to a law to draw from in place of the transition's. Where
        anything is missing, and at step 0, it is not used.
    resampling, threshold
        The scheme, as in ``resample``, and the effective share of the particles below which it is
        applied. 1 resamples at every step, and 0 never.
    move
        After resampling: a number of Metropolis steps that draw the newest state anew from its
        parent (Gilks and Berzuini 2001); or your own function of the state and ``rng``, which must
        leave the filtering law as it is.
    smoothing
        After resampling, add normal noise with this share of the cloud's spread, and shrink the
        cloud so that its covariance stays (Liu and West 2001). This makes the filter approximate.
    bridge
        Bring in an observation that would leave few particles by stages, as powers of its density,
        with resampling and moves between them (Godsill and Clapp 2001). Only the newest state
        moves, so that helps with a sharp observation, but not with an outlier.
    history
        Keep the particles of every step, and their paths.

    Examples
    --------
    >>> run = cs.smc.particle_filter(
    ...     [0.5, np.nan, 1.8],
    ...     initial=cs.dist.Normal(),
    ...     transition=lambda x: cs.dist.Normal(x, 1),
    ...     observation=lambda x: cs.dist.Normal(x, 1),
    ...     particles=100_000,
    ...     rng=1,
    ... )
    >>> print(run.mean[-1].round(1), round(run.log_likelihood, 1))
    1.4 -3.2
    """
    bridge, repeats = validate.flag(bridge, "bridge"), _BRIDGE_MOVES * bool(bridge)
    if move is not None and not callable(move):
        move, repeats = None, validate.count(move, "move", most=10_000)
    settings = Settings(
        particles, resampling, threshold, move, history, rng, compile, threads, progress
    )
    settings.repeats, settings.bridge = repeats, bridge
    if smoothing is not None:
        settings.smoothing = validate.bounded(smoothing, "smoothing", 0, 1, strict=True)
    if not settings.threshold:
        validate.unused(
            "with threshold=0", bridge=bridge or None, move=repeats or None, smoothing=smoothing
        )
    model = StateSpace(observations, initial, transition, observation, proposal, settings.compile)
    return run(model, settings)
