"""The versioned states through which generators and results are pickled."""

from typing import Any

State = dict[str, Any]


def stamped(kind: str, version: int, **fields: Any) -> State:
    return {"format": kind, "version": version, **fields}


def check(state: Any, kind: str, newest: int) -> None:
    """Refuse a state of another kind, or one from a later release."""
    if not (isinstance(state, dict) and state.get("format") == kind):
        raise ValueError(f"this is not the state of a {kind}")
    if state.get("version") not in range(1, newest + 1):
        raise ValueError(
            f"this {kind} has format version {state.get('version')}, and this release reads up to "
            f"{newest}; upgrade compstat to open it"
        )
