"""From a network's graph and the estimator's arguments to the CPDs that EM fits, and back to pgmpy's."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import networkx as nx
import numpy as np
from pgmpy.factors.discrete import TabularCPD
from pgmpy.models import DiscreteBayesianNetwork

from pgmpy_glc.estimators.base import by_variable
from pgmpy_glc.inference.arguments import positions_in
from pgmpy_glc.io.aligning import describe
from pgmpy_glc.io.catalog import Catalog, listed
from pgmpy_glc.io.from_pgmpy import check_entries, check_parents, table_of
from pgmpy_glc.io.named_model import COLUMN_TOLERANCE
from pgmpy_glc.io.noisy import NoisyMax, NoisyOR, is_gate
from pgmpy_glc.io.states import StateMatcher
from pgmpy_glc.io.to_pgmpy import bayesian_network
from pgmpy_glc.learning.network import Family, Network
from pgmpy_glc.native.arrays import Floats, Ints, ints, offsets


def starting_cpds(given: Any, model: Any) -> dict[Hashable, TabularCPD]:
    """Those given, and the model's own gates, since a table is not what their user wants."""
    if isinstance(given, Iterable) and not isinstance(given, (Mapping, str)):
        given = {getattr(cpd, "variable", None): cpd for cpd in given}
    own_gates = {cpd.variable: cpd for cpd in getattr(model, "cpds", ()) if is_gate(cpd) and cpd.variable in model}
    cpds = {**own_gates, **by_variable("init_cpds", None if isinstance(given, str) else given, model.nodes)}
    for name, cpd in cpds.items():
        if not isinstance(cpd, TabularCPD) or cpd.variable != name:
            raise TypeError(f"init_cpds must give {name!r} a TabularCPD or a gate of that variable, not {cpd!r}.")
        check_parents(cpd, model, "starting CPD")
    return cpds


def _order(cpd: TabularCPD, name: Hashable, catalog: Catalog, matcher: StateMatcher) -> Ints:
    """Where each of the variable's states lies on the CPD's axis. "True" on the axis stands for True."""
    own, states = cpd.state_names[name], catalog.states[catalog.numbers[name]]
    order = matcher.positions(name, own, states)
    try:
        order = order or positions_in(name, own, states).tolist()
    except ValueError:
        order = []
    if sorted(order) != list(range(len(own))):
        raise ValueError(
            f"Variable {name!r} has the states [{listed(own)}] in {describe(cpd)} that EM starts from, but "
            f"[{listed(states)}] elsewhere. Give it the same state_names everywhere."
        )
    return ints(order)


def _gate_columns(gate: NoisyMax, catalog: Catalog, matcher: StateMatcher) -> Ints:
    """The gate's own number of each column, when the parents' states are in the model's order."""
    firsts = offsets(gate.cardinality[1:])
    orders = [_order(gate, name, catalog, matcher) for name in gate.variables[1:]]
    return np.concatenate([*map(np.add, firsts, orders), firsts[-1:]])


def _pseudo_counts(name: Hashable, given: Any, shape: tuple[int, ...]) -> Floats:
    try:
        counts = np.asarray(given, np.float64)
    except (TypeError, ValueError):
        counts = np.array(np.nan)
    if counts.shape not in ((), shape) or not ((counts >= 0) & (counts < np.inf)).all():
        raise ValueError(
            f"The pseudo_counts of {name!r} must be a finite number that is not negative, or a table of such with the "
            f"shape {shape}, not {given!r}."
        )
    return np.broadcast_to(counts, shape)


def gate_family(gate: NoisyMax, pseudo_counts: Any, catalog: Catalog, matcher: StateMatcher) -> Family:
    """A parent's state that has no effect keeps none, so it gets no pseudo-counts."""
    columns, has_effect = _gate_columns(gate, catalog, matcher), gate.columns[-1] < 1
    if isinstance(gate, NoisyOR):
        has_effect[::2] = True
    has_effect[-1] = True  # the leak
    counts = _pseudo_counts(gate.variable, pseudo_counts, gate.columns.shape) * has_effect
    levels = _order(gate, gate.variable, catalog, matcher).argsort()
    scope = [catalog.numbers[name] for name in gate.variables]
    return Family(scope, gate.columns[:, columns], counts[:, columns], levels)


def table_family(
    scope: list[int], cpd: TabularCPD | None, pseudo_counts: Any, catalog: Catalog, matcher: StateMatcher
) -> Family:
    names, card, start = [catalog.names[variable] for variable in scope], int(catalog.cards[scope[0]]), None
    if cpd is not None:
        table = table_of(cpd).astype(np.float64).reshape(tuple(cpd.cardinality))
        check_entries(table.ravel(), ints([0]), [cpd])
        table = table.transpose([cpd.variables.index(name) for name in names])
        start = table[np.ix_(*(_order(cpd, name, catalog, matcher) for name in names))].reshape(card, -1)
        if np.abs(start.sum(axis=0) - 1).max() > COLUMN_TOLERANCE:
            raise ValueError(f"A column of the starting CPD of {names[0]!r} does not sum to 1. Call cpd.normalize().")
    return Family(scope, start, _pseudo_counts(names[0], pseudo_counts, (card, int(catalog.cards[scope[1:]].prod()))))


def _fitted_gate(gate: NoisyMax, draws: Floats, catalog: Catalog) -> NoisyMax:
    """It keeps its own order of the states, under the model's names for them."""
    fitted, matcher = gate.copy(), StateMatcher()
    fitted.columns[:, _gate_columns(gate, catalog, matcher)] = draws
    for name in gate.variables:
        states = catalog.states[catalog.numbers[name]]
        fitted.state_names[name] = [states[k] for k in _order(gate, name, catalog, matcher).argsort()]
    return fitted


def fitted_network(
    model: Any, network: Network, parameters: Floats, starts: Mapping[Hashable, TabularCPD], catalog: Catalog
) -> DiscreteBayesianNetwork:
    names, fitted = catalog.names, list(zip(network.families, network.by_family(parameters), strict=True))
    tables = [
        ([names[variable] for variable in family.scope], table.reshape(catalog.cards[family.scope]))
        for family, table in fitted
        if family.levels is None
    ]
    result = bayesian_network(names, tables, dict(zip(names, catalog.states, strict=True)))
    plain = iter(result.cpds)
    result.cpds = [
        next(plain) if family.levels is None else _fitted_gate(starts[name], table, catalog)
        for name, (family, table) in zip(names, fitted, strict=True)
    ]
    nx.DiGraph.add_edges_from(result, model.edges)
    result.latents = set(model.latents)
    return result
