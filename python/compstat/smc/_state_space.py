"""A state-space model and its observations, as the steps of a run."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from .. import _validate as validate
from .. import dist
from .._form import Form
from .._recipe import Recipe, joined, rehearse
from .._trace import Adopt
from ..dist._equivalents import equivalent
from ..dist._foreign import as_law, is_law, log_density
from ._model import Part, drawn, like, starter, step_number, stored


class _Kind(NamedTuple):
    is_first: bool
    seen: str | tuple[int, ...]
    """``"all"``, ``"none"``, ``"some"``, or for a joint law the elements that are there."""


class StateSpace:
    name = "the model"

    def __init__(
        self,
        observations: Any,
        initial: Any,
        transition: Any,
        observation: Any,
        proposal: Any,
        compile: bool | None,
    ) -> None:
        data = validate.floats(observations, "observations")
        if not (data.ndim and data.size):
            raise ValueError(
                f"observations must hold one or more steps, not the shape {data.shape}"
            )
        validate.require(~np.isinf(data), data, "observations must be finite or missing")
        rows: Any = data.reshape(len(data), -1)
        self.given = np.column_stack([np.arange(len(data)), rows])
        is_whole = _holds_integers(observations) and np.all(np.isnan(rows) == np.isnan(rows[:, :1]))
        self._seen_form = Form({"x": data.shape[1:]}, whole=frozenset("x" * bool(is_whole)))
        self._start, self._initial, self._compile = starter(initial), initial, compile
        self._transition = Part(transition, "transition", ("t", "rng"))
        self._observation = Part(observation, "observation", ("t", "y"))
        self._proposal = None if proposal is None else Part(proposal, "proposal", ("t", "y"))

        first = rehearse(lambda _, rng, adopt: self._start(rng, adopt), [0])
        self.form = form = Form.of(first, "initial")
        example, self._next_law = form.flat(first, "initial"), None
        if len(data) > 1:
            self._next_law = rehearse(
                lambda x, rng, adopt: self._transition(adopt, form.value(x), t=1, rng=rng), example
            )
            if self._proposal and (not _laws(self._next_law) or "rng" in self._transition.wants):
                raise TypeError("with a proposal, transition must return a law, and take no rng")
        self.kinds = self._kinds(np.isnan(rows), example)

    def _kinds(self, missing: Any, example: Any) -> list[_Kind]:
        counts, is_joint = missing.sum(axis=1), False
        partly = np.flatnonzero((counts > 0) & (counts < missing.shape[1]))
        if partly.size and "y" not in self._observation.wants:
            law = rehearse(
                lambda x, _, adopt: self._observation(adopt, self.form.value(x), t=partly[0]),
                example,
            )
            law = equivalent(law)
            is_joint = not isinstance(as_law(law, "the result of observation"), dist.Univariate)
            if is_joint and not isinstance(law, dist.MultivariateNormal | dist.MultivariateT):
                raise ValueError(
                    f"observations[{partly[0]}] is partly missing, which {law!r} cannot allow for"
                )
        whole, empty = _Kind(False, "all"), _Kind(False, "none")
        kinds = [empty if count else whole for count in counts.tolist()]
        for t in partly:
            kinds[t] = _Kind(
                False, tuple(np.flatnonzero(~missing[t]).tolist()) if is_joint else "some"
            )
        return [kinds[0]._replace(is_first=True), *kinds[1:]]

    def _inputs(self, flat: Any) -> tuple[Any, Any]:
        """The step's number and its observation."""
        return step_number(flat, self.form), self._seen_form.value(
            flat[self.form.size + 1 :][: self._seen_form.size]
        )

    def _fit(self, kind: _Kind, new: Any, flat: Any, adopt: Adopt) -> Any:
        """The log density of what was seen."""
        if kind.seen == "none":
            return 0.0
        t, y = self._inputs(flat)
        law = self._observation(adopt, self.form.value(new), t=t, y=y)
        if not is_law(law):
            if "y" not in self._observation.wants:
                raise TypeError(
                    "observation must return a law, or take y and return its log density"
                )
            return validate.one_number(law, "observation")
        law = equivalent(law)
        if isinstance(law, dist.Distribution) and law._batch + law._event not in ((), np.shape(y)):
            if np.size(y) != 1 or np.prod(law._batch + law._event) != 1:
                raise ValueError(
                    f"observation gives a law of the shape {law._batch + law._event}, and an "
                    f"observation has {np.shape(y)}"
                )
            y = np.reshape(y, law._batch + law._event)
        if isinstance(kind.seen, tuple):
            at = np.array(kind.seen)
            place, y = (law._centre[at], law._matrix[at][:, at]), y[at]
            law = (
                dist.MultivariateT(law._df, *place)
                if isinstance(law, dist.MultivariateT)
                else dist.MultivariateNormal(*place)
            )
        terms = log_density(law, y)
        return np.sum(np.where(y == y, terms, 0.0) if kind.seen == "some" else terms)

    def _source(self, kind: _Kind, flat: Any, rng: Any, adopt: Adopt) -> tuple[Any, Any]:
        """What the new state is drawn from, and the transition's law if that is another."""
        if kind.is_first:
            return (self._initial if is_law(self._initial) else self._start(rng, adopt)), None
        (t, y), before = self._inputs(flat), flat[: self.form.size]
        forward = self._transition(adopt, self.form.value(before), t=t, rng=rng)
        if not (self._proposal and kind.seen == "all"):
            return forward, None
        guide = self._proposal(adopt, self.form.value(before), t=t, y=y)
        if _laws(guide).keys() != _laws(forward).keys():
            raise TypeError(
                f"proposal must return a law wherever transition does, not {validate.show(guide)}"
            )
        if isinstance(forward, Mapping):
            guide = {**forward, **_laws(guide)}
        return guide, forward

    def _log_density(self, law: Any, state: Any) -> Any:
        values = self.form._replace(named=True).value(state)
        return sum(np.sum(log_density(part, values[key])) for key, part in _laws(law).items())

    def _change(self, kind: _Kind, laws: tuple[Any, Any], new: Any, flat: Any, adopt: Adopt) -> Any:
        fit = self._fit(kind, new, flat, adopt)
        if laws[1] is None:
            return fit
        guide, forward = (self._log_density(law, new) for law in laws)
        return np.where(forward == -np.inf, -np.inf, fit + (forward - guide))

    def step(self, kind: Any) -> Recipe:
        def body(flat: Any, rng: Any, adopt: Adopt) -> Any:
            laws = self._source(kind, flat, rng, adopt)
            name = "initial" if kind.is_first else "transition" if laws[1] is None else "proposal"
            new = like(flat, stored(self.form, drawn(laws[0], rng, name), name))
            return joined([new, self._change(kind, laws, new, flat, adopt)], "observation")

        size = self.form.size
        return Recipe(body, size + self.given.shape[1], size + 1, self.name, self._compile)

    def density(self, kind: Any) -> Recipe | None:
        law = self._initial if kind.is_first else self._next_law
        draws_more = not kind.is_first and "rng" in self._transition.wants
        if draws_more or self.form.whole or not is_law(law) or as_law(law, "a law").discrete:
            return None
        size = self.form.size

        def body(flat: Any, rng: Any, adopt: Adopt) -> Any:
            laws, new = self._source(kind, flat, rng, adopt), flat[-size:]
            base = self._log_density(laws[0], new)
            # A walk may leave the support, where the model need not be defined.
            change = self._change(kind, laws, new, flat, adopt) if base > -np.inf else 0.0
            return joined([base, change], "observation")

        return Recipe(body, 2 * size + self.given.shape[1], 2, self.name, self._compile)


def _laws(result: Any) -> dict[str, Any]:
    parts = result if isinstance(result, Mapping) else {"x": result}
    return {key: part for key, part in parts.items() if is_law(part)}


def _holds_integers(observations: Any) -> bool:
    kind = getattr(observations, "dtype", None)
    if kind is not None and hasattr(kind, "is_integer"):
        return bool(kind.is_integer())
    return getattr(kind, "kind", None) in ("i", "u") or np.asarray(observations).dtype.kind in "iu"
