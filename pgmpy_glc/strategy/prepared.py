"""The short way for a small model's queries: exact inference on just the factors that the question needs.

It answers only if all is well. Whatever needs an explanation, logarithms or a better order goes the usual way.
"""

from __future__ import annotations

import math

import numpy as np

from pgmpy_glc.contraction.compiling.workbench import Workbench
from pgmpy_glc.contraction.contractions import Contractions
from pgmpy_glc.contraction.running.program import Underflow
from pgmpy_glc.methods.exact.components import PASSES, greedy_order
from pgmpy_glc.model.factor_model import FactorModel
from pgmpy_glc.native.arrays import Floats, Ints, Ragged, ints
from pgmpy_glc.runtime.clock import Deadline
from pgmpy_glc.runtime.job import CALL_COST
from pgmpy_glc.strategy.simplify.pruning import barren_edges

_MOST_FACTORS, _MOST_ENTRIES = 1200, 2**20  # of a model, and of one table that is made
_QUICK = 2e5  # operations for a whole model: they take less time than finding an earlier answer for all its variables
_NO_VARIABLES = Ragged.empty(1)

Scopes = list[list[int]]


class PreparedModel:
    def __init__(self, model: FactorModel, allowance: float, max_table_size: int) -> None:
        self._model, self._cards, self._benches = model, model.cards.tolist(), list[Workbench]()
        self._allowance, self._max_size = min(allowance / PASSES, CALL_COST), min(max_table_size, _MOST_ENTRIES)
        self._is_quick = greedy_order(model, Deadline()).cost.sum() <= _QUICK
        edges = barren_edges(model, exactly=self._is_quick)
        # A barren factor is needed once the variable that it sums to one over is.
        self._needs = dict(zip(model.scopes.items[edges].tolist(), model.graph.factor[edges].tolist(), strict=True))
        self._fertile = sorted(set(range(model.n_factors)).difference(self._needs.values()))
        self._always = {variable for factor in self._fertile for variable in model.scope_lists[factor]}
        self._first: tuple[dict[int, int] | None, Scopes, list[Floats] | None] = None, [], None

    @staticmethod
    def suits(model: FactorModel) -> bool:
        is_small = model.n_factors <= _MOST_FACTORS and model.table_ptr[-1] <= _MOST_ENTRIES
        return bool(is_small and not model.gates and model.scopes.lengths.all())

    def _factors_for(self, variables: list[int]) -> Ints:
        factors, seen, needs, scopes = list(self._fertile), set(self._always), self._needs, self._model.scope_lists
        for variable in variables:  # the list grows
            if variable not in seen:
                seen.add(variable)
                if (factor := needs.get(variable)) is not None:
                    factors.append(factor)
                    variables += scopes[factor]
        return ints(factors)

    def _contract(self, evidence: dict[int, int], scopes: Scopes) -> list[Floats] | None:
        wanted = [variable for scope in scopes for variable in scope]
        if any(self._cards[v] == 1 or not (v in self._needs or v in self._always) for v in wanted):
            return None
        sizes = [math.prod(self._cards[variable] for variable in scope) for scope in scopes]
        rows = Ragged(np.arange(len(scopes) + 1) * len(scopes[0]), ints(wanted))
        members = Ragged.single(self._factors_for([*wanted, *evidence]))
        contraction = Contractions(members, rows if len(scopes[0]) > 1 else _NO_VARIABLES)
        try:
            bench = self._benches.pop()
        except IndexError:
            bench = Workbench(self._model, self._max_size)
        tree, tables = bench.order(contraction, evidence), None
        if tree.cost[0] <= self._allowance and max(tree.width[0], *sizes) <= self._max_size:
            tables = bench.run(contraction, tree, rows, sizes)
        totals = [np.add.reduce(table) for table in tables or ()]
        tables = list(map(np.divide, tables, totals)) if tables and all(totals) else None
        self._benches.append(bench)
        return tables

    def posteriors(self, evidence: dict[int, int], scopes: Scopes) -> list[Floats] | None:
        """Flat tables: of several single variables, or of one list of ascending ones."""
        earlier, asked, tables = self._first
        if evidence == earlier and not self._is_quick:
            # A second question is likely one of many, which one run on the whole model serves better.
            return tables and [table.copy() for table in tables] if scopes == asked else None
        try:
            tables = self._contract(evidence, scopes)
        except Underflow:
            tables = None
        self._first = evidence, scopes, tables
        return tables and [table.copy() for table in tables]
