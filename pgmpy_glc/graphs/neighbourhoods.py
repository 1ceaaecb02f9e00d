"""What lies around a perimeter, cut into pieces that are independent once it is clamped."""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from pgmpy_glc.contraction.contractions import Contractions
from pgmpy_glc.errors import TooLarge
from pgmpy_glc.graphs.cutting import Centres, Cut, NeighbourhoodScratch, Reach, cut_neighbourhoods
from pgmpy_glc.model.factor_model import FactorModel
from pgmpy_glc.native.arrays import Floats, Ints, Ragged, ints, offsets
from pgmpy_glc.runtime.job import Job

_ROOM = 1 << 18  # members written by one call of the kernel, beyond one whole model
_MAX_MEMBERS = 1 << 28


@dataclass(frozen=True)
class Neighbourhood:
    """How far a cavity reaches. By default: over the whole model."""

    radius: float = math.inf
    max_variables: int = 2**62
    edge_length: Floats | None = None  # by default, each factor is one step

    @property
    def is_local(self) -> bool:
        return self.radius < math.inf or self.max_variables < 2**62


def surround(
    model: FactorModel,
    seeds: Ragged,
    removed: Ragged,
    neighbourhood: Neighbourhood,
    job: Job,
    ceiling: Ints | None = None,
) -> Cut:
    """Grow a neighbourhood from each row of `seeds` in the model without the factors at the same row of `removed`."""
    n_edges = len(model.scopes.items)
    lengths = np.full(n_edges, 0.5) if neighbourhood.edge_length is None else neighbourhood.edge_length
    reach = Reach(lengths, float(neighbourhood.radius), neighbourhood.max_variables, neighbourhood.is_local)
    ceiling = np.full(seeds.n_rows, model.n_variables) if ceiling is None else ceiling
    room, done, total = n_edges + _ROOM, 0, 0
    member_ptr, members, keep_ptr, keep, on_seeds = np.empty((5, room + 1), np.int64)
    parts = [Cut(Contractions(Ragged.empty(0), Ragged.empty(0)), np.zeros(1, np.int64), Ragged.empty(0))]
    typical = min(
        neighbourhood.max_variables + 8, model.n_variables, 8 * (1 + min(neighbourhood.radius, 1e3)) ** 2
    )  # variables in a neighbourhood
    scratch = NeighbourhoodScratch.for_model(model.n_variables, model.n_factors)
    while done < seeds.n_rows:
        job.deadline.check()
        stop = min(seeds.n_rows, done + max(1, int(_ROOM / 4 / typical)))
        centres = Centres(
            Ragged(seeds.ptr[done:], seeds.items), Ragged(removed.ptr[done:], removed.items), ceiling[done:stop]
        )
        piece_ptr, seed_ptr = np.empty((2, stop - done + 1), np.int64)
        cut = Cut(
            Contractions(Ragged(member_ptr, members), Ragged(keep_ptr, keep)), piece_ptr, Ragged(seed_ptr, on_seeds)
        )
        served = cut_neighbourhoods(model.shapes, model.graph, centres, reach, cut, scratch)
        pieces = Contractions(_head(cut.pieces.members, piece_ptr[served]), _head(cut.pieces.keep, piece_ptr[served]))
        parts.append(Cut(pieces, piece_ptr[: served + 1], _head(cut.on_seeds, served)))
        done, total = done + served, total + len(pieces.members.items)
        if done > 64 and total * seeds.n_rows / done > _MAX_MEMBERS:
            remedy = 'use cavity="local" with a small cavity_radius, whose cost is linear in the model'
            raise TooLarge("listing the factors of all cavities", (), total * seeds.n_rows / done, remedy)
    return Cut(
        Contractions(*(Ragged.stacked([part.pieces[side] for part in parts]) for side in range(2))),
        offsets(np.concatenate([np.diff(part.piece_ptr) for part in parts])),
        Ragged.stacked([part.on_seeds for part in parts]),
    )


def _head(rows: Ragged, count: int) -> Ragged:
    return Ragged(rows.ptr[: count + 1].copy(), rows.items[: rows.ptr[count]].copy())


def _as_bytes(rows: Ragged) -> list[bytes]:
    data = rows.items.tobytes()
    return [data[start:stop] for start, stop in pairwise((rows.items.itemsize * rows.ptr).tolist())]


def distinct(pieces: Contractions) -> tuple[Contractions, Ints]:
    """Drop pieces that recur between regions. Also returns the new number of each old piece."""
    members = pieces.members
    stride = members.items.max(initial=0) + 1
    members = Ragged(members.ptr, np.sort(members.owners * stride + members.items) % stride)
    numbers, keys = dict[tuple[bytes, bytes], int](), zip(_as_bytes(members), _as_bytes(pieces.keep), strict=True)
    renumbered = ints([numbers.setdefault(key, len(numbers)) for key in keys])
    return Contractions(members, pieces.keep).take(np.unique(renumbered, return_index=True)[1]), renumbered
