"""Sequential Monte Carlo: particle filters, and sequential importance sampling."""

from ._filter import particle_filter
from ._particles import Particles
from ._resample import effective_size, resample
from ._sequential import sequential

__all__ = ["Particles", "effective_size", "particle_filter", "resample", "sequential"]
