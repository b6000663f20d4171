"""Combinatorial and global search. Any driver runs on any space of ``compstat.spaces``."""

from ._anneal import anneal
from ._baselines import exhaustive, stepwise
from ._genetic import genetic
from ._local import local
from ._result import Result
from ._swarm import swarm
from ._tabu import tabu

__all__ = ["Result", "anneal", "exhaustive", "genetic", "local", "stepwise", "swarm", "tabu"]
