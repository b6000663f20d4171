"""The NumPy twin of every Rust kernel, under the same names.

It is here to be read, to check the Rust core against, and to run where there is no Rust. It is not
part of the public interface: reach it through ``compstat.backend("numpy")``.
"""

from .diagnostics import convergence
from .integrate.cubature import cubature
from .integrate.quadrature import quadrature
from .integrate.sums import inclusion, moments
from .laws import fill_law
from .mcmc.chain import Chain
from .mcmc.metropolis import AdaptiveMetropolis as adaptive_metropolis
from .mcmc.metropolis import RandomWalk as random_walk
from .mcmc.nuts import Nuts as nuts
from .mcmc.transition import Stop, Transition
from .pieces import fill_pieces
from .program import Program
from .random import (
    fill_exponential,
    fill_integers,
    fill_normal,
    fill_permutation,
    fill_uniform,
    fill_words,
)
from .search.searcher import Searcher
from .smc import propagate, resample
from .tables import alias_table, independence_chain

__all__ = [
    "Chain",
    "Program",
    "Searcher",
    "Stop",
    "Transition",
    "adaptive_metropolis",
    "alias_table",
    "convergence",
    "cubature",
    "fill_exponential",
    "fill_integers",
    "fill_law",
    "fill_normal",
    "fill_permutation",
    "fill_pieces",
    "fill_uniform",
    "fill_words",
    "inclusion",
    "independence_chain",
    "moments",
    "nuts",
    "propagate",
    "quadrature",
    "random_walk",
    "resample",
]
