"""Six posteriors of posteriordb, each written as a NumPy user might write it.

Each takes the data and returns the log density and a start.
"""

import math

import numpy as np
from scipy import stats

import compstat as cs


def autoregression(data):
    y, order = np.array(data["y"]), data["K"]

    def logp(alpha, beta, sigma):
        mean = np.full(len(y) - order, alpha)
        for k in range(order):
            mean += beta[k] * y[order - k - 1 : -k - 1]
        prior = -(alpha**2 + beta @ beta) / 200 - np.log1p((sigma / 2.5) ** 2)
        return prior + stats.norm.logpdf(y[order:], mean, sigma).sum()

    return logp, {"alpha": 0.0, "beta": np.zeros(order), "sigma": cs.Positive(1.0)}


def eight_schools(data):
    y, s = np.array(data["y"]), np.array(data["sigma"])

    def logp(mu, tau, eta):
        z = (y - mu - tau * eta) / s
        return -0.5 * (z @ z + eta @ eta + (mu / 5) ** 2) - np.log1p((tau / 5) ** 2)

    return logp, {"mu": 0.0, "tau": cs.Positive(1.0), "eta": np.zeros(8)}


def garch(data):
    y = np.array(data["y"])

    def logp(mu, alpha0, alpha1, beta1):
        if alpha0 <= 0 or not 0 < alpha1 < 1 or not 0 < beta1 < 1 - alpha1:
            return -np.inf
        variance = np.empty(len(y))
        variance[0] = data["sigma1"] ** 2
        for t in range(1, len(y)):
            variance[t] = alpha0 + alpha1 * (y[t - 1] - mu) ** 2 + beta1 * variance[t - 1]
        return -0.5 * np.sum(np.log(variance) + (y - mu) ** 2 / variance)

    return logp, {"mu": 0.0, "alpha0": 1.0, "alpha1": 0.3, "beta1": 0.3}


def kid_scores(data):
    score, iq = np.array(data["kid_score"]), np.array(data["mom_iq"])

    def logp(beta, sigma):
        if sigma <= 0:
            return -math.inf
        intercept, slope = beta
        residual = score - intercept - slope * iq
        prior = -math.log(1 + (sigma / 2.5) ** 2)
        return float(prior - len(score) * math.log(sigma) - np.sum(residual**2) / (2 * sigma**2))

    return logp, {"beta": np.zeros(2), "sigma": 1.0}


def mixture(data):
    y = np.array(data["y"])

    def logp(mu, sigma, theta):
        weights = np.array([theta, 1 - theta])
        terms = np.log(weights / sigma) - 0.5 * ((y[:, None] - mu) / sigma) ** 2
        prior = -(mu @ mu + sigma @ sigma) / 8 + 4 * np.log(weights).sum()
        return prior + np.logaddexp(terms[:, 0], terms[:, 1]).sum()

    init = {
        "mu": cs.Ordered([-1.0, 1.0]),
        "sigma": cs.Positive([1.0, 1.0]),
        "theta": cs.Interval(0.5, low=0, high=1),
    }
    return logp, init


def correlated_regression(data):
    x, y = np.array(data["X"]), np.array(data["y"])

    def logp(beta, sigma):
        residual = (y - x @ beta) / sigma
        return -0.5 * residual @ residual - y.size * np.log(sigma) - (beta @ beta + sigma**2) / 200

    return logp, {"beta": np.zeros(data["D"]), "sigma": cs.Positive(1.0)}


POSTERIORS = {
    "arK-arK": autoregression,
    "eight_schools-eight_schools_noncentered": eight_schools,
    "garch-garch11": garch,
    "kidiq-kidscore_momiq": kid_scores,
    "low_dim_gauss_mix-low_dim_gauss_mix": mixture,
    "sblrc-blr": correlated_regression,
}
