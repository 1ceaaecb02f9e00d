"""A binary min-heap of small integers whose keys can change."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pgmpy_glc.native.arrays import Floats, Ints
from pgmpy_glc.native.jit import subroutine


class Heap(NamedTuple):
    """`slots[0]` counts the items, which fill `slots[1:]`; `place[item]` is an item's slot, or 0."""

    slots: Ints
    place: Ints
    keys: Floats

    @staticmethod
    def for_items(n_items: int) -> Heap:
        return Heap(np.zeros(n_items + 1, np.int64), np.zeros(n_items, np.int64), np.empty(n_items))


@subroutine
def push(heap: Heap, item: int, key: float) -> None:
    """Insert an item, or give it a new key."""
    slots, place, keys = heap
    at = place[item]
    if at == 0:
        slots[0] += 1
        at = slots[0]
    keys[item] = key
    while True:
        other = at >> 1
        if other == 0 or keys[slots[other]] <= key:
            other = 2 * at
            if other < slots[0] and keys[slots[other + 1]] < keys[slots[other]]:
                other += 1
            if other > slots[0] or keys[slots[other]] >= key:
                break
        slots[at] = slots[other]
        place[slots[at]] = at
        slots[other] = item
        at = other
    slots[at] = item
    place[item] = at


@subroutine
def pop(heap: Heap) -> int:
    """Remove and return the item of least key. Its key stays readable."""
    slots, place, keys = heap
    first, last = slots[1], slots[slots[0]]
    slots[0] -= 1
    place[first] = 0
    if last != first:
        place[last] = 1
        push(heap, last, keys[last])
    return first
