"""Compiling requests on contractions into straight-line programs.

A request asks for the marginal of one contraction on some variables, with some of its factors left out. Its
tree is re-rooted next to those variables and walked inward. A product that an earlier request made from the same
tables is reused, so all marginals cost two passes, and after one table changes only its path is made again.
A subtree that a request does not touch is not even walked, so a hub with d factors costs d·log d, and not d².
"""

from __future__ import annotations

import numpy as np

from pgmpy_glc.contraction.compiling.records import (
    ABSENT,
    ADDRESS,
    CURRENT_PHASE,
    CURRENT_REQUEST,
    DOWN,
    DOWN_EPOCH,
    EPOCH,
    FULL,
    HOLDERS,
    LARGEST,
    LAST_USE,
    MEMORY,
    MISSED,
    N_SCOPE_ROWS,
    N_TENSORS,
    PARENT,
    PINNED,
    RANK,
    SCOPE,
    SCOPE_LENGTH,
    SIZE,
    SMALLEST_LEAF,
    STATIC,
    SUMMED_EARLY,
    TABLE,
    TENSOR_PHASE,
    TOUCHED,
    UP,
    UP_EPOCH,
    USUAL,
    WANTED,
    Emitted,
    Requests,
    Settings,
    Workspace,
)
from pgmpy_glc.contraction.compiling.steps import write_steps
from pgmpy_glc.contraction.compiling.tensors import multiply, new_leaf, new_tensor
from pgmpy_glc.contraction.contractions import Contractions
from pgmpy_glc.contraction.running.execute import ONE_ADDRESS
from pgmpy_glc.model.flat import Factors
from pgmpy_glc.native.arrays import Ints
from pgmpy_glc.native.jit import as_bool, as_int, inlined, kernel, subroutine


@subroutine
def _count_holders(work: Workspace, leaf: int, change: int) -> None:
    record = work.tensors[work.nodes[leaf, TABLE]]
    for row in range(record[SCOPE], record[SCOPE] + record[SCOPE_LENGTH]):
        work.variables[work.scope_rows[row, 0], HOLDERS] += change
        work.variables[work.scope_rows[row, 0], MISSED] -= change


@subroutine
def _mark_above(work: Workspace, leaf: int, root: int, column: int, value: int) -> None:
    """The leaf and its ancestors."""
    work.nodes[leaf, column] = value
    while leaf != root:
        leaf = work.nodes[leaf, PARENT]
        work.nodes[leaf, column] = value


@inlined
def _is_usual(work: Workspace, node: int, usual: int) -> bool:
    """Whether the request leaves the `usual` product of a subtree as it is."""
    if usual < 0 or work.nodes[node, TOUCHED] == work.counters[EPOCH]:
        return False
    record = work.tensors[usual]
    for row in range(record[SCOPE], record[SCOPE] + record[SCOPE_LENGTH]):
        variable = work.variables[work.scope_rows[row, 0]]
        if variable[MISSED] and work.scope_rows[row, 1] >= variable[HOLDERS]:  # it can now be summed out
            return False
    return True


@subroutine
def _wanted_in(work: Workspace, leaf: int) -> int:
    record, count = work.tensors[work.nodes[leaf, TABLE]], 0
    for row in range(record[SCOPE], record[SCOPE] + record[SCOPE_LENGTH]):
        count += work.variables[work.scope_rows[row, 0], WANTED]
    return count


@subroutine
def _root_leaf(work: Workspace, n_leaves: int, wanted: Ints, near: int) -> int:
    """The smallest of the leaves that have the most wanted variables. The search starts `near` the last one."""
    if len(wanted) == 1:
        return work.variables[wanted[0], SMALLEST_LEAF]
    best, best_score = 0, -np.inf
    for step in range(n_leaves):
        leaf = near + step if near + step < n_leaves else near + step - n_leaves
        count, record = _wanted_in(work, leaf), work.tensors[work.nodes[leaf, TABLE]]
        score = count + 0.5 / record[SIZE]
        if score > best_score or (score == best_score and leaf > best):
            best, best_score = leaf, score
        if count == len(wanted) == record[SCOPE_LENGTH]:
            break
    return best


@subroutine
def _upward(cards: Ints, settings: Settings, work: Workspace, merges: Ints, top: int) -> int:
    """The product of the subtree at `top`."""
    nodes, stack, epoch, n_leaves = work.nodes, work.stack, work.counters[EPOCH], len(merges)
    stack[0], depth = top, 1
    while depth > 0:
        node = stack[depth - 1]
        if nodes[node, UP_EPOCH] == epoch:
            depth -= 1
            continue
        if _is_usual(work, node, nodes[node, USUAL]):
            nodes[node, UP], nodes[node, UP_EPOCH] = nodes[node, USUAL], epoch
            continue
        a = b = as_int(0)
        is_usual = nodes[node, TOUCHED] != epoch
        if node >= n_leaves:
            left, right = merges[node - n_leaves, 0], merges[node - n_leaves, 1]
            if nodes[left, UP_EPOCH] != epoch or nodes[right, UP_EPOCH] != epoch:
                stack[depth], stack[depth + 1] = left, right
                depth += 2
                continue
            a, b = nodes[left, UP], nodes[right, UP]
            is_usual = is_usual and a == nodes[left, USUAL] and b == nodes[right, USUAL]
        elif not nodes[node, ABSENT]:
            a = nodes[node, TABLE]
        work.counters[SUMMED_EARLY] = 0
        nodes[node, UP] = multiply(cards, settings, work, a, b, stack, as_bool(False))
        nodes[node, UP_EPOCH] = epoch
        if is_usual and not work.counters[SUMMED_EARLY]:
            nodes[node, USUAL] = nodes[node, UP]
    return nodes[top, UP]


@subroutine
def _answer(cards: Ints, settings: Settings, work: Workspace, merges: Ints, leaf: int, wanted: Ints) -> int:
    """Multiply everything towards `leaf`, or towards the root if it is -1."""
    nodes, epoch, n_leaves = work.nodes, work.counters[EPOCH], len(merges)
    root = 2 * n_leaves - 2
    nodes[root, DOWN], nodes[root, DOWN_EPOCH] = 0, epoch
    target = merges[n_leaves - 2, 0] if leaf < 0 and n_leaves > 1 else max(leaf, 0)
    node, depth = target, 0
    while nodes[node, DOWN_EPOCH] != epoch:
        work.path[depth] = node
        node, depth = nodes[node, PARENT], depth + 1
    for k in range(depth - 1, -1, -1):
        node = work.path[k]
        parent = nodes[node, PARENT]
        sibling = merges[parent - n_leaves, 0] + merges[parent - n_leaves, 1] - node
        beside = _upward(cards, settings, work, merges, sibling)
        nodes[node, DOWN] = multiply(cards, settings, work, nodes[parent, DOWN], beside, wanted, as_bool(False))
        nodes[node, DOWN_EPOCH] = epoch
    if target >= n_leaves:
        inside = _upward(cards, settings, work, merges, target)
    else:
        inside = 0 if nodes[target, ABSENT] else nodes[target, TABLE]
    return multiply(cards, settings, work, inside, nodes[target, DOWN], wanted, as_bool(True))


@subroutine
def _open_contraction(
    factors: Factors, settings: Settings, out: Emitted, work: Workspace, members: Ints, merges: Ints
) -> None:
    nodes, variables, n_leaves = work.nodes, work.variables, len(members)
    work.counters[N_TENSORS] = work.counters[N_SCOPE_ROWS] = work.counters[LARGEST] = 0
    new_tensor(work, as_int(0))
    work.tensors[0, ADDRESS], work.tensors[0, TENSOR_PHASE] = ONE_ADDRESS, STATIC
    for leaf in range(n_leaves):
        factor = members[leaf]
        work.leaf_of[factor] = leaf
        nodes[leaf, TABLE] = new_leaf(factors, settings, out, work, factor)
        for variable in factors.scopes.items[factors.scopes.ptr[factor] : factors.scopes.ptr[factor + 1]]:
            variables[variable, HOLDERS], variables[variable, RANK] = 0, settings.rank[variable]
            variables[variable, SMALLEST_LEAF] = leaf
    for leaf in range(n_leaves):
        record = work.tensors[nodes[leaf, TABLE]]
        for row in range(record[SCOPE], record[SCOPE] + record[SCOPE_LENGTH]):
            variable = work.scope_rows[row, 0]
            variables[variable, HOLDERS] += 1
            if record[SIZE] <= work.tensors[nodes[variables[variable, SMALLEST_LEAF], TABLE], SIZE]:
                variables[variable, SMALLEST_LEAF] = leaf
    for node in range(2 * n_leaves - 1):
        nodes[node, USUAL] = -1
    for row in range(n_leaves - 1):
        nodes[merges[row, 0], PARENT] = nodes[merges[row, 1], PARENT] = n_leaves + row


@kernel
def emit_steps(
    factors: Factors,
    contractions: Contractions,
    merges: Ints,
    requests: Requests,
    settings: Settings,
    out: Emitted,
    work: Workspace,
    span: tuple[int, int],
) -> int:
    """Append to `out` the steps that answer the requests of the contractions in `span`.

    Returns the first contraction not done, which is before the span's end if some array must grow first.

    Every contraction needs a member, and some member must have each wanted variable.
    """
    cards, counters, variables, nodes = factors.cards, work.counters, work.variables, work.nodes
    counters[MEMORY], counters[FULL] = max(counters[MEMORY], ONE_ADDRESS + 1), 0
    for k in range(span[0], span[1]):
        first, last = contractions.members.ptr[k], contractions.members.ptr[k + 1]
        keep = contractions.keep.items[contractions.keep.ptr[k] : contractions.keep.ptr[k + 1]]
        _open_contraction(factors, settings, out, work, contractions.members.items[first:last], merges[first:last])
        for variable in keep:  # as the fastest axes, they are the SIMD lanes of most operations
            variables[variable, RANK] = len(cards) + variable
        stale, leaf, root = True, as_int(0), 2 * (last - first) - 2
        for request in range(requests.ptr[k], requests.ptr[k + 1]):
            wanted = requests.wanted.items[requests.wanted.ptr[request] : requests.wanted.ptr[request + 1]]
            without = requests.without.items[requests.without.ptr[request] : requests.without.ptr[request + 1]]
            counters[CURRENT_REQUEST], counters[CURRENT_PHASE] = request, requests.phase[request]
            for factor in requests.changed.items[requests.changed.ptr[request] : requests.changed.ptr[request + 1]]:
                nodes[work.leaf_of[factor], TABLE] = new_leaf(factors, settings, out, work, factor)
                _mark_above(work, work.leaf_of[factor], root, as_int(USUAL), as_int(-1))
                stale = True
            for variable in wanted:
                variables[variable, WANTED] = 1
                variables[variable, HOLDERS] += 1
            leaf = _root_leaf(work, last - first, wanted, max(leaf, 0)) if len(wanted) > len(keep) else -1
            for factor in without:
                nodes[work.leaf_of[factor], ABSENT] = 1
                _count_holders(work, work.leaf_of[factor], as_int(-1))
            # Messages are those of the plain tree unless a factor is missing or a wanted variable must travel.
            special = len(without) > 0 or len(wanted) > (_wanted_in(work, leaf) if leaf >= 0 else 0)
            counters[EPOCH] += stale or special
            stale = special
            for factor in without:
                _mark_above(work, work.leaf_of[factor], root, as_int(TOUCHED), counters[EPOCH])
            for variable in wanted[: len(wanted) if special else 0]:
                _mark_above(work, variables[variable, SMALLEST_LEAF], root, as_int(TOUCHED), counters[EPOCH])
            result = _answer(cards, settings, work, merges[first:last], leaf, wanted)
            work.tensors[result, LAST_USE] = PINNED
            out.result_address[request] = result
            for variable in wanted:
                variables[variable, WANTED] = 0
                variables[variable, HOLDERS] -= 1
            for factor in without:
                nodes[work.leaf_of[factor], ABSENT] = 0
                _count_holders(work, work.leaf_of[factor], as_int(1))
            if counters[FULL]:
                return k
        out.largest[k] = counters[LARGEST]
        if counters[LARGEST] <= settings.max_size:
            write_steps(cards, settings, out, work)
            if counters[FULL]:
                return k
            for request in range(requests.ptr[k], requests.ptr[k + 1]):
                out.result_address[request] = work.tensors[out.result_address[request], ADDRESS]
    return span[1]
