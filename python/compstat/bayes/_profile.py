"""The likelihood of one parameter, with the others maximised or plugged in."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _validate as validate
from .._layout import Layout
from .._mode import Section, Smooth
from .._trace import Adopt
from .._transforms import Box


def profile_likelihood(
    log_likelihood: Callable[..., Any],
    init: Any,
    parameter: str,
    points: ArrayLike,
    *,
    plug_in: bool = False,
    compile: bool | None = None,
) -> Any:
    """The log likelihood at each of the ``points`` of one parameter, maximised over the others.

    ``parameter`` is a name in ``init``, or an element's label such as ``"beta[1]"``. With
    ``plug_in`` the others are held at the overall maximum instead, which understates the
    uncertainty.

    Examples
    --------
    >>> def normal(mu, sigma):
    ...     return np.sum(cs.dist.Normal(mu, sigma).logpdf([1, 2, 6]))
    >>> init = {"mu": 0.0, "sigma": cs.Positive(1.0)}
    >>> cs.bayes.profile_likelihood(normal, init, "mu", [0, 3]).round(3)
    array([-8.179, -6.567])
    """
    validate.function(log_likelihood, "log_likelihood")
    layout, values = Layout(init, "init"), validate.finite(points, "points")
    layout.check_signature(log_likelihood, "log_likelihood")
    validate.choice(parameter, "parameter", layout.labels)
    plug_in, place = validate.flag(plug_in, "plug_in"), layout.labels.index(parameter)
    owner = next(p for p in layout.parameters if place < p.place.stop)
    index, targets = place - owner.place.start, values.ravel()
    if owner.constraint:
        if not isinstance(box := owner.constraint._transform, Box):
            raise ValueError("parameter must be free, Positive, or in an Interval")
        box = Box(*(np.full(targets.size, ends[index]) for ends in (box.low, box.high)))
        validate.require(
            (box.low < targets) & (targets < box.high), targets, "points must meet the constraint"
        )
        targets = box.unconstrain(targets)

    def body(u: Any, adopt: Adopt) -> Any:
        value = layout.call(adopt(log_likelihood), layout.shaped(layout.constrain(u)[0]))
        return validate.one_number(value, "log_likelihood")

    start = layout.unconstrain(layout.flatten(init, "init"))
    smooth = Smooth(body, start, "log_likelihood", validate.switch(compile, "compile"))
    held = owner.coordinates.start + index
    try:
        best = smooth.peak(levels_off=True)[0]
    except ValueError:
        if plug_in:
            raise
        best = start
    result = np.empty(targets.size)
    is_bounded = np.delete(layout.constrained, held)
    for side in (targets >= best[held], targets < best[held]):
        # Working outwards, each search starts from the last one's answer, unless that is at a
        # bound.
        others, first = np.delete(best, held), np.delete(start, held)
        for i in sorted(np.flatnonzero(side), key=lambda i: abs(targets[i] - best[held])):
            if not plug_in:
                others = np.where(is_bounded, others.clip(first - 6, first + 6), others)
            section = Section(smooth, others, held, targets[i])
            result[i] = section.value(others)
            if others.size and not plug_in and np.isfinite(result[i]):
                others, result[i], _ = section.peak(levels_off=True)
    return result.reshape(values.shape)[()]
