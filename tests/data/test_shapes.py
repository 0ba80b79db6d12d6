import json

import pytest

from toolkit import DataError
from toolkit.core.data.shapes import read_shapes

POINT = {"type": "Point", "coordinates": [0, 0]}


def square(left):
    ring = [[left, 0], [left + 1, 0], [left + 1, 1], [left, 1], [left, 0]]
    return {"type": "Polygon", "coordinates": [ring]}


def row_of(*properties):
    features = [{"properties": p, "geometry": square(at)} for at, p in enumerate(properties)]
    return {"type": "FeatureCollection", "features": features}


def positions(shapes, names):
    return [[part[0][0, 0] for part in area] for area in read_shapes(shapes, names).values()]


@pytest.mark.parametrize(
    ("on_map", "in_data"),
    [(2139, "02139"), ("02139", "2139"), (19104.0, "19104"), (" Lo\u0301pez  Hill", "López Hill")],
)
def test_a_name_matches_however_the_map_stores_it(on_map, in_data):
    assert positions(row_of({"name": "other"}, {"name": on_map}), [in_data]) == [[1]]


def test_codes_that_differ_only_in_zeros_stay_apart_where_the_map_has_both():
    assert positions(row_of({"code": "01"}, {"code": "1"}), ["1"]) == [[1]]


def test_a_row_number_is_not_mistaken_for_a_numbered_district():
    districts = row_of({"OBJECTID": 1, "district": 2}, {"OBJECTID": 2, "district": 1})
    with pytest.raises(DataError, match="'OBJECTID' and 'district' both hold the names"):
        read_shapes(districts, ["1", "2"])
    agreeing = row_of({"OBJECTID": 1, "district": 1}, {"OBJECTID": 2, "district": 2})
    assert positions(agreeing, ["2", "1"]) == [[1], [0]]


def test_points_are_passed_over_and_collections_opened():
    shapes = row_of({"name": "a"}, {"name": "a"}, {"name": "b"}, {"name": "c"})
    _, label, mixed, empty = shapes["features"]
    label["geometry"], empty["geometry"] = POINT, None
    mixed["geometry"] = {"type": "GeometryCollection", "geometries": [POINT, square(2)]}
    assert positions(shapes, "ab") == [[0], [2]]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_any_unicode_file_is_read(tmp_path, encoding):
    path = tmp_path / "map.geojson"
    path.write_text(json.dumps(row_of({"name": "León"}), ensure_ascii=False), encoding=encoding)
    assert positions(path, ["León"]) == [[0]]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ('{"name": "León"}'.encode("cp1252"), "is not Unicode text"),
        (json.dumps(row_of({})).replace("[0, 1]", "[0, null]").encode(), "not two numbers"),
        (b'{"features": [', "is damaged"),
        (b'{"type": "Topology", "objects": {}}', "is not a GeoJSON FeatureCollection"),
        (json.dumps({"features": [{"geometry": POINT}]}).encode(), "of polygons"),
    ],
)
def test_a_bad_file_is_named_with_its_cause(tmp_path, content, cause):
    (tmp_path / "map.geojson").write_bytes(content)
    with pytest.raises(DataError, match=f"map.geojson .*{cause}"):
        read_shapes(tmp_path / "map.geojson", ["a"])
