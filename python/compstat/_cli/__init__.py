"""The command line."""

import argparse
import importlib
from collections.abc import Sequence

from .._backend import active

_COMMANDS = {
    "demo": "sample the eight-schools posterior on each back end",
    "verify": "check every Rust kernel against its NumPy twin on this machine",
    "info": "show the version, the back end and the instruction set",
}


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m compstat")
    commands = parser.add_subparsers(dest="command", required=True)
    for name, purpose in _COMMANDS.items():
        commands.add_parser(name, help=purpose, description=purpose)
    command = parser.parse_args(arguments).command
    try:
        active()
    except (ValueError, RuntimeError) as error:
        parser.error(str(error))
    return 0 if importlib.import_module(f"{__name__}.{command}").run() else 1
