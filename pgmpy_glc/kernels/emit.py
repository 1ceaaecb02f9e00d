"""Compiling questions about networks into straight-line contraction programs.

A query asks for the marginal of one network on some variables, with some of its factors left out. The network's
tree is re-rooted next to those variables and walked inward. A product that an earlier query made from the same
tables is reused, so all marginals cost two passes, and after one table changes only its path is made again.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pgmpy_glc.kernels.execute import OUT, PATTERN, A, B
from pgmpy_glc.kernels.jit import inlined, kernel, subroutine
from pgmpy_glc.kernels.layout import Factors, Floats, Ints, Networks, Ragged
from pgmpy_glc.kernels.patterns import (
    AXIS_FIELDS,
    CARD,
    COUNT,
    KEPT,
    STRIDE_A,
    STRIDE_B,
    VARIABLE,
    Patterns,
    find_pattern,
)
from pgmpy_glc.kernels.simd import LANES

STATIC = 0  # the phase of operations on tables that never change
ONE_ADDRESS = 1  # of the table that holds the number one
PHASE, QUERY, WORK, STEP_FIELDS = range(4, 8)  # the columns of an emitted step, after those that `execute` reads

# Columns of the table of tensors. Tensor 0 is the number one.
_AXES, _N_AXES, _SIZE, _LEFT, _RIGHT, _MASK, _PRODUCTS, _NEXT = range(8)
_PHASE, _QUERY, _WORK, _PATTERN, _LAST_USE, _ADDRESS, _TENSOR_FIELDS = range(8, 15)
# Columns of the table of tree nodes. A stored _UP or _DOWN message is valid while its epoch is the current one.
_PARENT, _TABLE, _ABSENT, _UP, _UP_EPOCH, _DOWN, _DOWN_EPOCH, _NODE_FIELDS = range(8)
# Columns of the table of variables.
_HOLDERS, _RANK, _SMALLEST_LEAF, _WANTED, _VARIABLE_FIELDS = range(5)
# Counters.
_N_TENSORS, _N_SCOPE_ROWS, _EPOCH, _CURRENT_QUERY, _CURRENT_PHASE, _FULL, _LARGEST, _N_FREED, N_STEPS, MEMORY = range(
    10
)
_PINNED = 1 << 62  # as a last use: the table's memory is never handed on
_CHANGING = -1  # the phase of a leaf that changes


class Queries(NamedTuple):
    ptr: Ints  # network k answers the queries ptr[k]..ptr[k + 1], in order
    wanted: Ragged  # variables, ascending; the network's `keep` if that is not empty
    without: Ragged  # factors left out
    changed: Ragged  # factors that get new values just before the query
    phase: Ints  # queries of different phases (≥ 1) run in separate passes over the networks


class Settings(NamedTuple):
    first_changing: int  # factors from this one on may change
    max_size: int
    up_to_scale: bool  # results may be off by a constant factor
    recycle: bool  # memory may be reused once a table has been consumed


class Emitted(NamedTuple):
    steps: Ints
    patterns: Patterns
    factor_address: Ints  # -1 if unused
    result_address: Ints  # per query
    largest: Floats  # per network: entries in its largest table; above `max_size`, nothing was emitted for it

    @staticmethod
    def sized(n_factors: int, n_networks: int, n_queries: int, room: int) -> Emitted:
        patterns = Patterns(np.empty(16 * room + (1 << 18), np.int32), np.zeros(min(room, 1 << 16) | 1, np.int64))
        patterns.pool[0] = 1
        steps = np.empty((room, STEP_FIELDS), np.int64)
        return Emitted(steps, patterns, np.full(n_factors, -1), np.empty(n_queries, np.int64), np.zeros(n_networks))


class Workspace(NamedTuple):
    counters: Ints
    tensors: Ints
    scope_rows: Ints  # (variable, leaves below that have it, stride)
    axes: Ints
    nodes: Ints
    stack: Ints
    path: Ints
    variables: Ints
    leaf_of: Ints  # per factor
    free_blocks: Ints  # per power of two: a row of `freed`, or -1
    freed: Ints  # linked lists of (address, next row)

    @staticmethod
    def sized(n_variables: int, n_factors: int, n_leaves: int, room: int) -> Workspace:
        return Workspace(
            np.zeros(MEMORY + 1, np.int64),
            np.empty((room, _TENSOR_FIELDS), np.int64),
            np.empty((8 * room + 512, 3), np.int64),
            np.empty((256, AXIS_FIELDS), np.int64),
            np.zeros((2 * n_leaves + 1, _NODE_FIELDS), np.int64),
            np.empty(2 * n_leaves + 1, np.int64),
            np.empty(2 * n_leaves + 1, np.int64),
            np.zeros((n_variables, _VARIABLE_FIELDS), np.int64),
            np.empty(n_factors, np.int64),
            np.full(64, -1, np.int64),
            np.empty((room, 2), np.int64),
        )


def enlarged(out: Emitted, work: Workspace) -> tuple[Emitted, Workspace]:
    """The same state with twice the room. Pages that are never written cost no memory."""

    def doubled(array: np.ndarray, used: int) -> np.ndarray:
        larger = np.empty((2 * len(array), *array.shape[1:]), array.dtype)
        larger[:used] = array[:used]
        return larger

    patterns = out.patterns._replace(pool=doubled(out.patterns.pool, out.patterns.pool[0]))
    return out._replace(steps=doubled(out.steps, work.counters[N_STEPS]), patterns=patterns), work._replace(
        tensors=doubled(work.tensors, 0),
        scope_rows=doubled(work.scope_rows, 0),
        freed=doubled(work.freed, work.counters[_N_FREED]),
    )


@inlined
def _axis_of(work: Workspace, n_axes: int, variable: int) -> tuple[int, int]:
    """Find or insert `variable` among the axes, which are sorted by rank. Returns its row and the new count."""
    axes, rank = work.axes, work.variables[variable, _RANK]
    at = n_axes
    while at > 0 and work.variables[axes[at - 1, VARIABLE], _RANK] > rank:
        at -= 1
    if at > 0 and axes[at - 1, VARIABLE] == variable:
        return at - 1, n_axes
    for row in range(n_axes, at, -1):
        axes[row, VARIABLE], axes[row, COUNT] = axes[row - 1, VARIABLE], axes[row - 1, COUNT]
        axes[row, STRIDE_A], axes[row, STRIDE_B] = axes[row - 1, STRIDE_A], axes[row - 1, STRIDE_B]
    axes[at, VARIABLE], axes[at, COUNT], axes[at, STRIDE_A], axes[at, STRIDE_B] = variable, 0, 0, 0
    return at, n_axes + 1


@subroutine
def _new_tensor(work: Workspace, n_axes: int) -> int:
    """Record a tensor laid out over the kept axes. Returns 0 if there is no room."""
    counters, axes = work.counters, work.axes
    tensor, row = counters[_N_TENSORS], counters[_N_SCOPE_ROWS]
    if tensor == len(work.tensors) or row + n_axes > len(work.scope_rows):
        counters[_FULL] = 1
        return 0
    record = work.tensors[tensor]
    record[_AXES], record[_N_AXES], record[_SIZE] = row, 0, 1
    for k in range(n_axes):
        record[_N_AXES] += axes[k, KEPT]
    counters[_N_TENSORS], counters[_N_SCOPE_ROWS] = tensor + 1, row + record[_N_AXES]
    row += record[_N_AXES]
    for k in range(n_axes - 1, -1, -1):
        if axes[k, KEPT]:
            row -= 1
            work.scope_rows[row, 0], work.scope_rows[row, 1] = axes[k, VARIABLE], axes[k, COUNT]
            work.scope_rows[row, 2] = record[_SIZE]
            record[_SIZE] *= axes[k, CARD]
    record[_LEFT] = record[_PRODUCTS] = record[_LAST_USE] = -1
    return tensor


@subroutine
def _multiply(cards: Ints, settings: Settings, work: Workspace, a: int, b: int, wanted: Ints, final: bool) -> int:
    """Return the tensor a·b, summed over the variables that nothing else has; if `final`, over all but `wanted`."""
    tensors, axes = work.tensors, work.axes
    if a < b:
        a, b = b, a
    if b == 0 and not final and (a == 0 or tensors[a, _PHASE] != STATIC):
        return a
    n_axes = np.int64(0)
    for side in range(2):
        operand = b if side else a
        for row in range(tensors[operand, _AXES], tensors[operand, _AXES] + tensors[operand, _N_AXES]):
            at, n_axes = _axis_of(work, n_axes, work.scope_rows[row, 0])
            axes[at, COUNT] += work.scope_rows[row, 1]
            axes[at, STRIDE_A + side] = work.scope_rows[row, 2]
    for k in range(len(wanted) if final else 0):
        n_axes = _axis_of(work, n_axes, wanted[k])[1]
    mask, size, terms = 0, 1.0, 1.0
    for k in range(n_axes):
        variable = axes[k, VARIABLE]
        kept = work.variables[variable, _WANTED] == 1 if final else axes[k, COUNT] < work.variables[variable, _HOLDERS]
        axes[k, CARD], axes[k, KEPT] = cards[variable], kept
        mask = 2 * mask + kept
        terms *= cards[variable]
        size *= cards[variable] if kept else 1
    if b == 0 and size == terms and not final:
        return a
    work.counters[_LARGEST] = max(work.counters[_LARGEST], int(min(size, 4e18)))
    if size > settings.max_size or (mask == 0 and settings.up_to_scale and not final):
        return 0
    product = -1 if final else tensors[a, _PRODUCTS]
    while product >= 0 and (tensors[product, _RIGHT] != b or tensors[product, _MASK] != mask):
        product = tensors[product, _NEXT]
    if product < 0:
        product = _new_tensor(work, n_axes)
        if product > 0:
            record = tensors[product]
            record[_LEFT], record[_RIGHT], record[_WORK] = a, b, int(terms)
            record[_MASK], record[_NEXT] = -1 if final else mask, tensors[a, _PRODUCTS]
            tensors[a, _PRODUCTS] = product
            static = tensors[a, _PHASE] == STATIC and tensors[b, _PHASE] == STATIC
            record[_PHASE] = STATIC if static else work.counters[_CURRENT_PHASE]
            record[_QUERY] = work.counters[_CURRENT_QUERY]
    return product


@subroutine
def _new_leaf(factors: Factors, settings: Settings, out: Emitted, work: Workspace, factor: int) -> int:
    n_axes = 0
    for variable in factors.scopes.items[factors.scopes.ptr[factor] : factors.scopes.ptr[factor + 1]]:
        if factors.cards[variable] > 1:
            axis = work.axes[n_axes]
            axis[VARIABLE], axis[CARD], axis[COUNT], axis[KEPT] = variable, factors.cards[variable], 1, 1
            n_axes += 1
    leaf = _new_tensor(work, np.int64(n_axes))
    if leaf > 0:
        record = work.tensors[leaf]
        if out.factor_address[factor] < 0:
            out.factor_address[factor] = work.counters[MEMORY] + 1
            work.counters[MEMORY] += record[_SIZE] + 1
        record[_ADDRESS] = out.factor_address[factor]
        record[_PHASE] = STATIC if factor < settings.first_changing else _CHANGING
    return leaf


@subroutine
def _count_holders(work: Workspace, leaf: int, change: int) -> None:
    record = work.tensors[work.nodes[leaf, _TABLE]]
    for row in range(record[_AXES], record[_AXES] + record[_N_AXES]):
        work.variables[work.scope_rows[row, 0], _HOLDERS] += change


@subroutine
def _wanted_in(work: Workspace, leaf: int) -> int:
    record, count = work.tensors[work.nodes[leaf, _TABLE]], 0
    for row in range(record[_AXES], record[_AXES] + record[_N_AXES]):
        count += work.variables[work.scope_rows[row, 0], _WANTED]
    return count


@subroutine
def _root_leaf(work: Workspace, n_leaves: int, wanted: Ints) -> int:
    """The smallest of the leaves that have the most wanted variables."""
    if len(wanted) == 1:
        return work.variables[wanted[0], _SMALLEST_LEAF]
    best, best_score = 0, -np.inf
    for leaf in range(n_leaves):
        score = _wanted_in(work, leaf) + 0.5 / work.tensors[work.nodes[leaf, _TABLE], _SIZE]
        if score >= best_score:
            best, best_score = leaf, score
    return best


@subroutine
def _upward(cards: Ints, settings: Settings, work: Workspace, merges: Ints, top: int) -> int:
    """The product of the subtree at `top`."""
    nodes, stack, epoch, n_leaves = work.nodes, work.stack, work.counters[_EPOCH], len(merges)
    stack[0], depth = top, 1
    while depth > 0:
        node = stack[depth - 1]
        if nodes[node, _UP_EPOCH] == epoch:
            depth -= 1
            continue
        a = b = np.int64(0)
        if node >= n_leaves:
            left, right = merges[node - n_leaves, 0], merges[node - n_leaves, 1]
            if nodes[left, _UP_EPOCH] != epoch or nodes[right, _UP_EPOCH] != epoch:
                stack[depth], stack[depth + 1] = left, right
                depth += 2
                continue
            a, b = nodes[left, _UP], nodes[right, _UP]
        elif not nodes[node, _ABSENT]:
            a = nodes[node, _TABLE]
        nodes[node, _UP] = _multiply(cards, settings, work, a, b, stack, np.bool_(False))
        nodes[node, _UP_EPOCH] = epoch
    return nodes[top, _UP]


@subroutine
def _answer(cards: Ints, settings: Settings, work: Workspace, merges: Ints, leaf: int, wanted: Ints) -> int:
    """Multiply everything towards `leaf`, or towards the root if it is -1."""
    nodes, epoch, n_leaves = work.nodes, work.counters[_EPOCH], len(merges)
    root = 2 * n_leaves - 2
    nodes[root, _DOWN], nodes[root, _DOWN_EPOCH] = 0, epoch
    target = merges[n_leaves - 2, 0] if leaf < 0 and n_leaves > 1 else max(leaf, 0)
    node, depth = target, 0
    while nodes[node, _DOWN_EPOCH] != epoch:
        work.path[depth] = node
        node, depth = nodes[node, _PARENT], depth + 1
    for k in range(depth - 1, -1, -1):
        node = work.path[k]
        parent = nodes[node, _PARENT]
        sibling = merges[parent - n_leaves, 0] + merges[parent - n_leaves, 1] - node
        beside = _upward(cards, settings, work, merges, sibling)
        nodes[node, _DOWN] = _multiply(cards, settings, work, nodes[parent, _DOWN], beside, wanted, np.bool_(False))
        nodes[node, _DOWN_EPOCH] = epoch
    if target >= n_leaves:
        inside = _upward(cards, settings, work, merges, target)
    else:
        inside = 0 if nodes[target, _ABSENT] else nodes[target, _TABLE]
    return _multiply(cards, settings, work, inside, nodes[target, _DOWN], wanted, np.bool_(True))


@subroutine
def _pattern_of(cards: Ints, out: Emitted, work: Workspace, tensor: int) -> int:
    tensors, axes, n_axes = work.tensors, work.axes, np.int64(0)
    for side in range(3):
        operand = tensor if side == 2 else tensors[tensor, _LEFT + side]
        for row in range(tensors[operand, _AXES], tensors[operand, _AXES] + tensors[operand, _N_AXES]):
            at, n_axes = _axis_of(work, n_axes, work.scope_rows[row, 0])
            axes[at, COUNT if side == 2 else STRIDE_A + side] = work.scope_rows[row, 2]
    for k in range(n_axes):
        axes[k, CARD], axes[k, KEPT] = cards[axes[k, VARIABLE]], axes[k, COUNT] > 0
    return find_pattern(out.patterns, axes, n_axes)


@inlined
def _size_class(size: int) -> int:
    power = 0
    while 1 << power < size:
        power += 1
    return power


@subroutine
def _write_steps(cards: Ints, settings: Settings, out: Emitted, work: Workspace) -> None:
    """Turn the tensors that some result needs into steps, and give them memory."""
    tensors, counters = work.tensors, work.counters
    counters[_FULL] = counters[N_STEPS] + counters[_N_TENSORS] > len(out.steps)
    for tensor in range(counters[_N_TENSORS] - 1, 0, -1):
        if tensors[tensor, _LEFT] >= 0 and tensors[tensor, _LAST_USE] >= 0:
            tensors[tensor, _PATTERN] = _pattern_of(cards, out, work, tensor)
            if counters[_FULL] or tensors[tensor, _PATTERN] < 0:
                counters[_FULL] = 1
                return
            for side in range(2):
                operand = tensors[tensors[tensor, _LEFT + side]]
                passing = settings.recycle and operand[_LEFT] >= 0 and operand[_PHASE] == tensors[tensor, _PHASE]
                operand[_LAST_USE] = max(operand[_LAST_USE], tensor if passing else _PINNED)
    for tensor in range(1, counters[_N_TENSORS]):
        record = tensors[tensor]
        if record[_LEFT] < 0 or record[_LAST_USE] < 0:
            continue
        power, pinned = _size_class(record[_SIZE]), record[_LAST_USE] == _PINNED
        block = work.free_blocks[power]
        if block >= 0 and not pinned:
            record[_ADDRESS], work.free_blocks[power] = work.freed[block, 0], work.freed[block, 1]
        else:
            record[_ADDRESS] = counters[MEMORY] + 1
            if record[_SIZE] >= 8 * LANES:
                record[_ADDRESS] += -record[_ADDRESS] % LANES
            counters[MEMORY] = record[_ADDRESS] + (record[_SIZE] if pinned else 1 << power)
        step = out.steps[counters[N_STEPS]]
        counters[N_STEPS] += 1
        step[OUT], step[PATTERN] = record[_ADDRESS], record[_PATTERN]
        step[A], step[B] = tensors[record[_LEFT], _ADDRESS], tensors[record[_RIGHT], _ADDRESS]
        step[PHASE], step[QUERY], step[WORK] = record[_PHASE], record[_QUERY], record[_WORK]
        for side in range(2):
            operand = tensors[record[_LEFT + side]]
            if operand[_LAST_USE] == tensor:
                power, block = _size_class(operand[_SIZE]), counters[_N_FREED]
                work.freed[block, 0], work.freed[block, 1] = operand[_ADDRESS], work.free_blocks[power]
                work.free_blocks[power], counters[_N_FREED] = block, block + 1


@subroutine
def _open_network(
    factors: Factors, settings: Settings, out: Emitted, work: Workspace, members: Ints, merges: Ints
) -> None:
    nodes, variables, n_leaves = work.nodes, work.variables, len(members)
    work.counters[_N_TENSORS] = work.counters[_N_SCOPE_ROWS] = work.counters[_LARGEST] = 0
    _new_tensor(work, np.int64(0))
    work.tensors[0, _ADDRESS], work.tensors[0, _PHASE] = ONE_ADDRESS, STATIC
    for leaf in range(n_leaves):
        factor = members[leaf]
        work.leaf_of[factor] = leaf
        nodes[leaf, _TABLE] = _new_leaf(factors, settings, out, work, factor)
        for variable in factors.scopes.items[factors.scopes.ptr[factor] : factors.scopes.ptr[factor + 1]]:
            variables[variable, _HOLDERS], variables[variable, _RANK] = 0, variable
            variables[variable, _SMALLEST_LEAF] = leaf
    for leaf in range(n_leaves):
        record = work.tensors[nodes[leaf, _TABLE]]
        for row in range(record[_AXES], record[_AXES] + record[_N_AXES]):
            variable = work.scope_rows[row, 0]
            variables[variable, _HOLDERS] += 1
            if record[_SIZE] <= work.tensors[nodes[variables[variable, _SMALLEST_LEAF], _TABLE], _SIZE]:
                variables[variable, _SMALLEST_LEAF] = leaf
    for row in range(n_leaves - 1):
        nodes[merges[row, 0], _PARENT] = nodes[merges[row, 1], _PARENT] = n_leaves + row


@kernel
def emit_steps(
    factors: Factors,
    networks: Networks,
    merges: Ints,
    queries: Queries,
    settings: Settings,
    out: Emitted,
    work: Workspace,
    span: tuple[int, int],
) -> int:
    """Append to `out` the steps that answer the queries of the networks in `span`.

    Returns the first network not done, which is before the span's end if some array must grow first.

    Every network needs a member, and some member must have each wanted variable.
    """
    cards, counters, variables, nodes = factors.cards, work.counters, work.variables, work.nodes
    counters[MEMORY], counters[_FULL] = max(counters[MEMORY], ONE_ADDRESS + 1), 0
    for k in range(span[0], span[1]):
        first, last = networks.members.ptr[k], networks.members.ptr[k + 1]
        keep = networks.keep.items[networks.keep.ptr[k] : networks.keep.ptr[k + 1]]
        _open_network(factors, settings, out, work, networks.members.items[first:last], merges[first:last])
        for variable in keep:  # as the fastest axes, they are the SIMD lanes of most operations
            variables[variable, _RANK] += len(cards)
        stale = True
        for query in range(queries.ptr[k], queries.ptr[k + 1]):
            wanted = queries.wanted.items[queries.wanted.ptr[query] : queries.wanted.ptr[query + 1]]
            without = queries.without.items[queries.without.ptr[query] : queries.without.ptr[query + 1]]
            counters[_CURRENT_QUERY], counters[_CURRENT_PHASE] = query, queries.phase[query]
            for factor in queries.changed.items[queries.changed.ptr[query] : queries.changed.ptr[query + 1]]:
                nodes[work.leaf_of[factor], _TABLE] = _new_leaf(factors, settings, out, work, factor)
                stale = True
            for variable in wanted:
                variables[variable, _WANTED] = 1
                variables[variable, _HOLDERS] += 1
            leaf = _root_leaf(work, last - first, wanted) if len(wanted) > len(keep) else -1
            for factor in without:
                nodes[work.leaf_of[factor], _ABSENT] = 1
                _count_holders(work, work.leaf_of[factor], np.int64(-1))
            # Messages are those of the plain tree unless a factor is missing or a wanted variable must travel.
            special = len(without) > 0 or len(wanted) > (_wanted_in(work, leaf) if leaf >= 0 else 0)
            counters[_EPOCH] += stale or special
            stale = special
            result = _answer(cards, settings, work, merges[first:last], leaf, wanted)
            work.tensors[result, _LAST_USE] = _PINNED
            out.result_address[query] = result
            for variable in wanted:
                variables[variable, _WANTED] = 0
                variables[variable, _HOLDERS] -= 1
            for factor in without:
                nodes[work.leaf_of[factor], _ABSENT] = 0
                _count_holders(work, work.leaf_of[factor], np.int64(1))
            if counters[_FULL]:
                return k
        out.largest[k] = counters[_LARGEST]
        if counters[_LARGEST] <= settings.max_size:
            _write_steps(cards, settings, out, work)
            if counters[_FULL]:
                return k
            for query in range(queries.ptr[k], queries.ptr[k + 1]):
                out.result_address[query] = work.tensors[out.result_address[query], _ADDRESS]
    return span[1]
