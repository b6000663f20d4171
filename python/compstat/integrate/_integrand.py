"""The user's function of one point, in the forms that the rules of quadrature call."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .. import _validate as validate
from .._compile import Compiled
from .._recipe import Recipe, as_it_is, or_nan
from .._trace import Adopt
from .._validate import Floats
from ..reference.integrate.refine import evaluate
from ..reference.program import RaisingPathError

Change = Callable[[Any, Adopt], tuple[Any, Any]]
"""From a flat vector of new variables to the user's point, and the Jacobian there."""


class Integrand:
    """A function of a number, or with a ``dimension`` of a vector. It is traced when asked to."""

    def __init__(
        self,
        function: Any,
        dimension: int,
        compile: bool | None,
        change: Change | None = None,
        name: str = "function",
    ) -> None:
        self._function, self._dimension, self._change = function, dimension, change
        self._compile, self._name = compile, name
        self._recipe: Recipe | None = None
        self._model = function if type(function) is Compiled else None
        if self._model:
            layout, shape = self._model._layout, self._model._shape
            if layout.size != (dimension or 1) or (shape and math.prod(shape) != 1):
                raise ValueError(
                    f"{name} must take {dimension or 1} number(s) and return one, not {function!r}"
                )
        elif not callable(function):
            validate.function(function, name)
        if compile is False or change:
            self._model = None
        self.is_compiled = self._model is not None

    @property
    def may_be_traced(self) -> bool:
        return not (self._model or self._recipe or self._compile is False)

    def trace(self, examples: Callable[[], Any]) -> None:
        """The guard looks at some of ``examples()``."""
        if not (self._model or self._recipe):
            inputs = self._dimension or 1
            self._recipe = Recipe(self._body, inputs, 1, self._name, self._compile, forgiving=True)
            if self._recipe.recording:
                self._recipe.at(examples())
            self.is_compiled = self._recipe.recording is not None

    def through(self, kernel: Callable[..., Any], *arguments: Any) -> Any:
        """``kernel(function, *arguments)``, with the fastest form of the function that there is."""
        if self._model:
            try:
                return kernel(self._model._recording.program(), *arguments)
            except RaisingPathError as raising:
                point = raising.args[0]
            self._model._raise_at(point)
        if self._recipe and self._recipe.recording:
            try:
                return kernel(self._recipe.kernel, *arguments)
            except RaisingPathError as raising:
                failure = raising
            self._recipe.raise_at(failure)
            self.is_compiled = False
        with np.errstate(all="ignore"):
            if self._dimension or self._change:
                return kernel(self._recipe, *arguments)
            return kernel((self._function, self.careful), *arguments)

    def __call__(self, points: Floats) -> Floats:
        if self._recipe and self._recipe.recording:
            values = self._recipe.at(points, validate.threads(None))[:, 0]
            self.is_compiled = self._recipe.recording is not None
            return values
        columns = list(np.ascontiguousarray(points.reshape(len(points), -1).T))
        return np.asarray(self.through(evaluate, columns))

    def _body(self, flat: Any, _: Any, adopt: Adopt = as_it_is) -> Any:
        x, jacobian = self._change(flat, adopt) if self._change else (flat, 1.0)
        function = adopt(self._function)
        if type(self._function) is Compiled:
            layout = self._function._layout
            value = layout.call(function, layout.shaped(layout.split(np.reshape(x, -1))))
        else:
            value = function(x.copy() if self._dimension else x[0])
        return validate.one_number(value, self._name) * jacobian

    def careful(self, x: float) -> float:
        """As a NumPy number, the argument has methods, and divides by zero without raising."""
        return float(or_nan(lambda x: self._body(x, None), np.array([x])))
