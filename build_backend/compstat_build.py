"""The build backend: maturin where there is a Rust compiler, and hatchling where there is none.

``COMPSTAT_BUILD=pure`` or ``COMPSTAT_BUILD=native`` makes the choice by hand.
"""

import functools
import importlib
import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path
from typing import Any

Settings = dict[str, Any] | None

_HATCHLING = "hatchling>=1.25"
_MATURIN = "maturin>=1.9.4,<2"

# Both rustup and maturin would otherwise download a toolchain that is missing.
os.environ["RUSTUP_AUTO_INSTALL"] = "0"
os.environ["MATURIN_NO_INSTALL_RUST"] = "1"


def _version(text: str) -> tuple[int, ...]:
    found = re.search(r"(\d+)\.(\d+)", text)
    return tuple(map(int, found.groups())) if found else ()


def _is_usable(tool: str, oldest: str) -> bool:
    try:
        answer = subprocess.run([tool, "--version"], capture_output=True, text=True, timeout=60)
    except (OSError, subprocess.TimeoutExpired):
        return False
    return answer.returncode == 0 and _version(answer.stdout) >= _version(oldest)


@functools.cache
def _is_native() -> bool:
    choice = os.environ.get("COMPSTAT_BUILD") or "auto"
    if choice not in ("auto", "native", "pure"):
        raise SystemExit(f"COMPSTAT_BUILD must be auto, native or pure, not {choice!r}")
    if choice == "pure":
        return False
    manifest = tomllib.loads(Path("Cargo.toml").read_text("utf-8"))
    oldest = manifest["workspace"]["package"]["rust-version"]
    if _is_usable("cargo", oldest) and _is_usable("rustc", oldest):
        return True
    if choice == "native":
        raise SystemExit(f"COMPSTAT_BUILD=native needs Rust {oldest} or later on the PATH")
    print(f"No Rust {oldest} or later: building compstat as pure Python.", file=sys.stderr)
    return False


def _call(hook: str, *arguments: Any, native: bool) -> str:
    backend = importlib.import_module("maturin" if native else "hatchling.build")
    try:
        return str(getattr(backend, hook)(*arguments))
    except SystemExit:
        print("To install without the Rust core, set COMPSTAT_BUILD=pure.", file=sys.stderr)
        raise


def get_requires_for_build_wheel(config_settings: Settings = None) -> list[str]:
    return [_MATURIN if _is_native() else _HATCHLING]


def get_requires_for_build_editable(config_settings: Settings = None) -> list[str]:
    return [_MATURIN] if _is_native() else [_HATCHLING, "editables"]


def get_requires_for_build_sdist(config_settings: Settings = None) -> list[str]:
    return [_HATCHLING]


def build_wheel(
    wheel_directory: str, config_settings: Settings = None, metadata_directory: str | None = None
) -> str:
    return _call("build_wheel", wheel_directory, config_settings, native=_is_native())


def build_editable(
    wheel_directory: str, config_settings: Settings = None, metadata_directory: str | None = None
) -> str:
    return _call("build_editable", wheel_directory, config_settings, native=_is_native())


def build_sdist(sdist_directory: str, config_settings: Settings = None) -> str:
    return _call("build_sdist", sdist_directory, config_settings, native=False)
