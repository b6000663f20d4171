"""Random numbers from a counter-based generator: the same on any number of threads."""

from ._generator import Generator

__all__ = ["Generator"]
