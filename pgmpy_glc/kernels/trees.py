"""The order in which a network's tables are multiplied, as a binary tree.

A network of n tables has leaves 0..n-1 and inner nodes n..2n-2, of which the last is the root. The children of
node n + j stand in row `members.ptr[k] + j` of `Trees.merges`. A node's scope holds the variables that are still
needed outside its subtree. Variables with one state are ignored.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from pgmpy_glc.kernels.heap import Heap, pop, push
from pgmpy_glc.kernels.jit import kernel, subroutine
from pgmpy_glc.kernels.layout import Factors, Floats, Ints, Networks

MAX_SCOPE = 63  # a tree with a wider node is given up, at infinite cost


class Trees(NamedTuple):
    merges: Ints
    cost: Floats  # of each network: multiplications in one pass to the root
    width: Floats  # of each network: entries in the largest table on an edge of the tree


class Scratch(NamedTuple):
    scopes: Ints  # per node: the scope's length, then its variables
    sizes: Floats  # per node
    parent: Ints  # per node; the greedy search shortens these paths as it goes
    seen: Ints  # per node
    bucket: Ints  # a list of nodes
    holders: Ints  # per variable: how many unmerged nodes have it, plus one if it is kept
    mark: Ints  # per variable, zero between uses
    first_use: Ints  # per variable: a row of `uses`, or -1
    uses: Ints  # linked lists of (leaf, next row)
    union: Ints  # a list of variables
    variable_heap: Heap
    node_heap: Heap

    @staticmethod
    def for_networks(n_variables: int, n_leaves: int, n_edges: int) -> Scratch:
        nodes = 2 * n_leaves + 1
        return Scratch(
            np.empty((nodes, MAX_SCOPE + 1), np.int64),
            np.empty(nodes),
            np.empty(nodes, np.int64),
            np.zeros(nodes, np.int64),
            np.empty(nodes, np.int64),
            np.zeros(n_variables, np.int64),
            np.zeros(n_variables, np.int64),
            np.empty(n_variables, np.int64),
            np.empty((n_edges, 2), np.int64),
            np.empty(n_variables, np.int64),
            Heap.for_items(n_variables),
            Heap.for_items(nodes),
        )


@subroutine
def make_leaves(factors: Factors, members: Ints, keep: Ints, work: Scratch) -> float:
    """Returns the size of the largest leaf, which is also that of the message to it."""
    ptr, variables = factors.scopes
    for factor in members:
        for variable in variables[ptr[factor] : ptr[factor + 1]]:
            work.holders[variable] = 0
            work.first_use[variable] = -1
    for variable in keep:
        work.holders[variable] = 1
    for factor in members:
        for variable in variables[ptr[factor] : ptr[factor + 1]]:
            work.holders[variable] += 1
    row, largest = 0, 1.0
    for leaf in range(len(members)):
        length, size = 0, 1.0
        for variable in variables[ptr[members[leaf]] : ptr[members[leaf] + 1]]:
            if work.holders[variable] > 1 and factors.cards[variable] > 1:
                length += 1
                size *= factors.cards[variable]
                work.scopes[leaf, length] = variable
                work.uses[row, 0] = leaf
                work.uses[row, 1] = work.first_use[variable]
                work.first_use[variable] = row
                row += 1
        work.scopes[leaf, 0] = length
        work.sizes[leaf] = size
        work.parent[leaf] = leaf
        largest = max(largest, size)
    return largest


@subroutine
def merge(cards: Ints, work: Scratch, a: int, b: int, node: int) -> float:
    """Give `node` the scope left when `a` and `b` are multiplied, and return what that costs."""
    scopes, mark = work.scopes, work.mark
    for k in range(1, scopes[a, 0] + 1):
        mark[scopes[a, k]] = 1
    count, cost = 0, work.sizes[a]
    for k in range(1, scopes[b, 0] + 1):
        variable = scopes[b, k]
        if mark[variable]:
            work.holders[variable] -= 1
        else:
            cost *= cards[variable]
            work.union[count] = variable
            count += 1
    for k in range(1, scopes[a, 0] + 1):
        variable = scopes[a, k]
        mark[variable] = 0
        if work.holders[variable] > 1:
            work.union[count] = variable
            count += 1
    if count > MAX_SCOPE:
        return np.inf
    size = 1.0
    for k in range(count):
        scopes[node, k + 1] = work.union[k]
        size *= cards[work.union[k]]
    scopes[node, 0] = count
    work.sizes[node] = size
    work.parent[a] = work.parent[b] = work.parent[node] = node
    return cost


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
def greedy_trees(factors: Factors, networks: Networks, inertia: float, trees: Trees, work: Scratch) -> None:
    """Eliminate variables one by one, always the one with the least `new table / largest old table ** inertia`.

    An inertia of 0 is the minimum-degree rule. Above 1, one table moves across the network like a front, which
    suits lattices. The tables of one variable are merged smallest first, so that a hub's tree is balanced.
    """
    cards, members, keep = factors.cards, networks.members, networks.keep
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
            while work.node_heap.slots[0] > 1 and cost < np.inf:
                a, b = pop(work.node_heap), pop(work.node_heap)
                cost += merge(cards, work, a, b, n_nodes)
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
