"""The pins, the workflow and the citation. `make check-pins` does the part that needs an index."""

import json
import os
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from scripts.hosted_notebooks import write_notebooks
from toolkit.cli import ahead

ROOT = Path(__file__).parents[1]
SYSTEMS = [
    ("linux", "x86_64"),
    ("linux", "aarch64"),
    ("win32", "AMD64"),
    ("darwin", "arm64"),
    ("darwin", "x86_64"),
]


@pytest.mark.parametrize("python", ["3.11.0", "3.12.0", "3.13.0", "3.14.0"])
@pytest.mark.parametrize(("system", "machine"), SYSTEMS)
def test_each_system_has_one_pin_for_everything_that_it_needs(system, machine, python):
    where = {"sys_platform": system, "platform_machine": machine}
    where |= {"python_full_version": python, "python_version": python[:4]}

    def applying(lines):
        parsed = (Requirement(line) for line in lines if not line.startswith("#"))
        return [each for each in parsed if not each.marker or each.marker.evaluate(where)]

    listed = applying((ROOT / "constraints.txt").read_text().splitlines())
    pins = {pin.name: next(iter(pin.specifier)).version for pin in listed}
    assert len(pins) == len(listed)
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = project["optional-dependencies"]
    for needed in applying([*project["dependencies"], *extras["book"], *extras["test"]]):
        assert needed.specifier.contains(pins[canonicalize_name(needed.name)], prereleases=True)
    assert ("polyagamma" in pins) == (python < "3.14" and machine != "arm64")


@pytest.mark.parametrize(
    ("schema", "file"),
    [
        ("github-workflows", ".github/workflows/course.yml"),
        ("citation-file-format", "CITATION.cff"),
    ],
)
def test_a_file_follows_its_schema(schema, file):
    check = [sys.executable, "-m", "check_jsonschema", "--builtin-schema", f"vendor.{schema}"]
    subprocess.run([*check, "--default-filetype", "yaml", ROOT / file], check=True)


def test_hosted_notebooks_install_the_toolkit_first(tmp_path):
    write_notebooks(tmp_path, "https://github.com/owner/name.git")
    cells = json.loads((tmp_path / "book/introduction.ipynb").read_bytes())["cells"]
    first = next(cell for cell in cells if cell["cell_type"] == "code")
    assert first["source"].endswith("%pip install --quiet git+https://github.com/owner/name")
    assert (tmp_path / "requirements.txt").read_text() == "git+https://github.com/owner/name\n"
    with pytest.raises(ValueError, match="need an address like"):
        write_notebooks(tmp_path, "owner/name")


@pytest.mark.skipif(sys.platform == "win32", reason="Binder's scripts need a POSIX shell")
def test_binder_compiles_for_the_processor_that_it_later_runs_as(tmp_path):
    write_notebooks(tmp_path, "https://github.com/owner/name")
    spy = tmp_path / "python"
    spy.write_text('#!/bin/sh\necho "$NUMBA_CPU_NAME,${NUMBA_CPU_FEATURES-unset},$*"\n')
    spy.chmod(0o755)
    environment = os.environ | {"PATH": f"{tmp_path}:{os.environ['PATH']}"}
    built = subprocess.check_output([tmp_path / "postBuild"], env=environment, text=True)
    started = subprocess.check_output([tmp_path / "start", spy, "lab"], env=environment, text=True)
    assert built == f"x86-64-v3,,-m {ahead.__name__}\n"
    assert started == "x86-64-v3,,lab\n"
