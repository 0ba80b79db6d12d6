import json

import numpy as np
import pandas as pd
import pytest

from toolkit import DataError
from toolkit.core.data.neighbours import laplacian, read_neighbours
from toolkit.core.data.shapes import feature_collection, made_up_map


def box(left, bottom, right, top):
    corners = [(left, bottom), (right, bottom), (right, top), (left, top), (left, bottom)]
    return np.array(corners, dtype=float)


def map_of(**rings):
    return feature_collection({name: [[ring]] for name, ring in rings.items()})


def test_every_form_of_pairs_gives_the_same_list(tmp_path):
    pairs = [("b", "a"), ("a", "b"), ("c", "b"), ("c", "c")]
    table = pd.DataFrame(pairs, columns=["area", "neighbour"])
    table.to_csv(tmp_path / "pairs.csv", index=False)
    files = (tmp_path / "pairs.csv", str(tmp_path / "pairs.csv"))
    for source in (pairs, np.array(pairs), table, *files):
        assert read_neighbours(source, "abc") == [("a", "b"), ("b", "c")]


def test_numbers_can_be_names():
    assert read_neighbours([(1, 2), (3, None)], ["1", "2", "3"]) == [("1", "2")]


def test_polygons_touch_along_an_edge_or_at_a_corner(tmp_path):
    shapes = map_of(a=box(0, 0, 1, 1), b=box(1, 0, 2, 1), c=box(2, 1, 3, 2), d=box(3.01, 1, 4, 2))
    (tmp_path / "map.geojson").write_text(json.dumps(shapes))
    for source in (shapes, tmp_path / "map.geojson"):
        notes = []
        assert read_neighbours(source, "abcd", note=notes.append) == [("a", "b"), ("b", "c")]
        assert notes == ["Treated as islands, because they have no neighbour in the data: d."]


def test_polygons_touch_without_sharing_a_corner_and_despite_rounding():
    shapes = map_of(a=box(0, 0, 1, 3), b=box(1 + 1e-10, 1, 2, 2))
    assert read_neighbours(shapes, "ab") == [("a", "b")]


def test_an_enclave_and_an_outlying_piece_count():
    areas = {
        "ring": [[box(0, 0, 3, 3), box(1, 1, 2, 2)], [box(10, 0, 11, 1)]],
        "hole": [[box(1, 1, 2, 2)]],
        "far": [[box(11, 0, 12, 1)]],
    }
    assert read_neighbours(feature_collection(areas), areas) == [("far", "ring"), ("hole", "ring")]


def test_a_made_up_map_agrees_with_comparing_every_pair():
    names = [f"{n:02d}" for n in range(60)]
    shapes, _ = made_up_map(names, np.random.default_rng(1))
    corners = {
        f["id"]: set(map(tuple, f["geometry"]["coordinates"][0][0])) for f in shapes["features"]
    }
    expected = [(a, b) for a in names for b in names if a < b and corners[a] & corners[b]]
    assert read_neighbours(shapes, names) == expected


@pytest.mark.parametrize(
    "source",
    [[("Ballarat", "Hume")], map_of(Ballarat=box(0, 0, 1, 1), Hume=box(1, 0, 2, 1))],
    ids=["pairs", "polygons"],
)
def test_a_misspelt_name_gets_the_nearest_match(source):
    with pytest.raises(DataError, match=r"'Balarat' is in the data but not on the map.*'Ballarat'"):
        read_neighbours(source, ["Balarat", "Hume"])


def test_islands_and_areas_without_data_are_announced():
    notes = []
    pairs = [("a", "b"), ("b", "x"), ("c", None)]
    assert read_neighbours(pairs, "abc", note=notes.append) == [("a", "b")]
    assert [note.rpartition(": ")[2] for note in notes] == ["x.", "c."]
    assert read_neighbours([("a", "b")], "abc") == [("a", "b")]
    assert read_neighbours([], "ab") == []


@pytest.mark.parametrize(
    "source", [["ab"], [("a", "b", "c")], 3, {"a": ["b"]}, "absent.geojson", "absent.csv"]
)
def test_what_is_not_a_map_is_refused(source):
    with pytest.raises(DataError):
        read_neighbours(source, "ab")


def test_the_laplacian_sums_squared_differences():
    x = np.array([1.0, 4.0, 6.0, 100.0])
    assert x @ laplacian([("a", "b"), ("c", "b")], "abcd") @ x == 3**2 + 2**2
    assert not laplacian([], "ab").toarray().any()
