import os

import pytest

import compstat as cs
from compstat._backend import native_problem

os.environ["MPLBACKEND"] = "Agg"


def _require_rust():
    if problem := native_problem():
        (pytest.fail if os.environ.get("CI") else pytest.skip)(problem)


@pytest.fixture(params=["rust", "numpy"])
def backend(request):
    """Runs a test on each back end."""
    if request.param == "rust":
        _require_rust()
    with cs.backend(request.param):
        yield request.param


@pytest.fixture
def rust():
    """For a test that compares the back ends, or needs more draws than the twin makes in time."""
    _require_rust()
    with cs.backend("rust"):
        yield
