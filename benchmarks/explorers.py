"""How closely the book's sliders interpolate, and how quickly they redraw, in Chromium.

python -m benchmarks.explorers [CHAPTER ...] [--pictures FOLDER]

Each range is set midway between each pair of its stops. What the page then shows is compared with
what Python draws there, so for a refit the difference includes Monte Carlo error.
"""

import argparse
import contextlib
import io
import json
import os
import shutil
import warnings
from collections.abc import Iterator, Mapping
from itertools import pairwise
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from playwright.sync_api import Page, sync_playwright

from toolkit.course.explorers import explorers, pages

BOOK = Path(__file__).parents[1] / "book"
_DRAG = """slider => {
  const times = [], start = slider.value;
  for (let i = 0; i <= 20; i++) {
    const began = performance.now();
    slider.value = i < 20 ? Math.round((i + 0.5) * slider.max / 20) : start;
    slider.dispatchEvent(new Event("input"));
    document.body.getBoundingClientRect();
    times.push(performance.now() - began);
  }
  return times.sort((a, b) => a - b)[18];
}"""


def explorers_in(path: Path) -> list[tuple[explorers.Explorer, str]]:
    """Run a page to its end, and return each explorer with its data."""
    found = []

    def keep(explorer: explorers.Explorer) -> None:
        found.append((explorer, explorer.packed(explorer.scenes())))

    explorers._for_page, names = keep, {"__name__": "__main__"}
    with contextlib.redirect_stdout(io.StringIO()), warnings.catch_warnings():
        for cell in json.loads(path.read_text(encoding="utf-8"))["cells"]:
            if cell["cell_type"] == "code":
                exec("".join(cell["source"]), names)
                matplotlib.pyplot.close("all")
    return found


def _midway(explorer: explorers.Explorer) -> Iterator[list[int]]:
    start = [control.start for control in explorer.controls]
    for i, control in enumerate(explorer.controls):
        for low, high in pairwise(control.stops):
            if high > low + 1:
                yield [*start[:i], (low + high) // 2, *start[i + 1 :]]


def errors(shown: Mapping[str, Any], exact: Mapping[str, Any]) -> Iterator[float]:
    """How far each mark is from its place, on average, as a share of its axis or colour bar."""
    for ours, true in zip(shown["panels"], exact["panels"], strict=True):
        for mark, right in zip(ours["marks"], true["marks"], strict=True):
            if "shades" in mark:
                yield np.abs(np.subtract(mark["shades"], right["shades"])).mean()
            for axis in "xy" if len(mark.get("x", ())) else "":
                places = [
                    ((np.array(m[axis]) - p[axis]["limits"][0]) / np.diff(p[axis]["limits"])).clip(
                        0, 1
                    )
                    for m, p in ((mark, ours), (right, true))
                ]
                yield (
                    np.abs(np.subtract(*places)).mean()
                    if len(mark[axis]) == len(right[axis])
                    else np.nan
                )


def measure(page: Page, explorer: explorers.Explorer, packed: str) -> str:
    """One line about one explorer."""
    page.set_content("<body style='font-family:sans-serif'>" + pages.fragment(packed, "", None))
    blend = f"([text, at]) => {{{pages.script()}\nreturn sceneAt(unpack(text), at).scene}}"
    found = [
        e
        for at in _midway(explorer)
        for e in errors(page.evaluate(blend, [packed, at]), explorer.scene(at))
    ]
    times = [slider.evaluate(_DRAG) for slider in page.get_by_role("slider").all()]
    kinds = "+".join(control.kind for control in explorer.controls) + " PICTURE" * (
        '"picture"' in packed
    )
    worst = f"{np.max(found):.1%}" if found else "-"
    size, slowest = f"{len(packed) / 1000:.0f} kB", f"{max(times, default=0):.0f} ms"
    return "\t".join([explorer.draw.__name__, kinds, size, slowest, worst])


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("chapters", nargs="*")
    parser.add_argument("--pictures", type=Path, help="save each explorer's page and picture here")
    given, os.environ["UNCOUNTED_STATIC"] = parser.parse_args(), "1"
    matplotlib.use("Agg")
    chosen = [BOOK / f"{name}.ipynb" for name in given.chapters] or sorted(BOOK.glob("*.ipynb"))
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        tab = browser.new_page(viewport={"width": 800, "height": 600})
        for path in chosen:
            for each, data in explorers_in(path):
                print(path.stem, measure(tab, each, data), sep="\t", flush=True)
                if given.pictures:
                    saved = given.pictures / f"{path.stem}-{each.draw.__name__}"
                    saved.with_suffix(".html").write_text(pages.fragment(data, "", None), "utf-8")
                    tab.locator(".uncounted-explorer").screenshot(path=saved.with_suffix(".png"))
