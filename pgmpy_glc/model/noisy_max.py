"""Noisy-MAX, and so noisy-OR: as a table, and as a gate.

`draws` has a row for each state of each parent in turn, and last one for the leak: the distribution of the level that
it draws. Level 0 is the highest.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from pgmpy_glc.model.factor_model import safe_log
from pgmpy_glc.model.gates import NO_AXIS, Chain, Gate
from pgmpy_glc.native.arrays import Floats, Ints, Ragged, offsets, spans


def noisy_max_table(draws: Floats, cards: Sequence[int]) -> Floats:
    """With a row for each joint state of the parents, the last one fastest."""
    table, n_levels = draws[-1:], draws.shape[1]
    for start, stop in pairwise(offsets(cards).tolist()):
        # Either the level so far stands against an equal or lower draw, or the draw beats a lower level.
        own = draws[start:stop]
        table = table[:, None] * (own + _lower(own)) + _lower(table)[:, None] * own
        table = table.reshape(-1, n_levels)
    return table


def _lower(rows: Floats) -> Floats:
    """For each level, the probability of those after it."""
    lower = np.zeros_like(rows)
    lower[:, :-1] = rows[:, :0:-1].cumsum(axis=1)[:, ::-1]
    return lower


def log_at_most(logs: Floats) -> Floats:
    """From the logarithms of each level's probability, along the last axis. Level 0 is the highest."""
    return np.logaddexp.accumulate(logs[..., ::-1], axis=-1)[..., ::-1]


def _log_highest(log_leak: Floats, draws: Floats) -> Floats:
    """The distribution of the highest among a leak and some draws. It loses no digits, even far below any float."""
    logs = np.vstack([log_leak, safe_log(draws)])
    at_most = log_at_most(logs)
    with np.errstate(invalid="ignore", divide="ignore"):
        all_miss = np.log1p(-np.exp(logs - at_most).clip(max=1)).sum(axis=0)  # the level, given that none is higher
        return np.where((at_most > -np.inf).all(axis=0), at_most.sum(axis=0) + np.log(-np.expm1(all_miss)), -np.inf)


@dataclass(frozen=True)
class NoisyMaxGate(Gate):
    """Its first axis is the child, unless that has been fixed at one level."""

    cards: Ints  # of the parents
    draws: Floats  # without the leak's row
    log_leak: Floats
    levels: Ints  # of the child's states
    turns: Ints  # the chain takes the parents in this ascending order
    has_child: bool = True

    @property
    def shape(self) -> Ints:  # type: ignore[override]
        return np.append(len(self.levels), self.cards) if self.has_child else self.cards

    @property
    def is_conditional(self) -> bool:  # type: ignore[override]
        return self.has_child and len(self.levels) == len(self.log_leak)

    def chain(self) -> Chain:
        """Each helper is the highest level so far. The leak's link comes first, and the child's last."""
        order, k, levels = self.turns.argsort(), len(self.log_leak), np.arange(len(self.log_leak))
        cards, is_highest = self.cards[order], np.minimum.outer(levels, levels)[:, :, None] == levels
        by_level_before = self.draws @ is_highest
        starts = offsets(self.cards)[order, None] + len(self.draws) * levels
        links = by_level_before.reshape(-1, k)[spans(starts.ravel(), cards.repeat(k))]
        shapes = np.full((len(cards) + 2, 3), k)
        shapes[0, :2], shapes[1:-1, 1], shapes[-1, 1:] = 1, cards, (len(self.levels), 1)
        axes = np.concatenate([[NO_AXIS], order + self.has_child, [0 if self.has_child else NO_AXIS]])
        return Chain(axes, shapes, np.append(self.log_leak, safe_log(np.append(links, levels[:, None] == self.levels))))

    def taking(self, states: Ragged) -> Gate:
        parents = states.take(np.arange(self.has_child, states.n_rows))
        draws = self.draws[parents.items + offsets(self.cards)[parents.owners]]
        levels = self.levels[states.row(0)] if self.has_child else self.levels
        return replace(self, cards=parents.lengths, draws=draws, levels=levels)

    def squeezed(self) -> Gate:
        """A parent with one state joins the leak."""
        stays, rows = self.cards > 1, (self.cards > 1).repeat(self.cards)
        log_leak = self.log_leak if stays.all() else _log_highest(self.log_leak, self.draws[~rows])
        return NoisyMaxGate(
            self.cards[stays], self.draws[rows], log_leak, self.levels, self.turns[stays], len(self.levels) > 1
        )

    def unary_terms(self) -> Floats | None:
        """The child has the lowest level only if each parent draws it: a negative finding ties none of them."""
        if self.has_child or len(self.cards) == 0 or self.levels[0] != len(self.log_leak) - 1:
            return None
        terms = safe_log(self.draws[:, -1])
        terms[: self.cards[0]] += self.log_leak[-1]
        return terms

    def child_probabilities(self, parents: Ints) -> Floats:
        rows, below = parents + offsets(self.cards)[:-1, None], _lower(np.vstack([self.draws, np.exp(self.log_leak)]))
        all_below = [own[-1] * own[rows].prod(axis=0) for own in below.T[:-1]]
        return np.diff(1 - np.array(all_below).reshape(-1, rows.shape[1]).T, prepend=0, append=1)[:, self.levels]
