"""Convergence diagnostics of a run, and the warnings that they call for."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import _validate as validate
from .._backend import active, kernels
from .._driver import over_ranges
from .._errors import ConvergenceWarning, warn
from .._validate import Floats
from ._kernels import NUTS, Kernel

if TYPE_CHECKING:
    from ._fit import Fit

# The limits that Vehtari, Gelman, Simpson, Carpenter and Bürkner (2021) advise.
_LARGEST_R_HAT = 1.01
_SMALLEST_ESS_PER_CHAIN = 100

# The check that ends a run thins to about this many draws a chain, so that it stays cheap.
_CHECKED_DRAWS = 1000


def convergence(draws: Floats, threads: int | None = None) -> Floats:
    """Four rows: the effective sizes for the mean, the bulk and the tails, and R-hat."""
    table = np.empty((draws.shape[2], 4))

    def work(start: int, stop: int) -> None:
        table[start:stop] = kernels.convergence(draws[:, :, start:stop])

    worthwhile = active() == "rust" and draws.size > 20_000
    workers = validate.threads(threads) if worthwhile else 0
    over_ranges(len(table), work, threads=workers)
    return table.T


def report_run(fit: "Fit", kernel: Kernel, invalid: int, threads: int | None) -> None:
    if invalid:
        warn(
            f"log_density or its gradient was NaN or +inf at {invalid:,} proposed points after the "
            "warm-up, which were rejected. If they are outside the support, return -np.inf there "
            "or constrain the start, as in cs.Positive(1.0); if not, the draws miss that region.",
            ConvergenceWarning,
        )
    if isinstance(kernel, NUTS):
        _report_trajectories(fit, kernel)
    thinned = fit.draws[:, :: max(1, fit.draws.shape[1] // _CHECKED_DRAWS)]
    report_mixing(fit, thinned, convergence(thinned, threads))


def _report_trajectories(fit: "Fit", kernel: NUTS) -> None:
    if fit.divergences:
        warn(
            f"{fit.divergences:,} of {fit.stats['diverging'].size:,} trajectories diverged, so the "
            "draws may miss a region of high curvature. Try "
            f"kernel=NUTS(target_accept={1 - (1 - kernel.target_accept) / 4:.4g}), or "
            "reparameterise: write a hierarchical model in its non-centred form, say.",
            ConvergenceWarning,
        )
    if (share := np.mean(fit.stats["tree_depth"] >= kernel.max_depth)) > 0.05:
        warn(
            f"{share:.0%} of the trajectories reached the longest length allowed. Check that the "
            "posterior is proper; then lengthen the warm-up, or raise max_depth of NUTS. If the "
            "density jumps with a parameter, as at a change point, use AdaptiveMetropolis().",
            ConvergenceWarning,
        )


def report_mixing(fit: "Fit", draws: Floats, table: Floats) -> None:
    """One warning for all that ``table``, the convergence of ``draws``, shows."""
    chains, length, _ = draws.shape
    if length < 4:
        warn(
            f"{length} draws a chain are too few to judge; ask for more draws.", ConvergenceWarning
        )
        return
    _, bulk, tail, r_hat = table
    least, smallest = _SMALLEST_ESS_PER_CHAIN * chains, np.minimum(bulk, tail)
    problems = []
    ends_alike = draws[:, 0] == draws[:, -1]
    if ends_alike.any() and (stuck := (draws == draws[:, :1]).all(axis=1)).any():
        which = _listed([str(chain) for chain in np.flatnonzero(stuck.any(axis=1))])
        problems.append(
            f"{_names(fit, stuck.any(axis=0))} never moved in chain {which}: check the start and "
            "the scale of the proposal"
        )
    if (broken := ~np.isfinite(draws).all(axis=(0, 1))).any():
        problems.append(
            f"{_names(fit, broken)} ran off to infinity: check that the posterior is proper"
        )
    if (high := r_hat > _LARGEST_R_HAT).any():
        problems.append(f"R-hat is up to {r_hat[high].max():.3f} for {_names(fit, high)}")
    if (low := smallest < least).any():
        problems.append(
            f"the effective sample size is as low as {smallest[low].min():.0f} for "
            f"{_names(fit, low)}, and should exceed {least}"
        )
    if problems:
        warn(
            f"The draws are not reliable yet: {'; '.join(problems)}. Ask for more draws and a "
            "longer warm-up; if that does not help, look at fit.plot() for separate modes.",
            ConvergenceWarning,
        )


def _names(fit: "Fit", chosen: Any) -> str:
    return _listed([fit.labels[i] for i in np.flatnonzero(chosen)])


def _listed(items: Sequence[str]) -> str:
    return ", ".join(items[:4]) + (f" and {len(items) - 4} more" if len(items) > 4 else "")
