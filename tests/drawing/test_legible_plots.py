"""Whatever a figure draws can be seen: it lies within the axes, and has room and ink."""

import inspect
from functools import cache
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.collections import LineCollection, PathCollection, PolyCollection
from matplotlib.patches import Patch

import toolkit

SAVED = Path(__file__).parents[1] / "saved_fits/format_2"
LEAST_INCHES = 0.6
LEAST_POINTS = 6  # of type


def needs_only_a_fit(plot):
    parameters = inspect.signature(plot).parameters.values()
    return [each.name for each in parameters if each.default is each.empty] == ["fit"]


def cases():
    """Every public plot of a fit of the paper's form, and the report's of a general one."""
    for name in toolkit.models.NAMES:
        module = getattr(toolkit, name)
        public = [getattr(module, each) for each in module.__all__ if each.startswith("plot_")]
        in_report = [plot for _, plot in module.MODEL.report.figures]
        for saved, plots in ((name, public + in_report), (f"{name}_general", in_report)):
            for plot in filter(needs_only_a_fit, dict.fromkeys(plots)):
                yield pytest.param(saved, plot, id=f"{saved}-{plot.__module__}-{plot.__name__}")


@cache
def saved_fit(name):
    return toolkit.load(SAVED / f"{name}.nc")


def marks_of(ax):
    """Each mark, with its points as shares of the axes' width and height."""
    for line in ax.lines:
        yield line, (line.get_transform() - ax.transAxes).transform(line.get_xydata())
    for patch in ax.patches:
        yield patch, (patch.get_transform() - ax.transAxes).transform(patch.get_path().vertices)
    for marks in ax.collections:
        if isinstance(marks, PathCollection):
            points = np.asarray(marks.get_offsets())
            yield marks, (marks.get_offset_transform() - ax.transAxes).transform(points)
        elif isinstance(marks, LineCollection | PolyCollection) and marks.get_paths():
            points = np.concatenate([path.vertices for path in marks.get_paths()])
            yield marks, (marks.get_transform() - ax.transAxes).transform(points)


def has_ink(mark):
    if mark.get_alpha() == 0:
        return False
    if isinstance(mark, LineCollection):
        return min(mark.get_linewidth()) > 0
    if isinstance(mark, PathCollection):
        return min(mark.get_sizes()) > 0
    if isinstance(mark, PolyCollection | Patch):
        return True
    if mark.get_linestyle() == "None":
        return mark.get_markersize() > 0
    return mark.get_linewidth() > 0


@pytest.mark.parametrize(("name", "plot"), list(cases()))
def test_every_mark_can_be_seen(name, plot):
    plot(saved_fit(name))
    figure = plt.gcf()
    figure.draw_without_rendering()
    seen = 0
    for ax in figure.axes:
        if not ax.axison or ax.get_label() == "<colorbar>":
            continue
        assert min(ax.bbox.size) / figure.dpi > LEAST_INCHES
        for mark, points in marks_of(ax):
            points = points[np.isfinite(points).all(axis=1)]
            if len(points):
                seen += 1
                inside = (abs(points - 0.5) < 0.501).all(axis=1)
                assert has_ink(mark), mark
                assert inside.mean() >= 0.5, mark
    assert seen
    sizes = [text.get_fontsize() for text in figure.findobj(plt.Text) if text.get_text()]
    assert min(sizes) >= LEAST_POINTS
