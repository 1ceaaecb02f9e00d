"""Splitting a perimeter that is too large for one table into blocks of variables that lie close together."""

from collections.abc import Iterator

from networkx.utils import UnionFind

from pgmpy_glc.model.factor_model import FactorModel


def _close_pairs(model: FactorModel, perimeter: list[int], removed: list[int]) -> Iterator[tuple[int, int]]:
    """Pairs of perimeter variables: those that share a factor, then those with a common neighbour in the cavity."""
    scopes, on_perimeter, gone = model.scope_lists, set(perimeter), set(removed)
    around = [(v, u) for v in perimeter for f in model.factor_lists[v] if f not in gone for u in scopes[f] if u != v]
    for factor in removed:
        inside = [variable for variable in scopes[factor] if variable in on_perimeter]
        yield from zip(inside, inside[1:], strict=False)
    yield from (pair for pair in around if pair[1] in on_perimeter)
    last_at: dict[int, int] = {}
    for variable, neighbour in around:
        if neighbour in last_at:
            yield variable, last_at[neighbour]
        last_at[neighbour] = variable
    yield from zip(perimeter, perimeter[1:], strict=False)


def split_perimeter(model: FactorModel, perimeter: list[int], removed: list[int], max_states: float) -> list[list[int]]:
    """Blocks of at most `max_states` joint states, or of one variable. `removed` are the region's own factors."""
    blocks = UnionFind(perimeter)
    states = dict(zip(perimeter, model.cards[perimeter].tolist(), strict=True))
    for pair in _close_pairs(model, perimeter, removed):
        a, b = blocks[pair[0]], blocks[pair[1]]
        if a != b and states[a] * states[b] <= max_states:
            blocks.union(a, b)
            states[blocks[a]] = states[a] * states[b]
    return sorted(map(sorted, blocks.to_sets()))
