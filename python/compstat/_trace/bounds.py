"""Finds a box outside which a log density is certain to be minus infinity.

This reads the bounds out of ``if not 0 < s < 10: return -np.inf`` and its relatives. Whatever is
not understood is left out, which only makes the box larger.
"""

from typing import Any

import numpy as np

from .._validate import Floats
from .graph import Node
from .recording import Branch, Recording
from .vectors import fixed_index, is_count, is_truth


def support_box(recording: Recording) -> tuple[Floats, Floats]:
    """The lower and the upper bound of each input."""
    low, high = np.full(recording.inputs, np.inf), np.full(recording.inputs, -np.inf)
    pending = [(0, _Box(np.full_like(low, -np.inf), np.full_like(high, np.inf)))]
    while pending:
        at, box = pending.pop()
        vertex = recording.flow[at]
        if isinstance(vertex, Branch):
            for child, holds in ((vertex.then, True), (vertex.otherwise, False)):
                side = _Box(box.low.copy(), box.high.copy())
                side.assume(vertex.condition, holds)
                pending.append((child, side))
        elif isinstance(vertex, Exception) or box.assume_possible(vertex):
            low, high = np.minimum(low, box.low), np.maximum(high, box.high)
    return low, high


class _Box:
    def __init__(self, low: Floats, high: Floats) -> None:
        self.low, self.high = low, high

    def assume_possible(self, result: Node) -> bool:
        """Narrow to where no term of ``result`` is minus infinity. False if that is nowhere."""
        pending, seen = [result], set()
        while pending:
            if (node := pending.pop()) in seen:
                continue
            seen.add(node)
            if node.number == -np.inf:
                return False
            if node.op in ("add", "sum", "concatenate"):
                pending.extend(node.args)
            elif node.op == "subtract":
                pending.append(node.args[0])
            elif node.op == "multiply" and any((arg.number or 0) > 0 for arg in node.args):
                pending.extend(node.args)
            elif node.op == "select":
                condition, *choices = node.args
                for side, holds in ((0, True), (1, False)):
                    if choices[1 - side].number == -np.inf:
                        self.assume(condition, holds)
                        pending.append(choices[side])
        return True

    def assume(self, condition: Node, holds: bool) -> None:
        """Narrow to where every element of ``condition`` is true, or every one is false."""
        pending = [(condition, holds)]
        while pending:
            node, holds = pending.pop()
            if node.op == "equal" and node.args[1].number == 0:
                pending.append((node.args[0], not holds))
            elif node.op == "concatenate" or _decides_both(node, holds):
                pending.extend((arg, holds) for arg in node.args)
            elif node.op == "sum" and not holds and is_truth(node.args[0]):
                pending.append((node.args[0], False))
            elif node.op == "less" and node.args[0].number == 0 and is_count(node.args[1]):
                pending.append((node.args[1], holds))
            elif node.op in ("less", "less_equal"):
                below, above = node.args if holds else node.args[::-1]
                if above.op == "constant":
                    self._limit(below, above.value, upper=True)
                elif below.op == "constant":
                    self._limit(above, below.value, upper=False)

    def _limit(self, node: Node, limit: Any, *, upper: bool) -> None:
        """Narrow to where ``node`` is at most, or at least, ``limit``."""
        if (positions := _inputs_of(node)) is not None:
            positions, limit = np.broadcast_arrays(positions, limit)
            narrow, bounds = (np.fmin, self.high) if upper else (np.fmax, self.low)
            narrow.at(bounds, positions, limit)
        elif node.op == "negative":
            self._limit(node.args[0], -limit, upper=not upper)
        elif node.op == "absolute" and upper:
            self._limit(node.args[0], limit, upper=True)
            self._limit(node.args[0], -limit, upper=False)
        elif node.op in ("add", "subtract", "multiply", "divide"):
            self._limit_affine(node, limit, upper)
        elif _op_of(node) == ("maximum" if upper else "minimum") and np.size(limit) == 1:
            for arg in _extremes_of(node):
                self._limit(arg, limit, upper=upper)

    def _limit_affine(self, node: Node, limit: Any, upper: bool) -> None:
        first, second = node.args
        inner, other = (second, first) if first.op == "constant" else (first, second)
        if other.op != "constant" or not np.isfinite(other.value).all() or not _is_shallow(inner):
            return
        if node.op == "add":
            self._limit(inner, limit - other.value, upper=upper)
        elif node.op == "subtract" and inner is first:
            self._limit(inner, limit + other.value, upper=upper)
        elif node.op == "subtract":
            self._limit(inner, other.value - limit, upper=not upper)
        elif (other.value > 0).all() and node.op == "multiply":
            self._limit(inner, limit / other.value, upper=upper)
        elif (other.value > 0).all() and inner is first:
            self._limit(inner, limit * other.value, upper=upper)


def _decides_both(node: Node, holds: bool) -> bool:
    """A true ``and``, or a false ``or``."""
    return node.op == ("minimum" if holds else "maximum") and is_truth(node)


def _is_shallow(node: Node) -> bool:
    """Keeps the recursion out of a long loop of the user's."""
    for _ in range(16):
        if not node.args:
            return True
        node = max(node.args, key=lambda arg: (arg.op != "constant", arg.id))
    return False


def _op_of(node: Node) -> str:
    """Python's ``max`` and ``min`` are recorded as choices."""
    if node.op == "select" and node.args[0].op == "less":
        compared, chosen = node.args[0].args, node.args[1:]
        return (
            "minimum" if compared == chosen else "maximum" if compared == chosen[::-1] else "select"
        )
    return node.op


def _extremes_of(node: Node) -> list[Node]:
    """All that a nest of maxima, or of minima, ranges over."""
    leaves, pending = [], [node]
    read: dict[Node, Any] = {}
    while pending:
        part = pending.pop()
        if _op_of(part) in (_op_of(node), "concatenate"):
            pending.extend(part.args[part.op == "select" :])
        elif part.op == "slice" and _inputs_of(part) is None:
            # The halves of a reduction count once they cover their whole.
            whole = part.args[0]
            covered = read.setdefault(whole, np.zeros(whole.size, bool))
            if not covered.all():
                covered[part.settings[0] :][: part.size] = True
                pending.extend([whole] * bool(covered.all()))
        else:
            leaves.append(part)
    return leaves


def _inputs_of(node: Node) -> Any:
    """The input that each element is, or None if the node is anything more than that."""
    if node.op == "input":
        return np.arange(node.size)
    if node.op == "concatenate":
        parts = [_inputs_of(arg) for arg in node.args]
        return None if any(part is None for part in parts) else np.concatenate(parts)
    index = fixed_index(node)
    if node.op == "slice":
        index = slice(node.settings[0], node.settings[0] + node.size)
    source = None if index is None else _inputs_of(node.args[0])
    return None if source is None else source[index]
