"""VarOpt sampling: exactly k items, by weight, with no two inclusions positively correlated.

The draw is ordered pivotal sampling in the form of Deville's systematic sampling (Chauvet 2012),
which costs O(k log degree). Probabilities are held in fixed point, so that rounding can never
change the size of a sample.
"""

import numpy as np
from numpy.typing import ArrayLike

from .arrays import checked_weights, read_only
from .compiling import Counts, Floats, Ids, inner, kernel
from .errors import whole_number
from .instance import Seed
from .limits import MAX_BUDGET
from .streams import Stream, below, new_stream

_ONE = 1 << 40


def checked_budget(k: object) -> int:
    return whole_number("the budget k", k, 1, MAX_BUDGET)


def varopt_probabilities(weights: ArrayLike, k: int, fill: bool = True) -> Floats:
    """Inclusion probabilities min(1, tau * weight) that sum to min(k, len(weights)).

    Where fewer than k weights are positive, those are certain. With `fill`, the rest of the
    budget is spread evenly over the other items; without it, they are never drawn.

    >>> varopt_probabilities([6, 1, 1, 2], k=2).tolist()
    [1.0, 0.25, 0.25, 0.5]
    """
    checked = read_only(checked_weights("weights", weights))
    return inclusion_probabilities(_one_row(checked), checked, checked_budget(k), bool(fill))


def varopt_sample(weights: ArrayLike, k: int, rng: Seed = None, fill: bool = True) -> Ids:
    """The sorted indices of one VarOpt sample, drawn with `varopt_probabilities`."""
    probabilities = varopt_probabilities(weights, k, fill)
    sample = np.empty(min(k, len(probabilities)), dtype=np.int32)
    line = lay_out(_one_row(probabilities), probabilities)
    return sample[: draw_pivotal(line, new_stream(np.random.default_rng(rng)), sample)]


def _one_row(items: Floats) -> Ids:
    return np.array([0, len(items)], dtype=np.int32)


@kernel
def inclusion_probabilities(indptr: Ids, weights: Floats, k: int, fill: bool) -> Floats:
    """`varopt_probabilities` for every row of a sparse array."""
    probabilities = np.zeros(len(weights))
    for row in range(len(indptr) - 1):
        start, end = indptr[row], indptr[row + 1]
        _threshold(weights[start:end], k, fill, probabilities[start:end])
    return probabilities


@inner
def _threshold(weights: Floats, k: int, fill: bool, out: Floats) -> None:
    positive = 0
    for weight in weights:
        positive += weight > 0
    if positive <= k:
        rest = min(1.0, (k - positive) / max(len(weights) - positive, 1)) if fill else 0.0
        for i in range(len(weights)):
            out[i] = 1.0 if weights[i] > 0 else rest
        return
    # Items that reach 1 are certain; the others share what budget is left, until none does.
    certain, known = 0, -1
    while known < certain:
        known, largest, total = certain, 0.0, 0.0
        for i in range(len(weights)):
            if out[i] < 1:
                largest = max(largest, weights[i])
        for i in range(len(weights)):
            if out[i] < 1:
                total += weights[i] / largest  # scaled, so that no sum overflows
        for i in range(len(weights)):
            if out[i] < 1:
                out[i] = min(1.0, (k - known) * (weights[i] / largest) / total)
                certain += out[i] == 1


@kernel
def lay_out(indptr: Ids, probabilities: Floats) -> Counts:
    """Lay each row's items end to end on a line, and return where each one ends.

    No item is longer than 1, and a row's total is exactly a whole number.
    """
    line = np.empty(len(probabilities), dtype=np.int64)
    for row in range(len(indptr) - 1):
        edges = range(indptr[row], indptr[row + 1])
        total = 0
        for edge in edges:
            line[edge] = int(probabilities[edge] * _ONE)
            total += line[edge]
        missing = (total + _ONE // 2) // _ONE * _ONE - total  # lost to rounding, a unit an item
        end = 0
        for edge in edges:
            if 0 < probabilities[edge] < 1:
                change = max(-line[edge], min(missing, _ONE - line[edge]))
                line[edge] += change
                missing -= change
            end += line[edge]
            line[edge] = end
    return line


@inner
def draw_pivotal(line: Counts, stream: Stream, out: Ids) -> int:
    """Draw one item from each unit of a row's line into `out`. Returns their number.

    An item that straddles two units has length `before` in the first and `after` in the second.
    If the first unit passed it over, the second takes it with chance after / (1 - before).
    """
    size = line[-1] // _ONE if len(line) else 0
    for unit in range(size):
        start = unit * _ONE
        border = _item_at(line, start)
        before = start - line[border - 1] if border else 0
        after = line[border] - start if before else 0
        is_open = unit == 0 or out[unit - 1] != border
        point = start + after + below(stream, _ONE - after)
        takes_border = is_open & (below(stream, _ONE - before) < after)
        item = _item_at(line, point)
        out[unit] = border if takes_border else item
    return int(size)


@inner
def _item_at(line: Counts, point: int) -> int:
    """The first item that ends beyond a point: a binary search without branches."""
    low, span = 0, len(line)
    while span > 1:
        half = span >> 1
        low += half * (line[np.uint64(low + half - 1)] <= point)
        span -= half
    return low
