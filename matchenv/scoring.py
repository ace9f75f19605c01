"""The two numbers that end an episode: what the reported edges match, and what all edges would."""

import numpy as np
from scipy import sparse

from .compiling import Counts, Graph, Ids, inner
from .flow import Network, new_network
from .instance import Instance
from .matching import Workspace, enlist_arrivals, enlist_rows, match, new_workspace
from .pooling import declared_pool, match_pooled
from .streams import Stream

NO_PICK = -1
"""Pads an array of picks. A pick is a slot: a position in the request's neighbourhood."""


class Scorer:
    """Scores episodes of `length` arrivals, at a cost that depends on their own edges alone.

    Arrivals have shape (episodes, length), and picks (episodes, length, width).
    """

    def __init__(self, instance: Instance, length: int, width: int) -> None:
        self._graph = instance._graph
        self._work = new_workspace(max(length, instance.n_types), instance.n_resources)
        indptr, indices = np.zeros(length + 1, np.int32), np.zeros(length * width, np.int32)
        self._reported = Graph(indptr, indices, instance.n_resources)
        self._pool = declared_pool(instance)

    def matched(self, arrivals: Ids, picks: Ids) -> Counts:
        sizes = np.empty(len(arrivals), dtype=np.int64)
        _match_reported(self._graph, arrivals, picks, self._reported, self._work, sizes)
        return sizes

    def optimum(self, arrivals: Ids) -> Counts:
        sizes = np.empty(len(arrivals), dtype=np.int64)
        if self._pool is None:
            _match_realised(self._graph, arrivals, self._work, sizes)
        else:
            rows = np.arange(len(self._graph.indptr) - 1, dtype=np.int32)
            network, stream = new_network(self._pool.graph), np.zeros(1, dtype=np.uint64)
            _match_classes(network, self._pool.sizes, arrivals, rows, stream, sizes)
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
    graph: Graph, arrivals: Ids, picks: Ids, reported: Graph, work: Workspace, sizes: Counts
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
        sizes[episode] = match(reported, enlist_rows(length, work), work)


@inner
def _match_realised(graph: Graph, arrivals: Ids, work: Workspace, sizes: Counts) -> None:
    for episode in range(len(arrivals)):
        sizes[episode] = match(graph, enlist_arrivals(arrivals[episode], work), work)


@inner
def _match_classes(
    network: Network, capacities: Counts, arrivals: Ids, rows: Ids, stream: Stream, sizes: Counts
) -> None:
    for episode in range(len(arrivals)):
        sizes[episode] = match_pooled(network, capacities, arrivals[episode], rows, stream)
