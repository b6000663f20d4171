"""How each library function is recorded when an argument is symbolic."""

from . import elementwise, indexing, linalg, products, reductions, shaping, signals
from .registry import RULES, name_of

__all__ = [
    "RULES",
    "elementwise",
    "indexing",
    "linalg",
    "name_of",
    "products",
    "reductions",
    "shaping",
    "signals",
]
