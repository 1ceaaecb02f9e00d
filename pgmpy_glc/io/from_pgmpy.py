"""Reading a pgmpy model into an integer-indexed one.

pgmpy's `check_model` takes seconds on a large model, and lets bad entries through, so tables are checked here.
"""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
from pgmpy import models
from pgmpy.factors.discrete import DiscreteFactor, TabularCPD
from pgmpy.utils import compat_fns

from pgmpy_glc.io import pairwise
from pgmpy_glc.io.aligning import Aligner, describe
from pgmpy_glc.io.catalog import Catalog, listed
from pgmpy_glc.io.gate_states import warn_of_guesses, with_gates
from pgmpy_glc.io.named_model import COLUMN_TOLERANCE, Graph, NamedModel
from pgmpy_glc.io.noisy import is_gate
from pgmpy_glc.model.factor_model import FactorModel, table_sizes
from pgmpy_glc.native.arrays import Floats, Ragged, ints, offsets

_SUPPORTED = "a DiscreteBayesianNetwork, NaiveBayes, DiscreteMarkovNetwork, FactorGraph, JunctionTree or PairwiseModel"


class UnsupportedModelError(TypeError, ValueError):
    """pgmpy's engines raise either of the two for a model that they cannot use."""


def check_parents(cpd: TabularCPD, model: Any, kind: str = "CPD") -> None:
    if set(cpd.variables[1:]) != (parents := model.pred[cpd.variable]).keys():
        raise ValueError(
            f"The {kind} of {cpd.variable!r} is conditioned on [{listed(cpd.variables[1:])}], but its parents in the "
            f"graph are [{listed(parents)}]. Make the two agree."
        )


def _bayesian_factors(model: Any) -> list[TabularCPD]:
    cpd_of = {cpd.variable: cpd for cpd in model.cpds}
    if missing := [node for node in model.nodes if node not in cpd_of]:
        raise ValueError(f"There is no CPD for {listed(missing)}. Add one with model.add_cpds, or fit the model.")
    for node in model.nodes:
        cpd = cpd_of[node]
        if not isinstance(cpd, TabularCPD):
            raise UnsupportedModelError(
                f"The CPD of {node!r} is a {type(cpd).__name__}. Only TabularCPDs are supported."
            )
        check_parents(cpd, model)
    return [cpd_of[node] for node in model.nodes]


def factors_and_variables(model: Any) -> tuple[list[DiscreteFactor], list[Hashable]]:
    """A model's tables, and its variables in the order of its nodes."""
    kind = type(model).__name__
    if isinstance(model, (models.LinearGaussianBayesianNetwork, models.FunctionalBayesianNetwork)):
        raise UnsupportedModelError(
            f"A {kind} has continuous or functional CPDs, not tables. Discretise it into a DiscreteBayesianNetwork."
        )
    if isinstance(model, models.DynamicBayesianNetwork):
        raise UnsupportedModelError(
            f"A {kind} is a dynamic model. Make a DiscreteBayesianNetwork of it with pgmpy_glc.unroll(model, n_slices)."
        )
    if isinstance(model, models.DiscreteBayesianNetwork):
        return _bayesian_factors(model), list(model.nodes)
    if isinstance(model, models.ClusterGraph):
        # A cluster may be a set, whose order depends on the hash seed.
        in_factors = [variable for factor in model.factors for variable in factor.variables]
        return model.factors, list(
            dict.fromkeys([*in_factors, *(variable for cluster in model.nodes for variable in cluster)])
        )
    if isinstance(model, models.FactorGraph):
        # `to_factor_graph` names its factor nodes with strings, so a factor node is any that no factor has.
        in_factors = {variable for factor in model.factors for variable in factor.variables}  # type: ignore[assignment]
        nodes = [node for node in model.nodes if not isinstance(node, DiscreteFactor)]
        n_factor_nodes = len(model) - len(nodes)
        if n_factor_nodes > len(model.factors):
            raise ValueError("The FactorGraph has factor nodes that were never passed to add_factors. Add them.")
        return model.factors, [node for node in nodes if n_factor_nodes or node in in_factors or not model.adj[node]]
    if isinstance(model, models.DiscreteMarkovNetwork):
        return model.factors, list(model.nodes)
    raise UnsupportedModelError(f"The model must be {_SUPPORTED}, not a {kind}.")


def _check_kind(kind: type) -> None:
    if not issubclass(kind, DiscreteFactor):
        raise UnsupportedModelError(f"The model has a {kind.__name__}. Only discrete factors are supported.")


def table_of(factor: DiscreteFactor) -> Floats:
    _check_kind(type(factor))
    if is_gate(factor):
        return factor.stated_table()
    return factor.values if isinstance(factor.values, np.ndarray) else np.asarray(compat_fns.to_numpy(factor.values))


def _aligned(factor: DiscreteFactor, aligner: Aligner) -> Floats:
    table = table_of(factor)
    if table.ndim != len(factor.variables):
        table = table.reshape(tuple(factor.cardinality))
    for axis, variable in enumerate(factor.variables):
        if order := aligner.order(factor, variable, table.shape[axis]):
            table = table.take(order, axis=axis)
    return table


def check_entries(values: Floats, ptr: Any, factors: list[DiscreteFactor]) -> None:
    bad = ~((values >= 0) & (values < np.inf))
    if bad.any():
        value, factor = values[bad.argmax()], factors[ptr.searchsorted(bad.argmax(), side="right") - 1]
        kind = "negative" if np.isfinite(value) else "non-finite"
        raise ValueError(
            f"There is a {kind} entry, {value}, in {describe(factor)}. Entries must be finite and not negative."
        )


class _Read(NamedTuple):
    states: list[list[Any]]  # per variable
    scopes: Ragged
    tables: list[Floats]


def _read_if_alike(factors: list[DiscreteFactor], numbers: dict[Hashable, int]) -> _Read | None:
    """None if anything is amiss, or needs aligning. Most models have neither, and this is several times quicker."""
    states: list[Any] = [None] * len(numbers)
    shared: dict[Hashable, list[Any]] = {}  # a list for each variable would set off the garbage collector
    items, ends, shapes, tables = list[int](), [0], list[int](), []
    for factor in factors:
        table, state_names = factor.values, factor.state_names
        for variable in factor.variables:
            number, own = numbers.get(variable), state_names.get(variable)
            if number is None or not own:
                return None
            if (known := states[number]) is None:
                states[number] = shared.setdefault((*own, *map(type, own)), list(own))
            elif own != known or type(own[0]) is not type(known[0]):
                return None
            items.append(number)
        shapes += table.shape
        if type(table) is not np.ndarray or len(shapes) != len(items):
            return None
        ends.append(len(items))
        tables.append(table)
    scopes = Ragged(ints(ends), ints(items))
    is_sound = None not in states and np.array_equal(ints(list(map(len, states)))[scopes.items], shapes)
    return _Read(states, scopes, tables) if is_sound else None


def _read_aligned(factors: list[DiscreteFactor], numbers: dict[Hashable, int], aligner: Aligner) -> _Read:
    tables, states = [_aligned(factor, aligner) for factor in factors], aligner.states
    if missing := [name for name in numbers if name not in states]:
        raise ValueError(
            f"No factor mentions {listed(missing)}, so the number of states is unknown. "
            "Add a factor, or remove the node."
        )
    if strangers := [name for name in states if name not in numbers]:
        raise ValueError(
            f"Factors mention {listed(strangers)}, which the graph does not have. Add the nodes, or remove the factors."
        )
    scopes = Ragged.of([[numbers[name] for name in factor.variables] for factor in factors])
    return _Read([states[name] for name in numbers], scopes, tables)


def named_model(model: Any) -> NamedModel:
    """Check a pgmpy model, and copy its tables, with each variable's states in one order throughout."""
    if isinstance(model, pairwise.PairwiseModel):
        return pairwise.named(model)
    (factors, names), aligner = factors_and_variables(model), Aligner()
    named = _named(model, factors, names, aligner)
    warn_of_guesses(factors, aligner.states, aligner.matcher)
    return named


def _named(model: Any, factors: list[DiscreteFactor], names: list[Hashable], aligner: Aligner) -> NamedModel:
    if not names:
        raise ValueError("The model has no variables. Add some, with their factors.")
    for kind in set(map(type, factors)):
        _check_kind(kind)
    numbers = dict(zip(names, range(len(names)), strict=True))
    states, scopes, tables = _read_if_alike(factors, numbers) or _read_aligned(factors, numbers, aligner)
    catalog, values = Catalog(names, states), np.concatenate(tables, axis=None, dtype=np.float64)
    check_entries(values, offsets(table_sizes(catalog.cards, scopes)), factors)
    is_bayesian = isinstance(model, models.DiscreteBayesianNetwork)
    return NamedModel(catalog, Graph.BAYESIAN if is_bayesian else Graph.MARKOV, scopes, values)


def convert(model: Any) -> tuple[FactorModel, Catalog]:
    """For inference, which needs a Bayesian network's columns to sum to one, and takes gates as they are."""
    if isinstance(model, pairwise.PairwiseModel):
        return pairwise.numbered(model)
    (factors, names), gates = factors_and_variables(model), {}
    tables, aligner = list(factors), Aligner()
    if isinstance(model, models.DiscreteBayesianNetwork):
        numbers = dict(zip(names, range(len(names)), strict=True))
        for number, cpd in enumerate(factors):
            if hasattr(cpd, "as_gate") and (gate := cpd.as_gate(numbers)):
                gates[number], card, own = (cpd, gate), cpd.variable_card, {cpd.variable: cpd.state_names[cpd.variable]}
                tables[number] = TabularCPD(cpd.variable, card, np.full((card, 1), 1 / card), state_names=own)
    named = _named(model, tables, names, aligner)
    if named.graph is Graph.BAYESIAN:
        variable, total = named.worst_column()
        if abs(total - 1) > COLUMN_TOLERANCE:
            raise ValueError(
                f"A column of the CPD of {named.catalog.names[variable]!r} sums to {total:.6g}, not to 1. "
                "Correct it, or call cpd.normalize()."
            )
    converted = with_gates(named, gates, aligner) if gates else (named.numbered, named.catalog)
    warn_of_guesses(factors, aligner.states, aligner.matcher)
    return converted
