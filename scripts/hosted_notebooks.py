"""Colab and Binder: the notebooks that they open, and the book's buttons that lead there.

Both follow from ``repository: url:`` in _config.yml, and are off while that is empty. Run with a
folder, this writes the notebooks. As a Sphinx extension, it adds the buttons.
"""

import re
import sys
from pathlib import Path
from typing import Any

import yaml

from toolkit.course.student_copy.contents import student_names
from toolkit.course.student_copy.pages import Cell, as_bytes, for_student

BRANCH = "hosted-notebooks"
# Binder builds its image on one machine and runs it on others. Code that is compiled for a
# particular processor would be compiled again on each, so ask for what they all can run.
_ANY_PROCESSOR = "#!/bin/bash\nset -e\nexport NUMBA_CPU_NAME=x86-64-v3 NUMBA_CPU_FEATURES=\n"
_BINDER_SCRIPTS = {
    "postBuild": _ANY_PROCESSOR + "python -m toolkit.cli.ahead\n",
    "start": _ANY_PROCESSOR + 'exec "$@"\n',
}


def _owner_and_name(address: str) -> str:
    found = re.fullmatch(r"https://github\.com/([\w.-]+/[\w.-]+?)(?:\.git)?/?", address)
    if not found:
        raise ValueError(
            f"Colab and Binder need an address like https://github.com/owner/name, not {address!r}."
        )
    return found[1]


def write_notebooks(folder: Path, address: str) -> None:
    """Write the students' notebooks, each able to install the toolkit for itself on Colab."""
    package, names = f"git+https://github.com/{_owner_and_name(address)}", student_names()
    install: Cell = {
        "cell_type": "code",
        "id": "install",
        "metadata": {},
        "execution_count": None,
        "outputs": [],
        "source": "from importlib.util import find_spec\n\n"
        f'if not find_spec("toolkit"):\n    %pip install --quiet {package}',
    }
    for source, name in names.items():
        notebook = for_student(source, names)
        if source.endswith(".ipynb"):
            notebook["cells"].insert(1, install)
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(as_bytes(notebook))
    (folder / "requirements.txt").write_text(f"{package}\n")
    (folder / "runtime.txt").write_text("python-3.12\n")
    for name, script in _BINDER_SCRIPTS.items():
        (folder / name).write_text(script, newline="\n")
        (folder / name).chmod(0o755)


def _turn_on_source_buttons(_: Any, config: Any) -> None:
    if config.html_theme_options.get("repository_url"):
        config.html_theme_options |= {"use_repository_button": True, "use_source_button": True}


def _add_launch_buttons(app: Any, page: str, _: str, context: dict[str, Any], *__: Any) -> None:
    address = app.config.html_theme_options.get("repository_url")
    if not address or not (name := student_names().get(f"{page}.ipynb")):
        return
    repository = _owner_and_name(address)
    links = {
        "Colab": f"https://colab.research.google.com/github/{repository}/blob/{BRANCH}/{name}",
        "Binder": f"https://mybinder.org/v2/gh/{repository}/{BRANCH}?urlpath=lab/tree/{name}",
    }
    buttons = [
        {
            "type": "link",
            "url": url,
            "text": host,
            "tooltip": f"Run on {host}",
            "icon": "fas fa-play",
        }
        for host, url in links.items()
    ]
    group = {"type": "group", "tooltip": "Run this page", "icon": "fas fa-rocket"}
    context["header_buttons"].insert(0, group | {"label": "launch-buttons", "buttons": buttons})


def setup(app: Any) -> dict[str, bool]:
    """Sphinx's way in."""
    app.connect("config-inited", _turn_on_source_buttons)
    app.connect("html-page-context", _add_launch_buttons, priority=600)  # after the theme's own
    return {"parallel_read_safe": True}


if __name__ == "__main__":
    settings = yaml.safe_load((Path(__file__).parents[1] / "_config.yml").read_bytes())
    if address := settings["repository"]["url"]:
        write_notebooks(Path(sys.argv[1]), address)
