"""Programs: steps `out = Σ a·b` over one array of memory."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from itertools import chain, pairwise

import numpy as np

from pgmpy_glc.contraction.running.execute import ONE_ADDRESS, OUT, Operations, contract, load_tables
from pgmpy_glc.contraction.running.execute_logs import contract_logs
from pgmpy_glc.contraction.running.execute_matrix import LOG_SUMS, MAXIMA, SUMS, contract_matrices
from pgmpy_glc.contraction.running.execute_max import contract_max, trace_maximum
from pgmpy_glc.contraction.running.matrix_view import MatrixView
from pgmpy_glc.lazy import cached_property
from pgmpy_glc.model.factor_model import safe_log
from pgmpy_glc.model.flat import Factors
from pgmpy_glc.native.arrays import Floats, Ints, ints, spans
from pgmpy_glc.native.simd import aligned_empty
from pgmpy_glc.runtime.clock import Deadline
from pgmpy_glc.runtime.job import CALL_COST, batches
from pgmpy_glc.runtime.memory import out_of_memory

STEP_COST = 25  # operations that take as long as starting a step
LOG_SLOWDOWN = 15
LOADING_COST = 5  # per entry
_WORTH_MATRICES = 1e6  # operations; for fewer, a new user would wait longer for the kernel than it can ever save
_KERNELS: dict[int, Callable[..., bool | None]] = {
    SUMS: contract.for_one_signature(),
    LOG_SUMS: contract_logs.for_one_signature(),
    MAXIMA: contract_max.for_one_signature(),
}


class Underflow(Exception):
    """Plain numbers cannot hold some table. The work is done again in logarithms."""


@dataclass(frozen=True)
class Pass:
    """Steps that run in order."""

    operations: Operations
    request: Ints  # the request for which each step was made
    costs: Floats
    plain_costs: Floats  # without matrix products

    @cached_property
    def cost(self) -> float:
        return float(self.costs.sum())

    def run(self, memory: Floats, arithmetic: int, deadline: Deadline) -> None:
        view = None
        for start, stop, as_matrices in self._slow_calls if arithmetic == LOG_SUMS else self._calls:
            if start:
                deadline.check()
            if as_matrices:
                view = view or MatrixView.empty()
                is_safe = contract_matrices(self.operations, start, stop, memory, arithmetic, view)
            else:
                is_safe = _KERNELS[arithmetic](self.cost, self.operations, start, stop, memory) is not False
            if not is_safe:
                raise Underflow

    def _cut(self, target: float) -> list[tuple[int, int, bool]]:
        """Ranges of steps for one call each, and whether they run as matrix products."""
        calls, is_matrix = batches(self.costs, target), self.costs < self.plain_costs
        if self.costs[is_matrix].sum() < _WORTH_MATRICES:
            return [(start, stop, False) for start, stop in calls]
        cuts = {*np.flatnonzero(np.diff(is_matrix, prepend=False)).tolist(), *chain.from_iterable(calls)}
        return [(start, stop, bool(is_matrix[start])) for start, stop in pairwise(sorted(cuts))]

    @cached_property
    def _calls(self) -> list[tuple[int, int, bool]]:
        return self._cut(CALL_COST)

    @cached_property
    def _slow_calls(self) -> list[tuple[int, int, bool]]:
        return self._cut(CALL_COST / LOG_SLOWDOWN)


@dataclass(frozen=True)
class Program:
    """It depends on the scopes and cardinalities alone, and serves any tables of those shapes."""

    passes: list[Pass]  # by phase; the first works on the tables that never change
    factor_address: Ints
    changing_address: Ints  # the same, with -1 for the tables that never change
    result_address: Ints
    result_ptr: Ints  # where each result starts in what `read` returns
    memory_size: int
    largest_table: float

    @property
    def cost(self) -> float:
        return sum(each.cost for each in self.passes)

    @property
    def nbytes(self) -> int:
        return sum(48 * len(each.request) for each in self.passes) + self.passes[0].operations.pool.nbytes

    @property
    def memory_bytes(self) -> int:
        return 8 * self.memory_size

    def allocate(self) -> Floats:
        try:
            return aligned_empty(self.memory_size)
        except MemoryError:
            raise out_of_memory(self.memory_bytes) from None

    def load(self, factors: Factors, memory: Floats, in_logs: bool, states: Ints | None = None) -> None:
        """Put the tables into memory. `states` fixes the variables that had one state when this was compiled."""
        memory[ONE_ADDRESS - 1 : ONE_ADDRESS + 1] = 0.0, 0.0 if in_logs else 1.0
        states = np.full(len(factors.cards), -1) if states is None else states
        if not load_tables.costing(LOADING_COST * len(factors.log_values))(
            factors, self.factor_address, states, in_logs, memory
        ):
            raise Underflow

    def read(self, memory: Floats, in_logs: bool) -> Floats:
        """The logarithms of all results, end to end."""
        entries, scales = self.result_positions
        return (memory[entries] if in_logs else safe_log(memory[entries])) + memory[scales]

    def run(self, factors: Factors, arithmetic: int, deadline: Deadline, states: Ints | None, memory: Floats) -> Floats:
        """Load, run and read."""
        self.load(factors, memory, arithmetic != SUMS, states)
        for each in self.passes:
            each.run(memory, arithmetic, deadline)
        return self.read(memory, arithmetic != SUMS)

    def rerun(self, factors: Factors, arithmetic: int, deadline: Deadline, states: Ints, memory: Floats) -> Floats:
        """`run` for other `states`, keeping from the last run what does not depend on them."""
        if not load_tables.costing(LOADING_COST * len(factors.log_values))(
            factors, self.changing_address, states, arithmetic != SUMS, memory
        ):
            raise Underflow
        for each in self.passes[1:]:
            each.run(memory, arithmetic, deadline)
        return self.read(memory, arithmetic != SUMS)

    def evaluate(
        self, factors: Factors, deadline: Deadline, states: Ints | None = None, memory: Floats | None = None
    ) -> Floats:
        """`run` as sums: of plain numbers, or else of logarithms."""
        memory = self.allocate() if memory is None else memory
        try:
            return self.run(factors, SUMS, deadline, states, memory)
        except Underflow:
            return self.run(factors, LOG_SUMS, deadline, states, memory)

    def winning_entries(self, memory: Floats) -> Ints:
        """Per factor, its entry in the maximum just found; -1 if it was not used. No memory may be recycled."""
        borrowed = self.passes[0].operations.steps[:, OUT] - 1, self.factor_address[self.factor_address >= 0] - 1
        scales = np.concatenate([*borrowed, [ONE_ADDRESS - 1]])
        kept, memory[self.result_address - 1] = memory[scales], 0
        for each in reversed(self.passes):
            trace_maximum.costing(each.cost)(each.operations, memory)
        entries = ints(np.where(self.factor_address < 0, -1, memory[self.factor_address.clip(1) - 1]))
        memory[scales] = kept  # for `rerun`
        return entries

    @cached_property
    def result_positions(self) -> tuple[Ints, Ints]:
        """Where in memory the results' entries lie, and the scale of each."""
        sizes = self.result_ptr[1:] - self.result_ptr[:-1]
        return spans(self.result_address, sizes), (self.result_address - 1).repeat(sizes)
