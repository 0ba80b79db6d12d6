"""A model to play with: set the truth and the priors, and see what a fit makes of them.

The fit runs in a process of its own, so the notebook stays responsive. What runs there is the very
code that the student is shown.
"""

import threading
import warnings
from collections.abc import Sequence
from concurrent.futures import Future
from dataclasses import dataclass, fields
from functools import cache
from html import escape
from typing import Any

import ipywidgets as widgets
import numpy as np
from joblib.externals.loky import ProcessPoolExecutor
from matplotlib.figure import Figure

from toolkit.core.drawing.charts import density_curve
from toolkit.core.drawing.style import POSTERIOR, TRUTH
from toolkit.core.environment import building_pages
from toolkit.core.inference.diagnostics import cell_labels, verdict
from toolkit.core.inference.distributions import Distribution
from toolkit.core.inference.fit import priors_in_use
from toolkit.core.inference.model import Model
from toolkit.core.inference.priors import parse_prior
from toolkit.course.explorers.controls import Range, control_for
from toolkit.course.explorers.dials import DIALS, Knobs
from toolkit.course.explorers.packing import pack
from toolkit.course.explorers.scenes import scene_of
from toolkit.course.explorers.widget import ExplorerWidget

_LOOK: dict[str, Any] = {
    "style": {"description_width": "11em"},
    "layout": {"width": "26em", "max_width": "98%"},
}
_IDLE_SECONDS = 900


@dataclass(frozen=True)
class Outcome:
    """What comes back from a fit."""

    explorer: str
    html: str
    priors: dict[str, str]


def _against_truth(fit: Any, truth: Any, shown: Sequence[str]) -> tuple[Figure, list[str]]:
    """A panel and a sentence for each quantity. Of one with several values, the first."""
    names = [n for n in shown if n in fit.posterior and np.ptp(fit.posterior[n].to_numpy()) > 0]
    figure, said, rows = Figure(figsize=(8, 2.2 * -(-len(names) // 2))), [], -(-len(names) // 2)
    for at, name in enumerate(names):
        first = {dim: index[0] for dim, index in truth[name].indexes.items()}
        draws, true = fit.posterior[name].sel(first), float(truth[name].sel(first))
        words = fit.model.in_words(cell_labels(truth[name])[0])
        words, (low, high) = words[0].upper() + words[1:], np.quantile(draws, [0.025, 0.975])
        ax, curve = figure.add_subplot(rows, 2, at + 1), density_curve(draws)
        ax.fill_between(*curve, color=POSTERIOR, alpha=0.5, linewidth=0, label="Posterior")
        ax.axvline(true, color=TRUTH, linestyle="--", label="Truth")
        ax.set(title=words, yticks=[], ylim=(0, None))
        ax.legend()
        low_text, high_text, true_text = (f"{float(f'{v:.3g}'):,.12g}" for v in (low, high, true))
        said.append(
            f"{words}: the 95% interval, {low_text} to {high_text}, "
            f"{'holds' if low <= true <= high else 'misses'} the true {true_text}."
        )
    return figure, said


def run(code: str, shown: Sequence[str]) -> Outcome:
    """Run a sandbox's code, and describe its fit."""
    made: dict[str, Any] = {}
    with warnings.catch_warnings(action="ignore"):  # the outcome says all that they would
        exec(code, made)
    fit = made["fit"]
    figure, said = _against_truth(fit, made["sim"].truth, shown)
    concerns = [f"<p><b>Concern:</b> {escape(text)}</p>" for text in fit.concerns]
    sentences = [*said, verdict(fit.diagnostics, bool(fit.concerns))]
    return Outcome(
        pack({"alt": " ".join(said), "controls": [], "scenes": [scene_of(figure)]}),
        "".join(concerns or ["<p>No concerns.</p>"])
        + f"<ul>{''.join(f'<li>{escape(text)}</li>' for text in sentences)}</ul>",
        {name: repr(getattr(fit.priors, name)) for name in priors_in_use(fit)},
    )


@cache
def _worker() -> Any:
    return ProcessPoolExecutor(1, timeout=_IDLE_SECONDS, env={"UNCOUNTED_STATIC": "1"})


def _slider(name: str, span: Range, start: float) -> Any:
    control = control_for(name, span, start)
    options = list(zip(control.labels, control.values, strict=True))
    return widgets.SelectionSlider(
        options=options,
        index=control.start,
        description=control.title,
        continuous_update=False,
        **_LOOK,
    )


def _group(title: str, controls: Sequence[Any]) -> Any:
    rows = widgets.Box(list(controls), layout={"flex_flow": "row wrap"})
    return widgets.VBox([widgets.HTML(f"<b>{title}</b>"), rows])


def _call(function: str, arguments: Sequence[str]) -> str:
    return f"{function}(\n" + "".join(f"    {each},\n" for each in arguments) + ")"


class Sandbox(widgets.VBox):
    """Controls for a simulation and its fit. ``code`` repeats what they are set to."""

    def __init__(self, model: Model, amount: Knobs, truth: Knobs, shown: Sequence[str]) -> None:
        self._model, self._shown = model, shown
        self._lock, self._running = threading.RLock(), False
        self._knobs = {name: _slider(name, *knob) for name, knob in {**amount, **truth}.items()}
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
        self._status, self._words, self._code = widgets.HTML(), widgets.HTML(), widgets.HTML()
        self._figure = widgets.Box(layout={"display": "block"})
        hint = "Type one such as Normal(0, 1) or Beta(6, 4), and press Enter. Blank is the default."
        folded = [_group(hint, list(self._priors.values())), self._code]
        super().__init__(
            [
                _group("The truth", [self._knobs[name] for name in truth]),
                _group("The data", [*(self._knobs[name] for name in amount), self._seed]),
                _group("The fit", [self._form, *[self._found] * ("found" in model.example)]),
                widgets.Accordion(folded, titles=("Priors", "The code that repeats this")),
                *(self._status, self._figure, self._words),
            ]
        )
        for each in (
            *self._knobs.values(),
            *self._priors.values(),
            self._seed,
            self._form,
            self._found,
        ):
            each.observe(self._refit, "value")
        self._refit()

    @property
    def code(self) -> str:
        """Python that simulates and fits, as the controls now stand."""
        name, seed = self._model.name, f"seed={self._seed.value}"
        truth = {knob: slider.value for knob, slider in self._knobs.items()}
        options = {**self._model.example, "form": self._form.value, "found": self._found.value}
        if "found" not in self._model.example or self._form.value == "paper":
            del options["found"]
        given = [
            f"{k}={'sim.shapes' if k == 'neighbours' else repr(v)}" for k, v in options.items()
        ]
        typed = {
            k: parse_prior(k, box.value) for k, box in self._priors.items() if box.value.strip()
        }
        priors = [f"{k}={'toolkit.' * isinstance(p, Distribution)}{p!r}" for k, p in typed.items()]
        return "\n".join(
            [
                *["import toolkit"] * bool(priors),
                f"from toolkit import {name}\n",
                "sim = "
                + _call(f"{name}.simulate", [*(f"{k}={v!r}" for k, v in truth.items()), seed]),
                *["priors = " + _call(f"{name}.Priors", priors)] * bool(priors),
                "fit = "
                + _call(
                    f"{name}.fit", ["sim.data", *given, *["priors=priors"] * bool(priors), seed]
                ),
                "fit",
            ]
        )

    def _say(self, text: str, *, stale: bool = False) -> None:
        self._status.value = f'<p role="status"><i>{escape(text)}</i></p>' * bool(text)
        if stale:  # an old answer must not stand beside new settings
            self._figure.layout.display = self._words.layout.display = "none"

    def _refit(self, _change: Any = None) -> None:
        self._found.disabled = self._form.value == "paper"
        with self._lock:
            try:
                code = self.code
            except ValueError as error:
                return self._say(str(error), stale=True)
            self._code.value = f'<pre style="user-select:all;line-height:1.3">{escape(code)}</pre>'
            self._say("Fitting. Any results below are for the settings before.")
            if not self._running:  # otherwise it starts when that fit ends
                self._running = True
                fitting = _worker().submit(run, code, self._shown)
                fitting.add_done_callback(lambda future: self._finish(code, future))

    def _finish(self, code: str, future: Future[Outcome]) -> None:
        with self._lock:
            self._running = False
            if (error := future.exception()) and not isinstance(error, ValueError | TypeError):
                _worker.cache_clear()  # the process may have died
            try:
                if self.code != code:
                    return self._refit()
            except ValueError:
                return None  # a prior is mistyped, which has been said
            if error:
                return self._say(f"{type(error).__name__}: {error}", stale=True)
            outcome = future.result()
            if not self._figure.children:
                self._figure.children = [ExplorerWidget(explorer=outcome.explorer)]
            self._figure.children[0].explorer, self._words.value = outcome.explorer, outcome.html
            self._figure.layout.display = self._words.layout.display = "block"
            for name, box in self._priors.items():
                box.placeholder = outcome.priors.get(name, "")
            return self._say("")


def open_sandbox(model: Model) -> Any:
    """A sandbox, or on a page with no kernel a line that says where to find it."""
    if building_pages():
        from IPython.display import HTML

        return HTML(
            "<p><i>The sandbox needs Python behind it. Open this page in JupyterLab.</i></p>"
        )
    if model.name not in DIALS:
        raise ValueError(f"{model.name} has no sandbox. Give it dials in explorers/dials.py.")
    return Sandbox(model, *DIALS[model.name])
