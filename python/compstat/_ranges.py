"""The ranges of the parameters of laws."""

import sys
from typing import Any, NamedTuple

import numpy as np

from . import _validate as validate

_LARGEST = sys.float_info.max


class Range(NamedTuple):
    """A closed interval, and what a value must do to lie in it."""

    low: float
    high: float
    rule: str
    whole: bool = False

    def holds(self, values: Any) -> Any:
        inside = (values >= self.low) & (values <= self.high)
        return inside & (values == np.floor(values)) if self.whole else inside

    def checked(self, value: Any, name: str) -> Any:
        """A float or a new array of them. A stand-in passes: its law gives NaN where it is out."""
        if type(value) in (float, int) and self.low <= value <= self.high:
            if not self.whole or value == int(value):
                return np.float64(value)
        elif (traced := stand_in(value)) is not None:
            return traced
        array = validate.floats(value, name)
        if self.whole or not (array.size and self.low <= array.min() and array.max() <= self.high):
            validate.require(self.holds(array), array, f"{name} must {self.rule}")
        return array[()]


def stand_in(value: Any) -> Any:
    """The value as one stand-in if it depends on a traced input, and otherwise None."""
    if isinstance(value, list | tuple):
        inner = next((x for x in map(stand_in, value) if x is not None), None)
        return None if inner is None else inner.tape.array(value)
    return value if getattr(type(value), "symbolic", None) and value.symbolic else None


def numbers(value: Any, name: str) -> Any:
    """Floats, or a stand-in for them."""
    traced = stand_in(value)
    return validate.floats(value, name)[()] if traced is None else traced


REAL = Range(-_LARGEST, _LARGEST, "be finite")
EXTENDED = Range(-np.inf, np.inf, "be a number")
NONNEGATIVE = Range(0, _LARGEST, "be finite and not negative")
# Half of such a number, and its reciprocal, are still ordinary floats.
POSITIVE = Range(1e-307, _LARGEST, "be finite and positive (1e-307 or more)")
PROBABILITY = Range(0, 1, "lie between 0 and 1")
WHOLE = Range(-(2**53), 2**53, "be a whole number within ±2**53", whole=True)
COUNT = Range(0, 2**53, "be a whole number from 0 to 2**53", whole=True)
