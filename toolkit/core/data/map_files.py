"""From a map in any of the usual formats to GeoJSON's features."""

import io
import json
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from toolkit.core.data.sheets import read_bytes, too_big
from toolkit.core.errors import DataError

MOST_MAP_BYTES = 500_000_000
Feature = dict[str, Any]
_PARTS = ("shp", "dbf", "cpg")


def _zipped_shapes(content: bytes) -> list[str]:
    try:
        names = zipfile.ZipFile(io.BytesIO(content)).namelist()
    except zipfile.BadZipFile:
        return []
    return [name for name in names if name.lower().endswith(".shp") and "__MACOSX" not in name]


def is_shapefile(path: Path, content: bytes) -> bool:
    """Whether this is one of a shapefile's files, or a zip of them."""
    if content.startswith(b"PK"):
        return bool(_zipped_shapes(content))
    return path.suffix.lower() in (".shp", ".dbf", ".shx")


def _shapefile_parts(path: Path, content: bytes) -> dict[str, bytes]:
    if not content.startswith(b"PK"):
        beside = {p.suffix[1:].lower(): p for p in path.parent.iterdir() if p.stem == path.stem}
        return {part: read_bytes(beside[part], MOST_MAP_BYTES) for part in _PARTS if part in beside}
    (first, *others), archive = _zipped_shapes(content), zipfile.ZipFile(io.BytesIO(content))
    if others:
        raise DataError(f"{path.name} holds {1 + len(others)} shapefiles. Unzip it, and name one.")
    if sum(member.file_size for member in archive.infolist()) > MOST_MAP_BYTES:
        raise too_big(f"{path.name}, once unzipped,", MOST_MAP_BYTES)
    names = {name[-3:].lower(): name for name in archive.namelist() if name[:-3] == first[:-3]}
    return {part: archive.read(names[part]) for part in _PARTS if part in names}


def shapefile_features(path: Path, content: bytes, shapes: bool = True) -> list[Feature]:
    """A shapefile's records, with their shapes if those are wanted."""
    import shapefile

    def read(parts: dict[str, bytes], encoding: str) -> list[Feature]:
        files: dict[str, Any] = {name: io.BytesIO(parts[name]) for name in needed}
        reader = shapefile.Reader(**files, encoding=encoding)
        if not shapes:
            return [{"properties": record.as_dict()} for record in reader.iterRecords()]
        return [
            {"properties": each.record.as_dict(), "geometry": each.shape.__geo_interface__}
            for each in reader.iterShapeRecords()
            if each.shape and each.shape.shapeType != shapefile.NULL
        ]

    needed = ["dbf", "shp"][: 1 + shapes]
    try:
        parts = _shapefile_parts(path, content)
        if lacking := [name for name in needed if name not in parts]:
            raise DataError(f"{path.name} needs the .{lacking[0]} file of the same name beside it.")
        declared = parts.get("cpg", b"").decode().strip()
        try:
            return read(parts, "cp" * declared.isdigit() + declared or "utf-8")
        except (UnicodeError, LookupError, shapefile.ShapefileException):
            return read(parts, "latin-1")  # the format's own default
    except DataError:
        raise
    except Exception as error:  # damage shows through many kinds of error
        raise DataError(f"{path.name} is damaged, or is not a shapefile ({error}).") from error


def _topology_features(topology: dict[str, Any]) -> list[Feature]:
    """TopoJSON keeps each stretch of boundary once, as an *arc*, often as steps on a grid."""
    arcs = [np.array(arc, dtype=float)[:, :2] for arc in topology.get("arcs", [])]
    if grid := topology.get("transform"):
        arcs = [arc.cumsum(axis=0) * grid["scale"] + grid["translate"] for arc in arcs]

    def rings(nested: list[Any]) -> Any:
        if nested and isinstance(nested[0], int):
            return np.vstack([arcs[at] if at >= 0 else arcs[~at][::-1] for at in nested])
        return [rings(part) for part in nested]

    def features(shape: dict[str, Any]) -> list[Feature]:
        if shape.get("type") == "GeometryCollection":
            return [feature for part in shape["geometries"] for feature in features(part)]
        if shape.get("type") not in ("Polygon", "MultiPolygon"):
            return []
        return [shape | {"geometry": {"type": shape["type"], "coordinates": rings(shape["arcs"])}}]

    return [feature for shape in topology["objects"].values() for feature in features(shape)]


def features_in(collection: Any) -> list[Feature]:
    """The features of GeoJSON, TopoJSON, or anything with ``__geo_interface__``."""
    collection = getattr(collection, "__geo_interface__", collection)
    if collection.get("type") == "Topology":
        return _topology_features(collection)
    return [getattr(feature, "__geo_interface__", feature) for feature in collection["features"]]


def open_map(path: Path) -> Any:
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
