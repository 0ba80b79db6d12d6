"""The polygons of a map's areas, found by their names."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from toolkit.core.arguments import nearest
from toolkit.core.arrays import Array
from toolkit.core.data.cells import loosely, tidy
from toolkit.core.data.map_files import JsonObject, features_in, open_map
from toolkit.core.data.table import some_of
from toolkit.core.errors import DataError

Shapes = Mapping[str, object] | str | PathLike[str]  # or anything with __geo_interface__
Ring = Array  # of shape (corners, 2)
Polygon = list[Ring]  # the outline, then any holes
Note = Callable[[str], object]  # is given each message for the user

_LLOYD_STEPS = 3  # enough to even out the areas of a made-up map, and leave them irregular
_DECIMALS = 9  # so that the corners which two made-up areas share are equal
# The factor and the shift that reflect a point in each side of the unit square.
_MIRRORS = [((-1, 1), (0, 0)), ((-1, 1), (2, 0)), ((1, -1), (0, 0)), ((1, -1), (0, 2))]


class _Feature(NamedTuple):
    labels: Mapping[str, object]  # its id and its properties, one of which is its name
    polygons: list[Polygon]


def feature_collection(areas: Mapping[str, Sequence[Polygon]]) -> dict[str, object]:
    """Write each area's polygons as GeoJSON."""
    features = []
    for name, polygons in areas.items():
        corners = [[ring.tolist() for ring in polygon] for polygon in polygons]
        geometry = {"type": "MultiPolygon", "coordinates": corners}
        features.append(
            {"type": "Feature", "id": name, "properties": {"name": name}, "geometry": geometry}
        )
    return {"type": "FeatureCollection", "features": features}


def read_shapes(
    shapes: Shapes,
    names: Iterable[str],
    *,
    may_lack: float = 0.0,
    note: Note = lambda _: None,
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
    features = _read_features(shapes)
    naming = _choose_naming(features, wanted)
    areas: dict[str, list[Polygon]] = {}
    for name, feature in zip(naming, features, strict=True):
        areas.setdefault(name, []).extend(feature.polygons)

    missing = [name for name in wanted if name not in areas]
    if len(missing) > may_lack * len(wanted):
        raise DataError(not_on_map(missing, areas.keys() - wanted))
    if missing:
        # Codes that differ by a digit are different places, and not a slip of spelling.
        unused = {name for name in areas.keys() - wanted if not name.isdigit()}
        like = nearest(missing[0], unused, likeness=0.8)
        hint = f" Is {like!r} on the map the same as {missing[0]!r}?" if like else ""
        note(f"The map has no shape for {some_of(missing)}.{hint}")
    features_named = Counter(naming)
    shared = [name for name in wanted if features_named[name] > 1]
    if shared:
        note(
            "Several features of the map share a name, and were taken for one area: "
            f"{some_of(shared)}. If they are different places, name the areas by their codes."
        )
    return {name: areas[name] for name in wanted if name in areas}


def _read_features(shapes: Shapes) -> list[_Feature]:
    """The features of a map that have polygons."""
    source = "The map"
    if isinstance(shapes, str | PathLike):
        source = str(shapes)
        shapes = open_map(Path(shapes))
    remedy = "Export the areas' boundaries again, as GeoJSON."
    features = []
    try:
        for feature in features_in(shapes):
            polygons = _polygons(feature.get("geometry"))
            if polygons:
                properties = feature.get("properties") or {}
                features.append(_Feature({"id": feature.get("id"), **properties}, polygons))
    except RecursionError:
        raise DataError(f"{source} is nested too deeply to be GeoJSON. {remedy}") from None
    except (ValueError, IndexError, OverflowError) as error:
        raise DataError(f"{source} has a corner that is not two numbers. {remedy}") from error
    except (KeyError, TypeError, AttributeError):
        features = []
    if not features:
        raise DataError(f"{source} is not a GeoJSON FeatureCollection of polygons. {remedy}")
    return features


def _choose_naming(features: list[_Feature], wanted: Sequence[str]) -> list[str]:
    """Each feature's name, by the property that matches most of the wanted ones."""
    keys = dict.fromkeys(key for feature in features for key in feature.labels)
    namings = {}
    matches = {}
    for key in keys:
        names = [_as_name(feature.labels.get(key)) for feature in features]
        namings[key] = spelt_like(names, wanted)
        matches[key] = len(set(wanted).intersection(namings[key]))
    best = max(matches, key=lambda key: matches[key])
    for key, naming in namings.items():
        pairs = zip(naming, namings[best], strict=True)
        disputed = {name for name, best_name in pairs if name != best_name}
        if matches[key] == len(set(wanted)) and disputed.intersection(wanted):
            raise DataError(
                f"The map's {best!r} and {key!r} both hold the names in the data, but give them to "
                "different areas. Remove the one that is not the area's name."
            )
    return namings[best]


def _as_name(value: object) -> str:
    return "" if isinstance(value, list | dict) else tidy(value)


def spelt_like(found: list[str], wanted: Sequence[str]) -> list[str]:
    """Respell the found names that match a wanted one only loosely, as 2139 does 02139."""
    known = set(wanted)
    unmatched = {loosely(name): name for name in sorted(known.difference(found))}
    return [name if name in known else unmatched.get(loosely(name), name) for name in found]


def not_on_map(missing: list[str], unused: Iterable[str]) -> str:
    """Say that the map lacks these names, and suggest the nearest of its ``unused`` ones."""
    said = f"{missing[0]!r} is in the data but not on the map."
    like = nearest(missing[0], sorted(unused))
    if like:
        said += f" The nearest name on the map is {like!r}."
    if len(missing) > 1:
        said += f" {len(missing) - 1} more names are missing too."
    return f"{said} Spell each name the same way in both."


def _polygons(geometry: JsonObject | None) -> list[Polygon]:
    """The polygons of a GeoJSON geometry. A point or a line has none."""
    if not geometry:
        return []
    match geometry["type"]:
        case "GeometryCollection":
            return [polygon for part in geometry["geometries"] for polygon in _polygons(part)]
        case "Polygon":
            parts = [geometry["coordinates"]]
        case "MultiPolygon":
            parts = geometry["coordinates"]
        case _:
            return []
    return [list(map(_ring, part)) for part in parts if part]


def _ring(corners: ArrayLike) -> Ring:
    ring = np.asarray_chkfinite(corners, float)
    if ring.ndim != 2 or ring.shape[1] < 2:
        raise ValueError("a ring must be a list of corners")
    return ring[:, :2]  # without any height


def made_up_map(names: Sequence[str], rng: Generator) -> tuple[dict[str, object], Array]:
    """Cut the unit square into irregular areas, which are the Voronoi cells of random points.

    Returns the GeoJSON, and the areas' centres with shape (areas, 2).
    """
    from scipy.spatial import Voronoi

    count = len(names)
    centres = rng.uniform(size=(count, 2))
    for _ in range(_LLOYD_STEPS):  # each moves every centre to the middle of its cell
        # Mirror images across the four sides close the outer cells exactly on the square.
        mirrors = [centres * flip + shift for flip, shift in _MIRRORS]
        diagram = Voronoi(np.vstack([centres, *mirrors]))
        cells = [diagram.vertices[diagram.regions[i]] for i in diagram.point_region[:count]]
        centres = np.array([cell.mean(axis=0) for cell in cells])
    # Name the areas as one reads a page: in bands from the top, and from left to right.
    band = np.floor(centres[:, 1] * np.sqrt(count))
    order = np.lexsort((centres[:, 0], -band))
    areas = {}
    for name, i in zip(names, order, strict=True):
        closed = np.vstack([cells[i], cells[i][0]])
        areas[name] = [[closed.round(_DECIMALS)]]
    return feature_collection(areas), centres[order]
