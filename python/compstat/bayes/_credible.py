"""Sets that hold a given share of a posterior."""

import dataclasses
import math
from collections.abc import Callable
from typing import Any, Literal

import numpy as np

from .. import _validate as validate
from .._backend import engine
from .._evaluate import Evaluator
from .._landscape import Batched, cleaned
from .._state import Stored
from .._validate import Floats
from ..dist._base import Distribution, Univariate
from ..dist._foreign import as_law, is_law
from ..random._generator import Seed
from ..sampling._inversion import density_table
from ..sampling._job import interval

_KINDS = ("central", "hpd", "lower", "upper", "likelihood")
_TAILS = np.geomspace(1e-15, 5e-4, 24)
_SHARES = np.concatenate([_TAILS, np.linspace(1e-3, 1 - 1e-3, 999), 1 - _TAILS[::-1]])


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CredibleSet(Stored):
    """``x in result`` tests a number, and ``low, high = result`` unpacks a single interval.

    Attributes
    ----------
    intervals
        A row of two ends for each piece of the set. None for a law of vectors.
    probability
        What the set holds. For a discrete law it can exceed the level.
    threshold, standard_error
        For a level set, the least log density or log likelihood within it; and where that was
        found by simulation, its Monte Carlo error.
    kind, engine
        As asked for; and ``"compiled"``, ``"callback"`` or ``"numpy"``.
    """

    __module__ = "compstat.bayes"
    _format = ("compstat.bayes.CredibleSet", 1)

    intervals: Floats | None
    probability: float
    threshold: float | None = None
    standard_error: float = 0.0
    kind: str
    engine: str

    def _pieces(self) -> Floats:
        if self.intervals is None:
            raise TypeError(
                "a set of vectors has no intervals; compare a log density with threshold"
            )
        return self.intervals

    def __contains__(self, x: float) -> bool:
        return any(low <= x <= high for low, high in self._pieces())

    def __iter__(self) -> Any:
        if len(pieces := self._pieces()) > 1:
            raise ValueError(f"the set has {len(pieces)} pieces; see its intervals")
        return iter(pieces[0].tolist())

    def __repr__(self) -> str:
        if self.intervals is None:
            return f"<CredibleSet above {self.threshold:.6g}: {self.kind}, {self.probability:.4g}>"
        pieces = " and ".join(f"[{low:.6g}, {high:.6g}]" for low, high in self.intervals[:4])
        more = " ..." * (len(self.intervals) > 4)
        return f"<CredibleSet {pieces}{more}: {self.kind}, {self.probability:.4g}>"


def credible_set(
    posterior: Any,
    *,
    level: float = 0.95,
    kind: Literal["central", "hpd", "lower", "upper", "likelihood"] = "central",
    log_likelihood: Callable[[Any], Any] | None = None,
    low: float | None = None,
    high: float | None = None,
    center: float | None = None,
    draws: int | None = None,
    rng: Seed = None,
    compile: bool | None = None,
) -> CredibleSet:
    """A set that holds the share ``level`` of a posterior.

    Parameters
    ----------
    posterior
        A law, the result of ``conjugate``, or the log density of one number up to a constant.
    kind
        ``"central"`` leaves equal tails. ``"lower"`` is the set of the lowest values, and
        ``"upper"`` of the highest. ``"hpd"`` is where the density is highest, and ``"likelihood"``
        where ``log_likelihood`` is, which does not depend on the parameter's scale. These two may
        have several pieces.
    low, high, center
        For a log density, as in ``cs.sampling.inversion``.
    draws, rng
        For a law of vectors, which has only the last two kinds: 100,000 draws find the threshold.

    Examples
    --------
    >>> cs.bayes.credible_set(cs.dist.Gamma(3), kind="hpd")
    <CredibleSet [0.303501, 6.40122]: hpd, 0.95>
    """
    level, compile = validate.fraction(level, "level"), validate.switch(compile, "compile")
    validate.choice(kind, "kind", _KINDS)
    if (kind == "likelihood") != (log_likelihood is not None):
        raise ValueError("give log_likelihood if and only if kind is 'likelihood'")
    law: Any = None
    height: Any
    quantile: Any
    posterior, ran_on = getattr(posterior, "law", posterior), engine()
    if is_law(posterior):
        validate.unused("to a law", low=low, high=high, center=center)
        if (law := as_law(posterior, "posterior"))._batch:
            raise ValueError(f"posterior must be one law, not a batch of shape {law._batch}")
        if not isinstance(law, Univariate):
            return _of_vectors(law, level, kind, log_likelihood, draws, rng, compile)
        quantile, height, ends = law.ppf, law.logpdf, law.support()
    elif not callable(posterior):
        raise TypeError(f"posterior must be a law or a log density, not {validate.show(posterior)}")
    else:
        first, last, middle = interval(
            -math.inf if low is None else low, math.inf if high is None else high, center
        )
        height = Evaluator(posterior, middle, "posterior", compile)
        with np.errstate(all="ignore"):
            quantile = density_table(height, first, last, middle, 1e-12, "posterior").quantile
        ends, ran_on = (first, last), height.engine
    validate.unused("to a law of one variable", draws=draws, rng=rng)
    if log_likelihood is not None:
        height = Evaluator(log_likelihood, quantile(np.array([0.5]))[0], "log_likelihood", compile)
        ran_on = min(ran_on, height.engine)
    threshold, probability = None, level
    if kind in ("hpd", "likelihood") and law and law.discrete:
        pieces, threshold, probability = _highest_values(law, height, level)
    elif kind in ("hpd", "likelihood"):
        pieces, threshold = _level_set(quantile, height, level, ends)
    else:
        below = (1 - level) * {"central": 0.5, "lower": 0.0, "upper": 1.0}[kind]
        shares = np.array([below, 1.0 if kind == "upper" else below + level])
        if law and law.discrete:
            shares[0] *= 1 + 1e-12
        pieces = np.where([kind == "lower", kind == "upper"], ends, quantile(shares))[None]
        if law and law.discrete:
            probability = float(np.diff(law.cdf(pieces[0]))[0] + law.pdf(pieces[0, 0]))
    return CredibleSet(
        intervals=pieces, probability=probability, threshold=threshold, kind=kind, engine=ran_on
    )


def _level_set(quantile: Batched, height: Batched, level: float, ends: Any) -> tuple[Floats, float]:
    """Works among the shares of the posterior, where a set's probability is its length. Cells that
    hold an edge of the set are divided again and again."""
    shares = _SHARES
    for _ in range(7):
        points = quantile(shares)
        # The slight tilt makes a flat stretch give way at its ends first.
        heights = np.clip(cleaned(height(points)), -1e300, 1e300)
        heights = heights - 1e-11 * (1 + abs(heights)) * abs(shares - 0.5)
        cuts = np.sort(heights)
        first, last = 0, len(cuts) - 1
        while last - first > 1:
            middle = (first + last) // 2
            first, last = (
                (middle, last)
                if _share_above(shares, heights, cuts[middle]) >= level
                else (first, middle)
            )
        cut, above = cuts[first], cuts[last]
        for _ in range(60):
            trial = cut / 2 + above / 2
            cut, above = (
                (trial, above) if _share_above(shares, heights, trial) >= level else (cut, trial)
            )
        inside = heights >= cut
        # A gap in the support takes no share at all.
        gaps = (
            inside[:-1]
            & inside[1:]
            & (cleaned(height(points[:-1] / 2 + points[1:] / 2)) < cut - 1e-6)
        )
        edges = np.flatnonzero(gaps | (inside[:-1] != inside[1:]))
        shares = np.union1d(shares, np.linspace(shares[edges], shares[edges + 1], 33))
    starts = np.flatnonzero(inside & np.append(True, gaps | ~inside[:-1]))
    stops = np.flatnonzero(inside & np.append(gaps | ~inside[1:], True))
    points[[0, -1]] = ends
    return np.column_stack([points[starts], points[stops]]), float(cut)


def _share_above(shares: Floats, heights: Floats, cut: float) -> float:
    """With straight lines between the heights."""
    lower, upper = np.minimum(heights[:-1], heights[1:]), np.maximum(heights[:-1], heights[1:])
    with np.errstate(all="ignore"):
        parts = np.where(
            lower >= cut, 1.0, np.where(upper > cut, (upper - cut) / (upper - lower), 0.0)
        )
    return float(parts @ np.diff(shares))


def _highest_values(law: Any, height: Batched, level: float) -> tuple[Floats, float, float]:
    values, chances = law._rule
    heights = np.where(chances > 0, cleaned(height(values)), -math.inf)
    order = np.argsort(-heights, kind="stable")
    sums = np.cumsum(chances[order])
    last = min(int(np.searchsorted(sums, level * (1 - 1e-12))), len(sums) - 1)
    chosen = np.sort(order[: last + 1])
    breaks = np.flatnonzero(np.diff(chosen) > 1)
    pieces = np.column_stack(
        [values[chosen[np.append(0, breaks + 1)]], values[chosen[np.append(breaks, -1)]]]
    )
    return pieces.astype(np.float64), float(heights[order[last]]), float(sums[last])


def _of_vectors(
    law: Distribution,
    level: float,
    kind: str,
    log_likelihood: Any,
    draws: int | None,
    rng: Seed,
    compile: bool | None,
) -> CredibleSet:
    if kind not in ("hpd", "likelihood"):
        raise ValueError(
            "kind must be 'hpd' or 'likelihood' for a law of vectors; or take a marginal"
        )
    count = 100_000 if draws is None else validate.count(draws, "draws", least=100)
    height: Any = law.logpdf
    points, ran_on = law.sample(count, rng=rng), engine()
    if log_likelihood is not None:
        height = Evaluator(log_likelihood, points[0], "log_likelihood", compile)
        ran_on = height.engine
    heights, reach = cleaned(height(points)), 2 * math.sqrt(level * (1 - level) / count)
    below, cut, above = np.quantile(
        heights, np.clip(1 - level + np.array([-reach, 0, reach]), 0, 1), method="lower"
    )
    return CredibleSet(
        intervals=None,
        probability=float(np.mean(heights >= cut)) if law.discrete else level,
        threshold=float(cut),
        standard_error=float(above - below) / 4,
        kind=kind,
        engine=ran_on,
    )
