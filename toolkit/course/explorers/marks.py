"""What is drawn on a Matplotlib axes, as plain lists that a script can interpolate and draw.

Coordinates are on the axes' own scales, so on a log axis they are logarithms.
"""

import math
import re
import unicodedata
from collections.abc import Iterator
from itertools import cycle
from typing import Any, cast

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import Collection, PathCollection, QuadMesh
from matplotlib.colors import to_rgba
from matplotlib.contour import ContourSet
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.path import Path
from matplotlib.text import Annotation, Text
from matplotlib.transforms import Transform

Mark = dict[str, Any]
_RAISED = str.maketrans("0123456789-−", "⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁻")
_LOWERED = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")
_FAR = 20  # widths of the axes, beyond which a point is brought in
_RAMP_COLOURS = 17


class Untraceable(Exception):
    """The figure holds something that only Matplotlib can draw."""


def _greek(name: re.Match[str]) -> str:
    letter = name[1].replace("lambda", "lamda")
    try:
        return unicodedata.lookup(
            f"GREEK {'CAPITAL' if letter.istitle() else 'SMALL'} LETTER {letter}"
        )
    except KeyError:
        raise Untraceable from None


def _formula(found: re.Match[str]) -> str:
    text = re.sub(r"\\math\w+", "", found[1]).replace(r"\times", "×")
    text = re.sub(r"\^(\{[-−\d]+\}|\d)", lambda power: power[1].translate(_RAISED), text)
    text = re.sub(r"_(\{\d+\}|\d)", lambda index: index[1].translate(_LOWERED), text)
    return re.sub("[{}]", "", re.sub(r"\\([A-Za-z]+)", _greek, text))


def words(text: str) -> str:
    """A label with any simple formula in it turned into plain letters."""
    return re.sub(r"(?<!\\)\$(.+?)(?<!\\)\$", _formula, text).replace(r"\$", "$")


def _colour(colour: Any, alpha: float | None = None) -> list[float] | None:
    *rgb, opacity = to_rgba(colour, alpha)
    return [*(round(255 * part) for part in rgb), round(float(opacity), 2)] if opacity else None


def _only(values: Any, otherwise: Any = "none") -> Any:
    if len(np.unique(np.asarray(values), axis=0)) > 1:
        raise Untraceable
    return values[0] if len(values) else otherwise


def look_of(artist: Any) -> Mark:
    """An artist's colours, and its line's width and dashes or else its dots' size and shape."""
    if isinstance(artist, Line2D):
        alpha = artist.get_alpha()
        if artist.get_linestyle() == "None":
            return _look_of_markers(artist)
        return {
            "stroke": _colour(artist.get_color(), alpha),
            "width": artist.get_linewidth(),
            "dash": artist.get_linestyle(),
        }
    if isinstance(artist, Patch) and not artist.get_hatch():
        fill, stroke = artist.get_facecolor(), artist.get_edgecolor()
        width, dash = artist.get_linewidth(), str(artist.get_linestyle())
    elif isinstance(artist, Collection) and not artist.get_hatch():
        fill, stroke = _only(artist.get_facecolor()), _only(artist.get_edgecolor())
        width, dash = (
            _only(artist.get_linewidth(), 0),
            "--" if cast(Any, artist.get_linestyle())[0][1] else "-",
        )
    else:
        raise Untraceable
    look = {"fill": _colour(fill), "stroke": _colour(stroke), "width": float(width), "dash": dash}
    if isinstance(artist, PathCollection) and len(artist.get_sizes()):
        look["size"] = round(math.sqrt(_only(artist.get_sizes())), 1)
        look["round"] = len(artist.get_paths()[0].vertices) > 12  # type: ignore[arg-type]
    return look


def _look_of_markers(line: Line2D) -> Mark:
    return {
        "fill": _colour(line.get_markerfacecolor(), line.get_alpha()),
        "stroke": _colour(line.get_markeredgecolor(), line.get_alpha()),
        "width": line.get_markeredgewidth(),
        "size": line.get_markersize() / (2 if line.get_marker() == "." else 1),
        "round": line.get_marker() in ("o", "."),
    }


class _Tracer:
    def __init__(self, ax: Axes) -> None:
        self.ax, self.limits = ax, scaled_limits(ax)
        self.from_screen = (ax.transLimits + ax.transAxes).inverted()
        self.bars = {bar: bars.get_label() for bars in ax.containers for bar in bars.get_children()}

    def points(self, vertices: Any, transform: Transform, starts: Any = False) -> Mark:
        """``x`` and ``y``, and the ``cuts`` at which a new piece begins."""
        with np.errstate(all="ignore"):
            vertices = np.ma.filled(np.ma.asarray(vertices, float), np.nan).reshape(-1, 2)
            points = self.from_screen.transform(transform.transform(vertices))
        kept = np.isfinite(points).all(axis=1)
        cuts = np.flatnonzero((starts | np.r_[True, ~kept[:-1]][: len(kept)])[kept])
        found: Mark = {"cuts": [cut for cut in cuts.tolist() if cut]}
        for name, values, (low, high) in zip("xy", points[kept].T, self.limits, strict=True):
            span = abs(high - low)
            near = values.clip(low - _FAR * span, low + _FAR * span)
            found[name] = near.round(4 - math.floor(math.log10(span) + 0.3)).tolist()
        return found

    def outline(self, path: Path, transform: Transform) -> Mark:
        if path.codes is None:
            return self.points(path.vertices, transform)
        vertices, codes = np.array(path.vertices), np.asarray(path.codes)
        if np.isin(codes, [Path.CURVE3, Path.CURVE4]).any():
            raise Untraceable
        starts = codes == Path.MOVETO
        first = np.maximum.accumulate(np.where(starts, np.arange(len(codes)), 0))
        vertices[codes == Path.CLOSEPOLY] = vertices[first[codes == Path.CLOSEPOLY]]
        return self.points(vertices, transform, starts)

    def marks(self, artist: Artist) -> Iterator[Mark]:
        name, transform = str(self.bars.get(artist) or artist.get_label()), artist.get_transform()
        named = {"name": "" if name.startswith("_") else words(name)}
        if isinstance(artist, Text):
            yield from self.text(artist)
        elif isinstance(artist, Line2D):
            if artist.get_linestyle() != "None":
                yield named | {"look": look_of(artist)} | self.outline(artist.get_path(), transform)
            if artist.get_marker() not in ("None", "none", ""):
                dots = self.points(artist.get_xydata(), transform)
                yield named | {"look": _look_of_markers(artist)} | dots
        elif isinstance(artist, Patch):
            yield named | {"look": look_of(artist)} | self.outline(artist.get_path(), transform)
        elif not isinstance(artist, Collection) or isinstance(artist, QuadMesh):
            raise Untraceable
        elif isinstance(artist, PathCollection) and len(artist.get_sizes()):
            if artist.get_array() is not None:
                raise Untraceable
            dots = self.points(artist.get_offsets(), artist.get_offset_transform())
            yield named | {"look": look_of(artist)} | dots
        elif isinstance(artist, ContourSet):
            artist.update_scalarmappable()
            colours = artist.get_facecolor() if artist.filled else artist.get_edgecolor()
            for path, colour in zip(artist.get_paths(), cycle(colours)):
                look = {"fill" if artist.filled else "stroke": _colour(colour), "width": 1}
                yield named | {"look": look} | self.outline(path, transform)
        elif artist.get_array() is not None:
            yield self.shaded(artist)
        else:
            for path in artist.get_paths():
                yield named | {"look": look_of(artist)} | self.outline(path, transform)

    def shaded(self, areas: Collection) -> Mark:
        """A map. Its areas' names are in the collection's ``names``, if it has any."""
        values: Any = np.ma.filled(np.ma.asarray(areas.get_array(), float), np.nan)
        if len(values) != len(areas.get_paths()) or not np.isfinite(values).all():
            raise Untraceable
        return {
            "areas": [self.outline(path, areas.get_transform()) for path in areas.get_paths()],
            "names": list(getattr(areas, "names", [""] * len(values))),
            "values": [float(f"{value:.4g}") for value in values],
            "shades": np.ma.filled(areas.norm(values), 0).clip(-1, 2).round(3).tolist(),
            "ramp": ramp_of(areas),
        }

    def text(self, text: Text) -> Iterator[Mark]:
        place, transform, nudge = text.get_unitless_position(), text.get_transform(), [0.0, 0.0]
        if isinstance(text, Annotation):
            if text.arrowprops or text.xycoords != "data" or text.anncoords != "offset points":
                raise Untraceable
            x, y = text.xy
            place = text.convert_xunits(x), text.convert_yunits(y)
            transform, nudge = self.ax.transData, [float(part) for part in text.xyann]
        if text.get_rotation():
            raise Untraceable
        if text.get_text():
            align = [text.get_horizontalalignment(), text.get_verticalalignment()]
            said = {"text": words(text.get_text()), "align": align, "nudge": nudge}
            yield (
                said | {"look": {"fill": _colour(text.get_color())}} | self.points(place, transform)
            )


def ramp_of(shaded: Any) -> list[list[float] | None]:
    """Colours at even steps along a colour map."""
    return [_colour(colour) for colour in shaded.cmap(np.linspace(0, 1, _RAMP_COLOURS))]


def scaled_limits(ax: Axes) -> list[list[float]]:
    """The ends of the x axis and of the y axis, each on its own scale."""
    corners = ax.transScale.transform(np.transpose([ax.get_xlim(), ax.get_ylim()]))
    return [[float(f"{end:.7g}") for end in ends] for ends in corners.T]


def marks_on(ax: Axes) -> list[Mark]:
    """Every mark, from the back to the front. Neighbours that look alike become one."""
    if ax.images or ax.tables or ax.artists or ax.child_axes:
        raise Untraceable
    tracer, drawn = _Tracer(ax), {*ax.lines, *ax.patches, *ax.collections, *ax.texts}
    artists = [each for each in ax.get_children() if each in drawn and each.get_visible()]
    marks: list[Mark] = []
    for artist in sorted(artists, key=lambda each: each.get_zorder()):
        for mark in tracer.marks(artist):
            last = marks[-1] if marks else {}
            if "name" in mark and all(mark[key] == last.get(key) for key in ("name", "look")):
                last["cuts"] += [len(last["x"]) + cut for cut in (0, *mark["cuts"])]
                last["x"], last["y"] = last["x"] + mark["x"], last["y"] + mark["y"]
            else:
                marks.append(mark)
    return marks
