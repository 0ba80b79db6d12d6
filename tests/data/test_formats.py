"""What workbooks hide, and maps in each format."""

import datetime
import zipfile
from itertools import pairwise

import openpyxl
import pandas as pd
import pytest
import shapefile
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from toolkit import DataError, DataWarning, File, pogit
from toolkit.core.data.neighbours import read_neighbours

ROWS = [["Alder", 4, 1200], ["Birch", 9, 3100], ["Cedar", 2, 770]]
NAMES = ["Alder", "Birch", "Cédar", "Dunmore"]
CHAIN = list(pairwise(NAMES))


@pytest.fixture
def saved(tmp_path):
    def saved(rows, change=lambda sheet: None, **options):
        book = openpyxl.Workbook()
        change(book.active)
        for row in rows:
            book.active.append(row)
        book.save(tmp_path / "t.xlsx")
        return pogit.MODEL.read(File(tmp_path / "t.xlsx", **options))

    return saved


def test_hidden_rows_are_kept_with_a_note_or_dropped(saved):
    def hide(sheet):
        sheet.row_dimensions[3].hidden = True

    rows = [["area", "cases", "population"], *ROWS]
    with pytest.warns(DataWarning, match="--hidden-rows drop"):
        assert len(saved(rows, hide).frame) == 3
    with pytest.warns(DataWarning):
        assert list(saved(rows, hide, hidden_rows="drop").frame["area"]) == ["Alder", "Cedar"]


def test_a_header_of_two_rows(saved):
    rows = [["area", "cases", None, "population"], [None, "count", "rate", None]]
    with pytest.warns(DataWarning, match="spans two rows"):
        table = saved([*rows, *([name, cases, 0.5, people] for name, cases, people in ROWS)])
    assert list(table.frame["cases"]) == [4, 9, 2]


@pytest.mark.filterwarnings("ignore::toolkit.DataWarning")
@pytest.mark.parametrize("day", [datetime.date(2021, 3, 1), 42794], ids=["as a date", "bare"])
def test_the_calendar_of_1904(saved, day):
    def on_a_mac(sheet):
        sheet.parent.epoch = CALENDAR_MAC_1904

    table = saved([["area", "cases", "population", "date"], *([*r, day] for r in ROWS)], on_a_mac)
    assert set(table.frame["date"]) == {pd.Timestamp("2021-03-01")}


def test_a_formula_with_no_value_is_not_a_blank(saved):
    with pytest.raises(DataError, match=r"row 5.*formula with no stored value"):
        saved([["area", "cases", "population"], *ROWS, ["Elm", "=1+2", 900]], suppressed="omit")


def square(at, width=1.0):
    return [(at, 0), (at, 1), (at + width, 1), (at + width, 0), (at, 0)]


def collection(lefts, width=1.0):
    geometries = ({"type": "Polygon", "coordinates": [square(at, width)]} for at in lefts)
    features = [
        {"type": "Feature", "properties": {"name": name}, "geometry": geometry}
        for name, geometry in zip(NAMES, geometries, strict=True)
    ]
    return {"type": "FeatureCollection", "features": features}


@pytest.mark.parametrize("encoding", ["utf-8", "latin-1"])
def test_a_shapefile_loose_or_zipped(tmp_path, encoding):
    with shapefile.Writer(tmp_path / "map", encoding=encoding) as writer:
        writer.field("NAME", "C")
        for at, name in enumerate(NAMES):
            writer.poly([square(at)])
            writer.record(name)
    with zipfile.ZipFile(tmp_path / "all.zip", "w") as archive:
        for part in tmp_path.glob("map.*"):
            archive.write(part, f"folder/{part.name}")
    for name in ("map.shp", "all.zip"):
        assert sorted(read_neighbours(tmp_path / name, NAMES)) == CHAIN
    (tmp_path / "map.dbf").unlink()
    with pytest.raises(DataError, match=r"needs the \.dbf"):
        read_neighbours(tmp_path / "map.shp", NAMES)


def test_anything_with_a_geo_interface_and_polygons_that_overlap():
    class Frame:
        __geo_interface__ = collection(range(4), width=1.01)

    assert sorted(read_neighbours(Frame(), NAMES)) == CHAIN


def test_a_map_in_pieces_says_so():
    notes = []
    pairs = read_neighbours(collection([0, 1, 5, 6]), NAMES, note=notes.append)
    assert sorted(pairs) == [CHAIN[0], CHAIN[2]] and "2 pieces" in notes[0]


def test_a_few_missing_shapes_do_not_cost_the_map():
    names, notes = [f"A{at}" for at in range(30)], []
    features = [
        {"properties": {"id": name}, "geometry": {"type": "Polygon", "coordinates": [square(at)]}}
        for at, name in enumerate(names[:-1])
    ]
    assert len(read_neighbours({"features": features}, names, note=notes.append)) == 28
    assert "no shape for A29" in notes[0]
