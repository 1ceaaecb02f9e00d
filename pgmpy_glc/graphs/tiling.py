"""Cutting a large model into tiles, each of which can be solved apart inside a margin of its surroundings."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pgmpy_glc.model.components import from_one_end
from pgmpy_glc.model.factor_model import FactorModel
from pgmpy_glc.native.arrays import Floats, Ints, Ragged, offsets, spans
from pgmpy_glc.runtime.clock import Deadline

_TILE = 8192  # variables, at most: larger tiles waste less on margins, but take more memory and make fewer tasks
_LEAST_DEPTH, _MOST_GROWTH = 2, 2.5  # a graph has no tiles if even so thin a margin makes one so much larger


def _cores(model: FactorModel, deadline: Deadline) -> list[Ints]:
    """Halve each part across its longest extent, until all are small."""
    parts, waiting = [np.arange(model.n_variables)], np.zeros(model.n_variables, np.bool_)
    while len(parts[0]) > _TILE:
        deadline.check()
        parts = [
            half for part in parts for half in np.array_split(from_one_end(model.shapes, model.graph, part, waiting), 2)
        ]
    return [np.sort(part) for part in parts]


def _rings(model: FactorModel, core: Ints, growth: float) -> list[Ints]:
    """The core, and then the variables at each distance from it, until there are `growth` times as many in all."""
    rings, size, reached = [core], len(core), np.zeros(model.n_variables, np.bool_)
    reached[core] = True
    while size < growth * len(core) or len(rings) <= _LEAST_DEPTH:
        around = model.scopes.take(model.graph.factor[model.graph.edges.take(rings[-1]).items]).items
        ring = np.unique(around[~reached[around]])
        if len(ring) == 0:
            break
        reached[ring], size = True, size + len(ring)
        rings.append(ring)
    return rings


def cut_tiles(model: FactorModel, deadline: Deadline) -> list[Ints] | None:
    """The cores of the tiles: ascending, and with each variable in one. None if margins would outweigh them."""
    cores = _cores(model, deadline)
    sample = cores[:: max(1, len(cores) // 4)]
    sizes = [len(ring) for core in sample for ring in _rings(model, core, 1.0)]
    return cores if sum(sizes) <= _MOST_GROWTH * sum(map(len, sample)) else None


class Tile(NamedTuple):
    """A core and its margin. A factor that reaches beyond them is stood in for by its messages."""

    model: FactorModel
    variables: Ints  # the whole model's number of each; they are listed ring by ring
    ring_ptr: Ints  # where the core starts among them, and each ring
    factors: Ints  # the whole model's number of each of the first factors: those on several variables

    @staticmethod
    def around(model: FactorModel, messages: Floats, core: Ints, growth: float) -> Tile:
        rings, graph = _rings(model, core, growth), model.graph
        variables, number = np.concatenate(rings), np.empty(model.n_variables, np.int64)
        number[variables] = np.arange(len(variables))
        edges = np.sort(graph.edges.take(variables).items)
        touched = Ragged(np.flatnonzero(np.diff(graph.factor[edges], prepend=-1, append=-1)), edges)
        factors = graph.factor[edges[touched.ptr[:-1]]]
        arity = model.scopes.ptr[factors + 1] - model.scopes.ptr[factors]
        is_whole = (touched.lengths == arity) & (arity > 1)
        inside, others = model.selected(factors[is_whole]), edges[~is_whole.repeat(touched.lengths)]
        # A unary factor is its own message, up to a constant.
        on, cards = number[model.scopes.items[others]], model.cards[variables]
        tile = FactorModel(cards, inside.scopes.relabelled(number), inside.log_values)
        received = messages[spans(graph.message_ptr[others], cards[on])]
        fields = np.bincount(tile.states_of(on), received, tile.state_ptr[-1]).astype(np.float64)
        tile = tile.extended(Ragged.singletons(np.arange(len(variables))), fields)
        return Tile(tile, variables, offsets([len(ring) for ring in rings]), factors[is_whole])
