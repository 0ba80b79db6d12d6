"""Sparse linear algebra on the map.

The sampler solves equations in ``Q + diagonal``, where Q is the graph Laplacian, thousands of
times. Only the diagonal changes. So the pattern of the Cholesky factor is worked out once, with
the areas renumbered to keep it sparse, and a kernel fills in the numbers. (SciPy's sparse solvers
cannot be called from a kernel.)
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from toolkit.samplers.lean import inner_kernel

Vector = NDArray[np.float64]
Indices = NDArray[np.int64]


class Graph(NamedTuple):
    """The entries of a lower-triangular factor, column by column, each diagonal entry first."""

    part: Indices  # the connected part that each area lies in
    start: Indices  # each column's first entry
    row: NDArray[np.uint32]  # each entry's row
    laplacian: Vector  # Q at each entry
    across_start: Indices  # each row's first place in `across`
    across: Indices  # (place, 2): row by row, each entry and the end of its column


def build_graph(laplacian: sparse.csr_array) -> tuple[Graph, Indices]:
    """The factor's pattern, and the original number of each renumbered area."""
    size = laplacian.shape[0]
    solvable = sparse.csc_matrix(laplacian + sparse.eye_array(size))
    ordering = splu(solvable, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True}).perm_c
    order = np.argsort(ordering)
    matrix = laplacian[order][:, order]
    linked = np.split(matrix.indices, matrix.indptr[1:-1])
    below = [{int(i) for i in linked[j] if i > j} for j in range(size)]
    for rows in below:  # eliminating an area links all of its remaining neighbours
        if rows:
            below[min(rows)] |= rows - {min(rows)}
    row = np.array([i for j in range(size) for i in (j, *sorted(below[j]))])
    column = np.repeat(np.arange(size), [len(rows) + 1 for rows in below])
    start = np.searchsorted(column, np.arange(size + 1))
    by_row = np.argsort(row, kind="stable")
    graph = Graph(
        connected_components(matrix, directed=False)[1].astype(np.int64),
        start,
        row.astype(np.uint32),
        np.asarray(matrix[row, column], dtype=float),
        np.searchsorted(row[by_row], np.arange(size + 1)),
        np.column_stack([by_row, start[column[by_row] + 1]]),
    )
    return graph, order


@inner_kernel
def factorise(graph: Graph, diagonal: Vector, factor: Vector, column: Vector) -> float:
    """Fill ``factor`` with L, where L L' = Q + diagonal. Returns the log-determinant of L.

    ``column`` is room to work in.
    """
    start, row, across = graph.start, graph.row, graph.across
    log_determinant = 0.0
    for j in range(len(diagonal)):
        for entry in range(start[j], start[j + 1]):
            column[row[entry]] = graph.laplacian[entry]
        for place in range(graph.across_start[j], graph.across_start[j + 1] - 1):
            multiple = factor[across[place, 0]]
            # Unsigned, so that Numba does not test each index for counting from the end.
            for below in range(np.uint64(across[place, 0]), np.uint64(across[place, 1])):
                column[row[below]] -= multiple * factor[below]
        column[j] += diagonal[j]
        scale = 1.0 / math.sqrt(column[j])
        for entry in range(start[j], start[j + 1]):
            factor[entry] = column[row[entry]] * scale
        log_determinant -= math.log(scale)
    return log_determinant


@inner_kernel
def solve_forwards(graph: Graph, factor: Vector, x: Vector) -> None:
    """Replace x with the solution of L y = x."""
    for j in range(len(x)):
        x[j] /= factor[graph.start[j]]
        for entry in range(graph.start[j] + 1, graph.start[j + 1]):
            x[graph.row[entry]] -= factor[entry] * x[j]


@inner_kernel
def solve_backwards(graph: Graph, factor: Vector, x: Vector) -> None:
    """Replace x with the solution of L' y = x."""
    for j in range(len(x) - 1, -1, -1):
        total = x[j]
        for entry in range(graph.start[j] + 1, graph.start[j + 1]):
            total -= factor[entry] * x[graph.row[entry]]
        x[j] = total / factor[graph.start[j]]


@inner_kernel
def sum_by_part(graph: Graph, x: Vector, sums: Vector) -> None:
    """Put each part's sum of x at the start of ``sums``, and zeros after."""
    for area in range(len(x)):
        sums[area] = 0.0
    for area in range(len(x)):
        sums[graph.part[area]] += x[area]


@inner_kernel
def centre(graph: Graph, share: Vector, x: Vector, excess: Vector) -> None:
    """Make x sum to zero in each part, taking the excess from each area by its ``share``."""
    sum_by_part(graph, x, excess)
    for area in range(len(x)):
        x[area] -= share[area] * excess[graph.part[area]]


def draw_structured(laplacian: sparse.csr_array, draws: int, rng: Generator) -> Vector:
    """(draw, area) from the intrinsic CAR prior with scale 1, summing to zero in each part."""
    size = laplacian.shape[0]
    part = connected_components(laplacian, directed=False)[1]
    # A random flow along each border leaves the areas with surpluses whose covariance is Q.
    borders = sparse.triu(laplacian, k=1, format="coo")
    flows, surplus = rng.standard_normal((borders.nnz, draws)), np.zeros((size, draws))
    np.add.at(surplus, borders.row, flows)
    np.subtract.at(surplus, borders.col, flows)
    pinned = np.isin(np.arange(size), np.unique(part, return_index=True)[1])
    effects = splu(sparse.csc_matrix(laplacian + sparse.diags_array(1.0 * pinned))).solve(surplus)
    sums = np.zeros((part.max() + 1, draws))
    np.add.at(sums, part, effects)
    return (effects - (sums / np.bincount(part)[:, None])[part]).T
