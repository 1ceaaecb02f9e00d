"""Ordering, compiling and running one small contraction after another in the same arrays.

For a small model, making those arrays and a `Program` would take ten times as long as the work.
"""

from __future__ import annotations

import numpy as np

from pgmpy_glc.contraction.compiling import records
from pgmpy_glc.contraction.compiling.compiler import EMIT_COST
from pgmpy_glc.contraction.compiling.emit import emit_steps
from pgmpy_glc.contraction.contractions import Contractions
from pgmpy_glc.contraction.ordering import search
from pgmpy_glc.contraction.ordering.greedy import greedy_trees
from pgmpy_glc.contraction.ordering.trees import Scratch, Trees
from pgmpy_glc.contraction.running.execute import ONE_ADDRESS, Operations, contract, load_tables
from pgmpy_glc.contraction.running.program import LOADING_COST, Underflow
from pgmpy_glc.model.factor_model import FactorModel
from pgmpy_glc.native.arrays import Floats, Ints, Ragged, ints
from pgmpy_glc.native.simd import aligned_empty

_WORTH_SEARCHING = 1e5  # operations; a cheaper contraction takes less time than another greedy search
_greedy_trees, _emit_steps = greedy_trees.for_one_signature(), emit_steps.for_one_signature()
_load_tables, _contract = load_tables.for_one_signature(), contract.for_one_signature()


class Workbench:
    """For one thread at a time. The model's tables stay loaded, and so do the patterns of earlier steps.

    After an exception it is of no more use. `Underflow` says that plain numbers cannot hold some table.
    """

    def __init__(self, model: FactorModel, max_size: int) -> None:
        n_variables, n_factors = model.n_variables, model.n_factors
        self._model, self._shapes = model, model.shapes._replace(cards=model.cards.copy())
        self._states = np.full(n_variables, -1)
        self._scratch = Scratch.for_contractions(n_variables, n_factors, len(model.scopes.items), False)
        self._settings = records.Settings(np.zeros(n_factors, np.bool_), np.arange(n_variables), max_size, False, True)
        self._out = records.Emitted.sized(n_factors, 1, n_variables, room := 16 * (n_factors + n_variables))
        self._work = records.Workspace.sized(n_variables, n_factors, n_factors, room)
        self._nothing, self._ones = Ragged.empty(n_variables), np.ones(n_variables, np.int64)
        self._addresses = model.table_ptr[:-1] + np.arange(n_factors) + ONE_ADDRESS + 2
        self._n_loaded = int(model.table_ptr[-1]) + n_factors + ONE_ADDRESS + 1
        self._memory = aligned_empty(2 * self._n_loaded)
        self._memory[ONE_ADDRESS - 1 : ONE_ADDRESS + 1] = 0.0, 1.0
        self._load(self._addresses)

    def _load(self, addresses: Ints) -> None:
        cost = LOADING_COST * self._n_loaded
        if not _load_tables(cost, self._model.factors, addresses, self._states, False, self._memory):
            raise Underflow

    def _tree(self, contraction: Contractions, inertia: float) -> Trees:
        count = len(contraction.members.items)
        tree = Trees(np.empty((count, 2), np.int64), np.empty(1), np.empty(1))
        _greedy_trees(search.GREEDY_COST * count, self._shapes, contraction, inertia, tree, self._scratch)
        return tree

    def order(self, contraction: Contractions, evidence: dict[int, int]) -> Trees:
        """The evidence also holds for the `run` that follows."""
        states, cards = self._states, self._shapes.cards
        states.fill(-1)
        cards[:] = self._model.cards
        for variable, state in evidence.items():
            states[variable], cards[variable] = state, 1
        tree = self._tree(contraction, search.BALANCED)
        for inertia in (search.MIN_DEGREE, search.FRONT):
            if tree.cost[0] > _WORTH_SEARCHING and (rival := self._tree(contraction, inertia)).cost[0] < tree.cost[0]:
                tree = rival
        return tree

    def _emit(self, contraction: Contractions, tree: Trees, wanted: Ragged) -> bool:
        out, work, count = self._out, self._work, wanted.n_rows
        if 2 * out.patterns.pool[0] > len(out.patterns.pool):
            out.patterns.pool[0], out.patterns.recent[:] = 1, 0
        work.free_blocks.fill(-1)
        work.counters[records.N_FREED] = work.counters[records.N_STEPS] = 0
        work.counters[records.MEMORY] = self._n_loaded
        requests = records.Requests(ints([0, count]), wanted, self._nothing, self._nothing, self._ones)
        cost = EMIT_COST * len(tree.merges) * (4 + count)
        is_done = _emit_steps(cost, self._shapes, contraction, tree.merges, requests, self._settings, out, work, (0, 1))
        return bool(is_done and out.largest[0] <= self._settings.max_size)

    def run(self, contraction: Contractions, tree: Trees, wanted: Ragged, sizes: list[int]) -> list[Floats] | None:
        """The tables on the rows of `wanted`, each up to a constant; None if there is no room.

        The next run overwrites them.
        """
        out, counters, scopes = self._out, self._work.counters, self._model.scopes
        is_sliced = np.maximum.reduceat(self._states[scopes.items], scopes.ptr[:-1]) >= 0
        out.factor_address[:] = np.where(is_sliced, -1, self._addresses)
        if not self._emit(contraction, tree, wanted):
            return None
        if counters[records.MEMORY] > len(self._memory):
            loaded, self._memory = self._memory[: self._n_loaded], aligned_empty(2 * counters[records.MEMORY])
            self._memory[: self._n_loaded] = loaded
        self._load(np.where(is_sliced, out.factor_address, -1))
        operations, memory = Operations(out.steps, out.patterns.pool), self._memory
        if not _contract(tree.cost[0] * min(len(sizes), 3), operations, 0, counters[records.N_STEPS], memory):
            raise Underflow
        return [memory[start : start + size] for start, size in zip(out.result_address, sizes, strict=False)]
