"""Maximum matching: a Karp-Sipser start, finished by Hopcroft-Karp phases. Nothing recurses.

A row may have a capacity, so all arrivals of one type are a single vertex. A workspace is reused
from one matching to the next, and only the part of it that a graph touches is ever visited.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from .arrays import sparse_pattern
from .compiling import Counts, Floats, Graph, Ids, inner, kernel
from .limits import MAX_EDGES, MAX_VERTICES

FREE = -1
_PLAIN_DATA = frozenset(map(np.dtype, "?bBiqlfd"))
_PLAIN_INDICES = frozenset(map(np.dtype, (np.int32, np.int64)))

# A column's tally packs two numbers. Its low half counts the rows that still want the column,
# plus _TAKEN once it is matched. Its high half sums those rows, and so names the last one left.
_COUNT = 0xFFFFFFFF
_TAKEN = 1 << 30


class Workspace(NamedTuple):
    """A matching in progress. Its rows are listed in `rows`, its columns in `columns`."""

    rows: Ids
    spare: Ids  # per row: capacity not yet matched
    level: Ids  # per row: distance from a row with spare capacity, or -1
    cursor: Ids  # per row: the next edge to try in this phase
    queue: Ids
    path: Ids
    columns: Ids
    owner: Ids  # per column: its row, or FREE. Holds the result until the next matching.
    tally: Counts
    lone: Ids  # a stack of columns that only one row still wants


@kernel
def new_workspace(n_rows: int, n_columns: int) -> Workspace:
    # One spare entry lets kernels append to a list first and decide whether to keep it after.
    r, c = np.empty((6, n_rows + 1), dtype=np.int32), np.empty((3, n_columns + 1), dtype=np.int32)
    tally = np.empty(n_columns, dtype=np.int64)
    for column in range(n_columns):
        c[1, column], tally[column] = FREE, 0
    return Workspace(r[0], r[1], r[2], r[3], r[4], r[5], c[0], c[1], tally, c[2])


def maximum_matching(graph: Any) -> Ids:
    """A maximum matching of a bipartite graph, in O(E sqrt V) time at worst.

    Args:
        graph: A SciPy sparse array, or a dense one. Nonzero entries are edges.

    Returns:
        Each row's column, or -1 where the row is unmatched.

    >>> maximum_matching(sparse.csr_array([[1, 1], [1, 0], [1, 0]])).tolist()
    [1, 0, -1]
    """
    rows = graph if _is_plain_csr(graph) else sparse_pattern(graph)
    return _match_every_row(rows.indptr, rows.indices, rows.shape[1])


def _is_plain_csr(matrix: Any) -> bool:
    """Whether a matrix is sound and can be used as it is, which saves a copy."""
    if type(matrix) not in (sparse.csr_array, sparse.csr_matrix) or len(shape := matrix.shape) != 2:
        return False
    indptr, indices, data = matrix.indptr, matrix.indices, matrix.data
    return (
        max(shape) <= MAX_VERTICES
        and indptr.shape == (shape[0] + 1,)
        and data.shape == indices.shape == (min(len(data), MAX_EDGES),)
        and data.dtype in _PLAIN_DATA
        and indptr.dtype == indices.dtype in _PLAIN_INDICES
        and _is_sound(indptr, indices, data, shape[1])
    )


@inner
def _is_sound(indptr: Ids, indices: Ids, data: Floats, n_columns: int) -> bool:
    sound = indptr[0] == 0 and indptr[-1] == len(indices)
    for row in range(len(indptr) - 1):
        sound &= indptr[row] <= indptr[row + 1]
    for edge in range(len(indices)):
        sound &= (indices[edge] >= 0) & (indices[edge] < n_columns) & (data[edge] > 0)
    return bool(sound)


@kernel
def _match_every_row(indptr: Ids, indices: Ids, n_columns: int) -> Ids:
    n_rows = len(indptr) - 1
    work, partners = new_workspace(n_rows, n_columns), np.empty(n_rows, dtype=np.int32)
    match(Graph(indptr, indices, n_columns), enlist_rows(n_rows, work), work)
    for row in range(n_rows):
        partners[row] = FREE
    for column in range(n_columns):
        if work.owner[column] != FREE:
            partners[work.owner[column]] = column
    return partners


@inner
def enlist_rows(n_rows: int, work: Workspace) -> int:
    """Make rows 0..n_rows - 1 the ones to match, once each."""
    for row in range(n_rows):
        work.rows[row] = row
        work.spare[row] = 1
    return n_rows


@inner
def enlist_arrivals(arrivals: Ids, work: Workspace) -> int:
    """Make each type a row to match as often as it arrives. Returns the number of such rows."""
    for row in arrivals:
        work.spare[row] = 0
    n_rows = 0
    for row in arrivals:
        work.rows[n_rows] = row
        n_rows += work.spare[row] == 0
        work.spare[row] += 1
    return n_rows


@inner
def match(graph: Graph, n_rows: int, work: Workspace) -> int:
    """Match the enlisted rows from scratch. Returns the size of the matching."""
    n_columns = _tally_columns(graph, n_rows, work)
    size = _karp_sipser(graph, n_rows, n_columns, work)
    for column in work.columns[:n_columns]:
        work.tally[column] = 0
    return size + augment(graph, n_rows, n_columns - size, work)


@inner
def _tally_columns(graph: Graph, n_rows: int, work: Workspace) -> int:
    """List and free the columns that the rows see, and count the rows of each."""
    n_columns = 0
    for row in work.rows[:n_rows]:
        for column in graph.indices[graph.indptr[row] : graph.indptr[row + 1]]:
            work.columns[n_columns] = column
            n_columns += work.tally[np.uint32(column)] == 0
            work.tally[np.uint32(column)] += (np.int64(row) << 32) + 1
    for column in work.columns[:n_columns]:
        work.owner[column] = FREE
    return n_columns


@inner
def _karp_sipser(graph: Graph, n_rows: int, n_columns: int, work: Workspace) -> int:
    """Match greedily. A column with one row left takes it, which some maximum matching does too.

    When there is no such column, the next row takes its least wanted one.
    """
    tally, lone = work.tally, work.lone
    n_lone = 0
    for column in work.columns[:n_columns]:
        lone[n_lone] = column
        n_lone += (tally[column] & _COUNT) == 1
    size = turn = 0
    while size < n_columns:
        if n_lone > 0:
            n_lone -= 1
            column = lone[n_lone]
            if (tally[column] & _COUNT) != 1:
                continue
            row = tally[column] >> 32
        else:
            while turn < n_rows and work.spare[work.rows[turn]] == 0:
                turn += 1
            if turn == n_rows:
                break
            row = work.rows[turn]
            size += _take_in_order(graph, row, work)
            column = _least_wanted(graph, row, tally)
        if column == FREE:
            turn += 1
        else:
            _take(row, column, work)
            size += 1
        if column == FREE or work.spare[row] == 0:  # the row wants nothing more
            for other in graph.indices[graph.indptr[row] : graph.indptr[row + 1]]:
                left = tally[np.uint32(other)] - (np.int64(row) << 32) - 1
                tally[np.uint32(other)] = left
                lone[n_lone] = other
                n_lone += (left & _COUNT) == 1
    return size


@inner
def _take(row: int, column: int, work: Workspace) -> None:
    work.owner[column] = row
    work.tally[column] += _TAKEN
    work.spare[row] -= 1


@inner
def _take_in_order(graph: Graph, row: int, work: Workspace) -> int:
    """Fill all but a few of a row's places in one pass, where choosing each would be quadratic."""
    taken = 0
    for column in graph.indices[graph.indptr[row] : graph.indptr[row + 1]]:
        if work.spare[row] <= 4:
            break
        if work.owner[column] == FREE:
            _take(row, column, work)
            taken += 1
    return taken


@inner
def _least_wanted(graph: Graph, row: int, tally: Counts) -> int:
    best = np.int64(_TAKEN) << 32
    for column in graph.indices[graph.indptr[row] : graph.indptr[row + 1]]:
        best = min(best, (tally[np.uint32(column)] << 32) | column)
    return FREE if best >> 32 == _TAKEN else int(best & _COUNT)


@inner
def augment(graph: Graph, n_rows: int, n_free: int, work: Workspace) -> int:
    """Grow a matching to a maximum one, given a bound on its free columns. Returns the gain.

    A phase augments along the breadth-first layers. The first sqrt V phases accept paths of any
    length, which nearly always ends it; later ones only the shortest, for Hopcroft and Karp's
    bound.
    """
    gain = phase = 0
    while gain < n_free:
        n_roots = _layer(graph, n_rows, phase * phase > n_rows + n_free, work)
        if n_roots == 0:
            break
        for root in work.queue[:n_roots]:
            while work.spare[root] > 0 and _push_path(graph, root, work):
                gain += 1
        phase += 1
    return gain


@inner
def _layer(graph: Graph, n_rows: int, shortest: bool, work: Workspace) -> int:
    """Search from the rows with spare capacity. Returns their number, or 0 if no path exists."""
    level, queue = work.level, work.queue
    n_roots = 0
    for row in work.rows[:n_rows]:
        is_root = work.spare[row] > 0
        level[row] = is_root - 1
        work.cursor[row] = graph.indptr[row]
        queue[n_roots] = row
        n_roots += is_root
    head, tail, found = 0, n_roots, False
    while head < tail:
        row = queue[head]
        head += 1
        for column in graph.indices[graph.indptr[row] : graph.indptr[row + 1]]:
            owner = work.owner[np.uint32(column)]
            if owner == FREE:
                found = True
            elif level[np.uint32(owner)] < 0:
                level[np.uint32(owner)] = level[row] + 1
                queue[tail] = owner
                tail += 1
        if found and shortest:
            for deeper in queue[head:tail]:
                if level[deeper] > level[row]:
                    level[deeper] = -1
            break
    return n_roots if found else 0


@inner
def _push_path(graph: Graph, root: int, work: Workspace) -> bool:
    """Walk down the layers to a free column, and flip the path. Each edge is tried once a phase."""
    level, cursor, path = work.level, work.cursor, work.path
    depth = 0
    path[0] = root
    while depth >= 0:
        row = path[depth]
        edge, end = cursor[row], graph.indptr[row + 1]
        owner = FREE
        while edge < end:
            owner = work.owner[np.uint32(graph.indices[edge])]
            if owner == FREE or level[np.uint32(owner)] == depth + 1:
                break
            edge += 1
        cursor[row] = edge + 1
        if edge >= end:
            level[row] = -1
            depth -= 1
        elif owner != FREE:
            depth += 1
            path[depth] = owner
        else:
            for row in path[: depth + 1]:
                work.owner[graph.indices[cursor[row] - 1]] = row
            work.spare[root] -= 1
            return True
    return False
