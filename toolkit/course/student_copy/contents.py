"""Which pages the course has, and what each is called in a student's folder."""

from pathlib import PurePosixPath

import yaml

from toolkit.core import PACKAGE

# A wheel carries the course inside the package. A checkout has it alongside.
SOURCE = PACKAGE / "_course" if (PACKAGE / "_course").is_dir() else PACKAGE.parent
KEYS = SOURCE / "exercises" / "keys"
FIRST_PAGE = "book/introduction.ipynb"


def reading_order() -> list[str]:
    """The book's pages, without their endings."""
    contents = yaml.safe_load((SOURCE / "_toc.yml").read_text(encoding="utf-8"))
    pages = [contents["root"]]
    for part in contents["parts"]:
        for chapter in part["chapters"]:
            pages.append(chapter["file"])
            pages += [section["file"] for section in chapter.get("sections", [])]
    return pages


def student_names(*, solutions: bool = True) -> dict[str, str]:
    """Each source file's name in a student's folder.

    Chapters are numbered, behind a word that sorts after "introduction". Markdown pages become
    notebooks, because JupyterLab opens a Markdown file as plain text.
    """
    names = {}
    number = 0
    for page in map(PurePosixPath, reading_order()):
        name = page.name
        source = f"{page}.ipynb"
        if not (SOURCE / source).exists():
            source = f"{page}.md"
        if str(page.parent) == "book" and source != FIRST_PAGE:
            number += 1
            name = f"lesson_{number:02}_{name}"
        names[source] = f"{page.parent}/{name}.ipynb"
    if solutions:
        for path in sorted(SOURCE.glob("exercises/solutions/*.ipynb")):
            source = f"exercises/solutions/{path.name}"
            names[source] = source
    return names
