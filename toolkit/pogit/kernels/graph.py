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

from toolkit.core.arrays import Array, Indices
from toolkit.core.samplers.compiled import inner_kernel

Unsigned = NDArray[np.uint64]  # Numba need not test these for counting from the end
_ONE = np.uint64(1)


class Graph(NamedTuple):
    """The entries of a lower-triangular factor, column by column, each diagonal entry first."""

    order: Indices  # each area's number before renumbering
    part: Unsigned  # the connected part that each area lies in
    sizes: Indices  # the number of areas in each part
    start: Unsigned  # each column's first entry
    row: Unsigned  # each entry's row
    laplacian: Array  # Q at each entry
    across_start: Unsigned  # each row's first place in `across`
    across: Unsigned  # (place, 2): row by row, each entry off the diagonal and its column's end


def build_graph(laplacian: sparse.csr_array) -> Graph:
    """Renumber the areas, and work out the factor's pattern."""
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
    by_row = by_row[row[by_row] > column[by_row]]
    part = connected_components(matrix, directed=False)[1]
    return Graph(
        order,
        part.astype(np.uint64),
        np.bincount(part),
        start.astype(np.uint64),
        row.astype(np.uint64),
        np.asarray(matrix[row, column], dtype=float),
        np.searchsorted(row[by_row], np.arange(size + 1)).astype(np.uint64),
        np.column_stack([by_row, start[column[by_row] + 1]]).astype(np.uint64),
    )


@inner_kernel
def factorise(graph: Graph, diagonal: Array, factor: Array, pivots: Array) -> None:
    """Fill ``factor`` with L, where L L' = Q + diagonal, and ``pivots`` with L's diagonal squared.

    Until its turn comes, an entry of ``pivots`` is room to gather a column in.
    """
    start, row, across = graph.start, graph.row, graph.across
    for j in range(len(diagonal)):
        for entry in range(start[j], start[j + 1]):
            pivots[row[entry]] = graph.laplacian[entry]
        for place in range(graph.across_start[j], graph.across_start[j + 1]):
            multiple = factor[across[place, 0]]
            for below in range(across[place, 0], across[place, 1]):
                pivots[row[below]] -= multiple * factor[below]
        pivots[j] += diagonal[j]
        scale = 1.0 / math.sqrt(pivots[j])
        for entry in range(start[j], start[j + 1]):
            factor[entry] = pivots[row[entry]] * scale


@inner_kernel
def solve_forwards(graph: Graph, factor: Array, x: Array) -> None:
    """Replace x with the solution of L y = x."""
    for j in range(len(x)):
        x[j] = solved = x[j] / factor[graph.start[j]]
        for entry in range(graph.start[j] + _ONE, graph.start[j + 1]):
            x[graph.row[entry]] -= factor[entry] * solved


@inner_kernel
def solve_backwards(graph: Graph, factor: Array, x: Array) -> None:
    """Replace x with the solution of L' y = x."""
    for j in range(len(x) - 1, -1, -1):
        total = x[j]
        for entry in range(graph.start[j] + _ONE, graph.start[j + 1]):
            total -= factor[entry] * x[graph.row[entry]]
        x[j] = total / factor[graph.start[j]]


@inner_kernel
def sum_by_part(graph: Graph, x: Array, sums: Array) -> None:
    """Put each part's sum of x at the start of ``sums``."""
    for part in range(len(graph.sizes)):
        sums[part] = 0.0
    for area in range(len(x)):
        sums[graph.part[area]] += x[area]


def draw_structured(laplacian: sparse.csr_array, draws: int, rng: Generator) -> Array:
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
