"""Region graphs: sets closed under intersection, with parents and counting numbers."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from pgmpy_glc.native.arrays import Ints, ints
from pgmpy_glc.runtime.clock import Deadline


@dataclass(frozen=True)
class RegionGraph:
    """Nodes are the given top sets, then their intersections from large to small."""

    domains: list[tuple[int, ...]]  # ascending
    n_tops: int
    parents: list[list[int]]  # the immediate supersets
    tops: list[list[int]]  # the top sets that contain each node
    counting: list[int]  # one less the sum over all ancestors


def region_graph(top_sets: Sequence[Iterable[int]], deadline: Deadline) -> RegionGraph:
    """Close sets, of which none contains another, under intersection."""
    tops = [frozenset(each) for each in top_sets]
    tops_at = defaultdict(list)
    for top in tops:
        for variable in top:
            tops_at[variable].append(top)
    known, pending = set(tops), list(tops)
    while pending:
        deadline.check()
        domain = pending.pop()
        fresh = {domain & top for variable in domain for top in tops_at[variable]} - known
        known |= fresh
        pending += fresh
    domains = [tuple(sorted(top)) for top in tops]
    domains += sorted((tuple(sorted(each)) for each in known.difference(tops)), key=lambda each: (-len(each), each))

    nodes_at: dict[int, set[int]] = defaultdict(set)
    ancestors: list[set[int]] = []
    graph = RegionGraph(domains, len(tops), [], [], [])
    for node, variables in enumerate(domains):
        deadline.check()
        above = set.intersection(*(nodes_at[variable] for variable in variables))
        ancestors.append(above)
        graph.parents.append(sorted(above.difference(*(ancestors[each] for each in above))))
        graph.tops.append(sorted(each for each in above if each < len(tops)) or [node])
        graph.counting.append(1 - sum(graph.counting[each] for each in above))
        for variable in variables:
            nodes_at[variable].add(node)
    return graph


@lru_cache(maxsize=512)
def _small_projection(cards: tuple[int, ...], kept: tuple[bool, ...]) -> Ints:
    return _projection(cards, kept)


def _projection(cards: tuple[int, ...], kept: tuple[bool, ...]) -> Ints:
    shape = [card if keep else 1 for card, keep in zip(cards, kept, strict=True)]
    return ints(np.broadcast_to(np.arange(np.prod(shape)).reshape(shape), cards)).ravel()


class Projections:
    """A pool of maps from the entries of a table to those of its marginal. Equal maps are stored once."""

    def __init__(self) -> None:
        self._starts: dict[tuple[tuple[int, ...], tuple[bool, ...]], int] = {}
        self._maps = [np.zeros(0, np.int64)]
        self._size = 0

    def start(self, cards: Sequence[int] | Mapping[int, int], domain: Sequence[int], part: Sequence[int]) -> int:
        """Where the map from `domain` to its subset `part` starts. Both are ascending, and index `cards`."""
        key = tuple([cards[variable] for variable in domain]), tuple([variable in part for variable in domain])
        if key not in self._starts:
            self._starts[key] = self._size
            self._maps.append((_small_projection if len(domain) <= 4 and max(key[0]) <= 8 else _projection)(*key))
            self._size += len(self._maps[-1])
        return self._starts[key]

    def pool(self) -> Ints:
        return np.concatenate(self._maps)
