"""Compiling queries on networks into programs, and running those."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pgmpy_glc.errors import TooLarge
from pgmpy_glc.kernels import emit_layout as emit
from pgmpy_glc.kernels.emit import emit_steps
from pgmpy_glc.kernels.emit_layout import Queries, Settings
from pgmpy_glc.kernels.execute import Operations, contract, load_tables
from pgmpy_glc.kernels.execute_logs import contract_logs
from pgmpy_glc.kernels.layout import Factors, Floats, Ints, Networks, Ragged, offsets, spans
from pgmpy_glc.kernels.simd import aligned_empty
from pgmpy_glc.kernels.trees import Trees
from pgmpy_glc.model.factor_model import safe_log, table_sizes
from pgmpy_glc.runtime.clock import Deadline
from pgmpy_glc.runtime.job import CALL_COST, Job, batches

STEP_COST = 25  # operations that take as long as starting a step
LOG_SLOWDOWN = 15
_MAX_POOL = 2**30
_EMIT_COST = 100  # per query and table of its network


class Underflow(Exception):
    """Plain numbers cannot hold some table. The work is done again in logarithms."""


class Oversized(TooLarge):
    """Network number `network` needs too large a table."""

    def __init__(self, network: int, size: float) -> None:
        super().__init__("a table", (), size, "raise max_table_size")
        self.network, self.args = network, (network, size)


@dataclass(frozen=True)
class Pass:
    """Steps that run in order."""

    operations: Operations
    query: Ints  # the query for which each step was made
    costs: Floats

    @cached_property
    def cost(self) -> float:
        return float(self.costs.sum())

    def run(self, memory: Floats, in_logs: bool, deadline: Deadline, maximise: bool = False) -> None:
        for start, stop in self._calls[in_logs]:
            if start:
                deadline.check()
            if in_logs:
                contract_logs(self.operations, start, stop, maximise, memory)
            elif not contract(self.operations, start, stop, memory):
                raise Underflow

    @cached_property
    def _calls(self) -> tuple[list[tuple[int, int]], list[tuple[int, int]]]:
        return batches(self.costs, CALL_COST), batches(self.costs, CALL_COST / LOG_SLOWDOWN)


@dataclass(frozen=True)
class Program:
    """It depends on the scopes and cardinalities alone, and serves any tables of those shapes."""

    passes: list[Pass]  # by phase; the first works on the tables that never change
    factor_address: Ints
    result_address: Ints
    result_ptr: Ints  # where each result starts in what `read` returns
    memory_size: int
    largest_table: float

    @property
    def cost(self) -> float:
        return sum(each.cost for each in self.passes)

    @property
    def nbytes(self) -> int:
        return sum(48 * len(each.query) for each in self.passes) + self.passes[0].operations.pool.nbytes

    def allocate(self) -> Floats:
        return aligned_empty(self.memory_size)

    def load(self, factors: Factors, memory: Floats, in_logs: bool, states: Ints | None = None) -> None:
        """Put the tables into memory. `states` fixes the variables that had one state when this was compiled."""
        memory[emit.ONE_ADDRESS - 1 : emit.ONE_ADDRESS + 1] = 0.0, 0.0 if in_logs else 1.0
        states = np.full(len(factors.cards), -1) if states is None else states
        if not load_tables(factors, self.factor_address, states, in_logs, memory):
            raise Underflow

    def read(self, memory: Floats, in_logs: bool) -> Floats:
        """The logarithms of all results, end to end."""
        entries, scales = self._result_positions
        return (memory[entries] if in_logs else safe_log(memory[entries])) + memory[scales]

    def evaluate(
        self, factors: Factors, deadline: Deadline, states: Ints | None = None, memory: Floats | None = None
    ) -> Floats:
        """Load, run and read a program whose tables never change."""
        memory = self.allocate() if memory is None else memory
        try:
            self.load(factors, memory, False, states)
            self.passes[0].run(memory, False, deadline)
            return self.read(memory, False)
        except Underflow:
            self.load(factors, memory, True, states)
            self.passes[0].run(memory, True, deadline)
            return self.read(memory, True)

    @cached_property
    def _result_positions(self) -> tuple[Ints, Ints]:
        sizes = self.result_ptr[1:] - self.result_ptr[:-1]
        return spans(self.result_address, sizes), (self.result_address - 1).repeat(sizes)


def marginal_queries(ptr: Ints, wanted: Ragged) -> Queries:
    """Network `k` is asked for its marginals on the rows `ptr[k]..ptr[k + 1]` of `wanted`."""
    nothing = Ragged.empty(wanted.n_rows)
    return Queries(ptr, wanted, nothing, nothing, np.ones(wanted.n_rows, np.int64))


def keep_queries(networks: Networks) -> Queries:
    """Each network is asked for its table on the variables that it keeps."""
    return marginal_queries(np.arange(networks.keep.n_rows + 1), networks.keep)


def compile_program(
    factors: Factors,
    networks: Networks,
    trees: Trees,
    queries: Queries,
    job: Job,
    *,
    first_changing: int | None = None,
    n_phases: int = 0,
    up_to_scale: bool = False,
    recycle: bool = True,
) -> Program:
    """Compile `queries`, or raise `Oversized`. No table is allocated."""
    result_sizes, max_size = table_sizes(factors.cards, queries.wanted), job.max_table_size
    if trees.width.max(initial=0) > max_size:
        raise Oversized(int(trees.width.argmax()), trees.width.max())
    n_factors, n_leaves = factors.scopes.n_rows, int(networks.members.lengths.max(initial=0))
    settings = Settings(n_factors if first_changing is None else first_changing, int(max_size), up_to_scale, recycle)
    room = 4 * len(networks.members.items) + 16 * len(queries.phase) + 4096
    out = emit.Emitted.sized(n_factors, networks.members.n_rows, len(queries.phase), room)
    work = emit.Workspace.sized(len(factors.cards), n_factors, n_leaves, room)
    for start, stop in batches(_EMIT_COST * networks.members.lengths * (4.0 + np.diff(queries.ptr)), CALL_COST):
        job.deadline.check()
        while (
            start := emit_steps(factors, networks, trees.merges, queries, settings, out, work, (start, stop))
        ) < stop:
            job.deadline.check()
            if out.patterns.pool[0] > _MAX_POOL:
                raise TooLarge("indexing the work", (), out.patterns.pool[0], "use smaller regions")
            out, work = emit.enlarged(out, work)
    if out.largest.max(initial=0) > max_size:
        raise Oversized(int(out.largest.argmax()), out.largest.max())
    steps, pool = out.steps[: work.counters[emit.N_STEPS]], out.patterns.pool[: out.patterns.pool[0]].copy()
    passes = []
    for phase in range(n_phases + 1):
        job.deadline.check()
        own = steps if n_phases == 0 else steps[steps[:, emit.PHASE] == phase]
        operations = Operations(own[:, : emit.PHASE].copy(), pool)
        passes.append(Pass(operations, own[:, emit.QUERY].copy(), own[:, emit.WORK] + float(STEP_COST)))
    size, largest = max(int(work.counters[emit.MEMORY]), emit.ONE_ADDRESS + 1), float(out.largest.max(initial=1))
    return Program(passes, out.factor_address, out.result_address, offsets(result_sizes), size, largest)
