"""``x[mask]`` where the mask depends on the parameters, so that the length is not known.

The stand-in keeps every element beside the mask. That serves elementwise operations, reductions,
and assignment through the same mask.
"""

from __future__ import annotations

from typing import Any, NoReturn

import numpy as np

from .array import Traced
from .operators import StandIn

# What a reduction takes for the elements that are left out.
_NEUTRAL = {"sum": 0.0, "prod": 1.0, "max": -np.inf, "min": np.inf, "any": False, "all": True}


class Selection(StandIn):
    __slots__ = ("every", "mask")

    def __init__(self, every: Any, mask: Any) -> None:
        self.tape, self.every, self.mask = mask.tape, every.copy(), mask.copy()

    @property
    def size(self) -> Any:
        return np.sum(self.mask)

    def shares(self, mask: Traced) -> bool:
        return bool(self.mask.shape == mask.shape and self.mask.node() is mask.node())

    def apply(self, function: Any, args: Any, kwargs: Any) -> Any:
        name = getattr(function, "__name__", "")
        if len(args) == 1 and not kwargs:
            if name in _NEUTRAL:
                return function(np.where(self.mask, self.every, _NEUTRAL[name]))
            if name == "mean":
                return self.sum() / self.size
        if name in ("dot", "matmul") and all(isinstance(arg, Selection) for arg in args):
            return np.sum(args[0] * args[1])
        fitting = (
            x.shares(self.mask) if isinstance(x, Selection) else not np.ndim(x) for x in args
        )
        elementwise = isinstance(function, np.ufunc) or name in ("where", "clip")
        if not (elementwise and all(fitting)) or kwargs:
            self.refuse()
        whole = tuple(x.every if isinstance(x, Selection) else x for x in args)
        return Selection(self.tape.call(function, whole, {}), self.mask)

    def refuse(self, *_: Any, **__: Any) -> NoReturn:
        self.tape.fail(
            "an array's length depends on the parameters, through a boolean mask",
            "Use np.where, which keeps the length.",
        )

    __len__ = __iter__ = __getitem__ = __setitem__ = __bool__ = __float__ = __array__ = refuse
