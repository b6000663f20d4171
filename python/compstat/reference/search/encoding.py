"""From a state's vector to its genes, and back."""

import sys

import numpy as np

from ..random import Draws
from .settings import Alphabet, Genetic


def _widths(alphabet: Alphabet) -> list[float]:
    return [
        max(b - a, sys.float_info.min) for a, b in zip(alphabet.low, alphabet.high, strict=True)
    ]


def distance(alphabet: Alphabet, a: list[float], b: list[float]) -> float:
    """From 0 to 1."""
    n = len(a)
    if alphabet.kind == "reals":
        return sum(abs(x - y) / w for x, y, w in zip(a, b, _widths(alphabet), strict=True)) / n
    if alphabet.closed is None:
        return sum(x != y for x, y in zip(a, b, strict=True)) / n
    places = np.argsort(a)[np.array(b + b[: alphabet.closed], dtype=np.intp)]
    gaps = abs(np.diff(places))
    return int(np.sum((gaps != 1) & ~(alphabet.closed & (gaps == n - 1)))) / n


def encode(method: Genetic, x: list[float], draws: Draws) -> list[float]:
    if method.encoding == "plain":
        return x
    if method.encoding == "messy":
        return [part for at in draws.permutation(len(x)) for part in (at, x[at])]
    genes: list[float] = []
    for value, low, width in zip(x, method.alphabet.low, _widths(method.alphabet), strict=True):
        plain = round((value - low) / width * (2**method.bits - 1))
        code = plain ^ plain >> 1 if method.encoding == "gray" else plain
        genes += [code >> bit & 1 for bit in reversed(range(method.bits))]
    return genes


def decode(method: Genetic, genes: list[float], template: list[float]) -> list[float]:
    """A messy code is pairs of a locus and an allele (Goldberg, Korb and Deb 1989).

    The first allele for a locus counts, and ``template`` fills the gaps.
    """
    if method.encoding == "plain":
        return genes
    x = list(template)
    if method.encoding == "messy":
        for at in reversed(range(0, len(genes), 2)):
            x[int(genes[at])] = genes[at + 1]
        return x
    carried = int(method.encoding == "gray")
    for i, (low, high) in enumerate(zip(method.alphabet.low, method.alphabet.high, strict=True)):
        plain = 0
        for bit in genes[i * method.bits : (i + 1) * method.bits]:
            plain = plain << 1 | (int(bit) ^ plain & carried)
        x[i] = low + (high - low) / (2**method.bits - 1) * plain
    return x
