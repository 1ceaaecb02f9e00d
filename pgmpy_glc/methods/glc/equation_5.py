"""GLC+, for regions that overlap. The sets ⊖r_p ∩ r_q form a region graph, and Equation 5 updates its top domains:

    b(D) ← b_eff(D) · M(P_q, S, D) / M(P_p, S, D).

The paper prints an exponent cn(ρ) here, which is 1 at a top domain. This module builds the region graphs, and
`corrections` updates them. `as_in_the_paper.equation_5` is the same on whole tables.
"""

from __future__ import annotations

import math
from itertools import accumulate, pairwise

import numpy as np

from pgmpy_glc.errors import TooLarge
from pgmpy_glc.graphs.region_graph import Projections, RegionGraph, region_graph
from pgmpy_glc.methods.glc.domains import Domains
from pgmpy_glc.methods.glc.equation_5_passes import Templates
from pgmpy_glc.methods.glc.regions import Cover
from pgmpy_glc.methods.glc.top_domains import top_domains
from pgmpy_glc.model.factor_model import FactorModel
from pgmpy_glc.native.arrays import Ragged, ints
from pgmpy_glc.runtime.clock import Deadline

Numbers = tuple[int, ...]


class _Shapes:
    """Builds the region graph of each distinct shape of group once."""

    def __init__(self, deadline: Deadline, max_size: int) -> None:
        self._deadline, self._max_size = deadline, max_size
        self._nodes: list[tuple[int, ...]] = []
        self._links: list[tuple[int, ...]] = []
        self._maps = Projections()
        self._known: dict[tuple, tuple[int, int]] = {}
        self._graphs: dict[tuple, RegionGraph] = {}
        self.scratch_size = 0

    def templates(self) -> Templates:
        return Templates(ints(self._nodes).reshape(-1, 7), ints(self._links).reshape(-1, 3), self._maps.pool())

    def inner_nodes(self, variables: Numbers, lengths: Numbers, cards: Numbers) -> tuple[int, int]:
        """Their range, for tops that are given end to end, with the number of states of each variable."""
        rank = {variable: k for k, variable in enumerate(sorted(set(variables)))}
        ranks = tuple([rank[variable] for variable in variables])
        if (key := (ranks, lengths, cards)) not in self._known:
            if (ranks, lengths) not in self._graphs:
                tops = [ranks[start:stop] for start, stop in pairwise([0, *accumulate(lengths)])]
                self._graphs[ranks, lengths] = region_graph(tops, self._deadline)
            self._known[key] = self._add(self._graphs[ranks, lengths], dict(zip(ranks, cards, strict=True)))
        return self._known[key]

    def _add(self, graph: RegionGraph, cards: dict[int, int]) -> tuple[int, int]:
        base = len(self._nodes)
        sizes = [math.prod([cards[variable] for variable in domain]) for domain in graph.domains]
        if max(sizes) > self._max_size:
            raise TooLarge("a message into the region", (), max(sizes), "use smaller regions")
        start, end = 0, sum(sizes)
        for node, domain in enumerate(graph.domains):
            first_link, host = len(self._links), graph.tops[node][0]
            for parent in graph.parents[node]:
                self._links.append((base + parent, self._maps.start(cards, graph.domains[parent], domain), end))
                end += sizes[node]
            host_map = self._maps.start(cards, graph.domains[host], domain) if host != node else 0
            self._nodes.append(
                (start, sizes[node], graph.counting[node], first_link, len(self._links), base + host, host_map)
            )
            start += sizes[node]
        self.scratch_size = max(self.scratch_size, end)
        return base + graph.n_tops, len(self._nodes)


def overlapping_domains(model: FactorModel, cover: Cover, max_size: int, deadline: Deadline) -> Domains:
    (positions, senders, groups), shapes = top_domains(cover, model.n_variables, deadline), _Shapes(deadline, max_size)
    variables, receivers = positions.relabelled(cover.perimeters.items), cover.perimeters.owners[groups]
    group_ptr = np.flatnonzero(np.diff(groups, prepend=-1, append=-2)) if len(groups) else ints([0])
    nodes, several = np.zeros((len(group_ptr) - 1, 2), np.int64), np.flatnonzero(group_ptr[1:] - group_ptr[:-1] > 1)
    listed, cards = tuple(variables.items.tolist()), tuple(model.cards[variables.items].tolist())
    lengths, ptr, bounds = tuple(variables.lengths.tolist()), variables.ptr.tolist(), group_ptr.tolist()
    for group in several.tolist():
        first, last = bounds[group : group + 2]
        own = slice(ptr[first], ptr[last])
        try:
            nodes[group] = shapes.inner_nodes(listed[own], lengths[first:last], cards[own])
        except TooLarge as error:
            error.variables = cover.regions.row(receivers[first]).tolist()
            raise
    shared = cover.shared_factors(receivers, senders, model.n_factors)
    return Domains(
        variables,
        receivers,
        Ragged.singletons(senders),
        shared,
        group_ptr,
        nodes,
        shapes.templates(),
        shapes.scratch_size,
    )
