"""Tables as shapes alone, and their products. An equal product is made once."""

from __future__ import annotations

from pgmpy_glc.contraction.compiling.records import (
    ADDRESS,
    CHANGING,
    CURRENT_PHASE,
    CURRENT_REQUEST,
    FULL,
    HOLDERS,
    LARGEST,
    LAST_USE,
    LEFT,
    MASK,
    MEMORY,
    MISSED,
    N_SCOPE_ROWS,
    N_TENSORS,
    NEXT,
    PRODUCTS,
    RANK,
    RIGHT,
    SCOPE,
    SCOPE_LENGTH,
    SIZE,
    STATIC,
    SUMMED_EARLY,
    TENSOR_PHASE,
    TENSOR_REQUEST,
    TENSOR_TERMS,
    WANTED,
    Emitted,
    Settings,
    Workspace,
)
from pgmpy_glc.contraction.running.patterns import CARD, COUNT, KEPT, STRIDE_A, STRIDE_B, VARIABLE
from pgmpy_glc.model.flat import Factors
from pgmpy_glc.native.arrays import Ints
from pgmpy_glc.native.jit import as_int, inlined, subroutine


@inlined
def axis_of(work: Workspace, n_axes: int, variable: int) -> tuple[int, int]:
    """Find or insert `variable` among the axes, which are sorted by rank. Returns its row and the new count."""
    axes, rank = work.axes, work.variables[variable, RANK]
    at = n_axes
    while at > 0 and work.variables[axes[at - 1, VARIABLE], RANK] > rank:
        at -= 1
    if at > 0 and axes[at - 1, VARIABLE] == variable:
        return at - 1, n_axes
    for row in range(n_axes, at, -1):
        axes[row, VARIABLE], axes[row, COUNT] = axes[row - 1, VARIABLE], axes[row - 1, COUNT]
        axes[row, STRIDE_A], axes[row, STRIDE_B] = axes[row - 1, STRIDE_A], axes[row - 1, STRIDE_B]
    axes[at, VARIABLE], axes[at, COUNT], axes[at, STRIDE_A], axes[at, STRIDE_B] = variable, 0, 0, 0
    return at, n_axes + 1


@subroutine
def new_tensor(work: Workspace, n_axes: int) -> int:
    """Record a tensor laid out over the kept axes. Returns 0 if there is no room."""
    counters, axes = work.counters, work.axes
    tensor, row = counters[N_TENSORS], counters[N_SCOPE_ROWS]
    if tensor == len(work.tensors) or row + n_axes > len(work.scope_rows):
        counters[FULL] = 1
        return 0
    record = work.tensors[tensor]
    record[SCOPE], record[SCOPE_LENGTH], record[SIZE] = row, 0, 1
    for k in range(n_axes):
        record[SCOPE_LENGTH] += axes[k, KEPT]
    counters[N_TENSORS], counters[N_SCOPE_ROWS] = tensor + 1, row + record[SCOPE_LENGTH]
    row += record[SCOPE_LENGTH]
    for k in range(n_axes - 1, -1, -1):
        if axes[k, KEPT]:
            row -= 1
            work.scope_rows[row, 0], work.scope_rows[row, 1] = axes[k, VARIABLE], axes[k, COUNT]
            work.scope_rows[row, 2] = record[SIZE]
            record[SIZE] *= axes[k, CARD]
    record[LEFT] = record[PRODUCTS] = record[LAST_USE] = -1
    return tensor


@subroutine
def multiply(cards: Ints, settings: Settings, work: Workspace, a: int, b: int, wanted: Ints, final: bool) -> int:
    """Return the tensor a·b, summed over the variables that nothing else has; if `final`, over all but `wanted`."""
    tensors, axes = work.tensors, work.axes
    if a < b:
        a, b = b, a
    if b == 0 and not final and (a == 0 or tensors[a, TENSOR_PHASE] != STATIC):
        return a
    n_axes = as_int(0)
    for side in range(2):
        operand = b if side else a
        for row in range(tensors[operand, SCOPE], tensors[operand, SCOPE] + tensors[operand, SCOPE_LENGTH]):
            at, n_axes = axis_of(work, n_axes, work.scope_rows[row, 0])
            axes[at, COUNT] += work.scope_rows[row, 1]
            axes[at, STRIDE_A + side] = work.scope_rows[row, 2]
    for k in range(len(wanted) if final else 0):
        n_axes = axis_of(work, n_axes, wanted[k])[1]
    mask, size, terms = 0, 1.0, 1.0
    for k in range(n_axes):
        variable = axes[k, VARIABLE]
        kept = work.variables[variable, WANTED] == 1 if final else axes[k, COUNT] < work.variables[variable, HOLDERS]
        axes[k, CARD], axes[k, KEPT] = cards[variable], kept
        work.counters[SUMMED_EARLY] += 0 if kept else work.variables[variable, MISSED]
        mask = 2 * mask + kept
        terms *= cards[variable]
        size *= cards[variable] if kept else 1
    if b == 0 and size == terms and not final:
        return a
    work.counters[LARGEST] = max(work.counters[LARGEST], int(min(size, 4e18)))
    if size > settings.max_size or (mask == 0 and settings.up_to_scale and not final):
        return 0
    product = -1 if final else tensors[a, PRODUCTS]
    while product >= 0 and (tensors[product, RIGHT] != b or tensors[product, MASK] != mask):
        product = tensors[product, NEXT]
    if product < 0:
        product = new_tensor(work, n_axes)
        if product > 0:
            record = tensors[product]
            record[LEFT], record[RIGHT], record[TENSOR_TERMS] = a, b, int(terms)
            record[MASK], record[NEXT] = -1 if final else mask, tensors[a, PRODUCTS]
            tensors[a, PRODUCTS] = product
            static = tensors[a, TENSOR_PHASE] == STATIC and tensors[b, TENSOR_PHASE] == STATIC
            record[TENSOR_PHASE] = STATIC if static else work.counters[CURRENT_PHASE]
            record[TENSOR_REQUEST] = work.counters[CURRENT_REQUEST]
    return product


@subroutine
def new_leaf(factors: Factors, settings: Settings, out: Emitted, work: Workspace, factor: int) -> int:
    n_axes = 0
    for variable in factors.scopes.items[factors.scopes.ptr[factor] : factors.scopes.ptr[factor + 1]]:
        if factors.cards[variable] > 1:
            axis = work.axes[n_axes]
            axis[VARIABLE], axis[CARD], axis[COUNT], axis[KEPT] = variable, factors.cards[variable], 1, 1
            n_axes += 1
    leaf = new_tensor(work, as_int(n_axes))
    if leaf > 0:
        record = work.tensors[leaf]
        if out.factor_address[factor] < 0:
            out.factor_address[factor] = work.counters[MEMORY] + 1
            work.counters[MEMORY] += record[SIZE] + 1
        record[ADDRESS] = out.factor_address[factor]
        record[TENSOR_PHASE] = CHANGING if settings.changing[factor] else STATIC
    return leaf
