"""Crossover and mutation of genes."""

import itertools

from ..random import Draws
from ..spaces.box import fold, jump
from .settings import Genetic

Genes = list[float]

# The longest stretch that is scrambled.
_SCRAMBLED = 5


def order_crossover(base: Genes, donor: Genes, chosen: list[bool]) -> Genes:
    """``base``, with the order of the alleles at the chosen loci of ``donor`` (Syswerda 1991)."""
    moved = list(itertools.compress(donor, chosen))
    in_order, is_moved = iter(moved), set(moved)
    return [next(in_order) if allele in is_moved else allele for allele in base]


def edge_table(parents: tuple[Genes, Genes], closed: bool) -> dict[float, list[float]]:
    links: dict[float, list[float]] = {city: [] for city in sorted(parents[0])}
    for parent in parents:
        for a, b in itertools.pairwise(parent + parent[:closed]):
            if b not in links[a]:
                links[a].append(b)
                links[b].append(a)
    return links


def edge_recombination(parents: tuple[Genes, Genes], closed: bool, draws: Draws) -> Genes:
    """Follows the parents' links, always to a city with the fewest left (Whitley et al. 1989)."""
    links, child, choices = edge_table(parents, closed), [], [parent[0] for parent in parents]
    while links:
        fewest = min((len(links[city]) for city in choices), default=0)
        choices = [city for city in choices if len(links[city]) == fewest] or list(links)
        child.append(choices[draws.below(len(choices))])
        choices = links.pop(child[-1])
        for other in choices:
            links[other].remove(child[-1])
    return child


def cross(method: Genetic, a: Genes, b: Genes, draws: Draws) -> list[Genes]:
    """The genes of the child that takes after the first parent, and of the other."""
    n, alphabet, both = len(a), method.alphabet, ((a, b), (b, a))
    match method.crossover:
        case "point":
            cuts = draws.permutation(n - 1)[: method.points]
            other = [sum(cut < i for cut in cuts) % 2 == 1 for i in range(n)]
        case "uniform":
            other = [draws.uniform() < 0.5]
            for _ in range(n):
                other.append(other[-1] ^ (draws.uniform() < (1 - method.correlation) / 2))
            del other[0]
        case "blend":
            # From the parents' interval, widened by half on each side (Eshelman and Schaffer 1993).
            shares = [2 * draws.uniform() - 0.5 for _ in range(n)]
            mixed = ([x[i] + shares[i] * (y[i] - x[i]) for i in range(n)] for x, y in both)
            return [list(map(fold, genes, alphabet.low, alphabet.high)) for genes in mixed]
        case "splice":
            i, j = (2 * draws.below(len(genes) // 2 + 1) for genes in (a, b))
            return [genes[: 2 * method.longest_code] for genes in (a[:i] + b[j:], b[:j] + a[i:])]
        case "order":
            chosen = [draws.uniform() < 0.5 for _ in range(n)]
            return [order_crossover(x, y, chosen) for x, y in both]
        case "edge_recombination":
            closed = bool(alphabet.closed)
            return [edge_recombination((a, b), closed, draws) for _ in range(method.children)]
        case _:
            return [[], []]
    return [[y[i] if other[i] else x[i] for i in range(n)] for x, y in both]


def mutate(method: Genetic, genes: Genes, rate: float, draws: Draws) -> None:
    """Each gene starts a mutation with the chance ``rate``."""
    n, alphabet = len(genes), method.alphabet
    for i in range(1, n, 2) if method.encoding == "messy" else range(n):
        if draws.uniform() >= rate:
            continue
        if method.mutation == "swap":
            j = (i + 1 + draws.below(n - 1)) % n
            genes[i], genes[j] = genes[j], genes[i]
        elif method.mutation == "scramble":
            length = 2 + draws.below(min(n, _SCRAMBLED) - 1)
            start = min(i, n - length)
            genes[start : start + length] = [genes[start + k] for k in draws.permutation(length)]
        elif alphabet.kind == "symbols":
            genes[i] = (genes[i] + 1 + draws.below(alphabet.levels - 1)) % alphabet.levels
        elif method.encoding == "plain":
            low, high = alphabet.low[i], alphabet.high[i]
            genes[i] = fold(genes[i] + (high - low) * jump(draws), low, high)
        else:
            genes[i] = 1 - genes[i]
