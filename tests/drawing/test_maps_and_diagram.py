"""Maps keep their proportions, and the arrows of diagrams join their boxes."""

from itertools import combinations

import matplotlib.pyplot as plt
import pandas as pd
import pytest
from matplotlib.text import Annotation

import toolkit
from toolkit.core.drawing.maps import draw_map


@pytest.mark.parametrize(
    ("x", "y", "aspect"),
    [(-75, 60, 2), (359, -60, 2), (359.5, 60, 1), (10, 89, 1), (-5000, 60, 1)],
)
def test_maps_are_stretched_for_latitude_only_when_in_degrees(x, y, aspect):
    ring = [[x, y], [x + 1, y - 1], [x + 1, y + 1], [x, y]]
    geometry = {"type": "Polygon", "coordinates": [ring]}
    feature = {"type": "Feature", "id": "a", "properties": {"name": "a"}, "geometry": geometry}
    _, ax = plt.subplots()
    draw_map(ax, pd.Series({"a": 3.0}), {"type": "FeatureCollection", "features": [feature]})
    assert ax.get_aspect() == pytest.approx(aspect)
    assert ax.get_xlim() == pytest.approx((x, x + 1), abs=0.1)
    assert ax.get_ylim() == pytest.approx((y - 1, y + 1), abs=0.1)


@pytest.mark.parametrize("name", toolkit.models.NAMES)
def test_a_diagrams_boxes_are_apart_in_view_and_all_joined_by_arrows(name):
    ax = getattr(toolkit, name).plot_diagram()
    ax.figure.draw_without_rendering()
    boxes = {text.get_position(): text for text in ax.texts if text.get_bbox_patch()}
    arrows = [text for text in ax.texts if isinstance(text, Annotation)]
    assert {end for arrow in arrows for end in (arrow.xy, arrow.xyann)} == set(boxes)
    for arrow in arrows:
        assert arrow.arrow_patch.patchA is boxes[arrow.xyann].get_bbox_patch()
        assert arrow.arrow_patch.patchB is boxes[arrow.xy].get_bbox_patch()
    extents = [text.get_window_extent() for text in boxes.values()]
    assert not any(one.overlaps(other) for one, other in combinations(extents, 2))
    left, right = ax.get_xlim()
    bottom, top = ax.get_ylim()
    assert all(left < x < right and bottom < y < top for x, y in boxes)
