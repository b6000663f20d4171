"""The effects of coaching in eight schools (Rubin 1981)."""

import sys
import time
from typing import Any

import numpy as np
import polars

from .._backend import Name, backend, native_problem
from .._constraints import Positive
from .._verify import compare
from ..mcmc import NUTS, Fit, sample

EFFECTS = np.array([28.0, 8, -3, 7, -1, 1, 18, 12])
ERRORS = np.array([15.0, 10, 16, 11, 9, 11, 10, 18])
INIT = {"mu": 0.0, "tau": Positive(1.0), "eta": np.zeros(8)}


def log_density(mu: Any, tau: Any, eta: Any) -> Any:
    z = (EFFECTS - mu - tau * eta) / ERRORS
    return -0.5 * (z @ z + eta @ eta + (mu / 5) ** 2) - np.log1p((tau / 5) ** 2)


def run() -> bool:
    problem = native_problem()
    names: list[Name] = ["numpy"] if problem else ["rust", "numpy"]
    print("Eight schools: NUTS, 4 chains of 1000 warm-up steps and 1000 draws\n")
    fits: list[Fit] = []
    for name in names:
        with backend(name):
            began = time.perf_counter()
            # Shorter steps than the default, for the narrow region where tau is large.
            fit = sample(log_density, INIT, kernel=NUTS(target_accept=0.95), rng=1)
            seconds = time.perf_counter() - began
            if not fits:
                _show(fit.summary())
        print(f"{name:6}{seconds:8.3f} s, tracing included (engine: {fit.engine})", flush=True)
        fits.append(fit)
    if problem:
        print(f"\nNo second back end to compare with: {problem}.")
        return True
    check = compare(fits[0], fits[1])
    print(
        f"\nThe back ends {'agree' if check.ok else 'DISAGREE'}: the opening steps differ by "
        f"{check.differences['opening']:.0e}, and the means by at most "
        f"{check.differences['means']:.1f} standard errors (limit {check.tolerances['means']:.1f})."
    )
    return check.ok


def _show(table: polars.DataFrame) -> None:
    with polars.Config(
        tbl_rows=-1,
        tbl_cols=-1,
        tbl_width_chars=120,
        float_precision=2,
        tbl_cell_numeric_alignment="RIGHT",
        tbl_hide_column_data_types=True,
        tbl_hide_dataframe_shape=True,
        ascii_tables="utf" not in (sys.stdout.encoding or "").lower(),
    ):
        print(table.with_columns(polars.col("ess_bulk", "ess_tail").cast(int)), end="\n\n")
