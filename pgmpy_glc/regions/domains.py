"""Where corrections live: each region's top domains D, who sends them, and the factors S left out."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from pgmpy_glc.errors import TooLarge
from pgmpy_glc.kernels.corrections import Templates
from pgmpy_glc.model.factor_model import FactorModel
from pgmpy_glc.native.arrays import Ints, Ragged, ints, offsets
from pgmpy_glc.regions.choice import maximal
from pgmpy_glc.regions.cover import Cover, is_among
from pgmpy_glc.regions.region_graph import Projections, region_graph
from pgmpy_glc.runtime.clock import Deadline

Positions = tuple[int, ...]  # in a perimeter


@dataclass(frozen=True)
class Domains:
    """The top domains of all regions, region by region and group by group (see `kernels.corrections`)."""

    variables: Ragged  # D
    region: Ints  # p
    senders: Ragged  # q, or several whose marginals are averaged
    shared: Ragged  # S
    group_ptr: Ints
    group_nodes: Ints  # per group: where its inner nodes start and end in `templates.nodes`
    templates: Templates
    scratch_size: int

    @property
    def overlap(self) -> bool:
        """Whether two domains of some region share a variable."""
        codes = self.region[self.variables.owners] * (self.variables.items.max(initial=0) + 1) + self.variables.items
        return bool((np.diff(np.sort(codes)) == 0).any())

    @staticmethod
    def separate(variables: Ragged, region: Ints, senders: Ragged, shared: Ragged) -> Domains:
        """Domains that have no region graph between them."""
        groups = np.arange(len(region) + 1), np.zeros((len(region), 2), np.int64)
        return Domains(variables, region, senders, shared, *groups, _Shapes(Deadline(), 0).templates(), 0)


class _Shapes:
    """Builds the region graph of each distinct perimeter shape once."""

    def __init__(self, deadline: Deadline, max_size: int) -> None:
        self._deadline, self._max_size = deadline, max_size
        self._nodes: list[tuple[int, ...]] = []
        self._links: list[tuple[int, ...]] = []
        self._maps = Projections()
        self._known: dict[tuple, list[tuple[list[Positions], tuple[int, int]]]] = {}
        self.scratch_size = 0

    def templates(self) -> Templates:
        return Templates(ints(self._nodes).reshape(-1, 7), ints(self._links).reshape(-1, 3), self._maps.pool())

    def groups(
        self, domains: frozenset[Positions], cards: tuple[int, ...]
    ) -> list[tuple[list[Positions], tuple[int, int]]]:
        """The maximal domains, in groups that overlap, each with its range of inner nodes."""
        key = domains, cards
        if key not in self._known:
            self._known[key] = [(tops, self._add(tops, cards)) for tops in _overlapping(maximal(domains))]
        return self._known[key]

    def _add(self, tops: list[Positions], cards: tuple[int, ...]) -> tuple[int, int]:
        if len(tops) == 1:
            return 0, 0
        graph, base = region_graph(tops, self._deadline), len(self._nodes)
        sizes = [math.prod([cards[position] for position in domain]) for domain in graph.domains]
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
        return base + len(tops), len(self._nodes)


def _overlapping(domains: list[Positions]) -> list[list[Positions]]:
    """Split domains into the groups that overlaps connect."""
    group_at: dict[int, list[Positions]] = {}
    for domain in domains:
        met = {id(group_at[position]): group_at[position] for position in domain if position in group_at}
        group, *others = sorted(met.values(), key=len, reverse=True) or [[]]
        for member in [domain, *(each for other in others for each in other)]:
            group.append(member)
            group_at.update(dict.fromkeys(member, group))
    return sorted(map(sorted, {id(group): group for group in group_at.values()}.values()))


def glc_domains(model: FactorModel, cover: Cover, max_size: int, deadline: Deadline) -> Domains:
    """The maximal sets among ⊖r_p ∩ r_q, each sent by the region q that shares most variables with r_p."""
    regions_at = cover.regions_at(model.n_variables)
    if len(cover.regions.items) == model.n_variables:
        return _partition_domains(model, cover, regions_at.items)
    holders, cards, shapes = regions_at.lists(), model.cards.tolist(), _Shapes(deadline, max_size)
    variables, receivers, senders, group_sizes, group_nodes = [], [], [], [], []
    for p, (region, perimeter) in enumerate(zip(cover.regions.lists(), cover.perimeters.lists(), strict=True)):
        deadline.check()
        domain_of: dict[int, Positions] = {}
        for position, variable in enumerate(perimeter):
            for q in holders[variable]:
                domain_of[q] = (*domain_of[q], position) if q in domain_of else (position,)
        in_common = dict.fromkeys(sorted(domain_of, reverse=True), 0)
        for variable in region:
            for q in holders[variable]:
                if q in in_common:
                    in_common[q] += 1
        sender_of = {domain_of[q]: q for q in sorted(in_common, key=in_common.__getitem__)}
        try:
            groups = shapes.groups(frozenset(sender_of), tuple([cards[variable] for variable in perimeter]))
        except TooLarge as error:
            error.variables = region
            raise
        for tops, nodes in groups:
            variables += [[perimeter[position] for position in top] for top in tops]
            senders += [sender_of[top] for top in tops]
            receivers += [p] * len(tops)
            group_sizes.append(len(tops))
            group_nodes.append(nodes)
    p_of, q_of = ints(receivers), ints(senders)
    return Domains(
        Ragged.of(variables),
        p_of,
        Ragged.singletons(q_of),
        _shared_factors(model, cover, p_of, q_of),
        offsets(group_sizes),
        ints(group_nodes).reshape(-1, 2),
        shapes.templates(),
        shapes.scratch_size,
    )


def _partition_domains(model: FactorModel, cover: Cover, region_of: Ints) -> Domains:
    perimeters = cover.perimeters
    pairs, domain = np.unique(perimeters.owners * len(cover) + region_of[perimeters.items], return_inverse=True)
    p, q = np.divmod(pairs, len(cover))
    variables = Ragged.grouped(domain, len(pairs)).relabelled(perimeters.items)
    return Domains.separate(variables, p, Ragged.singletons(q), _shared_factors(model, cover, p, q))


def _shared_factors(model: FactorModel, cover: Cover, p: Ints, q: Ints) -> Ragged:
    """N(r_p) ∩ N(r_q), found from the shorter list, so that a hub's is not read once per neighbour."""
    factors = cover.factors
    swap = factors.lengths[p] > factors.lengths[q]
    candidates, other = factors.take(np.where(swap, q, p)), np.where(swap, p, q)
    codes = other[candidates.owners] * model.n_factors + candidates.items
    return candidates.where(is_among(codes, factors.owners * model.n_factors + factors.items))


def lcbp_domains(model: FactorModel, cover: Cover) -> Domains:
    """For single-variable regions: one domain I∖i per factor I at i, sent by all its other variables."""
    factors = cover.factors.where(model.scopes.lengths[cover.factors.items] > 1)
    region, scopes = factors.owners, model.scopes.take(factors.items)
    others = scopes.where(scopes.items != region[scopes.owners])
    others = Ragged(others.ptr, others.items[np.lexsort((others.items, others.owners))])
    return Domains.separate(others, region, others, Ragged.singletons(factors.items))
