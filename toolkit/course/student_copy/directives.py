"""Write out what only the book's build understands, as Markdown that JupyterLab can show."""

import inspect
import json
import re
from collections.abc import Iterator
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

from toolkit.course.student_copy.contents import SOURCE, reading_order

_AUTODOC = re.compile(r"^\.\. auto\w+:: (\S+)\n(?: +:members:(.*)\n)?", re.MULTILINE)


def _is_shown(argument: str) -> bool:
    return argument != "self" and not argument.startswith("_")


def _entry(name: str, thing: Any) -> str:
    """A name, how to call it, and its docstring as ``help`` would show it."""
    arguments = ""
    if callable(thing) and not (inspect.isclass(thing) and issubclass(thing, Exception)):
        parameters = [p for p in inspect.signature(thing).parameters.values() if _is_shown(p.name)]
        bare = inspect.Signature([p.replace(annotation=p.empty) for p in parameters])
        arguments = f"`{name}{bare}`\n\n"
    words = re.sub(r":\w+:(?=`)", "", inspect.getdoc(thing) or "").replace("`", "")
    first, _, rest = words.partition("\n\n")
    return f"### {name}\n\n{arguments}{first}\n" + (f"\n```text\n{rest}\n```\n" if rest else "")


def _entries(block: str) -> Iterator[str]:
    for directive in _AUTODOC.finditer(block):
        name, members = directive.groups()
        thing = resolve_name(name)
        if not inspect.ismodule(thing):
            yield _entry(name, thing)
        if members is not None:
            public = getattr(thing, "__all__", [n for n in vars(thing) if not n.startswith("_")])
            for member in re.findall(r"\w+", members) or public:
                yield _entry(f"{name}.{member}", getattr(thing, member))


def _list_of_exercises() -> Iterator[str]:
    for page in reading_order():
        if page.startswith("exercises/"):
            first_cell = json.loads((SOURCE / f"{page}.ipynb").read_bytes())["cells"][0]
            title = "".join(first_cell["source"]).splitlines()[0].removeprefix("# ")
            yield f"- [{title}](../../{page}.ipynb)"


def _source_code(directive: re.Match[str]) -> str:
    return "```python\n" + (Path(__file__).parents[2] / directive[1]).read_text(encoding="utf-8")


def as_plain_markdown(text: str) -> str:
    """Fill in the API, source code and the list of exercises, and flatten definition lists."""
    text = re.sub(r"^(\S.*)\n: ", r"**\1.** ", text, flags=re.MULTILINE)
    text = text.replace("```{tableofcontents}\n```", "\n".join(_list_of_exercises()))
    text = re.sub(r"```\{literalinclude\} \S*/toolkit/(\S+)\n", _source_code, text)
    return re.sub(
        r"```\{eval-rst\}\n(.*?)```", lambda block: "\n".join(_entries(block[1])), text, flags=re.S
    )
