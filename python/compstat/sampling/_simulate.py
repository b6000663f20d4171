"""Draws by running the user's own recipe: stochastic representations and conditional sampling."""

import dataclasses
import graphlib
import inspect
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from .. import _backend
from .. import _validate as validate
from .._driver import drive, ranges
from .._errors import announce_fallback
from .._ranges import numbers
from .._trace import Adopt, UntraceableError, guard, record
from ..dist._foreign import as_law, as_univariate
from ..random._generator import Seed
from ..random._point import PointGenerator
from ..reference.program import RaisingPathError
from ._draws import Draws, unnamed
from ._job import Job, refuse_nan

_NO_INPUT = [np.zeros(1)]


def simulate(
    function: Callable[[Any], Any],
    draws: int,
    *,
    rng: Seed = None,
    compile: bool | None = None,
    threads: int | None = None,
    progress: bool | None = None,
) -> Draws:
    """Run ``function(rng)`` once for each draw.

    The function draws from its argument as from a ``Generator``, or passes it to the ``sample``
    of a law. It is traced with those draws, so it runs in Rust, on all cores. It returns a number,
    an array, or a dict of them.

    Examples
    --------
    >>> def scaled_mixture(rng):
    ...     return rng.normal() / np.sqrt(rng.chisquare(5) / 5)
    >>> print(cs.sampling.simulate(scaled_mixture, 100_000, rng=1).draws.var().round(1))
    1.7
    """
    validate.function(function, "function")
    return Simulation(
        lambda rng, adopt: adopt(function)(rng),
        "function",
        Job(draws, rng, compile, threads, progress),
    ).run()


def conditional(
    steps: Mapping[str, Callable[..., Any]],
    draws: int,
    *,
    rng: Seed = None,
    compile: bool | None = None,
    threads: int | None = None,
    progress: bool | None = None,
) -> Draws:
    """Draw each variable from its law given the ones before it.

    ``steps[name]`` takes by name the variables that it depends on, and ``rng`` if it draws. It
    returns a value, or a law to draw one from. The order of the steps follows from those names.

    Examples
    --------
    >>> steps = {"y": lambda x: cs.dist.Exponential(rate=x), "x": lambda rng: rng.uniform(1, 3)}
    >>> cs.sampling.conditional(steps, 1000, rng=1)["y"].shape
    (1000,)
    """
    if (
        not (isinstance(steps, Mapping) and steps and all(map(callable, steps.values())))
        or "rng" in steps
    ):
        raise TypeError("steps must be a dict of functions, by the names of their variables")
    needs = {}
    for name, step in steps.items():
        parameters = inspect.signature(step).parameters.values()
        needs[name] = [
            p.name for p in parameters if p.name in (*steps, "rng") or p.default is p.empty
        ]
        if unknown := set(needs[name]) - {*steps, "rng"}:
            raise ValueError(f"steps[{name!r}] takes {unknown.pop()!r}, which no step draws")
    try:
        order = [name for name in graphlib.TopologicalSorter(needs).static_order() if name != "rng"]
    except graphlib.CycleError as cycle:
        raise ValueError(
            f"steps depend on each other in a circle: {' -> '.join(cycle.args[1])}"
        ) from None

    def recipe(rng: Any, adopt: Adopt) -> Any:
        known = {"rng": rng}
        for name in order:
            value = adopt(steps[name])(**{need: known[need] for need in needs[name]})
            known[name] = (
                as_law(value, name).sample(rng=rng)
                if hasattr(value, "logpdf") or hasattr(value, "rvs")
                else value
            )
        return {name: known[name] for name in steps}

    return Simulation(recipe, "steps", Job(draws, rng, compile, threads, progress)).run()


def many_to_one(
    log_density: Callable[[Any], Any],
    draws: int,
    *,
    image: Any,
    roots: Sequence[Callable[[Any], Any]],
    rng: Seed = None,
    compile: bool | None = None,
    threads: int | None = None,
) -> Draws:
    """Draw x where G(x) has a law that is easy to draw from, but G is not one to one.

    A draw y of the law ``image`` gives the candidates ``roots[i](y)``, the solutions of G(x) = y.
    One is chosen in proportion to the density there times the root's absolute slope (Michael,
    Schucany and Haas 1976).
    """
    job, law = Job(draws, rng, compile, threads), as_univariate(image, "image")
    if not isinstance(roots, Sequence) or not roots or law._batch:
        raise TypeError("roots must be a list of functions, and image one law")
    middle = law.ppf(0.5)
    inverses = [job.evaluator(root, middle, f"roots[{i}]") for i, root in enumerate(roots)]
    example = inverses[0](np.array([middle]))
    refuse_nan(abs(example), [middle], "a root")
    density = job.evaluator(log_density, example[0])

    def propose(count: int) -> Any:
        y = law.sample(count, rng=job.rng)
        points, slopes = np.transpose([inverse.with_slopes(y) for inverse in inverses], (1, 0, 2))
        flat = points.ravel()
        refuse_nan(abs(flat), np.tile(y, len(roots)), "a root")
        weights = refuse_nan(density(flat), flat).reshape(points.shape) + np.log(abs(slopes))
        best = np.argmax(weights + job.rng.gumbel(size=points.shape), axis=0)
        return points[best, np.arange(count)]

    return job.collect(propose, density, exact=all(inverse.has_slopes for inverse in inverses))


class Simulation:
    """``recipe(rng, adopt)`` makes one draw. Draw i is element i of one call."""

    def __init__(self, recipe: Callable[[Any, Adopt], Any], name: str, job: Job) -> None:
        self._recipe, self._name, self._job = recipe, name, job
        self._call = job.rng._next_call()
        with np.errstate(all="ignore"):
            first = recipe(PointGenerator.at(self._call, 0), lambda function: function)
        self._named = isinstance(first, Mapping)
        values = first if self._named else {"x": first}
        self._shapes = {
            key: np.shape(numbers(value, f"the result of {name}")) for key, value in values.items()
        }
        self._size = sum(map(math.prod, self._shapes.values()))
        if not self._size:
            raise ValueError(f"{name} must return at least one number")
        validate.fits_in_memory(8 * job.draws * self._size, "draws")
        self._counts = all(np.asarray(value).dtype.kind in "biu" for value in values.values())

    def run(self) -> Draws:
        if self._job.compile is not False:
            try:
                return self._compiled()
            except UntraceableError as error:
                announce_fallback(self._name, error, self._job.compile)

        def work(out: Any, start: int) -> None:
            for element, row in enumerate(out, start):
                row[:] = self._plain(element)

        return self._filled(work, 0, _backend.engine(is_compiled=False))

    def _flat(self, result: Any) -> Any:
        values = result if isinstance(result, Mapping) else {"x": result}
        parts = {
            key: numbers(value, f"the result of {self._name}") for key, value in values.items()
        }
        if {key: np.shape(part) for key, part in parts.items()} != self._shapes:
            raise ValueError(f"{self._name} must return the same shapes every time, {self._shapes}")
        return np.concatenate([np.reshape(parts[key], -1) for key in self._shapes])

    def _plain(self, element: int) -> Any:
        with np.errstate(all="ignore"):
            return self._flat(
                self._recipe(PointGenerator.at(self._call, element), lambda function: function)
            )

    def _compiled(self) -> Draws:
        recording = record(
            lambda x, adopt: self._flat(self._recipe(PointGenerator.traced(x.tape), adopt)),
            1,
            (self._size,),
        )
        program = recording.program()

        def work(out: Any, start: int) -> None:
            program.simulate(self._call, start, _NO_INPUT, out)

        threads = validate.threads(self._job.threads) if _backend.active() == "rust" else 0
        try:
            work(first := np.empty((min(self._job.draws, 3), self._size)), 0)
            self._check(first, range(len(first)))
            return self._filled(work, threads, _backend.engine())
        except RaisingPathError as raising:
            element = raising.args[1]
        self._plain(element)
        raise UntraceableError("its compiled form raises where the function does not", "")

    def _check(self, out: Any, elements: Any) -> None:
        """The guard. A NaN may stand for an error, which the plain function then raises."""
        for element in elements:
            wanted = self._plain(int(element))
            scale = np.max(abs(out[:64]), axis=0, initial=0, where=np.isfinite(out[:64]))
            with np.errstate(all="ignore"):
                if not guard.agree(out[element], wanted, 1e-7 * np.fmax(abs(wanted), scale)):
                    raise UntraceableError(
                        f"draw {element} is {validate.show(wanted)} in Python and "
                        f"{validate.show(out[element])} when compiled",
                        "Draw from its rng argument alone, and keep no hidden state.",
                    )

    def _filled(self, work: Callable[[Any, int], None], threads: int, engine: str) -> Draws:
        total = self._job.draws
        out = np.empty((total, self._size))
        units = ranges(total, lambda start, stop: work(out[start:stop], start), threads)
        try:
            drive(units, threads=threads, progress=self._job.progress, label="simulating")
        except KeyboardInterrupt as interrupt:
            interrupt.partial = self._result(out[: units[0].done], engine)  # type: ignore[attr-defined]
            raise
        if engine != "callback":
            self._check(
                out,
                {
                    total - 1,
                    *out[:, :3].argmax(axis=0),
                    *out[:, :3].argmin(axis=0),
                    np.isnan(out).argmax() // self._size,
                },
            )
        return self._result(out, engine)

    def _result(self, out: Any, engine: str) -> Draws:
        if self._counts and np.all((out == np.floor(out)) & (abs(out) < 2.0**63)):
            out = out.astype(np.int64)
        draws = out if self._named else out.reshape(len(out), *self._shapes["x"])
        return dataclasses.replace(unnamed(draws, engine, len(out)), shapes=self._shapes)
