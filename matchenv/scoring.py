"""The two numbers that end an episode: what the reported edges match, and what all edges would."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from .compiling import Counts, Graph, Ids, inner
from .dense_matching import BitSpace, match_dense, new_bit_space
from .flow import Network, new_network
from .instance import Instance
from .matching import Workspace, enlist_arrivals, enlist_rows, match, new_workspace
from .pooling import declared_pool, match_pooled
from .streams import Stream, shuffle

NO_PICK = -1
"""Pads an array of picks. A pick is a slot: a position in the request's neighbourhood."""


class _Out(NamedTuple):
    sizes: Counts
    unmet: Counts
    used: Counts


class Scorer:
    """Scores episodes of `length` arrivals, at a cost that depends on their own edges alone.

    Arrivals have shape (episodes, length), and picks (episodes, length, width). `unmet` (per
    type) and `used` (per resource) add up who was left out and what was taken, over all the
    matchings so far; they depend on which maximum matching was found.
    """

    def __init__(self, instance: Instance, length: int, width: int) -> None:
        self._graph = instance._graph
        self._work = new_workspace(max(length, instance.n_types), instance.n_resources)
        indptr, indices = np.zeros(length + 1, np.int32), np.zeros(length * width, np.int32)
        self._reported = Graph(indptr, indices, instance.n_resources)
        self._pool = declared_pool(instance)
        self._bits = new_bit_space(instance, length) if self._pool is None else None
        self.unmet = np.zeros(instance.n_types, dtype=np.int64)
        self.used = np.zeros(instance.n_resources, dtype=np.int64)

    def matched(self, arrivals: Ids, picks: Ids) -> Counts:
        sizes = np.empty(len(arrivals), dtype=np.int64)
        out = _Out(sizes, self.unmet, self.used)
        _match_reported(self._graph, arrivals, picks, self._reported, self._work, out)
        return sizes

    def optimum(self, arrivals: Ids) -> Counts:
        sizes = np.empty(len(arrivals), dtype=np.int64)
        out = _Out(sizes, self.unmet, self.used)
        if self._bits is not None:
            _match_bits(self._bits, arrivals, out)
        elif self._pool is None:
            _match_realised(self._graph, arrivals, self._work, out)
        else:
            rows = np.arange(len(self._graph.indptr) - 1, dtype=np.int32)
            network, stream = new_network(self._pool.graph), np.array([arrivals.sum()], np.uint64)
            _match_classes(network, self._pool.sizes, arrivals, rows, stream, out)
        return sizes


def picked_resources(instance: Instance, arrivals: Ids, picks: Ids) -> Ids:
    """The resource behind each pick, or -1."""
    resources = np.full(picks.shape, -1, dtype=np.int32)
    picked = picks != NO_PICK
    resources[picked] = instance.indices[(instance.indptr[arrivals][..., None] + picks)[picked]]
    return resources


def reported_graph(instance: Instance, arrivals: Ids, picks: Ids) -> sparse.csr_array:
    """One episode's reported edges, as a requests-by-resources array."""
    resources = picked_resources(instance, arrivals, picks)
    requests, _ = np.nonzero(resources >= 0)
    edges = (np.ones(len(requests), dtype=bool), (requests, resources[resources >= 0]))
    return sparse.csr_array(edges, shape=(len(arrivals), instance.n_resources))


@inner
def _match_reported(
    graph: Graph, arrivals: Ids, picks: Ids, reported: Graph, work: Workspace, out: _Out
) -> None:
    length = arrivals.shape[1]
    for episode in range(len(arrivals)):
        count = 0
        for request in range(length):
            start = graph.indptr[arrivals[episode, request]]
            for slot in picks[episode, request]:
                if slot != NO_PICK:
                    reported.indices[count] = graph.indices[start + slot]
                    count += 1
            reported.indptr[request + 1] = count
        out.sizes[episode] = match(reported, enlist_rows(length, work), work)
        for request in range(length):
            out.unmet[arrivals[episode, request]] += work.spare[request]
            for resource in reported.indices[
                reported.indptr[request] : reported.indptr[request + 1]
            ]:
                out.used[resource] += work.owner[resource] == request


@inner
def _match_realised(graph: Graph, arrivals: Ids, work: Workspace, out: _Out) -> None:
    for episode in range(len(arrivals)):
        n_rows = enlist_arrivals(arrivals[episode], work)
        out.sizes[episode] = match(graph, n_rows, work)
        for row in work.rows[:n_rows]:
            out.unmet[row] += work.spare[row]


@inner
def _match_bits(space: BitSpace, arrivals: Ids, out: _Out) -> None:
    for episode in range(len(arrivals)):
        out.sizes[episode] = match_dense(space, arrivals[episode], out.unmet)


@inner
def _match_classes(
    network: Network, capacities: Counts, arrivals: Ids, rows: Ids, stream: Stream, out: _Out
) -> None:
    for episode in range(len(arrivals)):
        shuffle(stream, rows)  # so that no type is always served last
        out.sizes[episode] = match_pooled(network, capacities, arrivals[episode], rows, stream)
        for row in rows:
            out.unmet[row] += network.excess[row]
