"""A model to play with: set the truth and the priors, and see what a fit makes of them.

The fit runs in a process of its own, so the notebook stays responsive. What runs there is the very
code that the student is shown.
"""

import math
import threading
import warnings
from collections.abc import Sequence
from concurrent.futures import Future
from dataclasses import dataclass, fields
from functools import cache
from html import escape
from types import ModuleType

import ipywidgets as widgets
import numpy as np
import xarray as xr
from joblib.externals.loky import ProcessPoolExecutor
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from toolkit.core.drawing.charts import density_curve
from toolkit.core.drawing.style import POSTERIOR, TRUTH
from toolkit.core.environment import building_pages
from toolkit.core.inference.diagnostics import cell_labels, verdict
from toolkit.core.inference.distributions import Distribution
from toolkit.core.inference.fit import Fit, priors_in_use
from toolkit.core.inference.model import Model
from toolkit.core.inference.priors import parse_prior
from toolkit.course.explorers.controls import Range, control_for
from toolkit.course.explorers.dials import DIALS, Dials
from toolkit.course.explorers.packing import pack
from toolkit.course.explorers.scenes import scene_of
from toolkit.course.explorers.widget import ExplorerWidget

_LOOK = {"style": {"description_width": "11em"}, "layout": {"width": "26em", "max_width": "98%"}}
_PRIORS_HINT = "Type one such as Normal(0, 1) or Beta(6, 4), and press Enter. Blank is the default."
_IDLE_SECONDS = 900  # after which the fitting process ends, and frees its memory
_COLUMNS = 2  # of panels in the figure


@dataclass(frozen=True)
class Outcome:
    """What comes back from a fit: the packed figure, the words below it, and the priors used."""

    explorer: str
    html: str
    priors: dict[str, str]


def _three_figures(value: float) -> str:
    rounded = float(f"{value:.3g}")
    return f"{rounded:,.12g}"  # 12,300, and not 1.23e+04


def _against_truth(ax: Axes, fit: Fit, name: str, truth: xr.DataArray) -> str:
    """Draw a quantity's posterior and its true value, and compare the two in a sentence.

    Of a quantity with several values, only the first is shown.
    """
    first = {dim: index[0] for dim, index in truth.indexes.items()}
    draws = fit.posterior[name].sel(first)
    true = float(truth.sel(first))
    words = fit.model.in_words(cell_labels(truth)[0])
    title = words[0].upper() + words[1:]
    x, height = density_curve(draws)
    ax.fill_between(x, height, color=POSTERIOR, alpha=0.5, linewidth=0, label="Posterior")
    ax.axvline(true, color=TRUTH, linestyle="--", label="Truth")
    ax.set(title=title, yticks=[], ylim=(0, None))
    ax.legend()
    low, high = np.quantile(draws, [0.025, 0.975])
    result = "holds" if low <= true <= high else "misses"
    return (
        f"{title}: the 95% interval, {_three_figures(low)} to {_three_figures(high)}, "
        f"{result} the true {_three_figures(true)}."
    )


def _as_html(fit: Fit, comparisons: list[str]) -> str:
    html = "" if fit.concerns else "<p>No concerns.</p>"
    for concern in fit.concerns:
        html += f"<p><b>Concern:</b> {escape(concern)}</p>"
    sentences = [*comparisons, verdict(fit.diagnostics, bool(fit.concerns))]
    items = "".join(f"<li>{escape(sentence)}</li>" for sentence in sentences)
    return f"{html}<ul>{items}</ul>"


def run(code: str, shown: Sequence[str]) -> Outcome:
    """Run a sandbox's code, and describe its fit."""
    made = ModuleType("sandbox")
    with warnings.catch_warnings(action="ignore"):  # the outcome says all that they would
        exec(code, vars(made))
    fit: Fit = made.fit
    # A form may lack a quantity, or hold it fixed.
    present = [name for name in shown if name in fit.posterior]
    varying = [name for name in present if np.ptp(fit.posterior[name].to_numpy()) > 0]
    rows = math.ceil(len(varying) / _COLUMNS)
    figure = Figure(figsize=(8, 2.2 * rows))
    comparisons = []
    for number, name in enumerate(varying, start=1):
        ax = figure.add_subplot(rows, _COLUMNS, number)
        comparisons.append(_against_truth(ax, fit, name, made.sim.truth[name]))
    return Outcome(
        explorer=pack({"alt": " ".join(comparisons), "controls": [], "scenes": [scene_of(figure)]}),
        html=_as_html(fit, comparisons),
        priors={name: repr(getattr(fit.priors, name)) for name in priors_in_use(fit)},
    )


@cache
def _worker() -> ProcessPoolExecutor:
    """The one process that fits for every sandbox. It shows no progress bars."""
    return ProcessPoolExecutor(1, timeout=_IDLE_SECONDS, env={"UNCOUNTED_STATIC": "1"})


def _slider(name: str, span: Range, start: float) -> widgets.SelectionSlider:
    control = control_for(name, span, start)
    return widgets.SelectionSlider(
        options=list(zip(control.labels, control.values, strict=True)),
        index=control.start,
        description=control.title,
        continuous_update=False,
        **_LOOK,
    )


def _group(title: str, controls: list[widgets.Widget]) -> widgets.VBox:
    rows = widgets.Box(controls, layout={"flex_flow": "row wrap"})
    return widgets.VBox([widgets.HTML(f"<b>{title}</b>"), rows])


def _call(function: str, arguments: list[str]) -> str:
    """The code of a call, with a line for each argument."""
    lines = "".join(f"    {argument},\n" for argument in arguments)
    return f"{function}(\n{lines})"


class Sandbox(widgets.VBox):
    """Controls for a simulation and its fit. ``code`` repeats what they are set to."""

    def __init__(self, model: Model, dials: Dials) -> None:
        self._model = model
        self._shown = dials.shown
        self._lock = threading.RLock()  # a fit reports its end from another thread
        self._running = False

        amount = {name: _slider(name, *knob) for name, knob in dials.amount.items()}
        truth = {name: _slider(name, *knob) for name, knob in dials.truth.items()}
        self._sliders = amount | truth
        self._seed = widgets.BoundedIntText(1, min=0, max=10**6, description="Seed", **_LOOK)
        self._form = widgets.ToggleButtons(
            options={"General form": "general", "Paper's form": "paper"}
        )
        self._found = widgets.FloatRangeSlider(
            value=model.example.get("found", (0.1, 0.9)),
            min=0.01,
            max=0.99,
            step=0.01,
            readout_format=".0%",
            description="Share believed found",
            continuous_update=False,
            **_LOOK,
        )
        self._priors = {
            field.name: widgets.Text(description=field.name, continuous_update=False, **_LOOK)
            for field in fields(model.priors)
        }
        for_truth = list(truth.values())
        for_data = [*amount.values(), self._seed]
        for_priors = list(self._priors.values())
        for_fit = [self._form]
        if "found" in model.example:
            for_fit.append(self._found)
        for control in for_truth + for_data + for_fit + for_priors:
            control.observe(self._refit, "value")

        self._code = widgets.HTML()
        self._status = widgets.HTML()
        self._figure = widgets.Box(layout={"display": "block"})
        self._words = widgets.HTML()
        folded = [_group(_PRIORS_HINT, for_priors), self._code]
        super().__init__(
            [
                _group("The truth", for_truth),
                _group("The data", for_data),
                _group("The fit", for_fit),
                widgets.Accordion(folded, titles=("Priors", "The code that repeats this")),
                self._status,
                self._figure,
                self._words,
            ]
        )
        self._refit()

    @property
    def code(self) -> str:
        """Python that simulates and fits, as the controls now stand."""
        model = self._model.name
        seed = f"seed={self._seed.value}"
        truth = [f"{name}={slider.value!r}" for name, slider in self._sliders.items()]
        lines = [
            f"from toolkit import {model}\n",
            _call(f"sim = {model}.simulate", [*truth, seed]),
        ]
        options = self._options()
        priors = self._typed_priors()
        if priors:
            lines.insert(0, "import toolkit")
            lines.append(_call(f"priors = {model}.Priors", priors))
            options.append("priors=priors")
        lines.append(_call(f"fit = {model}.fit", ["sim.data", *options, seed]))
        lines.append("fit")
        return "\n".join(lines)

    def _options(self) -> list[str]:
        """The options of ``fit``, each as the code of an argument."""
        options = {name: repr(value) for name, value in self._model.example.items()}
        options["form"] = repr(self._form.value)
        if "neighbours" in options:
            options["neighbours"] = "sim.shapes"
        if self._form.value == "paper":
            options.pop("found", None)
        elif "found" in options:
            options["found"] = repr(self._found.value)
        return [f"{name}={code}" for name, code in options.items()]

    def _typed_priors(self) -> list[str]:
        """The priors that were typed, each as the code of an argument. A bad one raises."""
        arguments = []
        for name, box in self._priors.items():
            if box.value.strip():
                prior = parse_prior(name, box.value)
                home = "toolkit." if isinstance(prior, Distribution) else ""
                arguments.append(f"{name}={home}{prior!r}")
        return arguments

    def _say(self, text: str) -> None:
        self._status.value = f'<p role="status"><i>{escape(text)}</i></p>'

    def _say_error(self, text: str) -> None:
        self._say(text)
        # An old answer must not stand beside new settings.
        self._figure.layout.display = "none"
        self._words.layout.display = "none"

    def _show(self, outcome: Outcome) -> None:
        if self._figure.children:
            self._figure.children[0].explorer = outcome.explorer
        else:
            self._figure.children = [ExplorerWidget(explorer=outcome.explorer)]
        self._words.value = outcome.html
        self._figure.layout.display = "block"
        self._words.layout.display = "block"
        for name, box in self._priors.items():
            box.placeholder = outcome.priors.get(name, "")
        self._status.value = ""

    def _refit(self, _change: object = None) -> None:
        self._found.disabled = self._form.value == "paper"
        with self._lock:
            try:
                code = self.code
            except ValueError as error:
                self._say_error(str(error))
                return
            self._code.value = f'<pre style="user-select:all;line-height:1.3">{escape(code)}</pre>'
            self._say("Fitting. Any results below are for the settings before.")
            if not self._running:  # otherwise it starts when that fit ends
                self._running = True
                fitting = _worker().submit(run, code, self._shown)
                fitting.add_done_callback(lambda future: self._finish(code, future))

    def _finish(self, code: str, future: Future[Outcome]) -> None:
        """Show the fit of this code, unless the controls have moved since it began."""
        with self._lock:
            self._running = False
            error = future.exception()
            if error and not isinstance(error, ValueError | TypeError):
                _worker.cache_clear()  # the process may have died
            try:
                have_moved = self.code != code
            except ValueError:
                return  # a prior is mistyped, which has been said
            if have_moved:
                self._refit()
            elif error:
                self._say_error(f"{type(error).__name__}: {error}")
            else:
                self._show(future.result())


def open_sandbox(model: Model) -> object:
    """A sandbox, or on a page with no kernel a line that says where to find it."""
    if building_pages():
        from IPython.display import HTML

        return HTML(
            "<p><i>The sandbox needs Python behind it. Open this page in JupyterLab.</i></p>"
        )
    if model.name not in DIALS:
        raise ValueError(f"{model.name} has no sandbox. Give it dials in explorers/dials.py.")
    return Sandbox(model, DIALS[model.name])
