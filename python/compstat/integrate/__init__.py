"""Integrals: by quadrature, by Laplace's approximation, and by Monte Carlo."""

import importlib
from typing import TYPE_CHECKING, Any

from ._doubling import newton_cotes, romberg
from ._estimate import Estimate, WeightedEstimate
from ._integral import Integral
from ._lagrange import Lagrange
from ._laplace import Laplace, laplace
from ._quad import quad
from ._rule import Rule

__all__ = [
    "Estimate",
    "Integral",
    "Lagrange",
    "Laplace",
    "Rule",
    "WeightedEstimate",
    "bridge",
    "importance",
    "kl_divergence",
    "laplace",
    "monte_carlo",
    "newton_cotes",
    "path",
    "quad",
    "recycled_rejection",
    "riemann_sum",
    "romberg",
]

# These need the laws, and so SciPy, which would take far longer to load than a `quad` takes.
_HOMES = {
    "bridge": "_constants",
    "importance": "_importance",
    "kl_divergence": "_divergence",
    "monte_carlo": "_monte_carlo",
    "path": "_constants",
    "recycled_rejection": "_recycling",
    "riemann_sum": "_riemann",
}

if TYPE_CHECKING:
    from ._constants import bridge, path
    from ._divergence import kl_divergence
    from ._importance import importance
    from ._monte_carlo import monte_carlo
    from ._recycling import recycled_rejection
    from ._riemann import riemann_sum
else:

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        globals()[name] = getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
        return globals()[name]

    def __dir__() -> list[str]:
        return __all__
