"""A product of factors on the variables 0..n-1: tables, and gates."""

from __future__ import annotations

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pgmpy_glc.lazy import cached_property
from pgmpy_glc.model.components import label_components
from pgmpy_glc.model.flat import Factors, Incidence, StoredFactors
from pgmpy_glc.model.gates import Gate
from pgmpy_glc.native.arrays import Flags, Floats, Ints, Ragged, ints, offsets, spans


def safe_log(values: ArrayLike) -> Floats:
    with np.errstate(divide="ignore"):
        return np.log(np.asarray(values, dtype=np.float64))


def table_sizes(cards: Ints, scopes: Ragged) -> Floats:
    """The number of joint states of each scope; floats, since they may be beyond any integer."""
    padded = np.ones(len(scopes.items) + 1)  # an empty last row starts past the items
    padded[:-1] = cards[scopes.items]
    with np.errstate(over="ignore"):
        sizes = np.multiply.reduceat(padded, scopes.ptr)[:-1]
    sizes[scopes.ptr[1:] == scopes.ptr[:-1]] = 1.0
    return sizes


def shapes_only(cards: Ints, scopes: Ragged) -> Factors:
    """Factors without tables, for planning."""
    return Factors(cards, scopes, np.zeros(0, np.int64), np.zeros(0))


def digest(*arrays: np.ndarray) -> bytes:
    """A cache key for the contents of some arrays."""
    state = hashlib.blake2b(digest_size=20)
    for array in arrays:
        state.update(array.size.to_bytes(8, "little") + array.tobytes())
    return state.digest()


class FactorModel:
    """Immutable. Tables are stored as logarithms, so that no product of them leaves the range of a float.

    The tables lie in `store`: end to end, or else each from its entry in `starts`, which several may share if they
    have as many entries and as long a first axis. A factor that is among the `gates` has no table. Solvers expect every
    variable to be in some factor.
    """

    def __init__(
        self,
        cards: Ints,
        scopes: Ragged,
        store: Floats,
        starts: Ints | None = None,
        gates: Mapping[int, Gate] | None = None,
    ) -> None:
        self.cards, self.scopes, self.store, self.gates = cards, scopes, store, gates or {}
        sizes = table_sizes(cards, scopes)
        if gates:
            sizes[list(gates)] = 0
        self.table_ptr, self.shared_starts = offsets(sizes), starts
        self.n_variables, self.n_factors = len(cards), scopes.n_rows

    def __reduce__(self) -> tuple[type[FactorModel], tuple[Any, ...]]:
        return FactorModel, (self.cards, self.scopes, self.store, self.shared_starts, self.gates)

    @staticmethod
    def from_tables(cards: Sequence[int], scopes: Sequence[Sequence[int]], tables: Sequence[ArrayLike]) -> FactorModel:
        """Build a model from tables of plain numbers, with axes in the order of their scopes."""
        values = np.concatenate([np.zeros(0), *(np.ravel(table) for table in tables)])
        return FactorModel(ints(cards), Ragged.of(scopes), safe_log(values))

    @property
    def nbytes(self) -> int:
        """Roughly, with the indices that are made as it is used."""
        return 8 * int(self.table_ptr[-1]) + 200 * len(self.scopes.items)

    @property
    def starts(self) -> Ints:
        """Where each factor's table starts in the store."""
        return self.table_ptr[:-1] if self.shared_starts is None else self.shared_starts

    @cached_property
    def log_values(self) -> Floats:
        """A table for each factor, end to end as `table_ptr` says."""
        return self.store if self.shared_starts is None else self.store[spans(self.shared_starts, self.sizes)]

    @cached_property
    def factors(self) -> Factors:
        """For kernels that know only tables."""
        assert not self.gates, "a method that needs tables must ask for chains"
        return Factors(self.cards, self.scopes, self.table_ptr, self.log_values)

    @cached_property
    def stored(self) -> StoredFactors:
        return StoredFactors(self.cards, self.scopes, self.starts, self.sizes, self.store)

    @cached_property
    def shapes(self) -> Factors:
        return shapes_only(self.cards, self.scopes)

    @cached_property
    def graph(self) -> Incidence:
        edges = Ragged.grouped(self.scopes.items, self.n_variables)
        return Incidence(edges, self.scopes.owners, offsets(self.cards[self.scopes.items]), self.state_ptr)

    @cached_property
    def state_ptr(self) -> Ints:
        """Where each variable's states start in a flat array over all states."""
        return offsets(self.cards)

    @cached_property
    def sizes(self) -> Ints:
        return self.table_ptr[1:] - self.table_ptr[:-1]

    @property
    def scanning_cost(self) -> float:
        """The operations to go through all tables, with the states of each entry."""
        return 2.0 * float(self.sizes @ (self.scopes.lengths + 1))

    @cached_property
    def scope_lists(self) -> list[list[int]]:
        return self.scopes.lists()

    @cached_property
    def factor_lists(self) -> list[list[int]]:
        """The factors at each variable."""
        return self.graph.edges.relabelled(self.graph.factor).lists()

    @cached_property
    def structure(self) -> bytes:
        """Equal for models that differ only in their tables' entries."""
        return digest(self.cards, *self.scopes)

    @cached_property
    def n_zeros(self) -> Ints:
        """In each factor's table."""
        zeros = np.flatnonzero(self.store == -np.inf)
        return zeros.searchsorted(self.starts + self.sizes) - zeros.searchsorted(self.starts)

    @cached_property
    def has_zeros(self) -> bool:
        """Gates count as having some."""
        return bool(self.gates or (self.store.min(initial=0.0) == -np.inf and self.n_zeros.any()))

    def log_table(self, factor: int) -> Floats:
        if factor in self.gates:
            return self.gates[factor].log_table()
        values = self.store[self.starts[factor] : self.starts[factor] + self.sizes[factor]]
        return values.reshape(self.cards[self.scopes.row(factor)])

    @cached_property
    def strides(self) -> Ints:
        """Per edge: how far apart two states of its variable lie in its factor's table."""
        strides, ends = np.ones(len(self.scopes.items), np.int64), self.scopes.ptr[1:]
        for back in range(2, self.scopes.lengths.max(initial=0) + 1):
            edges = ends[self.scopes.lengths >= back] - back
            strides[edges] = strides[edges + 1] * self.cards[self.scopes.items[edges + 1]]
        return strides

    def entries(self, states: Ints) -> Ints:
        """Per factor: where in `log_values` an assignment of all variables falls."""
        return self.table_ptr[:-1] + ints(self.scopes.sums(self.strides * states[self.scopes.items]))

    def log_weight(self, states: Ints) -> float:
        """Under the tables alone."""
        return float(self.store[(self.entries(states) - self.table_ptr[:-1] + self.starts)[self.sizes > 0]].sum())

    def best_states(self, scores: Floats) -> Ints:
        """Each variable's first state with the highest score."""
        starts = self.state_ptr[:-1]
        is_lower = ~(scores >= np.fmax.reduceat(scores, starts).repeat(self.cards))
        return np.minimum.reduceat(spans(0 * starts, self.cards) + is_lower * len(scores), starts) % max(len(scores), 1)

    def states_of(self, variables: Ints) -> Ints:
        """The positions of these variables' states in a flat array over all states."""
        return spans(self.state_ptr[variables], self.cards[variables])

    def axes(self) -> Iterator[tuple[Ints, Ints, Ints, Ints]]:
        """For the last axis of all tables, then the one before...: (entries, their edges, states and strides)."""
        arity, strides = self.scopes.lengths, np.ones(self.n_factors, np.int64)
        for back in range(1, arity.max(initial=0) + 1):
            factors = np.flatnonzero(arity >= back)
            edges, sizes = self.scopes.ptr[factors + 1] - back, self.sizes[factors]
            cards, stride = self.cards[self.scopes.items[edges]], strides[factors].repeat(sizes)
            states = spans(np.zeros_like(sizes), sizes) // stride % cards.repeat(sizes)
            yield spans(self.table_ptr[factors], sizes), edges.repeat(sizes), states, stride
            strides[factors] *= cards

    def on(self, cards: Ints, scopes: Ragged) -> FactorModel:
        """The same factors, on variables that are numbered otherwise."""
        return FactorModel(cards, scopes, self.store, self.shared_starts, self.gates)

    def with_logs(self, log_values: Floats) -> FactorModel:
        """Other entries in the same tables."""
        return FactorModel(self.cards, self.scopes, log_values, None, self.gates)

    def extended(self, scopes: Ragged, log_values: Floats) -> FactorModel:
        """The same variables, with more tables after the present factors."""
        starts = self.shared_starts
        if starts is not None:
            starts = np.append(starts, len(self.store) + offsets(table_sizes(self.cards, scopes))[:-1])
        scopes = Ragged.stacked([self.scopes, scopes])
        return FactorModel(self.cards, scopes, np.concatenate([self.store, log_values]), starts, self.gates)

    def selected(self, factors: Ints) -> FactorModel:
        """The same variables, with only these factors. Tables stay shared where that takes less memory."""
        scopes, starts, sizes, gates = self.scopes.take(factors), self.starts[factors], self.sizes[factors], None
        if self.gates:
            gates = {k: self.gates[factors[k]] for k in np.flatnonzero(sizes == 0).tolist()}
        if self.shared_starts is not None and sizes.sum() > len(self.store):
            return FactorModel(self.cards, scopes, self.store, starts, gates)
        return FactorModel(self.cards, scopes, self.store[spans(starts, sizes)], None, gates)

    def with_gates(self, scopes: Ragged, gates: Mapping[int, Gate]) -> FactorModel:
        """Put gates in place of some factors. `scopes` has a row for each."""
        order = np.arange(self.n_factors)
        order[list(gates)] = added = self.n_factors + np.arange(len(gates))
        gates = {**self.gates, **dict(zip(added.tolist(), gates.values(), strict=True))}
        starts = self.shared_starts if self.shared_starts is None else np.append(self.shared_starts, 0 * added)
        return FactorModel(self.cards, Ragged.stacked([self.scopes, scopes]), self.store, starts, gates).selected(order)

    def tabulated(self, gates: Ints) -> FactorModel:
        """Put tables in place of some gates."""
        if len(gates) == 0:
            return self
        order = np.arange(self.n_factors)
        order[gates] = self.n_factors + np.arange(len(gates))
        log_values = np.concatenate([self.log_table(factor) for factor in gates.tolist()], axis=None)
        return self.extended(self.scopes.take(gates), log_values).selected(order)

    def compacted(self) -> tuple[FactorModel, Ints]:
        """Drop the variables that are in no factor. Also returns the old number of each one that is left."""
        variables, items = np.unique(self.scopes.items, return_inverse=True)
        return self.on(self.cards[variables], Ragged(self.scopes.ptr, ints(items))), variables

    def part(self, variables: Flags) -> tuple[FactorModel, Ints]:
        """The model on some whole components, and the old number of each of its variables."""
        return self.selected(np.flatnonzero(self.factors_on(variables))).compacted()

    def first_mentions(self) -> Flags:
        """Per edge: whether no earlier factor has its variable."""
        edges, first = self.graph.edges, np.zeros(len(self.scopes.items), np.bool_)
        first[edges.items[edges.ptr[:-1]]] = True
        return first

    def factors_on(self, variables: Flags) -> Flags:
        """Which factors touch a flagged variable."""
        return self.scopes.sums(variables[self.scopes.items]) > 0

    def components(self, among: Flags | None = None) -> tuple[Ints, Ints]:
        """Number the connected components of all or the flagged variables, and list them breadth first.

        The variables left out are numbered -2.
        """
        return self._all_components if among is None else self._labelled(among.astype(np.int64) - 2)

    @cached_property
    def _all_components(self) -> tuple[Ints, Ints]:
        return self._labelled(np.full(self.n_variables, -1))

    @property
    def is_forest(self) -> bool:
        n_components = self.components()[0].max(initial=-1) + 1
        return bool(len(self.scopes.items) == self.n_variables + self.n_factors - n_components)

    def _labelled(self, labels: Ints) -> tuple[Ints, Ints]:
        order = np.empty(np.count_nonzero(labels == -1), np.int64)
        label_components.costing(5 * len(self.scopes.items))(self.shapes, self.graph, labels, order)
        return labels, order
