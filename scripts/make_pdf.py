"""Print the built book as one PDF, with a bookmark for each page: make_pdf.py HTML_FOLDER FILE."""

import io
import shutil
import sys
from collections.abc import Sequence
from pathlib import Path

from playwright.sync_api import sync_playwright
from pypdf import PdfWriter

from toolkit.course.student_copy.contents import reading_order

# Answers and lessons are opened. Plotting code is left out, and so are links to this disk.
_PREPARE = """async () => {
  await window.MathJax?.startup?.promise;
  document.querySelectorAll("details.hide").forEach((each) => each.remove());
  document.querySelectorAll("details").forEach((each) => (each.open = true));
  document.querySelectorAll("a:not([href^='http'])").forEach((a) => a.removeAttribute("href"));
  await document.fonts.ready;
  await new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)));
  return document.querySelector("article h1").firstChild.textContent;
}"""


def print_pages(book: Path, pages: Sequence[str], target: Path) -> None:
    """Print these pages of a built book, in order."""
    whole, chromium = PdfWriter(), shutil.which("chromium") or shutil.which("chromium-browser")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium)
        tab = browser.new_page(viewport={"width": 680, "height": 960})
        tab.emulate_media(media="print", color_scheme="light")
        for page in pages:
            tab.goto((book / f"{page}.html").resolve().as_uri())
            title = tab.evaluate(_PREPARE)
            margin = dict.fromkeys(("top", "bottom", "left", "right"), "15mm")
            printed = tab.pdf(format="A4", margin=margin, print_background=True)  # type: ignore[arg-type]
            whole.append(io.BytesIO(printed), outline_item=title)
    whole.compress_identical_objects()
    whole.write(target)


if __name__ == "__main__":
    # The source listings are long, and are better read in an editor.
    wanted = [page for page in reading_order() if "/source" not in page]
    print_pages(Path(sys.argv[1]), wanted, Path(sys.argv[2]))
