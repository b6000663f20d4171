"""Lets a real NumPy array hold references to the elements of nodes.

A reference is a quiet NaN whose payload names a node and an element; any other cell is a plain
number. NumPy's own indexing, views, assignment and rearranging then do all the bookkeeping of
shapes, with exactly NumPy's meaning. No arithmetic is ever done on cells.
"""

from typing import Any

import numpy as np

from .._validate import Floats
from . import vectors
from .graph import ELEMENT_BITS, NODE_BITS, Graph, Node

_PAYLOAD_BITS = NODE_BITS + ELEMENT_BITS
_TAG = 0x7FFC_0000_0000_0000 >> _PAYLOAD_BITS
_ELEMENT = (1 << ELEMENT_BITS) - 1
_NODE = (1 << NODE_BITS) - 1


def referring_to(node: Node, shape: tuple[int, ...]) -> Floats:
    first = (_TAG << _PAYLOAD_BITS) | (node.id << ELEMENT_BITS)
    return np.arange(first, first + node.size, dtype=np.int64).view(np.float64).reshape(shape)


def has_references(cells: Any) -> bool:
    if cells.dtype != np.float64 or not np.isnan(cells).any():
        return False
    return bool((cells.view(np.int64) >> _PAYLOAD_BITS == _TAG).any())


def without_references(array: Any) -> Any:
    """A copy of the user's array. Uninitialised memory can hold stale references."""
    copy = array.copy(order="K")
    if has_references(copy):
        copy[np.isnan(copy)] = np.nan
    return copy


def single_node(graph: Graph, cell: np.float64) -> Node:
    bits = int(cell.view(np.int64))
    if bits >> _PAYLOAD_BITS != _TAG:
        return graph.number(float(cell))
    return vectors.part(graph.nodes[(bits >> ELEMENT_BITS) & _NODE], bits & _ELEMENT, 1)


def as_node(graph: Graph, cells: Any) -> Node:
    """The node that holds these cells, in C order."""
    if not has_references(cells):
        return graph.constant(cells)
    flat = cells.ravel()
    bits = flat.view(np.int64)
    owners = bits >> ELEMENT_BITS
    if (owners == owners[0]).all():
        return vectors.gather(graph.nodes[owners[0] & _NODE], bits & _ELEMENT)

    # Take from each node in turn, in order of first appearance, and then put things in place.
    owners = np.where(bits >> _PAYLOAD_BITS == _TAG, owners & _NODE, -1)
    _, first, group = np.unique(owners, return_index=True, return_inverse=True)
    order = np.argsort(first[group], kind="stable")
    parts = []
    for members in np.split(order, np.flatnonzero(np.diff(owners[order])) + 1):
        if (owner := owners[members[0]]) < 0:
            parts.append(graph.constant(flat[members]))
        else:
            parts.append(vectors.gather(graph.nodes[owner], bits[members] & _ELEMENT))
    return vectors.gather(vectors.concatenate(parts), np.argsort(order))
