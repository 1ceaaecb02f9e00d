"""Compiling requests on contractions into programs."""

from __future__ import annotations

import numpy as np

from pgmpy_glc.contraction.compiling import records
from pgmpy_glc.contraction.compiling.emit import emit_steps
from pgmpy_glc.contraction.compiling.records import Requests, Settings
from pgmpy_glc.contraction.contractions import Contractions
from pgmpy_glc.contraction.ordering.cutset_search import Cutset
from pgmpy_glc.contraction.ordering.trees import Trees
from pgmpy_glc.contraction.running.execute import ONE_ADDRESS, Operations
from pgmpy_glc.contraction.running.program import STEP_COST, Pass, Program
from pgmpy_glc.errors import TooLarge
from pgmpy_glc.model.factor_model import shapes_only, table_sizes
from pgmpy_glc.model.flat import Factors
from pgmpy_glc.native.arrays import Flags, Ints, Ragged, offsets
from pgmpy_glc.runtime.job import CALL_COST, Job, batches

_MAX_POOL = 2**30
EMIT_COST = 100  # per request and table of its contraction


class Oversized(TooLarge):
    """Contraction number `contraction` needs too large a table."""

    def __init__(self, contraction: int, size: float) -> None:
        super().__init__("a table", (), size, "raise max_table_size")
        self.contraction, self.args = contraction, (contraction, size)


def marginal_requests(ptr: Ints, wanted: Ragged) -> Requests:
    """Contraction `k` is asked for its marginals on the rows `ptr[k]..ptr[k + 1]` of `wanted`."""
    nothing = Ragged.empty(wanted.n_rows)
    return Requests(ptr, wanted, nothing, nothing, np.ones(wanted.n_rows, np.int64))


def keep_requests(contractions: Contractions) -> Requests:
    """Each contraction is asked for its table on the variables that it keeps."""
    return marginal_requests(np.arange(contractions.keep.n_rows + 1), contractions.keep)


def compile_program(
    factors: Factors,
    contractions: Contractions,
    trees: Trees,
    requests: Requests,
    job: Job,
    *,
    changing: Flags | None = None,
    rank: Ints | None = None,
    n_phases: int = 0,
    up_to_scale: bool = False,
    recycle: bool = True,
) -> Program:
    """Compile `requests`, or raise `Oversized`. No table is allocated.

    `rank` orders the axes of all tables, results too; but variables that a contraction keeps always come last.
    """
    result_sizes, max_size = table_sizes(factors.cards, requests.wanted), job.max_table_size
    if trees.width.max(initial=0) > max_size:
        raise Oversized(int(trees.width.argmax()), trees.width.max())
    n_factors, n_leaves = factors.scopes.n_rows, int(contractions.members.lengths.max(initial=0))
    changing = np.zeros(n_factors, np.bool_) if changing is None else changing
    rank = np.arange(len(factors.cards)) if rank is None else rank
    settings = Settings(changing, rank, int(max_size), up_to_scale, recycle)
    room = 4 * len(contractions.members.items) + 16 * len(requests.phase) + 4096
    out = records.Emitted.sized(n_factors, contractions.members.n_rows, len(requests.phase), room)
    work = records.Workspace.sized(len(factors.cards), n_factors, n_leaves, room)
    efforts = EMIT_COST * contractions.members.lengths * (4.0 + np.diff(requests.ptr))
    for start, stop in batches(efforts, CALL_COST):
        job.deadline.check()
        emit = emit_steps.costing(efforts[start:stop].sum())
        while (start := emit(factors, contractions, trees.merges, requests, settings, out, work, (start, stop))) < stop:
            job.deadline.check()
            if out.patterns.pool[0] > _MAX_POOL:
                raise TooLarge("indexing the work", (), out.patterns.pool[0], "use smaller regions")
            out, work = records.enlarged(out, work)
    if out.largest.max(initial=0) > max_size:
        raise Oversized(int(out.largest.argmax()), out.largest.max())
    steps, pool = out.steps[: work.counters[records.N_STEPS]], out.patterns.pool[: out.patterns.pool[0]].copy()
    passes = []
    for phase in range(n_phases + 1):
        job.deadline.check()
        own = steps if n_phases == 0 else steps[steps[:, records.PHASE] == phase]
        operations = Operations(own[:, : records.PHASE].copy(), pool)
        costs, plain_costs = (own[:, column] + float(STEP_COST) for column in (records.WORK, records.TERMS))
        passes.append(Pass(operations, own[:, records.REQUEST].copy(), costs, plain_costs))
    size, largest = max(int(work.counters[records.MEMORY]), ONE_ADDRESS + 1), float(out.largest.max(initial=1))
    addresses = out.factor_address, np.where(changing, out.factor_address, -1)
    return Program(passes, *addresses, out.result_address, offsets(result_sizes), size, largest)


def total_and_marginals(variables: Ragged) -> Requests:
    """Contraction `k` is asked for its sum, then for the marginal of each variable in row `k`."""
    ptr = variables.ptr + np.arange(variables.n_rows + 1)
    lengths = np.ones(ptr[-1], np.int64)
    lengths[ptr[:-1]] = 0
    return marginal_requests(ptr, Ragged(offsets(lengths), variables.items))


def compile_over_cutset(
    scopes: Ragged, contractions: Contractions, cutset: Cutset, requests: Requests, job: Job, *, recycle: bool = True
) -> Program:
    """A program for one state of the cutset. Its first pass has all that does not depend on the clamped variables."""
    return compile_program(
        shapes_only(cutset.cards, scopes),
        contractions,
        cutset.trees,
        requests,
        job,
        changing=scopes.sums(np.isin(scopes.items, cutset.variables)) > 0 if len(cutset.variables) else None,
        rank=cutset.rank,
        n_phases=min(len(cutset.variables), 1),
        recycle=recycle,
    )
