"""The ufuncs of NumPy and ``scipy.special``, and the functions of ``math``."""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .. import vectors
from ..array import BOOLEAN, FLOAT, INTEGER, Traced, common_dtype
from ..graph import Node, apply
from ..vectors import expit, is_zero, logaddexp, select, truth
from .registry import RULES, on_array, only_if, rule

Formula = Callable[..., Node]


def broadcast(tape: Any, formula: Formula, result: str, *operands: Any, dtype: Any = None) -> Any:
    """Apply a formula on flat nodes, with NumPy's broadcasting and type of result."""
    only_if(dtype is None or np.dtype(dtype) == FLOAT)
    arrays = [x if type(x) is Traced or isinstance(x, float) else tape.array(x) for x in operands]
    shapes = {x.shape for x in arrays if type(x) is Traced and x.shape}
    shape = np.broadcast_shapes(*shapes) if len(shapes) > 1 else next(iter(shapes), ())
    if result == "float" or dtype is not None:
        dtype = FLOAT
    elif result == "bool":
        dtype = BOOLEAN
    else:
        kinds = [x.dtype.kind if type(x) is Traced else "f" for x in arrays]
        only_if(result != "logical" or set(kinds) == {"b"})
        dtype = common_dtype(kinds[1:] if result == "choice" else kinds)
    if 0 in shape:
        return tape.wrap(np.zeros(shape, dtype))
    node = formula(
        *[flattened(x, shape) if type(x) is Traced else tape.graph.number(x) for x in arrays]
    )
    if result == "alike" and dtype == BOOLEAN:
        if not shape and not vectors.is_truth(node) and node.op == "add":
            tape.fail(
                "True + True is 2 in Python and True in NumPy, and either could be meant",
                "Write int(a) + int(b), or a | b.",
            )
        node = truth(node)
    return Traced.of_node(tape, node, shape, dtype)


def flattened(array: Traced, shape: tuple[int, ...]) -> Node:
    """The node of an array broadcast to ``shape``. One element stays one."""
    node = array.node()
    if node.size == 1 or node.size == math.prod(shape):
        return node
    index = np.broadcast_to(np.arange(node.size).reshape(array.shape), shape)
    return vectors.gather(node, index.ravel())


def _op(name: str) -> Formula:
    return functools.partial(apply, name)


exp, log, log1p, gammaln = _op("exp"), _op("log"), _op("log1p"), _op("gammaln")
_floor, _absolute, _equal = _op("floor"), _op("absolute"), _op("equal")
_masked = _op("masked_multiply")
_LN2, _ROOT_HALF = math.log(2), math.sqrt(0.5)


def trunc(x: Node) -> Node:
    return apply("copysign", _floor(_absolute(x)), x)


def _remainder(x: Node, y: Node) -> Node:
    rest = apply("fmod", x, y)
    return select(apply("sign", rest) * y < 0, rest + y, rest)


def _ignoring_nan(op: str) -> Formula:
    return lambda x, y: select(_equal(x, x), select(_equal(y, y), apply(op, x, y), x), y)


def _betaln(a: Node, b: Node) -> Node:
    """For a large argument, two of the three terms would cancel: Stirling's series joins them."""
    large, small = select(a > b, a, b), select(a > b, b, a)

    def remainder(x: Node) -> Node:
        return (1 / 12 - (1 / 360 - 1 / (1260 * x * x)) / (x * x)) / x

    leading = small - (large - 0.5) * log1p(small / large) - small * log(a + b)
    series = leading + (remainder(large) - remainder(a + b))
    return gammaln(small) + select(large > 100, series, gammaln(large) - gammaln(a + b))


def _binomial(n: Node, k: Node) -> Node:
    sign = _gamma_sign(n + 1) * _gamma_sign(k + 1) * _gamma_sign(n - k + 1)
    return sign * exp(-_betaln(n - k + 1, k + 1)) / _absolute(n + 1)


def _gamma_sign(x: Node) -> Node:
    return select(x > 0, 1.0, 1 + 2 * apply("fmod", _floor(x), 2.0))


def _relative_entropy(x: Node, y: Node) -> Node:
    inside = apply("minimum", x >= 0, y >= 0)
    return select(inside, _masked(x, log(x / y)), math.inf)


_PRIMITIVE = (
    *("divide", "copysign", "rint", "hypot", "sqrt", "cbrt", "exp", "expm1", "log", "log1p", "sin"),
    *("cos", "tan", "arcsin", "arccos", "arctan2", "sinh", "cosh", "tanh", "arcsinh", "arccosh"),
    *("arctanh", "gamma", "gammaln", "erf", "erfc", "log_ndtr", "ndtri"),
)

# By the type of their result: a float, like the arguments, a truth, or a truth from truths.
FORMULAS: dict[str, dict[str, Formula]] = {
    "float": {
        **{name: _op(name) for name in _PRIMITIVE},
        "fabs": _absolute,
        "float_power": _op("power"),
        "reciprocal": lambda x: 1 / x,
        "exp2": lambda x: exp(x * _LN2),
        "exp10": lambda x: apply("power", 10.0, x),
        "log2": lambda x: log(x) / _LN2,
        "log10": lambda x: log(x) / math.log(10),
        "logaddexp": logaddexp,
        "logaddexp2": lambda x, y: logaddexp(x * _LN2, y * _LN2) / _LN2,
        "arctan": lambda x: apply("arctan2", x, 1.0),
        "deg2rad": lambda x: x * (math.pi / 180),
        "radians": lambda x: x * (math.pi / 180),
        "rad2deg": lambda x: x * (180 / math.pi),
        "degrees": lambda x: x * (180 / math.pi),
        "heaviside": lambda x, at_zero: select(is_zero(x), at_zero, 0.5 + 0.5 * apply("sign", x)),
        "expit": expit,
        "logit": lambda p: log(p / (1 - p)),
        "log_expit": lambda x: -logaddexp(0.0, -x),
        "xlogy": lambda x, y: _masked(x, log(y)),
        "xlog1py": lambda x, y: _masked(x, log1p(y)),
        "entr": lambda x: select(x < 0, -math.inf, -_masked(x, log(x))),
        "rel_entr": _relative_entropy,
        "boxcox": lambda x, p: select(
            is_zero(p), log(x) + p * log(x) * log(x) / 2, apply("expm1", p * log(x)) / p
        ),
        "psi": lambda x: apply("polygamma", 0.0, x),
        "loggamma": lambda x: select(x < 0, math.nan, gammaln(x)),
        "betaln": _betaln,
        "binom": _binomial,
        "beta": lambda a, b: (
            exp(_betaln(a, b)) * _gamma_sign(a) * _gamma_sign(b) * _gamma_sign(a + b)
        ),
        "ndtr": lambda x: 0.5 * apply("erfc", x * -_ROOT_HALF),
        "erfcinv": lambda x: apply("ndtri", 0.5 * x) * -_ROOT_HALF,
    },
    "alike": {
        **{name: _op(name) for name in ("add", "subtract", "multiply", "negative", "absolute")},
        **{name: _op(name) for name in ("sign", "maximum", "minimum", "power", "fmod", "floor")},
        "positive": lambda x: x,
        "conjugate": lambda x: x,
        "square": lambda x: x * x,
        "ceil": lambda x: -_floor(-x),
        "trunc": trunc,
        "remainder": _remainder,
        "floor_divide": lambda x, y: apply("rint", (x - _remainder(x, y)) / y),
        "fmax": _ignoring_nan("maximum"),
        "fmin": _ignoring_nan("minimum"),
    },
    "bool": {
        "less": lambda x, y: x < y,
        "less_equal": lambda x, y: x <= y,
        "greater": lambda x, y: x > y,
        "greater_equal": lambda x, y: x >= y,
        "equal": _equal,
        "not_equal": lambda x, y: is_zero(_equal(x, y)),
        "isnan": lambda x: is_zero(_equal(x, x)),
        "isinf": lambda x: _equal(_absolute(x), math.inf),
        "isfinite": lambda x: _absolute(x) < math.inf,
        "logical_not": is_zero,
        "logical_and": lambda x, y: apply("minimum", truth(x), truth(y)),
        "logical_or": lambda x, y: apply("maximum", truth(x), truth(y)),
        "logical_xor": lambda x, y: is_zero(_equal(is_zero(x), is_zero(y))),
    },
    "logical": {
        "invert": is_zero,
        "bitwise_and": _op("minimum"),
        "bitwise_or": _op("maximum"),
        "bitwise_xor": lambda x, y: is_zero(_equal(x, y)),
    },
}


def _ufunc(formula: Formula, result: str) -> Callable[..., Any]:
    return lambda tape, *args, **options: broadcast(tape, formula, result, *args, **options)


for _result, _formulas in FORMULAS.items():
    RULES.update({name: _ufunc(formula, _result) for name, formula in _formulas.items()})

_MATH = {
    **{name: name for name in ("exp", "exp2", "expm1", "log1p", "log2", "log10", "sqrt", "cbrt")},
    **{name: name for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh", "degrees", "radians")},
    **{name: name for name in ("erf", "erfc", "gamma", "fabs", "fmod", "copysign", "hypot")},
    **{name: name for name in ("isnan", "isinf", "isfinite")},
    **{f"a{name}": f"arc{name}" for name in ("sin", "cos", "tan", "tan2", "sinh", "cosh", "tanh")},
    "lgamma": "gammaln",
    "pow": "float_power",
}
RULES.update({f"math.{name}": RULES[ufunc] for name, ufunc in _MATH.items()})
on_array("math.floor")(lambda x: np.floor(x).astype(INTEGER))
on_array("math.ceil")(lambda x: np.ceil(x).astype(INTEGER))
on_array("math.trunc")(lambda x: x.astype(INTEGER))


@on_array("math.log")
def _math_log(x: Any, base: Any = None) -> Any:
    return np.log(x) if base is None else np.log(x) / np.log(base)


@rule("numpy.where")
def _where(tape: Any, condition: Any, x: Any, y: Any) -> Any:
    return broadcast(tape, select, "choice", condition, x, y)


@rule("numpy.select")
def _select(tape: Any, condlist: Any, choicelist: Any, default: Any = 0) -> Any:
    for condition, choice in reversed(list(zip(condlist, choicelist, strict=True))):
        default = _where(tape, condition, choice, default)
    return default


@on_array("numpy.piecewise")
def _piecewise(x: Any, condlist: Any, funclist: Any) -> Any:
    """Each function sees all of ``x``, so it must work element by element."""
    conditions = condlist if isinstance(condlist, list | tuple) else [condlist]
    pieces = [piece(x) if callable(piece) else piece for piece in funclist]
    default = pieces.pop() if len(pieces) > len(conditions) else 0.0
    return _select(x.tape, conditions[::-1], pieces[::-1], default + np.zeros(x.shape))


@on_array("numpy.clip")
def _clip(a: Any, a_min: Any = None, a_max: Any = None, *, min: Any = None, max: Any = None) -> Any:
    for limit, ufunc in (
        (a_min, np.maximum),
        (min, np.maximum),
        (a_max, np.minimum),
        (max, np.minimum),
    ):
        a = a.copy() if limit is None else ufunc(a, limit)
    return a


@on_array("numpy.round", "numpy.around")
def _round(a: Any, decimals: int = 0) -> Any:
    return np.rint(a * 10.0**decimals) / 10.0**decimals


@on_array("numpy.nan_to_num")
def _nan_to_num(x: Any, *, nan: Any = 0.0, posinf: Any = None, neginf: Any = None) -> Any:
    largest = np.finfo(np.float64).max
    result = np.where(np.isnan(x), nan, x)
    result = np.where(x == np.inf, largest if posinf is None else posinf, result)
    return np.where(x == -np.inf, -largest if neginf is None else neginf, result)


@on_array("numpy.isclose")
def _isclose(a: Any, b: Any, rtol: Any = 1e-5, atol: Any = 1e-8) -> Any:
    b = a.tape.array(b)
    return ((abs(a - b) <= atol + rtol * abs(b)) & np.isfinite(b)) | (a == b)


@on_array("numpy.sinc")
def _sinc(x: Any) -> Any:
    angle = np.pi * x
    return np.where(x == 0, 1 - angle**2 / 6, np.sin(angle) / angle)


on_array("numpy.allclose")(lambda *args, **kwargs: np.all(_isclose(*args, **kwargs)))
on_array("numpy.isposinf")(lambda x: x == np.inf)
on_array("numpy.isneginf")(lambda x: x == -np.inf)
on_array("numpy.real")(lambda x: x)
on_array("scipy.special.softplus")(lambda x: np.logaddexp(0.0, x))


@rule("scipy.special.polygamma")
def _polygamma(tape: Any, n: Any, x: Any) -> Any:
    # Two more orders are kept in hand for derivatives.
    only_if(np.max(tape.unwrap(n)) <= 6)
    return broadcast(tape, _op("polygamma"), "float", n, x)


@rule("scipy.special.multigammaln")
def _multigammaln(tape: Any, a: Any, d: int) -> Any:
    terms = (RULES["gammaln"](tape, a - j / 2) for j in range(d))
    return sum(terms, d * (d - 1) / 4 * math.log(math.pi))


@on_array("numpy.ndarray.astype", "numpy.astype")
def astype(x: Any, dtype: Any, copy: bool = True) -> Any:
    wanted = np.dtype(dtype)
    only_if(wanted == FLOAT or wanted.kind in "bi")
    if wanted == x.dtype:
        return x.copy() if copy else x
    node = x.node()
    if wanted.kind == "b":
        node = truth(node)
    elif wanted.kind == "i" and x.dtype == FLOAT:
        node = trunc(node)
    return Traced.of_node(x.tape, node, x.shape, common_dtype(wanted.kind))
