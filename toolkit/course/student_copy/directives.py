"""Write out what only the book's build understands, as Markdown that JupyterLab can show."""

import inspect
import json
import re
from pkgutil import resolve_name

from toolkit.core import PACKAGE
from toolkit.course.student_copy.contents import SOURCE, reading_order

_DEFINITION = re.compile(r"^(\S.*)\n: ", re.MULTILINE)  # a term, and then ": " on the next line
_INCLUDED_FILE = re.compile(r"```\{literalinclude\} \S*/toolkit/(\S+)\n")
_SPHINX_BLOCK = re.compile(r"```\{eval-rst\}\n(.*?)```", re.DOTALL)
_AUTODOC = re.compile(r"^\.\. auto\w+:: ([\w.]+).*\n(?: +:members:(.*)\n)?", re.MULTILINE)
_ROLE = re.compile(r":\w+:(?=`)")  # such as :func:


def _signature(thing: object) -> str:
    """The public arguments in brackets, without their types. It is empty if nobody calls this."""
    is_an_error = inspect.isclass(thing) and issubclass(thing, Exception)
    if is_an_error or not callable(thing):
        return ""
    shown = []
    for name, parameter in inspect.signature(thing).parameters.items():
        if name != "self" and not name.startswith("_"):
            shown.append(parameter.replace(annotation=parameter.empty))
    return str(inspect.Signature(shown))


def _entry(name: str, thing: object) -> str:
    """A name, how to call it, and its docstring as ``help`` would show it."""
    entry = f"### {name}\n\n"
    signature = _signature(thing)
    if signature:
        entry += f"`{name}{signature}`\n\n"
    docstring = _ROLE.sub("", inspect.getdoc(thing) or "").replace("`", "")
    summary, _, details = docstring.partition("\n\n")
    entry += f"{summary}\n"
    if details:
        entry += f"\n```text\n{details}\n```\n"
    return entry


def _public_names(thing: object) -> list[str]:
    if hasattr(thing, "__all__"):
        return thing.__all__
    return [name for name in vars(thing) if not name.startswith("_")]


def _reference(block: re.Match[str]) -> str:
    """An entry for each thing that a block of Sphinx's autodoc directives names."""
    entries = []
    for directive in _AUTODOC.finditer(block[1]):
        name, members = directive.groups()
        thing = resolve_name(name)
        if not inspect.ismodule(thing):
            entries.append(_entry(name, thing))
        if members is not None:
            listed = re.findall(r"\w+", members)
            for member in listed or _public_names(thing):
                entries.append(_entry(f"{name}.{member}", getattr(thing, member)))
    return "\n".join(entries)


def _list_of_exercises() -> str:
    links = []
    for page in reading_order():
        if page.startswith("exercises/"):
            notebook = json.loads((SOURCE / f"{page}.ipynb").read_bytes())
            opening = "".join(notebook["cells"][0]["source"])
            title = opening.splitlines()[0].removeprefix("# ")
            links.append(f"- [{title}](../../{page}.ipynb)")
    return "\n".join(links)


def _source_code(directive: re.Match[str]) -> str:
    return "```python\n" + (PACKAGE / directive[1]).read_text(encoding="utf-8")


def as_plain_markdown(text: str) -> str:
    """Fill in the API, source code and the list of exercises, and flatten definition lists."""
    text = _DEFINITION.sub(r"**\1.** ", text)
    text = text.replace("```{tableofcontents}\n```", _list_of_exercises())
    text = _INCLUDED_FILE.sub(_source_code, text)
    return _SPHINX_BLOCK.sub(_reference, text)
