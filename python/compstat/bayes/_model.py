"""A likelihood and a prior, on the user's scale and in unconstrained coordinates."""

import functools
import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from .. import _validate as validate
from .. import dist
from .._constraints import Constraint
from .._form import Form
from .._layout import Layout
from .._mode import Smooth
from .._recipe import Recipe, rehearse
from .._sample import Sample, checked_logs
from .._trace import Adopt, is_symbolic
from .._validate import Floats
from ..dist._equivalents import equivalent
from ..dist._foreign import as_law, is_law
from ..random._generator import Generator
from ._starts import constrained

# Beyond this log-Jacobian, rounding may have put a parameter on its bound.
_EDGE = 30


class Density:
    """A law, a dict of independent laws, or a log density."""

    def __init__(self, given: Any, name: str) -> None:
        self.name, self._function = name, given
        self.named = isinstance(given, Mapping)
        self.laws: dict[str, dist.Distribution] = {}
        if self.named and given:
            self.laws = {
                key: as_law(equivalent(law), f"{name}[{key!r}]") for key, law in given.items()
            }
        elif is_law(given):
            self.laws = {"x": as_law(equivalent(given), name)}
        elif not callable(given):
            raise TypeError(
                f"{name} must be a law, a dict of laws or a function, not {validate.show(given)}"
            )

    def check(self, form: Form) -> None:
        shapes = {key: law._batch + law._event for key, law in self.laws.items()}
        if shapes and (
            shapes.keys() != form.shapes.keys()
            or any(
                shape
                not in (form.shapes[key], form.shapes[key][len(form.shapes[key]) - len(shape) :])
                for key, shape in shapes.items()
            )
        ):
            raise ValueError(
                f"{self.name} has the shapes {shapes}, and the parameters {dict(form.shapes)}"
            )

    def log_density(self, form: Form, flat: Any, adopt: Adopt) -> Any:
        if not self.laws:
            return validate.one_number(form.call(adopt(self._function), flat), self.name)
        values = form._replace(named=True).value(flat)
        return sum(np.sum(law.logpdf(values[key])) for key, law in self.laws.items())

    def draw(self, form: Form, count: int, rng: Generator) -> Floats:
        if not self.laws:
            raise TypeError(
                f"{self.name} must be a law, or a dict of them, for this method to draw from"
            )
        sizes = {
            key: shape[: len(shape) - len(self.laws[key]._event)]
            for key, shape in form.shapes.items()
        }
        parts = [
            self.laws[key].sample((count, *size), rng=rng).reshape(count, -1)
            for key, size in sizes.items()
        ]
        return np.hstack(parts, dtype=np.float64)


class Model:
    def __init__(
        self,
        log_likelihood: Callable[..., Any],
        prior: Any,
        init: Any,
        sample: Sample | None,
        compile: bool | None,
        threads: int,
    ) -> None:
        validate.function(log_likelihood, "log_likelihood")
        self._likelihood, self.prior = log_likelihood, Density(prior, "prior")
        self._compile, self._threads = compile, threads
        self._init = self._start(sample) if init is None else self._within_prior(init)
        self.layout = layout = Layout(self._init, "init")
        layout.check_signature(log_likelihood, "log_likelihood")
        whole = frozenset(
            key for key, law in self.prior.laws.items() if getattr(law, "_counts", law.discrete)
        )
        self.form = Form({p.name: p.shape for p in layout.parameters}, layout.named, whole)
        self.prior.check(self.form)
        self.recipes: list[Recipe] = []

    def _within_prior(self, init: Any) -> Any:
        def own(key: str, value: Any) -> Any:
            law = self.prior.laws.get(key)
            is_bare = law and not law.discrete and not isinstance(value, Constraint)
            return constrained(law, value) if law and is_bare else value

        return (
            {key: own(key, x) for key, x in init.items()}
            if isinstance(init, Mapping)
            else own("x", init)
        )

    def starts(self) -> Floats:
        """Unconstrained: the start, and if the prior is made of laws, some draws of it."""
        points = self.layout.flatten(self._init, "init")[None]
        if self.prior.laws:
            points = np.vstack([points, self.prior.draw(self.form, 200, Generator(0))])
        with np.errstate(all="ignore"):
            u = np.array([self.layout.unconstrain(point) for point in points])
        return np.compress(np.isfinite(u).all(axis=1), u, axis=0)

    def _start(self, sample: Sample | None) -> Any:
        laws, values = self.prior.laws, {}
        if sample:
            self.prior.check(sample.form)
            values = sample.form._replace(named=True, whole=frozenset()).value(
                sample.points.mean(axis=0)
            )
        elif not laws:
            raise TypeError("where prior is a function, give init or sample")
        for key, law in laws.items():
            if key not in values:
                typical = (
                    law.ppf(0.5)
                    if isinstance(law, dist.Univariate)
                    else law.sample(64, rng=0).mean(axis=0)
                )
                if isinstance(law, dist.Univariate) and not law.discrete:
                    # A vague prior's median may lie at the edge of the floats.
                    (low, high), size = law.support(), np.abs(typical)
                    is_wild = (low == 0) & (high == math.inf) & ((size > 1e20) | (size < 1e-20))
                    typical = np.where(is_wild, 1.0, typical)[()]
                values[key] = law.mean() if isinstance(law, dist.Beta) else typical
            values[key] = values[key] if law.discrete else constrained(law, values[key])
        return values if self.prior.named or list(values) != ["x"] else values["x"]

    def points_of(self, sample: Sample) -> Floats:
        if dict(sample.form.shapes) != dict(self.form.shapes):
            raise ValueError(
                f"sample has the shapes {dict(sample.form.shapes)}, and the parameters "
                f"{dict(self.form.shapes)}"
            )
        values = sample.form._replace(named=True).value(sample.points)
        return np.hstack(
            [values[key].reshape(len(sample.points), -1) for key in self.form.shapes],
            dtype=np.float64,
        )

    def _log_likelihood(self, flat: Any, adopt: Adopt) -> Any:
        return validate.one_number(self.form.call(adopt(self._likelihood), flat), "log_likelihood")

    def _log_joint(self, flat: Any, adopt: Adopt) -> Any:
        prior = self.prior.log_density(self.form, flat, adopt)
        if not is_symbolic(prior) and prior == -math.inf:
            return prior
        return np.where(prior == -math.inf, prior, prior + self._log_likelihood(flat, adopt))[()]

    def _batched(self, body: Callable[[Any, Adopt], Any], name: str) -> Callable[[Floats], Floats]:
        recipe = Recipe(lambda x, _, adopt: body(x, adopt), self.form.size, 1, name, self._compile)
        self.recipes.append(recipe)
        return lambda points: checked_logs(recipe, points, name, self._threads)

    def likelihood(self) -> Callable[[Floats], Floats]:
        return self._batched(self._log_likelihood, "log_likelihood")

    def joint(self) -> Callable[[Floats], Floats]:
        return self._batched(self._log_joint, "log_likelihood or prior")

    def other(self, density: Density) -> Callable[[Floats], Floats]:
        density.check(self.form)
        return self._batched(functools.partial(density.log_density, self.form), density.name)

    @functools.cached_property
    def smooth(self) -> Smooth:
        """The joint density of the data and the unconstrained coordinates."""
        if any(law.discrete for law in self.prior.laws.values()):
            raise ValueError(
                "with a discrete prior, method must be 'prior' or 'harmonic', or be given a weight"
            )

        def body(u: Any, adopt: Adopt) -> Any:
            parts, log_jacobian = self.layout.constrain(u)
            far = abs(log_jacobian) > _EDGE
            try:
                value = self._log_joint(np.concatenate(parts), adopt) + log_jacobian
            except ValueError:
                if is_symbolic(u) or not far:
                    raise
                return -math.inf
            return np.where(far & np.logical_not(value < math.inf), -math.inf, value)[()]

        starts = (
            u for u in self.starts() if np.isfinite(rehearse(lambda u, _, adopt: body(u, adopt), u))
        )
        start = next(starts, self.layout.unconstrain(self.layout.flatten(self._init, "init")))
        smooth = Smooth(body, start, "log_likelihood or prior", self._compile)
        self.recipes.append(smooth.recipe)
        return smooth

    def unconstrained(self, points: Floats) -> Floats:
        if not any(p.constraint for p in self.layout.parameters):
            return points
        with np.errstate(all="ignore"):
            u = np.array([self.layout.unconstrain(point) for point in points])
        if not (finite := np.isfinite(u).all(axis=1)).all():
            raise ValueError(
                f"sample must lie inside the support, not at "
                f"{self.layout.describe(points[finite.argmin()])}"
            )
        return u
