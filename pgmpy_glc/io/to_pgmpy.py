"""Building pgmpy models in linear time. Their `add_factors` and `add_cpds` scan the model for every table."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping, Sequence
from itertools import combinations
from typing import Any

import networkx as nx
import numpy as np
from pgmpy import config
from pgmpy.factors.discrete import DiscreteFactor, TabularCPD
from pgmpy.models import DiscreteBayesianNetwork, DiscreteMarkovNetwork, FactorGraph
from pgmpy.utils import compat_fns

from pgmpy_glc.io.catalog import Catalog
from pgmpy_glc.io.named_model import Graph, NamedModel, Table
from pgmpy_glc.native.arrays import Floats

States = Mapping[Hashable, list[Any]] | None  # by default, 0 to k - 1


def _factor(kind: type, variables: list[Hashable], values: Floats, states: Iterable[Sequence[Any]]) -> Any:
    """pgmpy's constructors would check and copy for up to 30 µs, which is most of the time to read a file."""
    factor: Any = object.__new__(kind)
    factor.variables, factor.cardinality, factor.values = variables, np.array(values.shape), _as_backend(values)
    factor.state_names, factor.no_to_name, factor.name_to_no = {}, {}, {}
    for name, own in zip(variables, states, strict=True):
        factor.state_names[name], factor.no_to_name[name] = list(own), dict(enumerate(own))
        factor.name_to_no[name] = dict(zip(own, range(len(own)), strict=True))
    return factor


def _dtype_for(tables: Sequence[Table]) -> Any:
    """pgmpy's own, unless that would round an entry to zero or to infinity."""
    dtype = np.dtype(
        str(config.get_dtype()).removeprefix("torch.") if config.BACKEND == "torch" else config.get_dtype()
    )
    if dtype != np.float64 and tables:
        entries, limits = np.concatenate([values for _, values in tables], axis=None), np.finfo(dtype)
        if entries.max() > limits.max or entries.min(initial=1.0, where=entries > 0) < limits.tiny:
            return np.float64
    return dtype


def _factors(kind: type, tables: Sequence[Table], states: States = None) -> list[Any]:
    dtype = _dtype_for(tables)
    return [
        _factor(
            kind,
            list(scope),
            np.array(values, dtype, order="C"),
            map(states.__getitem__, scope) if states else map(range, values.shape),
        )
        for scope, values in tables
    ]


def markov_network(
    variables: Iterable[Hashable], tables: Sequence[Table], states: States = None
) -> DiscreteMarkovNetwork:
    model = DiscreteMarkovNetwork()
    nx.Graph.add_nodes_from(model, variables)
    nx.Graph.add_edges_from(model, (pair for scope, _ in tables for pair in combinations(scope, 2)))
    model.factors = _factors(DiscreteFactor, tables, states)
    return model


def factor_graph(variables: Iterable[Hashable], tables: Sequence[Table], states: States = None) -> FactorGraph:
    model = FactorGraph()
    nx.Graph.add_nodes_from(model, variables)
    model.factors = _factors(DiscreteFactor, tables, states)
    nx.Graph.add_edges_from(
        model, ((variable, factor) for factor in model.factors for variable in factor.variables), weight=0
    )
    return model


def bayesian_network(
    variables: Iterable[Hashable], tables: Sequence[Table], states: States = None
) -> DiscreteBayesianNetwork:
    """Each scope has the child first. The caller has made sure that there is no cycle."""
    model = DiscreteBayesianNetwork()
    nx.DiGraph.add_nodes_from(model, variables)
    nx.DiGraph.add_edges_from(model, ((parent, scope[0]) for scope, _ in tables for parent in scope[1:]))
    model.cpds = _factors(TabularCPD, tables, states)
    for cpd in model.cpds:
        cpd.variable, cpd.variable_card = cpd.variables[0], len(cpd.values)
    return model


def as_pgmpy(named: NamedModel) -> Any:
    names, tables = named.catalog.names, named.tables()
    if named.graph is Graph.BAYESIAN:
        network = bayesian_network(names, tables, dict(zip(names, named.catalog.states, strict=True)))
        if named.listing is not None:
            network.cpds = [network.cpds[table] for table in named.listing]
        if named.title:
            network.name = named.title
        return network
    return (markov_network if named.graph is Graph.MARKOV else factor_graph)(names, tables)


def result_factor(catalog: Catalog, variables: Sequence[int], values: Floats) -> DiscreteFactor:
    """In float64, whatever dtype pgmpy is set to."""
    return _factor(
        DiscreteFactor, [catalog.names[v] for v in variables], values, [catalog.states[v] for v in variables]
    )


def _as_backend(values: Floats) -> Any:
    if config.BACKEND == "numpy":
        return values
    return compat_fns.get_compute_backend().as_tensor(values, device=config.get_device())
