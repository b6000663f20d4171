"""Adaptive rejection sampling."""

import dataclasses
import math
from collections.abc import Callable
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from .. import _validate as validate
from .._backend import kernels
from .._driver import partial_on_interrupt
from .._evaluate import Evaluator
from .._landscape import refuse_unresolved, survey
from .._ranges import REAL
from .._validate import Floats
from ..random._formulas import OPEN_UNIT
from ..random._generator import Seed
from ._draws import Draws
from ._hull import Hull, not_concave
from ._job import Job, interval, refuse_excess, refuse_nan

_MOST_NODES = 600

# So far below its peak, a log density has no mass, and may have no digits either.
_DEEPEST = 100

# A hull that leaves fewer proposals in doubt is not worth refining.
_GOOD_ENOUGH = 0.004


def adaptive_rejection(
    log_density: Callable[[Any], Any],
    draws: int,
    *,
    low: float = -math.inf,
    high: float = math.inf,
    center: float | None = None,
    points: ArrayLike | None = None,
    method: Literal["tangent", "secant", "metropolis"] | None = None,
    adapt: bool = True,
    rng: Seed = None,
    compile: bool | None = None,
    threads: int | None = None,
    progress: bool | None = None,
) -> Draws:
    """Exact draws of one variable whose log density is concave, under an envelope that it learns.

    Parameters
    ----------
    low, high, center
        The support, and a point where the density is not negligible.
    points
        The first nodes of the envelope. By default they are searched for.
    method
        ``"tangent"`` builds the envelope from traced derivatives, and is the default where there
        are such. ``"secant"`` needs none. ``"metropolis"`` takes any bounded density: the envelope,
        once learnt, is the proposal of a Markov chain, so the draws are dependent.
    adapt
        False keeps the first envelope. With tangents and without ``points``, that is the classical
        one: two exponential pieces, or one if the mode lies at an end.

    Raises
    ------
    ValueError
        At a point where the log density turns out not to be concave.

    References
    ----------
    Gilks and Wild (1992); Gilks (1992); Gilks, Best and Tan (1995).

    Examples
    --------
    >>> result = cs.sampling.adaptive_rejection(lambda x: -x**4, 100_000, rng=1)
    >>> result.acceptance_rate > 0.99
    True
    """
    job, adapt = Job(draws, rng, compile, threads, progress), bool(validate.switch(adapt, "adapt"))
    if method is not None:
        validate.choice(method, "method", ("tangent", "secant", "metropolis"))
    if points is not None and center is not None:
        raise ValueError("center does not apply when points are given")
    low, high, center = interval(low, high, center)
    nodes = None if points is None else np.unique(REAL.checked(points, "points"))
    if nodes is not None and not (nodes.size and low <= nodes[0] and nodes[-1] <= high):
        raise ValueError("points must hold at least one number, all from low to high")
    with np.errstate(all="ignore"), partial_on_interrupt():
        density = job.evaluator(log_density, center if nodes is None else nodes[len(nodes) // 2])
        if method == "tangent" and not density.has_slopes:
            raise ValueError("method='tangent' needs a log_density that is compiled; use 'secant'")
        method = method or ("tangent" if density.has_slopes else "secant")
        if nodes is None:
            x, h, low, high = _support(density, low, high, center, method != "metropolis")
            nodes = _first_nodes(x, h, method, adapt)
        sampler = _Sampler(job, density, nodes, low, high, method)
        if method == "metropolis":
            return sampler.chain(adapt)
    return job.collect(lambda count: sampler.propose(count, adapt), density)


def _support(
    density: Evaluator, low: float, high: float, center: float, concave: bool
) -> tuple[Floats, Floats, float, float]:
    """Points at which the log density is finite, its values, and bounds beyond which it is not."""
    x, h = survey(density, low, high, center)
    inside = np.flatnonzero(np.isfinite(h))
    if len(inside) < 3:
        raise ValueError(
            "log_density is finite at too few points; give low and high around its support"
        )
    if concave:
        _refuse_dips(x, h)
    refuse_unresolved(x, h)
    for end, bound in ((0, low), (-1, high)):
        if math.isinf(bound) and h[end] > h[inside].max() - 1:
            raise ValueError(
                f"log_density must fall towards infinity, and has not at {x[end]:.3g}; give low "
                "and high, or rescale the variable"
            )
    ends = np.r_[low, x, high]
    return x[inside], h[inside], ends[inside[0]], ends[inside[-1] + 2]


def _refuse_dips(x: Floats, h: Floats) -> None:
    """Raise where the survey lies below a chord from its peak.

    The envelope would cut off whatever lies beyond such a dip, and no proposal would go there to
    find that out. Faults as small as rounding are left to the proposals.
    """
    top = int(np.where(h < math.inf, h, -math.inf).argmax())
    for side in (np.s_[top::-1], np.s_[top:]):
        places, drops = x[side][1:], h[top] - h[side][1:]
        distances = abs(places - x[top])
        slopes = np.where(abs(drops) < _DEEPEST, drops / distances, math.inf)
        dips = drops - distances * np.minimum.accumulate(slopes[::-1])[::-1]
        if (found := dips > 1e-3 + 1e-13 * abs(h[top])).any():
            raise ValueError(not_concave(places[np.where(found, dips, 0).argmax()]))


def _first_nodes(x: Floats, h: Floats, method: str, adapt: bool) -> Floats:
    """Where the density has fallen from its peak by set amounts, on each side."""
    top, drop = int(h.argmax()), h.max() - h
    if method == "metropolis":
        # Every peak needs nodes, and every valley between them.
        seen = np.flatnonzero(drop < 30)
        near = np.arange(max(seen[0] - 1, 0), min(seen[-1] + 2, len(x)))
        travelled = np.floor(2 * np.cumsum(abs(np.diff(np.minimum(drop[near], 31), prepend=0))))
        turning = np.r_[
            0,
            np.flatnonzero(np.diff(travelled)),
            np.flatnonzero(np.diff(travelled)) + 1,
            len(near) - 1,
        ]
        return _enough(np.r_[x[near[turning]], x[top]], x)
    if method == "tangent" and not adapt:
        sides = [
            np.interp(0.7, drop[side], x[side])
            for side in (np.s_[top::-1], np.s_[top:])
            if drop[side].max() > 0.7
        ]
        return np.unique(sides or [x[top] if 0 < top < len(x) - 1 else np.median(x)])
    nodes = [x[top]]
    for side in (np.s_[top::-1], np.s_[top:]):
        fallen = np.maximum.accumulate(drop[side])
        nodes += list(
            x[side][np.minimum(np.searchsorted(fallen, [0.2, 1, 3, 8, 20]), len(fallen) - 1)]
        )
    ends = min(nodes), max(nodes)
    return np.unique(np.r_[nodes, np.linspace(*ends, 5)[1:-1]] if len(set(nodes)) < 4 else nodes)


def _enough(nodes: Floats, x: Floats) -> Floats:
    """Chords need three nodes, which a flat density does not single out among ``x``."""
    if len(nodes := np.unique(nodes)) > 3:
        return nodes
    return np.union1d(nodes, x[np.searchsorted(x, np.linspace(x[0], x[-1], 9)[:-1])])


class _Sampler:
    def __init__(
        self, job: Job, density: Evaluator, nodes: Floats, low: float, high: float, method: str
    ) -> None:
        self._job, self._density, self._method, self._low, self._high = (
            job,
            density,
            method,
            low,
            high,
        )
        self._known = np.zeros((3, 0))
        self._learn(self._evaluated(nodes))

    def _evaluated(self, x: Floats) -> Floats:
        """Rows of the points, the log density, and its slope."""
        h, slopes = (
            self._density.with_slopes(x) if self._method == "tangent" else (self._density(x), 0 * x)
        )
        return np.array([x, refuse_nan(h, x), slopes])

    def _learn(self, found: Floats) -> None:
        """Every evaluated point tightens the envelope, or shows where the support ends."""
        strict, outside = self._method != "metropolis", found[0, found[1] == -math.inf]
        known = np.concatenate([self._known, found[:, np.isfinite(found).all(axis=0)]], axis=1)
        known = known[:, np.unique(known[0], return_index=True)[1]]
        least = 1 if self._method == "tangent" else 3
        if known.shape[1] < least:
            raise ValueError(
                f"points must hold {least} or more at which log_density and its slope are finite"
            )
        if strict:
            if (holes := outside[(outside > known[0, 0]) & (outside < known[0, -1])]).size:
                raise ValueError(not_concave(holes[0]))
            self._low = max([self._low, *outside[outside < known[0, 0]]])
            self._high = min([self._high, *outside[outside > known[0, -1]]])
        # Chords between nodes that almost coincide are all rounding error.
        apart = np.diff(known[0], prepend=-math.inf) > 1e-7 * np.ptp(known[0]) / known.shape[1]
        self._known = known = known[:, apart] if apart.sum() >= least else known
        slopes = known[2] if self._method == "tangent" else None
        self._hull = Hull(known[0], known[1], slopes, self._low, self._high, strict=strict)

    def _doubtful(self, count: int) -> tuple[Floats, Floats, Floats]:
        rng = self._job.rng
        x, top, needed = self._hull.doubtful(rng._draw(OPEN_UNIT, count, None), rng.random(count))
        return self._evaluated(x), top, needed

    def propose(self, count: int, adapt: bool) -> Any:
        hull, x = self._hull, self._job.rng._by_pieces(self._hull.squeezed, count)
        places = np.flatnonzero(np.isnan(x))
        found, top, needed = self._doubtful(len(places))
        try:
            refuse_excess(found[1], top, found[0], "")
        except ValueError:
            raise ValueError(not_concave(found[0, np.argmax(found[1] - top)])) from None
        x[places] = found[0]
        rejected = places[needed >= found[1]]
        if adapt and hull.doubtful_share > _GOOD_ENOUGH and self._known.shape[1] < _MOST_NODES:
            self._learn(found[:, : 8 + 4 * self._known.shape[1]])
        # The last accepted points fill the gaps, which spares a copy of all the others.
        kept = count - len(rejected)
        x[rejected[rejected < kept]] = np.delete(x[kept:], rejected[rejected >= kept] - kept)
        return x[:kept]

    def chain(self, adapt: bool) -> Draws:
        """The proposal is fixed before the chain starts, so it is an ordinary Markov chain."""
        from ..mcmc._health import convergence

        for count in (16, 32, 64, 128, 256) if adapt else ():
            self._learn(self._doubtful(count)[0])
        rng, held = self._job.rng, np.array([[np.nan], [-math.inf]])
        moves = steps = 0

        def advance(count: int) -> Any:
            nonlocal held, moves, steps
            found, top, needed = self._doubtful(count)
            # What survives rejection has the density min(target, envelope).
            offers = np.array([found[0], np.maximum(found[1] - top, 0)])[:, needed < found[1]]
            offers, states = (
                np.concatenate([held, offers], axis=1),
                np.empty(1 + offers.shape[1], np.int64),
            )
            kernels.independence_chain(
                offers[1].copy(), rng.standard_exponential(len(states)), states
            )
            held, moves, steps = (
                offers[:, states[-1:]],
                moves + int(np.count_nonzero(np.diff(states))),
                steps + count,
            )
            return offers[0, states[1:]]

        advance(200)
        moves = steps = 0
        result = self._job.collect(advance, self._density, exact=False)
        worth = convergence(result.draws[None, :100_000, None])[0, 0] * max(
            1, len(result.draws) / 100_000
        )
        return dataclasses.replace(
            result, acceptance_rate=moves / steps, effective_size=float(np.nan_to_num(worth, nan=1))
        )
