"""Rank-normalised split R-hat and effective sample sizes.

The definitions are those of Vehtari, Gelman, Simpson, Carpenter and Bürkner (2021).
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .operations import ELEMENTWISE

Floats = NDArray[np.float64]


def convergence(draws: Floats) -> Floats:
    """For each quantity of (chain, draw, quantity): ESS of the mean, bulk and tails, and R-hat.

    All are NaN for draws that are constant, not finite, or fewer than four to a chain.
    """
    with np.errstate(all="ignore"):
        return np.array([_diagnose(x) for x in np.moveaxis(draws, 2, 0)]).reshape(-1, 4)


def _diagnose(draws: Floats) -> list[float]:
    half = draws.shape[1] // 2
    split = np.concatenate([draws[:, :half], draws[:, -half:]]) if half >= 2 else draws
    if half < 2 or not np.isfinite(draws).all() or np.ptp(split) == 0:
        return [np.nan] * 4
    centred = split - np.median(split)
    bulk = _normal_scores(split)
    tails = [_effective_size(1.0 * (split <= cut)) for cut in np.quantile(draws, [0.05, 0.95])]
    r_hat = np.fmax(_r_hat(bulk), _r_hat(_normal_scores(abs(centred))))
    # On a unit scale, no square overflows or underflows.
    return [_effective_size(centred / np.ptp(split)), _effective_size(bulk), min(tails), r_hat]


def _normal_scores(values: Floats) -> Any:
    """Blom's scores. Ties share their mean rank."""
    _, group, ties = np.unique(values, return_inverse=True, return_counts=True)
    rank = np.cumsum(ties) - (ties - 1) / 2
    return ELEMENTWISE["ndtri"]((rank - 3 / 8) / (values.size + 1 / 4))[group.reshape(values.shape)]


def _variances(chains: Floats) -> tuple[Any, Any]:
    """The mean variance within chains, and the pooled estimate."""
    n = chains.shape[1]
    within = chains.var(axis=1, ddof=1).mean()
    return within, within * (n - 1) / n + chains.mean(axis=1).var(ddof=1)


def _r_hat(chains: Floats) -> float:
    within, pooled = _variances(chains)
    return float(np.sqrt(pooled / within))


def _effective_size(chains: Floats) -> float:
    """Sums autocorrelations in pairs while they stay positive and decreasing (Geyer 1992)."""
    n = chains.shape[1]
    within, pooled = _variances(chains)
    if pooled == 0:
        return chains.size
    spectrum = np.fft.rfft(chains - chains.mean(axis=1, keepdims=True), 2 * n)
    covariance = np.fft.irfft((abs(spectrum) ** 2).mean(axis=0))[:n] / n
    correlation = 1 - (within - covariance) / pooled
    correlation[0] = 1

    pairs = correlation[: 2 * max(1, (n - 1) // 2)].reshape(-1, 2).sum(axis=1)
    last = np.argmax(np.append(pairs[:-1] <= 0, True))
    time = 2 * np.minimum.accumulate(pairs[:last]).sum() - 1
    if correlation[2 * last] > 0 or pairs[last] >= 0:
        time += correlation[2 * last]
    return float(chains.size / max(time, 1 / np.log10(chains.size)))
