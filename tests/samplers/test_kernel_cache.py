"""Compiled code is kept, is never stale, and is done without when the cache is unusable."""

import os
import subprocess
import sys

import pytest

from toolkit.core.samplers.progress import COMPILING

HEADER = "from toolkit.core.samplers.compiled import kernel\n"
CALL = """
from toolkit.core.samplers.progress import announcing_compilation
{before}
from models.mine.kernels.outer import outer
{after}
with announcing_compilation(True):
    print(outer(1.0))
"""


@pytest.fixture
def model(tmp_path):
    """A model whose kernel calls one in another file, which reads a constant from a third."""
    folder = tmp_path / "models/mine"
    (folder / "kernels").mkdir(parents=True)
    (folder / "model.py").write_text("RATE = 2.0\n")
    (folder / "kernels/inner.py").write_text(
        f"{HEADER}from ..model import RATE\n@kernel\ndef inner(x):\n    return RATE * x\n"
    )
    (folder / "kernels/outer.py").write_text(
        f"{HEADER}from .inner import inner\n@kernel\ndef outer(x):\n    return inner(x) + 1\n"
    )
    return folder


def call(model, before="", after=""):
    """The kernel's answer in a new process, and whether that said it was compiling."""
    environment = {
        k: v for k, v in os.environ.items() if not k.startswith(("NUMBA_", "UNCOUNTED_"))
    }
    code = f"import sys; sys.path.insert(0, {str(model.parents[1])!r})"
    code += CALL.format(before=before, after=after)
    done = subprocess.run(
        [sys.executable, "-B", "-c", code], env=environment, capture_output=True, text=True
    )
    assert done.stderr.strip() in ("", COMPILING), done.stderr
    return float(done.stdout), bool(done.stderr)


def edit(path, old, new):
    path.write_text(path.read_text().replace(old, new))


def test_code_is_compiled_once_and_again_after_an_edit_to_anything_that_it_uses(model):
    assert call(model) == (3, True)
    assert call(model) == (3, False)
    edit(model / "kernels/inner.py", "RATE * x", "RATE / 4")
    assert call(model) == (1.5, True)
    edit(model / "model.py", "2.0", "8.0")
    assert call(model) == (3, True)


def test_an_edit_under_a_running_process_does_not_spoil_the_cache(model):
    change = f"open({str(model / 'model.py')!r}, 'w').write('RATE = 10.0')"
    assert call(model, before=f"import models.mine.kernels.inner; {change}")[0] == 3
    assert call(model)[0] == 11


def test_a_damaged_cache_is_compiled_again_and_mended(model):
    call(model)
    first, second = sorted(model.rglob("*.nbc"))
    first.write_bytes(b"")
    content = bytearray(second.read_bytes())
    content[len(content) // 3] ^= 1
    second.write_bytes(content)
    assert call(model) == (3, True)
    assert call(model) == (3, False)


@pytest.mark.parametrize(
    "failing", ["tempfile.TemporaryFile", "pathlib.Path.write_bytes"], ids=["read-only", "full"]
)
def test_a_cache_that_cannot_be_written_is_done_without(model, failing):
    refuse = f"import pathlib, tempfile\ndef no(*_, **__): raise OSError(28, 'No')\n{failing} = no"
    assert call(model, before=refuse) == (3, True)
    assert not [*model.rglob("*.nbc"), *model.rglob("*.part")]
