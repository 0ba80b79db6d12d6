"""What is drawn on a Matplotlib axes, as plain lists that a script can interpolate and draw.

A *mark* is a series of points, some words, or a shaded map. Coordinates are on the axes' own
scales, so on a log axis they are logarithms. web/types.d.ts gives the same types to the script.
"""

import math
from collections.abc import Iterator
from itertools import cycle
from typing import TypedDict, final

import numpy as np
from matplotlib.artist import Artist, getp
from matplotlib.axes import Axes
from matplotlib.collections import Collection, PathCollection, QuadMesh
from matplotlib.contour import ContourSet
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.path import Path
from matplotlib.text import Annotation, Text
from matplotlib.transforms import Transform
from numpy.typing import ArrayLike

from toolkit.core.arrays import Array, Mask
from toolkit.course.explorers.looks import (
    Colour,
    Look,
    Untraceable,
    colour_of,
    look_of,
    look_of_markers,
    plain_text,
    ramp_of,
)

_FAR = 20  # widths of the axes, beyond which a point is brought in
_FIGURES = 4  # of an axis's length that are kept, which is finer than a pixel


class Points(TypedDict):
    """Coordinates, and the ``cuts``: the positions among them at which a new piece begins."""

    cuts: list[int]
    x: list[float]
    y: list[float]


@final
class Series(Points):
    """Lines, filled shapes or dots. The name is the one that a legend would show."""

    name: str
    look: Look


@final
class Words(Points):
    """Text at one point. It is moved from there by ``nudge``, across and up, in points."""

    text: str
    align: list[str]
    nudge: list[float]
    look: Look


@final
class Shaded(TypedDict):
    """A map. Each area has a name, a value, and a shade: its place from 0 to 1 on the ramp."""

    areas: list[Points]
    names: list[str]
    values: list[float]
    shades: list[float]
    ramp: list[Colour]


Mark = Series | Words | Shaded


def to_figures(values: ArrayLike, figures: int) -> list[float]:
    """The values in a flat list, each rounded to so many significant figures."""
    return [float(f"{value:.{figures}g}") for value in np.ravel(values)]


def scaled_limits(ax: Axes) -> list[list[float]]:
    """The ends of the x axis and of the y axis, each on its own scale."""
    corners = ax.transScale.transform(np.transpose([ax.get_xlim(), ax.get_ylim()]))
    return [to_figures(ends, 7) for ends in corners.T]


def _unmasked(values: ArrayLike | None) -> Array:
    """The values as floats, with NaN for any that are masked."""
    return np.ma.asarray(values, float).filled(np.nan)


def _shortened(coordinates: Array, limits: list[float]) -> list[float]:
    """Coordinates along one axis, with no more digits than a screen can show."""
    low, high = limits
    span = abs(high - low)
    near = coordinates.clip(low - _FAR * span, low + _FAR * span)
    magnitude = math.floor(math.log10(span) + 0.3)  # a span of 5 or more counts as 10
    return near.round(_FIGURES - magnitude).tolist()


class _Tracer:
    """Turns the artists of one axes into marks."""

    def __init__(self, ax: Axes) -> None:
        self.ax = ax
        self.x_limits, self.y_limits = scaled_limits(ax)
        self.from_screen = (ax.transLimits + ax.transAxes).inverted()
        # The label of a set of bars is on their container, and not on each bar.
        self.labels: dict[Artist, str | None] = {}
        for container in ax.containers:
            for bar in container.get_children():
                self.labels[bar] = container.get_label()

    def marks(self, artist: Artist) -> Iterator[Mark]:
        """The marks that one artist makes."""
        label = str(self.labels.get(artist) or artist.get_label())
        name = "" if label.startswith("_") else plain_text(label)
        if isinstance(artist, Text):
            words = self.words(artist)
            if artist.get_text():
                yield words
        elif isinstance(artist, Collection) and _is_a_map(artist):
            yield self.shaded(artist)
        else:
            for look, points in self.pieces(artist):
                yield {"name": name, "look": look, **points}

    def pieces(self, artist: Artist) -> Iterator[tuple[Look, Points]]:
        """The look and the points of each line, shape or set of dots that an artist draws."""
        transform = artist.get_transform()
        if isinstance(artist, Line2D):
            if artist.get_linestyle() != "None":
                yield look_of(artist), self.outline(artist.get_path(), transform)
            if artist.get_marker() not in ("None", "none", ""):
                yield look_of_markers(artist), self.points(artist.get_xydata(), transform)
        elif isinstance(artist, Patch):
            yield look_of(artist), self.outline(artist.get_path(), transform)
        elif isinstance(artist, ContourSet):
            for path, look in zip(artist.get_paths(), cycle(_looks_of_contours(artist))):
                yield look, self.outline(path, transform)
        elif not isinstance(artist, Collection) or isinstance(artist, QuadMesh):
            raise Untraceable
        elif _is_dots(artist):
            if artist.get_array() is not None:  # each is coloured by a value
                raise Untraceable
            yield look_of(artist), self.points(artist.get_offsets(), artist.get_offset_transform())
        else:
            for path in artist.get_paths():
                yield look_of(artist), self.outline(path, transform)

    def points(
        self, vertices: ArrayLike, transform: Transform, starts: Mask | bool = False
    ) -> Points:
        """Vertices of shape (n, 2), on the axes' scales.

        One that is not finite is left out, and a new piece begins after it. A new piece also
        begins wherever ``starts`` is true.
        """
        with np.errstate(all="ignore"):  # a log scale has no place for 0
            on_screen = transform.transform(_unmasked(vertices).reshape(-1, 2))
            scaled = self.from_screen.transform(on_screen)
        kept = np.isfinite(scaled).all(axis=1)
        follows_a_gap = np.roll(~kept, 1)
        begins = (starts | follows_a_gap)[kept]
        begins[:1] = False  # the first piece needs no cut
        x, y = scaled[kept].T
        return Points(
            cuts=np.flatnonzero(begins).tolist(),
            x=_shortened(x, self.x_limits),
            y=_shortened(y, self.y_limits),
        )

    def outline(self, path: Path, transform: Transform) -> Points:
        """The corners of a path, which must be made of straight lines."""
        if path.codes is None:
            return self.points(path.vertices, transform)
        codes = np.asarray(path.codes)
        if np.isin(codes, [Path.CURVE3, Path.CURVE4]).any():
            raise Untraceable
        starts = codes == Path.MOVETO
        closes = codes == Path.CLOSEPOLY
        # Matplotlib ignores the vertex that closes a piece, so put it where that piece started.
        piece = np.cumsum(starts) - 1
        vertices = np.array(path.vertices)
        vertices[closes] = vertices[starts][piece[closes]]
        return self.points(vertices, transform, starts)

    def shaded(self, areas: Collection) -> Shaded:
        """A map. Its areas' names are in the collection's ``names``, if it has any."""
        values = _unmasked(areas.get_array())
        if len(values) != len(areas.get_paths()) or not np.isfinite(values).all():
            raise Untraceable
        # A shade may lie beyond the ramp, so that it enters smoothly as a slider moves.
        shades = np.ma.filled(areas.norm(values), 0).clip(-1, 2)
        return Shaded(
            areas=[self.outline(path, areas.get_transform()) for path in areas.get_paths()],
            names=list(getattr(areas, "names", [""] * len(values))),
            values=to_figures(values, 4),
            shades=shades.round(3).tolist(),
            ramp=ramp_of(areas.cmap),
        )

    def words(self, text: Text) -> Words:
        """Level text, or an annotation with no arrow that stands beside a point of the data."""
        if text.get_rotation():
            raise Untraceable
        if isinstance(text, Annotation):
            if text.arrowprops or text.xycoords != "data" or text.anncoords != "offset points":
                raise Untraceable
            x, y = text.xy
            place = self.points([text.convert_xunits(x), text.convert_yunits(y)], self.ax.transData)
            nudge = [float(distance) for distance in text.xyann]
        else:
            place = self.points(text.get_unitless_position(), text.get_transform())
            nudge = [0.0, 0.0]
        return {
            "text": plain_text(text.get_text()),
            "align": [text.get_horizontalalignment(), text.get_verticalalignment()],
            "nudge": nudge,
            "look": Look(fill=colour_of(text.get_color())),
            **place,
        }


def _is_dots(collection: Collection) -> bool:
    return isinstance(collection, PathCollection) and len(collection.get_sizes()) > 0


def _is_a_map(collection: Collection) -> bool:
    """Whether a collection is a set of areas, each coloured by a value."""
    if isinstance(collection, ContourSet | QuadMesh) or _is_dots(collection):
        return False
    return collection.get_array() is not None


def _looks_of_contours(contours: ContourSet) -> list[Look]:
    contours.update_scalarmappable()  # or else they have no colours until they are drawn
    if contours.filled:
        return [Look(fill=colour_of(each), width=1) for each in getp(contours, "facecolor")]
    return [Look(stroke=colour_of(each), width=1) for each in getp(contours, "edgecolor")]


def _joined(last: Mark, mark: Mark) -> bool:
    """Add a series to the last one, if both have the same name and look. Say whether it was."""
    if "name" not in last or "name" not in mark:
        return False
    if last["name"] != mark["name"] or last["look"] != mark["look"]:
        return False
    start = len(last["x"])
    last["cuts"].append(start)
    last["cuts"] += [start + cut for cut in mark["cuts"]]
    last["x"] += mark["x"]
    last["y"] += mark["y"]
    return True


def marks_on(ax: Axes) -> list[Mark]:
    """Every mark, from the back to the front. Neighbours that look alike become one."""
    if ax.images or ax.tables or ax.artists or ax.child_axes:
        raise Untraceable
    tracer = _Tracer(ax)
    drawn = {*ax.lines, *ax.patches, *ax.collections, *ax.texts}
    artists = [artist for artist in ax.get_children() if artist in drawn and artist.get_visible()]
    marks: list[Mark] = []
    for artist in sorted(artists, key=Artist.get_zorder):
        for mark in tracer.marks(artist):
            if not (marks and _joined(marks[-1], mark)):
                marks.append(mark)
    return marks
