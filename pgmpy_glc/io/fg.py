"""libDAI's .fg format. Tables are sparse, with their first variable fastest; variables have integer labels."""

from __future__ import annotations

from numbers import Integral
from typing import Any

import numpy as np

from pgmpy_glc.io.from_pgmpy import named_tables
from pgmpy_glc.io.text import Source
from pgmpy_glc.io.to_pgmpy import Table, factor_graph
from pgmpy_glc.io.tokens import MAX_STATES, Tokens
from pgmpy_glc.io.uai import completed, file_order, read_scope


def _read_factor(tokens: Tokens, what: str, cards: dict[int, int]) -> Table:
    scope, shape = read_scope(tokens, what), []
    for label in scope:
        shape.append(tokens.integer(f"the number of states of variable {label}", 1, MAX_STATES))
        if cards.setdefault(label, shape[-1]) != shape[-1]:
            raise tokens.error(
                f"variable {label} has {shape[-1]} states in {what}, but {cards[label]} in an earlier one."
            )
    size = tokens.reserve(shape, what)
    entries: dict[int, float] = {}
    for _ in range(tokens.integer(f"the number of entries listed for {what}", 0, size)):
        index = tokens.integer(f"an index into {what}", 0, size - 1)
        if index in entries:
            raise tokens.error(f"entry {index} of {what} is listed twice.")
        entries[index] = tokens.real(what)
    values = np.zeros(size)
    values[list(entries)] = list(entries.values())
    return scope, values.reshape(shape, order="F")


def read_fg(source: Source, max_entries: int) -> Any:
    tokens, cards = Tokens(source, max_entries), dict[int, int]()
    tables = [_read_factor(tokens, f"factor {k}", cards) for k in range(tokens.count("the number of factors", 1))]
    tokens.finish()
    if not cards:
        raise tokens.error("no factor has a variable.")
    return factor_graph(sorted(cards), completed(cards, tables))


def fg_text(model: Any) -> str:
    catalog, tables = named_tables(model)
    own_labels = all(isinstance(name, Integral) and int(name) >= 0 for name in catalog.names)
    label = {name: int(name) if own_labels else k for k, name in enumerate(file_order(catalog.names))}  # type: ignore[call-overload]
    lines = [str(len(tables))]
    for scope, values in tables:
        entries = [f"{index} {value!r}" for index, value in enumerate(values.ravel(order="F").tolist()) if value]
        lines += ["", str(len(scope)), " ".join(str(label[name]) for name in scope), " ".join(map(str, values.shape))]
        lines += [str(len(entries)), *entries]
    return "\n".join(lines) + "\n"
