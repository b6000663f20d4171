"""The table of rules, by the name of the function, so that no library is imported for its sake.

A rule takes the tape, then the function's own arguments. It raises ``TypeError`` or
``NotImplementedError`` for arguments that it does not cover.
"""

import functools
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

Rule = TypeVar("Rule", bound=Callable[..., Any])

RULES: dict[str, Callable[..., Any]] = {}


def name_of(function: Any) -> str:
    """``exp`` or ``add.reduce`` for a ufunc; otherwise a name such as ``numpy.linalg.solve``."""
    if isinstance(function, np.ufunc):
        return function.__name__
    name = getattr(function, "__name__", type(function).__name__)
    owner = getattr(function, "__self__", None)
    if isinstance(owner, np.ufunc):
        return f"{owner.__name__}.{name}"
    module = getattr(function, "__module__", None) or "numpy.ndarray"
    return ".".join([*module.split(".")[:2], name])


def rule(*names: str) -> Callable[[Rule], Rule]:
    def register(function: Rule) -> Rule:
        RULES.update(dict.fromkeys(names, function))
        return function

    return register


def on_array(*names: str) -> Callable[[Rule], Rule]:
    """Register a rule that takes no tape, and a stand-in as its first argument."""

    def register(function: Rule) -> Rule:
        @functools.wraps(function)
        def converted(tape: Any, first: Any, *args: Any, **kwargs: Any) -> Any:
            return function(tape.array(first), *args, **kwargs)

        rule(*names)(converted)
        return function

    return register


def only_if(covered: Any) -> None:
    if not covered:
        raise NotImplementedError
