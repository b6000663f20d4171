"""Users' functions as the programs that move and weigh particles."""

import inspect
from collections.abc import Callable, Hashable, Mapping
from typing import Any, Protocol

import numpy as np

from .. import _validate as validate
from .._form import Form
from .._recipe import Recipe
from .._trace import Adopt
from .._validate import Floats
from ..dist._equivalents import equivalent
from ..dist._foreign import as_law, is_law


class Model(Protocol):
    """A step takes the state and a row of ``given``, whose first element is the step's number."""

    form: Form
    given: Floats
    kinds: list[Any]
    """Steps of one kind share their programs."""
    name: str

    def step(self, kind: Hashable) -> Recipe:
        """Gives the new state, and the change of the log weight."""

    def density(self, kind: Hashable) -> Recipe | None:
        """Also takes a new state. Gives the log density with which ``step`` draws it, and the
        change of the log weight. None if the model has no such density."""


class Part:
    """A user's function of the state, which also gets whichever options it names."""

    def __init__(self, function: Any, name: str, options: tuple[str, ...]) -> None:
        validate.function(function, name)
        self._function = function
        try:
            signature = inspect.signature(function)
        except (TypeError, ValueError):
            self.wants = []
            return
        self.wants = [option for option in list(signature.parameters)[1:] if option in options]
        try:
            signature.bind(None, **dict.fromkeys(self.wants))
        except TypeError:
            raise TypeError(
                f"{name} must take the state, and then by name any of {', '.join(options)}; it "
                f"takes {signature}"
            ) from None

    def __call__(self, adopt: Adopt, state: Any, **options: Any) -> Any:
        return adopt(self._function)(state, **{name: options[name] for name in self.wants})


def drawn(result: Any, rng: Any, name: str) -> Any:
    """A law stands for a draw from it, also within a dict."""
    if isinstance(result, Mapping):
        return {key: drawn(value, rng, name) for key, value in result.items()}
    return (
        as_law(equivalent(result), f"the result of {name}").sample(rng=rng)
        if is_law(result)
        else result
    )


def starter(initial: Any) -> Callable[[Any, Adopt], Any]:
    """``initial`` is a law, a simulator or a value."""
    if callable(initial) and not is_law(initial):
        return lambda rng, adopt: drawn(adopt(initial)(rng), rng, "initial")
    return lambda rng, _: drawn(initial, rng, "initial")


class WiderStateError(Exception):
    """A step gave floats for integers, or integers for truths. Its argument is the form needed."""


def stored(form: Form, state: Any, name: str) -> Any:
    flat = form.flat(state, name)
    if (wider := form.holding(state)) != form:
        raise WiderStateError(wider)
    return flat


def step_number(flat: Any, form: Form) -> Any:
    step = flat[form.size : form.size + 1].astype(np.int64)[0]
    return step if hasattr(flat, "tape") else int(step)


def like(flat: Any, values: Any) -> Any:
    """Within a trace, even known values must be stand-ins, or a step's number could not index
    them."""
    return flat.tape.array(values) if hasattr(flat, "tape") else values
