"""Learning moves from where chains disagree.

Two chains that long differ in a variable mostly differ in a whole connected piece around it, which no single step can
change. A narrow piece becomes a block. A jump between the two chains' states of it compares their weights, whatever
its width. In a wide piece, the variables that zeros tie to one another are regrown together.
"""

from __future__ import annotations

from itertools import chain
from typing import NamedTuple

import numpy as np

from pgmpy_glc.methods.sampling.diagnostics import between_chains
from pgmpy_glc.methods.sampling.functions import jumps_through_functions
from pgmpy_glc.methods.sampling.moves import Block, Moves, Regrowth, narrow_block, swaps
from pgmpy_glc.methods.sampling.split import Split
from pgmpy_glc.model.factor_model import table_sizes
from pgmpy_glc.native.arrays import Flags, Floats, Ints, Ragged
from pgmpy_glc.runtime.clock import Deadline

_ALONG = 0.3  # of the difference in one variable: a neighbour that differs by so much belongs to its piece
_OTHER_MODE = 0.5  # two chains that differ by so much in a variable are in different modes
_TOGETHER = 0.95  # a correlation between two variables over the chains
_MAX_BUCKET, _MAX_BLOCK, _MAX_REGROWTH = 256, 300, 64  # entries; variables; variables
_MAX_LOOK_UPS = 2000  # for each variable of a block: on a dense graph, blocks take much memory and gain nothing
_LEAST_KEPT = 0.5  # of a piece's differences, that its block must hold
_PIECE_COST, _STATE_COST, _RULE_COST, _EDGE_COST = 2e5, 30.0, 5e3, 1e4  # operations that take as long as the Python
_LEAST_ALLOWANCE = 3e7  # a small model's first levels cost less than learning from them


class _Lesson(NamedTuple):
    marginals: Floats
    limit: float
    allowance: float


def _correlations(columns: Floats, column: Floats) -> Floats:
    columns, column = columns - columns.mean(axis=0), column - column.mean()
    return column @ columns / (np.linalg.norm(columns, axis=0) * np.linalg.norm(column)).clip(1e-12)


class Learner:
    """It gathers the moves for one model. Whatever one sampler has found is there for the others."""

    def __init__(self, split: Split) -> None:
        self._split, self._model, self._unread, self._spent = split, split.model, list[_Lesson](), 0.0
        self._blocks, self._regrowths = dict[Block, None](), dict[Regrowth, None]()
        self._jumps = dict.fromkeys(jumps_through_functions(split.model))

    @property
    def moves(self) -> Moves:
        return Moves(self._blocks, self._regrowths, self._jumps)

    def note(self, marginals: Floats, limit: float, allowance: float) -> None:
        """A row for each chain. A variable is slow if more than `limit` of its variance lies between those."""
        self._unread.append(_Lesson(marginals, limit, max(allowance, _LEAST_ALLOWANCE)))

    def learn(self, deadline: Deadline) -> float:
        """From what was noted, the widest disagreements first. Returns the cost."""
        self._spent = 0.0
        while self._unread:
            marginals, limit, allowance = self._unread.pop()
            variances, shares = between_chains(marginals, self._model.state_ptr)
            slow = np.flatnonzero(shares > limit)
            slow = slow[np.argsort(-variances[slow], kind="stable")]
            self._find_jumps(marginals, slow, 0.5 * allowance, deadline)
            self._find_blocks(marginals, slow, allowance, deadline)
        return self._spent

    def _distances(self, ours: Floats, theirs: Floats) -> Floats:
        self._spent += _PIECE_COST + _STATE_COST * len(ours)
        return 0.5 * np.add.reduceat(np.abs(ours - theirs), self._model.state_ptr[:-1])

    def _piece(self, inside: Flags, seed: int) -> Ints:
        labels = self._model.components(inside)[0]
        return np.flatnonzero(labels == labels[seed])

    def _find_jumps(self, marginals: Floats, slow: Ints, allowance: float, deadline: Deadline) -> None:
        """From the heaviest chain to each state that another one stays in: a light mode between them would bar the way.

        One jump takes the whole piece in which the two differ. A second takes only the part that goes with that state
        in all chains, since the rest may differ by chance.
        """
        model, ptr, states = self._model, self._model.state_ptr, self._model.states_of(slow)
        if len(states := states[np.ptp(marginals[:, states], axis=0) > _OTHER_MODE]) == 0:
            return
        likeliest = [model.best_states(row) for row in marginals]
        self._spent += _STATE_COST * marginals.size
        heaviest = int(np.argmax([self._split.log_weight(each) for each in likeliest]))
        ours, covered, end = likeliest[heaviest], marginals[heaviest] > 1 - _OTHER_MODE, self._spent + allowance
        for state in (each for each in states.tolist() if not covered[each]):
            if self._spent >= end:
                break
            deadline.check()
            seed, telling = int(ptr.searchsorted(state, side="right")) - 1, marginals[:, state]
            other = int(telling.argmax())
            theirs, distances = likeliest[other], self._distances(marginals[heaviest], marginals[other])
            piece, goes_along = self._piece(distances >= _ALONG * distances[seed], seed), np.zeros(len(ours), np.bool_)
            goes_along[piece] = _correlations(marginals[:, ptr[piece] + theirs[piece]], telling) > _TOGETHER
            goes_along[seed] = True
            for each in (piece, core := self._piece(goes_along, seed)):
                if len(changed := each[ours[each] != theirs[each]]) > 1:
                    self._jumps[swaps(model, changed, ours, theirs)] = None
                    self._spent += _RULE_COST * len(changed)
            covered[ptr[core] + theirs[core]] = True

    def _find_blocks(self, marginals: Floats, slow: Ints, allowance: float, deadline: Deadline) -> None:
        """Take the piece around each slow variable that is in none yet, between the two chains that differ most."""
        model, ptr, spread = self._model, self._model.state_ptr, np.ptp(marginals, axis=0)
        covered, end = np.zeros(model.n_variables, np.bool_), self._spent + allowance
        for seed in (each for each in slow.tolist() if not covered[each]):
            if self._spent >= end:
                break
            deadline.check()
            telling = marginals[:, ptr[seed] + spread[ptr[seed] : ptr[seed + 1]].argmax()]
            distances = self._distances(marginals[telling.argmax()], marginals[telling.argmin()])
            if 1 < len(piece := self._piece(distances >= _ALONG * distances[seed], seed)) <= _MAX_BLOCK:
                if not self._add_block(piece, distances):
                    self._add_regrowths(piece)
                self._spent += _EDGE_COST * model.graph.edges.lengths[piece].sum()
            covered[piece[distances[piece] > 0.5 * distances[seed]]] = True

    def _add_block(self, piece: Ints, distances: Floats) -> bool:
        """Returns whether it holds the whole piece."""
        worth = dict(zip(piece.tolist(), distances[piece].tolist(), strict=True))
        block = narrow_block(self._model, worth, _MAX_BUCKET)
        kept, degrees = [bucket[-1] for bucket in block], self._model.graph.edges.lengths
        look_ups = table_sizes(self._model.cards, Ragged.of(block)) @ degrees[kept]
        if distances[kept].sum() >= _LEAST_KEPT * distances[piece].sum() and look_ups <= _MAX_LOOK_UPS * len(kept):
            self._blocks[block] = None
        return len(block) == len(piece)

    def _add_regrowths(self, piece: Ints) -> None:
        """Each variable with all that shares a zero with it."""
        model = self._model
        for variable in piece.tolist():
            scopes = (model.scope_lists[factor] for factor in model.factor_lists[variable] if model.n_zeros[factor])
            if 1 < len(tied := tuple(dict.fromkeys(chain([variable], *scopes)))) <= _MAX_REGROWTH:
                self._regrowths[tied] = None
