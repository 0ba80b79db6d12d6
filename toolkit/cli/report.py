"""A fit for people who will not open Python: one web page."""

import base64
import io
import re
from collections.abc import Callable, Mapping
from functools import partial
from html import escape
from pathlib import Path
from string import Template

import matplotlib.pyplot as plt
import pandas as pd
from matplotlib.backends.backend_agg import FigureCanvasAgg

from toolkit._version import __version__
from toolkit.cli.leaning import leaning
from toolkit.core.drawing.style import STYLE
from toolkit.core.errors import DataError, DataWarning, warn
from toolkit.core.inference.fit import (
    Fit,
    answer,
    chosen_names,
    numbers_in_use,
    priors_in_use,
    verdict_on,
)
from toolkit.core.inference.model import Exhibit
from toolkit.core.inference.priors import chosen_by_user
from toolkit.core.inference.traces import plot_trace
from toolkit.core.intervals import format_number

# The page is for reading, and the files beside it have everything.
_MOST_ROWS = 60
_MOST_ENTRIES = 12  # of a list among the settings
_SLOWEST_SHOWN = 5
_DOTS_PER_INCH = 130


def report_html(
    fit: Fit, source: str, shapes: Path | None, exhibits: Mapping[str, Exhibit]
) -> bytes:
    """One HTML file that needs nothing else, made by filling the gaps in ``report.html``.

    ``source`` is the name of the data's file, and ``shapes`` is any map. ``exhibits`` go by the
    names of their files.
    """
    plt.switch_backend("agg")  # which needs no screen
    slowest = fit.diagnostics.sort_values("ess_bulk").head(_SLOWEST_SHOWN)
    page = Template(Path(__file__).with_name("report.html").read_text(encoding="utf-8"))
    text = page.substitute(
        title=escape(fit.model.title),
        source=escape(f"{source}: {len(fit.data):,} rows"),
        concerns=_concerns(fit),
        answer="".join(f"<p>{escape(sentence)}</p>" for sentence in answer(fit)),
        status="good" if fit.converged else "bad",
        verdict=escape(verdict_on(fit, fit.model.in_words)),
        notes="".join(f'<p class="note">{escape(note)}</p>' for note in fit.notes),
        exhibits="".join(_exhibit(file, exhibit) for file, exhibit in exhibits.items()),
        results=_results(fit),
        figures=_map(fit, shapes) + _figures(fit),
        leaning=_leaning(fit),
        priors=_priors(fit),
        diagnostics=_diagnostics(fit, slowest),
        trace=_trace(fit, slowest.index[0]),
        settings=_settings(fit),
        version=__version__,
    )
    return text.encode(errors="replace")


def tables_named_in(report: Path) -> list[Path]:
    """The files of tables that were written beside an earlier report, as `_exhibit` marks them."""
    if not report.is_file():
        return []
    page = report.read_text(encoding="utf-8", errors="replace")
    named = re.findall(r'<p class="quiet" data-table="(\w+\.csv)">', page)
    return [report.with_name(name) for name in named]


# Each of these gives one part of the page, as HTML.


def _concerns(fit: Fit) -> str:
    if not fit.concerns:
        return '<p class="quiet">No concern was seen, which does not prove the model right.</p>'
    return "".join(
        f'<p class="concern"><b>Concern.</b> {escape(text)}</p>' for text in fit.concerns
    )


def _exhibit(file: str, exhibit: Exhibit) -> str:
    # What comes before a colon is for the file, which has no explanation above it.
    table = exhibit.table.rename(columns=lambda heading: heading.split(": ")[-1])
    return (
        f"<h2>{escape(exhibit.title)}</h2>\n<p>{escape(exhibit.explanation)}</p>"
        + _table(table, digits=3, index=False)
        + f'<p class="quiet" data-table="{file}">In {file}.</p>\n'
    )


def _results(fit: Fit) -> str:
    table = fit.summary(chosen_names(fit))[["mean", "sd", "lower", "upper"]]
    table.columns = ["Estimate", "Sd", "95% from", "to"]
    return _table(table.rename(index=fit.model.in_words))


def _map(fit: Fit, shapes: Path | None) -> str:
    if shapes is None or fit.model.report.map_figure is None:
        return ""
    caption, plot = fit.model.report.map_figure
    try:
        return _figure(caption, plot, fit, shapes)
    except DataError as error:  # not worth losing a finished fit for
        warn(f"The report has no map. {error}", DataWarning)
        return f"<p>The map could not be drawn. {escape(str(error))}</p>"


def _figures(fit: Fit) -> str:
    return "".join(_figure(caption, plot, fit) for caption, plot in fit.model.report.figures)


def _leaning(fit: Fit) -> str:
    if not fit.converged:
        return "<p>Not shown until the chains converge.</p>"
    table = leaning(fit)
    if table.empty:
        return "<p>There is no main answer to vary.</p>"
    return _table(table, digits=3)


def _priors(fit: Fit) -> str:
    yours = chosen_by_user(fit.priors)
    rows = {}
    for name, prior in (priors_in_use(fit) | numbers_in_use(fit)).items():
        whose = "Yours" if name in yours else ""
        rows[fit.model.in_words(name)] = [repr(prior), whose, name]
    return _table(pd.DataFrame(rows, index=["Prior", "", "To set it, --prior"]).T)


def _diagnostics(fit: Fit, slowest: pd.DataFrame) -> str:
    table = pd.DataFrame(
        {
            "R-hat": slowest["r_hat"].map("{:.3f}".format, na_action="ignore"),
            "Effective draws": slowest["ess_bulk"].map("{:,.0f}".format, na_action="ignore"),
        }
    )
    return _table(table.rename(index=fit.model.in_words))


def _trace(fit: Fit, name: str) -> str:
    words = fit.model.in_words(name)
    caption = f"The chains of the slowest quantity, {words}. They should overlap."
    return _figure(caption, plot_trace, fit, name)


def _settings(fit: Fit) -> str:
    settings = {"seed": fit.seed, **fit.options}
    in_words = {name: _in_short(value) for name, value in settings.items()}
    return _table(pd.Series(in_words).to_frame(), header=False)


def _in_short(value: object) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{name}: {_in_short(part)}" for name, part in value.items())
    if isinstance(value, list) and len(value) > _MOST_ENTRIES:
        return f"{len(value):,} entries"
    return str(value)


def _table(table: pd.DataFrame, digits: int = 4, index: bool = True, header: bool = True) -> str:
    shown = table.head(_MOST_ROWS).rename_axis(index=None, columns=None)
    write = partial(format_number, digits=digits)
    with pd.option_context("display.max_colwidth", None):
        html = shown.to_html(float_format=write, na_rep="", border=0, index=index, header=header)
    html = html.replace("<td>inf</td>", "<td>infinite</td>")
    html = f'<div class="wide">{html}</div>'
    if len(shown) < len(table):
        html += f"<p>The first {_MOST_ROWS} of {len(table):,} rows.</p>"
    return html


def _figure(caption: str, plot: Callable[..., object], *arguments: object) -> str:
    """The figure that ``plot(*arguments)`` draws, as an image inside the page."""
    picture = io.BytesIO()
    with plt.rc_context(STYLE):
        plot(*arguments)
        # Laid out once and drawn once. `plt.savefig` would draw it three times.
        figure = plt.gcf()
        figure.set_dpi(_DOTS_PER_INCH)
        layout = figure.get_layout_engine()
        if layout is not None:
            layout.execute(figure)
            figure.set_layout_engine("none")
        FigureCanvasAgg(figure).print_png(picture)
        plt.close("all")
    encoded = base64.b64encode(picture.getvalue()).decode()
    words = escape(caption)
    image = f'<img src="data:image/png;base64,{encoded}" alt="{words}">'
    return f"<figure>{image}<figcaption>{words}</figcaption></figure>"
