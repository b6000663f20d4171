"""Importance sampling."""

import dataclasses
import math
import threading
from collections.abc import Callable
from typing import Any, Literal

import numpy as np

from .. import _validate as validate
from .. import _weights
from .._driver import partial_on_interrupt
from .._errors import ConvergenceWarning, warn
from .._form import Form
from .._recipe import Recipe, joined, rehearse
from .._sample import Sample, checked_logs, log_density_of
from .._trace import Adopt
from .._validate import Floats
from ..dist._foreign import is_law
from ..random._generator import Seed
from ._estimate import Estimate, WeightedEstimate
from ._moments import Moments
from ._proposals import Proposal, refitted, tempered
from ._stream import Block, Plan, Stream, refuse_undefined, report_stillness, shaped

_WEIGHTS = ("normalized", "raw", "regression", "auto")
_MOST_STAGES = 30
_FIRST_STAGE = 1 << 40
_REMEDY = "Give proposal heavier tails, bring it closer to the target, or use adapt."


def importance(
    function: Callable[..., Any],
    log_density: Any = None,
    *,
    proposal: Any,
    draws: int | None = None,
    standard_error: float | None = None,
    weights: Literal["normalized", "raw", "regression", "auto"] | None = None,
    relative: bool = False,
    sample: Any = None,
    adapt: Literal["t", "kernel"] | Callable[..., Any] | None = None,
    stages: int | None = None,
    pool: bool = False,
    keep: bool = False,
    rng: Seed = None,
    compile: bool | None = None,
    threads: int | None = None,
    progress: bool | None = None,
) -> WeightedEstimate:
    """The mean of ``function`` under a target, from weighted draws of another law.

    Parameters
    ----------
    function, draws, standard_error
        As for ``monte_carlo``.
    log_density
        The target, as a function or a law. Without it, the result is the integral of ``function``.
    proposal
        A law that covers the target, best with heavier tails. Outside its support nothing counts.
    weights
        ``"normalized"``, the default, divides by their sum, so the densities' constants do not
        matter. The others need both densities whole. ``"raw"`` is unbiased, and suits rare events.
        ``"regression"`` uses the weights as a control variate. ``"auto"`` takes whichever of the
        first two has the smaller variance.
    relative
        Whether ``log_density`` is relative to the proposal: a log likelihood, if that is the prior.
    sample
        Draws that are already there, as an array, ``Draws`` or a ``Fit``. Then ``proposal`` may be
        their log density, and the standard error allows for their autocorrelation.
    adapt
        Improve the proposal first, in stages of a few thousand draws: to a multivariate ``"t"``
        with their weighted moments, to a ``"kernel"`` mixture, or to the law ``adapt(points,
        weights)``.
    stages, pool
        How many, by default until the weights have been even twice; and whether their draws count
        too, weighted against the mixture of all proposals (Cornuet et al. 2012).
    keep
        Keep the draws and their weights in the result, for ``reweight``.

    Warns
    -----
    ConvergenceWarning
        If the Pareto shape of the weights is above 0.7, or they are worth fewer than 20 draws.

    Examples
    --------
    >>> normal, shifted = cs.dist.Normal(), cs.dist.Normal(6)
    >>> options = {"proposal": shifted, "weights": "raw", "rng": 1}
    >>> tail = cs.integrate.importance(lambda x: x > 6, normal, **options)
    >>> print(f"{tail.value:.1e}")
    9.9e-10
    """
    plan = Plan(draws, standard_error, rng, compile, threads, progress)
    validate.function(function, "function")
    relative, pool, keep = map(validate.flag, (relative, pool, keep), ("relative", "pool", "keep"))
    kind = weights or ("raw" if log_density is None else "normalized")
    validate.choice(kind, "weights", ("raw",) if log_density is None else _WEIGHTS)
    if relative and log_density is None:
        raise ValueError("relative does not apply without log_density")
    if adapt is None:
        validate.unused("without adapt", stages=stages, pool=pool or None)
    elif not callable(adapt):
        validate.choice(adapt, "adapt", ("t", "kernel"))
    stages = None if stages is None else validate.count(stages, "stages", most=1000)
    with partial_on_interrupt():
        if sample is not None:
            validate.unused("to a sample", draws=draws, standard_error=standard_error, adapt=adapt)
            given = Sample(sample, "sample")
            density = log_density_of(proposal, given.form, "proposal", plan.compile)
            offsets = -checked_logs(density, given.points, "proposal") * (not relative)
            validate.require(
                np.isfinite(offsets), "zero", "proposal must be positive at the sample"
            )
            terms = _Terms(
                function, log_density, given.form, given.points[0], kind, plan.compile, keep
            )
            return terms.of_sample(given, offsets, plan.threads)
        first = Proposal(proposal)
        if first.law.discrete and isinstance(adapt, str):
            raise ValueError(
                f"adapt={adapt!r} needs a continuous proposal; give a function instead"
            )
        if kind != "raw" and not relative and is_law(log_density) and not first.covers(log_density):
            raise ValueError("proposal must cover the support of log_density")
        if keep:
            validate.fits_in_memory(16 * plan.draws * (first.size + 1) * plan.is_capped, "draws")
        form = Form.of(first.example, "proposal")
        terms = _Terms(
            function, log_density, form, np.ravel(first.example), kind, plan.compile, keep
        )
        return _Run(plan, terms, first, relative).finish(adapt, stages, pool)


def reweighted(
    points: Any, log_weights: Floats, function: Any, log_ratio: Any, compile: bool | None
) -> WeightedEstimate:
    validate.function(function, "function")
    given, compile = Sample(points, "points"), validate.switch(compile, "compile")
    example = given.points[log_weights.argmax()]
    terms = _Terms(
        function, log_ratio, given.form, example, "normalized", compile, True, "log_ratio"
    )
    return terms.of_sample(given, log_weights, validate.threads(None))


class _Terms:
    """The function's values and the log weights, and what they add up to."""

    def __init__(
        self,
        function: Any,
        log_density: Any,
        form: Form,
        example: Floats,
        kind: str,
        compile: bool | None,
        keep: bool,
        name: str = "log_density",
    ) -> None:
        self.form, self.kind, self._name = form, kind, name
        self._target = (
            None if log_density is None else log_density_of(log_density, form, name, compile)
        )
        self._function, self._compile, self._example = function, compile, example
        self._recipe: Recipe | None = None
        self._center: Floats | None = None
        self._kept: dict[int, tuple[Floats, Floats]] | None = {} if keep else None
        self._tail, self._floor, self._lock = np.zeros(0), -math.inf, threading.Lock()
        self.tail_length = 0

    def _body(self, flat: Any, _: Any, adopt: Adopt) -> Any:
        return self.form.call(adopt(self._function), flat)

    def recipe(self, example: Floats | None = None) -> Recipe:
        """The function is first called at a point that has weight."""
        if self._recipe is None:
            point = self._example if example is None else example
            form = Form.of(rehearse(self._body, point), "function")
            if form.named:
                raise TypeError("function must return a number or an array, not a dict")
            self._shape = form.shapes["x"]
            self._recipe = Recipe(
                lambda *given: joined([self._body(*given)], "function"),
                point.size,
                form.size,
                "function",
                self._compile,
            )
        return self._recipe

    def rows(self, points: Floats, offsets: Any, threads: int) -> Floats:
        """The values, and then the log weight. Where there is no weight, nothing is evaluated."""
        logs = np.zeros(len(points)) + offsets
        if self._target:
            alive = _positive(logs)
            logs[alive] += checked_logs(self._target, points[alive], self._name, threads)
        alive = _positive(logs)
        recipe = self.recipe(points[logs.argmax()])
        rows = np.zeros((len(points), recipe.outputs + 1))
        rows[:, -1] = logs
        rows[alive, :-1] = values = recipe.at(points[alive], threads)
        if not np.isfinite(values.sum()):
            refuse_undefined(values, points[alive].squeeze(), recipe, "function")
        return rows

    def sizes(self, rows: Floats) -> Floats:
        """The logs of the terms whose evenness matters."""
        if self.kind != "raw":
            return rows[:, -1]
        with np.errstate(divide="ignore"):
            return np.asarray(rows[:, -1] + np.log(abs(rows[:, :-1]).max(axis=1)))

    def moments(self, place: int, points: Floats, rows: Floats) -> Moments:
        if self._center is None:
            self._center = rows[rows[:, -1].argmax(), :-1] * (self.kind != "raw")
        sizes = self.sizes(rows)
        high = sizes[sizes > self._floor]
        with self._lock:
            self._tail = np.concatenate([self._tail, high])
            if len(self._tail) > 2 * self.tail_length:
                self._tail = np.partition(self._tail, -self.tail_length)[-self.tail_length :]
                self._floor = np.nextafter(self._tail[0], -math.inf)
            if self._kept is not None:
                self._kept[place] = points, rows[:, -1].copy()
        return Moments.of(rows, 1, self._center)

    def conclude(self, moments: Moments) -> WeightedEstimate:
        n, center, (exponents, means, squares, products) = (
            moments.rows,
            self._center,
            moments.table.T,
        )
        assert center is not None
        # The terms t and the weight w, both in the weight's unit.
        ratios, unit = np.exp2(exponents[:-1] - exponents[-1]), np.exp2(exponents[-1])
        t, w, ww = means[:-1], means[-1], squares[-1] / (n - 1)
        tt, tw = squares[:-1] / (n - 1), products[:-1] / (n - 1)
        slope, bias, kind = t / w, 0 * t, self.kind
        if kind == "regression":
            slope = tw / ww if ww else 0 * t
            value = center + ratios * (unit * (t - slope * w) + slope)
            error = unit * ratios * np.sqrt(np.maximum(tt - slope * tw, 0) / n)
        else:
            value, bias = center + ratios * slope, ratios * (slope * ww - tw) / (n * w * w)
            error = ratios * np.sqrt(np.maximum(tt - 2 * slope * tw + slope**2 * ww, 0) / n) / w
        if kind in ("raw", "auto"):
            shift, scale = np.where(center == 0, 0, center / ratios), np.exp2(exponents[:-1])
            raw_error = scale * np.sqrt(np.maximum(tt + 2 * shift * tw + shift**2 * ww, 0) / n)
            raw = (raw_error < error) | (kind == "raw")
            value = np.where(raw, scale * (t + shift * w), value)
            error, bias = np.where(raw, raw_error, error), np.where(raw, 0.0, bias)
            kind = "raw" if raw.all() else "auto" if raw.any() else "normalized"
        engines = [recipe.engine for recipe in (self._target, self._recipe) if recipe]
        engine = "callback" if "callback" in engines else engines[0]
        log_constant = Estimate(
            value=float(np.log(w) + exponents[-1] * math.log(2)),
            standard_error=float(np.sqrt(ww / n) / w),
            draws=n,
            degrees_of_freedom=n - 1,
            engine=engine,
        )
        return WeightedEstimate(
            value=shaped(value, self._shape),
            standard_error=shaped(error, self._shape),
            bias=None if kind == "regression" else shaped(bias, self._shape),
            draws=n,
            degrees_of_freedom=n - 1,
            weights=kind,
            effective_size=float(n * w * w / (w * w + squares[-1] / n)),
            pareto_k=math.nan,
            log_constant=log_constant if self._target else None,
            engine=engine,
        )

    def completed(self, result: WeightedEstimate) -> WeightedEstimate:
        if not result.effective_size > 0:
            raise ValueError(
                f"{self._name} is -inf at all {result.draws:,} draws; move proposal to its support"
            )
        shape, size = _weights.pareto_k(self._tail, result.draws), result.effective_size
        if self.kind == "raw":
            # Unless they are very few, the largest terms are worth about as much as all of them.
            size = _weights.effective_size(self._tail) if self._tail.size else 0.0
            size *= max(1, 100 / self.tail_length)
        _weights.report(shape, size, result.draws, _REMEDY)
        if self.kind != "raw":
            report_stillness(result, False)
        constant = result.log_constant
        if (
            self.kind in ("auto", "regression")
            and constant
            and abs(constant.value) > 1e-6 + 6 * constant.standard_error
        ):
            warn(
                f"The weights' mean is exp({constant.value:.3g}), and weights={self.kind!r} needs "
                "it to be 1. Normalise log_density, or use weights='normalized'.",
                ConvergenceWarning,
            )
        result = dataclasses.replace(result, pareto_k=shape)
        if self._kept is None:
            return result
        points, logs = map(
            np.concatenate, zip(*map(self._kept.get, sorted(self._kept)), strict=True)
        )
        return dataclasses.replace(result, points=self.form.value(points), log_weights=logs)

    def of_sample(self, sample: Sample, offsets: Floats, threads: int) -> WeightedEstimate:
        rows = self.rows(sample.points, offsets, threads)
        self.tail_length = _weights.tail_length(len(rows))
        with np.errstate(all="ignore"):
            result = self.completed(self.conclude(self.moments(0, sample.points, rows)))
        weights = _weights.relative(rows[:, -1])
        gaps = rows[:, :-1] - np.ravel(result.value) * (self.kind != "raw")
        factors = shaped([sample.inflation(gap * weights) ** 0.5 for gap in gaps.T], self._shape)
        if constant := result.log_constant:
            error = constant.standard_error * sample.inflation(weights) ** 0.5
            constant = dataclasses.replace(constant, standard_error=error)
        return dataclasses.replace(
            result, standard_error=result.standard_error * factors, log_constant=constant
        )


def _positive(logs: Floats) -> Any:
    """An index of the points that have weight, which copies nothing if all have."""
    return slice(None) if logs.min() > -math.inf else logs > -math.inf


class _Run:
    def __init__(self, plan: Plan, terms: _Terms, first: Proposal, relative: bool) -> None:
        self._plan, self._terms, self._base = plan, terms, first if relative else None
        self._proposal = self._first = first
        self._mixture = [(first, 0.0)]
        """The proposals that a draw is weighted against, and the logs of their shares."""

    def _rows(self, points: Floats, threads: int) -> Floats:
        offsets: Any = 0.0
        if [self._base] != [proposal for proposal, _ in self._mixture]:
            parts = [share + proposal.log_density(points) for proposal, share in self._mixture]
            offsets = -(np.logaddexp.reduce(parts) if parts[1:] else parts[0])
            offsets = offsets + self._base.log_density(points) if self._base else offsets
            # A draw that rounding put on the edge of the support has no density to divide by.
            offsets[~(offsets < math.inf)] = -math.inf
            if self._proposal is not self._first and self._first.is_bounded:
                # The first proposal's support is the range of the integral.
                offsets[self._first.log_density(points) == -math.inf] = -math.inf
        return self._terms.rows(points, offsets, threads)

    def _adapt(
        self, adapt: Any, stages: int | None
    ) -> tuple[list[tuple[Proposal, Floats]], list[float]]:
        past: list[tuple[Proposal, Floats]] = []
        count, shares, even = max(2000, 200 * self._proposal.size), [], 0
        while len(past) < (stages or _MOST_STAGES) and (stages or even < 2):
            rng = self._plan.generator(_FIRST_STAGE + len(past))
            points = self._proposal.draw(count, rng)
            sizes = self._terms.sizes(self._rows(points, self._plan.threads))
            if sizes.max() == -math.inf:
                raise ValueError(
                    f"none of {count:,} draws has any weight to adapt to; widen proposal"
                )
            weights, whole = tempered(sizes, count / 20)
            past.append((self._proposal, points))
            shares.append(_weights.effective_size(sizes) / count)
            even += whole and shares[-1] >= 1 / 20
            self._proposal = refitted(adapt, points, weights, self._terms.form.shapes["x"], rng)
            self._mixture = [(self._proposal, 0.0)]
        return past, shares

    def finish(self, adapt: Any, stages: int | None, pool: bool) -> WeightedEstimate:
        plan, terms = self._plan, self._terms
        past, shares = self._adapt(adapt, stages) if adapt else ([], [])
        pooled = past if pool else []
        if pooled:
            if plan.target:
                raise ValueError("pool needs a number of draws, not a standard_error")
            counts = np.array([len(points) for _, points in pooled] + [plan.draws])
            proposals = [*(proposal for proposal, _ in pooled), self._proposal]
            self._mixture = list(zip(proposals, np.log(counts / counts.sum()), strict=True))
        for proposal in filter(None, [self._base, *(proposal for proposal, _ in self._mixture)]):
            proposal.prepare(plan.draws)
        terms.tail_length = _weights.tail_length(plan.draws + sum(len(x) for _, x in pooled))
        earlier = [
            terms.moments(stage - len(pooled), points, self._rows(points, plan.threads))
            for stage, (_, points) in enumerate(pooled)
        ]

        def work(block: Block) -> Moments:
            points = self._proposal.draw(block.rows, plan.generator(block.number))
            return terms.moments(block.number, points, self._rows(points, block.threads))

        if not past:
            self._rows(self._proposal.draw(64, plan.generator(0)), 0)
        recipe = terms.recipe()
        stream = Stream(
            plan, recipe, work, terms.conclude, max(self._proposal.size, recipe.outputs + 1)
        )
        stream.moments = Moments.merged(earlier) if earlier else None
        result = terms.completed(stream.run())
        return dataclasses.replace(result, stage_shares=np.array(shares) if shares else None)
