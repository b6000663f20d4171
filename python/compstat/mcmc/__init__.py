"""Markov chain Monte Carlo: a log density in, posterior draws out."""

from ._fit import Fit
from ._kernels import NUTS, AdaptiveMetropolis, RandomWalk
from ._sample import sample

__all__ = ["NUTS", "AdaptiveMetropolis", "Fit", "RandomWalk", "sample"]
