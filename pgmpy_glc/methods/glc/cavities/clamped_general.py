"""Clamped belief propagation on pieces with any cardinalities, arities and zeros."""

import numpy as np

from pgmpy_glc.methods.glc.cavities.clamped_graph import (
    ARITY,
    AXIS,
    CARD,
    ENTRIES,
    FIELD,
    FIRST_EDGE,
    FIRST_SLOT,
    MEMBER,
    MESSAGE,
    N_MEMBERS,
    N_VARIABLES,
    PARTNER,
    SOURCE,
    STRIDE,
    TABLE,
    Lanework,
    Piece,
    PlainTables,
    Schedule,
    add_logs,
    load_block,
    times,
)
from pgmpy_glc.native.arrays import Floats
from pgmpy_glc.native.jit import as_bool, as_int, inlined, kernel, subroutine
from pgmpy_glc.native.simd import LANES, Lanes, lane, largest_lane, load, maximum, minimum, positive_or, splat, store

_TINY = 1e-150  # a normalising sum below this may have lost terms to underflow
_ZERO = 1e-305  # divides in place of a sum of zero


@inlined
def _scale_to_one(values: Floats, start: int, card: int, smallest: Lanes) -> Lanes:
    """Divide a message by its largest entry. Returns `smallest`, lowered to its least positive entry."""
    top = splat(_ZERO)
    for at in range(start, start + LANES * card, LANES):
        top = maximum(top, load(values, at))
        smallest = minimum(smallest, positive_or(load(values, at), splat(1.0)))
    scale = splat(1.0) / top
    for at in range(start, start + LANES * card, LANES):
        store(values, at, load(values, at) * scale)
    return smallest


@inlined
def _term(piece: Piece, work: Lanework, member: int, entry: int, skipped: int) -> Lanes:
    """One entry of ψ_I Π n_{j→I}, over all axes but `skipped`."""
    arity = piece.members[member, ARITY]
    term, slots = load(work.tables, piece.members[member, TABLE] + LANES * entry), piece.members[member, FIRST_SLOT]
    for axis in range(arity):
        if axis != skipped:
            term *= load(work.to_factor, piece.slots[slots + entry * arity + axis])
    return term


@inlined
def _message_entry(piece: Piece, work: Lanework, edge: int, card: int, x: int) -> Lanes:
    """Σ ψ_I Π_{j≠i} n_{j→I} over the entries in which the edge's variable has state `x`."""
    member, stride, total = piece.edges[edge, MEMBER], piece.edges[edge, STRIDE], splat(0.0)
    size, entry = piece.members[member, ENTRIES], x * stride
    if piece.members[member, ARITY] == 2:
        at, table = piece.edges[piece.edges[edge, PARTNER], MESSAGE], piece.members[member, TABLE]
        last, step = (size, card) if stride == 1 else (entry + stride, 1)
        while entry < last:
            total += load(work.tables, table + LANES * entry) * load(work.to_factor, at)
            entry, at = entry + step, at + LANES
        return total
    while entry < size:
        for inner in range(stride):
            total += _term(piece, work, member, entry + inner, piece.edges[edge, AXIS])
        entry += stride * card
    return total


@inlined
def _is_unchanged(piece: Piece, edge: int, backwards: bool) -> bool:
    """Whether the message is from a pair whose other variable has not been visited since it was sent."""
    return piece.members[piece.edges[edge, MEMBER], ARITY] == 2 and (piece.edges[edge, PARTNER] < edge) == backwards


@subroutine
def _sweep(piece: Piece, work: Lanework, sweep: int, share: float, smallest: Lanes) -> tuple[Lanes, Lanes]:
    """Per variable: m_{I→i} ← Σ ψ_I Π_{j≠i} n_{j→I}, of which `share` is taken; then n_{i→I} ← h_i Π_{J≠I} m_{J→i}.

    Returns the largest change of a message, and the smallest positive number met.
    """
    change, n_variables, backwards, is_first = splat(0.0), piece.counts[N_VARIABLES], sweep % 2 == 0, sweep == 1
    for visit in range(n_variables):
        row = n_variables - 1 - visit if backwards else visit
        first, last = piece.variables[row, FIRST_EDGE], piece.variables[row + 1, FIRST_EDGE]
        card = piece.variables[row, CARD]
        for edge in range(first, last if share > 0 else first):
            if share == 1 and not is_first and _is_unchanged(piece, edge, backwards):
                continue
            message, top = piece.edges[edge, MESSAGE], splat(_ZERO)
            for x in range(card):
                total = _message_entry(piece, work, edge, card, x)
                store(work.scratch, LANES * x, total)
                top, smallest = maximum(top, total), minimum(smallest, positive_or(total, splat(1.0)))
            scale = splat(1.0) / top
            for x in range(0, LANES * card, LANES):
                new, old = load(work.scratch, x) * scale, load(work.to_variable, message + x)
                change = maximum(change, maximum(new - old, old - new))
                store(work.to_variable, message + x, new if share == 1 else splat(share) * new + splat(1 - share) * old)
        for x in range(0, LANES * card, LANES):
            running = load(work.fields, piece.variables[row, FIELD] + x)
            for edge in range(first, last):
                store(work.to_factor, piece.edges[edge, MESSAGE] + x, running)
                running *= load(work.to_variable, piece.edges[edge, MESSAGE] + x)
                smallest = minimum(smallest, positive_or(running, splat(1.0)))
            running = splat(1.0)
            for edge in range(last - 1, first - 1, -1):
                at = piece.edges[edge, MESSAGE] + x
                store(work.to_factor, at, load(work.to_factor, at) * running)
                running *= load(work.to_variable, at)
                smallest = minimum(smallest, positive_or(running, splat(1.0)))
        for edge in range(first, last):
            smallest = _scale_to_one(work.to_factor, piece.edges[edge, MESSAGE], card, smallest)
    return change, smallest


@subroutine
def _bethe(piece: Piece, work: Lanework, log_z: Floats, start: int) -> Lanes:
    """Z = Π_I (Σ ψ_I Π n) · Π_i (Σ h_i Π m) / Π_edges (Σ m·n). Returns the least of these sums.

    Leaves each variable's belief, not normalised, in its field.
    """
    product = least = splat(1.0)
    for member in range(piece.counts[N_MEMBERS]):
        if piece.members[member, ARITY] > 1:
            total = splat(0.0)
            for entry in range(piece.members[member, ENTRIES]):
                total += _term(piece, work, member, entry, as_int(-1))
            least, product = minimum(least, total), times(product, maximum(total, splat(_TINY)), log_z, start)
    for row in range(piece.counts[N_VARIABLES]):
        field, size = piece.variables[row, FIELD], LANES * piece.variables[row, CARD]
        for edge in range(piece.variables[row, FIRST_EDGE], piece.variables[row + 1, FIRST_EDGE]):
            total, message = splat(0.0), piece.edges[edge, MESSAGE]
            for x in range(0, size, LANES):
                total += load(work.to_variable, message + x) * load(work.to_factor, message + x)
                store(work.fields, field + x, load(work.fields, field + x) * load(work.to_variable, message + x))
            least = minimum(least, total)
            product = times(product, splat(1.0) / maximum(total, splat(_TINY)), log_z, start)
        total = splat(0.0)
        for x in range(0, size, LANES):
            total += load(work.fields, field + x)
        least, product = minimum(least, total), times(product, maximum(total, splat(_TINY)), log_z, start)
    add_logs(product, log_z, start)
    return least


@kernel
def run_general(
    tables: PlainTables, piece: Piece, first: int, stop: int, schedule: Schedule, work: Lanework, log_z: Floats
) -> tuple[int, int]:
    """Add to `log_z` the Bethe estimate for each joint clamped state `first..stop`.

    An impossible state gets -inf. One that underflow may have spoilt gets +inf, and must be run again in
    logarithms. Returns the number of runs that did not converge, and the sweeps made.
    """
    unconverged = sweeps = 0
    longest = 2  # the most numbers that are multiplied without a look at the product
    for member in range(piece.counts[N_MEMBERS]):
        longest = max(longest, piece.members[member, ARITY] + 1)
    for block in range(first, stop, LANES):
        smallest = load_block(tables, piece, block, stop - 1, as_bool(True), work)
        for row in range(piece.counts[N_VARIABLES]):
            for edge in range(piece.variables[row, FIRST_EDGE], piece.variables[row + 1, FIRST_EDGE]):
                for x in range(piece.variables[row, CARD]):
                    value = tables.start[tables.message_ptr[piece.edges[edge, SOURCE]] + x]
                    store(work.to_variable, piece.edges[edge, MESSAGE] + LANES * x, splat(value))
                    smallest = minimum(smallest, positive_or(splat(value), smallest))
        change = splat(0.0)
        for sweep in range(schedule.max_sweeps + 1):
            share = 0.0 if sweep == 0 else 1.0 if sweep <= schedule.plain_sweeps else 0.5
            change, smallest = _sweep(piece, work, sweep, share, smallest)
            sweeps += 1
            if sweep > 0 and largest_lane(change) <= schedule.tol:
                break
        least = _bethe(piece, work, log_z, block - first)
        for k in range(min(LANES, stop - block)):
            if lane(least, k) >= _TINY:
                unconverged += lane(change, k) > schedule.tol
            else:
                surely_zero = lane(least, k) == 0 and lane(smallest, k) > 1e-300 ** (1 / longest)
                log_z[block - first + k] = -np.inf if surely_zero else np.inf
    return unconverged, sweeps
