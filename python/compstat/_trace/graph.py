"""The graph that tracing builds.

Every node is a flat vector; shapes exist only in the stand-in arrays. Equal nodes are one node,
and nodes of constants are computed at once. ``reference/operations.py`` defines the operations.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from .._validate import Floats
from ..reference.operations import operation
from .failure import UntraceableError

NODE_BITS, ELEMENT_BITS = 20, 29


class Node:
    __slots__ = ("args", "graph", "id", "number", "op", "settings", "size", "value")

    value: Floats
    """Constants only."""

    def __init__(
        self, graph: Graph, op: str, args: tuple[Node, ...], size: int, settings: tuple[int, ...]
    ) -> None:
        self.graph, self.id = graph, len(graph.nodes)
        self.op, self.args, self.size, self.settings = op, args, size, settings
        self.number: float | None = None
        """The value of every element, for a constant whose elements are all alike."""
        if self.id >> NODE_BITS or size >> ELEMENT_BITS:
            raise UntraceableError(
                "the function needs more than a million operations, or 500 million elements in one",
                "Replace Python loops by operations on whole arrays.",
            )
        graph.nodes.append(self)

    def __add__(self, other: Operand) -> Node:
        return apply("add", self, other)

    def __radd__(self, other: float) -> Node:
        return apply("add", other, self)

    def __sub__(self, other: Operand) -> Node:
        return apply("subtract", self, other)

    def __rsub__(self, other: float) -> Node:
        return apply("subtract", other, self)

    def __mul__(self, other: Operand) -> Node:
        return apply("multiply", self, other)

    def __rmul__(self, other: float) -> Node:
        return apply("multiply", other, self)

    def __truediv__(self, other: Operand) -> Node:
        return apply("divide", self, other)

    def __rtruediv__(self, other: float) -> Node:
        return apply("divide", other, self)

    def __neg__(self) -> Node:
        return apply("negative", self)

    def __lt__(self, other: Operand) -> Node:
        return apply("less", self, other)

    def __le__(self, other: Operand) -> Node:
        return apply("less_equal", self, other)

    def __gt__(self, other: Operand) -> Node:
        return apply("less", other, self)

    def __ge__(self, other: Operand) -> Node:
        return apply("less_equal", other, self)


Operand = Node | float


class Graph:
    def __init__(self, inputs: int) -> None:
        self.nodes: list[Node] = []
        self._known: dict[Any, Node] = {}
        self._arrays: dict[tuple[int, bytes], list[Node]] = {}
        self.input = Node(self, "input", (), inputs, ())

    def node(
        self, op: str, args: tuple[Node, ...], size: int, settings: tuple[int, ...] = ()
    ) -> Node:
        key = (op, args, size, settings)
        node = self._known.get(key)
        if node is None:
            is_draw = op.startswith("draw_")
            if (
                not is_draw
                and args[0].op == "constant"
                and all(arg.op == "constant" for arg in args)
            ):
                values = [arg.value[0] if arg.size == 1 else arg.value for arg in args]
                with np.errstate(all="ignore"):
                    node = self.constant(operation(op, size, settings)(*values))
            else:
                node = Node(self, op, args, size, settings)
            self._known[key] = node
        return node

    def number(self, value: float) -> Node:
        # 0.0 equals -0.0, and NaN does not equal itself.
        key = value if value and value == value else str(value)
        node = self._known.get(key)
        if node is None:
            node = self._known[key] = Node(self, "constant", (), 1, ())
            node.value, node.number = np.array([value], dtype=np.float64), float(value)
        return node

    def constant(self, values: Any) -> Node:
        """A copy of the values in C order, so that later changes to them do not show."""
        given = np.asarray(values)
        if given.size == 1:
            return self.number(float(given.item()))
        flat = np.array(given, dtype=np.float64, order="C").reshape(-1)
        bits = flat.view(np.int64)
        alike = self._arrays.setdefault((flat.size, bits[:: 1 + flat.size // 64].tobytes()), [])
        for node in alike:
            if np.array_equal(node.value.view(np.int64), bits):
                return node
        node = Node(self, "constant", (), flat.size, ())
        node.value = flat
        if bits[0] == bits[-1] and (bits == bits[0]).all():
            node.number = float(flat[0])
        alike.append(node)
        return node


def ancestors(roots: Iterable[Node]) -> list[Node]:
    """The roots and all that they depend on, each after its arguments."""
    pending = list(roots)
    seen = set(pending)
    while pending:
        for arg in pending.pop().args:
            if arg not in seen:
                seen.add(arg)
                pending.append(arg)
    return sorted(seen, key=lambda node: node.id)


def repeat(node: Node, size: int) -> Node:
    """A node of one element, or of ``size`` already, as a vector of ``size``."""
    if node.size == size:
        return node
    return node.graph.node("gather", (node, node.graph.constant(np.zeros(size))), size)


def single(node: Node) -> Node:
    """The one element of a vector that only repeats it; any other node as it is."""
    if node.number is not None:
        return node.graph.number(node.number)
    if node.op == "gather" and node.args[0].size == 1 and node.args[1].number == 0:
        return node.args[0]
    return node


def apply(op: str, *operands: Operand) -> Node:
    """An elementwise operation, simplified. An operand of one element is repeated."""
    for operand in operands:
        if isinstance(operand, Node):
            graph = operand.graph
            break
    size = remaining = 1
    args = []
    for operand in operands:
        if not isinstance(operand, Node):
            operand = graph.number(operand)
        elif operand.size > 1:
            size, operand = operand.size, single(operand)
            remaining = max(remaining, operand.size)
        args.append(operand)
    if op in ("add", "multiply") and args[0].id > args[1].id:
        args.reverse()
    return repeat(_simplified(op, *args) or graph.node(op, tuple(args), remaining), size)


def _simplified(op: str, x: Node, y: Node | None = None, z: Node | None = None) -> Node | None:
    """Rewrites that hold for infinities and NaN too. So ``0 * x`` stays."""
    if y is None:
        if x.op == "negative" and op in ("negative", "decay"):
            return x.args[0] if op == "negative" else apply(op, x.args[0])
        return None
    if op == "multiply":
        for a, b in ((x, y), (y, x)):
            if a.number in (1, -1):
                return b if a.number == 1 else -b
        if x is y and x.op == "sqrt" and _is_sum_of_squares(x.args[0]):
            return x.args[0]
    elif op == "add":
        for a, b in ((x, y), (y, x)):
            if a.number == 0 or a.op == "negative":
                return b if a.number == 0 else b - a.args[0]
    elif op == "subtract":
        if y.number == 0 or x.number == 0:
            return x if y.number == 0 else -y
        if y.op == "negative":
            return x + y.args[0]
    elif op == "divide":
        if y.number and abs(math.frexp(y.number)[0]) == 0.5 and abs(y.number) > 1e-300:
            return x * (1 / y.number)
    elif op == "gap":
        if any(a.number is not None and math.isfinite(a.number) for a in (x, y)):
            return x - y
    elif op == "masked_multiply":
        if x.number or (y.number is not None and math.isfinite(y.number)):
            return x * y
    elif op == "power":
        return _power(x, y)
    elif op in ("less", "minimum"):
        # A truth is its own test for being positive, and is at most one.
        if _is_truth(y) and x.number == (op == "minimum"):
            return y
    elif op == "equal":
        if inner := _denied(x) if y.number == 0 else _denied(y) if x.number == 0 else None:
            return inner
    elif op == "select" and (x.number is not None or y is z):
        return z if x.number == 0 else y
    return None


def _is_truth(node: Node, depth: int = 4) -> bool:
    """Whether its elements are known to be 0 or 1."""
    if node.op in ("minimum", "maximum"):
        return depth > 0 and all(_is_truth(arg, depth - 1) for arg in node.args)
    return node.op in ("less", "less_equal", "equal")


def _denied(node: Node) -> Node | None:
    """The truth of which this is the negation, if any."""
    is_negation = node.op == "equal" and node.args[1].number == 0 and _is_truth(node.args[0])
    return node.args[0] if is_negation else None


def _is_sum_of_squares(node: Node) -> bool:
    return node.op in ("dot", "multiply") and node.args[0] is node.args[1]


def _power(base: Node, exponent: Node) -> Node | None:
    """``pow`` is slow, so small constant powers become products and roots."""
    power = exponent.number
    if power is None:
        if base.number is not None and 0 < base.number < math.inf and base.number != 1:
            return apply("exp", exponent * math.log(base.number))
        return None
    if power == 0:
        return base.graph.number(1.0)
    if not (abs(power) <= 8 and (2 * power).is_integer()):
        return None
    if power < 0:
        return 1 / apply("power", base, -power)
    if power in (0.5, 1):
        return base if power == 1 else apply("sqrt", base)
    if not power.is_integer():
        return apply("power", base, power - 0.5) * apply("sqrt", base)
    half = apply("power", base, power // 2)
    return half * half * base if power % 2 else half * half
