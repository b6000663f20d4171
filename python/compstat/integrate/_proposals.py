"""Proposals for importance sampling, and their improvement from weighted draws."""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .. import _validate as validate
from .. import dist
from .._errors import CompileError
from .._recipe import Recipe
from .._validate import Floats
from .._weights import effective_size, largest_power, relative
from ..dist._equivalents import equivalent
from ..dist._foreign import as_law
from ..random._generator import Generator

# Tails that are heavier than most targets', at little cost for a normal one.
_FREEDOM = 5
_KERNELS = 100
_WIDE_SHARE = 0.1
_WORTH_TRACING = 8192


class Proposal:
    """A law, of whose draws each is one flat row. Array parameters make independent elements."""

    def __init__(self, law: Any, name: str = "proposal") -> None:
        self.law = as_law(equivalent(law), name)
        self.example = self.law.sample(rng=0)
        self._shape, self.size = np.shape(self.example), np.size(self.example)
        self._recipe: Recipe | None = None
        self._is_tried = False

    def draw(self, count: int, rng: Generator) -> Floats:
        drawn = self.law.sample((count, *self.law._batch), rng=rng)
        return np.asarray(drawn, dtype=np.float64).reshape(count, self.size)

    @functools.cached_property
    def is_bounded(self) -> bool:
        if isinstance(self.law, dist.Univariate):
            return bool(np.isfinite(self.law.support()).any())
        return not isinstance(self.law, dist.MultivariateNormal | dist.MultivariateT)

    def covers(self, other: Any) -> bool:
        """As far as the ends of the supports show."""
        mine, theirs = self.law, as_law(other, "log_density")
        if not (isinstance(mine, dist.Univariate) and isinstance(theirs, dist.Univariate)):
            return True
        return bool(np.all(theirs.cdf(mine._low - theirs.discrete) + theirs.sf(mine._high) < 1e-9))

    def prepare(self, draws: int) -> None:
        """Trace the density, if it can be and the draws repay that."""
        if draws * self.size >= _WORTH_TRACING and not self._is_tried:
            self._is_tried = True
            try:
                self._recipe = Recipe(
                    lambda x, *_: np.sum(self.law.logpdf(x.reshape(self._shape))),
                    self.size,
                    1,
                    "",
                    True,
                )
            except CompileError:
                return

    def log_density(self, points: Floats) -> Floats:
        if self._recipe:
            return self._recipe.at(points, 0)[:, 0]
        values = self.law.logpdf(points.reshape(-1, *self._shape))
        return np.asarray(values.reshape(len(points), -1).sum(axis=1))


class _Kernels(dist.Distribution):
    """Small normal kernels, and one wide law that keeps the weights bounded."""

    def __init__(self, centres: Floats, cov: Floats, wide: dist.MultivariateT) -> None:
        self._centres, self._wide, self._event = centres, wide, wide._event
        self._kernel = dist.MultivariateNormal(np.zeros(len(cov)), cov)
        self._whiten = np.linalg.inv(self._kernel._root)

    def _logpdf(self, x: Any) -> Any:
        z, places = ((y - self._wide._centre) @ self._whiten for y in (x, self._centres))
        exponents = z @ places.T - np.sum(places**2, axis=-1) / 2
        top = np.max(exponents, axis=-1)
        mixed = top + np.log(np.mean(np.exp(exponents - top[..., None]), axis=-1))
        narrow = mixed - np.sum(z**2, axis=-1) / 2 + self._kernel.logpdf(self._kernel._centre)
        return np.logaddexp(
            narrow + math.log(1 - _WIDE_SHARE), self._wide._logpdf(x) + math.log(_WIDE_SHARE)
        )

    def _sample(self, rng: Any, shape: tuple[int, ...]) -> Any:
        narrow = self._centres[rng.integers(len(self._centres), size=shape)] + self._kernel._sample(
            rng, shape
        )
        return np.where(
            rng.random((*shape, 1)) < _WIDE_SHARE, self._wide._sample(rng, shape), narrow
        )

    def _mean(self) -> Any:
        return _WIDE_SHARE * self._wide.mean() + (1 - _WIDE_SHARE) * self._centres.mean(axis=0)

    def _var(self) -> Any:
        narrow = self._kernel.var() + np.mean((self._centres - self._mean()) ** 2, axis=0)
        wide = self._wide.var() + (self._wide.mean() - self._mean()) ** 2
        return _WIDE_SHARE * wide + (1 - _WIDE_SHARE) * narrow


def tempered(log_weights: Floats, least: float) -> tuple[Floats, bool]:
    """Weights that sum to one, raised to the highest power that leaves them worth ``least``
    draws; and whether that power is one."""
    least = min(least, np.count_nonzero(log_weights > -math.inf) / 2)
    whole = effective_size(log_weights) >= least
    weights = relative(log_weights * (1.0 if whole else largest_power(log_weights, 1, least)))
    return weights / weights.sum(), whole


def refitted(
    adapt: str | Callable[..., Any],
    points: Floats,
    weights: Floats,
    shape: tuple[int, ...],
    rng: Generator,
) -> Proposal:
    if callable(adapt):
        proposal = Proposal(
            adapt(points.reshape(-1, *shape).copy(), weights), "the result of adapt"
        )
        if np.shape(proposal.example) != shape:
            raise ValueError(
                f"adapt must return a law of the shape {shape}, not {validate.show(proposal.law)}"
            )
        return proposal
    mean, worth, size = weights @ points, 1 / (weights @ weights), points.shape[1]
    cov = (weights * (points - mean).T) @ (points - mean)
    # Too few draws say little about the spread, so some of the last one is kept.
    doubt = 1e-9 if worth > 10 * size else size / worth
    quartiles = np.quantile(points, [0.25, 0.75], axis=0)
    cov = (cov + cov.T) / 2 + np.diag(
        doubt * (np.diag(cov) + (doubt > 1e-9) * np.ptp(quartiles, axis=0) ** 2)
    )
    wide = dist.MultivariateT(_FREEDOM, mean, cov)
    if adapt == "t":
        return Proposal(wide)
    marks = (rng.random() + np.arange(_KERNELS)) / _KERNELS
    centres = points[np.searchsorted(np.cumsum(weights), marks * (1 - 1e-12), side="right")]
    # The distance to near neighbours sizes the kernels to each mode, not to the gaps between.
    z = (centres - mean) @ np.linalg.inv(wide._root)
    near = np.sort(np.sum((z[:, None] - z) ** 2, axis=2), axis=1)[:, _KERNELS // 8]
    return Proposal(_Kernels(centres, cov * min(max(np.median(near) / size, 1e-6), 1), wide))
