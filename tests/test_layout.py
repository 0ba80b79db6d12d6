"""Imports run one way, and a copy of a model's folder is a new model."""

import ast
import os
import shutil
import subprocess
import sys
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pytest

import toolkit

ROOT = Path(toolkit.__file__).parent
LAYERS = ["data", "samplers", "drawing", "inference", "teaching", "models", "defining", "loading"]
LAYERS += ["exercises", "course", "assignments", "cli"]
MODULES = {
    ".".join(path.relative_to(ROOT.parent).with_suffix("").parts).removesuffix(".__init__"): path
    for path in ROOT.rglob("*.py")
}


def imports_of(module):
    """Every module of ours that it names, even inside a function or for annotations alone."""
    path = MODULES[module]
    package = module if path.name == "__init__.py" else module.rpartition(".")[0]
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            source = resolve_name("." * node.level + (node.module or ""), package)
            for name in (f"{source}.{alias.name}" for alias in node.names):
                if (found := name if name in MODULES else source) in MODULES:
                    yield found


def layer(module):
    name = [*module.split("."), ""][1]
    return LAYERS.index(name) if name in LAYERS else -1


def test_no_imports_go_in_a_circle():
    order = TopologicalSorter(
        {module: set(imports_of(module)) for module in MODULES}
    ).static_order()
    assert len(list(order)) == len(MODULES)


def test_imports_run_down_the_layers_and_no_model_imports_another():
    for module in MODULES.keys() - {"toolkit"}:
        for imported in imports_of(module):
            assert layer(imported) <= layer(module), (module, imported)
            if module.startswith("toolkit.models.") and imported.startswith("toolkit.models"):
                assert imported.split(".")[:3] == module.split(".")[:3], (module, imported)


@pytest.mark.parametrize("name", toolkit.models.NAMES)
def test_nothing_in_a_model_names_its_folder(name):
    for path in (ROOT / "models" / name).rglob("*.py"):
        text = path.read_text(encoding="utf-8")
        assert f"models.{name}" not in text and f'"{name}"' not in text, path


COPY = """
import pytest, toolkit
from toolkit import mine, zipcode
from toolkit.cli import main

data = mine.simulate(5, seed=1).data
fit = mine.fit(data, draws=5, warmup=5, seed=1)
assert fit.model.name == "mine" and (fit.posterior["true_cases"] == -1).all()
fit.save("fit.nc")
assert toolkit.load("fit.nc").model is mine.MODEL and mine.posterior_predictive(fit)
with pytest.raises(TypeError, match="not a mine fit"):
    zipcode.posterior_predictive(fit)
assert main(["example", "mine"]) == 0
"""


def test_a_copied_folder_is_a_model_that_runs_its_own_code(tmp_path):
    shutil.copytree(ROOT, tmp_path / "toolkit", ignore=shutil.ignore_patterns("__pycache__"))
    copy = shutil.copytree(tmp_path / "toolkit/models/zipcode", tmp_path / "toolkit/models/mine")
    with (copy / "model.py").open("a") as model:
        model.write("\n\ndef draw_true_cases(*given):\n    return 0 * given[2] - 1\n")
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    subprocess.run([sys.executable, "-c", COPY], cwd=tmp_path, env=environment, check=True)
