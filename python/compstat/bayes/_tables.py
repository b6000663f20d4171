"""The inverse Bayes formula for two tables."""

import numpy as np
from numpy.typing import ArrayLike

from .. import _validate as validate
from .._ranges import PROBABILITY
from .._validate import Floats


def joint_table(x_given_y: ArrayLike, y_given_x: ArrayLike, *, tol: float = 1e-8) -> Floats:
    """The joint law that has these conditionals. Its sums over either axis are the marginals.

    All three tables have a row for each x and a column for each y. So the columns of ``x_given_y``
    sum to one, and the rows of ``y_given_x``. ``tol`` is how far rounding may have put them off.

    Raises
    ------
    ValueError
        If no joint law has both, or if zeros split the table so that several have.

    Examples
    --------
    >>> cs.bayes.joint_table([[0.25, 1 / 3], [0.75, 2 / 3]], [[1 / 3, 2 / 3], [3 / 7, 4 / 7]])
    array([[0.1, 0.2],
           [0.3, 0.4]])
    """
    a, b = PROBABILITY.checked(x_given_y, "x_given_y"), PROBABILITY.checked(y_given_x, "y_given_x")
    tol = validate.bounded(tol, "tol", 0, 0.5)
    if a.ndim != 2 or a.shape != b.shape or not a.size:
        raise ValueError(
            f"x_given_y and y_given_x must be tables of one shape, not {a.shape} and {b.shape}"
        )
    validate.require(
        abs(a.sum(axis=0) - 1) <= tol, a.sum(axis=0), "each column of x_given_y must sum to 1"
    )
    validate.require(
        abs(b.sum(axis=1) - 1) <= tol, b.sum(axis=1), "each row of y_given_x must sum to 1"
    )
    # Each cell without a zero gives p(x) / p(y). The surest ones join every x and y in a tree.
    strength, rows, columns = np.minimum(a, b), np.full(len(a), np.nan), np.full(a.shape[1], np.nan)
    rows[0] = 0.0
    for _ in range(sum(a.shape) - 1):
        joins = strength * (np.isnan(rows)[:, None] != np.isnan(columns))
        i, j = np.unravel_index(joins.argmax(), a.shape)
        if not joins[i, j]:
            raise ValueError(
                "zeros split x_given_y and y_given_x, so they fit no joint law, or many"
            )
        ratio = np.log(a[i, j]) - np.log(b[i, j])
        rows[i], columns[j] = (
            (columns[j] + ratio, columns[j]) if np.isnan(rows[i]) else (rows[i], rows[i] - ratio)
        )
    joint = np.exp(rows - rows.max())[:, None] * b
    if (gap := np.max(abs(joint / joint.sum(axis=0) - a))) > 10 * tol + 1e-13:
        raise ValueError(
            f"no joint law has both x_given_y and y_given_x: they disagree by {gap:.2g}"
        )
    return np.asarray(joint / joint.sum())
