import numba
import numpy as np
import pytest

from toolkit.core.samplers import vector_math

rng = np.random.default_rng(1)
WIDE = np.concatenate([rng.uniform(-700, 700, 20_000), rng.normal(size=20_000) ** 3])
SPECIAL = np.array([np.nan, np.inf, -np.inf, 0.0, 1.0, -1.0, 800.0, -800.0])
CASES = [
    (vector_math.exp, np.exp, WIDE),
    (vector_math.log, np.log, np.exp(WIDE)),
    (vector_math.softplus, lambda x: np.logaddexp(0, x), WIDE),
]


@pytest.mark.parametrize(("ours", "numpy", "x"), CASES, ids=["exp", "log", "softplus"])
def test_agrees_with_numpy_in_a_loop_that_may_be_reordered(ours, numpy, x):
    @numba.njit(fastmath={"contract", "reassoc"}, error_model="numpy")
    def apply(values):
        results = np.empty_like(values)
        for i in range(len(values)):
            results[i] = ours(values[i])
        return results

    np.testing.assert_allclose(apply(x), numpy(x), rtol=1e-15)
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(apply(SPECIAL), numpy(SPECIAL), rtol=1e-15)
