"""Reading a pgmpy model into an integer-indexed one.

pgmpy's `check_model` takes seconds on a large model, and lets bad entries through, so tables are checked here.
"""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
from pgmpy import models
from pgmpy.factors.discrete import DiscreteFactor, TabularCPD
from pgmpy.utils import compat_fns

from pgmpy_glc.io.catalog import Catalog, listed
from pgmpy_glc.io.states import StateMatcher, names_instead
from pgmpy_glc.io.to_pgmpy import Table
from pgmpy_glc.model.factor_model import FactorModel, safe_log
from pgmpy_glc.native.arrays import Floats, Ragged, ints, offsets

COLUMN_TOLERANCE = 0.01 + 1e-5  # pgmpy's own
_SUPPORTED = "a DiscreteBayesianNetwork, NaiveBayes, DiscreteMarkovNetwork, FactorGraph or JunctionTree"


class UnsupportedModelError(TypeError, ValueError):
    """pgmpy's engines raise either of the two for a model that they cannot use."""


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
        if set(cpd.variables[1:]) != model.pred[node].keys():
            raise ValueError(
                f"The CPD of {node!r} is conditioned on [{listed(cpd.variables[1:])}], but its parents in the graph "
                "are "
                f"[{listed(model.pred[node])}]. Make the two agree."
            )
    return [cpd_of[node] for node in model.nodes]


def _factors_and_variables(model: Any) -> tuple[list[DiscreteFactor], list[Hashable]]:
    """A model's tables, and its variables in the order of its nodes."""
    kind = type(model).__name__
    if isinstance(model, (models.LinearGaussianBayesianNetwork, models.FunctionalBayesianNetwork)):
        raise UnsupportedModelError(
            f"A {kind} has continuous or functional CPDs, not tables. Discretise it into a DiscreteBayesianNetwork."
        )
    if isinstance(model, models.DynamicBayesianNetwork):
        raise UnsupportedModelError(
            f"A {kind} is a dynamic model. Unroll it into a DiscreteBayesianNetwork, or use pgmpy's DBNInference."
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


def _describe(factor: DiscreteFactor) -> str:
    return (
        f"the CPD of {factor.variable!r}"
        if isinstance(factor, TabularCPD)
        else f"the factor on [{listed(factor.variables)}]"
    )


def table_of(factor: DiscreteFactor) -> Floats:
    if not isinstance(factor, DiscreteFactor):
        raise UnsupportedModelError(f"The model has a {type(factor).__name__}. Only discrete factors are supported.")
    return factor.values if isinstance(factor.values, np.ndarray) else np.asarray(compat_fns.to_numpy(factor.values))


class _Aligner:
    """Puts tables' axes into one order per variable: that of the first factor that names its states."""

    def __init__(self) -> None:
        self.states: dict[Hashable, list[Any]] = {}
        self.matcher = StateMatcher()
        self._nameless: set[Hashable] = set()  # variables that no factor has given even numbers for

    def aligned(self, factor: DiscreteFactor) -> Floats:
        table = table_of(factor)
        if table.ndim != len(factor.variables):
            table = table.reshape(tuple(factor.cardinality))
        for axis, variable in enumerate(factor.variables):
            card, own, known = table.shape[axis], factor.state_names.get(variable), self.states.get(variable)
            if card == 0 or (own is not None and len(own) != card):
                raise ValueError(
                    f"In {_describe(factor)}, {variable!r} has {card} states but {len(own or ())} state names. "
                    "Give one name per state, and at least one state."
                )
            if known is None:
                self.states[variable] = list(range(card) if own is None else own)
                if own is None:
                    self._nameless.add(variable)
            # Most factors repeat what is known. Only the type tells [False, True] from [0, 1].
            elif own != known or type(own[0]) is not type(known[0]) or variable in self._nameless:
                table = table.take(self._order(factor, variable, card, own), axis=axis)
        return table

    def _order(self, factor: DiscreteFactor, variable: Hashable, card: int, own: Sequence[Any] | None) -> list[int]:
        known = self.states[variable]
        if len(known) == card and (own is None or variable in self._nameless or names_instead(known, own)):
            if own is not None:
                self.states[variable] = list(own)
                self._nameless.discard(variable)
            return list(range(card))
        order = self.matcher.positions(variable, own or range(card), known)
        if order is None:
            raise ValueError(
                f"Variable {variable!r} has the states [{listed(own or range(card))}] in {_describe(factor)}, but "
                f"[{listed(known)}] elsewhere. Give it the same states in every factor."
            )
        return order


def check_entries(values: Floats, ptr: Any, factors: list[DiscreteFactor]) -> None:
    bad = ~((values >= 0) & (values < np.inf))
    if bad.any():
        value, factor = values[bad.argmax()], factors[ptr.searchsorted(bad.argmax(), side="right") - 1]
        kind = "negative" if np.isfinite(value) else "non-finite"
        raise ValueError(
            f"There is a {kind} entry, {value}, in {_describe(factor)}. Entries must be finite and not negative."
        )


def _check_columns(model: FactorModel, values: Floats, cpds: list[TabularCPD]) -> None:
    n_columns = model.sizes // model.cards[model.scopes.items[model.scopes.ptr[:-1]]]
    column_ptr, owner = offsets(n_columns), np.arange(model.n_factors).repeat(model.sizes)
    sums = np.bincount(column_ptr[owner] + (np.arange(len(values)) - model.table_ptr[owner]) % n_columns[owner], values)
    worst = np.abs(sums - 1).argmax()
    if abs(sums[worst] - 1) > COLUMN_TOLERANCE:
        cpd = cpds[column_ptr.searchsorted(worst, side="right") - 1]
        raise ValueError(
            f"A column of {_describe(cpd)} sums to {sums[worst]:.6g}, not to 1. Correct it, or call cpd.normalize()."
        )


def _read(model: Any) -> tuple[Catalog, list[DiscreteFactor], list[Floats], Floats]:
    """Check a pgmpy model, and return its names, its factors, their aligned tables, and those end to end."""
    factors, names = _factors_and_variables(model)
    aligner = _Aligner()
    parts, states = [aligner.aligned(factor) for factor in factors], aligner.states
    if not names:
        raise ValueError("The model has no variables. Add some, with their factors.")
    if missing := [name for name in names if name not in states]:
        raise ValueError(
            f"No factor mentions {listed(missing)}, so the number of states is unknown. "
            "Add a factor, or remove the node."
        )
    catalog = Catalog(names, [states[name] for name in names])
    if strangers := [name for name in states if name not in catalog.numbers]:
        raise ValueError(
            f"Factors mention {listed(strangers)}, which the graph does not have. Add the nodes, or remove the factors."
        )
    values = np.concatenate(parts, axis=None, dtype=np.float64)
    check_entries(values, offsets([part.size for part in parts]), factors)
    aligner.matcher.warn_of_doubts()
    return catalog, factors, parts, values


def named_tables(model: Any) -> tuple[Catalog, list[Table]]:
    """A model's tables, with each variable's states in one order throughout."""
    catalog, factors, parts, _ = _read(model)
    return catalog, [(factor.variables, part.astype(np.float64)) for factor, part in zip(factors, parts, strict=True)]


def convert(model: Any) -> tuple[FactorModel, Catalog]:
    catalog, factors, _, values = _read(model)
    scopes = Ragged.of([[catalog.numbers[name] for name in factor.variables] for factor in factors])
    converted = FactorModel(ints([len(each) for each in catalog.states]), scopes, safe_log(values))
    if isinstance(model, models.DiscreteBayesianNetwork):
        _check_columns(converted, values, factors)
    return converted, catalog
