"""Check a built book: it loads nothing from outside, has alt text, and shows no warnings."""

import re
import sys
from html.parser import HTMLParser
from pathlib import Path

_OUTSIDE = re.compile(r"(https?:)?//", re.IGNORECASE)
_OUTSIDE_IN_CSS = re.compile(r"""(url\(|@import)\s*["']?(https?:)?//""", re.IGNORECASE)


class _Page(HTMLParser):
    def __init__(self) -> None:
        super().__init__()
        self.problems: list[str] = []

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        values = {name: value or "" for name, value in attrs}
        address = values.get("href" if tag == "link" else "src", "")
        if _OUTSIDE.match(address):
            self.problems.append(f"loads {address}")
        # Sphinx puts the file's name where alt text is missing.
        if tag == "img" and values.get("alt", "") in ("", address):
            self.problems.append(f"has no alt text for {address[:60]}")
        if "stderr" in values.get("class", "").split():
            self.problems.append("shows a warning in a cell's output")


def find_problems(book: Path) -> list[str]:
    """Everything wrong with the book in this folder."""
    pages = [page for page in book.rglob("*.html") if "_static" not in page.parts]
    problems = [] if pages else [f"{book} has no pages"]
    for page in pages:
        parser = _Page()
        parser.feed(page.read_text(encoding="utf-8"))
        problems += [f"{page} {problem}" for problem in parser.problems]
    for sheet in book.rglob("*.css"):
        if _OUTSIDE_IN_CSS.search(sheet.read_text(encoding="utf-8")):
            problems.append(f"{sheet} loads something from outside")
    return problems


if __name__ == "__main__":
    sys.exit("\n".join(find_problems(Path(sys.argv[1]))) or None)
