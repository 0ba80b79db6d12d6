"""Each compiled kernel at a random point: the parameters there, and what the kernel makes of them.

Each model's tests have a `kernel_view.py`.
Its `view` returns the parameters by name, and the kernel's log density with the
Jacobian of its own coordinates taken out. Jacobians come from finite differences, and not from the
kernels' algebra.
"""

import numpy as np


def jacobian(function, x, step=1e-5):
    return np.array([function(x + d) - function(x - d) for d in step * np.eye(len(x))]).T / 2 / step


def log_jacobian(function, x):
    return np.linalg.slogdet(jacobian(function, x))[1]
