"""The least multiple of a proposal's density that lies above the target's."""

import dataclasses
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .. import _validate as validate
from .._evaluate import Evaluator
from .._landscape import cleaned, climb, peaks
from .._ranges import REAL
from .._state import Stored
from .._validate import Floats
from ..dist._base import Distribution, Univariate
from ..dist._foreign import as_law

# A bound need only hold where proposals fall. They pass these quantiles once in 1e15 draws.
_TAILS = np.concatenate([np.geomspace(1e-15, 1e-3, 49)[:-1], np.linspace(1e-3, 0.5, 400)])


@dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
class Envelope(Stored):
    """``exp(log_bound)`` times the density of ``proposal`` touches the target at ``point``.

    ``parameter`` is the best one of a family, or None. For a normalised target, rejection accepts
    the share ``exp(-log_bound)`` of its proposals.
    """

    __module__ = "compstat.sampling"
    _format = ("compstat.sampling.Envelope", 1)

    proposal: Distribution
    log_bound: float
    point: Any
    parameter: float | None
    engine: str


def envelope(
    log_density: Callable[[Any], Any],
    proposal: Any,
    *,
    between: tuple[float, float] | None = None,
    compile: bool | None = None,
    threads: int | None = None,
) -> Envelope:
    """Find the tightest envelope for ``rejection``, which accepts the result as its proposal.

    ``proposal`` is a law, or a function from a parameter to a law. Then the parameter that gives
    the lowest bound is searched for ``between`` two numbers.

    Examples
    --------
    >>> def normal(x):
    ...     return -x * x / 2 - np.log(2 * np.pi) / 2
    >>> best = cs.sampling.envelope(normal, lambda s: cs.dist.Laplace(0, s), between=(0.2, 5))
    >>> print(round(best.parameter, 3), np.exp(best.log_bound).round(4))
    1.0 1.3155
    """
    is_family = callable(proposal) and not hasattr(proposal, "rvs")
    if is_family == (between is None):
        raise TypeError("give between if and only if proposal is a function of a parameter")
    ends = REAL.checked((0, 1) if between is None else between, "between")
    if np.shape(ends) != (2,) or not ends[0] < ends[1]:
        raise ValueError(f"between must be two increasing numbers, not {validate.show(between)}")
    law = one_law(proposal(ends.mean()) if is_family else proposal)
    threads = None if threads is None else validate.threads(threads)
    density, parameter = (
        Evaluator(
            log_density,
            typical_point(law),
            "log_density",
            validate.switch(compile, "compile"),
            threads,
        ),
        None,
    )
    if is_family:

        def merit(parameters: Floats) -> Floats:
            return np.array(
                [-Ratio(density, one_law(proposal(p))).supremum()[1] for p in parameters]
            )

        tried = np.linspace(ends[0], ends[1], 19)[1:-1]
        tried = np.concatenate(
            [[ends[0] + 1e-9 * np.ptp(ends)], tried, [ends[1] - 1e-9 * np.ptp(ends)]]
        )
        best, _ = peaks(merit, tried, merit(tried), most=1, width=7)
        parameter = float(best[0] if best.size else ends.mean())
        law = one_law(proposal(parameter))
    point, log_bound = Ratio(density, law).finite_supremum()
    return Envelope(
        proposal=law, log_bound=log_bound, point=point, parameter=parameter, engine=density.engine
    )


def one_law(proposal: Any) -> Distribution:
    law = as_law(proposal, "proposal")
    if law._batch:
        raise ValueError(f"proposal must be one law, not a batch of shape {law._batch}")
    return law


def typical_point(law: Distribution) -> Any:
    return law.ppf(0.5) if isinstance(law, Univariate) else np.float64(law.sample(rng=0))


class Ratio:
    """The log of the target over the proposal. A ``relative`` density is that already."""

    def __init__(self, density: Evaluator, law: Distribution, relative: bool = False) -> None:
        self._density, self._law, self._relative = density, law, relative

    def __call__(self, points: Any) -> Floats:
        values = self._density(points)
        return (
            values
            if self._relative
            else np.where(values == -math.inf, values, values - self._law.logpdf(points))
        )

    def finite_supremum(self) -> tuple[Any, float]:
        point, bound = self.supremum()
        if bound == -math.inf:
            raise ValueError("log_density is -inf wherever proposal was tried")
        if bound == math.inf:
            raise ValueError(
                f"no multiple of proposal lies above the density: their ratio keeps growing at "
                f"{validate.show(point)}. Give a proposal with heavier tails."
            )
        return point, bound

    def supremum(self) -> tuple[Any, float]:
        with np.errstate(all="ignore"):
            return (
                self._on_line(self._law) if isinstance(self._law, Univariate) else self._in_space()
            )

    def _possible(self, points: Any) -> Floats:
        """Minus infinity where the proposal cannot go."""
        possible, values = self._law.logpdf(points) > -math.inf, np.full(len(points), -math.inf)
        values[possible] = cleaned(self(points[possible]))
        return values

    def _on_line(self, law: Univariate) -> tuple[Any, float]:
        points = np.unique(np.concatenate([law.ppf(_TAILS), law.isf(_TAILS)]))
        points = points[np.isfinite(points)]
        if law._counts:
            spread = np.linspace(points[0], points[-1], int(min(np.ptp(points) + 1, 10**5)))
            points = np.union1d(points, np.rint(spread))
        values = self._possible(points)
        top = int(values.argmax())
        # A ratio that is highest at the last point, and still rising there, has no bound.
        for end, inner, bound in ((0, 1, law._low), (len(points) - 1, -2, law._high)):
            open_ended = not law.discrete or math.isinf(bound)
            if top == end and len(points) > 2 and open_ended and values[end] - values[inner] > 1e-3:
                return points[end], math.inf
        if law.discrete or not np.isfinite(values[top]):
            return points[top], float(values[top])
        best, heights = peaks(self._possible, points, values)
        return best[heights.argmax()], float(heights.max())

    def _in_space(self) -> tuple[Any, float]:
        law = self._law
        points = law.sample(4096, rng=0).astype(np.float64)
        values = self._possible(points)
        if law.discrete or not np.isfinite(values.max()):
            return points[values.argmax()], float(values.max())
        # Searching along the draws' own axes stays on a simplex, or among symmetric matrices.
        flat = points.reshape(len(points), -1)
        centre = (
            np.median(flat, axis=0)
            if np.isfinite(law.logpdf(np.median(points, axis=0)))
            else flat.mean(axis=0)
        )
        _, lengths, axes = np.linalg.svd(flat - centre, full_matrices=False)
        axes = axes[lengths > 1e-10 * lengths[0]]
        scores = (flat - centre) @ axes.T

        def placed(rows: Any) -> Any:
            return (centre + rows @ axes).reshape(-1, *law._event)

        best, height = climb(
            lambda rows: self._possible(placed(rows)),
            scores,
            values,
            np.median(abs(scores), axis=0),
        )
        # So far out that no proposal goes, a ratio that has levelled off is still a bound.
        rising = height - self._possible(placed(best / 2))[0] > 1e-3
        remote = law.logpdf(placed(best))[0] < np.min(law.logpdf(points)) - 100
        return placed(best)[0], math.inf if remote and rising else height
