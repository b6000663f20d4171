"""Integrals with known values, and integrals without any."""

import math

import numpy as np
from numpy import cos, exp, inf, log, pi, sin, sqrt
from scipy import special

GAMMA = np.euler_gamma


def normal(mean, sd):
    return lambda x: exp(-0.5 * ((x - mean) / sd) ** 2) / (sd * math.sqrt(2 * pi))


SMOOTH = {
    "constant": (lambda x: 3, -1, 2, 9.0),
    "degree 40": (lambda x: x**40, 0, 1, 1 / 41),
    "exponential": (exp, 0, 1, math.e - 1),
    "Runge": (lambda x: 1 / (1 + 25 * x * x), -1, 1, 0.4 * math.atan(5)),
    "odd": (sin, -1, 1, 0.0),
    "tiny": (lambda x: 1e-200 * exp(x), 0, 1, 1e-200 * (math.e - 1)),
    "huge": (lambda x: 1e250 * exp(x), 0, 1, 1e250 * (math.e - 1)),
    "far from zero": (lambda x: x * x, 1e8, 1e8 + 1, 1e16 + 1e8 + 1 / 3),
    "0/0 at an end": (lambda x: x / (exp(x) - 1), 0, 1, 0.7775046341122482),
    "0/0 in the middle": (lambda x: sin(x) / x, -1, 1, 2 * special.sici(1)[0]),
    "cancelling": (lambda x: (1 - cos(x)) / x**2, 0, 1, special.sici(1)[0] + math.cos(1) - 1),
}
ROUGH = {
    "kink": (lambda x: abs(x - 1 / 3), 0, 1, 5 / 18),
    "step": (lambda x: 1.0 * (x > 0.3), 0, 1, 0.7),
    "step beside the middle": (lambda x: 1.0 * (x > 0.4995), 0, 1, 0.5005),
    "step beside an end": (lambda x: 1.0 * (x > 0.0005), 0, 1, 0.9995),
    "saw": (lambda x: abs(2 * x) - np.floor(abs(2 * x)), -1, 1, 1.0),
    "stairs": (lambda x: np.floor(exp(x)), 0, 3, 60 - math.lgamma(21)),
}
PEAKED = {
    "Lorentz": (lambda x: 1e-4 / ((x - 0.37) ** 2 + 1e-8), 0, 1, math.atan(6300) + math.atan(3700)),
    "narrow normal": (normal(0.123, 1e-3), 0, 1, 1.0),
    "normal in a wide range": (normal(0, 1), -1e4, 1e4, 1.0),
    "normal off centre": (normal(0, 1), -1e3, 1e5, 1.0),
    "mass at an end": (lambda x: exp(-x), 0, 1e6, 1.0),
    "mass at an end of 1e8": (lambda x: exp(-x), 0, 1e8, 1.0),
    "peak beside an end": (lambda x: x * exp(-x), 0, 1e8, 1.0),
    "normal beside an end": (normal(5, 1), 0, 1e7, special.ndtr(5)),
    "mass at an end, on a floor": (lambda x: exp(-x) + 1e-6, 0, 1e6, 2.0),
    "steep power": (lambda x: x**-3.0, 1e2, 1e7, (1e-4 - 1e-14) / 2),
    "degree 999": (lambda x: x**999 * exp(x), 0, 1, special.hyp1f1(1000, 1001, 1) / 1000),
    "almost singular": (lambda x: 1 / sqrt(x + 1e-12), 0, 1, 2 * (math.sqrt(1 + 1e-12) - 1e-6)),
    "almost divergent": (lambda x: 1 / (x + 1e-20), 0, 1, math.log(1e20)),
}
OSCILLATING = {
    "cos 100x": (lambda x: cos(100 * x), 0, 1, math.sin(100) / 100),
    "whole periods": (lambda x: sin(100 * x), 0, 2 * pi, 0.0),
    "Bessel": (lambda x: cos(50 * sin(x)), 0, pi, pi * special.j0(50)),
    "chirp": (lambda x: sin(pi * x * x / 2), 0, 30, special.fresnel(30)[0]),
    "damped": (lambda x: exp(-x) * cos(20 * x), 0, inf, 1 / 401),
    "in the logarithm": (lambda x: cos(log(x)), 0, 1, 0.5),
}
SINGULAR = {
    "root": (sqrt, 0, 1, 2 / 3),
    "inverse root": (lambda x: exp(x) / sqrt(x), 0, 1, math.sqrt(pi) * special.erfi(1)),
    "power -0.9": (lambda x: x**-0.9, 0, 1, 10.0),
    "power -0.99": (lambda x: x**-0.99, 0, 1, 100.0),
    "log": (log, 0, 1, -1.0),
    "log cubed": (lambda x: log(x) ** 3, 0, 1, -6.0),
    "power and log": (lambda x: x**-0.9 * log(x), 0, 1, -100.0),
    "two logs": (lambda x: log(x) * log(1 - x), 0, 1, 2 - pi**2 / 6),
    "arcsine": (lambda x: 1 / sqrt(1 - x * x), -1, 1, pi),
    "beta": (lambda x: x**-0.7 * (1 - x) ** -0.6, 0, 1, special.beta(0.3, 0.4)),
    "root of tan": (lambda x: sqrt(np.tan(x)), 0, pi / 2, pi / math.sqrt(2)),
    "log in the middle": (lambda x: log(sin(x) ** 2), -pi / 2, pi / 2, -2 * pi * math.log(2)),
    "inside": (lambda x: abs(x - 0.3) ** -0.5, 0, 1, 2 * (math.sqrt(0.3) + math.sqrt(0.7))),
}
INFINITE = {
    "normal": (normal(0, 1), -inf, inf, 1.0),
    "its mean": (lambda x: x * exp(-x * x), -inf, inf, 0.0),
    "wide normal": (normal(0, 1e8), -inf, inf, 1.0),
    "thin normal": (normal(0, 1e-6), -inf, inf, 1.0),
    "far normal": (normal(300, 0.5), -inf, inf, 1.0),
    "two far normals": (lambda x: normal(300, 1)(x) + normal(-300, 1)(x), -inf, inf, 2.0),
    "far box": (lambda x: 1.0 * (10 < x < 11), 0, inf, 1.0),
    "far lower limit": (normal(0, 1), -1e3, inf, 1.0),
    "normal tail": (normal(0, 1), 30, inf, special.ndtr(-30)),
    "Cauchy": (lambda x: 1 / (1 + x * x), -inf, inf, pi),
    "logistic, inf/inf": (lambda x: exp(x) / (1 + exp(x)) ** 2, -inf, inf, 1.0),
    "Planck, in math": (lambda x: x**3 / (math.exp(x) - 1), 0, inf, pi**4 / 15),
    "gamma 50": (lambda x: x**49 * exp(-x), 0, inf, math.gamma(50)),
    "gamma 0.1": (lambda x: x**-0.9 * exp(-x), 0, inf, math.gamma(0.1)),
    "Euler": (lambda x: exp(-x) * log(x), 0, inf, -GAMMA),
    "slow power": (lambda x: x**-1.01, 1, inf, 100.0),
    "far power": (lambda x: 1 / (x * x), 1e6, inf, 1e-6),
    "both ends": (lambda x: 1 / (sqrt(x) * (x + 3) ** 1.5), 0, inf, 2 / 3),
    "lognormal mean": (lambda x: normal(0, 3)(log(x)), 0, inf, math.exp(4.5)),
    "to the left": (lambda x: exp(2 * x), -inf, 1, math.exp(2) / 2),
}
KNOWN = SMOOTH | ROUGH | PEAKED | OSCILLATING | SINGULAR | INFINITE

# These may be given up on, but not got wrong.
HARD = {
    "sinc": (lambda x: sin(x) / x, 0, inf, pi / 2),
    "sinc squared": (lambda x: (sin(x) / x) ** 2, 0, inf, pi / 2),
    "slow cosine": (lambda x: cos(x) / (1 + x * x), 0, inf, pi / (2 * math.e)),
    "sin 1/x": (lambda x: sin(1 / x), 0, 1, math.sin(1) - special.sici(1)[1]),
    "log squared": (lambda x: 1 / (x * log(x) ** 2), 0, 0.5, 1 / math.log(2)),
    "log squared at infinity": (lambda x: 1 / (x * log(x) ** 2), 2, inf, 1 / math.log(2)),
    "log to the fourth": (lambda x: 1 / (x * log(x) ** 4), math.e, inf, 1 / 3),
    "strong at one": (
        lambda x: exp(x - 1) * (1 - x) ** -0.95,
        0,
        1,
        special.gammainc(0.05, 1) * math.gamma(0.05),
    ),
    "power and log at one": (lambda x: log(1 - x) / sqrt(1 - x), 0, 1, -4.0),
    "strong inside": (lambda x: abs(x - 0.7) ** -0.9, 0, 1, 10 * (0.7**0.1 + 0.3**0.1)),
}

DIVERGENT = {
    "1/x at zero": (lambda x: 1 / x, 0, 1),
    "1/x at one": (lambda x: 1 / (1 - x), 0, 1),
    "1/x at infinity": (lambda x: 1 / x, 1, inf),
    "power at zero": (lambda x: x**-1.5, 0, 1),
    "power at one": (lambda x: (x - 1) ** -1.5, 1, 2),
    "square at zero": (lambda x: x**-2.0, 0, 1),
    "barely at zero": (lambda x: x**-1.0001, 0, 1),
    "power at infinity": (lambda x: x**-0.5, 1, inf),
    "barely at infinity": (lambda x: x**-0.9999, 1, inf),
    "log log at zero": (lambda x: 1 / (x * log(x)), 0, 0.5),
    "log log at one": (lambda x: 1 / ((1 - x) * log(1 - x)), 0.5, 1),
    "log log at infinity": (lambda x: 1 / (x * log(x)), 2, inf),
    "log log log": (lambda x: 1 / (x * log(x) * log(log(x))), 16, inf),
    "logarithmic integral": (lambda x: 1 / log(x), 1, 2),
    "small share": (lambda x: exp(-x) + 1e-6 / x, 0, 1),
    "small share at infinity": (lambda x: exp(-x) + 1e-9 / x, 1, inf),
    "Cauchy mean": (lambda x: x / (1 + x * x), -inf, inf),
    "overflows to zero": (lambda x: x**3 / (1 + x**4), 0, inf),
    "overflows in a root": (lambda x: (1 + x**6) ** (-1 / 6), 0, inf),
    "principal value": (lambda x: 1 / x, -1, 1),
    "pole inside": (lambda x: 1 / (x - 0.3), 0, 1),
    "tangent": (np.tan, 0, pi / 2),
    "constant": (lambda x: 1.0, 0, inf),
    "growing": (exp, 0, inf),
    "sine": (sin, 0, inf),
}
