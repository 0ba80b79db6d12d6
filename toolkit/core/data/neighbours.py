"""Which areas touch which: from a list of pairs or a matrix, or worked out from a map."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias
from warnings import catch_warnings

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from toolkit.core.data.cells import fold, loosely, tidy, tidy_column
from toolkit.core.data.file import as_file
from toolkit.core.data.layout import open_table
from toolkit.core.data.map_files import MOST_MAP_BYTES, is_shapefile
from toolkit.core.data.numerals import rough_numbers
from toolkit.core.data.reading import read_table
from toolkit.core.data.shapes import Polygon, Shapes, read_shapes, require_on_map, spelt_like
from toolkit.core.data.sheets import decode, read_bytes
from toolkit.core.data.table import Column, some_of
from toolkit.core.errors import DataError, DataWarning

Neighbours: TypeAlias = pd.DataFrame | Shapes | Sequence[Sequence[str]]
Pair = tuple[str, str]
Note = Callable[[str], Any]

# As shares of the map's width: a gap that is rounding error, and one that may be careless drawing.
_TOUCHING, _HAIRLINE = 1e-7, 1e-5
_MAY_LACK = 0.1  # of the areas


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
        shapes = read_shapes(source, wanted, may_lack=_MAY_LACK, note=note)  # type: ignore[arg-type]
        pairs = _touching(shapes, tolerance, note)
    elif tolerance is not None:
        raise DataError("map_tolerance is for a map of polygons, and these neighbours are pairs.")
    else:
        pairs = _among(_listed(source), wanted, note)
    ordered = sorted({(min(pair), max(pair)) for pair in pairs if pair[0] != pair[1]})
    if islands := sorted(set(wanted).difference(*ordered)):
        note(f"Treated as islands, because they have no neighbour in the data: {some_of(islands)}.")
    piece = connected_components(laplacian(ordered, wanted))[1]
    pieces = sorted(
        filter(lambda own: len(own) > 1, pd.Series(wanted).groupby(piece).agg(list)), key=len
    )
    if len(pieces) > 1:
        note(
            f"The map falls into {len(pieces)} pieces that do not touch, besides any islands. The "
            f"smallest is {some_of(pieces[0])}."
        )
    return ordered


def laplacian(pairs: Iterable[Sequence[str]], names: Iterable[str]) -> sparse.csr_array:
    """The sparse matrix Q for which ``x @ Q @ x`` sums the squared differences across pairs."""
    position = {name: number for number, name in enumerate(names)}
    ends = np.array([[position[name] for name in pair] for pair in pairs], np.int32).reshape(-1, 2)
    one_way = sparse.coo_array((np.ones(len(ends)), tuple(ends.T)), shape=(len(position),) * 2)
    touching = one_way + one_way.T
    return sparse.csr_array(sparse.diags_array(touching.sum(axis=1)) - touching)


def _is_polygons(source: Any) -> bool:
    if not isinstance(source, str | PathLike):
        return isinstance(source, Mapping) or hasattr(source, "__geo_interface__")
    if isinstance(as_file(source).path, pd.DataFrame):
        return False
    path = Path(source).expanduser()
    content = read_bytes(path, MOST_MAP_BYTES)
    start = content[:200].lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n")
    return (
        start.startswith(b"{")
        or path.suffix.lower().endswith("json")
        or is_shapefile(path, content)
    )


def _gal(path: Path) -> list[Pair]:
    """GeoDa's format: a heading, and then each area, its number of neighbours and their names."""
    text = decode(read_bytes(path.expanduser(), MOST_MAP_BYTES), path.name, None)[0]
    words, pairs = iter(" ".join(text.strip().splitlines()[1:]).split()), []
    try:
        for area in words:
            pairs += [(area, area), *[(area, next(words)) for _ in range(int(next(words)))]]
    except (ValueError, StopIteration):
        raise DataError(f"{path.name} is not a GAL file: it breaks off at {area!r}.") from None
    return pairs


def _matrix(source: Any) -> list[Pair] | None:
    """The pairs in a table whose rows and columns are both the areas; None for any other table."""
    if (
        isinstance(source, pd.DataFrame)
        and [*map(tidy, source.index)] == [*map(tidy, source.columns)]
        and len(source) > 2
    ):
        source = source.rename_axis("the area").reset_index()
    with catch_warnings(action="ignore", category=DataWarning):
        table = open_table(as_file(source), ["area"], True)
    names, across = list(tidy_column(table.frame.iloc[:, 0])), list(table.frame.columns[1:])
    if len(names) < 2 or sorted(map(loosely, names)) != sorted(map(loosely, across)):
        return None
    across = spelt_like(across, names)
    weights = np.column_stack(
        [rough_numbers(table, cells) for _, cells in table.frame.iloc[:, 1:].items()]
    )
    if (
        len(names) > 2
        and ((weights > 0) | np.eye(len(names), dtype=bool)).all()
        and np.nanmax(weights) > 1
    ):
        raise DataError(
            f"{table.source} seems to hold distances. Give 1 for neighbours, and 0 for others."
        )
    return [(name, name) for name in names] + [
        (names[i], across[j]) for i, j in np.argwhere(weights > 0)
    ]


def _listed(source: Any) -> list[Pair]:
    if not isinstance(source, pd.DataFrame | str | PathLike):
        rows = list(source) if isinstance(source, Iterable) else [source]
        for row in rows:
            if not isinstance(row, list | tuple | np.ndarray) or len(row) != 2:
                raise DataError(
                    "neighbours must be pairs of names, a table of them, a matrix with the areas' "
                    f"names, a map or a file's path. {row!r} is not a pair."
                )
        if not rows:
            return []
        source = pd.DataFrame(rows, columns=["area", "neighbour"], dtype=object)
    elif (
        isinstance(path := as_file(source).path, str | PathLike)
        and Path(path).suffix.lower() == ".gal"
    ):
        return _gal(Path(path))
    elif (pairs := _matrix(source)) is not None:
        return pairs
    with catch_warnings(action="ignore", category=DataWarning):
        headers = list(open_table(as_file(source), ["area", "neighbour", "neighbor"]).frame)
    spelt = [name for name in headers if fold(name) in ("neighbour", "neighbor")]
    columns = {"neighbour": spelt[0]} if spelt else {}
    if len(headers) == 2 and columns:
        columns["area"] = next(name for name in headers if name != columns["neighbour"])
    schema = [
        Column("area", "label", remappable=False),
        Column("neighbour", "label", blank_ok=True, remappable=False),
    ]
    frame = read_table(
        source, schema, keys=["area"], columns=columns, unique=False, beside=True
    ).frame
    ends = zip(frame["area"], frame["neighbour"].fillna(""), strict=True)
    return [(area, neighbour or area) for area, neighbour in ends]


def _among(pairs: list[Pair], wanted: list[str], note: Note) -> list[Pair]:
    """Keep the pairs whose two areas are both in the data."""
    names = spelt_like([name for pair in pairs for name in pair], wanted)
    known, on_map = set(wanted), set(names)
    if strangers := sorted(on_map - known):
        try:
            require_on_map([name for name in wanted if name not in on_map], strangers)
        except DataError as error:
            raise DataError(f"{error} If it is an island, pair it with itself.") from None
        note(f"Left off the map, because they are not in the data: {some_of(strangers)}.")
    return [pair for pair in zip(names[::2], names[1::2], strict=True) if known.issuperset(pair)]


def _touching(
    areas: Mapping[str, list[Polygon]], tolerance: float | None, note: Note
) -> list[Pair]:
    """Areas touch if they meet or overlap, or come within the tolerance."""
    import shapely

    def closed(ring: Any) -> Any:  # one of too few corners is padded, to stand for a line
        return np.vstack([ring, *[ring[:1]] * max(1, 4 - len(ring))])

    owners = [name for name, polygons in areas.items() for _ in polygons]
    parts = np.array(
        [
            shapely.Polygon(closed(p[0]), [*map(closed, p[1:])])
            for each in areas.values()
            for p in each
        ]
    )
    if not len(parts):
        return []
    width = np.ptp(shapely.total_bounds(parts).reshape(2, 2), axis=0).max()
    tree, gap = shapely.STRtree(parts), _TOUCHING * width if tolerance is None else tolerance

    def within(distance: float) -> set[Pair]:
        near = tree.query(parts, "dwithin", distance).T
        return {(owners[i], owners[j]) for i, j in near if owners[i] < owners[j]}

    pairs, hairline = within(gap), float(f"{_HAIRLINE * width:.1g}")
    if tolerance is None and (nearly := sorted(within(hairline) - pairs)):
        note(
            "Some areas nearly touch, and were not taken for neighbours: "
            f"{some_of(map(' and '.join, nearly), 3)}. To count them, use "
            f"map_tolerance={hairline:g}, or --map-tolerance {hairline:g}."
        )
    return sorted(pairs)
