"""Reads the files of TSPLIB (Reinelt 1991)."""

import codecs
import gzip
import math
import os
import re
import zlib
from pathlib import Path
from typing import Any, NamedTuple, NoReturn

import numpy as np

from .. import _validate as validate
from .._validate import Floats

METRICS = ("euc_2d", "ceil_2d", "att", "geo")

_KEYS = (
    *("NAME", "TYPE", "COMMENT", "DIMENSION", "CAPACITY", "EDGE_WEIGHT_TYPE", "EDGE_WEIGHT_FORMAT"),
    *("EDGE_DATA_FORMAT", "NODE_COORD_TYPE", "DISPLAY_DATA_TYPE"),
)
_SECTIONS = ("NODE_COORD_SECTION", "EDGE_WEIGHT_SECTION", "DISPLAY_DATA_SECTION")
# Read by rows: whether it is the upper triangle, and whether the diagonal is there.
_TRIANGLES = {
    f"{half}_{diagonal}{lines}": ((half == "UPPER") == (lines == "ROW"), bool(diagonal))
    for half in ("UPPER", "LOWER")
    for diagonal in ("", "DIAG_")
    for lines in ("ROW", "COL")
}
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_KEYWORD = re.compile(r"([A-Za-z]\w*)\s*(:?)\s*(.*)")


def radians(coordinates: Any) -> Any:
    """From degrees.minutes, with the format's own value of π."""
    degrees = np.trunc(coordinates)
    return 3.141592 * (degrees + 5 * (coordinates - degrees) / 3) / 180


def on_sphere(angles: Floats) -> Floats:
    latitude, longitude = angles.T
    around = np.cos(latitude) * [np.cos(longitude), np.sin(longitude)]
    return np.stack([*around, np.sin(latitude)], axis=1)


def read(path: Any) -> dict[str, Any]:
    """The arguments of a ``Tour``."""
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be the name of a file, not {validate.show(path)}")
    return _File(Path(path)).arguments()


def _text(path: Path) -> str:
    raw = path.read_bytes()
    if raw.startswith(b"\x1f\x8b"):
        try:
            raw = gzip.decompress(raw)
        except (OSError, EOFError, zlib.error) as error:
            raise ValueError(f"{path} is damaged: {error}") from None
    is_wide = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    # Only names and comments can be in another encoding, and they are not used.
    return raw.decode("utf-16" if is_wide else "utf-8-sig", errors="replace")


class _Entry(NamedTuple):
    line: int
    value: str
    rows: list[tuple[int, list[float]]]
    """Of a section: each line's number, and its values."""


class _File:
    def __init__(self, path: Path) -> None:
        self._path, self._last = path, 1
        self._entries: dict[str, _Entry] = {}
        section = None
        for number, raw in enumerate(re.split(r"\r*\n|\r", _text(path)), 1):
            if not (line := raw.strip().strip("\x1a")):
                continue
            self._last, keyword = number, _KEYWORD.fullmatch(line)
            key, colon, value = keyword.groups() if keyword else ("", "", "")
            if (key := key.upper()) == "EOF":
                break
            if key in _KEYS + _SECTIONS:
                if key in self._entries and key != "COMMENT":
                    self._fail(number, f"{key} is given twice")
                self._entries[key] = _Entry(number, value.upper(), [])
                section = self._entries[key].rows if key in _SECTIONS else None
                line = value if key in _SECTIONS else ""
            elif key.endswith("_SECTION"):
                self._fail(number, f"{key} is not supported; only {', '.join(_SECTIONS)} are")
            elif colon and section is None:
                continue
            if line and section is None:
                self._fail(
                    number, f"expected `KEY : value` or a section, not {validate.show(line)}"
                )
            if line and section is not None:
                section.append((number, [self._number(word, number) for word in line.split()]))

    def _fail(self, line: int, problem: str) -> NoReturn:
        raise ValueError(f"{self._path}, line {line}: {problem}")

    def _number(self, word: str, line: int) -> float:
        if not (_NUMBER.fullmatch(word) and math.isfinite(float(word))):
            self._fail(line, f"{validate.show(word)} is not a number")
        return float(word)

    def _entry(self, key: str) -> _Entry:
        if key not in self._entries:
            self._fail(self._last, f"the file ends without {key}")
        return self._entries[key]

    def arguments(self) -> dict[str, Any]:
        kind = self._entries.get("TYPE", _Entry(1, "TSP", []))
        if kind.value.split()[:1] not in (["TSP"], ["ATSP"]):
            self._fail(kind.line, f"TYPE must be TSP, not {kind.value!r}")
        dimension, weights = self._entry("DIMENSION"), self._entry("EDGE_WEIGHT_TYPE")
        size = self._number(dimension.value, dimension.line)
        if size < 2 or size % 1:
            self._fail(dimension.line, f"DIMENSION must be a whole number from 2, not {size:g}")
        if weights.value.lower() in METRICS:
            cities = self._points("NODE_COORD_SECTION", int(size))
            return {"cities": cities, "metric": weights.value.lower()}
        if weights.value != "EXPLICIT":
            known = ", ".join(METRICS).upper()
            self._fail(
                weights.line, f"EDGE_WEIGHT_TYPE must be {known} or EXPLICIT, not {weights.value!r}"
            )
        shown = [self._points(key, int(size)) for key in _SECTIONS[::2] if key in self._entries]
        return {"cities": shown[-1] if shown else None, "distances": self._matrix(int(size))}

    def _points(self, key: str, size: int) -> Floats:
        start, _, rows = self._entry(key)
        first = 0 if any(row[0] == 0 for _, row in rows[:1]) else 1
        points: dict[float, list[float]] = {}
        for line, (city, *point) in rows:
            if len(point) != 2:
                self._fail(line, f"expected a city and 2 coordinates, not {1 + len(point)} numbers")
            if city % 1 or not first <= city < first + size:
                self._fail(line, f"there is no city {city:g}, as DIMENSION is {size}")
            if points.setdefault(city, point) is not point:
                self._fail(line, f"city {city:g} is given twice")
        if len(points) < size:
            lost = next(city for city in range(first, first + size) if city not in points)
            problem = f"{key} ends with {len(points)} of {size} cities, and without city {lost}"
            self._fail(rows[-1][0] if rows else start, problem)
        return np.array([points[city] for city in sorted(points)])

    def _matrix(self, size: int) -> Floats:
        layout, (start, _, rows) = self._entry("EDGE_WEIGHT_FORMAT"), self._entry(_SECTIONS[1])
        if layout.value != "FULL_MATRIX" and layout.value not in _TRIANGLES:
            known = ", ".join(["FULL_MATRIX", *_TRIANGLES])
            self._fail(
                layout.line, f"EDGE_WEIGHT_FORMAT must be one of {known}, not {layout.value!r}"
            )
        upper, diagonal = _TRIANGLES.get(layout.value, (None, True))
        wanted = size**2 if upper is None else size * (size + (1 if diagonal else -1)) // 2
        values = [value for _, row in rows for value in row]
        lines = [line for line, row in rows for _ in row]
        if len(values) != wanted:
            problem = f"{layout.value} for {size} cities has {wanted} weights, not {len(values)}"
            self._fail(lines[min(wanted, len(lines) - 1)] if lines else start, problem)
        if upper is None:
            matrix = np.reshape(values, (size, size))
            for i, j in np.argwhere(np.tril(matrix != matrix.T))[:1]:
                self._fail(
                    lines[i * size + j],
                    f"the weights must be symmetric, but from city {i + 1} to {j + 1} is "
                    f"{matrix[i, j]:g}, and back {matrix[j, i]:g}",
                )
            return matrix
        matrix, lower = np.zeros((size, size)), np.tri(size, k=diagonal - 1, dtype=bool)
        matrix[lower.T if upper else lower] = values
        return matrix + matrix.T
