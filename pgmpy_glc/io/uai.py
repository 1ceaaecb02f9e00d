"""The UAI model format. Tables have their last variable fastest, and in BAYES files the child comes last."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from numbers import Integral
from typing import Any

import networkx as nx
import numpy as np
from pgmpy.models import DiscreteBayesianNetwork

from pgmpy_glc.io.from_pgmpy import COLUMN_TOLERANCE, named_tables
from pgmpy_glc.io.text import Source, numbers
from pgmpy_glc.io.to_pgmpy import Table, bayesian_network, markov_network
from pgmpy_glc.io.tokens import MAX_ARITY, MAX_STATES, Tokens


def file_order(names: Sequence[Hashable]) -> list[Hashable]:
    """Integer names in ascending order, and any others in the model's. A file numbers them from 0."""
    return sorted(names) if all(isinstance(name, Integral) for name in names) else list(names)  # type: ignore[type-var]


def read_scope(tokens: Tokens, what: str, n_variables: int = 2**62 + 1) -> list[int]:
    arity = tokens.integer(f"the number of variables of {what}", 0, MAX_ARITY)
    scope = [tokens.integer(f"a variable of {what}", 0, n_variables - 1) for _ in range(arity)]
    if len(set(scope)) < arity:
        raise tokens.error(f"{what} lists a variable twice: {scope}.")
    return scope


def completed(cards: dict[int, int], tables: Sequence[Table]) -> list[Table]:
    """pgmpy has neither constant factors nor variables without one: both become unary factors."""
    first, covered = min(cards), {variable for scope, _ in tables for variable in scope}
    tables = [(scope, values) if scope else ([first], np.full(cards[first], values)) for scope, values in tables]
    return tables + [([variable], np.ones(card)) for variable, card in cards.items() if variable not in covered]


def _is_bayesian(n_variables: int, tables: Sequence[Table]) -> bool:
    if sorted(scope[-1] if scope else -1 for scope, _ in tables) != list(range(n_variables)):  # type: ignore[type-var]
        return False
    with np.errstate(over="ignore"):
        if any(np.abs(values.sum(axis=-1) - 1).max() > COLUMN_TOLERANCE for _, values in tables):
            return False
    return nx.is_directed_acyclic_graph(nx.DiGraph((parent, scope[-1]) for scope, _ in tables for parent in scope[:-1]))


def read_uai(source: Source, max_entries: int) -> Any:
    tokens = Tokens(source, max_entries)
    kind = tokens.keyword("MARKOV", "BAYES")
    n_variables = tokens.count("the number of variables", 1)
    cards = [tokens.integer(f"the number of states of variable {k}", 1, MAX_STATES) for k in range(n_variables)]
    scopes, sizes = [], []
    for k in range(tokens.count("the number of factors")):
        scopes.append(read_scope(tokens, f"factor {k}", n_variables))
        sizes.append(tokens.reserve([cards[variable] for variable in scopes[-1]], f"factor {k}"))
    for variable in set(range(n_variables)).difference(*scopes):
        tokens.reserve([cards[variable]], f"variable {variable}")
    tables: list[Table] = []
    for k, (scope, size) in enumerate(zip(scopes, sizes, strict=True)):
        tokens.integer(f"the number of entries of factor {k}", size, size)
        tables.append(
            (scope, tokens.reals(size, f"the table of factor {k}").reshape([cards[variable] for variable in scope]))
        )
    tokens.finish()
    if kind == "BAYES" and _is_bayesian(n_variables, tables):
        return bayesian_network(
            range(n_variables), [([scope[-1], *scope[:-1]], np.moveaxis(values, -1, 0)) for scope, values in tables]
        )
    return markov_network(range(n_variables), completed(dict(enumerate(cards)), tables))


def uai_text(model: Any) -> str:
    catalog, tables = named_tables(model)
    order = file_order(catalog.names)
    number = {name: k for k, name in enumerate(order)}
    bayesian = isinstance(model, DiscreteBayesianNetwork)
    if bayesian:
        tables = [([*scope[1:], scope[0]], np.moveaxis(values, 0, -1)) for scope, values in tables]
    lines = ["BAYES" if bayesian else "MARKOV", str(len(order))]
    lines += [" ".join(str(len(catalog.states[catalog.numbers[name]])) for name in order), str(len(tables))]
    lines += [" ".join(map(str, [len(scope), *(number[name] for name in scope)])) for scope, _ in tables]
    lines += [f"\n{values.size}\n{numbers(values)}" for _, values in tables]
    return "\n".join(lines) + "\n"
