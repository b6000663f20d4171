"""Statistical checkers. ``test_checkers.py`` shows that a wrong sampler fails each.

Every tolerance comes from the Monte Carlo error, at a false-alarm rate of about 1e-5 a comparison.
"""

import warnings

import numpy as np
from scipy import stats

FALSE_ALARM = 1e-5
Z_LIMIT = stats.norm.isf(FALSE_ALARM / 2)


def assert_follows(draws, law):
    """Independent draws against a continuous law of SciPy's, by Kolmogorov and Smirnov's test."""
    assert stats.kstest(np.ravel(draws), law.cdf).pvalue > FALSE_ALARM


def assert_equally_likely(outcomes, possibilities):
    counts = np.unique(outcomes, return_counts=True, axis=0)[1]
    assert len(counts) == possibilities
    assert stats.chisquare(counts).pvalue > FALSE_ALARM


def standard_error(chains, batches=40):
    """Of the mean of (chain, draw), by batch means: it owes nothing to the code under test."""
    each = max(batches // len(chains), 1)
    length = chains.shape[1] // each
    means = chains[:, : each * length].reshape(-1, length).mean(axis=1)
    inflation = stats.t.isf(FALSE_ALARM / 2, means.size - 1) / Z_LIMIT
    return inflation * means.std(ddof=1) / np.sqrt(means.size)


def assert_chain_mean(chains, expected, expected_error=0.0, *, resolution):
    """``resolution`` is the largest standard error at which the check still means something."""
    chains = np.asarray(chains, dtype=float)
    error = standard_error(chains)
    assert error < resolution, f"the standard error {error:.3g} is too large to tell"
    distance = abs(chains.mean() - expected) / np.hypot(error, expected_error)
    assert distance < Z_LIMIT, f"{chains.mean():.6g} is {distance:.1f} errors from {expected:.6g}"


def assert_chain_follows(chains, law):
    """Correlated draws against a law of SciPy's: the share below each of five quantiles."""
    for share in (0.05, 0.25, 0.5, 0.75, 0.95):
        assert_chain_mean(chains <= law.ppf(share), share, resolution=0.04)


def quietly(function, *args, **kwargs):
    """For runs that are short on purpose, or whose rare divergences are not the point."""
    import compstat as cs

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", cs.ConvergenceWarning)
        return function(*args, **kwargs)


def assert_counts_follow(draws, cdf):
    """Independent counts against a distribution function, by chi-square on up to 200 classes."""
    draws = np.ravel(draws)
    edges = np.unique(np.quantile(draws, np.linspace(0.0002, 0.9998, 200), method="lower"))
    below, above = cdf(np.array([draws.min(), draws.max() - 1]))
    assert draws.size * min(below, 1 - above) > FALSE_ALARM, "a draw is too far out"
    observed = np.bincount(np.searchsorted(edges, draws), minlength=len(edges) + 1)
    expected = draws.size * np.diff(np.r_[0, cdf(edges), 1])
    common = expected > 5
    rare, allowed = observed[~common].sum(), max(expected[~common].sum(), 1e-12)
    assert stats.poisson.sf(rare - 1, allowed) > FALSE_ALARM
    statistic = np.sum((observed - expected)[common] ** 2 / expected[common])
    assert stats.chi2.sf(statistic, max(common.sum() - 1, 1)) > FALSE_ALARM


def assert_mean(values, expected):
    """Of independent values along the first axis."""
    values = np.asarray(values, dtype=float)
    error = values.std(axis=0) / np.sqrt(len(values))
    assert np.all(abs(values.mean(axis=0) - expected) <= Z_LIMIT * error + 1e-12)


def assert_rate(result, expected):
    """A sampler's acceptance rate, whose error is binomial."""
    error = expected * np.sqrt((1 - expected) / len(result.draws))
    assert abs(result.acceptance_rate - expected) <= Z_LIMIT * error


def assert_within_error(estimate, truth, *, resolution):
    """``resolution`` is the largest standard error at which the check still means something."""
    limit = stats.t.isf(FALSE_ALARM / 2, estimate.degrees_of_freedom)
    assert np.all(estimate.standard_error < resolution), f"{estimate} is too rough to tell"
    assert np.all(abs(estimate.value - truth) <= limit * estimate.standard_error + 1e-14), estimate


def assert_covers(estimates, truth):
    """Independent runs, whose intervals must hold the truth as often as they claim."""
    for level in (0.5, 0.9):
        hits = sum(low <= truth <= high for low, high in (x.interval(level) for x in estimates))
        assert stats.binomtest(int(hits), len(estimates), level).pvalue > FALSE_ALARM, (level, hits)
