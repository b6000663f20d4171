"""What is installed, and what it runs on."""

import platform

import numpy as np

from .. import _validate as validate
from .._backend import VERSION, active, native_problem


def facts() -> dict[str, str]:
    found = {"compstat": VERSION, "back end": active()}
    if problem := native_problem():
        found["rust core"] = f"not available: {problem}"
    else:
        from .. import _native

        in_use, available = _native.instruction_sets()
        found["rust core"] = f"{_native.PROFILE} build"
        found["instructions"] = f"{in_use} (available: {', '.join(available)})"
    return found | {
        "threads": str(validate.threads(None)),
        "python": platform.python_version(),
        "numpy": np.__version__,
        "system": f"{platform.system()} {platform.machine()}",
    }


def run() -> bool:
    for name, value in facts().items():
        print(f"{name:13}{value}")
    return True
