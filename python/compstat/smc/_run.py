"""Drives the kernel over the steps, and does between them what it cannot."""

import collections
import functools
import math
from typing import Any, NoReturn

import numpy as np

from .. import _validate as validate
from .. import _weights
from .._backend import kernels
from .._driver import drive, partial_on_interrupt
from .._errors import ConvergenceWarning, warn
from .._recipe import Recipe
from .._trace import Adopt
from .._validate import Floats
from ..random._generator import Seed, as_generator, draw_key
from ..reference.philox import Call
from ..reference.program import RaisingPathError
from ._cloud import Cloud
from ._ledger import Ledger
from ._model import Model, Part, WiderStateError, drawn, step_number, stored
from ._particles import Particles
from ._resample import SCHEMES

_SUMS_AT_ONCE = 1 << 18
_MOST_STAGES = 200

# The particles that repay a thread, and the effective size at which a step is reported.
_PER_THREAD = 1000
_COLLAPSED = 3


class Settings:
    repeats, smoothing, bridge = 0, 0.0, False

    def __init__(
        self,
        particles: int,
        resampling: str,
        threshold: float,
        move: Any,
        history: bool,
        rng: Seed,
        compile: bool | None,
        threads: int | None,
        progress: bool | None,
    ) -> None:
        self.particles = validate.count(particles, "particles", least=2)
        validate.choice(resampling, "resampling", SCHEMES)
        self.scheme, self.threshold = resampling, validate.bounded(threshold, "threshold", 0, 1)
        if not self.threshold:
            validate.unused("with threshold=0", move=move)
        self.move = None if move is None else Part(move, "move", ("t", "rng"))
        self.history, self.rng = validate.flag(history, "history"), as_generator(rng)
        self.compile, self.progress = (
            validate.switch(compile, "compile"),
            validate.switch(progress, "progress"),
        )
        self.threads = validate.threads(threads)


def run(model: Model, settings: Settings) -> Particles:
    """A state that starts as integers stays so, unless some step shows that it cannot."""
    key = draw_key(settings.rng)
    while True:
        try:
            return _Run(model, settings, key).finish()
        except WiderStateError as wider:
            model.form = wider.args[0]


class _Run:
    def __init__(self, model: Model, settings: Settings, key: int) -> None:
        self._model, self._settings, self.total, self.done = model, settings, len(model.given), 0
        count, size = settings.particles, model.form.size
        copies = 6 + 4 * self.total * settings.history
        validate.fits_in_memory(
            8 * count * (size + 1) * copies, "particles" + " with history" * settings.history
        )
        self._ledger, self._key = Ledger(self.total, count, size), key
        self._fewest_parents = math.inf, 0
        self._cloud = Cloud(size, count, self._key, settings.scheme, settings.threads)
        self._least = math.inf if settings.threshold == 1 else settings.threshold * count
        self._stepwise = bool(
            settings.history or settings.repeats or settings.move or settings.smoothing
        )
        self._step, self._density = functools.cache(self._made_step), functools.cache(model.density)
        self._recipes: list[Recipe] = []
        self._uses: collections.Counter[Recipe] = collections.Counter()
        self._clouds: list[tuple[Floats, Floats]] = []
        self._links: list[tuple[Floats, Any]] = []
        """For each step, the states that the next one started from, and their parents' places."""
        self._last, self._reason = (self._cloud.states, self._cloud.log_weights), "finished"

    def _made_step(self, kind: Any) -> Recipe:
        self._recipes.append(self._model.step(kind))
        return self._recipes[-1]

    def finish(self) -> Particles:
        with partial_on_interrupt():
            try:
                with np.errstate(all="ignore"):
                    drive(
                        [self],
                        threads=0,
                        progress=self._settings.progress,
                        label="filtering",
                        first_slice=16,
                    )
            except KeyboardInterrupt as interrupt:
                self._reason = "interrupted"
                interrupt.partial = self._result() if self.done else None  # type: ignore[attr-defined]
                raise
        self._report()
        return self._result()

    def advance(self, steps: int, stop: Any) -> None:
        kinds, cloud, first = self._model.kinds, self._cloud, self.done
        steps = (
            1 if self._stepwise else min(steps, 1 + _SUMS_AT_ONCE // math.prod(self._ledger.shape))
        )
        steps = next((i for i in range(steps) if kinds[first + i] != kinds[first]), steps)
        cloud.begin(first + steps - 1, tracked=self._stepwise)
        before = cloud.states.copy(), cloud.log_weights.copy()
        sums, resampled = self._propagate(self._step(kinds[first]), first, steps, before)
        if np.isnan(self._ledger.shares(sums[-1])[0]):
            return self._fail(first, sums, resampled, before)
        if self._settings.bridge and self._bridged(before[1]):
            changes = cloud.states[-1].copy()
            sums, resampled = self._propagate(self._still, first, 1, before)
            cloud.states[-1] = changes
        self._ledger.enter(first, sums, resampled)
        now, self._last = first + steps - 1, (cloud.states.copy(), cloud.log_weights.copy())
        if self._settings.history:
            self._clouds.append(self._last)
            self._last_link = self._last[0], cloud.lineage
            self._links.append(self._last_link)
        self.done = now + 1
        if self.done < self.total and self._ledger.effective_size[now] < self._least:
            cloud.resample((self._key, 1, now))
            self._ledger.level(now)
            self._diversify(now)
            if self._settings.history:
                self._links[-1] = cloud.states.copy(), cloud.lineage

    def _propagate(
        self, step: Recipe, first: int, steps: int, before: tuple[Floats, Floats]
    ) -> tuple[Floats, Any]:
        cloud, settings, given = (
            self._cloud,
            self._settings,
            self._model.given[first : first + steps],
        )
        self._uses[step] += 1
        if self._uses[step] in (1, 16, 256, 4096):
            # The guard, on a few particles.
            inputs = [*cloud.states[:-1, :16].copy(), *given[0, :, None]]
            step(inputs, (self._key, 0, first), min(16, settings.particles))
        sums, resampled = np.empty((steps, *self._ledger.shape)), np.zeros(steps, bool)
        threads = max(
            min(
                step.workers(settings.threads, 64 * steps * settings.particles),
                settings.particles // _PER_THREAD,
            ),
            1,
        )
        try:
            done = kernels.propagate(
                step.kernel,
                (cloud.states, cloud.log_weights, self._ledger.group),
                (self._key, first, given, settings.scheme, self._least),
                sums,
                resampled,
                threads,
            )
        except RaisingPathError as raising:
            failure = raising
        else:
            return sums[:done], resampled[:done]
        step.raise_at(failure, (self._key, 0, int(failure.args[0][self._model.form.size])))
        cloud.states, cloud.log_weights = before[0].copy(), before[1].copy()
        return self._propagate(step, first, steps, before)

    @functools.cached_property
    def _still(self) -> Recipe:
        """A step that changes nothing, and so only takes the sums."""
        size = self._model.form.size
        inputs = size + self._model.given.shape[1]
        return Recipe(lambda x, *_: np.concatenate([x[:size], [0.0]]), inputs, size + 1, "", True)

    def _bridged(self, earlier: Floats) -> bool:
        """Whether this step's weight had to be brought in by stages."""
        cloud, power, least = self._cloud, 0.0, min(self._least, self._settings.particles / 2)
        for _ in range(_MOST_STAGES):
            changes = np.where(earlier > -math.inf, cloud.states[-1], 0.0)
            if _weights.effective_size(earlier + (1 - power) * changes) >= least:
                break
            power += (more := _weights.largest_power(changes, 1 - power, least, earlier))
            cloud.log_weights = earlier + more * changes
            self._ledger.weigh(self.done, cloud.log_weights)
            cloud.resample(cloud.call())
            self._ledger.level(self.done)
            self._metropolis(self.done, power)
            earlier = np.zeros(len(earlier))
        if power:
            cloud.log_weights = (1 - power) * cloud.states[-1]
            shares = np.bincount(cloud.lineage, _weights.relative(cloud.log_weights))
            if self.done:
                parents = shares.sum() ** 2 / (shares @ shares)
                self._fewest_parents = min(self._fewest_parents, (parents, self.done))
        return bool(power)

    def _metropolis(self, now: int, power: float) -> None:
        kind, given = self._model.kinds[now], self._model.given[now]
        self._cloud.metropolis(
            self._step(kind), self._density(kind), given, power, self._settings.repeats
        )

    def _diversify(self, now: int) -> None:
        if self._settings.repeats:
            self._metropolis(now, 1.0)
        if self._settings.move:
            self._cloud.apply(
                self._own_move, functools.partial(self._refuse, self._own_move, "move")
            )
        if self._settings.smoothing:
            if self._model.form.whole:
                if now:
                    raise ValueError("smoothing does not apply to a state of integers")
                return
            self._cloud.smooth(self._settings.smoothing)

    @functools.cached_property
    def _own_move(self) -> Recipe:
        form, move = self._model.form, self._settings.move
        assert move is not None

        def body(flat: Any, rng: Any, adopt: Adopt) -> Any:
            moved = move(adopt, form.value(flat[: form.size]), t=step_number(flat, form), rng=rng)
            return stored(form, drawn(moved, rng, "move"), "move")

        self._recipes.append(Recipe(body, form.size + 1, form.size, "move", self._settings.compile))
        return self._recipes[-1]

    def _fail(
        self, first: int, sums: Floats, resampled: Any, before: tuple[Floats, Floats]
    ) -> None:
        """The last of these steps left no weight, or an undefined one."""
        cloud, now, logs = self._cloud, first + len(sums) - 1, self._cloud.log_weights.copy()
        cloud.states, cloud.log_weights = before
        if now > first:
            # Go again, as far as the step before, so that the failing step's inputs are at hand.
            return self.advance(now - first, None)
        if logs.max() == -math.inf:
            self._reason, self.total = "extinct", now
            return None
        at = int(np.argmin(logs < math.inf))
        point = np.concatenate([cloud.states[:-1, at], self._model.given[now]])
        self._refuse(
            self._step(self._model.kinds[now]), self._model.name, point, (self._key, 0, now), at
        )

    def _refuse(
        self, recipe: Recipe, name: str, point: Floats, call: Call, element: int
    ) -> NoReturn:
        result, size = recipe.plain(point, call, element), self._model.form.size
        weight = f" and the log weight {result[size]}" if len(result) > size else ""
        raise ValueError(
            f"at step {call[2]}, {name} gives the state "
            f"{validate.show(result[:size].squeeze())}{weight}; "
            "a state must be finite, and an impossible one has the log weight -inf"
        )

    def _report(self) -> None:
        sizes = self._ledger.effective_size[: self.done]
        if self._reason == "extinct":
            warn(
                f"No particle had any weight left at step {self.done}. Use more, or a proposal.",
                ConvergenceWarning,
            )
        elif (undefined := ~np.isfinite(self._ledger.mean).all(axis=1)).any():
            warn(
                f"The state of a particle with weight is not finite at step {undefined.argmax()}.",
                ConvergenceWarning,
            )
        elif self._fewest_parents[0] < min(10, self._settings.particles / 50):
            warn(
                f"At step {self._fewest_parents[1]} the stages left only about "
                f"{self._fewest_parents[0]:.0f} parents, so neither the results from there on nor "
                "their errors are reliable. Use more particles, or a model that allows for "
                "outliers.",
                ConvergenceWarning,
            )
        elif sizes.min() < min(_COLLAPSED, self._settings.particles / 10):
            warn(
                f"At step {sizes.argmin()} the particles were worth only {sizes.min():.1f}, so the "
                "results from there on are not reliable. Use more particles, a proposal, or "
                "bridge.",
                ConvergenceWarning,
            )

    def _result(self) -> Particles:
        ledger, form, done = self._ledger, self._model.form, slice(self.done)
        floats, history, paths = form._replace(whole=frozenset()), None, None
        if self._settings.history and self.done:
            history = {
                "particles": form.value(np.array([x[:-1].T for x, _ in self._clouds[done]])),
                "log_weights": np.array([_normalised(logs) for _, logs in self._clouds[done]]),
            }
            paths = form.value(self._paths())
        with np.errstate(invalid="ignore"):
            return Particles(
                mean=floats.value(ledger.mean[done]),
                sd=floats.value(ledger.sd[done]),
                standard_error=floats.value(ledger.error[done]),
                log_likelihood=-math.inf
                if self._reason == "extinct"
                else math.fsum(ledger.increments[done]),
                log_likelihood_error=math.nan
                if self._reason == "extinct"
                else ledger.log_likelihood_error(),
                increments=ledger.increments[done],
                effective_size=ledger.effective_size[done],
                resampled=ledger.resampled[done],
                particles=form.value(self._last[0][:-1].T),
                log_weights=_normalised(self._last[1]),
                history=history,
                paths=paths,
                reason=self._reason,
                engine=min(recipe.engine for recipe in self._recipes),
            )

    def _paths(self) -> Floats:
        places, steps = np.arange(self._settings.particles), []
        for states, lineage in reversed([*self._links[: self.done - 1], self._last_link]):
            steps.append(states[:-1, places].T)
            places = lineage[places]
        return np.stack(steps[::-1], axis=1)


def _normalised(log_weights: Floats) -> Floats:
    return log_weights - (_weights.log_mean(log_weights) + math.log(len(log_weights)))
