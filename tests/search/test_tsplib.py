"""Files of TSPLIB, as published and as people save them."""

import csv
import gzip

import numpy as np
import pytest

import compstat as cs
from compstat.spaces import Tour
from support.data import shared_file

FILE = """NAME : four
COMMENT : a rectangle: 30 by 40
TYPE : TSP
DIMENSION : 4
EDGE_WEIGHT_TYPE : EUC_2D
NODE_COORD_SECTION
1 0 0
2 3.0e1 0
3 30.4 40
4 0 40
EOF
"""
WEIGHTS = np.array([[0, 1, 2, 4], [1, 0, 8, 16], [2, 8, 0, 32], [4, 16, 32, 0]])


@pytest.fixture
def read(tmp_path):
    def reader(content):
        (path := tmp_path / "cities.tsp").write_bytes(
            content.encode() if isinstance(content, str) else content
        )
        return Tour.from_tsplib(path)

    return reader


def explicit(layout, weights):
    head = f"DIMENSION: 4\nEDGE_WEIGHT_TYPE: EXPLICIT\nEDGE_WEIGHT_FORMAT: {layout}\n"
    return f"{head}EDGE_WEIGHT_SECTION\n{weights}\n"


@pytest.mark.parametrize(
    "content",
    [
        FILE,
        FILE.replace("\n", "\r\n"),
        FILE.replace("\n", "\r"),
        FILE.encode("utf-8-sig"),
        FILE.encode("utf-16"),
        FILE.replace("four", "Köln").encode("cp1252"),
        gzip.compress(FILE.encode(), mtime=0),
        FILE.replace(" : ", ": "),
        FILE.replace(" : ", " "),
        FILE.lower(),
        FILE.replace("\nEOF\n", ""),
        FILE.replace("\n", " \n\n  ").replace(" 0", "\t0"),
        FILE.replace("SECTION", "SECTION :").replace(
            "TYPE : TSP", "TYPE : TSP (Reinelt)\nBEST : 140"
        ),
        FILE.replace("1 0 0\n", "").replace("EOF", "1 0 0\nEOF\nnotes"),
    ],
    ids=range(14),
)
def test_a_file_reads_the_same_however_it_was_saved(read, content):
    tour = read(content)
    assert [tour.energy(order) for order in ([0, 1, 2, 3], [0, 2, 1, 3])] == [140, 180]


@pytest.mark.parametrize(
    ("layout", "weights"),
    [
        ("FULL_MATRIX", "9 1 2 4 1 9\n8 16 2 8 9 32 4 16 32 9"),
        ("UPPER_ROW", "1 2 4\n8 16\n32"),
        ("LOWER_COL", "1 2 4 8 16 32"),
        ("LOWER_ROW", "1 2 8 4 16 32"),
        ("UPPER_COL", "1 2 8 4 16 32"),
        ("UPPER_DIAG_ROW", "0 1 2 4 0 8 16 0 32 0"),
        ("LOWER_DIAG_COL", "0 1 2 4 0 8 16 0 32 0"),
        (
            "LOWER_DIAG_ROW",
            "0 1 0 2 8 0 4 16 32 0\nDISPLAY_DATA_SECTION\n1 0 0\n2 0 1\n3 1 1\n4 1 0",
        ),
        ("UPPER_DIAG_COL", "0 1 0 2 8 0 4 16 32 0"),
    ],
)
def test_each_layout_of_weights(read, layout, weights):
    tour = read(explicit(layout, weights))
    for order in ([0, 1, 2, 3], [0, 2, 1, 3], [0, 1, 3, 2]):
        assert tour.energy(order) == WEIGHTS[order, np.roll(order, 1)].sum()


@pytest.mark.parametrize(
    ("metric", "points", "distance"),
    [
        ("EUC_2D", "0 0\n2 2.5 0", 3),
        ("CEIL_2D", "0 0\n2 1 1", 2),
        ("ATT", "0 0\n2 30 10", 10),
        ("ATT", "0 0\n2 31 10", 11),
        # Along a meridian, 10°30' and 20°45' make 31.25 degrees of 111.324 km.
        ("GEO", "10.30 7\n2 -20.45 7", 3479),
    ],
)
def test_each_metric(read, metric, points, distance):
    tour = read(f"DIMENSION: 2\nEDGE_WEIGHT_TYPE: {metric}\nNODE_COORD_SECTION\n1 {points}")
    assert tour.energy([0, 1]) == 2 * distance


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "line 1: the file ends without DIMENSION"),
        (FILE.replace("30.4", "30,4"), "line 9: '30,4' is not a number"),
        (FILE.replace("30.4", "nan"), "line 9: 'nan'"),
        (FILE.replace("3 30.4 40", "3 30.4"), "line 9: expected a city and 2 coordinates"),
        (FILE.replace("3 30.4 40\n", ""), "line 9: .* 3 of 4 cities, and without city 3"),
        (FILE.replace("3 30.4", "2 30.4"), "line 9: city 2 is given twice"),
        (FILE.replace(": 4\n", ": 3\n"), "line 10: there is no city 4"),
        (FILE.replace(": 4\n", ": four\n"), "line 4"),
        (FILE.replace(": 4\n", ": 1e15\n"), "line 10: .* 4 of"),
        (FILE.replace("EUC_2D", "XRAY1"), "line 5: EDGE_WEIGHT_TYPE must be"),
        (FILE.replace("TSP", "CVRP"), "line 3: TYPE"),
        (FILE.replace("NODE_COORD_SECTION\n", ""), "line 6: expected"),
        (FILE.replace("EOF", "FIXED_EDGES_SECTION\n1 2\n-1"), "line 11: FIXED_EDGES_SECTION"),
        (FILE.replace("EOF", "DIMENSION : 5"), "line 11: DIMENSION is given twice"),
        (explicit("UPPER_ROW", "1 2 4\n8 16"), "line 6: .* 6 weights, not 5"),
        (explicit("UPPER_ROW", "1 2 4 8 16 32\n64\n1"), "line 6: .* not 8"),
        (explicit("FULL_MATRIX", "0 1 2 4\n1 0 8 16\n2 7 0 32\n4 16 32 0"), "line 7: .*symmetric"),
        (gzip.compress(FILE.encode(), mtime=0)[:-9], "damaged"),
    ],
    ids=range(18),
)
def test_a_damaged_file_is_an_error_with_its_line(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


def instance(name):
    with shared_file("tsplib/optima.csv").open() as file:
        optima = {row["name"]: int(row["optimal_length"]) for row in csv.DictReader(file)}
    return Tour.from_tsplib(shared_file(f"tsplib/{name}.tsp")), optima[name]


@pytest.mark.method("LLC-4.1")
@pytest.mark.parametrize("name", ["berlin52", "kroA100", "ch150", "pcb442", "att532"])
def test_annealing_comes_near_the_optimum(rust, name):
    tour, optimum = instance(name)
    assert optimum <= cs.search.anneal(tour, rng=1).value <= 1.015 * optimum


@pytest.mark.method("GH-3.4.2.3b")
def test_edge_assembly_beats_the_books_tour(rust):
    tour, optimum = instance("att532")
    assert optimum <= cs.search.genetic(tour, restarts=1, rng=1).value < 27_744
