"""Building pgmpy models in linear time. Their `add_factors` and `add_cpds` scan the model for every table."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping, Sequence
from itertools import combinations
from typing import Any

import networkx as nx
from pgmpy.factors.discrete import DiscreteFactor, TabularCPD
from pgmpy.models import DiscreteBayesianNetwork, DiscreteMarkovNetwork, FactorGraph

from pgmpy_glc.native.arrays import Floats

Table = tuple[Sequence[Hashable], Floats]  # a scope, and values with one axis per variable


def markov_network(variables: Iterable[Hashable], tables: Sequence[Table]) -> DiscreteMarkovNetwork:
    model = DiscreteMarkovNetwork()
    nx.Graph.add_nodes_from(model, variables)
    nx.Graph.add_edges_from(model, (pair for scope, _ in tables for pair in combinations(scope, 2)))
    model.factors = [DiscreteFactor(list(scope), values.shape, values) for scope, values in tables]
    return model


def factor_graph(variables: Iterable[Hashable], tables: Sequence[Table]) -> FactorGraph:
    model = FactorGraph()
    nx.Graph.add_nodes_from(model, variables)
    model.factors = [DiscreteFactor(list(scope), values.shape, values) for scope, values in tables]
    nx.Graph.add_edges_from(
        model, ((variable, factor) for factor in model.factors for variable in factor.variables), weight=0
    )
    return model


def bayesian_network(
    variables: Iterable[Hashable], tables: Sequence[Table], states: Mapping[Hashable, list[Any]] | None = None
) -> DiscreteBayesianNetwork:
    """Each scope has the child first. The caller has made sure that there is no cycle."""
    model = DiscreteBayesianNetwork()
    nx.DiGraph.add_nodes_from(model, variables)
    nx.DiGraph.add_edges_from(model, ((parent, scope[0]) for scope, _ in tables for parent in scope[1:]))
    model.cpds = [
        TabularCPD(
            scope[0],
            len(values),
            values.reshape(len(values), -1),
            evidence=list(scope[1:]) or None,
            evidence_card=list(values.shape[1:]) or None,
            state_names={variable: states[variable] for variable in scope} if states else {},
        )
        for scope, values in tables
    ]
    return model
