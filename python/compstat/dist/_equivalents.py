"""Our own forms of SciPy's common laws, which can be drawn from within a trace."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._ranges import stand_in
from ._discrete import Bernoulli, Binomial, Poisson
from ._elliptical import MultivariateNormal
from ._foreign import WRAPPED
from ._positive import Gamma, InverseGamma, LogNormal
from ._real import Beta, Cauchy, Laplace, Logistic, Normal, StudentT, Uniform
from ._shares import Dirichlet

# By the names of SciPy's parameters. A law that has no `loc` or `scale` here must not be given one.
_LAWS: dict[str, tuple[tuple[str, ...], Callable[..., Any]]] = {
    "norm": (("loc", "scale"), Normal),
    "cauchy": (("loc", "scale"), Cauchy),
    "laplace": (("loc", "scale"), Laplace),
    "logistic": (("loc", "scale"), Logistic),
    "t": (("df", "loc", "scale"), StudentT),
    "uniform": (("loc", "scale"), lambda loc, scale: Uniform(loc, np.add(loc, scale))),
    "expon": (("scale",), lambda scale: Gamma(1, scale=scale)),
    "gamma": (("a", "scale"), lambda a, scale: Gamma(a, scale=scale)),
    "invgamma": (("a", "scale"), lambda a, scale: InverseGamma(a, scale=scale)),
    "lognorm": (("s", "scale"), lambda s, scale: LogNormal(np.log(scale), s)),
    "beta": (("a", "b"), Beta),
    "bernoulli": (("p",), Bernoulli),
    "binom": (("n", "p"), Binomial),
    "poisson": (("mu",), Poisson),
}
_DEFAULTS = {"loc": 0.0, "scale": 1.0}


def equivalent(law: Any) -> Any:
    """Anything that has none is returned as it is."""
    kind = type(law).__name__
    if type(law).__module__ == WRAPPED:
        family, args, kwargs = law._family, law._args, law._kwargs
    elif kind in ("rv_continuous_frozen", "rv_discrete_frozen"):
        family, args, kwargs = law.dist, law.args, law.kwds
    elif kind == "multivariate_normal_frozen":
        family, args, kwargs = law._dist, (law.mean, law.cov), {}
    else:
        return Dirichlet(law.alpha) if kind == "dirichlet_frozen" else law
    name = type(family).__name__.removesuffix("_gen")
    if name == "multivariate_normal":
        given = dict(zip(("mean", "cov"), args, strict=False)) | kwargs
        is_plain = [np.ndim(given.get(key)) for key in ("mean", "cov")] == [1, 2]
        return MultivariateNormal(given["mean"], given["cov"]) if is_plain else law
    if name not in _LAWS:
        return law
    (wanted, make), shapes = _LAWS[name], (family.shapes or "").replace(",", " ").split()
    given = _DEFAULTS | dict(zip([*shapes, *_DEFAULTS], args, strict=False)) | kwargs
    for key in _DEFAULTS.keys() - set(wanted):
        if stand_in(given[key]) is not None or np.any(np.not_equal(given[key], _DEFAULTS[key])):
            return law
    return make(*(given[key] for key in wanted))
