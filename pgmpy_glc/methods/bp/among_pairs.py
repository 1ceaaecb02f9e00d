"""BP's quick way, for variables that are joined in pairs to others with as many states, and whose numbers are safe.

Each visit returns whether it is done. If not, the general way does it again.
"""

from __future__ import annotations

from pgmpy_glc.methods.bp.in_lanes import as_plain, mix_rows, padded_sum, renew, safe_sum
from pgmpy_glc.methods.bp.schedule import INWARD, MESSAGE, SENDS, TABLE, TARGET, Tour
from pgmpy_glc.methods.bp.state import SAFE, Scratch, State
from pgmpy_glc.native.arrays import Floats
from pgmpy_glc.native.jit import as_int, inlined, subroutine
from pgmpy_glc.native.simd import LANES, Lanes, any_below, largest_lane, load, load_first, prefetch, splat, store

_AHEAD = 2  # places of the tour


@inlined
def _fetch_messages(tour: Tour, messages: Floats, place: int, card: int) -> None:
    """They lie by factor, so the processor cannot foresee which the tour needs next."""
    for k in range(tour.edge_ptr[place], tour.edge_ptr[place + 1]):
        for j in range(0, card, LANES):
            prefetch(messages, tour.edges[k, MESSAGE] + j)
            prefetch(messages, max(tour.edges[k, TARGET], 0) + j)


@inlined
def _visit_binary(tour: Tour, state: State, place: int, direction: int) -> tuple[bool, float]:
    """Vectors would be wasted on two states."""
    edges, messages, tables, off, on = tour.edges, state.messages, state.tables, 1.0, 1.0
    for k in range(tour.edge_ptr[place], tour.edge_ptr[place + 1]):
        off, on = off * max(messages[edges[k, MESSAGE]], 0.0), on * max(messages[edges[k, MESSAGE] + 1], 0.0)
    if min(off, on) < SAFE:
        return False, 0.0
    change = 0.0
    for k in range(tour.edge_ptr[place], tour.edge_ptr[place + 1]):
        if edges[k, SENDS] & direction:
            own, table, target = edges[k, MESSAGE], edges[k, TABLE], edges[k, TARGET]
            a, b = off * messages[own + 1], on * messages[own]  # in place of dividing each by its own entry
            first, second = a * tables[table] + b * tables[table + 2], a * tables[table + 1] + b * tables[table + 3]
            if min(first, second) < SAFE:
                return False, change
            scale = 1 / (first + second)
            change = max(change, abs(first * scale - max(messages[target], 0.0)))
            messages[target], messages[target + 1] = first * scale, second * scale
    if direction != INWARD:
        at, scale = tour.state_ptr[place], 1 / (off + on)
        change = max(change, abs(off * scale - state.beliefs[at]))
        state.beliefs[at], state.beliefs[at + 1] = off * scale, on * scale
    return True, change


@inlined
def _visit(
    tour: Tour, state: State, scratch: Scratch, place: int, direction: int, card: int, change: Lanes
) -> tuple[bool, Lanes]:
    """No product is near zero here, so a message can be divided out of it."""
    edges, messages, products, width = tour.edges, state.messages, scratch.products, (card + LANES - 1) // LANES * LANES
    for j in range(0, card, LANES):
        running = splat(1.0)
        for k in range(tour.edge_ptr[place], tour.edge_ptr[place + 1]):
            running *= as_plain(messages, edges[k, MESSAGE] + j, card - j)
        if any_below(running, card - j, splat(SAFE)):
            return False, change
        store(products, j, running)
    for k in range(tour.edge_ptr[place], tour.edge_ptr[place + 1]):
        if edges[k, SENDS] & direction:
            for j in range(0, card, LANES):
                store(products, width + j, load(products, j) / load_first(messages, edges[k, MESSAGE] + j, card - j))
            mix_rows(state.tables, edges[k, TABLE], card, card, products, width, scratch.sums, as_int(0))
            total = safe_sum(scratch.sums, as_int(0), card)
            if total == 0:
                return False, change
            change = renew(scratch.sums, as_int(0), card, total, messages, edges[k, TARGET], change)
    if direction != INWARD:
        total = padded_sum(products, as_int(0), card)
        change = renew(products, as_int(0), card, total, state.beliefs, tour.state_ptr[place], change)
    return True, change


@subroutine
def visit_among_pairs(
    tour: Tour, state: State, scratch: Scratch, start: int, stop: int, direction: int
) -> tuple[int, float]:
    """From the place `start` towards `stop`. Returns where the general way must go on, and the largest change."""
    place, step, largest, change = start, 1 if start < stop else -1, 0.0, splat(0.0)
    while place != stop and tour.is_among_its_like[place]:
        card = tour.state_ptr[place + 1] - tour.state_ptr[place]
        if card >= LANES and abs(stop - place) > _AHEAD:
            _fetch_messages(tour, state.messages, place + step * _AHEAD, card)
        if card == 2:
            is_done, moved = _visit_binary(tour, state, place, direction)
            largest = max(largest, moved)
        elif card <= LANES:  # the compiler drops the loops over vectors from this copy
            is_done, change = _visit(tour, state, scratch, place, direction, min(card, LANES), change)
        else:
            is_done, change = _visit(tour, state, scratch, place, direction, card, change)
        if not is_done:
            break
        place += step
    return place, max(largest, largest_lane(change))
