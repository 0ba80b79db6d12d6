"""Controls over a figure, in a notebook or on a page with no kernel."""

import inspect
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from html import escape
from itertools import product

import matplotlib.pyplot as plt
from matplotlib.figure import Figure

from toolkit.core.environment import building_pages
from toolkit.course.explorers import pages
from toolkit.course.explorers.controls import Choice, Control, Play, Range, control_for
from toolkit.course.explorers.packing import pack
from toolkit.course.explorers.scenes import Scene, picture_of, scene_of

MOST_FRAMES = 400  # more would make a page slow to build and to load


def _figure_of(drawn: object, already_open: set[int]) -> Figure:
    """The figure of whatever a function returned, or else the one that it opened in pyplot."""
    figure = getattr(drawn, "figure", None)
    if isinstance(figure, Figure):
        return figure
    if already_open.issuperset(plt.get_fignums()):
        raise ValueError("The function must draw a figure, and leave out plt.show().")
    return plt.gcf()


@dataclass(frozen=True)
class Explorer:
    """A function that draws, and its controls. A position is a place among each one's values."""

    draw: Callable[..., object]
    controls: list[Control]
    alt: str

    @property
    def flips(self) -> bool:
        """Whether it has only lists, and so shows Matplotlib's own pictures."""
        return all(control.kind == "list" for control in self.controls)

    def scene(self, position: Sequence[int]) -> Scene:
        """Draw the figure at a position."""
        arguments = {}
        settings = []
        for control, at in zip(self.controls, position, strict=True):
            arguments[control.argument] = control.values[at]
            settings.append(f"{control.argument}={control.labels[at]}")
        already_open = set(plt.get_fignums())
        try:
            figure = _figure_of(self.draw(**arguments), already_open)
            return picture_of(figure) if self.flips else scene_of(figure)
        except Exception as error:
            error.add_note(f"The sliders were at {', '.join(settings)}.")
            raise
        finally:
            for number in set(plt.get_fignums()) - already_open:
                plt.close(number)

    def scenes(self) -> dict[tuple[int, ...], Scene]:
        """The scene at every combination of stops."""
        stops = [control.stops for control in self.controls]
        count = math.prod(map(len, stops))
        if count > MOST_FRAMES:
            raise ValueError(
                f"These controls have {count:,} positions between them, and a page holds at most "
                f"{MOST_FRAMES}. Give them fewer values or stops."
            )
        return {position: self.scene(position) for position in product(*stops)}

    def packed(self, scenes: dict[tuple[int, ...], Scene]) -> str:
        """All that the script needs."""
        controls = [control.for_page() for control in self.controls]
        return pack({"alt": self.alt, "controls": controls, "scenes": list(scenes.values())})


def _for_page(explorer: Explorer) -> object:
    """HTML that holds every scene, and so needs no kernel."""
    from IPython.display import HTML

    scenes = explorer.scenes()
    start = tuple(control.start for control in explorer.controls)
    still = scenes[start].get("picture")
    return HTML(pages.fragment(explorer.packed(scenes), explorer.alt, still))


def _with_kernel(explorer: Explorer) -> object:
    """A widget that holds the scenes at the stops, and asks the kernel for those between."""
    from toolkit.course.explorers.widget import ExplorerWidget

    def answer(_change: object) -> None:
        position = widget.wanted
        try:
            widget.answer = pack({"at": position, "scene": explorer.scene(position)})
        except Exception as error:
            # A widget's traceback goes to a log that few people open.
            widget.answer = pack({"at": position, "error": f"{type(error).__name__}: {error}"})
            raise

    widget = ExplorerWidget(explorer=explorer.packed(explorer.scenes()))
    widget.observe(answer, "wanted")
    return widget


def _redrawn(explorer: Explorer) -> object:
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
        scene = explorer.scene([slider.value for slider in sliders])
        return pages.image(scene["picture"], explorer.alt)

    def redraw(_change: object) -> None:
        try:
            view.value = picture()
        except Exception as error:
            message = escape(f"{type(error).__name__}: {error}")
            view.value = f'<pre role="alert">{message}</pre>'
            raise

    view = widgets.HTML(picture())
    for slider in sliders:
        slider.observe(redraw, "value")
    return widgets.VBox([*sliders, view]).add_class("uncounted-explorer")


def explore(
    draw: Callable[..., object],
    /,
    *,
    alt: str = "",
    **controls: Range | Choice | Play | Iterable[object],
) -> object:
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
    parameters = inspect.signature(draw).parameters
    defaults = {name: parameter.default for name, parameter in parameters.items()}
    explorer = Explorer(
        draw,
        [control_for(name, given, defaults.get(name)) for name, given in controls.items()],
        alt or inspect.getdoc(draw) or "A figure that changes with the controls above",
    )
    if building_pages():
        return _for_page(explorer)
    if explorer.flips:
        return _redrawn(explorer)
    return _with_kernel(explorer)
