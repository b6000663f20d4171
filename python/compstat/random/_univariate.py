"""NumPy's methods for the laws of one variable."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from .. import _validate as validate
from . import _formulas as formulas
from ._arguments import Size, float_dtype

Out = NDArray[Any] | None


class Univariate(ABC):
    """Parameters broadcast. Without ``size`` or ``out``, numbers give a Python number."""

    @abstractmethod
    def _draw(
        self, formula: formulas.Formula, size: Size, out: Out, *values: Any, dtype: Any = None
    ) -> Any: ...

    def random(self, size: Size = None, dtype: DTypeLike = np.float64, out: Out = None) -> Any:
        """Uniform on [0, 1), with 52 random bits (24 for ``float32``)."""
        if (shorter := float_dtype(dtype)) is None:
            return self._draw(formulas.UNIT, size, out)
        return self._draw(formulas.SHORT_UNIT, size, out, dtype=shorter)

    def standard_normal(
        self, size: Size = None, dtype: DTypeLike = np.float64, out: Out = None
    ) -> Any:
        """Normal with mean 0 and variance 1. No draw lies beyond ±8.58."""
        return self._draw(formulas.STANDARD_NORMAL, size, out, dtype=float_dtype(dtype))

    def standard_exponential(
        self, size: Size = None, dtype: DTypeLike = np.float64, method: str = "zig", out: Out = None
    ) -> Any:
        """Exponential with mean 1. Both of NumPy's ``method`` names give inversion."""
        if method != "zig":
            validate.choice(method, "method", ("zig", "inv"))
        return self._draw(formulas.STANDARD_EXPONENTIAL, size, out, dtype=float_dtype(dtype))

    def standard_gamma(
        self, shape: ArrayLike, size: Size = None, dtype: DTypeLike = np.float64, out: Out = None
    ) -> Any:
        """Gamma with scale 1."""
        return self._draw(formulas.GAMMA, size, out, shape, 1.0, dtype=float_dtype(dtype))

    def beta(self, a: ArrayLike, b: ArrayLike, size: Size = None, *, out: Out = None) -> Any:
        """Beta on [0, 1] with the shapes ``a`` and ``b``."""
        return self._draw(formulas.BETA, size, out, a, b)

    def binomial(self, n: ArrayLike, p: ArrayLike, size: Size = None, *, out: Out = None) -> Any:
        """The successes in ``n`` trials that each succeed with probability ``p``."""
        return self._draw(formulas.BINOMIAL, size, out, n, p)

    def chisquare(self, df: ArrayLike, size: Size = None, *, out: Out = None) -> Any:
        """Chi-square with ``df`` degrees of freedom."""
        return self._draw(formulas.CHI_SQUARE, size, out, df)

    def exponential(self, scale: ArrayLike = 1.0, size: Size = None, *, out: Out = None) -> Any:
        """Exponential with mean ``scale``. No draw is zero, or above 36.8 times the mean."""
        return self._draw(formulas.EXPONENTIAL, size, out, scale)

    def f(self, dfnum: ArrayLike, dfden: ArrayLike, size: Size = None, *, out: Out = None) -> Any:
        """The F law, with these degrees of freedom above and below."""
        return self._draw(formulas.F, size, out, dfnum, dfden)

    def gamma(
        self, shape: ArrayLike, scale: ArrayLike = 1.0, size: Size = None, *, out: Out = None
    ) -> Any:
        """Gamma with mean ``shape * scale``. Under a tiny shape, draws underflow to zero."""
        return self._draw(formulas.GAMMA, size, out, shape, scale)

    def geometric(self, p: ArrayLike, size: Size = None, *, out: Out = None) -> Any:
        """The trials up to and with the first success: 1, 2, ..."""
        return self._draw(formulas.GEOMETRIC, size, out, p)

    def gumbel(
        self, loc: ArrayLike = 0.0, scale: ArrayLike = 1.0, size: Size = None, *, out: Out = None
    ) -> Any:
        """The Gumbel law of maxima."""
        return self._draw(formulas.GUMBEL, size, out, loc, scale)

    def hypergeometric(
        self,
        ngood: ArrayLike,
        nbad: ArrayLike,
        nsample: ArrayLike,
        size: Size = None,
        *,
        out: Out = None,
    ) -> Any:
        """The good items among ``nsample`` that are drawn without replacement."""
        return self._draw(formulas.HYPERGEOMETRIC, size, out, ngood, nbad, nsample)

    def laplace(
        self, loc: ArrayLike = 0.0, scale: ArrayLike = 1.0, size: Size = None, *, out: Out = None
    ) -> Any:
        """The double exponential law."""
        return self._draw(formulas.LAPLACE, size, out, loc, scale)

    def logistic(
        self, loc: ArrayLike = 0.0, scale: ArrayLike = 1.0, size: Size = None, *, out: Out = None
    ) -> Any:
        """The logistic law."""
        return self._draw(formulas.LOGISTIC, size, out, loc, scale)

    def lognormal(
        self, mean: ArrayLike = 0.0, sigma: ArrayLike = 1.0, size: Size = None, *, out: Out = None
    ) -> Any:
        """The exponential of a normal variate with this ``mean`` and ``sigma``."""
        return self._draw(formulas.LOGNORMAL, size, out, mean, sigma)

    def logseries(self, p: ArrayLike, size: Size = None, *, out: Out = None) -> Any:
        """On 1, 2, ..., with probabilities proportional to ``p**k / k``."""
        return self._draw(formulas.LOG_SERIES, size, out, p)

    def negative_binomial(
        self, n: ArrayLike, p: ArrayLike, size: Size = None, *, out: Out = None
    ) -> Any:
        """The failures before the ``n``-th success. ``n`` need not be whole."""
        return self._draw(formulas.NEGATIVE_BINOMIAL, size, out, n, p)

    def noncentral_chisquare(
        self, df: ArrayLike, nonc: ArrayLike, size: Size = None, *, out: Out = None
    ) -> Any:
        """Noncentral chi-square, with mean ``df + nonc``."""
        return self._draw(formulas.NONCENTRAL_CHI_SQUARE, size, out, df, nonc)

    def noncentral_f(
        self,
        dfnum: ArrayLike,
        dfden: ArrayLike,
        nonc: ArrayLike,
        size: Size = None,
        *,
        out: Out = None,
    ) -> Any:
        """The F law with a noncentral numerator."""
        return self._draw(formulas.NONCENTRAL_F, size, out, dfnum, dfden, nonc)

    def normal(
        self, loc: ArrayLike = 0.0, scale: ArrayLike = 1.0, size: Size = None, *, out: Out = None
    ) -> Any:
        """Normal with mean ``loc`` and standard deviation ``scale``."""
        return self._draw(formulas.NORMAL, size, out, loc, scale)

    def pareto(self, a: ArrayLike, size: Size = None, *, out: Out = None) -> Any:
        """The Lomax law: a Pareto variate with minimum 1 and shape ``a``, less one."""
        return self._draw(formulas.PARETO, size, out, a)

    def poisson(self, lam: ArrayLike = 1.0, size: Size = None, *, out: Out = None) -> Any:
        """Poisson with mean ``lam``."""
        return self._draw(formulas.POISSON, size, out, lam)

    def power(self, a: ArrayLike, size: Size = None, *, out: Out = None) -> Any:
        """On [0, 1], with density ``a * x**(a - 1)``."""
        return self._draw(formulas.POWER, size, out, a)

    def rayleigh(self, scale: ArrayLike = 1.0, size: Size = None, *, out: Out = None) -> Any:
        """The Rayleigh law, whose mode is ``scale``."""
        return self._draw(formulas.RAYLEIGH, size, out, scale)

    def standard_cauchy(self, size: Size = None, *, out: Out = None) -> Any:
        """Cauchy with median 0 and scale 1."""
        return self._draw(formulas.CAUCHY, size, out)

    def standard_t(self, df: ArrayLike, size: Size = None, *, out: Out = None) -> Any:
        """Student's t with ``df`` degrees of freedom."""
        return self._draw(formulas.STUDENT, size, out, df)

    def triangular(
        self,
        left: ArrayLike,
        mode: ArrayLike,
        right: ArrayLike,
        size: Size = None,
        *,
        out: Out = None,
    ) -> Any:
        """The triangular law."""
        return self._draw(formulas.TRIANGULAR, size, out, left, mode, right)

    def uniform(
        self, low: ArrayLike = 0.0, high: ArrayLike = 1.0, size: Size = None, *, out: Out = None
    ) -> Any:
        """Uniform between ``low`` and ``high``. Rounding can give ``high`` itself."""
        return self._draw(formulas.UNIFORM, size, out, low, high)

    def vonmises(
        self, mu: ArrayLike, kappa: ArrayLike, size: Size = None, *, out: Out = None
    ) -> Any:
        """Angles in [-π, π] about ``mu``, with concentration ``kappa``."""
        return self._draw(formulas.VON_MISES, size, out, mu, kappa)

    def wald(self, mean: ArrayLike, scale: ArrayLike, size: Size = None, *, out: Out = None) -> Any:
        """The inverse Gaussian law, with variance ``mean**3 / scale``."""
        return self._draw(formulas.WALD, size, out, mean, scale)

    def weibull(self, a: ArrayLike, size: Size = None, *, out: Out = None) -> Any:
        """Weibull with shape ``a`` and scale 1."""
        return self._draw(formulas.WEIBULL, size, out, a)

    def zipf(self, a: ArrayLike, size: Size = None, *, out: Out = None) -> Any:
        """On 1, 2, ..., 2**63 - 1, with probabilities proportional to ``k**-a``."""
        return self._draw(formulas.ZIPF, size, out, a)
