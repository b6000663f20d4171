"""The conjugate pairs. A prior is held as its parameters, so that it may be improper."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from .. import _validate as validate
from .. import dist
from .._ranges import COUNT, NONNEGATIVE, POSITIVE, REAL
from .._validate import Floats

Parameters = tuple[Any, ...]


class Family(ABC):
    """A likelihood with its data. ``design`` is what else is known of the observations."""

    prior: ClassVar[type[dist.Distribution]]
    options: ClassVar[tuple[str, ...]] = ()
    defaults: ClassVar[Mapping[str, Parameters]]
    improper: ClassVar[bool] = True
    """Whether the defaults are."""

    def __init__(self, data: Floats, design: Mapping[str, Any]) -> None:
        self.data, self.design = data, design

    def _each(self, name: str, limits: Any, default: float | None = None) -> Any:
        """A part of the design, for each observation."""
        if (given := self.design.get(name, default)) is None:
            raise TypeError(f"{name} must be given")
        values = limits.checked(given, name)
        if np.shape(values) not in ((), self.data.shape):
            raise ValueError(f"{name} must be one number, or one for each observation")
        return np.broadcast_to(values, self.data.shape)

    @abstractmethod
    def parameters(self, law: Any) -> Parameters: ...

    @abstractmethod
    def law(self, *parameters: Any) -> dist.Distribution: ...

    @abstractmethod
    def updated(self, *parameters: Any) -> Parameters: ...

    @abstractmethod
    def sampling(self, theta: Any) -> dist.Distribution:
        """The law of the data."""

    @abstractmethod
    def predictive(self, law: Any, design: Mapping[str, Any]) -> dist.Distribution: ...

    def log_likelihood(self, theta: Any) -> float:
        return float(np.sum(self.sampling(theta).logpdf(self.data))) if self.data.size else 0.0

    def replicate(self, theta: Any, rng: Any) -> Any:
        return self.sampling(theta).sample(rng=rng)

    def typical(self, law: Any) -> Any:
        return law.mean()


class Binomial(Family):
    prior, options, improper = dist.Beta, ("trials",), False
    defaults: ClassVar = {"flat": (1.0, 1.0), "jeffreys": (0.5, 0.5)}

    def _trials(self) -> Any:
        return self._each("trials", COUNT, None if self.options and self.data.size else 1)

    def parameters(self, law: Any) -> Parameters:
        return law._a, law._b

    def law(self, *parameters: Any) -> dist.Distribution:
        return dist.Beta(*parameters)

    def updated(self, *parameters: Any) -> Parameters:
        successes, trials = COUNT.checked(self.data, "data"), self._trials()
        validate.require(successes <= trials, successes, "data must not exceed the trials")
        return parameters[0] + successes.sum(), parameters[1] + (trials - successes).sum()

    def sampling(self, theta: Any) -> dist.Distribution:
        return dist.Binomial(self._trials(), theta)

    def typical(self, law: Any) -> Any:
        return (law._a + 1) / (law._a + law._b + 2)

    def predictive(self, law: Any, design: Mapping[str, Any]) -> dist.Distribution:
        return dist.BetaBinomial(COUNT.checked(design.get("trials", 1), "trials"), law._a, law._b)


class Bernoulli(Binomial):
    options = ()  # type: ignore[assignment]


class Multinomial(Family):
    prior, improper = dist.Dirichlet, False
    defaults: ClassVar = {"flat": (1.0,), "jeffreys": (0.5,)}

    def parameters(self, law: Any) -> Parameters:
        return (law._alpha,)

    def law(self, *parameters: Any) -> dist.Distribution:
        return dist.Dirichlet(parameters[0] + np.zeros(self.data.shape[-1] or 1))

    def updated(self, *parameters: Any) -> Parameters:
        if np.shape(parameters[0]) not in ((), self.data.shape[-1:]) and self.data.size:
            raise ValueError(f"data must have a count for each of {len(parameters[0])} categories")
        counts = COUNT.checked(self.data, "data")
        return (parameters[0] + (np.atleast_2d(counts).sum(axis=0) if counts.size else 0),)

    def sampling(self, theta: Any) -> dist.Distribution:
        return dist.Multinomial(self.data.sum(axis=-1), theta)

    def predictive(self, law: Any, design: Mapping[str, Any]) -> dist.Distribution:
        return dist.DirichletMultinomial(
            COUNT.checked(design.get("trials", 1), "trials"), law._alpha
        )


class _Rate(Family):
    prior = dist.Gamma

    def parameters(self, law: Any) -> Parameters:
        return law._shape, 1 / law._scale

    def law(self, *parameters: Any) -> dist.Distribution:
        return dist.Gamma(parameters[0], rate=parameters[1])


class Poisson(_Rate):
    options = ("exposure",)
    defaults: ClassVar = {"flat": (1.0, 0.0), "jeffreys": (0.5, 0.0)}

    def updated(self, *parameters: Any) -> Parameters:
        counts, exposure = COUNT.checked(self.data, "data"), self._each("exposure", POSITIVE, 1)
        return parameters[0] + counts.sum(), parameters[1] + exposure.sum()

    def sampling(self, theta: Any) -> dist.Distribution:
        return dist.Poisson(theta * self._each("exposure", POSITIVE, 1))

    def predictive(self, law: Any, design: Mapping[str, Any]) -> dist.Distribution:
        exposure = POSITIVE.checked(design.get("exposure", 1), "exposure")
        return dist.NegativeBinomial(law._shape, rate=1 / (law._scale * exposure))


class Exponential(_Rate):
    defaults: ClassVar = {"flat": (1.0, 0.0), "jeffreys": (0.0, 0.0)}

    def _time(self) -> float:
        return float(NONNEGATIVE.checked(self.data, "data").sum())

    def updated(self, *parameters: Any) -> Parameters:
        return parameters[0] + self.data.size, parameters[1] + self._time()

    def sampling(self, theta: Any) -> dist.Distribution:
        return dist.Exponential(rate=theta * np.ones(self.data.shape))

    def log_likelihood(self, theta: Any) -> float:
        return float(self.data.size * np.log(theta) - theta * self._time())

    def predictive(self, law: Any, design: Mapping[str, Any]) -> dist.Distribution:
        return dist.Lomax(law._shape, scale=1 / law._scale)


class Process(Exponential):
    options = ("end",)

    def _time(self) -> float:
        validate.require(
            np.diff(self.data, prepend=0) >= 0, self.data, "data must be times that increase from 0"
        )
        last = float(self.data.max(initial=0))
        return validate.bounded(self.design.get("end", last), "end", last)

    def replicate(self, theta: Any, rng: Any) -> Any:
        return np.cumsum(super().replicate(theta, rng))


class NormalMean(Family):
    prior, options = dist.Normal, ("scale",)
    defaults: ClassVar = {"flat": (0.0, 0.0), "jeffreys": (0.0, 0.0)}

    def parameters(self, law: Any) -> Parameters:
        """The mean and the precision."""
        return law._loc, law._scale**-2.0

    def law(self, *parameters: Any) -> dist.Distribution:
        return dist.Normal(parameters[0], np.float64(parameters[1]) ** -0.5)

    def updated(self, *parameters: Any) -> Parameters:
        precisions = self._each("scale", POSITIVE) ** -2.0
        total = parameters[1] + precisions.sum()
        return (parameters[1] * parameters[0] + precisions @ self.data) / total, total

    def sampling(self, theta: Any) -> dist.Distribution:
        return dist.Normal(theta, self._each("scale", POSITIVE))

    def predictive(self, law: Any, design: Mapping[str, Any]) -> dist.Distribution:
        if "scale" not in design and np.ndim(self.design["scale"]):
            raise TypeError("scale must be given, as the observations have different ones")
        scale = POSITIVE.checked(design.get("scale", self.design["scale"]), "scale")
        return dist.Normal(law._loc, np.hypot(law._scale, scale))


class NormalVariance(Family):
    prior, options = dist.InverseGamma, ("loc",)
    defaults: ClassVar = {"flat": (-1.0, 0.0), "jeffreys": (0.0, 0.0)}

    def parameters(self, law: Any) -> Parameters:
        return law._shape, law._scale

    def law(self, *parameters: Any) -> dist.Distribution:
        return dist.InverseGamma(parameters[0], scale=parameters[1])

    def updated(self, *parameters: Any) -> Parameters:
        gaps = self.data - self._each("loc", REAL)
        return parameters[0] + gaps.size / 2, parameters[1] + gaps @ gaps / 2

    def sampling(self, theta: Any) -> dist.Distribution:
        return dist.Normal(self._each("loc", REAL), np.sqrt(theta))

    def predictive(self, law: Any, design: Mapping[str, Any]) -> dist.Distribution:
        if "loc" not in design and np.ndim(self.design["loc"]):
            raise TypeError("loc must be given, as the observations have different ones")
        loc = design.get("loc", self.design["loc"])
        return dist.StudentT(2 * law._shape, loc, np.sqrt(law._scale / law._shape))

    def typical(self, law: Any) -> Any:
        return law._scale / law._shape


class Normal(Family):
    prior = dist.NormalInverseGamma
    # As powers of the variance: 0, -3/2 and -1.
    defaults: ClassVar = {
        "flat": (0.0, 0.0, -1.5, 0.0),
        "jeffreys": (0.0, 0.0, 0.0, 0.0),
        "reference": (0.0, 0.0, -0.5, 0.0),
    }

    def parameters(self, law: Any) -> Parameters:
        return law._loc, law._count, law._shape, law._scale

    def law(self, *parameters: Any) -> dist.Distribution:
        loc, count, shape, scale = parameters
        return dist.NormalInverseGamma(loc, count=count, shape=shape, scale=scale)

    def updated(self, *parameters: Any) -> Parameters:
        (loc, count, shape, scale), n = parameters, self.data.size
        if not n:
            return parameters
        mean, share = self.data.mean(), count / (count + n)
        squares = np.sum((self.data - mean) ** 2) + n * share * (mean - loc) ** 2
        return mean + share * (loc - mean), count + n, shape + n / 2, scale + squares / 2

    def sampling(self, theta: Any) -> dist.Distribution:
        return dist.Normal(theta[0] + np.zeros(self.data.shape), np.sqrt(theta[1]))

    def predictive(self, law: Any, design: Mapping[str, Any]) -> dist.Distribution:
        spread = np.sqrt(law._scale / law._shape * (1 + 1 / law._count))
        return dist.StudentT(2 * law._shape, law._loc, spread)

    def typical(self, law: Any) -> Any:
        return np.array([law._loc, law._scale / law._shape])


FAMILIES: dict[str, type[Family]] = {
    "bernoulli": Bernoulli,
    "binomial": Binomial,
    "multinomial": Multinomial,
    "poisson": Poisson,
    "exponential": Exponential,
    "process": Process,
    "normal": Normal,
}


def family_of(likelihood: str, data: Floats, design: Mapping[str, Any]) -> Family:
    kind = FAMILIES[likelihood]
    if kind is Normal and design.keys() & {"scale", "loc"}:
        kind = NormalMean if "scale" in design else NormalVariance
    reason = f"to the {likelihood} likelihood" + " with a known scale" * (kind is NormalMean)
    validate.unused(reason, **{name: x for name, x in design.items() if name not in kind.options})
    if data.ndim > 1 + (kind is Multinomial):
        raise ValueError(f"data must be a vector of observations, not of the shape {data.shape}")
    return kind(data, design)
