"""Probability laws: densities that can be traced, distribution functions, moments and draws."""

from ._base import Distribution, Univariate
from ._combinators import Mixture, OrderStatistic, Truncated
from ._discrete import (
    Bernoulli,
    BetaBinomial,
    Binomial,
    Categorical,
    DiscreteUniform,
    GeneralizedPoisson,
    Geometric,
    Hypergeometric,
    LogSeries,
    NegativeBinomial,
    Poisson,
)
from ._elliptical import MultivariateNormal, MultivariateT, UniformBall
from ._normal_gamma import NormalInverseGamma
from ._positive import (
    ChiSquare,
    Exponential,
    F,
    Gamma,
    InverseChiSquare,
    InverseGamma,
    InverseGaussian,
    LogNormal,
    Lomax,
    Pareto,
    Rayleigh,
    Weibull,
)
from ._process import PoissonProcess
from ._real import (
    Beta,
    Cauchy,
    Gumbel,
    Laplace,
    Logistic,
    Normal,
    Slash,
    StudentT,
    Triangular,
    Uniform,
)
from ._shares import Dirichlet, DirichletMultinomial, Multinomial, UniformSimplex
from ._sums import Charlier, Sum
from ._truncated_normal import TruncatedMultivariateNormal
from ._wishart import InverseWishart, Wishart

__all__ = [
    "Bernoulli",
    "Beta",
    "BetaBinomial",
    "Binomial",
    "Categorical",
    "Cauchy",
    "Charlier",
    "ChiSquare",
    "Dirichlet",
    "DirichletMultinomial",
    "DiscreteUniform",
    "Distribution",
    "Exponential",
    "F",
    "Gamma",
    "GeneralizedPoisson",
    "Geometric",
    "Gumbel",
    "Hypergeometric",
    "InverseChiSquare",
    "InverseGamma",
    "InverseGaussian",
    "InverseWishart",
    "Laplace",
    "LogNormal",
    "LogSeries",
    "Logistic",
    "Lomax",
    "Mixture",
    "Multinomial",
    "MultivariateNormal",
    "MultivariateT",
    "NegativeBinomial",
    "Normal",
    "NormalInverseGamma",
    "OrderStatistic",
    "Pareto",
    "Poisson",
    "PoissonProcess",
    "Rayleigh",
    "Slash",
    "StudentT",
    "Sum",
    "Triangular",
    "Truncated",
    "TruncatedMultivariateNormal",
    "Uniform",
    "UniformBall",
    "UniformSimplex",
    "Univariate",
    "Weibull",
    "Wishart",
]

# Pickles name this module, which leaves the private ones free to change.
for _name in __all__:
    globals()[_name].__module__ = __name__
