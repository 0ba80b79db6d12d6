"""The script and style that draw an explorer, and a page's fragment that needs no kernel."""

import re
from functools import cache
from html import escape
from pathlib import Path

WEB = Path(__file__).with_name("web")
_MODULES = ("blend.js", "shapes.js", "readout.js", "figure.js", "explorer.js")
# A book that serves the script and the style once can cut these out of its pages.
OWN_COPY = re.compile(r'<(script|style) data-uncounted="shared">.*?</\1>', re.DOTALL)
_COMMENT = re.compile(r"/\*\*.*?\*/|^ *//[^\n]*", re.DOTALL | re.MULTILINE)
_IMPORT_OR_EXPORT = re.compile(r"^import [^;]*;|^export ", re.MULTILINE)


@cache
def script() -> str:
    """The modules as one plain script, since a page that is opened from a disk can import none."""
    text = "\n".join((WEB / name).read_text(encoding="utf-8") for name in _MODULES)
    text = _COMMENT.sub("", text)
    text = _IMPORT_OR_EXPORT.sub("", text)
    return re.sub(r"\s*\n\s*", "\n", text)  # without indents or blank lines


def page_script() -> str:
    """The script that starts every explorer on a page."""
    return f"(() => {{{script()}\nmountAll();}})();"


def style() -> str:
    """The explorers' CSS."""
    return (WEB / "explorer.css").read_text(encoding="utf-8")


def image(url: str, alt: str) -> str:
    """A picture that fits its column."""
    return f'<img src="{url}" alt="{escape(alt)}" style="max-width:100%;height:auto">'


def fragment(packed: str, alt: str, still: str | None) -> str:
    """An explorer as HTML. Where scripts do not run, it is the ``still``, or else the ``alt``."""
    data = packed.replace("<", r"\u003c")  # so that no label can close the script's tag
    fallback = image(still, alt) if still else f"<p>An explorer. {escape(alt)}</p>"
    return (
        '<div class="uncounted-explorer tex2jax_ignore mathjax_ignore">'
        f'<script type="application/json">{data}</script>{fallback}</div>'
        f'<style data-uncounted="shared">{style()}</style>'
        f'<script data-uncounted="shared">{page_script()}</script>'
    )
