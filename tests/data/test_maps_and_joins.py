"""Maps and neighbours, joined files, and finding a table's header and shape."""

import io
import zipfile

import numpy as np
import pandas as pd
import pytest
import shapefile

from toolkit import DataError, File
from toolkit.core.data import map_files
from toolkit.core.data.headers import holding
from toolkit.core.data.joining import in_our_spelling, matching_columns, merge
from toolkit.core.data.layout import open_table
from toolkit.core.data.neighbours import laplacian, read_neighbours
from toolkit.core.data.reading import read_table
from toolkit.core.data.reshaping import reshape
from toolkit.core.data.table import Column, Request, Table

pytestmark = pytest.mark.filterwarnings("ignore::toolkit.DataWarning")
SCHEMA = [Column("area", "label"), Column("date", "period"), Column("cases", "count")]


def matrix(rows):
    names = list("CAB")[: len(rows)]
    return pd.DataFrame(rows, index=names, columns=names)


def boxes(**bounds):
    features = []
    for name, (west, south, east, north) in bounds.items():
        ring = [[west, south], [east, south], [east, north], [west, north], [west, south]]
        geometry = {"type": "Polygon", "coordinates": [ring]}
        features.append({"type": "Feature", "properties": {"name": name}, "geometry": geometry})
    return {"type": "FeatureCollection", "features": features}


@pytest.mark.parametrize(
    ("rows", "pairs"),
    [
        ([[0, 0.5, 0], [0, 0, 3], [0, 0, 0]], [("A", "B"), ("A", "C")]),
        ([[0, 1, 1], [1, 0, 1], [1, 1, 0]], [("A", "B"), ("A", "C"), ("B", "C")]),
    ],
)
def test_neighbours_are_the_positive_cells_of_a_matrix_named_by_its_index(rows, pairs):
    assert read_neighbours(matrix(rows), "ABC") == pairs


def test_a_matrix_of_distances_is_not_taken_for_neighbours():
    with pytest.raises(DataError, match="seems to hold distances"):
        read_neighbours(matrix([[0, 1.5, 1], [1.5, 0, 0.7], [1, 0.7, 0]]), "ABC")


def test_two_neighbours_may_have_any_weight():
    table = matrix([[0, 7], [7, 0]]).reset_index()
    assert read_neighbours(table, "AC") == [("A", "C")]


def test_neighbours_name_the_islands_and_the_smallest_piece():
    notes = []
    read_neighbours([("B", "A"), ("B", "C"), ("F", "E")], "ABCDEF", note=notes.append)
    assert notes[0].endswith("no neighbour in the data: D.")
    assert "2 pieces" in notes[1]
    assert notes[1].endswith("smallest is E, F.")


def test_the_laplacian_sums_the_squared_differences_between_neighbours():
    values = np.array([7, -2, 3, 40])
    penalty = laplacian([("A", "B"), ("A", "C")], "CABD")
    assert values @ penalty @ values == 5**2 + 9**2


@pytest.mark.parametrize("tall", [False, True])
@pytest.mark.parametrize(
    ("gap", "touch", "noted"),
    [(0.00029, True, False), (0.00031, False, True), (0.029, False, True), (0.031, False, False)],
)
def test_a_gap_between_neighbours_is_judged_by_the_maps_longer_side(tall, gap, touch, noted):
    bounds = {"A": (2000, 500, 3000, 600), "B": (3000 + gap, 500, 5000, 600)}
    if tall:
        bounds = {name: (s, w, n, e) for name, (w, s, e, n) in bounds.items()}
    notes = []
    pairs = read_neighbours(boxes(**bounds), "AB", note=notes.append)
    assert bool(pairs) == touch
    assert ("map_tolerance=0.03," in "".join(notes)) == noted


def test_topojson_arcs_are_summed_scaled_and_reversed():
    shape = {"type": "Polygon", "arcs": [[0, -2]]}
    topology = {
        "type": "Topology",
        "transform": {"scale": [2, 3], "translate": [10, -5]},
        "arcs": [[[1, 1], [4, 0], [0, 2]], [[1, 1], [0, 2], [4, 0]]],
        "objects": {"all": {"type": "GeometryCollection", "geometries": [shape, {"type": None}]}},
    }
    (feature,) = map_files.features_in(topology)
    ((ring,),) = feature["geometry"]["coordinates"]
    assert ring.tolist() == [[12, -2], [20, -2], [20, 4], [20, 4], [12, 4], [12, -2]]


def shapefile_parts(name, encoding):
    parts = {"shp": io.BytesIO(), "dbf": io.BytesIO()}
    with shapefile.Writer(**parts, shx=io.BytesIO(), encoding=encoding) as writer:
        writer.field("name", "C")
        writer.poly([[[0, 0], [0, 2], [3, 0], [0, 0]]])
        writer.record(name)
        writer.null()
        writer.record("No shape")
    return {extension: content.getvalue() for extension, content in parts.items()}


@pytest.mark.parametrize("zipped", [False, True])
@pytest.mark.parametrize(
    ("name", "encoding", "declared"),
    [("Київ", "cp1251", b"1251\n"), ("Київ", "utf-8", b""), ("Genève", "latin-1", b"")],
)
def test_a_shapefile_is_read_from_its_own_parts(tmp_path, zipped, name, encoding, declared):
    files = {f"map.{part}": content for part, content in shapefile_parts(name, encoding).items()}
    files |= {"map.CPG": declared, "another.dbf": b"junk", "other.dbf": b"junk"}
    with zipfile.ZipFile(tmp_path / "all.zip", "w") as archive:
        for file_name, content in files.items():
            archive.writestr(file_name, content)
            (tmp_path / file_name).write_bytes(content)
        archive.writestr("__MACOSX/._map.shp", b"junk")
    (feature,) = map_files.open_map(tmp_path / ("all.zip" if zipped else "map.shp"))["features"]
    assert feature["properties"] == {"name": name}


def test_a_join_uses_the_spare_column_that_was_named_and_no_other():
    spare = pd.DataFrame({"zone": ["z"], "age": ["a"], "County": ["Kent"]})
    file = File("", join_column="county=shire")
    table = Table(pd.DataFrame({"town": ["Deal"]}), spare=spare, file=file)
    other = Table(pd.DataFrame({"Shire": ["Kent"]}))
    names, headers = matching_columns(table, other, "town", None)
    assert names.tolist() == ["Kent"]
    assert headers == {"town": "Shire"}


@pytest.mark.parametrize(("towns", "by_time"), [("AB", {}), ("AA", {"date": "as of"})])
def test_a_join_is_by_date_only_if_its_places_repeat(towns, by_time):
    table = Table(pd.DataFrame({"town": ["A"], "date": [pd.Timestamp(2021, 3, 1)]}))
    other = Table(pd.DataFrame({"town": list(towns), "as of": ["2021-03-01", "2021-03-08"]}))
    _, headers = matching_columns(table, other, "town", "date")
    assert headers == {"town": "town"} | by_time


def test_a_join_may_lose_half_of_the_places_and_no_more():
    def joined(towns):
        table = Table(pd.DataFrame({"town": list(towns), "cases": 3}))
        other = Table(pd.DataFrame({"town": list("bxa")}))
        in_our_spelling(table, other, table.frame["town"], "town", "town")
        return other.frame["town"].tolist()

    assert joined("ABCD") == ["B", "A"]
    with pytest.raises(DataError, match=r"no row for 3 of 5: C, D, E\. It has x besides"):
        joined("ABCDE")


@pytest.mark.parametrize(
    ("as_time", "kept"),
    [(lambda days: pd.to_datetime(days, unit="D"), [14, 20, 34, 40]), (list, [20, 34])],
    ids=["dates", "numbered periods"],
)
def test_joined_samples_may_lie_up_to_six_days_outside_the_dates(as_time, kept):
    days = [41, 13, 14, 20, 34, 40]
    table = Table(pd.DataFrame({"date": as_time([34, 20]), "cases": 3}))
    other = Table(pd.DataFrame({"date": as_time(days), "level": days}), keys=("date",))
    merge(table, other, "date", may_repeat=True)
    assert table.frame["level"].dropna().tolist() == kept
    assert table.notes[0].startswith("Left out row 0")


@pytest.mark.parametrize(
    ("columns", "header"),
    [
        ({"x": list("abyz")}, "x"),
        ({"x": list("abxyz")}, "x"),
        ({"x": list("axyz")}, None),
        ({"x": list("abyz"), "y": list("abcz")}, "y"),
        ({"rank": [1, 2]}, None),
        ({"fips": [1, 2]}, "fips"),
    ],
)
def test_the_header_holding_the_names_is_the_best_with_at_least_half(columns, header):
    names = "12" if {"rank", "fips"} & set(columns) else "ABCD"
    assert holding(Table(pd.DataFrame(columns)), names) == header


def test_a_missing_header_is_guessed_from_columns_of_the_right_kind():
    frame = pd.DataFrame(
        {
            "area km": [3.5],
            "Town": ["Deal"],
            "date note": ["late"],
            "Report day": ["2021-03-01"],
            "cases source": ["lab"],
            "cases rate": [7],
            "New cases": [4],
        }
    )
    with pytest.raises(DataError) as refusal:
        read_table(frame, SCHEMA, keys=["area", "date"])
    assert str({"area": "Town", "date": "Report day", "cases": "New cases"}) in str(refusal.value)


def opened(tmp_path, *lines):
    path = tmp_path / "cases.csv"
    path.write_text("\n".join(lines), encoding="utf-8")
    return open_table(File(path), ["area", "cases"])


def test_the_layout_skips_titles_tags_repeated_headers_and_footnotes(tmp_path):
    lines = ["Report", "", "area,cases", "#adm,#n", "A,3", "area,cases", "Isle of St Mary,<5"]
    table = opened(tmp_path, *lines, "Source: a survey")
    assert table.frame["cases"].to_dict() == {5: "3", 7: "<5"}
    assert "row 1, row 4, row 6, row 8 (Source: a survey) of" in table.notes[0]


@pytest.mark.parametrize(
    ("top", "bottom", "headers"),
    [
        ("area,cases,,deaths", ",Count,Rate,", ["area", "cases", "cases Rate", "deaths"]),
        (
            ",Men,,Women",
            "area,cases,tests,cases",
            ["area", "Men cases", "Men tests", "Women cases"],
        ),
        (",cases,Other,", "area,new,old,all", ["area", "cases", "Other old", "Other all"]),
    ],
)
def test_the_layout_joins_a_header_of_two_rows(tmp_path, top, bottom, headers):
    table = opened(tmp_path, "Report", top, bottom, "A,3,4,5", "B,6,7,8")
    assert list(table.frame) == headers
    assert list(table.frame.index) == [4, 5]
    assert "two rows, 2 and 3." in table.notes[0]


def test_the_layout_counts_the_cells_of_a_row_that_is_too_long(tmp_path):
    with pytest.raises(DataError, match="row 3 has 3 cells but the header has 2"):
        opened(tmp_path, "area,cases", "A,3,,", "B,1,200,")


def reshaped(columns, index=None):
    raw = Table(pd.DataFrame(columns, index))
    reshape(raw, Request(SCHEMA, ["area", "date"], {each.name: each.name for each in SCHEMA}))
    return raw


def test_reshaping_gives_each_dated_column_a_row_that_remembers_its_source():
    raw = reshaped({"area": ["B", "A"], "X2020": [3, 5], "n_2019": [4, 6]}, index=[4, 9])
    assert raw.frame.to_numpy().tolist() == [
        ["B", "2020", 3],
        ["B", "2019", 4],
        ["A", "2020", 5],
        ["A", "2019", 6],
    ]
    assert list(map(raw.row, raw.frame.index)) == [4, 4, 9, 9]


@pytest.mark.parametrize(
    ("part", "last", "written"),
    [("month", 12, "2021M12"), ("quarter", 4, "2021Q4"), ("week", 53, "2021 week 53")],
)
def test_reshaping_takes_a_part_of_a_date_only_within_its_range(part, last, written):
    columns = {"area": "A", "cases": 3, "year": 2021}
    assert reshaped(columns | {part: [1, last]}).frame["date"].iloc[-1] == written
    for wrong in ([1] * 20 + [last + 1], [0, last], [1.5, last]):
        assert "date" not in reshaped(columns | {part: wrong}).frame


def test_reshaping_picks_the_wanted_measure_from_a_row_for_each():
    columns = {"area": list("BBAA"), "date": 3, "what": ["deaths", "Cases", "Cases", "deaths"]}
    raw = reshaped(columns | {"figure": [1, 20, 30, 2]})
    assert raw.frame[["area", "cases"]].to_numpy().tolist() == [["B", 20], ["A", 30]]
