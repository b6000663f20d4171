"""The ratio-of-uniforms method, and its generalisations.

For an increasing convex u with u(0) = 0, let (y, z) be uniform where u(y) <= h(x), with
x = center + z / u'(y)^(1/d). Then x has the density h.
"""

from collections.abc import Callable
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from .. import _validate as validate
from .._driver import partial_on_interrupt
from .._ranges import POSITIVE, REAL
from ..random._generator import Seed
from ._draws import Draws
from ._job import Job, refuse_nan
from ._regions import REGIONS, Power, Shape, Transform

_MOST_REGIONS = 8


def ratio_of_uniforms(
    log_density: Callable[[Any], Any],
    draws: int,
    *,
    init: ArrayLike = 0.0,
    center: ArrayLike | None = None,
    power: float | None = None,
    transform: Callable[[Any], Any] | None = None,
    region: Literal["box", "ellipse", "polygon"] = "box",
    rng: Seed = None,
    compile: bool | None = None,
    threads: int | None = None,
    progress: bool | None = None,
) -> Draws:
    """Exact draws from a bounded density of a number or a vector, with no proposal to choose.

    Parameters
    ----------
    init
        A point where the density is finite. It gives the shape.
    center
        The origin of the ratio. By default the mode.
    power
        The r of Wakefield, Gelfand and Smith (1991): u(y) = y**(r + 1). By default the dimension,
        which in one dimension is the method of Kinderman and Monahan (1977). A larger one allows
        heavier tails.
    transform
        Any other increasing convex u with u(0) = 0.
    region
        What encloses the set that is accepted. An ellipse suits correlated variables, and a polygon
        is tightest in one dimension. Both need the default power.

    Examples
    --------
    >>> result = cs.sampling.ratio_of_uniforms(lambda x: -x * x / 2, 50_000, rng=1)
    >>> round(result.acceptance_rate, 2)
    0.73
    """
    job, start = Job(draws, rng, compile, threads, progress), REAL.checked(init, "init")
    validate.choice(region, "region", ("box", "ellipse", "polygon"))
    if (
        np.ndim(start) > 1
        or not np.size(start)
        or (center is not None and np.shape(center) != np.shape(start))
    ):
        raise ValueError("init must be a number or a vector, and center must have its shape")
    if power is not None and transform is not None:
        raise ValueError("give power or transform, not both")
    exponent = (
        start.size
        if power is None
        else float(POSITIVE.checked(validate.real(power, "power"), "power"))
    )
    if region != "box" and (
        transform or exponent != start.size or (region == "polygon" and start.size > 1)
    ):
        raise ValueError(f"region={region!r} needs the default power, and a polygon one dimension")
    with np.errstate(all="ignore"), partial_on_interrupt():
        density = job.evaluator(log_density, start)
        height = (
            Power(exponent)
            if transform is None
            else Transform(job.evaluator(transform, 1.0, "transform"))
        )
        shape = Shape(
            density, start, None if center is None else REAL.checked(center, "center"), height
        )

    def propose(count: int) -> Any:
        pairs = enclosure.sample(job.rng, count)
        pairs = pairs[pairs[:, 0] > 0]
        log_u, log_slope = height.at(pairs[:, 0])
        x = shape.center + pairs[:, 1:] * np.exp(-log_slope / start.size)[:, None]
        values = refuse_nan(shape.log_height(x), x)
        # Every point shows one on the set's boundary, which the region must hold.
        some = slice(None) if transform is None else slice(64)
        if (
            escaped := np.flatnonzero(~enclosure.holds(shape.boundary(x[some], values[some])))
        ).size:
            shape.learn(x[escaped], values[escaped])
            raise _TooSmallError(x[escaped[0]].squeeze())
        return x[log_u <= values].reshape(-1, *np.shape(start))

    # A search can end at a local extreme. Then all starts again, better informed.
    for _ in range(_MOST_REGIONS):
        with np.errstate(all="ignore"), partial_on_interrupt():
            enclosure = REGIONS[region](shape)
        try:
            return job.collect(propose, density)
        except _TooSmallError as error:
            point = validate.show(error.args[0])
    raise ValueError(f"no region was found that is large enough at {point}; give init near there")


class _TooSmallError(Exception):
    """The region leaves out part of the set, at the point that this carries."""
