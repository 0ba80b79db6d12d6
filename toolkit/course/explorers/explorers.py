"""Controls over a figure, in a notebook or on a page with no kernel."""

import inspect
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from html import escape
from itertools import product
from typing import Any

import matplotlib.pyplot as plt
from matplotlib.figure import Figure

from toolkit.core.environment import building_pages
from toolkit.course.explorers import pages
from toolkit.course.explorers.controls import Control, control_for
from toolkit.course.explorers.packing import pack
from toolkit.course.explorers.scenes import Scene, picture_of, scene_of

MOST_FRAMES = 400


@dataclass(frozen=True)
class Explorer:
    """A function that draws, and its controls. A position is a place among each one's values."""

    draw: Callable[..., Any]
    controls: list[Control]
    alt: str

    @property
    def flips(self) -> bool:
        """Whether it has only lists, and so shows Matplotlib's own pictures."""
        return all(control.kind == "list" for control in self.controls)

    def scene(self, position: Sequence[int]) -> Scene:
        """Draw the figure at a position."""
        chosen = list(zip(self.controls, position, strict=True))
        already_open = set(plt.get_fignums())
        try:
            drawn = self.draw(**{control.argument: control.values[at] for control, at in chosen})
            figure = getattr(drawn, "figure", None)
            if not isinstance(figure, Figure):
                if not set(plt.get_fignums()) - already_open:
                    raise ValueError("The function must draw a figure, and leave out plt.show().")
                figure = plt.gcf()
            return picture_of(figure) if self.flips else scene_of(figure)
        except Exception as error:
            settings = ", ".join(f"{each.argument}={each.labels[at]}" for each, at in chosen)
            error.add_note(f"The sliders were at {settings}.")
            raise
        finally:
            for number in set(plt.get_fignums()) - already_open:
                plt.close(number)

    def scenes(self) -> dict[tuple[int, ...], Scene]:
        """The scene at every combination of stops."""
        if (count := math.prod(len(control.stops) for control in self.controls)) > MOST_FRAMES:
            raise ValueError(
                f"These controls have {count:,} positions between them, and a page holds at most "
                f"{MOST_FRAMES}. Give them fewer values or stops."
            )
        return {at: self.scene(at) for at in product(*(each.stops for each in self.controls))}

    def packed(self, scenes: dict[tuple[int, ...], Scene]) -> str:
        """All that the script needs."""
        controls = [control.for_page() for control in self.controls]
        return pack({"alt": self.alt, "controls": controls, "scenes": list(scenes.values())})


def _for_page(explorer: Explorer) -> Any:
    from IPython.display import HTML

    scenes = explorer.scenes()
    still = scenes[tuple(control.start for control in explorer.controls)].get("picture")
    return HTML(pages.fragment(explorer.packed(scenes), explorer.alt, still))


def _with_kernel(explorer: Explorer) -> Any:
    from toolkit.course.explorers.widget import ExplorerWidget

    def answer(change: Any) -> None:
        try:
            widget.answer = pack({"at": change.new, "scene": explorer.scene(change.new)})
        except Exception as error:
            # A widget's traceback goes to a log that few people open.
            widget.answer = pack({"at": change.new, "error": f"{type(error).__name__}: {error}"})
            raise

    widget = ExplorerWidget(explorer=explorer.packed(explorer.scenes()))
    widget.observe(answer, "wanted")
    return widget


def _redrawn(explorer: Explorer) -> Any:
    """Lists alone need nothing drawn ahead, so in a notebook they may be of any length."""
    import ipywidgets as widgets

    sliders = [
        widgets.SelectionSlider(
            options=[(label, position) for position, label in enumerate(control.labels)],
            value=control.start,
            description=control.title,
            continuous_update=False,
            style={"description_width": "14em"},
            layout={"width": "40em", "max_width": "98%"},
        )
        for control in explorer.controls
    ]

    def picture() -> str:
        return pages.image(explorer.scene([s.value for s in sliders])["picture"], explorer.alt)

    def redraw(_change: Any) -> None:
        try:
            view.value = picture()
        except Exception as error:
            view.value = f'<pre role="alert">{escape(f"{type(error).__name__}: {error}")}</pre>'
            raise

    view = widgets.HTML(picture())
    for slider in sliders:
        slider.observe(redraw, "value")
    return widgets.VBox([*sliders, view]).add_class("uncounted-explorer")


def explore(draw: Callable[..., Any], /, *, alt: str = "", **controls: Any) -> Any:
    """Put a control on each argument of a function that draws a figure.

    With plain lists, each position shows Matplotlib's own picture. With a :class:`Range`, a
    :class:`Choice` or a :class:`Play`, the figure is traced, and the browser draws it: it then
    moves as a slider is dragged, gives values on hover, and fits a phone. Lines, bands, bars, dots,
    text and maps can be traced. A figure with anything else is shown as a picture.

    While the book is built or tested, every stop is drawn ahead, so the controls work on a page
    with no kernel and an error at any stop fails the build.

    Parameters
    ----------
    draw
        Draws one Matplotlib figure. A control starts at its argument's default. For a range, draw
        the same marks with the same number of points at every value, and use one seed throughout.
    alt
        What the figure shows, for readers who cannot see it. Default: ``draw``'s docstring.
    **controls
        For each argument: one of those three, a list, or a dict from labels to values.

    Returns
    -------
    object
        What the notebook shows, so make this the last line of its cell.

    Examples
    --------
    >>> def draw(power=2.0):
    ...     plt.plot(np.linspace(0, 1) ** power)
    >>> explore(draw, power=Range(0.5, 4.0), alt="A power curve")  # doctest: +SKIP
    """
    if not controls:
        raise ValueError("Give explore at least one slider, as in explore(draw, size=[1, 2, 3]).")
    defaults = {name: p.default for name, p in inspect.signature(draw).parameters.items()}
    explorer = Explorer(
        draw,
        [control_for(name, given, defaults.get(name)) for name, given in controls.items()],
        alt or inspect.getdoc(draw) or "A figure that changes with the controls above",
    )
    if building_pages():
        return _for_page(explorer)
    return _redrawn(explorer) if explorer.flips else _with_kernel(explorer)
