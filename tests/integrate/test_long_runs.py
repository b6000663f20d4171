"""Ctrl-C in native loops, and threads after a fork."""

import os

import pytest

from support.processes import python

pytestmark = pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork and POSIX signals")

SETUP = """
    import os, signal, threading
    import numpy as np, compstat as cs
    from compstat.dist import Normal

    data = np.linspace(0, 1, 200_000)
    def mean(draws):
        return cs.integrate.monte_carlo(np.cos, Normal(), draws=draws, rng=1, threads=2)
    def track(steps):
        model = {"transition": lambda x: Normal(x / 2), "observation": Normal, "initial": 0.0}
        return cs.smc.particle_filter(np.zeros(steps), **model, particles=9000, rng=1, threads=2)
    mean(99), track(2)
"""


def test_ctrl_c_ends_each_loop_and_keeps_the_work_done(rust):
    python(
        SETUP
        + """
    def interrupted(call, *arguments):
        threading.Timer(1.5, os.kill, (os.getpid(), signal.SIGINT)).start()
        try:
            call(*arguments)
        except KeyboardInterrupt as interrupt:
            return getattr(interrupt, "partial", "none")

    partial = interrupted(mean, 10**13)
    assert partial.reason == "interrupted" and partial.value == mean(partial.draws).value
    partial = interrupted(track, 500_000)
    assert partial.reason == "interrupted" and np.array_equal(partial.mean[:9], track(9).mean)
    slow = cs.compile(lambda x: np.mean(np.cos(1e9 * data * x)), 1.0)
    assert interrupted(cs.integrate.quad, slow, 0, 1) == "none"
    """
    )


def test_a_forked_child_gets_the_parents_numbers(rust):
    python(
        SETUP
        + """
    def both():
        return mean(10**7).value, track(200).log_likelihood

    expected = both()
    if not (child := os.fork()):
        os._exit(both() != expected)
    assert os.waitpid(child, 0)[1] == 0
    """
    )
