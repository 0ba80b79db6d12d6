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

Unsigned = NDArray[np.uint64]  # quicker as indices, since none can count from the end
_ONE = np.uint64(1)  # adding a plain 1 would lose that type


class Graph(NamedTuple):
    """The map, and the pattern of a lower-triangular Cholesky factor.

    The factor's *entries* are listed column by column, with each column's diagonal entry first.
    The last three fields list the entries off the diagonal again, row by row.
    """

    order: Indices  # each area's number before renumbering
    part: Unsigned  # the connected part that each area lies in
    sizes: Indices  # the number of areas in each part
    column_start: Unsigned  # each column's first entry
    row: Unsigned  # each entry's row
    laplacian: Array  # Q at each entry
    row_start: Unsigned  # each row's first place in the next two
    entry: Unsigned  # the entry at each place
    column_end: Unsigned  # where that entry's column ends


def _sparse_order(laplacian: sparse.csr_array) -> Indices:
    """The minimum-degree ordering of the areas, which keeps the factor sparse."""
    invertible = sparse.csc_matrix(laplacian + sparse.eye_array(laplacian.shape[0]))
    factors = splu(invertible, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
    return np.argsort(factors.perm_c)


def _factor_pattern(matrix: sparse.csr_array) -> list[list[int]]:
    """Symbolic factorisation: for each column of the factor, the rows that are not zero."""
    columns = [set(rows) for rows in sparse.triu(matrix).tolil().rows]
    pattern = []
    for j, rows in enumerate(columns):
        below = sorted(rows - {j})
        if below:  # eliminating an area links all of its remaining neighbours
            columns[below[0]].update(below)
        pattern.append([j, *below])
    return pattern


def build_graph(laplacian: sparse.csr_array) -> Graph:
    """Renumber the areas, and work out the factor's pattern."""
    order = _sparse_order(laplacian)
    matrix = laplacian[order][:, order]
    _, part = connected_components(matrix, directed=False)

    pattern = _factor_pattern(matrix)
    row = np.concatenate(pattern)
    column = np.repeat(np.arange(len(order)), [len(rows) for rows in pattern])
    boundaries = np.arange(len(order) + 1)
    column_start = np.searchsorted(column, boundaries).astype(np.uint64)

    by_row = np.argsort(row, kind="stable")
    off_diagonal = by_row[row[by_row] > column[by_row]]
    return Graph(
        order=order,
        part=part.astype(np.uint64),
        sizes=np.bincount(part),
        column_start=column_start,
        row=row.astype(np.uint64),
        laplacian=np.asarray(matrix[row, column], dtype=float),
        row_start=np.searchsorted(row[off_diagonal], boundaries).astype(np.uint64),
        entry=off_diagonal.astype(np.uint64),
        column_end=column_start[column[off_diagonal] + 1],
    )


@inner_kernel
def factorise(graph: Graph, diagonal: Array, factor: Array, pivots: Array) -> None:
    """Fill ``factor`` with L, where L L' = Q + diagonal, and ``pivots`` with L's diagonal squared.

    This is the left-looking Cholesky algorithm: each column is corrected by those before it. Until
    its turn comes, an element of ``pivots`` is room to gather a column in.
    """
    for j in range(len(diagonal)):
        column = range(graph.column_start[j], graph.column_start[j + 1])
        for entry in column:
            pivots[graph.row[entry]] = graph.laplacian[entry]
        for place in range(graph.row_start[j], graph.row_start[j + 1]):
            multiple = factor[graph.entry[place]]
            for below in range(graph.entry[place], graph.column_end[place]):
                pivots[graph.row[below]] -= multiple * factor[below]
        pivots[j] += diagonal[j]
        scale = 1.0 / math.sqrt(pivots[j])
        for entry in column:
            factor[entry] = pivots[graph.row[entry]] * scale


@inner_kernel
def solve_forwards(graph: Graph, factor: Array, x: Array) -> None:
    """Replace x with the solution y of L y = x."""
    for j in range(len(x)):
        diagonal = graph.column_start[j]
        solved = x[j] / factor[diagonal]
        x[j] = solved
        for entry in range(diagonal + _ONE, graph.column_start[j + 1]):
            x[graph.row[entry]] -= factor[entry] * solved


@inner_kernel
def solve_backwards(graph: Graph, factor: Array, x: Array) -> None:
    """Replace x with the solution y of L' y = x."""
    for j in range(len(x) - 1, -1, -1):
        diagonal = graph.column_start[j]
        total = x[j]
        for entry in range(diagonal + _ONE, graph.column_start[j + 1]):
            total -= factor[entry] * x[graph.row[entry]]
        x[j] = total / factor[diagonal]


@inner_kernel
def sum_by_part(graph: Graph, values: Array, sums: Array) -> None:
    """Add up the areas' values in each connected part, and put those at the start of ``sums``."""
    for part in range(len(graph.sizes)):
        sums[part] = 0.0
    for area in range(len(values)):
        sums[graph.part[area]] += values[area]


def draw_structured(laplacian: sparse.csr_array, draws: int, rng: Generator) -> Array:
    """Draw (draw, area) effects from the intrinsic CAR prior, with a scale of 1.

    They sum to zero in each connected part of the map.
    """
    areas = laplacian.shape[0]
    parts, part = connected_components(laplacian, directed=False)

    # A random flow along each border leaves the areas with surpluses whose covariance is Q.
    borders = sparse.triu(laplacian, k=1, format="coo")
    flows = rng.standard_normal((borders.nnz, draws))
    surplus = np.zeros((areas, draws))
    np.add.at(surplus, borders.row, flows)
    np.subtract.at(surplus, borders.col, flows)

    # Q has no inverse until one area in each part is pinned down.
    _, first_areas = np.unique(part, return_index=True)
    pinned = np.zeros(areas)
    pinned[first_areas] = 1.0
    invertible = sparse.csc_matrix(laplacian + sparse.diags_array(pinned))
    effects = splu(invertible).solve(surplus)

    sums = np.zeros((parts, draws))
    np.add.at(sums, part, effects)
    means = sums / np.bincount(part)[:, None]
    return (effects - means[part]).T
