"""Laying a model and its moves out for the sampler's kernels."""

from __future__ import annotations

import math
from collections.abc import Collection
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from pgmpy_glc.methods.sampling.block_layout import BlockLayout
from pgmpy_glc.methods.sampling.jumps import Jumps
from pgmpy_glc.methods.sampling.lanes import ZERO, Findings, Sums, Terms
from pgmpy_glc.methods.sampling.moves import Jump, Moves
from pgmpy_glc.methods.sampling.replicas import WIDTH
from pgmpy_glc.methods.sampling.spins import Spins
from pgmpy_glc.methods.sampling.split import Split
from pgmpy_glc.methods.sampling.sweeps import Wiring
from pgmpy_glc.methods.sampling.uses import FINDING_COST, in_single_precision, look_up_cost, whole_tables
from pgmpy_glc.model.factor_model import FactorModel
from pgmpy_glc.native.arrays import Flags, Ints, Ragged, gathered, ints, offsets

MAX_TABLE = 2**24  # entries are indexed in single precision
SPIN_COST = 25.0  # operations for one variable in one sweep, at least
_SWEEP_COST, _RULE_COST, _COUNT_COST = 1500.0, 50.0, 30.0
_BLOCK_SHARE, _REGROWTH_SHARE, _JUMP_SHARE = 1.0, 2.0, 0.25  # a few jumps are enough to compare two weights
_SHUFFLED = 256  # spins are swept in random order within runs of so many: neighbours in a row would wait for each other


def _spins(own: Split, is_spin: Flags) -> Spins:
    model, variables = own.model, np.flatnonzero(is_spin)
    jitter = np.random.default_rng(0).random(len(variables))
    variables = variables[np.argsort(np.arange(len(variables)) // _SHUFFLED + jitter)]
    turn = np.full(model.n_variables, len(variables))
    turn[variables] = np.arange(len(variables))
    edges = model.graph.edges.take(variables)
    factors = model.graph.factor[edges.items]
    others = model.scopes.items[2 * model.scopes.ptr[factors] + 1 - edges.items]
    halves = Ragged.grouped(2 * edges.owners + (turn[others] > edges.owners), 2 * len(variables))
    couplings, first = model.store[model.starts[factors]][halves.items], model.state_ptr[variables]
    rows = np.column_stack([WIDTH * variables, first, halves.ptr[:-1:2], halves.ptr[1::2], halves.ptr[2::2]])
    # With states 0 and 1, a neighbour pulls with 2·J·state - J.
    log_odds = (own.fields[first + 1] - own.fields[first]).clip(ZERO, -ZERO)
    fields = np.column_stack([log_odds, -halves.sums(couplings).reshape(-1, 2)]).astype(np.float32)
    return Spins(ints(rows), fields, WIDTH * others[halves.items], in_single_precision(2 * couplings))


def _terms(own: Split) -> Terms:
    graph = own.model.graph
    edges = graph.edges.where(graph.factor[graph.edges.items] >= own.n_tables)
    numbers = map(in_single_precision, (own.misses, own.leaks, own.floors))
    findings = Findings(edges.relabelled(graph.factor - own.n_tables), own.miss_ptr[edges.items], *numbers)
    return Terms(graph.state_ptr, in_single_precision(own.fields.clip(ZERO)), findings)


class Wired(NamedTuple):
    """All that a task needs of the model."""

    wiring: Wiring
    n_findings: int
    n_counted: int  # entries of the counted factors
    n_scratch: int  # vectors
    cost: float  # of one sweep of one row

    @property
    def state_ptr(self) -> Ints:
        return self.wiring.terms.state_ptr

    @property
    def n_variables(self) -> int:
        return len(self.state_ptr) - 1


class Layout:
    def __init__(self, model: FactorModel, own: Split, counted: Ints, *, is_tempered: bool) -> None:
        """The joints of the factors `counted` will be estimated too."""
        self.split = own
        tempered, self._blocks = own.model, BlockLayout(own)
        in_others = np.bincount(tempered.scopes.items, ~own.is_pair[tempered.scopes.owners], model.n_variables)
        is_spin, self._wanted = (model.cards == 2) & (in_others == 0), model.selected(counted)
        self._terms, self._spins, singles = _terms(own), _spins(own, is_spin), np.flatnonzero(~is_spin)
        self._singles = self._blocks.of(np.arange(len(singles) + 1), Ragged.singletons(singles))
        self._measured, of_measuring = self._sums(Ragged.single(np.flatnonzero(tempered.factors_on(~is_spin))))
        self._plain_cost = (
            _SWEEP_COST
            + SPIN_COST * len(self._spins.rows)
            + 1.5 * len(self._spins.neighbours)
            + self._singles.cost
            + (of_measuring if is_tempered else _COUNT_COST * len(counted))
        )

    def _sums(self, factors: Ragged) -> tuple[Sums, float]:
        """With their cost."""
        own = self.split
        tables, findings = factors.where(factors.items < own.n_tables), factors.where(factors.items >= own.n_tables)
        uses = whole_tables(own.model, tables.items, self._blocks.starts[tables.items], self._blocks.values)
        sums = Sums(tables.ptr, uses, Ragged(findings.ptr, findings.items - own.n_tables))
        return sums, look_up_cost(uses, 2) + FINDING_COST * len(findings.items)

    def _jumps(self, jumps: Collection[Jump]) -> tuple[Jumps, float]:
        model, rules = self.split.model, list(chain.from_iterable(jumps))
        variables = Ragged(offsets(list(map(len, jumps))), ints([rule.variable for rule in rules]))
        distinct = {table: k for k, table in enumerate(dict.fromkeys(rule.table for rule in rules))}
        store, scopes = Ragged.of(list(distinct)), Ragged.of([rule.given for rule in rules])
        given = FactorModel(model.cards, scopes, np.zeros(0))
        starts, values = store.ptr[[distinct[rule.table] for rule in rules]], in_single_precision(store.items)
        uses = whole_tables(given, np.arange(len(rules)), starts, values, WIDTH * variables.items)
        factors = gathered(variables, model.graph.edges.relabelled(model.graph.factor), model.n_factors)
        touched, cost = self._sums(factors)
        return Jumps(variables.ptr, uses, touched, 1), 2 * (cost + look_up_cost(uses, 1)) + _RULE_COST * len(rules)

    def _in_turns(self, moves: Any, cost: float, share: float) -> tuple[Any, float]:
        """So that they cost at most that share of drawing each variable once. Also returns their cost for a sweep."""
        period = max(1, math.ceil(cost / (share * self._plain_cost)))
        return moves._replace(period=period), cost / period

    def wired(self, moves: Moves) -> Wired:
        buckets, variables = list(chain.from_iterable(moves.blocks)), list(chain.from_iterable(moves.regrowths))
        blocks = self._blocks.of(offsets(list(map(len, moves.blocks))), Ragged.of(buckets))
        sets = self._blocks.of(offsets(list(map(len, moves.regrowths))), Ragged.singletons(variables), to_last=True)
        laid, costs = zip(
            self._in_turns(blocks.blocks, blocks.cost, _BLOCK_SHARE),
            self._in_turns(sets.blocks, 2 * sets.cost, _REGROWTH_SHARE),
            self._in_turns(*self._jumps(moves.jumps), _JUMP_SHARE),
            strict=True,
        )
        wanted, no_values = self._wanted, self._blocks.values[:0]
        counted = whole_tables(wanted, np.arange(wanted.n_factors), wanted.starts, no_values, wanted.table_ptr[:-1])
        wiring = Wiring(self._terms, self._spins, self._singles.blocks, *laid, self._measured, counted)  # type: ignore[arg-type, call-arg]
        longest_jump = max(map(len, moves.jumps), default=1)
        n_scratch = max(self._singles.n_scratch, blocks.n_scratch, 2 * sets.n_scratch, 2 * longest_jump)
        cost = self._plain_cost + sum(costs)
        return Wired(wiring, len(self.split.leaks), int(wanted.table_ptr[-1]), n_scratch, cost)
