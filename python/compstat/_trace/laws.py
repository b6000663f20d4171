"""The densities of the common ``scipy.stats`` laws, in operations that can be traced."""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.special import betaln, gammaln, log_expit, log_ndtr, xlog1py, xlogy

from .array import is_symbolic
from .tape import Proxy, Tape

_LOG_ROOT_TAU, _LOG_2, _LOG_PI = 0.5 * math.log(math.tau), math.log(2), math.log(math.pi)

Formula = Callable[..., Any]


def _all_positive(*shapes: Any) -> Any:
    return functools.reduce(np.logical_and, [shape > 0 for shape in shapes], np.True_)


class _Law(NamedTuple):
    """A law in SciPy's standard form. Each formula takes the point, then the shape parameters."""

    log_density: Formula
    support: Formula | None = None
    valid: Formula = _all_positive
    log_cdf: Formula | None = None
    log_sf: Formula | None = None


def _nonnegative(z: Any, *_: Any) -> Any:
    return z >= 0


def _positive(z: Any, *_: Any) -> Any:
    return z > 0


def _unit(z: Any, *_: Any) -> Any:
    return (z >= 0) & (z <= 1)


def _count(k: Any, least: Any = 0, most: Any = math.inf) -> Any:
    return (k >= least) & (k <= most) & (k == np.floor(k))


def _probability(p: Any) -> Any:
    return (p >= 0) & (p <= 1)


def _log_choose(n: Any, k: Any) -> Any:
    return gammaln(n + 1) - gammaln(k + 1) - gammaln(n - k + 1)


def _normal(z: Any) -> Any:
    return -0.5 * z**2 - _LOG_ROOT_TAU


def _normal_mass(a: Any, b: Any) -> Any:
    """The logarithm of Φ(b) - Φ(a), taken in the lower tail."""
    near, far = np.where(a > 0, -a, b), np.where(a > 0, -b, a)
    top = np.where(near == np.inf, 0.0, log_ndtr(near))
    return top + np.where(far == -np.inf, 0.0, np.log1p(-np.exp(log_ndtr(far) - top)))


def _student(z: Any, df: Any) -> Any:
    df = np.minimum(df, 1e30)  # already the normal law, which infinity would make NaN
    return -betaln(0.5, df / 2) - 0.5 * np.log(df) - (df + 1) / 2 * np.log1p(z**2 / df)


def _weibull_log_sf(z: Any, c: Any = 1) -> Any:
    return -(np.maximum(z, 0) ** c)


def _weibull_log_cdf(z: Any, c: Any = 1) -> Any:
    return np.log(-np.expm1(_weibull_log_sf(z, c)))


def _lognormal_score(z: Any, s: Any) -> Any:
    return np.where(z > 0, np.log(z) / s, -np.inf)


_LAWS = {
    "norm": _Law(_normal, log_cdf=log_ndtr, log_sf=lambda z: log_ndtr(-z)),
    "halfnorm": _Law(lambda z: _normal(z) + _LOG_2, _nonnegative),
    "truncnorm": _Law(
        lambda z, a, b: _normal(z) - _normal_mass(a, b),
        lambda z, a, b: (z >= a) & (z <= b),
        lambda a, b: a < b,
    ),
    "skewnorm": _Law(lambda z, a: _normal(z) + _LOG_2 + log_ndtr(a * z), valid=np.isfinite),
    "lognorm": _Law(
        lambda z, s: _normal(np.log(z) / s) - np.log(s * z),
        _positive,
        log_cdf=lambda z, s: log_ndtr(_lognormal_score(z, s)),
        log_sf=lambda z, s: log_ndtr(-_lognormal_score(z, s)),
    ),
    "t": _Law(_student),
    "cauchy": _Law(lambda z: -_LOG_PI - np.log1p(z**2)),
    "halfcauchy": _Law(lambda z: _LOG_2 - _LOG_PI - np.log1p(z**2), _nonnegative),
    "laplace": _Law(lambda z: -abs(z) - _LOG_2),
    "logistic": _Law(
        lambda z: z + 2 * log_expit(-z), log_cdf=log_expit, log_sf=lambda z: log_expit(-z)
    ),
    "gumbel_r": _Law(lambda z: -z - np.exp(-z), log_cdf=lambda z: -np.exp(-z)),
    "uniform": _Law(lambda z: np.zeros(np.shape(z)), _unit),
    "loguniform": _Law(
        lambda z, a, b: -np.log(z * np.log(b / a)),
        lambda z, a, b: (z >= a) & (z <= b),
        lambda a, b: (a > 0) & (b > a),
    ),
    "beta": _Law(lambda z, a, b: xlogy(a - 1, z) + xlog1py(b - 1, -z) - betaln(a, b), _unit),
    "expon": _Law(lambda z: -z, _nonnegative, log_cdf=_weibull_log_cdf, log_sf=_weibull_log_sf),
    "gamma": _Law(lambda z, a: xlogy(a - 1, z) - z - gammaln(a), _nonnegative),
    "invgamma": _Law(lambda z, a: -(a + 1) * np.log(z) - 1 / z - gammaln(a), _positive),
    "chi2": _Law(
        lambda z, df: xlogy(df / 2 - 1, z) - z / 2 - gammaln(df / 2) - df / 2 * _LOG_2, _nonnegative
    ),
    "weibull_min": _Law(
        lambda z, c: np.log(c) + xlogy(c - 1, z) - z**c,
        _nonnegative,
        log_cdf=_weibull_log_cdf,
        log_sf=_weibull_log_sf,
    ),
    "pareto": _Law(lambda z, b: np.log(b) - (b + 1) * np.log(z), lambda z, b: z >= 1),
    "poisson": _Law(
        lambda k, mu: xlogy(k, mu) - gammaln(k + 1) - mu, lambda k, mu: _count(k), _nonnegative
    ),
    "bernoulli": _Law(
        lambda k, p: xlogy(k, p) + xlog1py(1 - k, -p), lambda k, p: _count(k, 0, 1), _probability
    ),
    "binom": _Law(
        lambda k, n, p: _log_choose(n, k) + xlogy(k, p) + xlog1py(n - k, -p),
        lambda k, n, p: _count(k, 0, n),
        lambda n, p: _count(n) & _probability(p),
    ),
    "betabinom": _Law(
        lambda k, n, a, b: _log_choose(n, k) + betaln(k + a, n - k + b) - betaln(a, b),
        lambda k, n, a, b: _count(k, 0, n),
        lambda n, a, b: _count(n) & (a > 0) & (b > 0),
    ),
    "nbinom": _Law(
        lambda k, n, p: _log_choose(n + k - 1, k) + n * np.log(p) + xlog1py(k, -p),
        lambda k, n, p: _count(k),
        lambda n, p: (n > 0) & (p > 0) & (p <= 1),
    ),
    "geom": _Law(
        lambda k, p: xlog1py(k - 1, -p) + np.log(p),
        lambda k, p: _count(k, 1),
        lambda p: (p > 0) & (p <= 1),
    ),
}


def _univariate(tape: Tape, real: Any, method: str, x: Any, *args: Any, **kwargs: Any) -> Any:
    law = _LAWS.get(getattr(real, "name", ""))
    kind = {"pdf": "log_density", "pmf": "log_density", "cdf": "log_cdf", "sf": "log_sf"}
    formula = getattr(law, kind.get(method.removeprefix("log"), ""), None)
    if law is None or formula is None:
        return None
    names = [*(real.shapes or "").replace(",", " ").split(), "loc", "scale"]
    given = {"loc": 0.0, "scale": 1.0} | dict(zip(names, args, strict=False)) | kwargs
    if given.keys() != set(names) or len(args) > len(names):
        raise TypeError(f"{real.name}.{method}() takes the parameters {', '.join(names)}")
    *shapes, loc, scale = (tape.array(given[name]) for name in names)
    z = (tape.array(x) - loc) / scale
    value = formula(z, *shapes)
    if formula is law.log_density:
        value = value - np.log(scale)
        value = np.where(law.support(z, *shapes), value, -np.inf) if law.support else value
    # As a term of its own, the check costs nothing for each observation.
    return value + np.where(law.valid(*shapes) & (scale > 0), 0.0, np.nan)


def _multivariate_normal(tape: Tape, x: Any, mean: Any = None, cov: Any = 1) -> Any:
    x, cov = tape.array(x), tape.array(cov)
    size = np.size(mean) if mean is not None else len(cov) if cov.ndim else 1
    lower = np.linalg.cholesky(cov if cov.ndim == 2 else cov * np.eye(size))
    centred = x.reshape(-1, size) - (0.0 if mean is None else tape.array(mean))
    scores = np.linalg.solve(lower, centred.T)
    value = -0.5 * np.sum(scores**2, axis=0) - np.sum(np.log(np.diag(lower))) - size * _LOG_ROOT_TAU
    return np.squeeze(value.reshape(x.shape[:-1] if size > 1 else x.shape))[()]


def _dirichlet(tape: Tape, x: Any, alpha: Any) -> Any:
    x, alpha = tape.array(x), tape.array(alpha)
    if len(x) < len(alpha):
        x = np.concatenate([x, 1 - np.sum(x, axis=0, keepdims=True)])
    kernel = np.sum(xlogy(alpha - 1, x.T), axis=-1)
    valid = np.all(x >= 0) & np.all(abs(np.sum(x, axis=0) - 1) <= 1e-9) & np.all(alpha > 0)
    return kernel + np.where(valid, gammaln(np.sum(alpha)) - np.sum(gammaln(alpha)), np.nan)


def _multinomial(tape: Tape, x: Any, n: Any, p: Any) -> Any:
    x, p = tape.array(x), tape.array(p)
    value = gammaln(tape.array(n) + 1) + np.sum(xlogy(x, p) - gammaln(x + 1), axis=-1)
    valid = np.all(p >= 0, axis=-1) & (abs(np.sum(p, axis=-1) - 1) <= 1e-9)
    return np.where(valid, np.where(np.sum(x, axis=-1) == n, value, -np.inf), np.nan)[()]


_MULTIVARIATE: dict[str, Formula] = {
    "multivariate_normal": _multivariate_normal,
    "dirichlet": _dirichlet,
    "multinomial": _multinomial,
}
_FROZEN_PARAMETERS = {
    "multivariate_normal": ("mean", "cov"),
    "dirichlet": ("alpha",),
    "multinomial": ("n", "p"),
}


class Law(Proxy):
    """A law of ``scipy.stats``. Its methods are SciPy's own unless an argument is symbolic."""

    def __init__(self, tape: Tape, family: Any, *args: Any, **kwargs: Any) -> None:
        self._tape, self._family, self._args, self._kwargs = tape, family, args, kwargs
        self._name = type(family).__name__.removesuffix("_gen")

    @staticmethod
    def adopt(tape: Tape, value: Any) -> Any:
        """A proxy for a family or a frozen law; any other value as it is."""
        kind = type(value).__name__
        if kind.endswith("_gen"):
            return Law(tape, value)
        if kind in ("rv_continuous_frozen", "rv_discrete_frozen"):
            return Law(tape, value.dist, *value.args, **value.kwds)
        if names := _FROZEN_PARAMETERS.get(kind.removesuffix("_frozen")):
            return Law(tape, value._dist, *(getattr(value, name) for name in names))
        return value

    @property
    def _real(self) -> Any:
        if not (self._args or self._kwargs):
            return self._family
        return self._tape.call(self._family, self._args, self._kwargs)

    def __call__(self, *args: Any, **kwargs: Any) -> "Law":
        return Law(self._tape, self._family, *args, **kwargs)

    def __getattr__(self, name: str) -> Any:
        if callable(getattr(self._family, name, None)):
            return functools.partial(self._method, name)
        return getattr(self._real, name)

    def _method(self, method: str, /, *args: Any, **kwargs: Any) -> Any:
        tape = self._tape
        if not is_symbolic([args, self._args, *kwargs.values(), *self._kwargs.values()]):
            return tape.call(getattr(self._real, method), args, kwargs)
        point = [kwargs.pop(name) for name in ("x", "k") if name in kwargs]
        args, kwargs = (*point, *args, *self._args), kwargs | self._kwargs
        if self._name in _MULTIVARIATE and method.removeprefix("log") in ("pdf", "pmf"):
            value = _MULTIVARIATE[self._name](tape, *args, **kwargs)
        else:
            value = _univariate(tape, self._family, method, *args, **kwargs) if args else None
        if value is None:
            tape.fail(f"`scipy.stats.{self._name}.{method}` cannot be traced")
        return value if method.startswith("log") else np.exp(value)
