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
CORE = ["data", "samplers", "drawing", "inference", "defining", "loading"]
LAYERS = [*(f"core.{name}" for name in CORE), "datasets", *toolkit.models.NAMES, "course", "cli"]
MODULES = {
    ".".join(path.relative_to(ROOT.parent).with_suffix("").parts).removesuffix(".__init__"): path
    for path in ROOT.rglob("*.py")
}


def imports_of(module, annotations=True):
    """Every module of ours that it imports, even inside a function."""
    path = MODULES[module]
    package = module if path.name == "__init__.py" else module.rpartition(".")[0]
    statements = ast.parse(path.read_text(encoding="utf-8")).body
    if not annotations:
        statements = [s for s in statements if not ast.unparse(s).startswith("if TYPE_CHECKING")]
    for node in ast.walk(ast.Module(statements, [])):
        if isinstance(node, ast.ImportFrom):
            source = resolve_name("." * node.level + (node.module or ""), package)
            for name in (f"{source}.{alias.name}" for alias in node.names):
                if (found := name if name in MODULES else source) in MODULES:
                    yield found


def layer(module):
    """Its place in LAYERS. The helpers at the top of `core` are below them all."""
    inside = (at for at, name in enumerate(LAYERS) if f"{module}.".startswith(f"toolkit.{name}."))
    return next(inside, -1)


def test_no_imports_go_in_a_circle():
    order = TopologicalSorter(
        {module: set(imports_of(module, annotations=False)) for module in MODULES}
    ).static_order()
    assert len(list(order)) == len(MODULES)


def test_imports_run_down_the_layers_and_no_model_imports_another():
    of_models = {LAYERS.index(name) for name in toolkit.models.NAMES}
    for module in MODULES.keys() - {"toolkit", "toolkit.core.models"}:
        for imported in imports_of(module):
            assert layer(imported) <= layer(module), (module, imported)
            assert len({layer(module), layer(imported)} & of_models) <= 1, (module, imported)


@pytest.mark.parametrize("name", toolkit.models.NAMES)
def test_nothing_in_a_model_names_its_folder(name):
    for path in (ROOT / name).rglob("*.py"):
        text = path.read_text(encoding="utf-8")
        assert f"toolkit.{name}" not in text and f'"{name}"' not in text, path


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
    copy = shutil.copytree(tmp_path / "toolkit/zipcode", tmp_path / "toolkit/mine")
    with (copy / "model.py").open("a") as model:
        model.write("\n\ndef draw_true_cases(*given):\n    return 0 * given[2] - 1\n")
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    subprocess.run([sys.executable, "-c", COPY], cwd=tmp_path, env=environment, check=True)
