"""Builds the nodes that move, sum and multiply whole vectors, in their simplest forms."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .graph import Node, Operand, apply, repeat, single

# Looking into a longer concatenation for each element read would take quadratic time.
_FEW_PARTS = 64


def part(node: Node, start: int, size: int) -> Node:
    if size == node.size:
        return node
    if node.op == "slice":
        return part(node.args[0], node.settings[0] + start, size)
    if node.op == "concatenate" and len(node.args) <= _FEW_PARTS:
        offset = 0
        for piece in node.args:
            if offset <= start and start + size <= offset + piece.size:
                return part(piece, start - offset, size)
            offset += piece.size
    if (index := fixed_index(node)) is not None and size == 1:
        return part(node.args[0], int(index[start]), 1)
    return node.graph.node("slice", (node,), size, (start,))


def fixed_index(node: Node) -> Any:
    """The positions that a gather reads, if they are known now and lie within range."""
    if node.op == "gather" and node.args[1].op == "constant":
        index = node.args[1].value
        if index.min() >= 0 and index.max() < node.args[0].size:
            return index.astype(np.intp)
    return None


def gather(node: Node, index: Any) -> Node:
    """``node[index]``, for a flat array of valid positions."""
    first, size = int(index[0]), len(index)
    if size == 1 or (index[-1] == first + size - 1 and (np.diff(index) == 1).all()):
        return part(node, first, size)
    if index[-1] == first and (index == first).all():
        return repeat(part(node, first, 1), size)
    if (inner := fixed_index(node)) is not None:
        return gather(node.args[0], inner[index])
    return node.graph.node("gather", (node, node.graph.constant(index)), size)


def scatter(node: Node, index: Any, size: int) -> Node:
    """A vector of ``size`` zeros, with ``node[i]`` added at each valid position ``index[i]``."""
    if size == 1:
        return total(node)
    if node.size == size and np.bincount(index).max() == 1:
        return gather(node, np.argsort(index))
    return node.graph.node("scatter", (node, node.graph.constant(index)), size)


def concatenate(parts: Sequence[Node]) -> Node:
    if len(parts) == 1:
        return parts[0]
    return parts[0].graph.node("concatenate", tuple(parts), sum(piece.size for piece in parts))


def transpose(node: Node, rows: int) -> Node:
    return gather(node, np.arange(node.size).reshape(rows, -1).T.ravel())


def total(node: Node) -> Node:
    """The sum of the elements. Factors of one element move outside it."""
    if node.size == 1:
        return node
    if single(node) is not node:
        return single(node) * node.size
    if node.op == "negative":
        return -total(node.args[0])
    if node.op == "divide" and node.args[1].size == 1:
        return total(node.args[0]) / node.args[1]
    if node.op == "multiply":
        x, y = sorted(node.args, key=lambda arg: arg.size)
        return x * total(y) if x.size == 1 else node.graph.node("dot", node.args, 1)
    return node.graph.node("sum", (node,), 1)


def matmul(a: Node, b: Node, m: int, k: int, n: int, flip_a: bool, flip_b: bool) -> Node:
    """(m, k) times (k, n). A flipped factor is stored transposed. Vectors end up on the right."""
    if m == n == 1:
        return total(a * b)
    if m == 1:
        return matmul(b, a, n, k, 1, not flip_b, False)
    if n == k == 1:
        return a * b
    return a.graph.node("matmul", (a, b), m * n, (m, k, n, int(flip_a), int(flip_b and n > 1)))


def solve_lower(lower: Node, values: Node, transposed: bool) -> Node:
    return lower.graph.node("solve_lower", (lower, values), values.size, (int(transposed),))


def select(condition: Node, x: Operand, y: Operand) -> Node:
    return apply("select", condition, x, y)


def is_zero(x: Node) -> Node:
    """Also the negation of a truth."""
    return apply("equal", x, 0.0)


def is_truth(node: Node) -> bool:
    """Whether every element is certain to be 0 or 1."""
    pending, seen = [node], set()
    while pending:
        if (node := pending.pop()) in seen:
            continue
        seen.add(node)
        if node.op in ("minimum", "maximum", "concatenate", "slice"):
            pending.extend(node.args)
        elif node.op == "constant":
            if not ((node.value == 0) | (node.value == 1)).all():
                return False
        elif node.op not in ("less", "less_equal", "equal"):
            return False
    return True


def is_count(node: Node) -> bool:
    """Whether the node is a truth, or the sum of truths from which ``any`` is made."""
    return is_truth(node.args[0] if node.op == "sum" else node)


def truth(x: Node) -> Node:
    return x if is_truth(x) else is_zero(is_zero(x))


def expit(x: Node) -> Node:
    return apply("expit", x, apply("decay", x))


def logaddexp(x: Operand, y: Node) -> Node:
    return apply("logaddexp", x, y, apply("decay", apply("gap", x, y)))
