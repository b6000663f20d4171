"""The ways in which people write functions: mutation, helpers, objects, frames."""

import dataclasses
import functools
import math
import types
from collections import namedtuple
from math import exp as bare_exp

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy import array as bare_array
from scipy import stats
from scipy.special import gammaln

import compstat as cs
from support.calculus import assert_compiles_right

X, ELSEWHERE = np.array([0.3, -0.7, 1.4]), np.array([0.8, -0.2, 0.5])
Y = np.array([1.0, -0.5, 2.0, 0.25, -1.5])
GROUP = np.array([0, 2, 1, 1, 0])
SCRATCH = np.zeros(3)
SCRATCH_TAIL = SCRATCH[1:]
TABLE = {"y": Y, "sizes": [1, 2], "nested": {"group": GROUP}}
RECORD = namedtuple("Record", "y group")(Y, GROUP)
SPACE = types.SimpleNamespace(y=Y)
PANDAS, POLARS = pd.DataFrame({"y": Y, "g": GROUP}), pl.DataFrame({"y": Y, "g": GROUP})
PRIOR = stats.norm(1, 2)
LOGPDF = stats.norm.logpdf


def unpacking(x):
    a, *rest = x
    return sum(a * b**2 for b in rest) + sum(i * v**3 for i, v in enumerate(x.tolist()))


def recursion_into_zeros(x):
    level = np.zeros(len(Y))
    for t in range(1, len(Y)):
        level[t] = x[0] * level[t - 1] + x[1] * Y[t - 1]
    return np.sum((Y - level) ** 2) * x[2]


def list_of_terms(x):
    terms = [x[0]]
    for y in Y:
        terms.append(np.tanh(terms[-1] * y + x[1]))
    return np.sum(terms) + np.mean(np.array(terms) ** 2) * x[2]


def assignment(x):
    z = np.zeros_like(x)
    z[0], z[1:] = x[2] ** 2, x[:2]
    z[[0, 2]] *= x[1]
    m = np.eye(3)
    m[0, 1] = m[1, 0] = x[0]
    m[np.diag_indices(3)] += x**2
    np.fill_diagonal(m[1:], x[1])
    return z @ m @ z


def views_share_memory(x):
    z = x.copy()
    tail, before = z[1:], z[1]
    tail *= x[0]
    z.reshape(3, 1).T[0, 0] = 5
    same = z
    same += x
    return np.sum(z**2) + tail[0] + before**2


def numbers_do_not(x):
    total = first = x[0]
    total += x[1] ** 2
    total *= x[2]
    return total + first**3


def changes_its_argument(x):
    x -= 1
    x[0] = x[1] * x[2]
    return x @ x


def copy_of_data(x):
    residual = Y.copy()
    residual -= x[0]
    residual[1] = x[1] ** 2
    shifted = Y - 1
    shifted[GROUP == 1] = x[2]
    return residual @ residual + np.sum(shifted**3)


def scratch_buffer(x):
    SCRATCH[:] = x**2
    np.multiply(SCRATCH, x, out=SCRATCH)
    return SCRATCH.sum()


def masked_assignment(x):
    z = Y * x[0] - x[1]
    positive = z > 0
    z[positive] = np.log(z[positive])
    z[z < -0.5] = x[2] ** 2
    z[int(x[0] > 0.5)] = x[0] ** 3
    return np.sum(z**2)


def accumulates_at(x):
    totals = np.zeros(3)
    np.add.at(totals, GROUP, np.sin(Y * x[0]))
    return totals @ x**2


def concrete_work(x):
    order = np.argsort(Y)
    counts = np.zeros(3, dtype=int)
    for g in GROUP:
        counts[g] += 1
    levels, inverse = np.unique(GROUP, return_inverse=True)
    scale = float(np.median(Y)) + int(counts.max()) + len(levels) + gammaln(counts + 1).sum()
    return sum(x[inverse[i]] ** 2 * Y[i] for i in order if Y[i] > 0) * scale


def containers(x):
    first = TABLE["y"][int(x[0] > 0.5)] * x[TABLE["nested"]["group"]].sum() ** 2
    return first + RECORD.y.dot(x[RECORD.group] ** 2) + SPACE.y.dot(Y * x[0])


def imported_names(x):
    import math as inner

    from numpy import array

    return bare_exp(x[0]) + bare_array([x[1], x[2]]).prod() + inner.sin(array([x[0]])[0])


def type_checks(x):
    x = np.asarray(x, dtype=float)
    assert isinstance(x, np.ndarray)
    assert isinstance(x[0], float)
    assert np.isscalar(x[0])
    assert x.dtype == float
    return np.float64(x[0]) * np.atleast_1d(x[1])[0] * x[2:].item() * x.ndim * np.size(x)


def errstate_and_formats(x):
    with np.errstate(divide="ignore"):
        label = f"{x[0]:.2f} {x}"
        return np.log(x[0]) * x[1] + 0 * len(label)


def pandas_frame(x):
    residual = PANDAS["y"] - x[0] - x[PANDAS.g] * PANDAS["y"].values
    return (residual**2).sum() + np.sum(np.exp(x[1] * PANDAS.y)) + np.sum(PANDAS.to_numpy() @ x[:2])


def polars_frame(x):
    residual = POLARS["y"] - x[0] - x[POLARS["g"]] * POLARS["y"].to_numpy()
    return (residual**2).sum() + ((POLARS["y"] * 2 - POLARS["y"].std()) * x[1] ** 2).sum()


def captured_laws(x):
    return PRIOR.logpdf(x).sum() + LOGPDF(Y, x[0], x[2]).sum()


def _power(x, n):
    return 1.0 if n == 0 else math.sin(x) * _power(x, n - 1)


def _decorated(function):
    @functools.wraps(function)
    def wrapper(*args, **kwargs):
        return 2 * function(*args, **kwargs)

    return wrapper


@_decorated
def helpers(x, scale=Y, *, inner=_power):
    total = 0.0

    def add(value):
        nonlocal total
        total += value

    add(inner(x[0], 3))
    add(scale[int(x[0] > 0.5)] * math.exp(x[1]))
    return total


def _closure(data):
    def loss(x):
        return math.log(np.sum((data - x[0]) ** 2)) + data[int(x[0] > 0.5)] * x[1] ** 2

    return loss


@dataclasses.dataclass(frozen=True)
class Base:
    y: np.ndarray

    def prior(self, x):
        return -math.fabs(x[0]) * x[1]

    @staticmethod
    def link(value):
        return math.exp(value)


class Model(Base):
    @classmethod
    def of(cls, x):
        return cls(np.array([x[0], x[2]]))

    @property
    def centred(self):
        return self.y - self.y.mean()

    def prior(self, x):
        return super().prior(x) * 2

    def __call__(self, x):
        return self.prior(x) + self.link(x[2]) * self.centred[int(x[0] > 0.5)]


class Kernel:
    def __init__(self, scale):
        self.scale = scale

    def __call__(self, distance):
        return np.exp(-distance / self.scale)


def builds_an_object(x):
    return Kernel(x[0])(abs(Y)).sum()


def builds_objects_of_its_own_classes(x):
    model = Model(Y * x[1])
    assert isinstance(model, Base)
    return model(x) + Model.link(x[0]) + Model.of(x).y.prod()


def writes_through_a_captured_view(x):
    SCRATCH[1] = x[0] ** 3
    return SCRATCH_TAIL[0] * x[1]


def frame_times_vector(x):
    return np.sum((PANDAS[["y", "g"]] @ x[:2] - PANDAS[PANDAS.y < 9].dot(x[1:])) ** 2)


IDIOMS = {
    **{name: f for name, f in globals().items() if isinstance(f, types.FunctionType)},
    "closure": _closure(Y * 2),
    "partial": functools.partial(helpers, scale=Y * 3),
    "callable object": Model(Y),
    "bound method": Model(Y).prior,
}
IDIOMS = {name: f for name, f in IDIOMS.items() if name[0] != "_" and name != "namedtuple"}
del IDIOMS["assert_compiles_right"]


@pytest.mark.parametrize("name", IDIOMS)
def test_idiom_compiles(backend, name):
    assert_compiles_right(IDIOMS[name], X, ELSEWHERE)


def test_helpers_in_another_module_are_traced(backend):
    module = types.ModuleType("priors")
    exec("import math\ndef cauchy(x): return -math.log(1 + x * x)", vars(module))
    assert_compiles_right(lambda x: module.cauchy(x[0]) * x[1], X)


def test_tracing_changes_nothing_of_the_users(backend):
    class Counter:
        def __init__(self):
            self.seen, self.last, self.buffer = [], None, np.zeros(3)

        def __call__(self, x):
            self.seen.append(x)
            self.last = self.buffer[0] = x[0]
            return math.exp(x[0]) * x[1]

    counter, exp, array = Counter(), math.exp, np.array
    cs.compile(counter, X)
    assert all(type(x) is np.ndarray for x in counter.seen)
    assert type(counter.last) is np.float64
    assert np.isfinite(counter.buffer).all()
    assert (math.exp, np.array) == (exp, array)


def test_compiled_functions_nest(backend):
    inner = cs.compile(lambda x: np.sum(x**3) if x[0] > 0.5 else x[0] * x[1], X)
    assert_compiles_right(
        lambda x: inner(x) * x[2] + inner.grad([x[0], x[2], 1.0])[1], X, ELSEWHERE
    )
