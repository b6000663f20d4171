"""Riemann sums whose nodes are random draws."""

import dataclasses
import math
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from .. import _validate as validate
from .._form import Form
from .._recipe import Recipe, joined, rehearse
from .._sample import Sample, checked_logs, log_density_of
from .._validate import Floats
from ..dist._base import Univariate
from ..dist._foreign import as_univariate, is_law
from ..random._generator import Generator, Seed
from ._estimate import Estimate
from ._stream import Plan, refuse_undefined, shaped

# The sum is also taken over parts of the draws, of two sizes, which shows its error.
_PARTS = 16
_QUARTERS = 4
_SUMS = _PARTS + _QUARTERS + 1
_SLAB = 1 << 17
_NUMBER = Form({"x": ()})

Slab = tuple[Floats, Any]
"""Increasing nodes, and the part that each is in."""


def riemann_sum(
    function: Callable[[Any], Any],
    density: Any,
    *,
    sample: Any = None,
    draws: int | None = None,
    standard_error: float | None = None,
    normalize: bool | None = None,
    low: float | None = None,
    high: float | None = None,
    rng: Seed = None,
    compile: bool | None = None,
    threads: int | None = None,
) -> Estimate:
    """The mean of a function of one number, as a Riemann sum over sorted draws.

    On a bounded support its error falls as 1/n, where an average's falls as the root of that
    (Philippe 1997). The sum misses the tails beyond the draws, so heavy ones spoil that. The
    standard error includes this bias. It is rough, and with light tails about three times too
    large.

    Parameters
    ----------
    density
        A law to draw from, in bounded memory; or, with a ``sample``, also its log density.
    sample
        Draws that are already there, as an array, ``Draws`` or a ``Fit``.
    draws, standard_error
        As for ``monte_carlo``.
    normalize
        Divide by the sum of the density alone, so that its constant does not matter. By default
        that is done unless it is a law.
    low, high
        Finite ends of the support, to be nodes too (Yakowitz, Krimmel and Szidarovszky 1978).

    Examples
    --------
    >>> round(cs.integrate.riemann_sum(np.sqrt, cs.dist.Beta(2, 1), rng=1).value, 3)
    0.8
    """
    plan = Plan(draws, standard_error, rng, compile, threads)
    validate.function(function, "function")
    is_named = is_law(density) or not callable(density)
    normalize = not is_named if normalize is None else validate.flag(normalize, "normalize")
    ends = [
        None if x is None else validate.bounded(x, name, -1e300, 1e300)
        for x, name in ((low, "low"), (high, "high"))
    ]
    if is_named and ((law := as_univariate(density, "density")).discrete or law._batch):
        raise ValueError("density must be one continuous law")
    if sample is not None:
        validate.unused("to a sample", draws=draws, standard_error=standard_error)
        nodes = Sample(sample, "sample").points
        if nodes.shape[1] != 1 or len(nodes) < 4 * _PARTS:
            raise ValueError(f"sample must hold at least {4 * _PARTS} draws of one number")
        order = np.argsort(nodes[:, 0], kind="stable")
        # Stretches of a chain are nearer to independent than interleaved draws.
        slabs = [(nodes[order, 0], order * _PARTS // len(order))]
        return _Sums(function, density, nodes[0], plan, normalize, ends).over(slabs)
    if not is_named:
        raise TypeError("density must be a law, unless a sample is given")
    validate.count(plan.draws, "draws", least=4 * _PARTS)
    sums = _Sums(function, law, np.ravel(law.ppf(0.5)), plan, normalize, ends)
    count, attempt = min(plan.draws, 4096) if plan.target else plan.draws, 0
    while True:
        result = sums.over(_sorted_draws(law, count, plan.generator(attempt)))
        if plan.target is None or plan.is_met(result.standard_error):
            return dataclasses.replace(result, reason="converged") if plan.target else result
        needed = 1.5 * count * np.max(result.standard_error) / plan.target
        if count == plan.draws or (needed > plan.draws and not plan.is_capped):
            return plan.missed(result)
        count, attempt = int(min(max(needed, 2 * count), 64 * count, plan.draws)), attempt + 1


def _sorted_draws(law: Univariate, count: int, rng: Generator) -> Iterator[Slab]:
    """Independent draws, made a slab of quantiles at a time."""
    slabs = -(-count // _SLAB)
    for slab in range(slabs):
        own = rng.binomial(count, 1 / (slabs - slab))
        shares, count = (slab + np.sort(rng.random(own)) + 2.0**-53) / slabs, count - own
        yield law.ppf(np.minimum(shares, 1 - 2.0**-53)), rng.integers(_PARTS, size=own)


class _Sums:
    def __init__(
        self,
        function: Any,
        density: Any,
        example: Floats,
        plan: Plan,
        normalize: bool,
        ends: list[float | None],
    ) -> None:
        self._threads, self._normalize, (self._low, self._high) = plan.threads, normalize, ends
        self._density = log_density_of(density, _NUMBER, "density", plan.compile)
        self._shape = Form.of(rehearse(lambda x, *_: function(x[0]), example), "function").shapes[
            "x"
        ]
        self._recipe = Recipe(
            lambda x, _, adopt: joined([adopt(function)(x[0])], "function"),
            1,
            math.prod(self._shape),
            "function",
            plan.compile,
        )
        ends = density.support() if is_law(density) else ends
        self._is_bounded = all(end is not None and math.isfinite(end) for end in ends)
        self._shift: float | None = None if normalize else 0.0

    def _heights(self, nodes: Floats) -> Any:
        """The function times the density, and the density."""
        logs = checked_logs(self._density, nodes[:, None], "density", self._threads)
        self._shift = float(logs.max()) if self._shift is None else self._shift
        values = self._recipe.at(nodes, self._threads)
        values[logs == -math.inf] = 0.0
        refuse_undefined(values, nodes, self._recipe, "function")
        return np.column_stack([values, np.ones(len(nodes))]) * np.exp(logs - self._shift)[:, None]

    def over(self, slabs: Iterable[Slab]) -> Estimate:
        sums, draws = np.zeros((_SUMS, self._recipe.outputs + 1)), 0
        # The last node of each part, and of the whole, with its heights.
        lasts: list[tuple[float, Floats] | None] = [None] * (_SUMS)
        for nodes, parts in slabs:
            if self._low is not None and nodes[0] < self._low:
                raise ValueError(f"low must not be above a draw, {nodes[0]}")
            if self._high is not None and nodes[-1] > self._high:
                raise ValueError(f"high must not be below a draw, {nodes[-1]}")
            heights = self._heights(nodes)
            if self._low is not None and not draws:
                lasts = [(self._low, self._heights(np.array([self._low]))[0])] * (_SUMS)
            draws += len(nodes)
            for part, last in enumerate(lasts):
                own: Any = parts == part if part < _PARTS else parts // _QUARTERS == part - _PARTS
                own = slice(None) if part == _SUMS - 1 else own
                if (x := nodes[own]).size:
                    y = heights[own]
                    sums[part] += np.diff(x) @ y[:-1] + (
                        0 if last is None else (x[0] - last[0]) * last[1]
                    )
                    lasts[part] = x[-1], y[-1]
        for part, last in enumerate(lasts):
            if self._high is not None and last is not None:
                sums[part] += (self._high - last[0]) * last[1]
        if not sums[-1, -1] > 0:
            raise ValueError("density must be positive at some draws, and those must differ")
        with np.errstate(all="ignore"):
            *each, value = sums[:, :-1] / (sums[:, -1:] if self._normalize else 1)
            squares = (each - value) ** 2
            small, large = (np.sqrt(np.nanmean(x, axis=0)) for x in np.split(squares, [_PARTS]))
            # What the error grows by with a quarter of the draws. Tails make that less than 4.
            growth = 4 if self._is_bounded else np.clip(np.nan_to_num(small / large - 1), 1.4, 2.4)
        error = small / (growth**2 - 1)
        return Estimate(
            value=shaped(value, self._shape),
            standard_error=shaped(error, self._shape),
            draws=draws,
            degrees_of_freedom=_PARTS - 1,
            engine="callback" if self._density.engine == "callback" else self._recipe.engine,
        )
