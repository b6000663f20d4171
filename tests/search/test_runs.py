"""What all drivers share: limits, starts, fallbacks, interrupts, results, and errors."""

import math
import pickle
import textwrap

import numpy as np
import pytest
from matplotlib import pyplot

import compstat as cs
from compstat.search import anneal, exhaustive, genetic, local, stepwise, swarm, tabu
from compstat.spaces import Bits, Box, Permutation
from support.processes import python
from support.spaces import BOX, CITIES, SMALL, Spins, X, Y, bumpy, recorded, rugged

DRIVERS = [local, anneal, tabu, genetic, swarm]
BITS = Bits(rugged(12), 12)
FEW_COLUMNS = cs.spaces.Subset(X, Y, max_size=2)
every_driver = pytest.mark.parametrize("driver", DRIVERS)


@every_driver
@pytest.mark.parametrize("limit", [1, 2, 7, 45, 999])
def test_max_evaluations_is_shared_by_all_restarts(backend, driver, limit):
    objective, seen = recorded(bumpy)
    space = Box(objective, BOX.low, BOX.high)
    result = driver(space, max_evaluations=limit, restarts=min(limit, 3), compile=False, rng=1)
    assert len(seen) - 1 == result.evaluations <= limit
    assert result.value == bumpy(result.x) == pytest.approx(min(map(bumpy, seen)))
    assert len(result.values) == min(limit, 3)


ENDLESS = [
    (local, {"restarts": 10**9}),
    (local, {"kicks": 10**15}),
    (anneal, {"max_evaluations": 10**15, "restarts": 3}),
    (tabu, {"max_iter": 10**15}),
    (genetic, {"max_iter": 10**15}),
]


@pytest.mark.parametrize(("driver", "options"), [*ENDLESS, (exhaustive, {})])
def test_a_time_limit_ends_an_endless_run(backend, driver, options):
    result = driver(Bits(rugged(50), 50), time_limit=0.2, **options)
    assert (result.reason, result.value) == ("time_limit", rugged(50)(result.x))


@pytest.mark.parametrize(("driver", "options"), ENDLESS)
def test_a_time_limit_ends_a_run_that_has_no_moves(backend, driver, options):
    assert driver(cs.spaces.Tour([0, 1, 3]), time_limit=0.1, **options).value == 6


def test_a_hurried_schedule_still_ends_cold(rust):
    options = {"temperature": 100, "final_temperature": 1, "restarts": 1}
    result = anneal(CITIES, max_evaluations=10**15, time_limit=1, rng=1, **options)
    assert np.nanmin(result.history["temperature"]) < 10


@pytest.mark.parametrize(
    ("backend_name", "compiled"), [("rust", True), ("rust", False), ("numpy", True)]
)
def test_ctrl_c_keeps_the_best_so_far(rust, backend_name, compiled):
    runs = "\n".join(
        f"check(cs.search.{driver.__name__}, {options})" for driver, options in ENDLESS
    )
    code = f"""
        import os, signal, threading, numpy as np, compstat as cs

        def check(driver, options):
            calls = []
            def objective(x):
                if not calls:
                    calls.append(x)
                    threading.Timer(0.5, os.kill, (os.getpid(), signal.SIGINT)).start()
                return np.sum(x)
            space = cs.spaces.Bits(np.sum if {compiled} else objective, 40)
            if {compiled}:
                objective(np.zeros(1))
            try:
                driver(space, compile={compiled}, **options)
            except KeyboardInterrupt as interrupt:
                partial = interrupt.partial
                assert (partial.reason, partial.value) == ("interrupted", partial.x.sum()), partial
            else:
                raise AssertionError

        cs.search.anneal(cs.spaces.Bits(np.sum, 1), max_evaluations=99)
    """
    python(textwrap.dedent(code) + runs, COMPSTAT_BACKEND=backend_name)


@every_driver
def test_a_start_is_never_lost_or_changed(backend, driver):
    start = np.array([0.25, -1.0, 3.0])
    needle = Box(lambda x: np.where(np.sum(abs(x - start)) == 0, -1.0, 0.0), BOX.low, BOX.high)
    assert driver(needle, init=start, max_evaluations=300, rng=1).x.tolist() == [0.25, -1, 3]


@every_driver
def test_an_objective_that_cannot_be_traced_is_called_back(rust, driver):
    space = Box(lambda x: bumpy(np.array(sorted(x.tolist(), key=repr))), BOX.low, BOX.high)
    with pytest.warns(cs.CompileWarning, match="objective cannot be compiled"):
        assert driver(space, max_evaluations=300, rng=1).engine == "callback"
    with pytest.raises(cs.CompileError):
        driver(space, compile=True)
    runs = [driver(BOX, max_evaluations=200, compile=c, rng=1) for c in (True, False)]
    assert [run.engine for run in runs] == ["compiled", "callback"]
    assert runs[0].value == pytest.approx(runs[1].value)


def test_changed_data_is_never_stale(backend):
    target = np.zeros(5, int)
    space = Bits(lambda x: np.sum(x != target), 5)
    assert not local(space, rng=1).x.any()
    target += 1
    assert local(space, rng=1).x.all()


@pytest.mark.parametrize("compile", [None, False])
def test_the_users_own_exception_passes_through(backend, compile):
    def objective(x):
        if x.sum() == 0:
            raise LookupError("no bits")
        return x.sum()

    with pytest.raises(LookupError, match="no bits"):
        local(Bits(objective, 9), compile=compile, rng=1)
    weights = np.arange(7.0)
    with pytest.raises(IndexError):
        exhaustive(Permutation(lambda x: weights[x[0] + 1], 7), compile=compile)
    with pytest.raises(ValueError, match=r"objective must return one number.*\(9,\)"):
        local(Bits(lambda x: x, 9), compile=compile)


@every_driver
@pytest.mark.parametrize("maximize", [False, True])
def test_nan_is_the_worst_and_infinity_forbids(backend, driver, maximize):
    sign, options = -1 if maximize else 1, {"maximize": maximize, "max_evaluations": 3000, "rng": 1}
    with pytest.warns(cs.ConvergenceWarning, match="NaN in"):
        assert driver(Box(lambda x: sign * math.sqrt(x[0]), -1, 1), **options).x[0] < 0.01
    walled = Box(lambda x: sign * (x[0] if x[0] > 0.8 else np.inf), -1, 1)
    assert driver(walled, **options).x[0] == pytest.approx(0.8, abs=1e-3)
    with pytest.warns(cs.ConvergenceWarning, match="No state with a finite value"):
        driver(Box(lambda x: sign * np.inf, 0, 1), **options)
    with pytest.warns(cs.ConvergenceWarning, match=f"To forbid a state, return {sign * np.inf}"):
        driver(Box(lambda x: -sign * np.inf, 0, 1), **options)


@pytest.mark.parametrize("compile", [None, False])
def test_an_objective_may_change_its_argument(backend, compile):
    def objective(x):
        x -= 1
        return x @ x

    assert anneal(
        Box(objective, -2, [2, 2]), max_evaluations=3000, compile=compile, rng=1
    ).x == pytest.approx(1, abs=1e-3)


def test_mutable_states_and_a_space_that_is_no_subclass(backend):
    class Sorter:
        def random(self, rng):
            return rng.permutation(7).tolist()

        def energy(self, items):
            return sum(abs(item - at) for at, item in enumerate(items))

        def propose(self, items, rng):
            return rng.integers(6)

        def apply(self, items, at):
            items[at : at + 2] = items[at + 1], items[at]

    start = [6, 5, 4, 3, 2, 1, 0]
    assert anneal(Sorter(), init=start, max_evaluations=3000, rng=1).x == sorted(start)
    assert local(Sorter(), sample=5, max_evaluations=6000, rng=1).value == 0
    assert start[0] == 6
    for driver, lacked in [
        (local, "neighbors"),
        (tabu, "key"),
        (genetic, "recombine"),
        (swarm, "vector"),
    ]:
        with pytest.raises(TypeError, match=f"needs a space with {lacked}.*Sorter"):
            driver(Sorter())


def test_the_result(backend):
    result = anneal(CITIES, stages=5000, stage_length=1, restarts=3, rng=1)
    assert 500 < len(result.history["value"]) <= 1025
    assert np.all(np.diff(result.history["best"]) <= 0)
    assert result.history["best"][-1] == result.value == result.values.min()
    assert result.summary().row(0)[0] == result.value
    assert repr(result).startswith("<Result of anneal: value ")
    restored = pickle.loads(pickle.dumps(result))
    history, route = restored.plot().axes
    assert history.get_xlabel() == "evaluations"
    assert np.rint(np.hypot(*np.diff(route.lines[0].get_xydata(), axis=0).T)).sum() == result.value
    assert len(local(Spins(), restarts=1, rng=1).plot().axes) == 1
    pyplot.close("all")


@pytest.mark.parametrize("space", [BITS, Spins()], ids=["native", "in Python"])
def test_a_progress_bar_on_request(rust, space, capsys):
    anneal(space, max_evaluations=2000, progress=True)
    assert "anneal: 100%" in capsys.readouterr().err


@pytest.mark.parametrize("driver", [*DRIVERS, stepwise, exhaustive])
@pytest.mark.parametrize("option", ["max_evaluations", "time_limit", "threads"])
@pytest.mark.parametrize("value", [0, -1])
def test_a_zero_budget_is_refused(driver, option, value):
    with pytest.raises(ValueError, match=option):
        driver(BOX if driver is swarm else BITS, **{option: value})


@pytest.mark.parametrize(
    ("driver", "space", "options", "message"),
    [
        (local, np.sum, {}, "space must be.*lacks apply"),
        (local, Spins, {}, "is a class"),
        (local, BITS, {"restarts": 0}, "restarts"),
        (local, BITS, {"restarts": 5, "max_evaluations": 4}, "max_evaluations"),
        (local, BITS, {"init": [0, 1]}, r"init must have the shape \(12,\)"),
        (local, BOX, {"init": [9, 0, 0]}, "init must lie"),
        (local, BITS, {"inits": [[0] * 12], "restarts": 2}, "inits"),
        (local, BITS, {"inits": [[0] * 12], "init": [0] * 12}, "init does not apply"),
        (local, BITS, {"method": "next", "sample": 3}, "sample"),
        (local, BITS, {"kicks": 0, "strength": 3}, "strength"),
        (local, BITS, {"maximize": "yes"}, "maximize"),
        (local, Spins(), {"starts": "stratified"}, "stratified"),
        (anneal, BITS, {"temperature": 0}, "temperature"),
        (anneal, BITS, {"temperature": 1, "final_temperature": 2}, "final_temperature"),
        (anneal, BITS, {"rate": 1.5}, "rate"),
        (anneal, BITS, {"cooling": "logarithmic", "rate": 0.5}, "rate does not apply"),
        (anneal, BITS, {"stages": 0}, "stages"),
        (anneal, BITS, {"stage_length": []}, "stage_length"),
        (anneal, BITS, {"stage_length": [3], "stage_factor": 2}, "stage_factor"),
        (anneal, BITS, {"tol": 1}, "tol does not apply"),
        (anneal, CITIES, {"shrink": 0.5}, "shrink"),
        (tabu, BITS, {"max_iter": 0}, "max_iter"),
        (tabu, BITS, {"tenure": (5, 2)}, "tenure"),
        (tabu, CITIES, {"tenure": {1: 2}}, "tenure"),
        (tabu, BITS, {"attribute": "change"}, "threshold"),
        (tabu, BITS, {"measure": np.sum}, "measure"),
        (tabu, BITS, {"window": 5}, "window"),
        (genetic, BITS, {"max_iter": -1}, "max_iter"),
        (genetic, BITS, {"population": 1}, "population"),
        (genetic, BITS, {"population": 2, "inits": [[0] * 12] * 2}, "all be the same"),
        (genetic, BITS, {"encoding": "gray"}, "encoding"),
        (genetic, BITS, {"crossover": "order"}, "crossover"),
        (genetic, BITS, {"points": 2}, "points"),
        (genetic, BITS, {"elite": 40}, "elite"),
        (genetic, BITS, {"fitness": "raw", "tournament": 2}, "fitness"),
        (genetic, SMALL["permutation"].space, {"crossover": "edge_assembly"}, "crossover"),
        (swarm, BITS, {}, "real vectors"),
        (swarm, BOX, {"max_iter": 0}, "max_iter"),
        (stepwise, BOX, {}, "bits"),
        (stepwise, FEW_COLUMNS, {"direction": "backward"}, "needs an init"),
        (anneal, FEW_COLUMNS, {"maximize": True}, "maximize.*max_size"),
        (local, Bits(np.sum, 3, constraint=lambda x: x[0] >= 1, penalty=1), {}, "not truths"),
        (exhaustive, BOX, {}, "finite"),
        (exhaustive, Permutation(np.sum, 20), {}, "too many states"),
    ],
)
def test_bad_options_are_named(driver, space, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        driver(space, **options)
