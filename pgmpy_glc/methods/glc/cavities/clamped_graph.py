"""One piece of a cavity, laid out for belief propagation on `LANES` clamped states at once.

All runs share the graph, so every number becomes a vector with one lane per joint state of the clamped variables.
Offsets into `Lanework.tables`, `fields` and the message arrays count doubles, and so are multiples of `LANES`.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from pgmpy_glc.model.flat import Factors
from pgmpy_glc.native.arrays import Floats, Ints
from pgmpy_glc.native.jit import inlined, kernel, subroutine
from pgmpy_glc.native.simd import (
    LANES,
    Lanes,
    aligned_empty,
    lane,
    largest_lane,
    load,
    minimum,
    positive_or,
    smallest_lane,
    splat,
    store,
)

N_VARIABLES, N_MEMBERS, N_EDGES, N_CLAMPED = range(4)
# Columns of `Piece.variables`, which lists the free ones and ends with an extra row.
SOURCE, CARD, FIELD, FIRST_EDGE = range(4)
# Columns of `Piece.members`, after SOURCE. A member with one free variable goes into that variable's field.
ARITY, ENTRIES, TABLE, FIRST_SLOT, FIRST_ENTRY, FIELD_OF, CLAMPS = range(1, 8)
# Columns of `Piece.edges`, after SOURCE. Edges are sorted by variable; PARTNER is the member's previous edge.
MEMBER, AXIS, STRIDE, MESSAGE, PARTNER = range(1, 6)
_MAX_BINARY_SPREAD = 150.0


class PlainTables(NamedTuple):
    """A model as plain numbers."""

    factors: Factors
    values: Floats  # each table over its largest entry
    spread: Floats  # per factor: the logarithm of its largest entry over its smallest
    start: Floats  # the messages that runs start from
    message_ptr: Ints


class Piece(NamedTuple):
    counts: Ints
    local: Ints  # per variable of the model: its row in `variables`, or -1 - its position among the clamped
    variables: Ints
    members: Ints
    edges: Ints
    entries: Ints  # per entry of a member's free axes: its offset in `PlainTables.values`
    slots: Ints  # per such entry and free axis: the offset of the message entry
    clamped: Ints  # per clamped variable: its cardinality, then its state in each lane
    spread: Floats  # per free variable: summed over its members


class Lanework(NamedTuple):
    fields: Floats
    tables: Floats
    to_variable: Floats
    to_factor: Floats
    scratch: Floats
    offsets: Ints


class Schedule(NamedTuple):
    tol: float
    plain_sweeps: int  # after these, messages are damped by half
    max_sweeps: int


def allocate(
    n_variables: int, n_members: int, n_edges: int, n_entries: int, n_slots: int, n_messages: int
) -> tuple[Piece, Lanework]:
    """Make room for pieces up to the given size in a model of `n_variables`."""
    piece = Piece(
        np.zeros(4, np.int64),
        np.empty(n_variables, np.int64),
        np.empty((n_edges + 1, 4), np.int64),
        np.empty((n_members, 8), np.int64),
        np.empty((n_edges, 6), np.int64),
        np.empty(n_entries, np.int64),
        np.empty(n_slots, np.int64),
        np.empty((n_edges, LANES + 1), np.int64),
        np.empty(n_edges),
    )
    vectors = (aligned_empty(LANES * size) for size in (n_messages, n_entries, n_messages, n_messages, n_messages))
    return piece, Lanework(*vectors, np.empty(LANES, np.int64))  # type: ignore[call-arg, arg-type]


@subroutine
def _number_variables(tables: PlainTables, members: Ints, clamped: Ints, piece: Piece) -> None:
    """List the free variables, count each member's free axes, and give each variable its range of edges."""
    (ptr, scopes), cards, variables = tables.factors.scopes, tables.factors.cards, piece.variables
    unseen = len(piece.local)
    for factor in members:
        for variable in scopes[ptr[factor] : ptr[factor + 1]]:
            piece.local[variable] = unseen
    for k in range(len(clamped)):
        piece.local[clamped[k]], piece.clamped[k, 0] = -1 - k, cards[clamped[k]]
    count = field = 0
    for k in range(len(members)):
        factor, arity = members[k], 0
        for variable in scopes[ptr[factor] : ptr[factor + 1]]:
            if piece.local[variable] == unseen:
                piece.local[variable], piece.spread[count] = count, 0.0
                variables[count, SOURCE], variables[count, CARD] = variable, cards[variable]
                variables[count, FIELD], variables[count, FIRST_EDGE] = field, 0
                count, field = count + 1, field + LANES * cards[variable]
            arity += piece.local[variable] >= 0
        for variable in scopes[ptr[factor] : ptr[factor + 1]]:
            if piece.local[variable] >= 0:
                variables[piece.local[variable], FIRST_EDGE] += arity > 1
                piece.spread[piece.local[variable]] += tables.spread[factor]
        piece.members[k, SOURCE], piece.members[k, ARITY] = factor, arity
        piece.members[k, CLAMPS] = ptr[factor + 1] - ptr[factor] - arity
    variables[count, FIELD], variables[count, FIRST_EDGE] = field, 0
    for row in range(count):  # each range's end; it is filled backwards
        variables[row + 1, FIRST_EDGE] += variables[row, FIRST_EDGE]
    piece.counts[N_VARIABLES], piece.counts[N_MEMBERS] = count, len(members)
    piece.counts[N_EDGES], piece.counts[N_CLAMPED] = variables[count, FIRST_EDGE], len(clamped)


@kernel
def lay_out(tables: PlainTables, members: Ints, clamped: Ints, piece: Piece) -> bool:
    """Fill `piece`. Returns whether it suits the binary kernel: two states, pairs, and moderate positive entries."""
    _number_variables(tables, members, clamped, piece)
    (ptr, scopes), cards = tables.factors.scopes, tables.factors.cards
    binary, n_entries, n_slots, message = True, 0, 0, 0
    for k in range(len(members)):
        factor, member = members[k], piece.members[k]
        arity = member[ARITY]
        member[FIRST_ENTRY], member[FIRST_SLOT], member[TABLE] = n_entries, n_slots, LANES * n_entries
        binary = binary and (arity == 1 or (arity == 2 and member[CLAMPS] == 0))
        piece.entries[n_entries] = tables.factors.table_ptr[factor]
        size, stride, axis, previous = 1, 1, 0, -1
        for source in range(ptr[factor + 1] - 1, ptr[factor] - 1, -1):
            row, card = piece.local[scopes[source]], cards[scopes[source]]
            if row >= 0:
                binary = binary and card == 2 and piece.spread[row] < _MAX_BINARY_SPREAD
                member[FIELD_OF] = piece.variables[row, FIELD]
                for entry in range(size, size * card):
                    piece.entries[n_entries + entry] = piece.entries[n_entries + entry - size] + stride
                    for earlier in range(axis):
                        at = n_slots + entry * arity + earlier
                        piece.slots[at] = piece.slots[at - size * arity]
                for entry in range(size * card):
                    piece.slots[n_slots + entry * arity + axis] = message + LANES * (entry // size)
                if arity > 1:
                    piece.variables[row, FIRST_EDGE] -= 1
                    index = piece.variables[row, FIRST_EDGE]
                    edge = piece.edges[index]
                    edge[SOURCE], edge[MEMBER], edge[MESSAGE] = source, k, message
                    edge[AXIS], edge[STRIDE] = axis, size
                    if previous >= 0:
                        edge[PARTNER], piece.edges[previous, PARTNER] = previous, index
                    message, previous = message + LANES * card, index
                size, axis = size * card, axis + 1
            stride *= card
        member[ENTRIES] = size
        n_entries, n_slots = n_entries + size, n_slots + size * arity
    return binary


@subroutine
def load_block(tables: PlainTables, piece: Piece, first: int, last: int, with_tables: bool, work: Lanework) -> Lanes:
    """Fill the lanes with the joint clamped states from `first` on, repeating `last` once it is reached.

    Returns the smallest positive number met.
    """
    (ptr, scopes), one = tables.factors.scopes, splat(1.0)
    for k in range(LANES):
        state = min(first + k, last)
        for row in range(piece.counts[N_CLAMPED] - 1, -1, -1):
            state, piece.clamped[row, k + 1] = state // piece.clamped[row, 0], state % piece.clamped[row, 0]
    for at in range(0, piece.variables[piece.counts[N_VARIABLES], FIELD], LANES):
        store(work.fields, at, one)
    smallest = one
    for row in range(piece.counts[N_MEMBERS]):
        member = piece.members[row]
        if member[ARITY] > 1 and not with_tables:
            continue
        if member[CLAMPS] > 0:
            for k in range(LANES):
                offset, stride = 0, 1
                for source in range(ptr[member[SOURCE] + 1] - 1, ptr[member[SOURCE]] - 1, -1):
                    local = piece.local[scopes[source]]
                    offset += stride * piece.clamped[-1 - local, k + 1] if local < 0 else 0
                    stride *= tables.factors.cards[scopes[source]]
                work.offsets[k] = offset
        for entry in range(member[ENTRIES]):
            at, source = member[TABLE] + LANES * entry, piece.entries[member[FIRST_ENTRY] + entry]
            if member[CLAMPS] > 0:
                for k in range(LANES):
                    work.tables[at + k] = tables.values[source + work.offsets[k]]
            else:
                store(work.tables, at, splat(tables.values[source]))
            value = load(work.tables, at)
            smallest = minimum(smallest, positive_or(value, one))
            if member[ARITY] == 1:
                value *= load(work.fields, member[FIELD_OF] + LANES * entry)
                store(work.fields, member[FIELD_OF] + LANES * entry, value)
                smallest = minimum(smallest, positive_or(value, one))
    return smallest


@subroutine
def add_logs(product: Lanes, log_z: Floats, start: int) -> None:
    for k in range(LANES):
        log_z[start + k] += math.log(lane(product, k))


@inlined
def times(product: Lanes, factor: Lanes, log_z: Floats, start: int) -> Lanes:
    """Multiply a running product, moving it into `log_z` only when it nears the end of the range."""
    product *= factor
    if largest_lane(product) > 1e100 or smallest_lane(product) < 1e-100:
        add_logs(product, log_z, start)
        return splat(1.0)
    return product
