"""What lies closer to a singular end than the last piece.

In the depth ``s = -log(distance)``, a power of the distance is an exponential. One is fitted, and
a ladder of single values, which goes far deeper, tests the fit.
"""

import math

import numpy as np

from ..random import Floats
from .rule import EPSILON, Verdict

# The deepest that a ladder reaches below its top.
LADDER = 69.0


def judge(rungs: Floats, values: Floats, depth: float, room: float) -> Verdict:
    """``rungs`` are the depths below the top, and ``values`` the integrand times the distance.
    The top is at ``depth``, and the numbers give out at ``room`` below it."""
    usable = int(np.cumprod(np.isfinite(values)).sum())
    if usable < 7:
        return Verdict(error=math.inf, settled=depth >= 60 or room < 4)
    rungs, values = rungs[:usable], values[:usable]
    early, late = int(np.argmax(rungs >= min(2, rungs[-1] / 2))), (usable - 1) * 5 // 6

    def rate_between(a: int, b: int) -> np.float64:
        return np.float64(np.log(abs(values[a] / values[b])) / (rungs[b] - rungs[a]))

    rate = rate_between(0, early)
    fits = 1e-4 < rate < 10 and (values[0] > 0) == (values[early] > 0)
    top = values[0] * np.exp(rate * rungs[0])
    model = top * np.exp(-rate * rungs) if fits else np.zeros(usable)
    value, modelled = (top / rate, model[-1] / rate) if fits else (0.0, 0.0)
    misses = abs(values - model)
    error = np.maximum(misses[1:], misses[:-1]) @ np.diff(rungs)

    bottom, late_rate = values[-1], rate_between(late, -1)
    # A decay that keeps slowing is a power of the depth, whose sum is larger or infinite.
    apart = (rungs[late] + rungs[-1] - rungs[early]) / 2
    drift = (1 / late_rate - 1 / rate) / apart if fits else 0.5
    if abs(bottom) <= 1e-15 * abs(values[0]) and not late_rate > 0.1:
        error += 700 * abs(bottom) + abs(modelled)
    elif late_rate > 1e-4 and drift < 0.6:
        beyond = bottom / late_rate
        error += abs(beyond - modelled) + abs(beyond * drift) / (1 - max(drift, 0))
    else:
        error = math.inf
    noise = 16 * EPSILON * abs(value) * (1 + 1 / rate) if fits else 0.0
    # Deeper still, a formula that overflows to zero could pass for one that decays.
    hopeless = depth >= 60 and (rate * depth < 1.5 or error == math.inf)
    settled = bool(hopeless or room < 4 or 2 * error <= noise)
    return Verdict(float(value), float(abs(value)), float(2 * error + noise), settled)
