"""Open a copy of the course in JupyterLab."""

import os
import shlex
from pathlib import Path

from toolkit.course.student_copy.contents import FIRST_PAGE


def open_lab(folder: Path) -> int:
    """Run JupyterLab until it is shut down. In this process, so that none is left behind."""
    from jupyterlab.labapp import LabApp

    options = shlex.split(os.environ.get("LAB_OPTIONS", ""))
    root = folder.resolve()
    LabApp.launch_instance([str(root / FIRST_PAGE), f"--ServerApp.root_dir={root}", *options])
    return 0
