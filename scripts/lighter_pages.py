"""A Sphinx extension that makes the built pages lighter, and fits them to a narrow column.

It serves the explorers' script once, turns figures into WebP, lets a wide figure slide on a phone,
and lets a table's long cells wrap.
"""

import re
from pathlib import Path
from typing import Any

from PIL import Image

from toolkit.course.explorers import pages

_FIGURE = re.compile(r'<img ([^>]*)src="([./]*_images/\w+)\.png"([^>]*)>')
_TABLE = re.compile(r'<table[^>]*class="dataframe.*?</table>', re.DOTALL)
# We run no Thebe, whose script Jupyter Book adds twice, which logs an error.
_THEBE = re.compile(
    r"<script>const THEBE_JS_URL.*?</script>|<script [^>]*sphinx-thebe[^>]*></script>"
)
_DESIGN = re.compile(r"<link [^>]*sphinx-design[^>]*>")  # styles for cards, which few pages have
_SEVERAL_PANELS = 850  # pixels across


def _share_script(
    app: Any, _page: str, _template: str, context: dict[str, Any], _tree: Any
) -> None:
    if 'class="uncounted-explorer' in context.get("body", ""):
        context["body"] = pages.OWN_COPY.sub("", context["body"])
        app.add_js_file("explorer.js", loading_method="defer")
        app.add_css_file("explorer.css")


def _write_script(app: Any) -> None:
    (static := Path(app.outdir) / "_static").mkdir(parents=True, exist_ok=True)
    (static / "explorer.js").write_text(pages.page_script(), encoding="utf-8")
    (static / "explorer.css").write_text(pages.style(), encoding="utf-8")


def _as_webp(found: re.Match[str], folder: Path) -> str:
    with Image.open(folder / f"{found[2]}.png") as picture:
        picture.convert("RGB").save(folder / f"{found[2]}.webp", lossless=True, quality=60)
        tag = f'<img {found[1]}src="{found[2]}.webp"{found[3]}>'
        if picture.width < _SEVERAL_PANELS:
            return tag
        return f'<div class="wide-figure" style="--width:{picture.width}px">{tag}</div>'


def _wrapping(table: re.Match[str]) -> str:
    """A name may break after an underscore, and a cell of several words between them."""
    html = re.sub(r"<th[^>]*>[^<]+", lambda th: re.sub(r"_(?=[^>]*$)", "_<wbr>", th[0]), table[0])
    return re.sub(r"<td>(?=[^<]{14,}<)(?=[^<]* )", '<td class="words">', html)


def _finish(app: Any, error: Exception | None) -> None:
    for page in () if error else Path(app.outdir).rglob("*.html"):
        if "_static" not in page.parts:
            html = _TABLE.sub(_wrapping, page.read_text(encoding="utf-8"))
            html = _FIGURE.sub(lambda found, folder=page.parent: _as_webp(found, folder), html)  # type: ignore[misc]
            html = _THEBE.sub("", html)
            html = html if 'class="sd-' in html else _DESIGN.sub("", html)
            page.write_text(html, encoding="utf-8")


def setup(app: Any) -> dict[str, bool]:
    """Sphinx's way in."""
    app.connect("builder-inited", _write_script)
    app.connect("html-page-context", _share_script)
    app.connect("build-finished", _finish)
    return {"parallel_read_safe": True}
