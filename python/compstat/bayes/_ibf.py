"""Marginal and joint densities from conditional ones (Tan, Tian and Ng 2010)."""

import functools
import math
from collections.abc import Callable, Mapping
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from .. import _validate as validate
from .._sample import Sample
from .._validate import Floats
from ..integrate import Estimate
from ..integrate._constants import mean_of_logs
from ..integrate._proposals import Proposal
from ..integrate._stream import Plan
from ..random._generator import Seed
from ._conditionals import Conditionals
from ._ibf_sample import exact_draws

Method = Literal[
    "function", "point", "sampling", "harmonic", "weighted", "importance", "rao-blackwell"
]

# What each method takes.
_OPTIONS = {
    "function": (),
    "point": (),
    "sampling": (),
    "harmonic": ("draws", "rng"),
    "weighted": ("draws", "rng", "weight"),
    "importance": ("draws", "rng", "weight"),
    "rao-blackwell": ("draws", "rng", "sample"),
}
_REMEDY = "Use method='function' or 'point', or a weight with lighter tails."


def inverse_bayes(
    conditionals: Mapping[str, Callable[..., Any]],
    points: Mapping[str, ArrayLike],
    *,
    init: Mapping[str, Any],
    method: Method | None = None,
    weight: Any = None,
    sample: Any = None,
    draws: int | None = None,
    rng: Seed = None,
    compile: bool | None = None,
) -> Estimate:
    """The density of some variables at ``points``, from the law of each variable given the others.

    Parameters
    ----------
    conditionals
        For each variable, a function that takes others by name and returns its law. No support may
        depend on the other variables. For the first and third methods, the variable of interest may
        instead get a function: its log density, up to a constant.
    points
        Values of one variable, for its marginal density; or of several, for their joint one.
    init
        A value of each variable, where all the conditionals are positive. A constraint on it gives
        the support where no law does.
    method
        For the density f(x), where y is the other variable and y0 its value in ``init``:

        - ``"function"``: f(x | y0) / f(y0 | x), over its integral. This one takes any number of
          variables, and is the default unless x is a vector and y is not.
        - ``"point"``: one over the integral in y of f(y | x) / f(x | y).
        - ``"sampling"``: f(x | y0) / f(y0 | x) itself, which is not normalised.
        - ``"harmonic"``: the harmonic mean of f(x | y) over draws of y given x.
        - ``"weighted"``: the same, with the terms multiplied by the law ``weight`` over f(y).
        - ``"importance"``: one over the mean of f(y | x) / (f(x | y) f(y)), drawing from
          ``weight``.
        - ``"rao-blackwell"``: the mean of f(x | y) over ``sample``, draws of y. By default they
          come from ``ibf_sample``.

    Raises
    ------
    ValueError
        If no joint law has these conditionals, or it is not proper.

    Examples
    --------
    >>> from compstat.dist import Normal
    >>> normal = {"x": lambda y: Normal(0.6 * y, 0.8), "y": lambda x: Normal(0.6 * x, 0.8)}
    >>> cs.bayes.inverse_bayes(normal, {"x": [0, 1]}, init={"x": 0, "y": 0}).value.round(6)
    array([0.398942, 0.241971])
    """
    plan = Plan(draws, None, rng, compile, None)
    joint = Conditionals(conditionals, init, plan.compile)
    kept, values, shape = _points(joint, points)
    rest = [name for name in joint.names if name not in kept]
    is_pair = len(kept) == len(rest) == 1
    chosen = method or (
        "point"
        if is_pair and len(joint.places(kept)) > 1 == len(joint.places(rest))
        else "function"
    )
    validate.choice(chosen, "method", _OPTIONS)
    given = {"weight": weight, "sample": sample, "draws": draws, "rng": rng}
    validate.unused(
        f"to method={chosen!r}", **{k: x for k, x in given.items() if k not in _OPTIONS[chosen]}
    )
    if "weight" in _OPTIONS[chosen] and weight is None:
        raise TypeError(f"method={chosen!r} needs weight")
    if sample is not None:
        validate.unused("to a sample", draws=draws, rng=rng)
    if chosen != "function" and not is_pair:
        raise ValueError(f"method={chosen!r} gives the marginal density of one of two variables")
    at, count = joint.inwards(joint.at(kept, values)), 0
    if not is_pair:
        logs, errors = _of_several(joint, at, rest)
    elif needed := [
        x
        for x in (rest if chosen in ("function", "sampling") else joint.names)
        if x not in joint.laws
    ]:
        raise TypeError(f"method={chosen!r} needs conditionals[{needed[0]!r}] to return a law")
    elif chosen in ("function", "sampling"):
        log_marginal, error = _marginal(joint, kept[0], normalize=chosen == "function")
        logs, errors = log_marginal(at), error
    else:
        one = (
            _pointwise(joint, kept[0])
            if chosen == "point"
            else _Simulated(joint, kept[0], chosen, plan, weight, sample)
        )
        possible = joint.inside(lambda x: joint.log(kept[0], x), at) > -math.inf
        logs, errors = np.transpose(
            [
                one(point) if is_in else (-math.inf, 0.0)
                for point, is_in in zip(at, possible, strict=True)
            ]
        )
        count = getattr(one, "draws", 0)
    if np.isnan(logs).any():
        raise ValueError(
            f"the conditionals are undefined at the point "
            f"{validate.show(values[np.isnan(logs).argmax()])}"
        )
    density = np.exp(logs)
    return Estimate(
        value=density.reshape(shape)[()],
        standard_error=(density * errors).reshape(shape)[()],
        draws=count,
        engine=joint.engine,
    )


def _points(joint: Conditionals, points: Any) -> tuple[list[str], Floats, tuple[int, ...]]:
    if not (isinstance(points, Mapping) and points and set(points) <= set(joint.names)):
        raise ValueError(f"points must be a dict with some of the keys {joint.names}")
    arrays, leads = (
        {name: validate.finite(x, f"points[{name!r}]") for name, x in points.items()},
        [],
    )
    for name, array in arrays.items():
        own = joint.form.shapes[name]
        if array.shape[max(array.ndim - len(own), 0) :] != own or not array.size:
            raise ValueError(f"points[{name!r}] must hold values of the shape {own}")
        leads.append(array.shape[: array.ndim - len(own)])
    try:
        shape = np.broadcast_shapes(*leads)
    except ValueError:
        raise ValueError(f"points must broadcast together, and have the shapes {leads}") from None
    parts = [
        np.broadcast_to(x, shape + joint.form.shapes[name]).reshape(math.prod(shape), -1)
        for name, x in arrays.items()
    ]
    return list(arrays), np.hstack(parts), shape


def _marginal(
    joint: Conditionals, name: str, *, normalize: bool = True
) -> tuple[Callable[[Floats], Floats], float]:
    """The log density of one of two variables, as a function of whole points; and its error."""

    def ratio(points: Floats) -> Floats:
        return joint.log_ratio(
            name, joint.pair(name), joint.at([name], points[:, joint.columns[name]])
        )

    log_total, error = joint.log_total(ratio, [name], joint.start) if normalize else (0.0, 0.0)
    return lambda points: ratio(points) - log_total, error


def _of_several(joint: Conditionals, at: Floats, rest: list[str]) -> tuple[Floats, Any]:
    first, last = sorted(
        joint.names, key=lambda name: (len(joint.columns[name]), name in joint.laws)
    )[:2]
    if len(joint.names) == 2 and last in joint.laws:
        log_marginal, error = _marginal(joint, first)
        logs = log_marginal(at)
        logs[logs > -math.inf] += joint.inside(lambda x: joint.log(last, x), at[logs > -math.inf])
        return logs, error
    # One conditional integrates to one, which saves its dimensions.
    last = max(joint.names, key=lambda name: (name in joint.laws, len(joint.columns[name])))

    def without(name: str, points: Floats) -> Floats:
        points = points.copy()
        points[:, joint.columns[name]] = joint.start[joint.columns[name]]
        logs = joint.log_joint(points)
        logs[logs > -math.inf] -= joint.log(name, points[logs > -math.inf])
        return logs

    def total(names: list[str], base: Floats) -> tuple[float, float]:
        free = last if last in names else next((name for name in names if name in joint.laws), None)
        function: Any = joint.log_joint
        if free is not None and free in joint.laws:
            function, names = functools.partial(without, free), [x for x in names if x != free]
        return joint.log_total(function, names, base) if names else (function(base[None])[0], 0.0)

    log_total, error = total(joint.names, joint.start)
    possible = joint.log_joint(at) != -math.inf
    logs, errors = np.transpose(
        [
            total(rest, x) if is_in else (-math.inf, 0.0)
            for x, is_in in zip(at, possible, strict=True)
        ]
    )
    return logs - log_total, errors + error


def _pointwise(joint: Conditionals, name: str) -> Callable[[Floats], tuple[float, float]]:
    other = joint.pair(name)

    def at(point: Floats) -> tuple[float, float]:
        log_total, error = joint.log_total(
            lambda x: joint.log_ratio(other, name, x), [other], point
        )
        return -log_total, error

    return at


class _Simulated:
    """The log density of a point and its error, from draws of the other variable."""

    def __init__(
        self, joint: Conditionals, name: str, method: str, plan: Plan, weight: Any, sample: Any
    ) -> None:
        self._joint, self._name, self._other, self._method = joint, name, joint.pair(name), method
        self.draws, self._call, self._sample = plan.draws, (plan.key, 1, 0), None
        validate.fits_in_memory(64 * plan.draws * joint.form.size, "draws")
        shape = joint.form.shapes[self._other]
        if weight is not None:
            self._weight, self._log_other = (
                Proposal(weight, "weight"),
                _marginal(joint, self._other)[0],
            )
            if np.shape(self._weight.example) != shape:
                raise ValueError(f"weight must be a law of the shape {shape}")
        if method == "importance":
            self._fixed = self._weight.draw(plan.draws, plan.generator(0))
        elif sample is not None:
            named = hasattr(sample, "shapes") or isinstance(sample, Mapping)
            self._sample = Sample(sample, "sample")
            values = self._sample.form._replace(named=True).value(self._sample.points)
            self._fixed = values.get(
                self._other if named and len(values) > 1 else next(iter(values))
            )
            if np.shape(self._fixed)[1:] != shape or self._fixed is None:
                raise ValueError(f"sample must hold draws of {self._other!r}, of the shape {shape}")
            self.draws = len(self._fixed)
        elif method == "rao-blackwell":
            self._fixed = exact_draws(joint, None, plan)[:, joint.columns[self._other]]
        else:
            self._draw = joint.sampler(self._other)

    def __call__(self, point: Floats) -> tuple[float, float]:
        joint, name, other, method = self._joint, self._name, self._other, self._method
        drawn = (
            self._draw(point[None], self._call, self.draws)
            if method in ("harmonic", "weighted")
            else self._fixed
        )
        points = joint.at([other], drawn, point)
        if method == "importance":
            with np.errstate(invalid="ignore"):
                logs = joint.log_ratio(other, name, points) - self._log_other(points)
            if np.isnan(logs).any():
                raise ValueError(f"weight must lie within the support of {other!r}")
        else:
            logs = joint.log(name, points) * (1 if method == "rao-blackwell" else -1)
        if method == "weighted":
            logs += self._weight.log_density(drawn) - self._log_other(points)
        log_mean, shares = mean_of_logs(logs, _REMEDY, is_bounded=method == "rao-blackwell")
        variance = (
            self._sample.variance_of_mean(shares)
            if self._sample
            else shares.var(ddof=1) / len(shares)
        )
        return log_mean * (1 if method == "rao-blackwell" else -1), math.sqrt(variance)
