"""The polygons of a map's areas, found by their names."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.random import Generator

from toolkit.core.arguments import nearest
from toolkit.core.arrays import Array
from toolkit.core.data.cells import loosely, tidy
from toolkit.core.data.map_files import features_in, open_map
from toolkit.core.data.table import some_of
from toolkit.core.errors import DataError

Shapes = Mapping[str, Any] | str | PathLike[str]  # or anything with __geo_interface__
Ring = Array
Polygon = list[Ring]  # the outline, then any holes


def feature_collection(areas: Mapping[str, Sequence[Polygon]]) -> dict[str, Any]:
    """Write each area's polygons as GeoJSON."""
    features = [
        {
            "type": "Feature",
            "id": name,
            "properties": {"name": name},
            "geometry": {
                "type": "MultiPolygon",
                "coordinates": [[ring.tolist() for ring in polygon] for polygon in polygons],
            },
        }
        for name, polygons in areas.items()
    ]
    return {"type": "FeatureCollection", "features": features}


def read_shapes(
    shapes: Shapes,
    names: Iterable[str],
    *,
    may_lack: float = 0.0,
    note: Callable[[str], Any] = lambda _: None,
) -> dict[str, list[Polygon]]:
    """The polygons of the named areas, from a map or its file.

    Features are named by their ``id`` or by whichever property matches most of ``names``.
    Points and lines are passed over.

    Parameters
    ----------
    may_lack
        The share of ``names`` that may have no shape. They are left out of the result.
    note
        Is told of those, and of features that share a name.
    """
    wanted = [str(name) for name in names]
    source, collection = (
        (shapes, open_map(Path(shapes)))
        if isinstance(shapes, str | PathLike)
        else ("The map", shapes)
    )
    remedy = "Export the areas' boundaries again, as GeoJSON."
    try:
        features = [
            ({"id": feature.get("id"), **(feature.get("properties") or {})}, polygons)
            for feature in features_in(collection)
            if (polygons := _polygons(feature.get("geometry")))
        ]
    except RecursionError:
        raise DataError(f"{source} is nested too deeply to be GeoJSON. {remedy}") from None
    except (ValueError, IndexError, OverflowError) as error:
        raise DataError(f"{source} has a corner that is not two numbers. {remedy}") from error
    except (KeyError, TypeError, AttributeError):
        features = []
    if not features:
        raise DataError(f"{source} is not a GeoJSON FeatureCollection of polygons. {remedy}")
    areas: dict[str, list[Polygon]] = {}
    naming = _choose_naming([labels for labels, _ in features], wanted)
    for name, (_, polygons) in zip(naming, features, strict=True):
        areas.setdefault(name, []).extend(polygons)
    missing = [name for name in wanted if name not in areas]
    if len(missing) > may_lack * len(wanted):
        require_on_map(wanted, list(areas))
    if missing:
        # Codes that differ by a digit are different places, and not a slip of spelling.
        unused = {name for name in areas.keys() - set(wanted) if not name.isdigit()}
        like = nearest(missing[0], unused, 0.8)
        note(
            f"The map has no shape for {some_of(missing)}."
            + f" Is {like!r} on the map the same as {missing[0]!r}?" * bool(like)
        )
    features_named = Counter(naming)
    if shared := [name for name in wanted if features_named[name] > 1]:
        note(
            "Several features of the map share a name, and were taken for one area: "
            f"{some_of(shared)}. If they are different places, name the areas by their codes."
        )
    return {name: areas[name] for name in wanted if name in areas}


def _choose_naming(labels: Sequence[Mapping[str, Any]], wanted: Sequence[str]) -> list[str]:
    """Each feature's name, by the property that matches most of the wanted ones."""
    namings = {
        key: spelt_like([_as_name(label.get(key)) for label in labels], wanted)
        for key in dict.fromkeys(key for label in labels for key in label)
    }
    matches = {key: len(set(naming).intersection(wanted)) for key, naming in namings.items()}
    best = max(matches, key=matches.__getitem__)
    for key, naming in namings.items():
        swapped = {a for a, b in zip(naming, namings[best], strict=True) if a != b}
        if matches[key] == len(set(wanted)) and swapped.intersection(wanted):
            raise DataError(
                f"The map's {best!r} and {key!r} both hold the names in the data, but give them to "
                "different areas. Remove the one that is not the area's name."
            )
    return namings[best]


def _as_name(value: Any) -> str:
    return "" if isinstance(value, list | dict) else tidy(value)


def spelt_like(found: list[str], wanted: Sequence[str]) -> list[str]:
    """Match such names as 2139 and 02139, or ALDER and Alder, where they have no exact match."""
    unmatched, known = {loosely(name): name for name in sorted({*wanted} - {*found})}, set(wanted)
    return [name if name in known else unmatched.get(loosely(name), name) for name in found]


def require_on_map(names: Iterable[str], on_map: Sequence[str]) -> None:
    """Refuse a name that the map lacks, and suggest the nearest one that it has."""
    known, names = set(on_map), list(names)
    missing = [name for name in names if name not in known]
    if missing:
        like = nearest(missing[0], sorted(known.difference(names)))
        hint = f" The nearest name on the map is {like!r}." if like else ""
        more = f" {len(missing) - 1} more names are missing too." if missing[1:] else ""
        raise DataError(
            f"{missing[0]!r} is in the data but not on the map.{hint}{more} "
            "Spell each name the same way in both."
        )


def _polygons(geometry: Mapping[str, Any] | None) -> list[Polygon]:
    if geometry and geometry["type"] == "GeometryCollection":
        return [polygon for part in geometry["geometries"] for polygon in _polygons(part)]
    if not geometry or geometry["type"] not in ("Polygon", "MultiPolygon"):
        return []
    parts = geometry["coordinates"]
    parts = [parts] if geometry["type"] == "Polygon" else parts
    return [[_ring(corners) for corners in part] for part in parts if part]


def _ring(corners: Any) -> Ring:
    ring = np.asarray_chkfinite(corners, float)
    if ring.ndim != 2 or ring.shape[1] < 2:
        raise ValueError("a ring must be a list of corners")
    return ring[:, :2]


def made_up_map(names: Sequence[str], rng: Generator) -> tuple[dict[str, Any], Ring]:
    """Cut the unit square into irregular areas. Returns the GeoJSON and the areas' centres."""
    from scipy.spatial import Voronoi

    centres = rng.uniform(size=(len(names), 2))
    for _ in range(3):  # moving each centre to the middle of its cell evens the cells out
        # Mirror images across the four sides close the outer cells exactly on the square.
        mirrors = [centres * flip + shift for flip, shift in _MIRRORS]
        diagram = Voronoi(np.vstack([centres, *mirrors]))
        cells = [diagram.vertices[diagram.regions[i]] for i in diagram.point_region[: len(names)]]
        centres = np.array([cell.mean(axis=0) for cell in cells])
    order = np.lexsort((centres[:, 0], -np.floor(centres[:, 1] * np.sqrt(len(names)))))
    rings = [np.vstack([cells[i], cells[i][:1]]).round(9) for i in order]
    areas = {name: [[ring]] for name, ring in zip(names, rings, strict=True)}
    return feature_collection(areas), centres[order]


_MIRRORS = [((-1, 1), (0, 0)), ((-1, 1), (2, 0)), ((1, -1), (0, 0)), ((1, -1), (0, 2))]
