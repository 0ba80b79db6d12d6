"""Which areas touch which: from a list of pairs, or worked out from a map."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.spatial import KDTree

from toolkit.data.reading import read_table
from toolkit.data.shapes import Polygon, Shapes, read_shapes, require_on_map
from toolkit.data.table import Column
from toolkit.errors import DataError

Neighbours: TypeAlias = pd.DataFrame | Shapes | Sequence[Sequence[str]]
Pair = tuple[str, str]

_TOUCHING = 1e-7  # a gap narrower than this share of the map's width is rounding error
_NAMES_SHOWN = 5
_EDGES_AT_ONCE = 20_000


def read_neighbours(
    source: Neighbours, names: Iterable[str], *, note: Callable[[str], Any] = lambda _: None
) -> list[Pair]:
    """The pairs of named areas that touch, each once and in order.

    Parameters
    ----------
    source
        Pairs, as a list or as a table or file with the columns ``area`` and ``neighbour``; or
        polygons, as GeoJSON or a ``.geojson`` or ``.json`` file. A pair may be given either way
        round or both. An area paired with itself or with a blank is on the map, with no
        neighbour implied.
    names
        The areas in the data.
    note
        Is told of pairs that are left out, and of islands.

    Raises
    ------
    DataError
        If one of ``names`` is not on the map. An area that no pair mentions is taken for an
        island, unless the pairs hold a name that the data lack: that looks like a misspelling.
    """
    wanted = [str(name) for name in names]
    is_map_file = isinstance(source, str | PathLike) and (
        Path(source).suffix.lower() in (".geojson", ".json")
    )
    if is_map_file or isinstance(source, Mapping):
        pairs = _touching(read_shapes(source, wanted))  # type: ignore[arg-type]
    else:
        pairs = _among(_listed(source), wanted, note)
    ordered = sorted({(min(pair), max(pair)) for pair in pairs if pair[0] != pair[1]})
    islands = sorted(set(wanted).difference(*ordered))
    if islands:
        note(f"Treated as islands, because they have no neighbour in the data: {_some(islands)}.")
    return ordered


def laplacian(pairs: Iterable[Sequence[str]], names: Iterable[str]) -> sparse.csr_array:
    """The sparse matrix Q for which ``x @ Q @ x`` sums the squared differences across pairs."""
    position = {name: number for number, name in enumerate(names)}
    ends = np.array([[position[name] for name in pair] for pair in pairs], np.int32).reshape(-1, 2)
    one_way = sparse.coo_array((np.ones(len(ends)), tuple(ends.T)), shape=(len(position),) * 2)
    touching = one_way + one_way.T
    return sparse.csr_array(sparse.diags_array(touching.sum(axis=1)) - touching)


def _some(names: Sequence[str]) -> str:
    more = f" and {len(names) - _NAMES_SHOWN:,} more" if names[_NAMES_SHOWN:] else ""
    return ", ".join(names[:_NAMES_SHOWN]) + more


def _listed(source: Any) -> list[Pair]:
    if not isinstance(source, pd.DataFrame | str | PathLike):
        rows = list(source) if isinstance(source, Iterable) else [source]
        for row in rows:
            if not isinstance(row, list | tuple | np.ndarray) or len(row) != 2:
                raise DataError(
                    "neighbours must be pairs of names, a table of them, GeoJSON or a file's "
                    f"path. {row!r} is not a pair."
                )
        if not rows:
            return []
        source = pd.DataFrame(rows, columns=["area", "neighbour"], dtype=object)
    schema = [Column("area", "label"), Column("neighbour", "label", blank_ok=True)]
    frame = read_table(source, schema, keys=["area"], unique=False).frame
    pairs = zip(frame["area"], frame["neighbour"].fillna(""), strict=True)
    return [(area, neighbour or area) for area, neighbour in pairs]


def _among(pairs: list[Pair], wanted: list[str], note: Callable[[str], Any]) -> list[Pair]:
    """Keep the pairs whose two areas are both in the data."""
    known, on_map = set(wanted), {name for pair in pairs for name in pair}
    if strangers := sorted(on_map - known):
        try:
            require_on_map([name for name in wanted if name not in on_map], strangers)
        except DataError as error:
            raise DataError(f"{error} If it is an island, pair it with itself.") from None
        note(f"Left off the map, because they are not in the data: {_some(strangers)}.")
    return [pair for pair in pairs if known.issuperset(pair)]


def _touching(areas: Mapping[str, list[Polygon]]) -> list[Pair]:
    """Areas touch where a corner of one lies on the boundary of the other."""
    names = list(areas)
    rings = [(n, ring) for n, name in enumerate(names) for part in areas[name] for ring in part]
    if not rings:
        return []
    owner = np.concatenate([np.full(len(ring), number) for number, ring in rings])
    corners = np.vstack([ring for _, ring in rings])
    edges = np.vstack([np.roll(ring, -1, axis=0) - ring for _, ring in rings])
    lengths = np.hypot(*edges.T)
    tolerance, tree = _TOUCHING * np.ptp(corners, axis=0).max(), KDTree(corners)
    found: set[tuple[int, int]] = set()
    for batch in np.array_split(np.arange(len(edges)), len(edges) // _EDGES_AT_ONCE + 1):
        middles, reach = corners[batch] + edges[batch] / 2, lengths[batch] / 2 + tolerance
        near = tree.query_ball_point(middles, reach)
        edge, corner = np.repeat(batch, [len(some) for some in near]), np.concatenate(near)
        offset = corners[corner] - corners[edge]
        # The cross product is the distance from the edge's line, times the edge's length.
        cross = offset[:, 0] * edges[edge, 1] - offset[:, 1] * edges[edge, 0]
        on_edge = np.abs(cross) <= tolerance * lengths[edge]
        found.update(zip(owner[edge[on_edge]], owner[corner[on_edge]], strict=True))
    return [(names[one], names[other]) for one, other in found]
