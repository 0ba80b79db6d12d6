"""A model as boxes and arrows."""

from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple

from matplotlib.axes import Axes
from matplotlib.patches import Patch

from toolkit.core.drawing.style import BLACK, GREY, OBSERVED, POSTERIOR, axes_or_new


class _Look(NamedTuple):
    """The colours of a role's boxes, and its words in the legend."""

    face: str
    edge: str
    label: str


_LOOKS = {
    "given": _Look("#F0F0F0", GREY, "Known"),
    "hidden": _Look("#DCEBF5", POSTERIOR, "Hidden: to be estimated"),
    "observed": _Look("#FCEBC7", OBSERVED, "Observed"),
}
_ARROW = {"arrowstyle": "-|>", "color": BLACK, "linewidth": 1, "shrinkB": 3}

# Room around the outermost centres, for their boxes. Neighbouring nodes are about 1 apart.
_ROOM_BESIDE = 0.55
_ROOM_BELOW = 0.45
_ROOM_ABOVE = 0.4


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
        look = _LOOKS[node.role]
        box = {"boxstyle": "round,pad=0.45", "facecolor": look.face, "edgecolor": look.edge}
        text = ax.text(node.x, node.y, node.text, ha="center", va="center", bbox=box, size=10)
        boxes[key] = text.get_bbox_patch()
    centres = {key: (node.x, node.y) for key, node in nodes.items()}
    for start, end in arrows:
        arrow = _ARROW | {"patchA": boxes[start], "patchB": boxes[end]}
        ax.annotate("", xy=centres[end], xytext=centres[start], arrowprops=arrow, zorder=4)

    xs, ys = zip(*centres.values(), strict=True)
    ax.set_xlim(min(xs) - _ROOM_BESIDE, max(xs) + _ROOM_BESIDE)
    ax.set_ylim(min(ys) - _ROOM_BELOW, max(ys) + _ROOM_ABOVE)
    ax.set_axis_off()
    roles = {node.role for node in nodes.values()}
    swatches = [
        Patch(facecolor=look.face, edgecolor=look.edge, label=look.label)
        for role, look in _LOOKS.items()
        if role in roles
    ]
    ax.legend(handles=swatches, loc="upper center", bbox_to_anchor=(0.5, 0), ncols=3)
    return ax
