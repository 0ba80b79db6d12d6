"""Which areas touch which: from a list of pairs or a matrix, or worked out from a map."""

from collections.abc import Iterable, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import TypeAlias, TypeGuard
from warnings import catch_warnings

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from toolkit.core.data.cells import fold, loosely, tidy, tidy_column
from toolkit.core.data.file import File, as_file
from toolkit.core.data.layout import open_table
from toolkit.core.data.map_files import MOST_MAP_BYTES, is_shapefile
from toolkit.core.data.numerals import rough_numbers
from toolkit.core.data.reading import Source, read_table
from toolkit.core.data.shapes import (
    Note,
    Polygon,
    Ring,
    Shapes,
    not_on_map,
    read_shapes,
    spelt_like,
)
from toolkit.core.data.sheets import decode, read_bytes
from toolkit.core.data.table import Column, Table, some_of
from toolkit.core.errors import DataError, DataWarning

Neighbours: TypeAlias = pd.DataFrame | Shapes | Sequence[Sequence[str]]
Pair = tuple[str, str]

# Gaps between polygons, as shares of the map's width.
_TOUCHING = 1e-7  # is rounding error
_HAIRLINE = 1e-5  # may be careless drawing
_MAY_LACK = 0.1  # of the areas; if more have no shape, it is probably the wrong map
_FEWEST_CORNERS = 4  # of a ring, since a triangle repeats its first corner
_BEFORE_JSON = b"\xef\xbb\xbf\xff\xfe\0 \t\r\n"  # byte-order marks and white space
_PAIR_COLUMNS = [
    Column("area", "label", remappable=False),
    Column("neighbour", "label", blank_ok=True, remappable=False),
]


def read_neighbours(
    source: Neighbours,
    names: Iterable[str],
    *,
    tolerance: float | None = None,
    note: Note = lambda _: None,
) -> list[Pair]:
    """The pairs of named areas that touch, each once and in order.

    Parameters
    ----------
    source
        Pairs, as a list, a table or a GAL file; an adjacency matrix with the areas' names; or
        polygons. A pair may be given either way round or both. An area paired with itself or with a
        blank is on the map, with no neighbour implied.
    names
        The areas in the data.
    tolerance
        The widest gap, in the map's own units, across which polygons touch.
    note
        Is told of pairs that are left out, of islands, and of a map that falls into pieces.

    Raises
    ------
    DataError
        If more than a few of ``names`` are not on the map. An area that no pair mentions is taken
        for an island, unless the pairs hold a name that the data lack: that may be a misspelling.
    """
    wanted = [str(name) for name in names]
    if _is_polygons(source):
        shapes = read_shapes(source, wanted, may_lack=_MAY_LACK, note=note)
        pairs = _touching(shapes, tolerance, note)
    elif tolerance is not None:
        raise DataError("map_tolerance is for a map of polygons, and these neighbours are pairs.")
    else:
        pairs = _among(_listed(source), wanted, note)
    ordered = sorted({(min(pair), max(pair)) for pair in pairs if pair[0] != pair[1]})
    _note_pieces(ordered, wanted, note)
    return ordered


def laplacian(pairs: Iterable[Sequence[str]], names: Iterable[str]) -> sparse.csr_array:
    """The graph Laplacian Q, of shape (areas, areas), in the order of ``names``.

    ``x @ Q @ x`` is the sum of the squared differences between neighbours.
    """
    position = {name: number for number, name in enumerate(names)}
    ends = [(position[one], position[other]) for one, other in pairs]
    rows, columns = np.array(ends, np.int32).reshape(-1, 2).T
    shape = (len(position), len(position))
    one_way = sparse.coo_array((np.ones(len(ends)), (rows, columns)), shape=shape)
    adjacency = one_way + one_way.T
    degrees = sparse.diags_array(adjacency.sum(axis=1))
    return sparse.csr_array(degrees - adjacency)


def _note_pieces(pairs: list[Pair], names: list[str], note: Note) -> None:
    """Tell of islands, and of a map with more than one connected component besides them."""
    _, component = connected_components(laplacian(pairs, names))
    islands = sorted(set(names).difference(*pairs))
    if islands:
        note(f"Treated as islands, because they have no neighbour in the data: {some_of(islands)}.")
    members = pd.Series(names).groupby(component).agg(list)
    pieces = [piece for piece in members if len(piece) > 1]
    if len(pieces) > 1:
        smallest = min(pieces, key=len)
        note(
            f"The map falls into {len(pieces)} pieces that do not touch, besides any islands. The "
            f"smallest is {some_of(smallest)}."
        )


def _is_polygons(source: Neighbours) -> TypeGuard[Shapes]:
    """Whether this is a map, and not a list or a table."""
    if not isinstance(source, str | PathLike):
        return isinstance(source, Mapping) or hasattr(source, "__geo_interface__")
    if isinstance(as_file(source).path, pd.DataFrame):
        return False
    path = Path(source).expanduser()
    content = read_bytes(path, MOST_MAP_BYTES)
    is_json = content.lstrip(_BEFORE_JSON).startswith(b"{") or path.suffix.lower().endswith("json")
    return is_json or is_shapefile(path, content)


def _listed(source: Neighbours) -> list[Pair]:
    """The pairs in a list, a GAL file, an adjacency matrix or a table of pairs."""
    if not isinstance(source, pd.DataFrame | str | PathLike):
        return _from_list(source)
    file = as_file(source)
    if not isinstance(file.path, pd.DataFrame) and Path(file).suffix.lower() == ".gal":
        return _from_gal(Path(file))
    return _from_matrix(source) or _from_table(file)


def _from_list(source: object) -> list[Pair]:
    rows = list(source) if isinstance(source, Iterable) else [source]
    for row in rows:
        if not isinstance(row, list | tuple | np.ndarray) or len(row) != 2:
            raise DataError(
                "neighbours must be pairs of names, a table of them, a matrix with the areas' "
                f"names, a map or a file's path. {row!r} is not a pair."
            )
    if not rows:
        return []
    return _from_table(File(pd.DataFrame(rows, columns=["area", "neighbour"], dtype=object)))


def _from_gal(path: Path) -> list[Pair]:
    """GeoDa's format: a heading, and then each area, its number of neighbours and their names."""
    text, _ = decode(read_bytes(path, MOST_MAP_BYTES), path.name, encoding=None)
    lines = text.strip().splitlines()
    words = iter(" ".join(lines[1:]).split())
    pairs = []
    try:
        for area in words:
            pairs.append((area, area))
            count = int(next(words))
            for _ in range(count):
                pairs.append((area, next(words)))
    except (ValueError, StopIteration):
        raise DataError(f"{path.name} is not a GAL file: it breaks off at {area!r}.") from None
    return pairs


def _peek(file: File, headers: list[str], beside: bool = False) -> Table:
    """Open a table only to see what it is, without a word to the user."""
    with catch_warnings(action="ignore", category=DataWarning):
        return open_table(file, headers, beside)


def _from_matrix(source: Source) -> list[Pair]:
    """The pairs in a table whose rows and columns are both the areas. Any other table has none."""
    if isinstance(source, pd.DataFrame) and len(source) > 2:
        names_in_index = list(map(tidy, source.index)) == list(map(tidy, source.columns))
        if names_in_index:
            source = source.rename_axis("the area").reset_index()
    table = _peek(as_file(source), ["area"], beside=True)
    down = list(tidy_column(table.frame.iloc[:, 0]))
    matrix = table.frame.iloc[:, 1:]
    across = list(matrix.columns)
    if len(down) < 2 or sorted(map(loosely, down)) != sorted(map(loosely, across)):
        return []
    across = spelt_like(across, down)
    weights = np.column_stack([rough_numbers(table, cells) for _, cells in matrix.items()])
    touching = weights > 0
    all_touch = (touching | np.eye(len(down), dtype=bool)).all()
    if len(down) > 2 and all_touch and np.nanmax(weights) > 1:
        raise DataError(
            f"{table.source} seems to hold distances. Give 1 for neighbours, and 0 for others."
        )
    on_map = [(name, name) for name in down]
    return on_map + [(down[i], across[j]) for i, j in np.argwhere(touching)]


def _from_table(file: File) -> list[Pair]:
    """The pairs in a table with the columns ``area`` and ``neighbour``."""
    headers = list(_peek(file, ["area", "neighbour", "neighbor"]).frame)
    spellings = [header for header in headers if fold(header) in ("neighbour", "neighbor")]
    columns = {}
    if spellings:
        columns["neighbour"] = spellings[0]
        if len(headers) == 2:  # the other column must be the areas, whatever it is called
            headers.remove(spellings[0])
            columns["area"] = headers[0]
    table = read_table(
        file, _PAIR_COLUMNS, keys=["area"], columns=columns, unique=False, beside=True
    )
    ends = zip(table.frame["area"], table.frame["neighbour"].fillna(""), strict=True)
    return [(area, neighbour or area) for area, neighbour in ends]


def _among(pairs: list[Pair], wanted: list[str], note: Note) -> list[Pair]:
    """Keep the pairs whose two areas are both in the data, and spell them as the data do."""
    ends = spelt_like([name for pair in pairs for name in pair], wanted)
    known = set(wanted)
    on_map = set(ends)
    strangers = sorted(on_map - known)
    missing = [name for name in wanted if name not in on_map]
    if strangers and missing:
        said = not_on_map(missing, strangers)
        raise DataError(f"{said} If it is an island, pair it with itself.")
    if strangers:
        note(f"Left off the map, because they are not in the data: {some_of(strangers)}.")
    respelt = zip(ends[::2], ends[1::2], strict=True)
    return [pair for pair in respelt if known.issuperset(pair)]


def _closed(ring: Ring) -> Ring:
    """A ring that ends at its first corner. One with too few is padded, to stand for a line."""
    repeats = max(1, _FEWEST_CORNERS - len(ring))
    return np.vstack([ring, ring[:1].repeat(repeats, axis=0)])


def _touching(
    areas: Mapping[str, list[Polygon]], tolerance: float | None, note: Note
) -> list[Pair]:
    """The pairs of areas that meet, overlap or come within the tolerance: queen contiguity."""
    import shapely

    owners = []
    parts = []
    for name, polygons in areas.items():
        for polygon in polygons:
            outline, *holes = map(_closed, polygon)
            owners.append(name)
            parts.append(shapely.Polygon(outline, holes))
    if not parts:
        return []
    tree = shapely.STRtree(parts)

    def within(distance: float) -> set[Pair]:
        near = tree.query(parts, "dwithin", distance).T
        return {(owners[i], owners[j]) for i, j in near if owners[i] < owners[j]}

    if tolerance is not None:
        return sorted(within(tolerance))
    west, south, east, north = shapely.total_bounds(parts)
    width = max(east - west, north - south)
    pairs = within(_TOUCHING * width)
    hairline = float(f"{_HAIRLINE * width:.1g}")  # to one digit, for the user to type
    nearly = [" and ".join(pair) for pair in sorted(within(hairline) - pairs)]
    if nearly:
        note(
            "Some areas nearly touch, and were not taken for neighbours: "
            f"{some_of(nearly, most=3)}. To count them, use map_tolerance={hairline:g}, or "
            f"--map-tolerance {hairline:g}."
        )
    return sorted(pairs)
