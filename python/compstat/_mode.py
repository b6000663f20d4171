"""The mode of a smooth function, and its curvature there."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from . import _validate as validate
from ._compile import Compiled
from ._layout import Layout
from ._recipe import Recipe
from ._trace import Adopt, guard
from ._validate import Floats


class Smooth:
    """``body(u, adopt)``, with derivatives from its trace, or else from differences."""

    def __init__(
        self, body: Callable[[Any, Adopt], Any], start: Floats, name: str, compile: bool | None
    ) -> None:
        self._name, self._start = name, start
        self.recipe = Recipe(
            lambda u, _, adopt: body(u, adopt), start.size, 1, name, compile, forgiving=True
        )
        if not np.isfinite(first := self.recipe.plain(start)[0]):
            raise ValueError(f"{name} must be finite at init, not {first}")
        self.recipe.at(guard.probes(start)[:2])
        # How far each coordinate can move before the function changes by about one.
        self._scales = np.where(start == 0, 1.0, abs(start))

    @functools.cached_property
    def model(self) -> Compiled | None:
        recording, start = self.recipe.recording, self._start
        if recording is None:
            return None
        return Compiled._of(recording, self.recipe.plain, Layout(start, "init"), start, ())

    def value(self, u: Floats) -> float:
        return float(self.values(u[None])[0])

    def values(self, points: Floats) -> Floats:
        return self.recipe.at(points)[:, 0]

    def derivatives(self, u: Floats) -> tuple[Floats, Floats]:
        """The gradient and the Hessian."""
        if self.recipe.recording and self.model:
            return self.model.grad(u), self.model.hessian(u)
        for _ in range(40):
            gradient, hessian = self._differences(u)
            with np.errstate(all="ignore"):
                bend = abs(np.diag(hessian))
                wanted = np.where(np.isfinite(hessian).all(axis=0), bend**-0.5, 0.0)
            change = np.clip(wanted / self._scales, 0.01, 100)
            if np.all((change > 0.2) & ((change < 5) | (self._scales > 1e8 * (1 + abs(u))))):
                break
            self._scales = self._scales * np.sqrt(change)
        return gradient, hessian

    def _differences(self, u: Floats) -> tuple[Floats, Floats]:
        size, middle = u.size, self.value(u)
        steps = self._scales * (1e-16 * max(abs(middle), 1)) ** 0.2
        moves, (rows, columns) = np.diag(steps), np.triu_indices(size)
        a, b = moves[rows], moves[columns]
        offsets = np.concatenate([moves, a + b, a - b])
        ahead, behind = (self.values(u + sign * offsets) for sign in (1, -1))
        with np.errstate(all="ignore"):
            slopes, sums = ahead - behind, (ahead + behind)[size:].reshape(2, -1)
            hessian = np.zeros((size, size))
            hessian[rows, columns] = hessian[columns, rows] = (sums[0] - sums[1]) / 4
            doubled = slopes[size:][: len(rows)][rows == columns]
            return (8 * slopes[:size] - doubled) / (12 * steps), hessian / np.outer(steps, steps)

    @np.errstate(all="ignore")
    def peak(
        self, start: Floats | None = None, *, steps: int = 500, levels_off: bool = False
    ) -> tuple[Floats, float, Floats]:
        """The mode, the value there, and the inverse of minus the Hessian; by Newton's method.

        With ``levels_off``, a point where the function has stopped rising will do.
        """
        u = self._start if start is None else start
        value, reach = self.value(u), 1.0
        check: Callable[..., tuple[Floats, float, Floats]]
        check = (lambda *found: found) if levels_off else self._checked
        for _ in range(steps):
            gradient, hessian = self.derivatives(u)
            if not (np.isfinite(gradient).all() and np.isfinite(hessian).all()):
                break
            # Scaling first makes the eigenvalues mean the same in any units.
            units = np.sqrt(abs(np.diag(hessian)))
            units = np.where(units > 0, units, 1 / self._scales)
            bends, axes = np.linalg.eigh(-hessian / np.outer(units, units))
            axes = axes / units[:, None]
            concave, slopes = bends[0] > 1e-12, gradient @ axes
            step = axes @ (slopes / np.maximum(abs(bends), 1e-12 if concave else 1 / reach))
            gain, noise = gradient @ step, 1e-14 * abs(value)
            if concave and gain < 1e-18:
                return check(u, value, (axes / bends) @ axes.T)
            if bends[0] < 0 and gain < 1e-6:
                step = step + 0.1 * axes[:, 0]
            for halvings in range(80):  # noqa: B007
                if (higher := self.value(u + step)) >= value - noise and higher < np.inf:
                    break
                step = step / 2
            else:
                break
            if concave and gain < 1e-9 + 100 * noise:
                u, hessian = u + step, self.derivatives(u + step)[1] / np.outer(units, units)
                return check(u, higher, np.linalg.inv(-hessian) / np.outer(units, units))
            u, value, reach = u + step, higher, min(reach * (0.5 if halvings else 4), 1e12)
        raise self._no_mode(u)

    def _checked(self, u: Floats, value: float, covariance: Floats) -> tuple[Floats, float, Floats]:
        """A tenth of a standard deviation away, a smooth peak has fallen by about 0.005. One that
        only levels off has not, a flat top has far more, and a kink falls in a straight line."""
        moves = covariance / np.sqrt(np.diag(covariance))[:, None]
        near, far = (
            np.fmin(*(value - self.values(u + sign * reach * moves) for sign in (1, -1)))
            for reach in (0.02, 0.1)
        )
        slack = 1e-13 * abs(value)
        if not np.all((far > 1e-5 - slack) & (far < 0.05 + slack) & (near < far / 10 + slack)):
            raise self._no_mode(u)
        return u, value, covariance

    def _no_mode(self, u: Floats) -> ValueError:
        return ValueError(
            f"{self._name} has no smooth mode that can be reached from init; the search ended at "
            f"{validate.show(u.squeeze())}, in unconstrained coordinates. It may rise for ever, "
            "be flat, or peak at a kink or a bound"
        )


class Section(Smooth):
    """A smooth function with one coordinate held at a value."""

    def __init__(self, whole: Smooth, start: Floats, held: int, value: float) -> None:
        self._whole, self._held, self._value = whole, held, value
        self._name, self._start, self._scales = whole._name, start, np.delete(whole._scales, held)

    def _filled(self, points: Floats) -> Floats:
        return np.insert(points, self._held, self._value, axis=-1)

    def values(self, points: Floats) -> Floats:
        return self._whole.values(self._filled(points))

    def derivatives(self, u: Floats) -> tuple[Floats, Floats]:
        gradient, hessian = self._whole.derivatives(self._filled(u))
        free = np.arange(len(gradient)) != self._held
        return gradient[free], hessian[free][:, free]
