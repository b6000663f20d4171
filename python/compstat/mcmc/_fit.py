"""The result of a run."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from .. import _describe, _state
from .._optional import load
from .._validate import Floats
from . import _health

if TYPE_CHECKING:
    import polars
    from matplotlib.figure import Figure

# The steps, from the first of the warm-up, over which the two back ends promise the same states.
OPENING_STEPS = {"hamiltonian": 10, "other": 200}

_ARVIZ_NAMES = {"log_density": "lp", "acceptance": "acceptance_rate"}


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Fit(_state.Stored):
    """The draws of ``sample``. ``fit["name"]`` has the shape (chain, draw, *shape).

    An array start is one parameter, named ``"x"``. A fit pickles without the user's function.

    Attributes
    ----------
    draws
        (chain, draw, element): every parameter on the user's scale, flattened in order.
    shapes, labels
        The shape of each parameter, and a name for each element.
    stats
        Arrays of (chain, draw): ``log_density``, as the user's function gives it, and
        ``acceptance``. NUTS adds ``diverging``, ``tree_depth``, ``n_steps`` and ``energy``.
    tuning
        For each chain, the ``scale`` of each of the sampler's coordinates: that of the proposal,
        or for NUTS that of the mass matrix, with the ``step_size``.
    nan_count, evaluations
        The points rejected for a NaN, and all that were tried. Both include the warm-up.
    warmup, kernel
        The length of the warm-up, and the name of the kernel.
    engine
        ``"compiled"``, ``"callback"`` (a Rust loop that calls Python) or ``"numpy"``.
    reason
        Why the run stopped: ``"finished"`` or ``"interrupted"``.
    """

    __module__ = "compstat.mcmc"
    _format = ("compstat.mcmc.Fit", 1)

    draws: Floats
    shapes: Mapping[str, tuple[int, ...]]
    labels: tuple[str, ...]
    stats: Mapping[str, NDArray[Any]]
    tuning: Mapping[str, Floats]
    nan_count: int
    evaluations: int
    warmup: int
    kernel: str
    engine: str
    reason: str
    _opening: Floats

    # Otherwise Python would iterate by asking for fit[0].
    __iter__ = None

    def __getitem__(self, name: str) -> Floats:
        return self.draws[:, :, self._columns(name)].reshape(
            *self.draws.shape[:2], *self.shapes[name]
        )

    def __contains__(self, name: object) -> bool:
        return name in self.shapes

    @property
    def divergences(self) -> int:
        """The trajectories of NUTS that diverged after the warm-up."""
        return int(np.sum(self.stats.get("diverging", 0)))

    def summary(self, *, level: float = 0.9) -> "polars.DataFrame":
        """A row for each element, with a warning if the chains have not mixed.

        The columns are ``parameter``, ``mean``, ``sd``, the median with the ends of the central
        interval of probability ``level`` (``q5``, ``q50`` and ``q95`` by default), ``mcse`` (the
        Monte Carlo standard error of the mean), ``ess_bulk``, ``ess_tail`` and ``r_hat``. The last
        three are rank-normalised and split, after Vehtari et al. (2021). They are NaN for draws
        that are all alike.
        """
        import polars

        columns = _describe.table(self.labels, np.moveaxis(self.draws, 2, 0), level)
        table = _health.convergence(self.draws)
        _health.report_mixing(self, self.draws, table)
        columns["mcse"] = columns["sd"] / np.sqrt(table[0])
        return polars.DataFrame(
            columns | dict(zip(("ess_bulk", "ess_tail", "r_hat"), table[1:], strict=True))
        )

    def plot(self, parameters: str | Sequence[str] | None = None) -> "Figure":
        """A histogram and a trace of each chain, for parameters or elements such as ``"eta[2]"``.

        By default the first 12 elements are shown. Needs Matplotlib.
        """
        from ._plot import traces

        if parameters is None:
            return traces(self, range(min(len(self.labels), 12)))
        everything, columns = range(len(self.labels)), list[int]()
        for name in [parameters] if isinstance(parameters, str) else parameters:
            columns += (
                [self.labels.index(name)]
                if name in self.labels
                else everything[self._columns(name)]
            )
        if not 0 < len(columns) <= 100:
            raise ValueError(f"parameters must name 1 to 100 elements, not {len(columns)}")
        return traces(self, columns)

    def to_arviz(self) -> Any:
        """The draws and the sampler's statistics as an ArviZ object. Needs ArviZ."""
        arviz = load("arviz", extra="arviz")
        if taken := {"chain", "draw"} & set(self.shapes):
            raise ValueError(
                f"ArviZ keeps the name {taken.pop()!r} for itself; rename that parameter"
            )
        stats = {_ARVIZ_NAMES.get(name, name): values for name, values in self.stats.items()}
        if "step_size" in self.tuning:
            stats["step_size"] = self.tuning["step_size"][:, None] * np.ones(self.draws.shape[1])
        groups = {"posterior": {name: self[name] for name in self.shapes}, "sample_stats": stats}
        return (
            arviz.from_dict(**groups)
            if arviz.__version__.startswith("0.")
            else arviz.from_dict(groups)
        )

    def __repr__(self) -> str:
        chains, length, _ = self.draws.shape
        names = [f"{name}{list(shape) or ''}" for name, shape in self.shapes.items()]
        notes = [f"{chains} chains of {length:,} draws", self.kernel, self.engine]
        notes += [f"{self.divergences:,} divergent"] * bool(self.divergences)
        notes += [self.reason] * (self.reason != "finished")
        return f"<Fit of {', '.join(names[:8])}{', ...' * (len(names) > 8)}: {', '.join(notes)}>"

    def _columns(self, name: str) -> slice:
        return _describe.columns_of(self.shapes, name)
