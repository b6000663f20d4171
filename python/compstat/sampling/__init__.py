"""Independent draws from a law of your own: its density, its quantiles, or a simulator."""

from ._adaptive import adaptive_rejection
from ._draws import Draws
from ._envelope import Envelope, envelope
from ._inversion import discrete, grid, inversion
from ._ratio import ratio_of_uniforms
from ._rejection import importance_resampling, rejection
from ._simulate import conditional, many_to_one, simulate

__all__ = [
    "Draws",
    "Envelope",
    "adaptive_rejection",
    "conditional",
    "discrete",
    "envelope",
    "grid",
    "importance_resampling",
    "inversion",
    "many_to_one",
    "ratio_of_uniforms",
    "rejection",
    "simulate",
]
