"""Checks the options that the rules of quadrature share."""

from typing import Any

import numpy as np

from .. import _validate as validate


def limit(value: Any, name: str) -> float:
    if type(value) not in (float, int):
        value = validate.real(value[()] if isinstance(value, np.ndarray) else value, name)
    if value != value:
        raise ValueError(f"{name} must be a number, not nan")
    return float(value)


def tolerances(tol: Any, abs_tol: Any) -> tuple[float, float]:
    tol, abs_tol = validate.bounded(tol, "tol", 0, 1), validate.bounded(abs_tol, "abs_tol")
    if tol < 1e-14 and not abs_tol:
        raise ValueError(f"tol must be at least 1e-14 unless abs_tol is given, not {tol}")
    return tol, abs_tol
