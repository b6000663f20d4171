"""Gives a log density a direction outside its support, so that NUTS can bounce off the edge.

Any direction that depends on the point alone keeps the sampler exact. A good one is the normal of
the comparison that sent the function to ``return -np.inf``.
"""

import functools
import math
import operator

from . import vectors
from .derivative import gradient
from .graph import Node, ancestors, apply
from .recording import Branch, Recording

# In nodes. Differentiating a check in each pass of a long loop would take quadratic time.
_LARGEST_CONDITION = 200


def with_wall_normals(value: Recording) -> Recording:
    """The value and its gradient, which is the wall's normal where the value is minus infinity."""
    flow = list(value.with_gradient.flow)
    for vertex in value.flow:
        if isinstance(vertex, Branch):
            for child, holds in ((vertex.then, True), (vertex.otherwise, False)):
                result = value.flow[child]
                outside = isinstance(result, Node) and result.number == -math.inf
                if outside and len(ancestors([vertex.condition])) <= _LARGEST_CONDITION:
                    normal = gradient(_depth(vertex.condition, holds))
                    flow[child] = vectors.concatenate([value.graph.number(-math.inf), normal])
    return Recording(value.graph, flow, 1 + value.inputs)


def _depth(condition: Node, holds: bool) -> Node:
    """How far the comparisons that give a condition this outcome are past their boundaries."""
    terms, pending, seen = [condition.graph.number(0.0)], [(condition, holds)], set()
    while pending:
        node, holds = item = pending.pop()
        if item in seen:
            continue
        seen.add(item)
        if node.op == "equal" and node.args[1].number == 0:
            pending.append((node.args[0], not holds))
        elif node.op in ("minimum", "maximum", "concatenate", "sum"):
            pending.extend((arg, holds) for arg in node.args)
        elif node.op == "less" and node.args[0].number == 0 and vectors.is_count(node.args[1]):
            pending.append((node.args[1], holds))
        elif node.op in ("less", "less_equal"):
            below, above = node.args if holds else node.args[::-1]
            terms.append(vectors.total(apply("maximum", above - below, 0.0)))
    return functools.reduce(operator.add, terms)
