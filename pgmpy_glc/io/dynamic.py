"""Unrolling pgmpy's dynamic networks."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from numbers import Integral
from typing import NamedTuple

import networkx as nx
import numpy as np
from pgmpy.factors.discrete import TabularCPD
from pgmpy.models import DiscreteBayesianNetwork, DynamicBayesianNetwork

from pgmpy_glc.errors import warn
from pgmpy_glc.io.catalog import listed
from pgmpy_glc.io.from_pgmpy import table_of
from pgmpy_glc.io.gate_states import warn_of_guesses
from pgmpy_glc.io.noisy import is_gate
from pgmpy_glc.io.slice_states import Node, SliceStates, is_by_pgmpy, slice_states, states_on_axes
from pgmpy_glc.io.states import StateMatcher
from pgmpy_glc.io.to_pgmpy import bayesian_network
from pgmpy_glc.native.arrays import Floats


class _Template(NamedTuple):
    cpd: TabularCPD
    scope: list[Node]  # with slices counted from the child's


def _scope(cpd: TabularCPD) -> list[Node]:
    return [(variable[0], variable[1] - cpd.variable[1]) for variable in cpd.variables]


def _may_be_copy(cpd: TabularCPD, source: TabularCPD) -> bool:
    """`initialize_initial_state` gives its copies the state names of the whole network."""
    return is_by_pgmpy(cpd) and source.variable in cpd.state_names and set(_scope(cpd)) == set(_scope(source))


def _stated_cpds(network: DynamicBayesianNetwork) -> dict[Node, TabularCPD]:
    """Without the copies made by `initialize_initial_state`, which keep a table but may list its parents anew."""
    cpds = {tuple(cpd.variable): cpd for cpd in network.cpds}
    for (name, time), cpd in list(cpds.items()):
        if (source := cpds.get((name, 1 - time))) is None or not _may_be_copy(cpd, source):
            continue
        is_mutual = _may_be_copy(source, cpd)
        if not is_mutual and np.array_equal(table_of(cpd), table_of(source)):
            del cpds[name, time]
        elif _scope(cpd) != _scope(source) and (time == 1 or not is_mutual):
            warn(
                f"The CPD of {(name, time)!r} lists its parents in another order than that of {(name, 1 - time)!r}. "
                "If initialize_initial_state made one of them, its table does not fit that order. Leave that call "
                "out: unroll needs a CPD in only one slice."
            )
    return cpds


def _template(network: DynamicBayesianNetwork, cpds: dict[Node, TabularCPD], name: Hashable, time: int) -> _Template:
    """A slice without a CPD of its own takes the other's, if both have the same parents."""
    in_graph = network.pred.get((name, time), ())
    parents = {(parent[0], parent[1] - time) for parent in in_graph}
    for own_time in (time, 1 - time):
        if (cpd := cpds.get((name, own_time))) is not None:
            scope = _scope(cpd)
            if set(scope[1:]) == parents:
                return _Template(cpd, scope)
            if own_time == time:
                given, linked = (listed(map(tuple, each)) for each in (cpd.variables[1:], in_graph))
                raise ValueError(
                    f"The CPD of {(name, time)!r} is conditioned on [{given}], but its parents in the graph are "
                    f"[{linked}]. Make the two agree."
                )
    raise ValueError(f"There is no CPD for {(name, time)!r}. Add one with add_cpds.")


def _aligned(cpd: TabularCPD, states: SliceStates, matcher: StateMatcher) -> Floats:
    """A state that the CPD lacks has probability zero. Given such a state, its own states are equally likely."""
    table, places, shape = table_of(cpd), list[list[int]](), list[int]()
    for axis, (node, own) in enumerate(states_on_axes(cpd)):
        known, union = states.of_nodes[node], states.of_variables[node[0]]
        if (order := matcher.positions(node[0], own, known)) is None:
            raise ValueError(
                f"Variable {node[0]!r} has the states [{listed(own)}] in the CPD of {tuple(cpd.variable)!r}, but "
                f"[{listed(known)}] elsewhere. Give it the same states in every CPD."
            )
        table = table.take(order, axis=axis)
        places.append(list(map(union.index, known)))
        shape.append(len(union))
    whole = np.zeros(shape)
    whole[places[0]] = 1 / len(table)
    whole[np.ix_(*places)] = table
    return whole


def _stays_a_gate(cpd: TabularCPD, states: SliceStates) -> bool:
    """Only a table can be filled up with further states."""
    nodes = (node for node, _ in states_on_axes(cpd))
    return is_gate(cpd) and all(len(states.of_nodes[node]) == len(states.of_variables[node[0]]) for node in nodes)


def _gaps(slices: list[list[_Template]], states: SliceStates) -> Iterator[str]:
    """The states that a parent can take in some slice, and that its child's CPD has no column for."""
    own = {(each.scope[0][0], time): tuple(each.cpd.variable) for time, row in enumerate(slices) for each in row}
    for time, row in enumerate(slices):
        for cpd, scope in row:
            for parent, (name, offset) in zip(cpd.variables[1:], scope[1:], strict=True):
                known = set(states.of_nodes[tuple(parent)])
                if missing := [state for state in states.of_nodes[own[name, time + offset]] if state not in known]:
                    yield f"the CPD of {tuple(cpd.variable)!r} has no column for {listed(missing)} of {name!r}"


def unroll(dynamic_network: DynamicBayesianNetwork, n_slices: int) -> DiscreteBayesianNetwork:
    """Turn a dynamic network into an ordinary one, on the variables ``(name, 0)`` to ``(name, n_slices - 1)``.

    Slice 0 keeps its CPDs, and every later one gets those of slice 1. A variable that has the same parents in both
    needs a CPD in only one. A variable has the states of both slices.

    Parameters
    ----------
    dynamic_network : DynamicBayesianNetwork
    n_slices : int

    Returns
    -------
    DiscreteBayesianNetwork

    Examples
    --------
    >>> from pgmpy.factors.discrete import TabularCPD
    >>> from pgmpy.models import DynamicBayesianNetwork
    >>> from pgmpy_glc import unroll
    >>> weather = DynamicBayesianNetwork([(("rain", 0), ("rain", 1))])
    >>> weather.add_cpds(TabularCPD(("rain", 0), 2, [[0.5], [0.5]]))
    >>> weather.add_cpds(TabularCPD(("rain", 1), 2, [[0.7, 0.3], [0.3, 0.7]], [("rain", 0)], [2]))
    >>> list(unroll(weather, 3))
    [('rain', 0), ('rain', 1), ('rain', 2)]
    """
    if not isinstance(dynamic_network, DynamicBayesianNetwork):
        raise TypeError(f"unroll takes a DynamicBayesianNetwork, not a {type(dynamic_network).__name__}.")
    if isinstance(n_slices, bool) or not isinstance(n_slices, Integral) or n_slices < 1:
        raise ValueError(f"n_slices must be a whole number of at least 1, not {n_slices!r}.")
    names, cpds = dict.fromkeys(node[0] for node in dynamic_network), _stated_cpds(dynamic_network)
    templates = [_template(dynamic_network, cpds, name, time) for time in range(min(n_slices, 2)) for name in names]
    used, matcher = [template.cpd for template in templates], StateMatcher()
    states = slice_states(used)
    values = [None if _stays_a_gate(cpd, states) else _aligned(cpd, states, matcher) for cpd in used]
    warn_of_guesses(used, states.of_variables, matcher, lambda node: node[0])
    first, later = templates[: len(names)], templates[len(names) :]
    if gaps := list(dict.fromkeys(_gaps([first, later, later][:n_slices], states))):
        likewise = f" There are {len(gaps)} such gaps." if len(gaps) > 1 else ""
        warn(
            f"The slices have different states, and {gaps[0]}. A uniform distribution stands in, as in pgmpy's fit. "
            f"Fit on data that has every state in both slices, or give that CPD all states.{likewise}"
        )
    uses = [
        ([(name, time + offset) for name, offset in templates[k].scope], k)
        for time in range(n_slices)
        for k in range(min(time, 1) * len(names), (min(time, 1) + 1) * len(names))
    ]
    of_nodes = {scope[0]: states.of_variables[scope[0][0]] for scope, _ in uses}
    tables = [(scope, table) for scope, k in uses if (table := values[k]) is not None]
    network = bayesian_network(of_nodes, tables, of_nodes)
    for scope, k in uses:
        if values[k] is None:
            network.cpds.append(templates[k].cpd.renamed(scope))
            nx.DiGraph.add_edges_from(network, [(parent, scope[0]) for parent in scope[1:]])
    return network
