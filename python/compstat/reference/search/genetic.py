"""The genetic algorithm (Holland 1975)."""

import itertools
from collections import deque
from typing import Any, NamedTuple

from . import encoding, operators, selection
from .local import descend
from .settings import Genetic
from .walk import Walk, beats, ties


class Member(NamedTuple):
    state: Any
    energy: float
    x: list[float]
    """The state as a vector. It is empty if the space has no such view, and so are the genes."""
    genes: list[float]


def genetic(walk: Walk, method: Genetic, others: list[Any], *, improve: bool) -> str:
    members, (first, last) = _founders(walk, method, others, improve), method.population
    worst: deque[float] = deque(maxlen=max(method.shift, 1))
    first_diversity = None
    for generation in itertools.count():
        walk.budget.progress = generation / method.generations
        walk.budget.look()
        size = int(first + (last - first) * walk.budget.progress + 0.5)
        members = [members[i] for i in selection.best_first([m.energy for m in members])[:size]]
        energies = [member.energy for member in members]

        diversity, (rate, follows) = _diversity(method, members), method.mutation_rate
        first_diversity = first_diversity or diversity
        if follows:
            rate = min(rate * first_diversity / diversity, 0.5) if diversity else 0.5
        walk.end_step(energies[size // 2], diversity, rate)
        if diversity <= method.min_diversity:
            return "min_diversity"
        if generation == method.generations:
            return "max_iter"
        _breed(walk, method, members, selection.weights(method, energies, worst), rate)
    raise AssertionError


def _breed(walk: Walk, method: Genetic, members: list[Member], weights: Any, rate: float) -> None:
    wanted = max(min(int(method.gap * len(members) + 0.5), len(members) - method.elite), 1)
    couples = -(-wanted // method.children)
    parents = selection.parents(method, weights, 2 * couples, walk.draws)
    brood: list[Member] = []
    for couple in range(couples):
        pair = parents[2 * couple : 2 * couple + 2]
        codes = operators.cross(method, members[pair[0]].genes, members[pair[1]].genes, walk.draws)
        for turn in range(min(method.children, wanted - couple * method.children)):
            first, second = members[pair[turn]], members[pair[1 - turn]]
            child = _child(walk, method, members + brood, (first, second), codes[turn], rate)
            if child and method.replace != "parent":
                brood.append(child)
            elif child and beats(child.energy, first.energy):
                members[pair[turn]] = child
            walk.budget.look()
    places = selection.vacated(method, weights, len(brood), walk.draws)
    for place, child in zip(places, brood, strict=True):
        members[place] = child


def _view(walk: Walk, method: Genetic, state: Any) -> list[float]:
    return [] if method.alphabet.kind == "unknown" else walk.space.vector(state)


def _founders(walk: Walk, method: Genetic, others: list[Any], improve: bool) -> list[Member]:
    members = []
    for i in range(method.population[0]):
        if i:
            state = others[i - 1] if i <= len(others) else walk.space.random(walk.draws)
            walk.go_to(state, walk.evaluate(state))
            if improve:
                descend(walk)
        x = _view(walk, method, walk.state)
        members.append(Member(*walk.here(), x, encoding.encode(method, x, walk.draws)))
    return members


def _child(
    walk: Walk,
    method: Genetic,
    rivals: list[Member],
    parents: tuple[Member, Member],
    genes: list[float],
    rate: float,
) -> Member | None:
    """Mutate and evaluate the crossed ``genes``. None for a duplicate that is not wanted."""
    space, draws, state = walk.space, walk.draws, None
    if method.crossover == "own":
        state = space.recombine(parents[0].state, parents[1].state, draws)
    if method.mutation != "move":
        genes, state = genes if state is None else space.vector(state), None
        operators.mutate(method, genes, rate, draws)
    if state is None:
        state = space.load(encoding.decode(method, genes, rivals[0].x))
    mutates = method.mutation == "move" and draws.uniform() < rate
    if mutates and (step := space.propose(state, draws)) is not None:
        space.apply(state, step)
    x = _view(walk, method, state)
    if method.unique and x and any(rival.x == x for rival in rivals):
        return None
    energy = walk.evaluate(state)
    if method.unique and not x and any(ties(rival.energy, energy) for rival in rivals):
        return None
    return Member(state, energy, x, x if method.encoding == "plain" else genes)


def _diversity(method: Genetic, members: list[Member]) -> float:
    """The mean distance from the best member, from 0 to 1. Without vectors, energies tell."""
    best, *rest = members
    if method.alphabet.kind == "unknown":
        return sum(not ties(member.energy, best.energy) for member in rest) / len(rest)
    return sum(encoding.distance(method.alphabet, best.x, member.x) for member in rest) / len(rest)
