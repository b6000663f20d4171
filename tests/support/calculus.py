"""Holds a compiled function against the plain one and its finite differences."""

import numpy as np

import compstat as cs


def differences(function, x):
    """The derivative along a new last axis, and its error, by Richardson's extrapolation."""

    def central(step):
        shifts = step * np.eye(x.size).reshape(-1, *x.shape)
        slopes = [np.subtract(function(x + h), function(x - h)) / (2 * step) for h in shifts]
        return np.stack(slopes, axis=-1)

    coarse, middle, fine = central(4e-5), central(2e-5), central(1e-5)
    first, second = (4 * middle - coarse) / 3, (4 * fine - middle) / 3
    rounding = 1e-9 * (1 + np.max(np.abs(function(x.copy()))))
    return second, 10 * np.max(abs(first - second)) + rounding


def assert_compiles_right(function, x, *others, hessian=True):
    """Value, gradient and Hessian at ``x`` and at the other points, all from one trace."""
    model = cs.compile(function, x)
    points = [np.array(point, dtype=float) for point in (x, *others)]
    for point in points:
        with np.errstate(all="ignore"):
            wanted = function(point.copy())
            slope, error = differences(function, point)
        assert np.isfinite(wanted), "the case is at fault"
        assert error < 1e-4 * (1 + np.max(abs(slope))), "the case is not smooth here"
        value, gradient = model.value_and_grad(point)
        for found in (value, model(point), model.batch([point, point])[1]):
            np.testing.assert_allclose(found, wanted, rtol=1e-11, atol=1e-11)
        np.testing.assert_allclose(np.ravel(gradient), slope, rtol=0, atol=error)
        if hessian:
            curvature, error = differences(lambda x: np.ravel(model.grad(x)), point)
            np.testing.assert_allclose(model.hessian(point), curvature, rtol=0, atol=error)
    return model
