"""Loopy belief propagation's kernel: plain numbers, with a variable's states in the lanes of vectors."""

from __future__ import annotations

from pgmpy_glc.methods.bp.among_pairs import visit_among_pairs
from pgmpy_glc.methods.bp.in_lanes import as_plain, mix_rows, padded_sum, renew, safe_sum, sum_rows
from pgmpy_glc.methods.bp.in_logs import multiply_logs, send_logs
from pgmpy_glc.methods.bp.in_scalars import receive_from_three
from pgmpy_glc.methods.bp.schedule import (
    EDGE,
    INWARD,
    MESSAGE,
    RECEIVES,
    SENDS,
    TABLE,
    TARGET,
    TARGET_CARD,
    WIDE,
    Tour,
)
from pgmpy_glc.methods.bp.state import SAFE, Scratch, State, entry_of
from pgmpy_glc.model.flat import Incidence, StoredFactors
from pgmpy_glc.native.arrays import Floats
from pgmpy_glc.native.jit import as_bool, as_int, inlined, kernel, subroutine
from pgmpy_glc.native.simd import (
    LANES,
    first_or,
    largest_lane,
    load,
    load_first,
    maximum,
    splat,
    store,
)


@inlined
def _multiply(tour: Tour, messages: Floats, products: Floats, first: int, degree: int, card: int, width: int) -> None:
    """n_{i→I} = Π_{J≠I} m_{J→i} for each edge, and then the belief; none is normalised."""
    for j in range(0, card, LANES):
        running = first_or(splat(1.0), card - j, splat(0.0))
        after = running
        for k in range(degree):
            store(products, k * width + j, running)
            running *= as_plain(messages, tour.edges[first + k, MESSAGE] + j, card - j)
        store(products, degree * width + j, running)
        for k in range(degree - 1, 0, -1):
            after *= as_plain(messages, tour.edges[first + k, MESSAGE] + j, card - j)
            store(products, (k - 1) * width + j, load(products, (k - 1) * width + j) * after)


@subroutine
def _send(
    factors: StoredFactors, graph: Incidence, state: State, scratch: Scratch, edge: int, to_others: bool
) -> float:
    """A table's message along `edge`, or all its others. Returns the largest change of a probability.

    The axes are summed out one by one. What is left of the table, times the product of the later axes, is a message.
    """
    factor, ptr, weights, sums = graph.factor[edge], graph.message_ptr, scratch.weights, scratch.sums
    first, last = factors.scopes.ptr[factor], factors.scopes.ptr[factor + 1]
    at, width, weights[0] = 0, 1, 1.0
    for axis in range(last - 1, first if to_others else edge, -1):
        for x in range(ptr[axis + 1] - ptr[axis]):
            weight = splat(max(state.to_factor[ptr[axis] + x], 0.0))
            for j in range(0, width, LANES):
                store(weights, at + (x + 1) * width + j, weight * load_first(weights, at + j, width - j))
        at, width = at + width, width * (ptr[axis + 1] - ptr[axis])
    table, start, width, change, n_doubts = state.tables, factors.starts[factor], factors.sizes[factor], splat(0.0), 0
    free, own, stop = ptr[last] - ptr[first] + LANES, scratch.plain, last if to_others else edge + 1
    for axis in range(first, stop):
        card = ptr[axis + 1] - ptr[axis]
        width //= card
        if (axis == edge) != to_others:
            sum_rows(table, start, card, width, weights, at, sums)
            total = safe_sum(sums, as_int(0), card)
            if total > 0:
                change = renew(sums, as_int(0), card, total, state.messages, ptr[axis], change)
            else:
                scratch.doubts[n_doubts], n_doubts = axis, n_doubts + 1
        if axis + 1 < stop:
            for x in range(card):
                own[x] = max(state.to_factor[ptr[axis] + x], 0.0)
            mix_rows(table, start, card, width, own, as_int(0), sums, free)
            table, start, free = sums, free, free + width
            at -= width // (ptr[axis + 2] - ptr[axis + 1]) if to_others else 0
    largest = largest_lane(change)
    for axis in scratch.doubts[:n_doubts]:
        largest = max(largest, send_logs(factors, graph, state, scratch, axis))
    return largest


@kernel
def visit_variables(
    factors: StoredFactors,
    graph: Incidence,
    tour: Tour,
    state: State,
    scratch: Scratch,
    start: int,
    stop: int,
    direction: int,
) -> tuple[float, int]:
    """Visit the places `start..stop` of the tour. Beliefs are renewed unless that is inward; `STILL` sends nothing.

    Returns the largest change of a probability, and a variable whose belief became zero, or -1.
    """
    change, edges, products, sums = splat(0.0), tour.edges, scratch.products, scratch.sums
    place, end, step = (stop - 1, start - 1, -1) if direction == INWARD else (start, stop, 1)
    while place != end:
        if tour.is_among_its_like[place]:
            place, moved = visit_among_pairs(tour, state, scratch, place, end, direction)
            change = maximum(change, splat(moved))
            if place == end:
                break
        first, degree = tour.edge_ptr[place], tour.edge_ptr[place + 1] - tour.edge_ptr[place]
        card = tour.state_ptr[place + 1] - tour.state_ptr[place]
        for k in range(first, first + degree):
            if edges[k, RECEIVES] & direction:
                moved = receive_from_three(factors, graph, state, sums, edges[k, EDGE])
                if moved < 0:
                    moved = _send(factors, graph, state, scratch, edges[k, EDGE], as_bool(False))
                change = maximum(change, splat(moved))
        width = (card + LANES - 1) // LANES * LANES
        _multiply(tour, state.messages, products, first, degree, card, width)
        has_logs = False
        if direction != INWARD:
            total = padded_sum(products, degree * width, card)
            if total < SAFE:
                total, has_logs = 1.0, multiply_logs(tour, state.messages, scratch, place, width)
                if not has_logs:
                    return 0.0, tour.variables[place]
            change = renew(products, degree * width, card, total, state.beliefs, tour.state_ptr[place], change)
        for k in range(degree):
            row, own = edges[first + k], k * width
            is_wide, is_due = row[TARGET] == WIDE, row[SENDS] & direction
            if is_due and not is_wide:
                mix_rows(state.tables, row[TABLE], card, row[TARGET_CARD], products, own, sums, as_int(0))
                total = safe_sum(sums, as_int(0), row[TARGET_CARD])
                if total > 0:
                    change = renew(sums, as_int(0), row[TARGET_CARD], total, state.messages, row[TARGET], change)
                    continue
            elif not (is_due or is_wide):
                continue
            total = safe_sum(products, own, card)
            if total > 0:
                renew(products, own, card, total, state.to_factor, row[MESSAGE], change)
            elif has_logs or multiply_logs(tour, state.messages, scratch, place, width):
                has_logs = True
                for x in range(card):
                    state.to_factor[row[MESSAGE] + x] = entry_of(scratch.logs[own + x])
            else:
                return 0.0, tour.variables[place]
            if is_due:
                change = maximum(change, splat(_send(factors, graph, state, scratch, row[EDGE], as_bool(True))))
        place += step
    return largest_lane(change), -1
