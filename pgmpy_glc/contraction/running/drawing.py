"""Exact samples from a finished sum: walking its steps backwards, each picks one term of the entry picked before."""

from __future__ import annotations

import math
from itertools import pairwise

import numpy as np

from pgmpy_glc.contraction.running.execute import OUT, PATTERN, A, B, Operations
from pgmpy_glc.contraction.running.execute_logs import operands_of
from pgmpy_glc.contraction.running.loops import offset_lists
from pgmpy_glc.contraction.running.patterns import DOT, MODE, RUN, SUM_INNER, SUM_OUTER
from pgmpy_glc.contraction.running.program import Program
from pgmpy_glc.model.factor_model import FactorModel
from pgmpy_glc.native.arrays import Floats, Ints, ints
from pgmpy_glc.native.jit import kernel

_LONG_SUM = 64  # terms; for a longer sum, samples are sorted so that each entry's terms are gone through once
_CELLS = 2**21  # picks that are held at a time, unless so few samples would go through long sums too often
_LEAST_SAMPLES = 4096
_PICKING_COST = 20  # per step and sample


@kernel
def _pick_terms(
    operations: Operations,
    slots: Ints,
    span: tuple[int, int],
    memory: Floats,
    in_logs: bool,
    order: Ints,
    uniforms: Floats,
    picks: Ints,
) -> None:
    """For the steps of `span`, last first. `picks` has a row for each table, and `slots` the rows of a step's three."""
    steps, pool = operations
    for step in range(span[1] - 1, span[0] - 1, -1):
        out, a, b, pattern = steps[step, OUT], steps[step, A], steps[step, B], steps[step, PATTERN]
        _, _, sum_outer, sum_inner, end = offset_lists(pool, pattern)
        run = pool[pattern + RUN] if pool[pattern + MODE] == DOT else 1
        log_scale = memory[out - 1] - memory[a - 1] - memory[b - 1]
        scale, entry, previous, total, passed = math.exp(log_scale), -1, 0.0, 0.0, 0.0
        first_a = first_b = picked_a = picked_b = s = t = k = 0
        for sample in order:
            uniform = uniforms[step - span[0], sample]
            if picks[slots[step, OUT], sample] != entry or uniform < previous:
                entry, passed, s, t, k = picks[slots[step, OUT], sample], 0.0, sum_outer, sum_inner, 0
                first_a, first_b = operands_of(pool, pattern, entry)
                total = memory[out + entry] + log_scale if in_logs else memory[out + entry] * scale
            previous, target = uniform, uniform if in_logs else uniform * total
            while passed <= target and s < sum_inner:  # if rounding lets it run out, the last possible term stands
                i, j = first_a + pool[s] + pool[t] + k, first_b + pool[s + 1] + pool[t + 1] + k
                term = math.exp(memory[a + i] + memory[b + j] - total) if in_logs else memory[a + i] * memory[b + j]
                if term > 0:
                    passed, picked_a, picked_b = passed + term, i, j
                k += 1
                if k == run:
                    k, t = 0, t + 2
                    if t == end:
                        t, s = sum_inner, s + 2
            picks[slots[step, A], sample], picks[slots[step, B], sample] = picked_a, picked_b


class Drawer:
    """For a program of totals that recycles no memory. `shapes` has the cardinalities of one run."""

    def __init__(self, program: Program, shapes: FactorModel, variables: Ints) -> None:
        steps = np.vstack([each.operations.steps for each in program.passes])
        pool = program.passes[0].operations.pool
        addresses, slots = np.unique(steps[:, :PATTERN], return_inverse=True)
        self._operations, self._slots, self._n_tables = (
            Operations(steps, pool),
            ints(slots.reshape(-1, 3)),
            len(addresses),
        )
        header = pool[steps[:, PATTERN, None] + np.array([SUM_OUTER, SUM_INNER, RUN, MODE])].astype(np.int64)
        self._is_long = header[:, 0] * header[:, 1] * np.where(header[:, 3] == DOT, header[:, 2], 1) > _LONG_SUM
        long = np.flatnonzero(self._is_long).tolist()
        self._spans = list(pairwise(sorted({0, len(steps), *long, *(step + 1 for step in long)})))[::-1]
        edges = shapes.graph.edges.items[shapes.graph.edges.ptr[variables]]
        self._rows = addresses.searchsorted(program.factor_address[shapes.graph.factor[edges]])
        self._strides, self._cards = shapes.strides[edges, None], shapes.cards[variables, None]

    def draw(self, memory: Floats, in_logs: bool, n_samples: int, rng: np.random.Generator) -> Ints:
        """The states of `variables`, with a row for each sample."""
        at_once = max(_CELLS // self._n_tables, _LEAST_SAMPLES if self._is_long.any() else 1)
        states = np.empty((len(self._rows), n_samples), np.int64)
        for first in range(0, n_samples, at_once):
            picks = np.zeros((self._n_tables, min(at_once, n_samples - first)), np.int64)
            for start, stop in self._spans:
                uniforms, order = rng.random((stop - start, picks.shape[1])), np.arange(picks.shape[1])
                if self._is_long[start]:
                    order = np.lexsort((uniforms[0], picks[self._slots[start, OUT]]))
                pick = _pick_terms.costing(_PICKING_COST * len(self._slots) * n_samples)
                pick(self._operations, self._slots, (start, stop), memory, in_logs, order, uniforms, picks)
            states[:, first : first + at_once] = picks[self._rows] // self._strides % self._cards
        return states.T
