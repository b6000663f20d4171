"""The result of a rule of quadrature."""

import dataclasses
from typing import TYPE_CHECKING, Any

import numpy as np

from .._state import Stored
from .._validate import Floats

if TYPE_CHECKING:
    import polars


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Integral(Stored):
    """A value with a bound on its error. ``float(result)`` gives the value too.

    Attributes
    ----------
    value, error
        The estimate, and how far it is thought to be from the integral at most.
    converged, reason
        Whether the tolerance was met, and why the method stopped. Without convergence, neither
        the value nor the error is to be trusted.
    evaluations
        Of the integrand.
    table
        For rules that double their intervals, the estimates of each round in a row. Romberg's
        extrapolations fill a lower triangle, with NaN above it. None for other methods.
    engine
        ``"compiled"``, ``"callback"`` or ``"numpy"``.
    """

    __module__ = "compstat.integrate"
    _format = ("compstat.integrate.Integral", 1)

    value: float
    error: float
    converged: bool
    reason: str
    evaluations: int
    engine: str
    table: Floats | None = None

    @property
    def quotients(self) -> Floats | None:
        """Each change down a column of ``table``, divided by the next.

        From the trapezoid rule, column j should tend to ``4**(j + 1)``. Where it does not, the
        integrand is too rough or rounding has taken over, and later columns gain nothing.
        """
        if self.table is None:
            return None
        changes = np.diff(self.table, axis=0, prepend=np.nan, append=np.nan)
        with np.errstate(all="ignore"):
            return changes[:-1] / changes[1:]

    def summary(self) -> "polars.DataFrame":
        """The rows of ``table``, or else one row of the value and its error."""
        import polars

        if self.table is None:
            names = ("value", "error", "converged", "evaluations")
            return polars.DataFrame({name: [getattr(self, name)] for name in names})
        columns: dict[str, Any] = {"doublings": np.arange(len(self.table))}
        for j, column in enumerate(self.table.T):
            columns[f"extrapolation_{j}" if j else "estimate"] = column
        return polars.DataFrame(columns, nan_to_null=True)

    def __float__(self) -> float:
        return self.value

    def __repr__(self) -> str:
        return (
            f"<Integral {self.value:.15g} ± {self.error:.2g}: {self.reason}, "
            f"{self.evaluations:,} evaluations, {self.engine}>"
        )


def integral(value: float, error: float, reason: str, evaluations: int, engine: str) -> Integral:
    """A frozen dataclass's own constructor would take as long as a small integral."""
    result = object.__new__(Integral)
    result.__dict__.update(
        value=value,
        error=error,
        converged=reason == "converged",
        reason=reason,
        evaluations=evaluations,
        engine=engine,
    )
    return result
