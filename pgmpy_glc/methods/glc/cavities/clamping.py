"""The Bethe partition function of a piece for each joint state of its clamped variables."""

from __future__ import annotations

import math

import numpy as np

from pgmpy_glc.contraction.contractions import Contractions
from pgmpy_glc.errors import Contradiction
from pgmpy_glc.methods.bp.beliefs import Beliefs
from pgmpy_glc.methods.bp.passing import MessagePassing
from pgmpy_glc.methods.glc.cavities.base import CavityTables
from pgmpy_glc.methods.glc.cavities.clamped_binary import run_binary
from pgmpy_glc.methods.glc.cavities.clamped_general import run_general
from pgmpy_glc.methods.glc.cavities.clamped_graph import PlainTables, Schedule, allocate, lay_out
from pgmpy_glc.model import tables
from pgmpy_glc.model.conditioning import Conditioned, condition
from pgmpy_glc.model.factor_model import FactorModel, table_sizes
from pgmpy_glc.model.flat import Factors
from pgmpy_glc.native.arrays import Floats, Ints
from pgmpy_glc.native.simd import LANES
from pgmpy_glc.runtime.job import CALL_COST, Job

_TYPICAL_SWEEPS = 15
_PLAIN_SWEEPS = 60
MAX_SWEEPS = 2000
_REPAIR_BLOCKS = 200  # one run in logarithms takes as long as so many blocks of lanes
_lay_out = lay_out.for_one_signature()
_run_binary, _run_general = run_binary.for_one_signature(), run_general.for_one_signature()


def schedule_for(tol: float, job: Job, max_sweeps: int = MAX_SWEEPS) -> Schedule:
    return Schedule(float(tol), min(_PLAIN_SWEEPS, max_sweeps // 3), max(min(job.max_iter, max_sweeps), 1))


def partition_schedule(job: Job, max_sweeps: int) -> Schedule:
    """The Bethe estimate is stationary at a fixed point, so its error is the square of the messages'."""
    return schedule_for(0.1 * math.sqrt(job.tol), job, max_sweeps)


def plain_tables(model: FactorModel, messages: Floats | None = None) -> PlainTables:
    """The kernels' view of a model. Runs start from `messages` on its first edges, and from uniform on the rest."""
    ptr = model.table_ptr
    logs = model.log_values - tables.each(tables.log_peaks(model.log_values, ptr), ptr)
    start = np.ones(model.graph.message_ptr[-1])
    if messages is not None:
        start[: len(messages)] = _without_false_zeros(messages)
    spread = -np.minimum.reduceat(logs, ptr[:-1])
    return PlainTables(model.factors, _without_false_zeros(logs), spread, start, model.graph.message_ptr)


def _without_false_zeros(logs: Floats) -> Floats:
    """The kernel notices so small a number, and hands the runs in which it matters to `run_in_logs`."""
    return np.where(logs == -np.inf, 0.0, np.exp(np.maximum(logs, -690.0)))


def block_costs(factors: Factors, pieces: Contractions) -> Floats:
    """What one block of `LANES` runs on each piece is expected to cost."""
    arity, sizes = factors.scopes.lengths, table_sizes(factors.cards, factors.scopes)
    per_factor = np.where((arity == 2) & (sizes == 4), 8.0, np.where(arity > 1, arity * (sizes * arity + 20.0), 0.0))
    return pieces.members.sums((_TYPICAL_SWEEPS * per_factor + 30.0)[pieces.members.items])


def run_in_logs(
    model: FactorModel, evidence: dict[int, int], schedule: Schedule, job: Job
) -> tuple[Conditioned, Beliefs, bool]:
    """One clamped run, slow but safe from underflow. Returns also whether it converged."""
    clamped = condition(model, evidence, propagate=False)
    passing = MessagePassing(clamped.model)
    for sweep in range(schedule.max_sweeps):
        previous = passing.logs() if sweep >= schedule.plain_sweeps else None
        converged = passing.sweep(job.deadline) <= schedule.tol
        if converged:
            break
        if previous is not None:
            passing.adopt(0.5 * (passing.logs() + previous))
    return clamped, Beliefs(clamped.model, passing.logs()), converged


class Clamper:
    """Runs the pieces of one model, in arrays that are allocated once."""

    def __init__(self, model: FactorModel, plain: PlainTables, pieces: Contractions) -> None:
        self._model, self._plain, self._pieces = model, plain, pieces
        members, factors = pieces.members, pieces.members.items
        arity, sizes = model.scopes.lengths[factors], model.sizes[factors]
        states = np.diff(model.graph.message_ptr[model.scopes.ptr])[factors]
        needs = [members.lengths, *(members.sums(each) for each in (arity, sizes, sizes * arity, states))]
        self.piece, self.work = allocate(model.n_variables, *(int(each.max()) for each in needs))
        self._mostly_binary = np.mean(model.cards == 2) > 0.75  # else a second kernel is not worth compiling
        self._block_costs = block_costs(model.factors, pieces)

    def run(self, k: int, first: int, stop: int, schedule: Schedule, job: Job, max_overrun: float) -> CavityTables:
        """log Z of piece `k` for the joint states `first..stop`, up to a constant; unfinished after `max_overrun`."""
        members, keep = self._pieces.members.row(k), self._pieces.keep.row(k)
        is_binary = _lay_out(math.inf, self._plain, members, keep, self.piece)
        kernel = _run_binary if is_binary and self._mostly_binary else _run_general
        log_z, unconverged, sweeps, block_cost = np.zeros(stop - first + LANES), 0, 0, self._block_costs[k]
        step = LANES * max(1, int(0.1 * CALL_COST / block_cost))
        for start in range(first, stop, step):
            job.deadline.check()
            end, out = min(stop, start + step), log_z[start - first :]
            counts = kernel(math.inf, self._plain, self.piece, start, end, schedule, self.work, out)
            unconverged, sweeps = unconverged + counts[0], sweeps + counts[1]
        log_z = log_z[: stop - first]
        repairs = np.count_nonzero(log_z == np.inf)
        overrun = block_cost * (sweeps / _TYPICAL_SWEEPS - math.ceil(len(log_z) / LANES) + _REPAIR_BLOCKS * repairs)
        if repairs and overrun <= max_overrun:
            unconverged += self._repair(members, keep, first, log_z, schedule, job)
        return CavityTables(log_z, unconverged, overrun)

    def _repair(self, members: Ints, keep: Ints, first: int, log_z: Floats, schedule: Schedule, job: Job) -> int:
        piece, variables = self._model.selected(members).compacted()
        clamped, unconverged = variables.searchsorted(keep).tolist(), 0
        scale = tables.log_peaks(piece.log_values, piece.table_ptr).sum()
        for at in np.flatnonzero(log_z == np.inf):
            states = map(int, np.unravel_index(first + at, piece.cards[clamped]))
            try:
                rest, beliefs, converged = run_in_logs(piece, dict(zip(clamped, states, strict=True)), schedule, job)
                log_z[at] = rest.log_constant + beliefs.log_partition() - scale
                unconverged += not converged
            except Contradiction:
                log_z[at] = -np.inf
        return unconverged
