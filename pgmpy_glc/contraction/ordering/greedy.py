"""The greedy search for a contraction's tree."""

from __future__ import annotations

import math

import numpy as np

from pgmpy_glc.contraction.contractions import Contractions
from pgmpy_glc.contraction.ordering.trees import Scratch, Trees, make_leaves, merge
from pgmpy_glc.model.flat import Factors
from pgmpy_glc.native.arrays import Ints
from pgmpy_glc.native.heap import pop, push
from pgmpy_glc.native.jit import kernel, subroutine


@subroutine
def _fill_bucket(work: Scratch, variable: int) -> int:
    """List the unmerged nodes that have `variable`."""
    parent, count = work.parent, 0
    row = work.first_use[variable]
    while row >= 0:
        node = work.uses[row, 0]
        while parent[node] != node:
            parent[node] = parent[parent[node]]
            node = parent[node]
        if not work.seen[node]:
            work.seen[node] = 1
            work.bucket[count] = node
            count += 1
        row = work.uses[row, 1]
    for node in work.bucket[:count]:
        work.seen[node] = 0
    return count


@subroutine
def _rank(cards: Ints, work: Scratch, variable: int, inertia: float) -> None:
    """Queue `variable` by the size of the table that eliminating it leaves, if it can be eliminated."""
    in_bucket = _fill_bucket(work, variable)
    if in_bucket < 2 or in_bucket < work.holders[variable]:  # gone already, or kept
        return
    count, largest = 0, 1.0
    for node in work.bucket[:in_bucket]:
        largest = max(largest, work.sizes[node])
        for k in range(1, work.scopes[node, 0] + 1):
            other = work.scopes[node, k]
            if work.mark[other] == 0:
                work.union[count] = other
                count += 1
            work.mark[other] += 1
    size = 1.0
    for other in work.union[:count]:
        if work.mark[other] < work.holders[other]:
            size *= cards[other]
        work.mark[other] = 0
    push(work.variable_heap, variable, math.log(size) - inertia * math.log(largest) + 1e-12 * variable)


@kernel
def greedy_trees(factors: Factors, contractions: Contractions, inertia: float, trees: Trees, work: Scratch) -> None:
    """Eliminate variables one by one, always the one with the least `new table / largest old table ** inertia`.

    An inertia of 0 is the minimum-degree rule. Above 1, one table moves across the contraction like a front, which
    suits lattices. The tables of one variable are merged smallest first, so that a hub's tree is balanced.
    """
    cards, members, keep = factors.cards, contractions.members, contractions.keep
    for k in range(len(members.ptr) - 1):
        first = members.ptr[k]
        n_leaves = n_nodes = members.ptr[k + 1] - first
        width = make_leaves(
            factors, members.items[first : first + n_leaves], keep.items[keep.ptr[k] : keep.ptr[k + 1]], work
        )
        for leaf in range(n_leaves):
            for variable in work.scopes[leaf, 1 : work.scopes[leaf, 0] + 1]:
                if work.uses[work.first_use[variable], 0] == leaf:
                    _rank(cards, work, variable, inertia)
        cost = 0.0
        while n_nodes < 2 * n_leaves - 1 and cost < np.inf:
            if work.variable_heap.slots[0] > 0:
                for node in work.bucket[: _fill_bucket(work, pop(work.variable_heap))]:
                    push(work.node_heap, node, work.sizes[node] * (1 + 1e-9 * node))
            else:
                for node in range(n_nodes):
                    if work.parent[node] == node:
                        push(work.node_heap, node, work.sizes[node] * (1 + 1e-9 * node))
            merged = work.node_heap.slots[0] > 1
            while work.node_heap.slots[0] > 1:
                a, b = pop(work.node_heap), pop(work.node_heap)
                cost += merge(cards, work, a, b, n_nodes)
                if cost == np.inf:  # the node was not made, so it has no size
                    break
                trees.merges[first + n_nodes - n_leaves, 0] = a
                trees.merges[first + n_nodes - n_leaves, 1] = b
                width = max(width, work.sizes[n_nodes])
                push(work.node_heap, n_nodes, work.sizes[n_nodes] * (1 + 1e-9 * n_nodes))
                n_nodes += 1
            while work.node_heap.slots[0] > 0:
                pop(work.node_heap)
            if merged and cost < np.inf:
                for variable in work.scopes[n_nodes - 1, 1 : work.scopes[n_nodes - 1, 0] + 1]:
                    _rank(cards, work, variable, inertia)
        while work.variable_heap.slots[0] > 0:
            pop(work.variable_heap)
        trees.cost[k] = cost
        trees.width[k] = width if cost < np.inf else np.inf
