"""The settings of each kernel. The kernels themselves are in Rust and in ``reference.mcmc``."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar, Literal

import numpy as np
from numpy.typing import ArrayLike

from .. import _validate as validate
from .._backend import kernels

if TYPE_CHECKING:
    from .._native import Transition


class Kernel(ABC):
    _needs_gradient: ClassVar[bool] = False

    @abstractmethod
    def _transition(self, dimension: int) -> "Transition": ...

    def _default_warmup(self, dimension: int) -> int:
        return 1000

    def _working_bytes(self, dimension: int) -> int:
        """Roughly what one chain's kernel holds."""
        return 64 * dimension


def _best_acceptance(dimension: int) -> float:
    """Falls from 0.44 to 0.234, as the optimum for a normal target does."""
    return 0.234 + 0.206 / dimension


@dataclass(frozen=True, eq=False)
class RandomWalk(Kernel):
    """Metropolis with independent normal increments.

    Parameters
    ----------
    scale
        The standard deviation of an increment: one number, or one for each unconstrained
        coordinate. By default the warm-up tunes one number.
    """

    __module__ = "compstat.mcmc"

    scale: ArrayLike | None = None

    def __post_init__(self) -> None:
        if self.scale is not None:
            scale = validate.finite(self.scale, "scale")
            validate.require(scale > 0, scale, "scale must be above zero")
            if scale.ndim > 1:
                raise ValueError(f"scale must be a number or a vector, not of shape {scale.shape}")
            object.__setattr__(self, "scale", scale.tolist())

    def _transition(self, dimension: int) -> "Transition":
        if self.scale is None:
            return kernels.random_walk(np.ones(dimension), _best_acceptance(dimension))
        if np.shape(self.scale) not in ((), (dimension,)):
            raise ValueError(
                f"scale must have one entry for each of the {dimension} unconstrained coordinates, "
                f"not {np.size(self.scale)}"
            )
        return kernels.random_walk(np.full(dimension, self.scale, np.float64), None)


@dataclass(frozen=True, kw_only=True)
class AdaptiveMetropolis(Kernel):
    """Random-walk Metropolis that learns the target's covariance during the warm-up.

    It needs no gradient. Its default warm-up is 2000 + 100 d² steps in d dimensions, up to
    200,000. The proposal is fixed afterwards, so the draws come from an ordinary Markov chain.

    Parameters
    ----------
    target_accept
        The acceptance rate to tune for. By default 0.44 in one dimension, falling towards 0.234.

    References
    ----------
    Haario, Saksman and Tamminen (2001); Andrieu and Thoms (2008).
    """

    __module__ = "compstat.mcmc"

    target_accept: float | None = None

    def __post_init__(self) -> None:
        if self.target_accept is not None:
            validate.fraction(self.target_accept, "target_accept")

    def _transition(self, dimension: int) -> "Transition":
        target = float(self.target_accept or _best_acceptance(dimension))
        return kernels.adaptive_metropolis(dimension, target)

    def _default_warmup(self, dimension: int) -> int:
        return min(2000 + 100 * dimension**2, 200_000)

    def _working_bytes(self, dimension: int) -> int:
        return 16 * dimension**2


@dataclass(frozen=True, kw_only=True)
class NUTS(Kernel):
    """The No-U-Turn sampler. The warm-up tunes its step size and its mass matrix.

    Parameters
    ----------
    target_accept
        The mean acceptance rate to tune for. Nearer one gives shorter steps, and so fewer
        divergences.
    max_depth
        A trajectory has fewer than ``2**max_depth`` steps.
    mass
        ``"diagonal"`` learns the scale of each coordinate, and ``"dense"`` their correlations too.
        ``"auto"`` is dense where the warm-up finds correlation, in up to 200 dimensions.

    References
    ----------
    Hoffman and Gelman (2014); Betancourt (2017).
    """

    __module__ = "compstat.mcmc"
    _needs_gradient: ClassVar[bool] = True

    target_accept: float = 0.8
    max_depth: int = 10
    mass: Literal["auto", "diagonal", "dense"] = "auto"

    def __post_init__(self) -> None:
        validate.fraction(self.target_accept, "target_accept")
        validate.count(self.max_depth, "max_depth", most=30)
        validate.choice(self.mass, "mass", ("auto", "diagonal", "dense"))

    def _transition(self, dimension: int) -> "Transition":
        return kernels.nuts(dimension, float(self.target_accept), int(self.max_depth), self.mass)

    def _working_bytes(self, dimension: int) -> int:
        return 128 * dimension**2 if self.mass == "dense" else 64 * self.max_depth * dimension
