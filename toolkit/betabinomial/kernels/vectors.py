"""Arithmetic on short vectors. NumPy has all of it, but these loops are quicker to compile."""

import numpy as np
from numpy.random import Generator

from toolkit.core.arrays import Array
from toolkit.core.samplers.compiled import inner_kernel
from toolkit.core.samplers.vector_math import vector_kernel


@vector_kernel
def dot(first: Array, second: Array) -> float:
    """``first @ second``."""
    total = 0.0
    for i in range(len(first)):
        total += first[i] * second[i]
    return total


@vector_kernel
def add_up(values: Array) -> float:
    """``values.sum()``."""
    total = 0.0
    for i in range(len(values)):
        total += values[i]
    return total


@vector_kernel
def multiply(values: Array, factor: float) -> None:
    """``values *= factor``."""
    for i in range(len(values)):
        values[i] *= factor


@vector_kernel
def add_product(total: Array, factor: float, matrix: Array, vector: Array) -> None:
    """``total += factor * matrix @ vector``."""
    for i in range(len(total)):
        total[i] += factor * dot(matrix[i], vector)


@inner_kernel
def standard_normals(size: int, rng: Generator) -> Array:
    """``rng.standard_normal(size)``."""
    draws = np.empty(size)
    for i in range(size):
        draws[i] = rng.standard_normal()
    return draws
