"""Run the case studies, or those named, and store their outputs in them."""

import base64
import io
import os
import sys
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from PIL import Image

from toolkit.course.explorers.pages import OWN_COPY

FOLDER = Path(__file__).parents[1] / "book/case_studies"


def _shrunk(png: str) -> str:
    """The picture in 256 colours, which looks the same in a third of the space."""
    picture, small = Image.open(io.BytesIO(base64.b64decode(png))), io.BytesIO()
    picture.convert("RGB").quantize(method=Image.Quantize.MAXCOVERAGE).save(
        small, "PNG", optimize=True
    )
    return base64.b64encode(small.getvalue()).decode()


def store(path: Path) -> None:
    """Replace a notebook's outputs, unless a cell fails."""
    notebook = nbformat.read(path, as_version=4)
    # No cell is skipped, so that what is stored has passed the author's checks.
    NotebookClient(notebook, timeout=900, record_timing=False, skip_cells_with_tag="").execute()
    notebook.metadata["language_info"] = {"name": "python"}
    for output in (output for cell in notebook.cells for output in cell.get("outputs", [])):
        if "image/png" in output.get("data", {}):
            output.data["image/png"] = _shrunk(output.data["image/png"])
        if "text/html" in output.get("data", {}):  # the book serves today's script
            output.data["text/html"] = OWN_COPY.sub("", output.data["text/html"])
    nbformat.write(notebook, path)


if __name__ == "__main__":
    os.environ["UNCOUNTED_STATIC"] = "1"
    for path in [FOLDER / f"{name}.ipynb" for name in sys.argv[1:]] or FOLDER.glob("*.ipynb"):
        store(path)
