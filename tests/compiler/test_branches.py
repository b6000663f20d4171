"""Branches: paths not taken, paths that raise, and the bounds that can be read from them."""

import math

import numpy as np
import pytest
from scipy import special, stats

import compstat as cs
from compstat._trace import record, support_box

INF = np.inf


def test_every_path_is_compiled_from_one_start(backend):
    def pieces(x):
        if not 0 < x[0] < 10:
            return -np.inf
        if x[1] > 1 and x[0] > 5:
            return x[0] * x[1]
        return math.log(x[0]) if x[1] < 0 else 3

    model = cs.compile(pieces, [1.0, 0.5])
    points = [[-1, 0], [11, 0], [6, 2], [2, -1], [2, 2], [np.nan, 0]]
    values = [-INF, -INF, 12, math.log(2), 3, -INF]
    np.testing.assert_allclose([model(point) for point in points], values)
    np.testing.assert_allclose(model.batch(points * 30), values * 30)
    slopes = [[0, 0], [0, 0], [2, 6], [0.5, 0], [0, 0], [0, 0]]
    np.testing.assert_allclose([model.grad(point) for point in points], slopes)


DATA = np.array([1.0, np.nan])


@pytest.mark.parametrize(
    ("function", "slope", "curvature"),
    [
        (lambda x: np.sqrt(x[0]) if x[0] > 0 else x[1] ** 2, [0, 8], 2),
        (lambda x: np.sum(np.where(x > 0, np.sqrt(x), 0.0)), [0, 0.25], -1 / 32),
        (lambda x: np.sum(np.where(x > 0, np.log(x) * x[1], 0.0)), [0, 1 + np.log(4)], 0.25),
        (lambda x: np.sqrt(x)[1], [0, 0.25], -1 / 32),
        (lambda x: np.sqrt(x)[np.array([1, 1])].sum(), [0, 0.5], -1 / 16),
        (lambda x: np.log(x + 1)[x > 0].sum(), [0, 0.2], -0.04),
        (lambda x: np.maximum(np.log(x + 1), 0).sum(), [0, 0.2], -0.04),
        (lambda x: np.nansum((DATA - x[1]) ** 2), [0, 6], 2),
        (lambda x: special.xlogy([0, 2], x).sum(), [0, 0.5], -1 / 8),
        (lambda x: np.logaddexp(np.log(0 * x[0]), x[1] ** 2), [0, 8], 2),
        (lambda x: special.logsumexp(np.log(np.array([0, 0, 0, 1]) * x[1])), [0, 0.25], -1 / 16),
    ],
)
def test_what_is_not_taken_poisons_nothing(backend, function, slope, curvature):
    model = cs.compile(function, [-1.0, 4.0])
    np.testing.assert_allclose(model.grad([-1, 4]), slope)
    np.testing.assert_allclose(model.hessian([-1, 4]), [[0, 0], [0, curvature]], atol=1e-15)


def test_a_norm_has_a_slope_at_zero(backend):
    model = cs.compile(lambda x: np.linalg.norm(x) ** 2 + np.linalg.norm(x[:2] - 0), np.ones(3))
    np.testing.assert_array_equal(model.grad(np.zeros(3)), 0)


class OwnError(Exception):
    pass


def refuses_negatives(x):
    if x[0] < 0:
        raise OwnError(f"got {x[0]:.1f}")
    return x[0] ** 2


def test_a_path_that_raises_is_an_error_only_when_taken(backend):
    model = cs.compile(refuses_negatives, [1.0])
    assert model([3.0]) == 9
    for call in (model, model.grad, model.hessian, lambda x: model.batch([[1.0], x])):
        with pytest.raises(OwnError, match=r"got -2\.0"):
            call([-2.0])


def test_a_handler_for_a_failed_factorisation_is_traced(backend):
    def factor(x):
        return np.linalg.cholesky(np.array([[1, x[0]], [x[0], 1]]))[1, 1]

    def handled(x):
        try:
            return factor(x)
        except np.linalg.LinAlgError:
            return -7.0

    np.testing.assert_allclose(cs.compile(handled, [0.0]).batch([[0.6], [2.0]]), [0.8, -7])
    assert np.isnan(cs.compile(factor, [0.0])([2.0]))


def test_a_check_for_each_of_many_parameters_is_within_the_cap(backend):
    def boxed(x):
        for value in x:
            if not -1 < value < 1:
                return -np.inf
        return x @ x

    model = cs.compile(boxed, np.zeros(60))
    assert model(np.full(60, 0.5)) == 15
    assert model(np.r_[np.zeros(59), 2.0]) == -INF


def _unless(condition):
    return lambda x: -np.inf if condition(x) else -(x @ x)


def _emcee_style(x):
    prior = 0.0 if -5 < x[0] < 0.5 and x[1] > 0 else -np.inf
    return -np.inf if not np.isfinite(prior) else prior - x @ x


def _raises_outside(x):
    assert x[0] > 0
    return -x[0]


LIMITS = np.array([1.0, 2.0, 3.0])
FREE = (-INF, INF)
BOXES = [
    (_unless(lambda x: not 0 < x[0] < 10), [(0, 10), FREE, FREE]),
    (_unless(lambda x: x[0] <= 0 or x[2] >= 1), [(0, INF), FREE, (-INF, 1)]),
    (_unless(lambda x: np.any(x[1:] < 0)), [FREE, (0, INF), (0, INF)]),
    (_unless(lambda x: not np.all((x > -LIMITS) & (x < 5))), [(-1, 5), (-2, 5), (-3, 5)]),
    (_unless(lambda x: ((x < 0) | (x > 1)).any()), [(0, 1)] * 3),
    (_unless(lambda x: not np.all([x[0] > 1, x[2] < 2])), [(1, INF), FREE, (-INF, 2)]),
    (_unless(lambda x: abs(x[1] - 2) >= 1), [FREE, (1, 3), FREE]),
    (_unless(lambda x: x.min() <= 0), [(0, INF)] * 3),
    (_unless(lambda x: max(x[0], x[2]) > 4), [(-INF, 4), FREE, (-INF, 4)]),
    (_unless(lambda x: np.any(x[0] < LIMITS)), [(3, INF), FREE, FREE]),
    (_unless(lambda x: 1 - 2 * x[0] < 0), [(-INF, 0.5), FREE, FREE]),
    (_emcee_style, [(-5, 0.5), (0, INF), FREE]),
    (lambda x: np.sum(np.where(x > 1, -x, -np.inf)), [(1, INF)] * 3),
    (
        lambda x: stats.uniform.logpdf(x[0], 2, 4) + stats.expon.logpdf(x[1]),
        [(2, 6), (0, INF), FREE],
    ),
    (_unless(lambda x: not (0 < x[0] < 1 or 2 < x[0] < 3)), [(0, 3), FREE, FREE]),
    # None of these confines any one parameter.
    (_unless(lambda x: x[0] < 0 and x[1] < 0), [FREE] * 3),
    (_unless(lambda x: np.all(x < 0)), [FREE] * 3),
    (_unless(lambda x: not np.any(x > 0)), [FREE] * 3),
    (_unless(lambda x: x.max() < 0), [FREE] * 3),
    (_unless(lambda x: abs(x[0]) < 1), [FREE] * 3),
    (_unless(lambda x: x[0] > x[1]), [FREE] * 3),
    (_unless(lambda x: np.sum(x < 0) > 1), [FREE] * 3),
    (lambda x: -1e300 if x[0] < 0 else -x[0], [FREE] * 3),
    (lambda x: np.logaddexp(np.where(x[0] > 0, 0.0, -np.inf), -(x[0] ** 2)), [FREE] * 3),
    (_raises_outside, [FREE] * 3),
]


def _traced(function):
    return record(lambda x, adopt: adopt(function)(x), 3, ())


@pytest.mark.parametrize(("function", "expected"), BOXES)
def test_bounds_read_from_branches(function, expected):
    np.testing.assert_array_equal(np.transpose(support_box(_traced(function))), expected)


def _random_condition(rng, depth):
    if depth == 0:
        left = rng.choice(
            [
                "x[0]",
                "x[1]",
                "-x[2]",
                "abs(x[0] - 1)",
                "x.max()",
                "x[1:].min()",
                "2 - 3 * x[1]",
                "x[2] / -2",
            ]
        )
        test = f"{rng.choice(['<', '<=', '>', '>='])} {rng.integers(-2, 3)}"
        return rng.choice([f"({left} {test})"] * 2 + [f"np.any(x {test})", f"np.all(x[:2] {test})"])
    a, b = _random_condition(rng, depth - 1), _random_condition(rng, rng.integers(depth))
    forms = [
        f"({a} and {b})",
        f"({a} or {b})",
        f"({a} & {b})",
        f"({a} | {b})",
        f"np.logical_not({a})",
        f"({a} ^ {b})",
    ]
    return rng.choice(forms)


def test_no_possible_point_lies_outside_the_box_of_a_random_condition():
    rng, confined = np.random.default_rng(1), 0
    for _ in range(300):
        condition = _random_condition(rng, rng.integers(3))
        source = rng.choice(
            [f"-np.inf if {condition} else x[0]", f"np.where({condition}, x[0], -np.inf)"]
        )
        function = eval(f"lambda x: {source}", {"np": np})
        low, high = support_box(_traced(function))
        confined += np.isfinite([low, high]).any()
        for x in rng.uniform(-5, 5, (100, 3)):
            assert function(x) == -INF or np.all((low <= x) & (x <= high)), source
    assert confined > 75
