"""The models that are timed, as a NumPy user writes them."""

from typing import Any

import numpy as np

_rng = np.random.default_rng(0)
DESIGN = _rng.normal(size=(1000, 10))
OUTCOMES = 1.0 * (_rng.random(1000) < 1 / (1 + np.exp(-DESIGN @ _rng.normal(size=10))))
PRIOR_SD = 10.0


def logistic(beta: Any) -> Any:
    eta = DESIGN @ beta
    return np.sum(OUTCOMES * eta - np.logaddexp(0, eta)) - 0.5 * beta @ beta / PRIOR_SD**2


def banana(x: Any) -> Any:
    return -(x[0] ** 2) / 200 - 0.5 * (x[1] + 0.03 * x[0] ** 2 - 3) ** 2
