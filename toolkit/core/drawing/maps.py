"""Shaded maps."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.colors import Normalize
from matplotlib.path import Path

from toolkit.core.arrays import Array
from toolkit.core.data.shapes import Polygon, Shapes, read_shapes
from toolkit.core.errors import DataWarning, warn

MAY_LACK = 0.5  # the share of areas that may have no shape, in a map that is still worth drawing


class ShadedAreas(PathCollection):
    """The areas of a map, with the names that an explorer shows under the pointer."""

    names: list[str]


def _outline(polygons: list[Polygon]) -> Path:
    """One area as a single path, with all its islands and holes."""
    paths = []
    for polygon in polygons:
        for number, ring in enumerate(polygon):
            x, y = ring.T
            anticlockwise = np.sum(x[:-1] * y[1:] - x[1:] * y[:-1]) > 0  # the shoelace formula
            is_hole = number > 0
            # Matplotlib leaves a hole empty only if it runs against its outline.
            if anticlockwise == is_hole:
                ring = ring[::-1]
            paths.append(Path(ring, closed=True))
    return Path.make_compound_path(*paths)


def _aspect(corners: Array) -> float:
    """How much longer to draw a unit of y than a unit of x, given (corner, 2) coordinates."""
    x, y = corners.T
    in_degrees = np.abs(y).max() < 90 and np.abs(x).max() <= 360
    if not in_degrees:  # the map has been projected already
        return 1.0
    # A degree of longitude shrinks towards the poles.
    return 1 / np.cos(np.radians(y.mean()))


def draw_map(
    ax: Axes,
    values: pd.Series,
    shapes: Shapes,
    *,
    norm: Normalize | None = None,
    colours: str = "viridis",
) -> PathCollection:
    """Shade each area, named by the index of ``values``. Pass the result to ``colorbar``."""
    note = partial(warn, category=DataWarning)
    areas = read_shapes(shapes, values.index, may_lack=MAY_LACK, note=note)
    outlines = [_outline(area) for area in areas.values()]
    shaded = ShadedAreas(outlines, cmap=colours, norm=norm, edgecolor="white", linewidth=0.4)
    shaded.names = list(areas)
    has_shape = values.index.astype(str).isin(shaded.names)
    shaded.set_array(values[has_shape].to_numpy(dtype=float))
    ax.add_collection(shaded, autolim=False)

    corners = np.vstack([np.asarray(outline.vertices) for outline in outlines])
    ax.update_datalim(corners)
    ax.margins(0.01)
    ax.autoscale_view()
    ax.set_aspect(_aspect(corners))
    ax.set_axis_off()
    return shaded
