"""Clamped belief propagation on binary pairwise pieces, with one number per message: m(1) / m(0)."""

from pgmpy_glc.methods.glc.cavities.clamped_graph import (
    AXIS,
    FIELD,
    FIRST_EDGE,
    FIRST_ENTRY,
    MEMBER,
    N_EDGES,
    N_VARIABLES,
    PARTNER,
    SOURCE,
    Lanework,
    Piece,
    PlainTables,
    Schedule,
    add_logs,
    load_block,
    times,
)
from pgmpy_glc.native.arrays import Floats
from pgmpy_glc.native.jit import as_bool, inlined, kernel, subroutine
from pgmpy_glc.native.simd import LANES, Lanes, lane, largest_lane, load, maximum, splat, store


@inlined
def _odds(piece: Piece, work: Lanework, row: int) -> Lanes:
    """t_i = h_i Π r_{k→i}."""
    odds = load(work.to_factor, LANES * row)
    for edge in range(piece.variables[row, FIRST_EDGE], piece.variables[row + 1, FIRST_EDGE]):
        odds *= load(work.to_variable, LANES * edge)
    return odds


@subroutine
def _sweep(piece: Piece, work: Lanework, backwards: bool, damped: bool, tol: float) -> Lanes:
    """r_{i→j} ← (ψ01·r_{j→i} + ψ11·t_i) / (ψ00·r_{j→i} + ψ10·t_i). Positive in the lanes that still move."""
    ratios, psi, n_variables = work.to_variable, work.scratch, piece.counts[N_VARIABLES]
    excess = splat(0.0)
    for visit in range(n_variables):
        row = n_variables - 1 - visit if backwards else visit
        odds = _odds(piece, work, row)
        for edge in range(piece.variables[row, FIRST_EDGE], piece.variables[row + 1, FIRST_EDGE]):
            if (piece.edges[edge, PARTNER] < edge) != backwards:  # it would be renewed again before it is read
                continue
            incoming, target = load(ratios, LANES * edge), LANES * piece.edges[edge, PARTNER]
            new = (splat(psi[4 * edge + 1]) * incoming + splat(psi[4 * edge + 3]) * odds) / (
                splat(psi[4 * edge]) * incoming + splat(psi[4 * edge + 2]) * odds
            )
            old = load(ratios, target)
            excess = maximum(excess, maximum(new - old, old - new) - splat(tol) * old)
            store(ratios, target, splat(0.5) * (new + old) if damped else new)
    return excess


@subroutine
def _bethe(piece: Piece, work: Lanework, log_z: Floats, start: int) -> None:
    """Z = Π_i h_i(0)·(1 + t_i)^(1 - degree) · Π_ij Σ ψ_ij·n_{i→j}·n_{j→i}, with n = (1, t / r)."""
    one = product = splat(1.0)
    for row in range(piece.counts[N_VARIABLES]):
        odds = _odds(piece, work, row)
        product = times(product, load(work.fields, piece.variables[row, FIELD]) * (one + odds), log_z, start)
        for edge in range(piece.variables[row, FIRST_EDGE], piece.variables[row + 1, FIRST_EDGE]):
            # n over (1 + t), in the two halves of the edge's slot
            store(work.tables, 2 * LANES * edge, one / (one + odds))
            store(work.tables, 2 * LANES * edge + LANES, odds / ((one + odds) * load(work.to_variable, LANES * edge)))
    for edge in range(piece.counts[N_EDGES]):
        partner = piece.edges[edge, PARTNER]
        if partner < edge:
            total = splat(0.0)
            for x in range(4):
                here = load(work.tables, LANES * (2 * edge + x // 2))
                total += splat(work.scratch[4 * edge + x]) * here * load(work.tables, LANES * (2 * partner + x % 2))
            product = times(product, total, log_z, start)
    add_logs(product, log_z, start)


@kernel
def run_binary(
    tables: PlainTables, piece: Piece, first: int, stop: int, schedule: Schedule, work: Lanework, log_z: Floats
) -> tuple[int, int]:
    """Add to `log_z` the Bethe estimate for each joint clamped state `first..stop`.

    Returns the number of runs that did not converge, and the sweeps made.
    """
    for edge in range(piece.counts[N_EDGES]):  # ψ(own state, partner's state)
        entries, own_axis = piece.members[piece.edges[edge, MEMBER], FIRST_ENTRY], piece.edges[edge, AXIS]
        for x in range(4):
            work.scratch[4 * edge + x] = tables.values[piece.entries[entries + (x if own_axis else x // 2 + x % 2 * 2)]]
    unconverged = sweeps = 0
    for block in range(first, stop, LANES):
        load_block(tables, piece, block, stop - 1, as_bool(False), work)
        for row in range(piece.counts[N_VARIABLES]):
            field = piece.variables[row, FIELD]
            store(work.to_factor, LANES * row, load(work.fields, field + LANES) / load(work.fields, field))
        for edge in range(piece.counts[N_EDGES]):
            message = tables.message_ptr[piece.edges[edge, SOURCE]]
            store(work.to_variable, LANES * edge, splat(tables.start[message + 1] / tables.start[message]))
        excess = before = splat(1.0)
        for sweep in range(schedule.max_sweeps):
            own = _sweep(piece, work, sweep % 2 == 1, sweep >= schedule.plain_sweeps, schedule.tol)
            excess, before, sweeps = maximum(own, before), own, sweeps + 1
            if largest_lane(excess) <= 0:
                break
        for k in range(min(LANES, stop - block)):
            unconverged += lane(excess, k) > 0
        _bethe(piece, work, log_z, block - first)
    return unconverged, sweeps
