"""Learning moves from where chains disagree.

Two chains that long differ in a variable mostly differ in a whole connected piece around it, which no single step can
change. A narrow piece becomes a block. A jump between the two chains' states of it compares their weights, whatever
its width. In a wide piece, the variables that zeros tie to one another are regrown together.
"""

from __future__ import annotations

from itertools import chain
from typing import NamedTuple

import numpy as np

from pgmpy_glc.lazy import cached_property
from pgmpy_glc.methods.sampling.diagnostics import between_chains
from pgmpy_glc.methods.sampling.functions import jumps_through_functions
from pgmpy_glc.methods.sampling.moves import Block, Moves, Regrowth, narrow_block, swaps
from pgmpy_glc.model.factor_model import FactorModel
from pgmpy_glc.native.arrays import Flags, Floats, Ints, offsets
from pgmpy_glc.runtime.clock import Deadline

_ALONG = 0.3  # of the difference in one variable: a neighbour that differs by so much belongs to its piece
_APART = 0.5  # two chains that differ by so much in a variable are in different modes
_MAX_BUCKET, _MAX_BLOCK, _MAX_REGROWTH = 256, 300, 64  # entries; variables; variables
_LEAST_KEPT = 0.5  # of a piece's differences, that its block must hold
_PIECE_COST, _STATE_COST, _EDGE_COST = 2e5, 30.0, 1e4  # operations that take as long as the Python here


class _Lesson(NamedTuple):
    marginals: Floats
    limit: float
    allowance: float


class Learner:
    """It gathers the moves for one model. Whatever one sampler has found is there for the others."""

    def __init__(self, model: FactorModel) -> None:
        self._model, self._unread = model, list[_Lesson]()
        self._blocks, self._regrowths = dict[Block, None](), dict[Regrowth, None]()
        self._jumps = dict.fromkeys(jumps_through_functions(model))

    @property
    def moves(self) -> Moves:
        return Moves(self._blocks, self._regrowths, self._jumps)

    @cached_property
    def _has_zeros(self) -> Flags:
        """Per factor."""
        return np.diff(offsets(self._model.log_values == -np.inf)[self._model.table_ptr]) > 0

    def note(self, marginals: Floats, limit: float, allowance: float) -> None:
        """A row for each chain. A variable is slow if more than `limit` of its variance lies between those."""
        self._unread.append(_Lesson(marginals, limit, allowance))

    def learn(self, deadline: Deadline) -> float:
        """From what was noted. Returns the cost."""
        spent = 0.0
        while self._unread:
            marginals, limit, allowance = self._unread.pop()
            variances, shares = between_chains(marginals, self._model.state_ptr)
            slow = np.flatnonzero(shares > limit)
            spent += self._cover(marginals, slow[np.argsort(-variances[slow], kind="stable")], allowance, deadline)
        return spent

    def _cover(self, marginals: Floats, slow: Ints, allowance: float, deadline: Deadline) -> float:
        """Take the piece around each slow variable that is in none yet, between the two chains that differ most."""
        model, ptr, spread = self._model, self._model.state_ptr, np.ptp(marginals, axis=0)
        covered, spent = np.zeros(model.n_variables, np.bool_), 0.0
        for seed in (each for each in slow.tolist() if not covered[each]):
            if spent >= allowance:
                break
            deadline.check()
            telling = marginals[:, ptr[seed] + spread[ptr[seed] : ptr[seed + 1]].argmax()]
            ours, theirs = marginals[telling.argmax()], marginals[telling.argmin()]
            distances = 0.5 * np.add.reduceat(np.abs(ours - theirs), ptr[:-1])
            labels = model.components(distances >= _ALONG * distances[seed])[0]
            piece, spent = np.flatnonzero(labels == labels[seed]), spent + _PIECE_COST + _STATE_COST * len(ours)
            if distances[seed] > _APART:
                self._add_jump(piece, model.best_states(ours), model.best_states(theirs))
            if 1 < len(piece) <= _MAX_BLOCK:
                if not self._add_block(piece, distances):
                    self._add_regrowths(piece)
                spent += _EDGE_COST * model.graph.edges.lengths[piece].sum()
            covered[piece[distances[piece] > 0.5 * distances[seed]]] = True
        return spent

    def _add_jump(self, piece: Ints, ours: Ints, theirs: Ints) -> None:
        if len(changed := piece[ours[piece] != theirs[piece]]):
            self._jumps[swaps(self._model, changed, ours, theirs)] = None

    def _add_block(self, piece: Ints, distances: Floats) -> bool:
        """Returns whether it holds the whole piece."""
        block = narrow_block(
            self._model, dict(zip(piece.tolist(), distances[piece].tolist(), strict=True)), _MAX_BUCKET
        )
        if distances[[bucket[-1] for bucket in block]].sum() >= _LEAST_KEPT * distances[piece].sum():
            self._blocks[block] = None
        return len(block) == len(piece)

    def _add_regrowths(self, piece: Ints) -> None:
        """Each variable with all that shares a zero with it."""
        model = self._model
        for variable in piece.tolist():
            scopes = (model.scope_lists[factor] for factor in model.factor_lists[variable] if self._has_zeros[factor])
            if 1 < len(tied := tuple(dict.fromkeys(chain([variable], *scopes)))) <= _MAX_REGROWTH:
                self._regrowths[tied] = None
