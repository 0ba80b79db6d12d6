"""A fit for people who will not open Python: one web page."""

import base64
import io
import re
from collections.abc import Callable, Mapping
from functools import partial
from html import escape
from pathlib import Path
from string import Template
from typing import Any

import matplotlib.pyplot as plt
import pandas as pd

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

_MOST_ROWS = 60


def _table(table: pd.DataFrame, digits: int = 4, **options: Any) -> str:
    shown = table.head(_MOST_ROWS).rename_axis(index=None, columns=None)
    write = partial(format_number, digits=digits)
    with pd.option_context("display.max_colwidth", None):
        html = shown.to_html(float_format=write, na_rep="", border=0, **options)
    html = html.replace("<td>inf</td>", "<td>infinite</td>")
    rest = (
        f"<p>The first {_MOST_ROWS} of {len(table):,} rows.</p>" if len(shown) < len(table) else ""
    )
    return f'<div class="wide">{html}</div>{rest}'


def _figure(caption: str, plot: Callable[..., Any], *arguments: Any) -> str:
    picture = io.BytesIO()
    with plt.rc_context(STYLE):
        plot(*arguments)
        # Laid out once and drawn once. `plt.savefig` would draw it three times.
        figure = plt.gcf()
        figure.set_dpi(130)
        if layout := figure.get_layout_engine():
            layout.execute(figure)
            figure.set_layout_engine("none")
        figure.canvas.print_png(picture)  # type: ignore[attr-defined]
        plt.close("all")
    data, words = base64.b64encode(picture.getvalue()).decode(), escape(caption)
    image = f'<img src="data:image/png;base64,{data}" alt="{words}">'
    return f"<figure>{image}<figcaption>{words}</figcaption></figure>"


def _map(fit: Fit, shapes: Path | None) -> str:
    if shapes is None or fit.model.report.map_figure is None:
        return ""
    try:
        return _figure(*fit.model.report.map_figure, fit, shapes)
    except DataError as error:  # not worth losing a finished fit for
        warn(f"The report has no map. {error}", DataWarning)
        return f"<p>The map could not be drawn. {escape(str(error))}</p>"


def _leaning(fit: Fit) -> str:
    if not fit.converged:
        return "<p>Not shown until the chains converge.</p>"
    table = leaning(fit)
    return _table(table, digits=3) if len(table) else "<p>There is no main answer to vary.</p>"


def _exhibit(file: str, exhibit: Exhibit) -> str:
    table = exhibit.table.rename(columns=lambda heading: heading.rpartition(": ")[2])
    return (
        f"<h2>{escape(exhibit.title)}</h2>\n<p>{escape(exhibit.explanation)}</p>"
        + _table(table, digits=3, index=False)
        + f'<p class="quiet" data-table="{file}">In {file}.</p>\n'
    )


def tables_named_in(report: Path) -> list[Path]:
    """The files of tables that were written beside an earlier report."""
    page = report.read_bytes().decode(errors="replace") if report.is_file() else ""
    named = re.findall(r'<p class="quiet" data-table="(\w+\.csv)">', page)
    return [report.with_name(name) for name in named]


def _short(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{name}: {_short(part)}" for name, part in value.items())
    return f"{len(value):,} entries" if isinstance(value, list) and len(value) > 12 else str(value)


def report_html(
    fit: Fit, source: str, shapes: Path | None, exhibits: Mapping[str, Exhibit]
) -> bytes:
    """One HTML file that needs nothing else. ``exhibits`` go by the names of their files."""
    plt.switch_backend("agg")
    summary = fit.summary(chosen_names(fit))
    results = summary[["mean", "sd", "lower", "upper"]].set_axis(
        ["Estimate", "Sd", "95% from", "to"], axis=1
    )
    slowest = fit.diagnostics.sort_values("ess_bulk").head(5)
    in_words = fit.model.in_words
    trace = (
        f"The chains of the slowest quantity, {in_words(slowest.index[0])}. They should overlap."
    )
    yours = chosen_by_user(fit.priors)
    priors = {
        in_words(name): [repr(prior), "Yours" if name in yours else "", name]
        for name, prior in (priors_in_use(fit) | numbers_in_use(fit)).items()
    }
    settings = {"seed": fit.seed, **fit.options}
    words = {
        "title": fit.model.title,
        "source": f"{source}: {len(fit.data):,} rows",
        "verdict": verdict_on(fit, in_words),
        "version": __version__,
        "status": "good" if fit.converged else "bad",
    }
    markup = {
        "answer": "".join(f"<p>{escape(sentence)}</p>" for sentence in answer(fit)),
        "concerns": "".join(
            f'<p class="concern"><b>Concern.</b> {escape(text)}</p>' for text in fit.concerns
        )
        or '<p class="quiet">No concern was seen, which does not prove the model right.</p>',
        "notes": "".join(f'<p class="note">{escape(note)}</p>' for note in fit.notes),
        "exhibits": "".join(_exhibit(*each) for each in exhibits.items()),
        "results": _table(results.rename(index=in_words)),
        "figures": _map(fit, shapes) + "".join(_figure(*f, fit) for f in fit.model.report.figures),
        "leaning": _leaning(fit),
        "priors": _table(pd.DataFrame(priors, index=["Prior", "", "To set it, --prior"]).T),
        "diagnostics": _table(
            slowest[["r_hat", "ess_bulk"]]
            .rename(index=in_words)
            .set_axis(["R-hat", "Effective draws"], axis=1),
            formatters=["{:.3f}".format, "{:,.0f}".format],
        ),
        "trace": _figure(trace, plot_trace, fit, slowest.index[0]),
        "settings": _table(pd.Series(settings, dtype=object).map(_short).to_frame(), header=False),
    }
    page = Template(Path(__file__).with_name("report.html").read_text(encoding="utf-8"))
    text = page.substitute({name: escape(value) for name, value in words.items()} | markup)
    return text.encode(errors="replace")
