"""Means and sums of products, gathered block by block."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .._backend import kernels
from .._validate import Floats


class Moments(NamedTuple):
    """Each column has a power of two as its unit, so that no square overflows or underflows."""

    rows: int
    table: Floats
    """For each column: the exponent, the mean, the sum of squared deviations, and the sums of
    products with the last few columns."""

    @classmethod
    def of(cls, rows: Floats, shared: int = 0, center: Floats | None = None) -> "Moments":
        """With a ``center`` the last column is a log weight. A single column is overwritten."""
        table = np.empty((rows.shape[1], 3 + shared))
        kernels.moments(rows, center, table)
        return cls(len(rows), table)

    @classmethod
    def merged(cls, blocks: Sequence["Moments"]) -> "Moments":
        counts, tables = np.array([b.rows for b in blocks]), np.array([b.table for b in blocks])
        shared = slice(tables.shape[1] + 3 - tables.shape[2], None)
        exponents = tables[:, :, 0].max(axis=0)
        factors = np.exp2(tables[:, :, 0] - exponents)
        means = tables[:, :, 1] * factors
        mean = means[0] + counts @ (means - means[0]) / counts.sum()
        gaps = (means - mean) * np.sqrt(counts)[:, None]
        squares = np.sum(tables[:, :, 2] * factors**2 + gaps**2, axis=0)
        within = tables[:, :, 3:] * factors[:, :, None] * factors[:, None, shared]
        products = within.sum(axis=0) + gaps.T @ gaps[:, shared]
        return cls(int(counts.sum()), np.column_stack([exponents, mean, squares, products]))

    @property
    def is_finite(self) -> bool:
        return bool(np.isfinite(self.table).all())

    @property
    def units(self) -> Any:
        return np.exp2(self.table[:, 0])
