"""A joint law that is known only by its full conditionals."""

import functools
import inspect
import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from .. import _validate as validate
from .. import dist
from .._constraints import Constraint
from .._form import Form
from .._landscape import Batched
from .._recipe import Recipe, as_it_is
from .._trace import Adopt, is_symbolic
from .._transforms import Box
from .._validate import Floats
from ..dist._equivalents import equivalent
from ..dist._foreign import as_law, is_law, log_density
from ..integrate._totals import counts_with_mass, log_box_integral, log_integral
from ..reference.philox import Call

_MOST_VALUES = 1 << 22
_TESTS = 32
_SUPPORT = (
    "the support of each of conditionals must not depend on the other variables, and no chance may "
    "round to 0 or 1; a more central init may help"
)


class Conditionals:
    """A point is a row of all the variables, flattened in order."""

    def __init__(self, functions: Any, init: Any, compile: bool | None) -> None:
        if not (
            isinstance(functions, Mapping)
            and len(functions) > 1
            and all(map(callable, functions.values()))
        ):
            raise TypeError(
                "conditionals must be a dict of two or more functions, by their variables' names"
            )
        if not isinstance(init, Mapping) or set(init) != set(functions):
            raise ValueError(f"init must be a dict with the keys {list(functions)}")
        self.names: list[str] = list(functions)
        self._functions, self.compile = functions, compile
        self._needs = {name: self._arguments(name) for name in functions}
        values = {
            name: x._value
            if isinstance(x := init[name], Constraint)
            else validate.finite(x, f"init[{name!r}]")
            for name in functions
        }
        self.form = Form({name: x.shape for name, x in values.items()}, True)
        self.start: Floats = self.form.flat(values, "init")
        self.columns = self.form._replace(whole=frozenset(functions)).value(
            np.arange(self.form.size)
        )
        self.columns = {name: np.ravel(places) for name, places in self.columns.items()}
        given = {
            name: np.asarray(getattr(init[name], "_value", init[name]))[()] for name in functions
        }
        first = {
            name: functions[name](**{key: given[key] for key in self._needs[name]})
            for name in functions
        }
        self.laws = {
            name: as_law(equivalent(x), f"conditionals[{name!r}]")
            for name, x in first.items()
            if is_law(x) or not callable(x)
        }
        self.form = self.form._replace(
            whole=frozenset(
                name for name, law in self.laws.items() if getattr(law, "_counts", law.discrete)
            )
        )
        self.low, self.high = np.concatenate(
            [self._bounds(name, init[name]) for name in functions], axis=1
        )
        self.recipes = {name: self._recipe(name) for name in functions}
        for name in functions:
            if not np.isfinite(self.recipes[name].plain(self.start)[0]):
                raise ValueError(f"conditionals[{name!r}] must be positive at init")
        self._check_agreement()
        self._check_zeros()

    def _arguments(self, name: str) -> list[str]:
        others = [other for other in self._functions if other != name]
        parameters = inspect.signature(self._functions[name]).parameters.values()
        needs = [p.name for p in parameters if p.name in others or p.default is p.empty]
        if unknown := set(needs) - set(others):
            raise ValueError(
                f"conditionals[{name!r}] takes {unknown.pop()!r}, and may take only {others}"
            )
        return needs

    def _bounds(self, name: str, start: Any) -> Floats:
        law, shape = self.laws.get(name), self.form.shapes[name]
        if law and law._batch + law._event != shape:
            raise ValueError(
                f"conditionals[{name!r}] must give a law of the shape {shape}, as in init"
            )
        if isinstance(start, Constraint) and isinstance(box := start._transform, Box):
            return np.array([box.low, box.high])
        ends = law.support() if isinstance(law, dist.Univariate) else (-math.inf, math.inf)
        if isinstance(law, dist.Multinomial):
            ends = 0, np.asarray(law._n)[..., None]
        return np.array([np.broadcast_to(end, shape).ravel() for end in ends])

    def given(self, name: str, flat: Any, adopt: Adopt = as_it_is) -> Any:
        values = self.form.value(flat)
        return adopt(self._functions[name])(**{key: values[key] for key in self._needs[name]})

    def term(self, name: str, flat: Any, adopt: Adopt) -> Any:
        """The log of one conditional at one point."""
        law, value = self.given(name, flat, adopt), self.form.value(flat)[name]
        return (
            np.sum(log_density(law, value))
            if name in self.laws
            else validate.one_number(law(value), name)
        )

    def _recipe(self, name: str) -> Recipe:
        def body(flat: Any, _: Any, adopt: Adopt) -> Any:
            try:
                return self.term(name, flat, adopt)
            except ValueError:
                # Far out, parameters overflow. Compiled laws then give NaN.
                if is_symbolic(flat) or np.all(
                    (abs(flat) < 1e15) & ((abs(flat) > 1e-15) | (flat == 0))
                ):
                    raise
                return math.nan

        return Recipe(
            body, self.form.size, 1, f"conditionals[{name!r}]", self.compile, forgiving=True
        )

    @property
    def engine(self) -> str:
        return min(recipe.engine for recipe in self.recipes.values())

    def log(self, name: str, points: Floats) -> Floats:
        return self.recipes[name].at(points)[:, 0]

    def at(self, names: Sequence[str], values: Any, base: Floats | None = None) -> Floats:
        """Points that differ from ``base``, by default the start, in these variables."""
        return _placed(self.start if base is None else base, self.places(names), values)

    def places(self, names: Sequence[str]) -> Any:
        return np.concatenate([self.columns[name] for name in names])

    def inside(self, function: Batched, points: Floats) -> Floats:
        """``function``, which is called only within the bounds, and is minus infinity elsewhere."""
        counts = points[:, self.places([*self.form.whole])] if self.form.whole else points[:, :0]
        within = np.all((self.low <= points) & (points <= self.high), axis=1) & np.all(
            counts % 1 == 0, axis=1
        )
        values = np.full(len(points), -math.inf)
        values[within] = function(points[within])
        return values

    def log_ratio(self, above: str, below: str, points: Floats) -> Floats:
        def ratio(points: Floats) -> Floats:
            first, values = self.log(above, points), np.full(len(points), -math.inf)
            some = first != -math.inf
            with np.errstate(invalid="ignore"):
                values[some] = first[some] - self.log(below, points[some])
            return _resolved(values, abs(first))

        return self.inside(ratio, points)

    def log_joint(self, points: Floats, order: Sequence[str] = ()) -> Floats:
        """Relative to the start, from which it changes one variable at a time (Besag 1974)."""

        def telescope(points: Floats) -> Floats:
            largest = np.zeros(len(points))
            total, here = np.zeros(len(points)), np.tile(self.start, (len(points), 1))
            for name in order or self.names:
                some = total != -math.inf
                before = self.log(name, here[some])
                here[:, self.columns[name]] = points[:, self.columns[name]]
                with np.errstate(invalid="ignore"):
                    total[some] += self.log(name, here[some]) - before
                largest[some] = np.fmax(largest[some], abs(before))
            return _resolved(total, largest)

        return self.inside(telescope, points)

    def _check_agreement(self) -> None:
        points = np.tile(self.start, (_TESTS, 1))
        for name in self.names:
            own = self.columns[name]
            if law := self.laws.get(name):
                points[:, own] = np.reshape(
                    law.sample((_TESTS, *law._batch), rng=own[0]), (_TESTS, -1)
                )
            else:
                room = np.minimum(
                    np.minimum(self.start - self.low, self.high - self.start), 1 + abs(self.start)
                )
                points[:, own] += (
                    0.3
                    * room[own]
                    * np.sin(np.arange(1, _TESTS * len(own) + 1) ** 2.0).reshape(_TESTS, -1)
                )
        points = points[
            np.all(((self.low < points) & (points < self.high)) | self._is_count, axis=1)
        ]
        with np.errstate(all="ignore"):
            forth, back = self.log_joint(points), self.log_joint(points, self.names[::-1])
            if not np.isfinite(forth + back).all():
                raise ValueError(_SUPPORT)
        size = sum(abs(self.log(name, points)) for name in self.names)
        if np.any(abs(forth - back) > 1e-7 * (1 + size)):
            raise ValueError(
                f"no joint law has these conditionals: they disagree by "
                f"{np.max(abs(forth - back)):.2g} in its logarithm"
            )

    def _check_zeros(self) -> None:
        """A count that is impossible at the start must not become possible after its own effect."""
        for name in sorted(self.form.whole) if len(self.names) == 2 else ():
            other, places = self.pair(name), self.columns[name]
            if len(places) > 1 or other not in self.laws:
                continue
            ends = [x for x in (self.low[places[0]], self.high[places[0]]) if math.isfinite(x)]
            for point in self.at([name], ends):
                if (
                    self.log(name, point[None])[0] == -math.inf
                    and self.log(other, point[None])[0] > -math.inf
                ):
                    effect = as_law(self.given(other, point), other).sample(rng=0)
                    if self.log(name, self.at([other], [effect], point))[0] > -math.inf:
                        raise ValueError(_SUPPORT)

    def inwards(self, points: Floats) -> Floats:
        """On a bound two conditionals may both vanish, while their ratio has a limit."""
        edge = ((points == self.low) | (points == self.high)) & ~self._is_count
        return np.where(edge, points + 1e-13 * (self.start - points), points)

    @functools.cached_property
    def _is_count(self) -> Any:
        return np.concatenate(
            [np.full(len(self.columns[name]), name in self.form.whole) for name in self.names]
        )

    def sampler(self, name: str) -> Callable[[Floats, Call, int], Floats]:
        """Draws one variable at each point, or so many times at one."""
        if name not in self.laws:
            raise TypeError(
                f"conditionals[{name!r}] must return a law, so that it can be drawn from"
            )

        def body(flat: Any, rng: Any, adopt: Adopt) -> Any:
            return np.reshape(
                as_law(equivalent(self.given(name, flat, adopt)), name).sample(rng=rng), -1
            )

        label = f"conditionals[{name!r}]"
        recipe = self.recipes[f"{name} "] = Recipe(
            body, self.form.size, len(self.columns[name]), label, self.compile
        )

        def draw(points: Floats, call: Call, count: int) -> Floats:
            drawn = recipe(list(points.T.copy()), call, count, validate.threads(None))
            if not (finite := np.isfinite(drawn).all(axis=1)).all():
                recipe.plain(
                    points[min(int(finite.argmin()), len(points) - 1)], call, int(finite.argmin())
                )
                raise ValueError(f"{label} gave a draw that is not finite")
            return drawn

        return draw

    def values_of(self, places: Any, log_function: Batched, base: Floats) -> tuple[Floats, Floats]:
        """The whole numbers that these columns can take, and the function at each."""
        low, high = self.low[places], self.high[places]
        if len(places) == 1:
            found = counts_with_mass(
                lambda x: log_function(_placed(base, places, x)), low[0], high[0], base[places[0]]
            )
            if found:
                return found[0][:, None], found[1]
        elif np.prod(high - low + 1) <= _MOST_VALUES:
            values = np.indices((high - low + 1).astype(int)).reshape(len(places), -1).T + low
            return values, log_function(_placed(base, places, values))
        raise ValueError("the conditionals have too many values to sum, or no proper joint law")

    def log_total(
        self, log_function: Batched, names: Sequence[str], base: Floats
    ) -> tuple[float, float]:
        """The log of the sum or integral over these variables, and its error."""
        if unfit := [name for name in names if name in self.laws and not self._is_box(name)]:
            raise ValueError(
                f"{unfit[0]!r} cannot be summed or integrated over, with its "
                f"{self.laws[unfit[0]]!r}"
            )
        places = self.places(names)
        counts, reals = places[self._is_count[places]], places[~self._is_count[places]]
        errors = [0.0]

        def integrated(points: Floats) -> Floats:
            found = np.reshape(
                [self._log_integral(log_function, reals, point) for point in points], (-1, 2)
            )
            errors.append(found[:, 1].max())
            return found[:, 0]

        inner = integrated if reals.size else log_function
        logs = self.values_of(counts, inner, base)[1] if counts.size else inner(base[None])
        if np.isnan(logs).any() or logs.max() == math.inf:
            raise ValueError(
                "the conditionals have no proper joint law, or are undefined within its support"
            )
        return float(np.logaddexp.reduce(logs)), max(errors)

    def _is_box(self, name: str) -> bool:
        law = self.laws[name]
        if isinstance(law, dist.Univariate):
            return law.discrete == (name in self.form.whole)
        return isinstance(law, dist.MultivariateNormal | dist.MultivariateT | dist.Multinomial)

    def _log_integral(
        self, log_function: Batched, places: Any, base: Floats
    ) -> tuple[float, float]:
        def along(values: Floats) -> Floats:
            return log_function(_placed(base, places, values))

        if len(places) == 1:
            return log_integral(along, self.low[places[0]], self.high[places[0]], base[places[0]])
        return log_box_integral(along, self.low[places], self.high[places], base[places])

    def pair(self, name: str) -> str:
        """The other of two variables."""
        if len(self.names) != 2:
            raise ValueError("this method takes the conditionals of two variables")
        return next(itertools.filterfalse(name.__eq__, self.names))


def _resolved(differences: Floats, terms: Floats) -> Floats:
    """NaN where two logs were so large that their difference is mostly rounding."""
    return np.where(terms > 1e11 * (1 + abs(differences)), np.nan, differences)


def _placed(base: Floats, places: Any, values: Any) -> Floats:
    points = np.tile(base, (len(values), 1))
    points[:, places] = np.reshape(values, (len(values), len(places)))
    return points
