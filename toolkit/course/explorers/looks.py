"""How a Matplotlib artist looks and what a label says, in terms that a browser can draw."""

import math
import re
import unicodedata
from typing import TypedDict

import numpy as np
from matplotlib.artist import Artist, getp
from matplotlib.collections import Collection, PathCollection
from matplotlib.colors import Colormap, to_rgba
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.typing import ColorType
from numpy.typing import ArrayLike

from toolkit.core.arrays import Array

Colour = list[float] | None  # red, green and blue up to 255, and opacity up to 1; None is clear

_RAMP_COLOURS = 17  # the browser blends between these
_MOST_CORNERS = 12  # a marker whose outline has more points is drawn as a circle
_FORMULA = re.compile(r"(?<!\\)\$(.+?)(?<!\\)\$")  # between dollar signs that are not escaped
_RAISED = str.maketrans("0123456789-−", "⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁻")
_LOWERED = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")


class Untraceable(Exception):
    """The figure holds something that only Matplotlib can draw."""


class Look(TypedDict, total=False):
    """Colours, and a line's width and dashes. Only dots have a size. Lengths are in points."""

    fill: Colour
    stroke: Colour
    width: float
    dash: str
    size: float
    round: bool


def _greek_letter(command: re.Match[str]) -> str:
    name = command[1].replace("lambda", "lamda")  # as Unicode spells it
    case = "CAPITAL" if name.istitle() else "SMALL"
    try:
        return unicodedata.lookup(f"GREEK {case} LETTER {name}")
    except KeyError:
        raise Untraceable from None


def _plain_formula(formula: re.Match[str]) -> str:
    text = re.sub(r"\\math\w+", "", formula[1])  # a change of font
    text = text.replace(r"\times", "×")
    text = re.sub(r"\^(\{[-−\d]+\}|\d)", lambda power: power[1].translate(_RAISED), text)
    text = re.sub(r"_(\{\d+\}|\d)", lambda index: index[1].translate(_LOWERED), text)
    text = re.sub(r"\\([A-Za-z]+)", _greek_letter, text)
    return re.sub("[{}]", "", text)


def plain_text(label: str) -> str:
    """A label with any simple formula in it turned into plain letters."""
    return _FORMULA.sub(_plain_formula, label).replace(r"\$", "$")


def colour_of(colour: ColorType, alpha: float | None = None) -> Colour:
    """Any of Matplotlib's ways to give a colour, as numbers for the browser."""
    red, green, blue, opacity = to_rgba(colour, alpha)
    if opacity == 0:
        return None
    return [round(255 * red), round(255 * green), round(255 * blue), round(float(opacity), 2)]


def ramp_of(colour_map: Colormap) -> list[Colour]:
    """Colours at even steps along a colour map."""
    return [colour_of(colour) for colour in colour_map(np.linspace(0, 1, _RAMP_COLOURS))]


def look_of_markers(line: Line2D) -> Look:
    """The look of the dots on a line."""
    size = line.get_markersize()
    if line.get_marker() == ".":  # which Matplotlib draws as a circle of half the size
        size /= 2
    return Look(
        fill=colour_of(line.get_markerfacecolor(), line.get_alpha()),
        stroke=colour_of(line.get_markeredgecolor(), line.get_alpha()),
        width=line.get_markeredgewidth(),
        size=size,
        round=line.get_marker() in ("o", "."),
    )


def _require_alike(values: ArrayLike) -> Array:
    """One setting of a collection's members, with a row for each. One look must suit them all."""
    distinct = np.unique(values, axis=0)
    if len(distinct) > 1:
        raise Untraceable
    return distinct


def _shared_colour(colours: ArrayLike) -> Colour:
    distinct = _require_alike(colours)
    return colour_of(distinct[0]) if len(distinct) else None


def _look_of_collection(collection: Collection) -> Look:
    widths = _require_alike(collection.get_linewidth())
    _offset, dashes = getp(collection, "linestyle")[0]
    look = Look(
        fill=_shared_colour(getp(collection, "facecolor")),
        stroke=_shared_colour(getp(collection, "edgecolor")),
        width=float(widths[0]) if len(widths) else 0.0,
        dash="--" if dashes else "-",
    )
    if isinstance(collection, PathCollection) and len(collection.get_sizes()):
        area = _require_alike(collection.get_sizes())[0]
        look["size"] = round(math.sqrt(area), 1)
        look["round"] = len(collection.get_paths()[0]) > _MOST_CORNERS
    return look


def look_of(artist: Artist | None) -> Look:
    """The look of a line, a patch or a collection. Hatching cannot be traced."""
    if isinstance(artist, Line2D):
        if artist.get_linestyle() == "None":
            return look_of_markers(artist)
        return Look(
            stroke=colour_of(artist.get_color(), artist.get_alpha()),
            width=artist.get_linewidth(),
            dash=str(artist.get_linestyle()),
        )
    if isinstance(artist, Patch) and not artist.get_hatch():
        return Look(
            fill=colour_of(artist.get_facecolor()),
            stroke=colour_of(artist.get_edgecolor()),
            width=float(artist.get_linewidth()),
            dash=str(artist.get_linestyle()),
        )
    if isinstance(artist, Collection) and not artist.get_hatch():
        return _look_of_collection(artist)
    raise Untraceable
