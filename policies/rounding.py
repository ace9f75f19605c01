"""Dependent rounding of a plan's flows to a matching with those marginals.

Flows are written in binary and rounded one bit at a time, from the lowest. The edges whose bit is
set are paired up at every vertex, which links them into paths and cycles; along each, a coin
rounds alternate edges up and the others down. No edge's mean changes, and no vertex's total
passes its ceiling. The cost is O(bits * entries), whatever the shape of the graph.

The lowest bits are rounded once, when the policy is prepared, and the top ten for every matching.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from matchenv.compiling import Ids, inner
from matchenv.instance import Instance
from matchenv.plans.plan import Plan
from matchenv.streams import Stream, random_bits

_FINE_BITS, _BITS = 30, 10
_NONE = -1
Places = NDArray[np.uint32]  # unsigned, so that indexing with them needs no test of the sign


class Rounding(NamedTuple):
    """A plan's entries, in order of type, and the space to round them in."""

    edges: Ids
    types: Ids
    resources: Places
    flows: Ids  # in units of 2^-_BITS
    value: Ids  # per entry, while rounding; one more at the end, for padding
    alive: Places  # the entries whose value is not 0
    odd: Places  # the entries whose lowest bit is set; places i and i ^ 1 are of one type
    mate: Ids  # per place in `odd`: the place that it is paired with at its resource
    waiting: Ids  # per resource: its place that has no mate yet


def new_rounding(feasible: Plan, stream: Stream) -> Rounding:
    instance = feasible.instance
    fine = _entries(instance, (feasible.flows * 2**_FINE_BITS).astype(np.int32))
    alive = fine.alive[: _round_off(fine, _FINE_BITS - _BITS, stream)]
    flows = np.zeros(instance.n_edges, dtype=np.int32)
    flows[fine.edges[alive]] = fine.value[alive]
    return _entries(instance, flows)


def _entries(instance: Instance, flows: Ids) -> Rounding:
    edges = np.flatnonzero(flows).astype(np.int32)
    value = np.zeros(len(edges) + 1, dtype=np.int32)
    alive, odd = (np.zeros(2 * len(edges) + 2, dtype=np.uint32) for _ in range(2))
    mate, waiting = (np.full(n, _NONE, dtype=np.int32) for n in (len(odd), instance.n_resources))
    ends = instance.edge_types[edges], instance.indices[edges].astype(np.uint32)
    return Rounding(edges, *ends, flows[edges], value, alive, odd, mate, waiting)


@inner
def round_matching(work: Rounding, stream: Stream) -> int:
    """Draw a matching into the start of `work.alive`, and return its size."""
    return _round_off(work, _BITS, stream)


@inner
def _round_off(work: Rounding, bits: int, stream: Stream) -> int:
    n_alive = len(work.flows)
    for entry in range(n_alive):
        work.alive[entry], work.value[entry] = entry, work.flows[entry]
    for _ in range(bits):
        n_odd = _pair_at_types(work, n_alive)
        _pair_at_resources(work, n_odd)
        _alternate(work, n_odd, stream)
        n_alive = _halve(work, n_alive)
    return n_alive


@inner
def _pair_at_types(work: Rounding, n_alive: int) -> int:
    padding, n_odd, previous = len(work.flows), 0, -1
    for entry in work.alive[:n_alive]:
        if work.types[entry] != previous:
            previous, work.odd[n_odd] = work.types[entry], padding
            n_odd += n_odd & 1
        work.odd[n_odd] = entry
        n_odd += work.value[entry] & 1
    work.odd[n_odd] = padding
    return n_odd + (n_odd & 1)


@inner
def _pair_at_resources(work: Rounding, n_odd: int) -> None:
    padding, spare = len(work.flows), len(work.mate) - 1
    for place in range(n_odd):
        work.mate[place] = _NONE
        if work.odd[place] != padding:
            resource = work.resources[work.odd[place]]
            other = work.waiting[resource]
            work.mate[place] = other
            work.mate[min(np.uint32(other), spare)] = place  # _NONE lands on the spare place
            work.waiting[resource] = place | ~(other >> 31)  # _NONE if it has found a mate
    for resource in range(len(work.waiting)):
        work.waiting[resource] = _NONE


@inner
def _alternate(work: Rounding, n_odd: int, stream: Stream) -> None:
    for start in range(0, n_odd, 2):
        if work.value[work.odd[start]] & 1:  # not yet rounded; an even place is never padding
            change = 1 if random_bits(stream) & np.uint64(1) else -1
            if _walk(work, start, start, change) == _NONE:
                _walk(work, work.mate[start], start, -change)


@inner
def _walk(work: Rounding, place: int, stop: int, change: int) -> int:
    """Round pairs in turn, until the path ends or the cycle closes at `stop`."""
    while place != _NONE:
        work.value[work.odd[np.uint32(place)]] += change
        work.value[work.odd[np.uint32(place ^ 1)]] -= change
        place = work.mate[np.uint32(place ^ 1)]
        if place == stop:
            break
    return place


@inner
def _halve(work: Rounding, n_alive: int) -> int:
    kept = 0
    for entry in work.alive[:n_alive]:
        work.value[entry] >>= 1
        work.alive[kept] = entry
        kept += work.value[entry] > 0
    return kept
