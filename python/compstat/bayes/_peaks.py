"""The evidence as a sum over the peaks of the posterior, in unconstrained coordinates."""

import contextlib
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .. import dist, integrate
from .._landscape import cleaned
from .._validate import Floats
from ..integrate._proposals import Proposal, refitted, tempered
from ..integrate._stream import Plan
from ..random._generator import Generator
from ._model import Model

_FREEDOM = 5

# A peak with less than exp(-this) of the largest one's mass is left to its neighbours.
_FAINT = 20


class _Peak(NamedTuple):
    center: Floats
    height: float
    root: Any
    """Of the covariance."""

    @property
    def log_scale(self) -> float:
        return self.height + float(np.log(np.diag(self.root)).sum())

    def squares(self, u: Any) -> Any:
        z = np.linalg.inv(self.root) @ (u - self.center)
        return z @ z


def from_peaks(model: Model, method: str, plan: Plan) -> tuple[float, float, int]:
    """The log evidence, its standard error, and the draws."""
    size = model.layout.dimension
    if method == "quad" and size > 7:
        raise ValueError(f"method='quad' takes up to 7 parameters, not {size}")
    peaks, found = _peaks(model, is_smooth=method == "laplace"), []
    compile = None if model.smooth.recipe.recording else False
    for number, peak in enumerate(peaks):
        whitened = _share(model, peak, peaks)
        if method == "laplace":
            log_value, error, draws = size / 2 * math.log(2 * math.pi), math.nan, 0
        elif method == "quad":
            log_value, error, draws = *_integrated(whitened, size, compile), 0
        else:
            constant = integrate.importance(
                lambda z: 1.0,
                whitened,
                proposal=dist.MultivariateT(_FREEDOM, np.zeros(size), np.eye(size)),
                adapt="t",
                draws=max(plan.draws // len(peaks), 2),
                rng=[plan.key, number],
                compile=compile,
                threads=plan.threads,
            ).log_constant
            assert constant is not None
            log_value, error, draws = constant.value, constant.standard_error, constant.draws
        found.append((peak.log_scale + log_value, error, draws))
    logs, errors, counts = np.transpose(found)
    total = float(np.logaddexp.reduce(logs))
    return total, float(np.linalg.norm(np.exp(logs - total) * errors)), int(counts.sum())


def _peaks(model: Model, *, is_smooth: bool) -> list[_Peak]:
    smooth, starts = model.smooth, model.starts()
    values = cleaned(smooth.values(starts))
    order = np.argsort(-values, kind="stable")[: np.count_nonzero(values > -math.inf)]
    tries = 12 if smooth.recipe.recording else 4
    peaks: list[_Peak] = []
    for start in [None, *starts[order[:tries]]]:
        if start is not None and any(peak.squares(start) < 4 * len(start) for peak in peaks):
            continue
        with contextlib.suppress(ValueError):
            center, height, covariance = smooth.peak(start, steps=500 if start is None else 40)
            if all(peak.squares(center) > 1 for peak in peaks):
                peaks.append(_Peak(center, height, np.linalg.cholesky(covariance)))
    if not peaks:
        if is_smooth:
            smooth.peak()
        return [_rough(model, starts[order[0]], starts)]
    highest = max(peak.log_scale for peak in peaks)
    return [peak for peak in peaks if peak.log_scale > highest - _FAINT]


def _rough(model: Model, best: Floats, starts: Floats) -> _Peak:
    """Without a smooth mode, the moments of weighted draws stand in for it."""
    spreads = np.ptp(np.quantile(starts, [0.25, 0.75], axis=0), axis=0)
    scale = np.diag(np.where(spreads > 0, spreads, 1.0) ** 2)
    proposal, rng, even = Proposal(dist.MultivariateT(_FREEDOM, best, scale)), Generator(0), 0
    for _ in range(40):
        points = proposal.draw(max(1000, 100 * len(best)), rng)
        values = cleaned(model.smooth.values(points))
        if values.max() == -math.inf or even == 2:
            break
        weights, whole = tempered(values - proposal.log_density(points), len(points) / 20)
        proposal, even = refitted("t", points, weights, best.shape, rng), even + whole
    law: Any = proposal.law
    return _Peak(law._centre, max(float(values.max()), model.smooth.value(best)), law._lower)


def _share(model: Model, peak: _Peak, peaks: list[_Peak]) -> Callable[[Any], Any]:
    """The log density around one peak in its own units, times that peak's share of it there."""
    smooth = model.smooth
    function = smooth.model if smooth.recipe.recording and smooth.model else smooth.value

    def nearness(other: _Peak, u: Any) -> Any:
        return other.height - (_FREEDOM + len(u)) / 2 * np.log1p(other.squares(u) / _FREEDOM)

    def whitened(z: Any) -> Any:
        u = peak.center + peak.root @ np.reshape(z, -1)
        rivals = [np.exp(nearness(x, u) - nearness(peak, u)) for x in peaks if x is not peak]
        return function(u) - peak.height - np.log1p(sum(rivals))

    return whitened


def _integrated(
    whitened: Callable[[Any], Any], size: int, compile: bool | None
) -> tuple[float, float]:
    limit = math.inf if size == 1 else np.full(size, math.inf)
    tol = 1e-8 if size < 3 else 1e-5 if size == 3 else 1e-3
    result = integrate.quad(lambda z: np.exp(whitened(z)), -limit, limit, tol=tol, compile=compile)
    if not result.value > 0:
        raise ValueError("method='quad' found no integral; use another method")
    return math.log(result.value), result.error / result.value if result.converged else math.inf
