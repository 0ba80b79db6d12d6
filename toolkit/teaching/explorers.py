"""Sliders over a figure: widgets where there is a kernel, and frames drawn ahead where not."""

import base64
import inspect
import io
import json
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from html import escape
from itertools import product
from pathlib import Path
from string import Template
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure

from toolkit.environment import building_pages

MOST_FRAMES = 400
_PAGE = Path(__file__).with_name("explorer.html")


@dataclass(frozen=True)
class Slider:
    """One control: the argument that it sets, its values, their labels, and where it starts."""

    argument: str
    values: list[Any]
    labels: list[str]
    start: int

    @property
    def title(self) -> str:
        words = self.argument.replace("_", " ")
        return words[0].upper() + words[1:]


def _slider(argument: str, control: Any, default: Any) -> Slider:
    if isinstance(control, str) or not isinstance(control, Iterable):
        raise TypeError(f"{argument} must be a list of values for its slider, not {control!r}.")
    if isinstance(control, Mapping):
        values, labels = list(control.values()), [str(label) for label in control]
    else:
        values = [value.item() if isinstance(value, np.generic) else value for value in control]
        labels = [f"{value:.6g}" if isinstance(value, float) else str(value) for value in values]
    if len(values) < 2:
        raise ValueError(f"The slider for {argument} needs at least two values.")
    matches = [position for position, value in enumerate(values) if _same(value, default)]
    return Slider(argument, values, labels, matches[0] if matches else (len(values) - 1) // 2)


def _same(value: Any, default: Any) -> bool:
    if isinstance(value, float) and isinstance(default, float):
        return math.isclose(value, default)
    return value is default or (value == default) is True


def _frame(draw: Callable[..., Any], sliders: Sequence[Slider], positions: Sequence[int]) -> str:
    """Draw the figure for these slider positions, and return it as a data URL."""
    chosen = list(zip(sliders, positions, strict=True))
    already_open = set(plt.get_fignums())
    try:
        drawn = draw(**{slider.argument: slider.values[at] for slider, at in chosen})
        figure = getattr(drawn, "figure", None)
        if not isinstance(figure, Figure):
            if not set(plt.get_fignums()) - already_open:
                raise ValueError("The function must draw a figure, and leave out plt.show().")
            figure = plt.gcf()
        picture = io.BytesIO()
        figure.savefig(picture, format="webp", dpi=110, pil_kwargs={"quality": 88, "method": 2})
    except Exception as error:
        settings = ", ".join(f"{slider.argument}={slider.labels[at]}" for slider, at in chosen)
        error.add_note(f"The sliders were at {settings}.")
        raise
    finally:
        for number in set(plt.get_fignums()) - already_open:
            plt.close(number)
    return "data:image/webp;base64," + base64.b64encode(picture.getvalue()).decode()


def _image(url: str, alt: str) -> str:
    return f'<img src="{url}" alt="{escape(alt)}" style="max-width:100%;height:auto">'


def _static(draw: Callable[..., Any], sliders: Sequence[Slider], alt: str) -> Any:
    from IPython.display import HTML

    grid = list(product(*(range(len(slider.values)) for slider in sliders)))
    if len(grid) > MOST_FRAMES:
        raise ValueError(
            f"These sliders have {len(grid):,} positions between them, and a page holds at most "
            f"{MOST_FRAMES}. Give them fewer values."
        )
    frames = [_frame(draw, sliders, positions) for positions in grid]
    rows = "".join(
        f"<label><span>{escape(s.title)}</span>"
        f'<input type="range" min="0" max="{len(s.values) - 1}" value="{s.start}">'
        f"<output>{escape(s.labels[s.start])}</output></label>"
        for s in sliders
    )
    data = json.dumps({"frames": frames, "labels": [slider.labels for slider in sliders]})
    first = frames[grid.index(tuple(slider.start for slider in sliders))]
    page = Template(_PAGE.read_text(encoding="utf-8"))
    return HTML(
        page.substitute(rows=rows, image=_image(first, alt), data=data.replace("<", r"\u003c"))
    )


def _live(draw: Callable[..., Any], sliders: Sequence[Slider], alt: str) -> Any:
    import ipywidgets as widgets

    controls = [
        widgets.SelectionSlider(
            options=[(label, position) for position, label in enumerate(slider.labels)],
            value=slider.start,
            description=slider.title,
            continuous_update=False,
            style={"description_width": "14em"},
            layout={"width": "40em", "max_width": "98%"},
        )
        for slider in sliders
    ]

    def picture() -> str:
        return _image(_frame(draw, sliders, [control.value for control in controls]), alt)

    def redraw(_change: Any) -> None:
        try:
            view.value = picture()
        except Exception as error:
            # A widget's traceback goes to a log that few people open.
            view.value = f'<pre role="alert">{escape(f"{type(error).__name__}: {error}")}</pre>'
            raise

    view = widgets.HTML(picture())
    for control in controls:
        control.observe(redraw, "value")
    return widgets.VBox([*controls, view]).add_class("uncounted-explorer")


def explore(draw: Callable[..., Any], /, *, alt: str = "", **controls: Any) -> Any:
    """Put a slider on each argument of a function that draws a figure.

    In a notebook the figure is drawn again at each move. While the book is built or tested,
    every position is drawn ahead, so the sliders work on a page with no kernel and an error at
    any position stops the build.

    Parameters
    ----------
    draw
        Draws one Matplotlib figure. A slider starts at its argument's default, or else midway.
    alt
        What the figure shows, for readers who cannot see it. Default: ``draw``'s docstring.
    **controls
        Each argument's values: a list, or a dict from labels to values.

    Returns
    -------
    object
        What the notebook shows, so make this the last line of its cell.

    Examples
    --------
    >>> def draw(power=2):
    ...     plt.plot(np.linspace(0, 1) ** power)
    >>> explore(draw, power=[1, 2, 3], alt="A power curve")  # doctest: +SKIP
    """
    if not controls:
        raise ValueError("Give explore at least one slider, as in explore(draw, size=[1, 2, 3]).")
    defaults = {name: p.default for name, p in inspect.signature(draw).parameters.items()}
    sliders = [_slider(name, control, defaults.get(name)) for name, control in controls.items()]
    alt = alt or inspect.getdoc(draw) or "A figure that changes with the sliders above"
    return (_static if building_pages() else _live)(draw, sliders, alt)
