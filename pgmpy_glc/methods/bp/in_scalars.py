"""BP's update from a small table of three variables, on which vectors would be wasted."""

from __future__ import annotations

from pgmpy_glc.methods.bp.state import SAFE, State
from pgmpy_glc.model.flat import Incidence, StoredFactors
from pgmpy_glc.native.arrays import Floats
from pgmpy_glc.native.jit import inlined

_FEW_ENTRIES = 64


@inlined
def receive_from_three(factors: StoredFactors, graph: Incidence, state: State, sums: Floats, edge: int) -> float:
    """From a factor of three, as a gate's chain has. Returns the largest change, or -1 if the general way is needed."""
    factor, ptr, plain = graph.factor[edge], graph.message_ptr, state.to_factor
    first = factors.scopes.ptr[factor]
    if factors.scopes.ptr[factor + 1] != first + 3 or factors.sizes[factor] > _FEW_ENTRIES:
        return -1.0
    last_card = ptr[first + 3] - ptr[first + 2]
    widest = last_card * (ptr[first + 2] - ptr[first + 1])
    one, other = first + (edge == first), first + 2 - (edge == first + 2)
    own_stride = widest if edge == first else last_card if edge == first + 1 else 1
    one_stride, other_stride = widest if one == first else last_card, last_card if other == first + 1 else 1
    card, total, change = ptr[edge + 1] - ptr[edge], 0.0, 0.0
    for x in range(card):
        own = 0.0
        for y in range(ptr[one + 1] - ptr[one]):
            start, inner = factors.starts[factor] + x * own_stride + y * one_stride, 0.0
            for z in range(ptr[other + 1] - ptr[other]):
                inner += state.tables[start + z * other_stride] * max(plain[ptr[other] + z], 0.0)
            own += inner * max(plain[ptr[one] + y], 0.0)
        if own < SAFE:
            return -1.0
        sums[x], total = own, total + own
    for x in range(card):
        new = sums[x] / total
        state.messages[ptr[edge] + x], change = new, max(change, abs(new - max(state.messages[ptr[edge] + x], 0.0)))
    return change
