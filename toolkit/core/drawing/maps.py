"""Shaded maps."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.colors import Normalize
from matplotlib.path import Path

from toolkit.core.data.shapes import Polygon, Shapes, read_shapes
from toolkit.core.errors import DataWarning, warn

MAY_LACK = 0.5  # the share of areas that may have no shape, in a map that is still worth drawing


def _outline(polygons: list[Polygon]) -> Path:
    paths = []
    for polygon in polygons:
        for number, ring in enumerate(polygon):
            x, y = ring.T
            anticlockwise = np.sum(x[:-1] * y[1:] - x[1:] * y[:-1]) > 0
            # Matplotlib leaves a hole empty only if it runs against its outline.
            paths.append(Path(ring if anticlockwise == (number == 0) else ring[::-1], closed=True))
    return Path.make_compound_path(*paths)


def draw_map(
    ax: Axes,
    values: pd.Series,
    shapes: Shapes,
    *,
    norm: Normalize | None = None,
    colours: str = "viridis",
) -> PathCollection:
    """Shade each area, named by the index of ``values``. Pass the result to ``colorbar``."""
    areas = read_shapes(
        shapes, values.index, may_lack=MAY_LACK, note=partial(warn, category=DataWarning)
    )
    outlines, values = (
        [_outline(area) for area in areas.values()],
        values[values.index.astype(str).isin(list(areas))],
    )
    shaded = PathCollection(outlines, cmap=colours, norm=norm, edgecolor="white", linewidth=0.4)
    shaded.set_array(values.to_numpy(dtype=float))
    vars(shaded)["names"] = list(areas)  # which an explorer gives on hover
    ax.add_collection(shaded, autolim=False)
    corners = np.vstack([np.asarray(outline.vertices) for outline in outlines])
    ax.update_datalim(corners)
    ax.margins(0.01)
    ax.autoscale_view()
    # A degree of longitude shrinks towards the poles. Projected maps have larger coordinates.
    in_degrees = np.abs(corners[:, 1]).max() < 90 and np.abs(corners[:, 0]).max() <= 360
    ax.set_aspect(1 / np.cos(np.radians(corners[:, 1].mean())) if in_degrees else 1.0)
    ax.set_axis_off()
    return shaded
