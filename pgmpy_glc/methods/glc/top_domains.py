"""The maximal sets among ⊖r_p ∩ r_q, each sent by the region q that shares most variables with r_p."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pgmpy_glc.methods.glc.regions import Cover
from pgmpy_glc.native.arrays import Ints, Ragged, ints, offsets
from pgmpy_glc.native.jit import as_int, inlined, kernel
from pgmpy_glc.runtime.clock import Deadline
from pgmpy_glc.runtime.job import CALL_COST, batches

_MEETING_COST = 200  # for each variable of a perimeter and each region that holds it


class Tops(NamedTuple):
    """A position is a place in `Cover.perimeters.items`."""

    positions: Ragged
    senders: Ints
    groups: Ints  # the first position in any of the tops that overlaps connect with this one


class _Marks(NamedTuple):
    position: Ints  # per variable: in this perimeter, or -1
    n_met: Ints  # per region: its variables in this perimeter
    n_shared: Ints  # and in this region
    joined: Ints  # per position: an earlier one of its group, or itself


@inlined
def _holds(regions: Ragged, other: int, own: int, position: Ints) -> bool:
    """Whether region `other` has all that region `own` has of the perimeter."""
    at = regions.ptr[other]
    for variable in regions.items[regions.ptr[own] : regions.ptr[own + 1]]:
        while at < regions.ptr[other + 1] - 1 and regions.items[at] < variable:
            at += 1
        if position[variable] >= 0 and regions.items[at] != variable:
            return False
    return True


@inlined
def _is_outdone(regions: Ragged, holders: Ragged, marks: _Marks, q: int, variable: int) -> bool:
    for other in holders.items[holders.ptr[variable] : holders.ptr[variable + 1]]:
        lead = marks.n_met[other] - marks.n_met[q] or marks.n_shared[other] - marks.n_shared[q] or q - other
        if lead > 0 and _holds(regions, other, q, marks.position):
            return True
    return False


@inlined
def _first_of_group(joined: Ints, at: int) -> int:
    while joined[at] != at:
        joined[at] = joined[joined[at]]
        at = joined[at]
    return at


@inlined
def _count(variables: Ints, holders: Ragged, counts: Ints, step: int) -> None:
    for variable in variables:
        for q in holders.items[holders.ptr[variable] : holders.ptr[variable + 1]]:
            counts[q] += step


@kernel
def _find(regions: Ragged, perimeters: Ragged, holders: Ragged, span: tuple[int, int], marks: _Marks, out: Tops) -> int:
    """Returns how many there are."""
    n_tops, end, joined = 0, 0, marks.joined
    for p in range(span[0], span[1]):
        first_top, inside = n_tops, regions.items[regions.ptr[p] : regions.ptr[p + 1]]
        around = perimeters.items[perimeters.ptr[p] : perimeters.ptr[p + 1]]
        for at in range(perimeters.ptr[p], perimeters.ptr[p + 1]):
            marks.position[perimeters.items[at]] = joined[at] = at
        _count(around, holders, marks.n_met, as_int(1))
        _count(inside, holders, marks.n_shared, as_int(1))
        for variable in around:
            for q in holders.items[holders.ptr[variable] : holders.ptr[variable + 1]]:
                first = regions.ptr[q]
                while marks.position[regions.items[first]] < 0:
                    first += 1
                if regions.items[first] != variable or _is_outdone(regions, holders, marks, q, variable):
                    continue
                for member in regions.items[first : regions.ptr[q + 1]]:
                    if marks.position[member] >= 0:
                        out.positions.items[end], end = marks.position[member], end + 1
                        a = _first_of_group(joined, marks.position[member])
                        b = _first_of_group(joined, marks.position[variable])
                        joined[max(a, b)] = min(a, b)
                out.senders[n_tops], out.positions.ptr[n_tops + 1], n_tops = q, end, n_tops + 1
        for top in range(first_top, n_tops):
            out.groups[top] = _first_of_group(joined, out.positions.items[out.positions.ptr[top]])
        _count(around, holders, marks.n_met, as_int(-1))
        _count(inside, holders, marks.n_shared, as_int(-1))
        for variable in around:
            marks.position[variable] = -1
    return n_tops


def top_domains(cover: Cover, n_variables: int, deadline: Deadline) -> Tops:
    """Region by region, group by group, and in ascending order."""
    holders, perimeters = cover.regions_at(n_variables), cover.perimeters
    marks = _Marks(np.full(n_variables, -1), *np.zeros((2, len(cover)), np.int64), np.empty_like(perimeters.items))  # type: ignore[call-arg]
    meetings, parts = offsets(holders.lengths[perimeters.items])[perimeters.ptr], []
    for start, stop in batches(_MEETING_COST * (meetings[1:] - meetings[:-1]), CALL_COST):
        deadline.check()
        ptr, items, senders, groups = np.zeros((4, meetings[stop] - meetings[start] + 1), np.int64)
        count = _find(
            cover.regions, perimeters, holders, (start, stop), marks, Tops(Ragged(ptr, items), senders, groups)
        )
        keys = list(zip(groups[:count].tolist(), Ragged(ptr[: count + 1], items[: ptr[count]]).lists(), strict=True))
        order = ints(sorted(range(count), key=keys.__getitem__))
        parts.append(Tops(Ragged(ptr, items).take(order), senders[order], groups[order]))
    positions, all_senders, all_groups = zip(*parts, strict=True)
    return Tops(Ragged.stacked(positions), np.concatenate(all_senders), np.concatenate(all_groups))
