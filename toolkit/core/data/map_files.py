"""From a map in any of the usual formats to GeoJSON's features."""

import io
import json
import zipfile
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from toolkit.core.arrays import Array
from toolkit.core.data.sheets import read_bytes, too_big
from toolkit.core.errors import DataError

MOST_MAP_BYTES = 500_000_000  # detailed boundaries are far larger than tables
ZIP_START = b"PK"
_PARTS = ("shp", "dbf", "cpg")  # a shapefile's shapes, its table, and the name of its encoding

# A user's file may hold anything. `read_shapes` turns any surprise into a DataError.
JsonObject = Mapping[str, Any]


def open_map(path: Path) -> JsonObject:
    """A map's file, as something that `features_in` can take."""
    content = read_bytes(path.expanduser(), MOST_MAP_BYTES)
    if is_shapefile(path, content):
        return {"features": shapefile_features(path.expanduser(), content)}
    try:
        return json.loads(content)
    except RecursionError:
        raise DataError(f"{path} is nested too deeply to be GeoJSON.") from None
    except UnicodeError as error:
        raise DataError(f"{path} is not Unicode text. Save it as GeoJSON, in UTF-8.") from error
    except ValueError as error:
        raise DataError(
            f"{path} is damaged, or is not GeoJSON, TopoJSON or a shapefile ({error})."
        ) from error


def features_in(collection: JsonObject) -> list[JsonObject]:
    """The features of GeoJSON, TopoJSON, or anything with ``__geo_interface__``."""
    collection = getattr(collection, "__geo_interface__", collection)
    if collection.get("type") == "Topology":
        return _topology_features(collection)
    return [getattr(feature, "__geo_interface__", feature) for feature in collection["features"]]


def _topology_features(topology: JsonObject) -> list[JsonObject]:
    """The polygons of TopoJSON, which keeps each stretch of boundary once, as an *arc*."""
    arcs = [np.array(arc, dtype=float)[:, :2] for arc in topology.get("arcs", [])]
    grid = topology.get("transform")
    if grid:  # each corner is then a step on a grid, from the corner before
        arcs = [arc.cumsum(axis=0) * grid["scale"] + grid["translate"] for arc in arcs]

    def ring(numbers: list[int]) -> Array:
        # The number -1 means arc 0 backwards, -2 means arc 1 backwards, and so on.
        return np.vstack([arcs[i] if i >= 0 else arcs[-i - 1][::-1] for i in numbers])

    def features(shapes: Iterable[JsonObject]) -> Iterator[JsonObject]:
        for shape in shapes:
            kind = shape.get("type")
            if kind == "GeometryCollection":
                yield from features(shape["geometries"])
            elif kind in ("Polygon", "MultiPolygon"):
                polygons = [shape["arcs"]] if kind == "Polygon" else shape["arcs"]
                corners = [list(map(ring, polygon)) for polygon in polygons]
                yield dict(shape, geometry={"type": "MultiPolygon", "coordinates": corners})

    return list(features(topology["objects"].values()))


def is_shapefile(path: Path, content: bytes) -> bool:
    """Whether this is one of a shapefile's files, or a zip of them."""
    if content.startswith(ZIP_START):
        return bool(_zipped_shapes(content))
    return path.suffix.lower() in (".shp", ".dbf", ".shx")


def shapefile_features(path: Path, content: bytes, shapes: bool = True) -> list[JsonObject]:
    """A shapefile's records, with their shapes if those are wanted."""
    import shapefile

    try:
        parts = _unzip(path, content) if content.startswith(ZIP_START) else _loose_parts(path)
        for part in ["dbf", "shp"] if shapes else ["dbf"]:
            if part not in parts:
                raise DataError(f"{path.name} needs the .{part} file of the same name beside it.")
        encoding = parts.get("cpg", b"").decode().strip() or "utf-8"
        if encoding.isdigit():
            encoding = f"cp{encoding}"
        try:
            return _read_parts(parts, encoding, shapes)
        except (UnicodeError, LookupError, shapefile.ShapefileException):
            return _read_parts(parts, "latin-1", shapes)  # the format's own default
    except DataError:
        raise
    except Exception as error:  # damage shows through many kinds of error
        raise DataError(f"{path.name} is damaged, or is not a shapefile ({error}).") from error


def _read_parts(parts: dict[str, bytes], encoding: str, shapes: bool) -> list[JsonObject]:
    import shapefile

    table = io.BytesIO(parts["dbf"])
    if not shapes:
        records = shapefile.Reader(dbf=table, encoding=encoding).iterRecords()
        return [{"properties": record.as_dict()} for record in records]
    reader = shapefile.Reader(dbf=table, shp=io.BytesIO(parts["shp"]), encoding=encoding)
    return [
        {"properties": each.record.as_dict(), "geometry": each.shape.__geo_interface__}
        for each in reader.iterShapeRecords()
        if each.shape and each.shape.shapeType != shapefile.NULL
    ]


def _loose_parts(path: Path) -> dict[str, bytes]:
    """The content of each of a shapefile's files, by its extension."""
    parts = {}
    for beside in path.parent.iterdir():
        extension = beside.suffix[1:].lower()
        if beside.stem == path.stem and extension in _PARTS:
            parts[extension] = read_bytes(beside, MOST_MAP_BYTES)
    return parts


def _unzip(path: Path, content: bytes) -> dict[str, bytes]:
    """The content of each file of a zipped shapefile, by its extension."""
    shapes = _zipped_shapes(content)
    if len(shapes) > 1:
        raise DataError(f"{path.name} holds {len(shapes)} shapefiles. Unzip it, and name one.")
    archive = zipfile.ZipFile(io.BytesIO(content))
    if sum(member.file_size for member in archive.infolist()) > MOST_MAP_BYTES:
        raise too_big(f"{path.name}, once unzipped,", MOST_MAP_BYTES)
    wanted_stem = shapes[0][: -len(".shp")]
    parts = {}
    for name in archive.namelist():
        stem, _, extension = name.rpartition(".")
        if stem == wanted_stem and extension.lower() in _PARTS:
            parts[extension.lower()] = archive.read(name)
    return parts


def _zipped_shapes(content: bytes) -> list[str]:
    """The names of the .shp files in a zip, without the copies that macOS adds."""
    try:
        names = zipfile.ZipFile(io.BytesIO(content)).namelist()
    except zipfile.BadZipFile:
        return []
    return [name for name in names if name.lower().endswith(".shp") and "__MACOSX" not in name]
