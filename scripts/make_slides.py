"""Make a deck from each built chapter, beside it: make_slides.py HTML_FOLDER.

A slide is one of the chapter's equations, short programs, figures, tables, explorers or questions,
under its section's heading. The paragraphs that lead up to it become its notes.
"""

import sys
from collections.abc import Iterator
from html import escape
from pathlib import Path
from typing import Any

from bs4 import BeautifulSoup

from toolkit.course.student_copy.contents import reading_order

_SHOWN = ".uncounted-explorer, .cell_output img:not(div.text_html img), div.math, table, blockquote"
_MOST_LINES = 20
_STYLE = """
html { scroll-snap-type: y mandatory; font: 22px/1.4 system-ui, sans-serif; color: #222; }
body { margin: 0; }
body > section { box-sizing: border-box; height: 100vh; padding: 1rem 7vw; overflow: auto;
  scroll-snap-align: start; display: flex; flex-direction: column; gap: 0.5rem; break-after: page; }
section > div { margin-block: auto; }
h1 { font-size: 2.2rem; color: #0072b2; } h2 { font-size: 1.3rem; margin: 0; color: #0072b2; }
img { display: block; margin: auto; width: 100%; max-height: 72vh; object-fit: contain; }
.uncounted-explorer { margin: auto; } .math { font-size: 1.2rem; }
blockquote { border-left: 5px solid #e69f00; margin: 0; padding-left: 1rem; font-size: 1.2rem; }
table { margin: auto; border-collapse: collapse; border: 0; font-size: 0.8rem; }
td, th { border: 0; border-bottom: 1px solid #ccc; padding: 0.2rem 0.6rem; }
td p, th p { margin: 0; }
pre { font-size: 0.72rem; white-space: pre-wrap; } .k, .kn { color: #0072b2; } .c1 { color: #666; }
details { font-size: 0.75rem; } summary { color: #666; cursor: pointer; }
"""
_KEYS = """addEventListener("keydown", (event) => {
  const by = { ArrowRight: 1, ArrowLeft: -1 }[event.key];
  if (by) scrollBy(0, by * innerHeight);
});"""


def _slide(heading: str, body: str, notes: list[str]) -> str:
    folded = f"<details><summary>Notes</summary>{''.join(notes)}</details>" * bool(notes)
    return f"<section><h2>{escape(heading)}</h2><div>{body}</div>{folded}</section>"


def _is_a_lesson(code: Any) -> bool:
    """Whether code defines a function or a model, and is short enough for a slide."""
    text = code.get_text()
    return ("def " in text or "define_model(" in text) and text.count("\n") <= _MOST_LINES


def _slides_of(section: Any) -> Iterator[str]:
    blocks = section.find_all(recursive=False)
    title = next(block for block in blocks if block.name in ("h1", "h2", "h3"))
    heading, notes = title.get_text().removesuffix("#"), list[str]()
    if title.name == "h1":
        yield _slide("Counting the Uncounted", f"<h1>{escape(heading)}</h1>", [])
    for at, block in enumerate(blocks):
        text, after = block.get_text(), blocks[at + 1 : at + 3]
        shown = [block] if block.css.match(_SHOWN) else block.select(_SHOWN)
        shown = [*filter(_is_a_lesson, block.select(":scope > .cell_input pre")), *shown]
        if block.name == "section":
            yield from _slides_of(block)
        elif heading == "Summary" and block.name in ("ul", "ol"):
            yield _slide(heading, str(block), [])
        elif heading == "Exercises":
            if block.name == "details":
                yield _slide("A question", f"{blocks[at - 1]}{block}", [])
        elif text.startswith("Predict."):
            yield _slide(heading, f"<blockquote>{block}</blockquote>", notes)
            notes = []
        elif "math" in block.get("class", ()) and notes:  # an equation ends a sentence
            yield _slide(heading, notes[-1] + str(block), notes[:-1])
            notes = []
        elif shown and block.name != "details":
            lesson = map(str, after) if block.select(".uncounted-explorer") else ()
            for each in shown:
                yield _slide(heading, str(each), [*notes, *lesson])
            notes = []
        elif block.name in ("p", "ul", "ol") and not text.startswith("Try"):
            notes.append(str(block))
    if notes and not section.select(_SHOWN) and heading not in ("Summary", "Further reading"):
        yield _slide(heading, "".join(notes), [])


def deck_of(html: str) -> str:
    """A chapter's slides, which use its scripts and pictures."""
    page: Any = BeautifulSoup(html, "html.parser")
    wanted = "script[src*=mathjax], script[src*=explorer], link[href*=explorer]"
    head = "".join(str(tag) for tag in page.select(wanted))
    slides = "\n".join(_slides_of(page.select_one("article section")))
    return (
        f'<!doctype html><html lang="en"><meta charset="utf-8">{page.title}{head}'
        f"<style>{_STYLE}</style><script>{_KEYS}</script><body>{slides}</body></html>"
    )


if __name__ == "__main__":
    book = Path(sys.argv[1])
    for chapter in (book / f"{name}.html" for name in reading_order() if name.count("/") == 1):
        if chapter.parent.name == "book":
            deck = deck_of(chapter.read_text(encoding="utf-8"))
            chapter.with_suffix(".slides.html").write_text(deck, encoding="utf-8")
