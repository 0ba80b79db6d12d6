"""Which pages the course has, and what each is called in a student's folder."""

from pathlib import Path, PurePosixPath

import yaml

_PACKAGE = Path(__file__).parents[2]
# A wheel carries the course inside the package. A checkout has it alongside.
SOURCE = _PACKAGE / "_course" if (_PACKAGE / "_course").is_dir() else _PACKAGE.parent
KEYS = SOURCE / "exercises" / "keys"
FIRST_PAGE = "book/introduction.ipynb"


def reading_order() -> list[str]:
    """The book's pages, without their endings."""
    contents = yaml.safe_load((SOURCE / "_toc.yml").read_text(encoding="utf-8"))
    chapters = [chapter for part in contents["parts"] for chapter in part["chapters"]]
    pages = [page for chapter in chapters for page in (chapter, *chapter.get("sections", []))]
    return [contents["root"], *(page["file"] for page in pages)]


def student_names(*, solutions: bool = True) -> dict[str, str]:
    """Each source file's name in a student's folder.

    Chapters are numbered, behind a word that sorts after "introduction". Markdown pages become
    notebooks, because JupyterLab opens a Markdown file as plain text.
    """
    names, number = {}, 0
    for page in map(PurePosixPath, reading_order()):
        source, name = f"{page}.ipynb", page.name
        if not (SOURCE / source).exists():
            source = f"{page}.md"
        if str(page.parent) == "book" and source != FIRST_PAGE:
            number += 1
            name = f"lesson_{number:02}_{name}"
        names[source] = f"{page.parent}/{name}.ipynb"
    if solutions:
        for path in sorted(SOURCE.glob("exercises/solutions/*.ipynb")):
            names[f"exercises/solutions/{path.name}"] = f"exercises/solutions/{path.name}"
    return names
