"""The non-adaptive algorithm of Manshadi, Oveis Gharan and Saberi (2012), their Algorithm 1."""

import numpy as np

from matchenv.compiled_policy import Run
from matchenv.compiling import Ids, inner
from matchenv.instance import Instance
from matchenv.streams import Stream, new_stream, shuffle

from .common import PlannedOneEdge
from .rounding import Rounding, new_rounding, round_matching
from .splitting import follow_suggestions, split_types


class MGS(PlannedOneEdge):
    """Follow two independent matchings of types, drawn each episode with the plan's marginals.

    A type's first arrival reports its partner in the first, its second arrival its partner in
    the second, and later ones nothing. An episode costs O(plan entries), then O(1) a request.
    """

    information = "type"

    def _prepare(self, instance: Instance, k: int, rng: np.random.Generator) -> None:
        self._rounding = new_rounding(self.choice.make(instance, rng).feasible(), new_stream(rng))
        self._copies = split_types(instance)
        self._edges = np.empty((2, self._copies[-1]), dtype=np.int32)
        self._joined = np.empty(self._copies[-1], dtype=np.int32)

    def _begin(self, stream: Stream) -> None:
        self._joined.fill(0)
        self._edges.fill(-1)
        _draw_matchings(self._rounding, self._copies, stream, self._edges)

    def _decide(self, run: Run) -> None:
        follow_suggestions(run, self._copies, self._edges, self._joined, self.complete)


@inner
def _draw_matchings(rounding: Rounding, copies: Ids, stream: Stream, edges: Ids) -> None:
    """Round at the level of types, then hand each type's partners to its copies at random."""
    for partners in edges:
        previous, copy = -1, 0
        for entry in rounding.alive[: round_matching(rounding, stream)]:
            request_type = rounding.types[entry]
            copy = copy + 1 if request_type == previous else copies[request_type]
            previous = request_type
            if copy < copies[request_type + 1]:  # more only if the plan's sum is 1 + rounding
                partners[copy] = rounding.edges[entry]
        for request_type in range(len(copies) - 1):
            shuffle(stream, partners[copies[request_type] : copies[request_type + 1]])
