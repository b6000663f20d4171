"""The public interface. A released line of ``api.txt`` may grow, but never lose anything."""

import dataclasses
import inspect
import pickle
from pathlib import Path

import numpy as np
import pytest

import compstat as cs
from support.checks import quietly
from support.data import ROOT

PROTOCOLS = {"__call__", "__getitem__", "__contains__", "__bool__"}


def signature(function):
    full = inspect.signature(function)
    parameters = [p.replace(annotation=p.empty) for p in full.parameters.values()]
    return str(inspect.Signature(parameters))


def describe(name, value):
    if inspect.ismodule(value):
        for member in value.__all__:
            yield from describe(f"{name}.{member}", getattr(value, member))
    elif not inspect.isclass(value):
        yield name + (signature(value) if callable(value) else "")
    elif issubclass(value, Exception):
        yield f"{name} < {value.__base__.__name__}"
    else:
        is_result = value in (cs.mcmc.Fit, cs.Verification, cs.Compiled)
        yield name + ("" if is_result else signature(value))
        fields = (
            [f.name for f in dataclasses.fields(value)] if dataclasses.is_dataclass(value) else []
        )
        for member in sorted({*fields, *vars(value)}):
            if not member.startswith("_") or member in PROTOCOLS:
                yield from describe(f"{name}.{member}", getattr(value, member, None))


def test_the_public_signatures():
    assert list(describe("cs", cs)) == Path(__file__).with_name("api.txt").read_text().splitlines()


def stored(name):
    return pickle.loads((ROOT / "tests" / "fixtures" / name).read_bytes())


def test_a_generator_of_version_1_continues(backend):
    rng, fresh = stored("generator-1.pickle"), cs.random.Generator(2026).spawn(2)[1]
    fresh.random(), fresh.random(), fresh.spawn(3)
    assert rng.random() == fresh.random()
    assert rng.spawn(1)[0].random() == fresh.spawn(1)[0].random()


def test_a_fit_of_version_1_opens_whole(backend):
    fit = stored("fit-1.pickle")
    assert (fit.shapes, fit.labels) == ({"a": (), "b": (2,)}, ("a", "b[0]", "b[1]"))
    assert (fit.kernel, fit.engine, fit.reason, fit.warmup) == ("NUTS", "compiled", "finished", 50)
    assert fit.tuning["scale"].shape == (2, 3)
    assert fit.evaluations > fit.stats["n_steps"].sum() > fit.nan_count == 0
    np.testing.assert_allclose(fit.stats["log_density"], -fit["a"] - (fit["b"] ** 2).sum(axis=2))
    np.testing.assert_allclose(quietly(fit.summary)["mean"], fit.draws.mean(axis=(0, 1)))


def test_constraints_of_version_1(backend):
    constraint = stored("constraint-1.pickle")
    assert repr(constraint) == repr(cs.Interval([1, 2], low=0, high=[3, np.inf]))
    fit = quietly(cs.mcmc.sample, lambda x: -x.sum(), constraint, warmup=20, draws=20, rng=1)
    assert fit.labels == ("x[a]", "x[b]")
    assert 0 < fit["x"][..., 0].min() < fit["x"][..., 0].max() < 3


def test_a_verification_of_version_1():
    check = stored("verification-1.pickle")
    assert (check.ok, check.differences) == (True, {"value": 0})
    assert check.results["numpy"].tolist() == cs.random.Generator(1).random(2).tolist()


@pytest.mark.parametrize(
    "name", sorted(path.name for path in (ROOT / "tests" / "fixtures").iterdir())
)
def test_a_newer_or_foreign_state_is_refused(name):
    value = stored(name)
    with pytest.raises(ValueError, match=r"version 99.*upgrade"):
        value.__setstate__(value.__getstate__() | {"version": 99})
    with pytest.raises(ValueError, match="not the state of"):
        value.__setstate__({"format": "other", "version": 1})
