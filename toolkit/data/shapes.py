"""Maps, held as GeoJSON feature collections whose features are named by their ``id``."""

import json
from collections.abc import Iterable, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from toolkit.arguments import nearest
from toolkit.errors import DataError

Shapes = Mapping[str, Any] | str | PathLike[str]
Ring = NDArray[np.float64]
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


def read_shapes(shapes: Shapes, names: Iterable[str]) -> dict[str, list[Polygon]]:
    """The polygons of the named areas, from GeoJSON or a GeoJSON file.

    Features are named by their ``id`` or by whichever property matches most of ``names``.
    """
    wanted = [str(name) for name in names]
    try:
        if isinstance(shapes, str | PathLike):
            shapes = json.loads(Path(shapes).expanduser().read_bytes())
        assert not isinstance(shapes, str | PathLike)
        features = [feature for feature in shapes["features"] if feature.get("geometry")]
        labels = [{"id": f.get("id"), **(f.get("properties") or {})} for f in features]
        namings = [
            [str(label.get(key, "")).strip() for label in labels]
            for key in dict.fromkeys(key for label in labels for key in label)
        ]
        naming = max(namings, key=lambda found: len(set(found) & set(wanted)))
        areas: dict[str, list[Polygon]] = {}
        for name, feature in zip(naming, features, strict=True):
            areas.setdefault(name, []).extend(_polygons(feature["geometry"]))
    except (OSError, ValueError, KeyError, TypeError, AttributeError, IndexError) as error:
        raise DataError(
            f"The map could not be read as a GeoJSON collection of polygons ({error!r})."
        ) from error
    require_on_map(wanted, list(areas))
    return {name: areas[name] for name in wanted}


def require_on_map(names: Iterable[str], on_map: Sequence[str]) -> None:
    """Refuse a name that the map lacks, and suggest the nearest one that it has."""
    known = set(on_map)
    missing = [name for name in names if name not in known]
    if missing:
        like = nearest(missing[0], on_map)
        hint = f" The nearest name on the map is {like!r}." if like else ""
        more = f" {len(missing) - 1} more names are missing too." if missing[1:] else ""
        raise DataError(
            f"{missing[0]!r} is in the data but not on the map.{hint}{more} "
            "Spell each name the same way in both."
        )


def _polygons(geometry: Mapping[str, Any]) -> list[Polygon]:
    if geometry["type"] not in ("Polygon", "MultiPolygon"):
        raise ValueError(f"it holds a {geometry['type']}")
    parts = geometry["coordinates"]
    parts = [parts] if geometry["type"] == "Polygon" else parts
    return [[np.asarray(ring, dtype=float)[:, :2] for ring in polygon] for polygon in parts]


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
