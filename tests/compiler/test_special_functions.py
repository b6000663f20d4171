"""The special functions that are ours, against SciPy over their whole range."""

import numpy as np
import pytest
from scipy import special

import compstat as cs

POSITIVE = np.geomspace(1e-30, 1e30, 241)
NEGATIVE = -np.linspace(0.03, 30.03, 101)
REAL = np.r_[-POSITIVE, POSITIVE, np.linspace(-40, 37, 155), 0, np.inf, -np.inf, np.nan]
SHARES = np.r_[
    np.geomspace(1e-300, 0.5, 200), 1 - np.geomspace(1e-16, 0.5, 50), 0.5 + 1e-9, 0, 1, 2
]


@pytest.mark.parametrize(
    ("function", "points"),
    [
        (special.digamma, np.r_[POSITIVE, NEGATIVE, 0, -1, np.inf, np.nan]),
        (lambda x: special.polygamma(1, x), np.r_[POSITIVE, NEGATIVE]),
        (lambda x: special.polygamma(4, x), POSITIVE),
        (special.gammaln, np.r_[POSITIVE, NEGATIVE, 0, -3, np.inf, np.nan]),
        (special.gamma, np.r_[POSITIVE, NEGATIVE, 0, np.nan]),
        (special.log_ndtr, REAL),
        (special.expit, REAL),
        (special.log_expit, REAL),
        (special.ndtri, SHARES),
        (np.log1p, REAL),
        (np.expm1, REAL),
        (np.tanh, REAL),
        (lambda x: np.logaddexp(x, x[::-1]), REAL),
        (lambda x: np.logaddexp(x, x), REAL),
    ],
)
def test_against_scipy(backend, function, points):
    # The recording itself, because on the NumPy back end a model would call SciPy.
    recording = cs.compile(function, np.full(points.size, 0.3))._recording
    with np.errstate(all="ignore"):
        expected = function(points)
    np.testing.assert_allclose(recording(points), expected, rtol=1e-11, atol=1e-300)
