"""A user's function of one point, at many points: compiled if it can be, or else in a loop."""

from collections.abc import Callable
from typing import Any

import numpy as np

from . import _validate as validate
from ._backend import engine
from ._compile import Compiled
from ._compile import compile as compile_function
from ._errors import CompileError, announce_fallback
from ._trace import UntraceableError, guard
from ._validate import Floats


class Evaluator:
    """``example`` is a point at which the function does not raise. It returns one number."""

    def __init__(
        self,
        function: Callable[..., Any] | Any,
        example: Any,
        name: str,
        compile: bool | None = None,
        threads: int | None = None,
    ) -> None:
        validate.function(function, name)
        self._function, self._name, self._compile, self._threads = function, name, compile, threads
        self._model: Compiled | None = None
        self.evaluations = self._batches = 0
        with np.errstate(all="ignore"):
            self._plain(np.array(example, dtype=np.float64)[()])
        if compile is not False:
            try:
                self._model = compile_function(function, example)
            except CompileError as error:
                announce_fallback(name, str(error).partition(": ")[2], compile)

    @property
    def engine(self) -> str:
        return engine(is_compiled=self._model is not None)

    def __call__(self, points: Floats) -> Floats:
        """The value at each of ``points``. A numerical failure gives NaN."""
        self.evaluations += len(points)
        points = np.asarray(points, dtype=np.float64)
        if self._model and len(points):
            values = self._model.batch(points, threads=self._threads).reshape(-1)
            self._batches += 1
            highest = int(values.argmax())
            # The guard would cost more than the batches: it sees ever fewer, and every NaN.
            if self._batches.bit_count() > 1 and values[highest] < np.inf:
                return values
            if self._is_faithful(self._model, points[[len(points) // 2, highest]]):
                return values
        with np.errstate(all="ignore"):
            return np.array([self._forgiving(point.copy()) for point in points], dtype=np.float64)

    def with_slopes(self, points: Floats) -> tuple[Floats, Floats]:
        """For a function of one number. Without a trace, the slopes are central differences."""
        values = self(points)
        if self._model is None:
            step = 1e-6 * np.where(points == 0, 1.0, abs(points))
            with np.errstate(all="ignore"):
                return values, (self(points + step) - self(points - step)) / (2 * step)
        both = np.empty((len(points), 2))
        self._model._with_gradient.program().batch(np.array(points).reshape(-1, 1), both)
        return values, both[:, 1]

    @property
    def has_slopes(self) -> bool:
        return self._model is not None

    def _is_faithful(self, model: Compiled, points: Floats) -> bool:
        """The guard, at points of the batch. The largest value, or a NaN, is among them."""
        try:
            guard.check(
                model._recording, model._plain, [model._start, *points.reshape(len(points), -1)]
            )
        except UntraceableError as error:
            self._model = None
            announce_fallback(self._name, error, self._compile)
        return self._model is not None

    def _plain(self, point: Any) -> float:
        return float(validate.one_number(self._function(point), self._name))

    def _forgiving(self, point: Any) -> float:
        """Searches go far out, where ``math`` overflows and NumPy would not complain."""
        try:
            return self._plain(point)
        except OverflowError:
            return np.nan
