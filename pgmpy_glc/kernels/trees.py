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
from pgmpy_glc.kernels.jit import inlined, kernel, subroutine
from pgmpy_glc.kernels.layout import Factors, Floats, Ints, Networks

MAX_SCOPE = 63  # a tree with a wider node is given up, at infinite cost
_IN_A, _IN_B, _IN_SIBLING, _IN_PARENT = 1, 2, 4, 8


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
def _make_leaves(factors: Factors, members: Ints, keep: Ints, work: Scratch) -> float:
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
def _merge(cards: Ints, work: Scratch, a: int, b: int, node: int) -> float:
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
        width = _make_leaves(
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
                cost += _merge(cards, work, a, b, n_nodes)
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


@subroutine
def order_nodes(merges: Ints, n_leaves: int, order: Ints) -> None:
    """List a tree's inner nodes so that parents come before their children."""
    order[0] = 2 * n_leaves - 2
    size = 1
    for head in range(n_leaves - 1):
        for side in range(2):
            child = merges[order[head] - n_leaves, side]
            if child >= n_leaves:
                order[size] = child
                size += 1


@inlined
def _note(work: Scratch, node: int, flag: int, count: int) -> int:
    for k in range(1, work.scopes[node, 0] + 1):
        variable = work.scopes[node, k]
        if work.mark[variable] == 0:
            work.union[count] = variable
            count += 1
        work.mark[variable] |= flag
    return count


@inlined
def _try_rotation(
    cards: Ints, work: Scratch, nodes: tuple[int, int, int, int, int], tolerated: float, max_size: float
) -> bool:
    """Turn ((a, b), sibling) into ((a, sibling), b) unless it costs more than `tolerated` times as much."""
    parent, child, a, b, sibling = nodes
    count = _note(work, a, np.int64(_IN_A), np.int64(0))
    count = _note(work, b, np.int64(_IN_B), count)
    count = _note(work, sibling, np.int64(_IN_SIBLING), count)
    count = _note(work, parent, np.int64(_IN_PARENT), count)
    old_child = old_parent = new_child = new_parent = size = 1.0
    length = 0
    for k in range(count):
        variable = work.union[k]
        flags, card = work.mark[variable], cards[variable]
        work.mark[variable] = 0
        old_child *= card if flags & (_IN_A | _IN_B) else 1
        old_parent *= card if flags & (_IN_SIBLING | _IN_PARENT) else 1
        new_child *= card if flags & (_IN_A | _IN_SIBLING) else 1
        new_parent *= card if flags & (_IN_B | _IN_PARENT) else 1
        if flags & (_IN_A | _IN_SIBLING) and flags & (_IN_B | _IN_PARENT):
            size *= card
            work.union[length] = variable
            length += 1
    ratio = (new_child + new_parent) / (old_child + old_parent) * max(size, max_size) / max(work.sizes[child], max_size)
    if ratio > tolerated or length > MAX_SCOPE:
        return False
    work.scopes[child, 0] = length
    for k in range(length):
        work.scopes[child, k + 1] = work.union[k]
    work.sizes[child] = size
    return True


class Annealing(NamedTuple):
    sweeps: Ints  # per network
    tolerances: Floats  # a table of exponential random numbers
    hot: float  # temperatures, on the logarithm of the cost
    cold: float
    max_size: float  # larger tables are penalised


@kernel
def anneal_trees(factors: Factors, networks: Networks, schedule: Annealing, trees: Trees, work: Scratch) -> None:
    """Improve trees of finite cost in place by simulated annealing over rotations, and measure them again.

    The last network's scopes stay in `work`.
    """
    cards, members, keep = factors.cards, networks.members, networks.keep
    for k in range(len(members.ptr) - 1):
        first = members.ptr[k]
        n_leaves = members.ptr[k + 1] - first
        merges = trees.merges[first : first + n_leaves]
        random = 1
        for stage in range(2):
            trees.width[k] = _make_leaves(
                factors, members.items[first : first + n_leaves], keep.items[keep.ptr[k] : keep.ptr[k + 1]], work
            )
            order_nodes(merges, n_leaves, work.bucket)
            trees.cost[k] = 0.0
            for position in range(n_leaves - 2, -1, -1):
                node = work.bucket[position]
                trees.cost[k] += _merge(cards, work, merges[node - n_leaves, 0], merges[node - n_leaves, 1], node)
                trees.width[k] = max(trees.width[k], work.sizes[node])
            sweeps = schedule.sweeps[k] if stage == 0 else 0
            for sweep in range(sweeps):
                temperature = schedule.hot * math.exp(math.log(schedule.cold / schedule.hot) * (sweep + 1) / sweeps)
                for row in range(n_leaves - 1):
                    random = (random * 48271) % 2147483647
                    side, turn = random >> 4 & 1, random >> 5 & 1
                    if merges[row, side] < n_leaves:
                        side = 1 - side
                    child, sibling = merges[row, side], merges[row, 1 - side]
                    if child < n_leaves:
                        continue
                    a, b = merges[child - n_leaves, turn], merges[child - n_leaves, 1 - turn]
                    tolerated = math.exp(temperature * schedule.tolerances[(random >> 8) % len(schedule.tolerances)])
                    if _try_rotation(cards, work, (row + n_leaves, child, a, b, sibling), tolerated, schedule.max_size):
                        merges[child - n_leaves, 1 - turn] = sibling
                        merges[row, 1 - side] = b
