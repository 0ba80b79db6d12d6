"""Under NUMBA_DISABLE_JIT=1 every model runs as plain Python."""

import os
import subprocess
import sys

import numpy as np
import pytest

import toolkit
from toolkit.core.samplers.uncompiled import record_type

FIT = """
import sys, warnings, numpy, toolkit
from benchmarks.designs import DESIGNS
warnings.simplefilter("error", RuntimeWarning)
designs = [design for design in DESIGNS if design.model == sys.argv[1]]
for design in designs[:1] if sys.argv[1] == "svi2rt" else designs:
    options = design.options | {"draws": 4, "warmup": 8}
    fit = toolkit.models.find(design.model).fit(design.data(), seed=1, **options)
    assert numpy.isfinite(toolkit.log_likelihood(fit)).all()
"""
IMPOSSIBLE = """
import math
from toolkit.core.samplers.compiled import kernel

@kernel
def impossible(x):
    return math.log(x), math.log(x - 1), math.exp(x + 800), 1.0 / x

assert not hasattr(impossible, "py_func")
assert str([float(x) for x in impossible(0.0)]) == "[-inf, nan, inf, inf]"
"""


def run(*arguments):
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    subprocess.run([sys.executable, "-c", *arguments], env=environment, check=True)


@pytest.mark.parametrize("name", toolkit.models.NAMES)
def test_each_model_fits(name):
    run(FIT, name)


def test_an_impossible_proposal_gives_what_compiled_code_would():
    run(IMPOSSIBLE)


def test_a_field_that_numpy_would_hide_is_refused():
    assert np.zeros(1, record_type([("cases", float)]))[0].cases == 0
    with pytest.raises(ValueError, match="'size' would be hidden"):
        record_type([("cases", float), ("size", float)])
