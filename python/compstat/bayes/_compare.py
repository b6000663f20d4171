"""Bayes factors, and the probabilities of models."""

import dataclasses
import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import _validate as validate
from .._ranges import NONNEGATIVE
from .._state import Stored
from .._validate import Floats
from ..integrate import Estimate, Integral, Laplace

if TYPE_CHECKING:
    import polars

_SCALE = ((100, "decisive"), (10, "strong"), (3.2, "substantial"))


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Evidence(Estimate):
    """An ``Estimate`` whose ``value`` is the logarithm of a marginal likelihood."""

    __module__ = "compstat.bayes"
    _format = ("compstat.bayes.Evidence", 1)


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class BayesFactor(Stored):
    """The first model's evidence over the second's. ``standard_error`` is that of ``log_value``."""

    __module__ = "compstat.bayes"
    _format = ("compstat.bayes.BayesFactor", 1)

    log_value: float
    standard_error: float

    @property
    def value(self) -> float:
        with np.errstate(over="ignore"):
            return float(np.exp(self.log_value))

    @property
    def strength(self) -> str:
        """For the model that is favoured, on the scale of Jeffreys (1961): ``"slight"`` up to 3.2,
        ``"substantial"`` up to 10, ``"strong"`` up to 100, and then ``"decisive"``."""
        return next((word for cut, word in _SCALE if abs(self.log_value) > math.log(cut)), "slight")

    def __float__(self) -> float:
        return self.value

    def __repr__(self) -> str:
        which = "first" if self.log_value >= 0 else "second"
        return f"<BayesFactor {self.value:.4g}: {self.strength} evidence for the {which} model>"


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Comparison(Stored):
    """Models by their ``names``, with the log evidence of each, its error, and its prior share."""

    __module__ = "compstat.bayes"
    _format = ("compstat.bayes.Comparison", 1)

    names: tuple[Any, ...]
    log_evidence: Floats
    standard_error: Floats
    prior: Floats

    @property
    def probabilities(self) -> dict[Any, float]:
        """Of each model, given the data."""
        with np.errstate(divide="ignore"):
            logs = self.log_evidence + np.log(self.prior)
        shares = np.exp(logs - logs.max())
        return dict(zip(self.names, (shares / shares.sum()).tolist(), strict=True))

    def with_prior(self, prior: Any) -> "Comparison":
        """The same evidence under other prior weights, given as for ``compare``."""
        if isinstance(prior, Mapping):
            if set(prior) != set(self.names):
                raise ValueError(f"prior must have the keys {list(self.names)}")
            prior = [prior[name] for name in self.names]
        weights = np.ones(len(self.names)) if prior is None else NONNEGATIVE.checked(prior, "prior")
        if np.shape(weights) != self.log_evidence.shape:
            raise ValueError(f"prior must hold a weight for each of the {len(self.names)} models")
        if not np.any((weights > 0) & (self.log_evidence > -math.inf)):
            raise ValueError("prior must give weight to a model under which the data are possible")
        weights = weights / weights.max()
        return dataclasses.replace(self, prior=weights / weights.sum())

    def summary(self) -> "polars.DataFrame":
        """A row for each model, with its Bayes factor against the one with the most evidence."""
        import polars

        logs, shares = (
            self.log_evidence - self.log_evidence.max(),
            np.array([*self.probabilities.values()]),
        )
        slopes = shares[:, None] * (np.eye(len(shares)) - shares)
        factors = [BayesFactor(log_value=x, standard_error=0.0) for x in logs]
        return polars.DataFrame(
            {
                "model": [str(name) for name in self.names],
                "log_evidence": self.log_evidence,
                "standard_error": self.standard_error,
                "log10_bayes_factor": logs / math.log(10),
                "evidence_against": [x.strength if x.log_value else None for x in factors],
                "prior": self.prior,
                "probability": shares,
                "probability_error": np.sqrt(slopes**2 @ self.standard_error**2),
            }
        )

    def __repr__(self) -> str:
        ranked = sorted(self.probabilities.items(), key=lambda pair: -pair[1])
        shown = ", ".join(f"{name}: {share:.3g}" for name, share in ranked[:4])
        return f"<Comparison {shown}{', ...' * (len(ranked) > 4)}>"


def bayes_factor(first: Any, second: Any) -> BayesFactor:
    """Each model is its log evidence, or a result of ``log_evidence``, ``conjugate``, or of
    ``laplace``, ``quad`` or a particle filter over its likelihood times its prior.

    Examples
    --------
    >>> free = cs.bayes.conjugate("jeffreys", 63, "binomial", trials=100)
    >>> cs.bayes.bayes_factor(cs.dist.Binomial(100, 0.5).logpdf(63), free)
    <BayesFactor 0.4114: slight evidence for the second model>
    """
    (a, a_error), (b, b_error) = _evidence(first, "first"), _evidence(second, "second")
    if a == b == -math.inf:
        raise ValueError("the data are impossible under both first and second")
    return BayesFactor(log_value=a - b, standard_error=math.hypot(a_error, b_error))


def compare(models: Any, prior: Any = None) -> Comparison:
    """The posterior probabilities of a dict or a list of models, each as for ``bayes_factor``.

    ``prior`` has a weight for each, by default equal. From a sampler's visits to the models, the
    log of each count less the log of the prior weight that was used serves as the evidence.
    """
    if not np.iterable(models) or not len(
        named := dict(models if isinstance(models, Mapping) else enumerate(models))
    ):
        raise TypeError("models must be a dict or a list of one or more models")
    logs, errors = np.transpose(
        [_evidence(model, f"models[{name!r}]") for name, model in named.items()]
    )
    return Comparison(
        names=tuple(named), log_evidence=logs, standard_error=errors, prior=logs
    ).with_prior(prior)


def _evidence(model: Any, name: str) -> tuple[float, float]:
    """The error is NaN where it is not known."""
    value, error = model, 0.0
    if hasattr(model, "log_evidence"):
        if (value := model.log_evidence) is None:
            raise ValueError(f"{name} has an improper prior, and so no evidence; give a proper one")
    elif hasattr(model, "log_likelihood_error"):
        value, error = model.log_likelihood, model.log_likelihood_error
    elif isinstance(model, Laplace):
        value, error = model.log_value, math.nan
    elif isinstance(model, Integral):
        validate.require(
            model.converged and model.value > 0,
            model.value,
            f"{name} must be a positive integral that converged",
        )
        value, error = math.log(model.value), model.error / model.value
    elif isinstance(model, Evidence):
        value, error = model.value, model.standard_error
    elif isinstance(model, Estimate):
        raise TypeError(
            f"{name} is an Estimate, which may or may not be a logarithm; give the log evidence "
            f"as a number"
        )
    if not (number := validate.real(value, name)) < math.inf:
        raise ValueError(f"{name} must be a log evidence below infinity, not {number}")
    return number, error
