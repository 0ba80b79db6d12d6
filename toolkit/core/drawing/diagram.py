"""A model as boxes and arrows."""

from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple

from matplotlib.axes import Axes
from matplotlib.patches import Patch

from toolkit.core.drawing.style import BLACK, GREY, OBSERVED, POSTERIOR, axes_or_new

_LOOKS = {
    "given": ("#F0F0F0", GREY, "Known"),
    "hidden": ("#DCEBF5", POSTERIOR, "Hidden: to be estimated"),
    "observed": ("#FCEBC7", OBSERVED, "Observed"),
}


class Node(NamedTuple):
    """A box: its words, its centre in any units, and its part in the model."""

    text: str
    x: float
    y: float
    role: Literal["given", "hidden", "observed"] = "hidden"


def draw_diagram(
    nodes: Mapping[str, Node],
    arrows: Sequence[tuple[str, str]],
    ax: Axes | None = None,
    size: tuple[float, float] = (7.5, 3.6),
) -> Axes:
    """Draw the nodes, and an arrow for each (from, to) pair of their keys."""
    ax = axes_or_new(ax, size)
    boxes = {}
    for key, node in nodes.items():
        face, edge, _ = _LOOKS[node.role]
        box = {"boxstyle": "round,pad=0.45", "facecolor": face, "edgecolor": edge}
        boxes[key] = ax.text(node.x, node.y, node.text, ha="center", va="center", bbox=box, size=10)
    for start, end in arrows:
        style = {"arrowstyle": "-|>", "color": BLACK, "linewidth": 1, "shrinkB": 3}
        ends = {"patchA": boxes[start].get_bbox_patch(), "patchB": boxes[end].get_bbox_patch()}
        ax.annotate("", nodes[end][1:3], nodes[start][1:3], arrowprops=style | ends, zorder=4)
    xs, ys = [node.x for node in nodes.values()], [node.y for node in nodes.values()]
    ax.set(xlim=(min(xs) - 0.55, max(xs) + 0.55), ylim=(min(ys) - 0.45, max(ys) + 0.4))
    ax.set_axis_off()
    used = {node.role for node in nodes.values()}
    key_to_colours = [
        Patch(facecolor=face, edgecolor=edge, label=label)
        for role, (face, edge, label) in _LOOKS.items()
        if role in used
    ]
    ax.legend(handles=key_to_colours, loc="upper center", bbox_to_anchor=(0.5, 0), ncols=3)
    return ax
