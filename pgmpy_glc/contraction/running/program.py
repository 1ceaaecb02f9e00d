"""Programs: steps `out = Σ a·b` over one array of memory."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pgmpy_glc.contraction.running.execute import ONE_ADDRESS, Operations, contract, load_tables
from pgmpy_glc.contraction.running.execute_logs import contract_logs
from pgmpy_glc.contraction.running.execute_max import contract_max, trace_maximum
from pgmpy_glc.model.factor_model import safe_log
from pgmpy_glc.model.flat import Factors
from pgmpy_glc.native.arrays import Floats, Ints, ints, spans
from pgmpy_glc.native.simd import aligned_empty
from pgmpy_glc.runtime.clock import Deadline
from pgmpy_glc.runtime.job import CALL_COST, batches

STEP_COST = 25  # operations that take as long as starting a step
LOG_SLOWDOWN = 15


class Underflow(Exception):
    """Plain numbers cannot hold some table. The work is done again in logarithms."""


@dataclass(frozen=True)
class Pass:
    """Steps that run in order."""

    operations: Operations
    request: Ints  # the request for which each step was made
    costs: Floats

    @cached_property
    def cost(self) -> float:
        return float(self.costs.sum())

    def run(self, memory: Floats, in_logs: bool, deadline: Deadline) -> None:
        for start, stop in self._calls[in_logs]:
            if start:
                deadline.check()
            if in_logs:
                contract_logs(self.operations, start, stop, memory)
            elif not contract(self.operations, start, stop, memory):
                raise Underflow

    def maximise(self, memory: Floats, deadline: Deadline) -> None:
        for start, stop in self._calls[False]:
            deadline.check()
            contract_max(self.operations, start, stop, memory)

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
        return sum(48 * len(each.request) for each in self.passes) + self.passes[0].operations.pool.nbytes

    def allocate(self) -> Floats:
        return aligned_empty(self.memory_size)

    def load(self, factors: Factors, memory: Floats, in_logs: bool, states: Ints | None = None) -> None:
        """Put the tables into memory. `states` fixes the variables that had one state when this was compiled."""
        memory[ONE_ADDRESS - 1 : ONE_ADDRESS + 1] = 0.0, 0.0 if in_logs else 1.0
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

    def maximise(self, factors: Factors, deadline: Deadline, states: Ints, memory: Floats) -> Floats:
        """`evaluate`, with a maximum in place of each sum."""
        self.load(factors, memory, True, states)
        self.passes[0].maximise(memory, deadline)
        return self.read(memory, True)

    def winning_entries(self, memory: Floats) -> Ints:
        """Per factor, its entry in the maximum just found; -1 if it was not used. No memory may be recycled."""
        memory[self.result_address - 1] = 0
        trace_maximum(self.passes[0].operations, memory)
        return ints(np.where(self.factor_address < 0, -1, memory[self.factor_address.clip(1) - 1]))

    @cached_property
    def _result_positions(self) -> tuple[Ints, Ints]:
        sizes = self.result_ptr[1:] - self.result_ptr[:-1]
        return spans(self.result_address, sizes), (self.result_address - 1).repeat(sizes)
