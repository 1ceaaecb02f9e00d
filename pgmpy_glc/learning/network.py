"""A Bayesian network as EM sees it: many small distributions, and tables whose entries are sums of their probabilities.

An entry of a plain CPD is one parameter. A noisy-MAX is a chain whose helpers hold the highest level so far, and an
entry of a link sums the draws that lead from one helper's state to the next one's.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pgmpy_glc.learning.data import Data
from pgmpy_glc.methods.exact.rows import UNOBSERVED
from pgmpy_glc.model.factor_model import FactorModel, safe_log
from pgmpy_glc.native.arrays import Flags, Floats, Ints, Ragged, ints, offsets


class Family(NamedTuple):
    """One CPD. Its arrays have a row for each state of the child, and a column for each distribution."""

    scope: list[int]  # the child first
    start: Floats | None  # as given; else EM chooses one
    pseudo_counts: Floats
    # Of a gate, whose columns are the draws of each state of each parent, and last the leak's:
    levels: Ints | None = None  # the child's state at each level, the highest first. Its rows are the levels


class _Link(NamedTuple):
    scope: list[int]
    entries: Ints  # for each term of the sums: the entry, within this table
    parameters: Ints  # and the parameter, within the family


def _links(family: Family, cards: Ints, helpers: list[int]) -> list[_Link]:
    """`helpers` has one for each parent. The last link leads to the child itself."""
    assert family.levels is not None
    (child, *parents), k = family.scope, len(family.levels)
    numbers = np.arange(family.pseudo_counts.size).reshape(k, -1)
    chain, states = [*helpers, child], [*[np.arange(k)] * len(parents), family.levels]
    links = [_Link(chain[:1], states[0], numbers[:, -1])]
    for position, (parent, first) in enumerate(zip(parents, offsets(cards[parents]), strict=False)):
        before, state, draw = np.indices((k, cards[parent], k)).reshape(3, -1)
        entries = (before * cards[parent] + state) * k + states[position + 1][np.minimum(before, draw)]
        links.append(_Link([chain[position], parent, chain[position + 1]], entries, numbers[draw, first + state]))
    return links


class Network:
    def __init__(self, cards: Ints, families: Sequence[Family]) -> None:
        self.families, self.n_stated = families, len(cards)
        self._ptr, all_cards = offsets([each.pseudo_counts.size for each in families]), cards.tolist()
        links, self._helpers = list[_Link](), list[list[int]]()
        for family, first in zip(families, self._ptr.tolist(), strict=False):
            helpers = [] if family.levels is None else [*range(len(all_cards), len(all_cards) + len(family.scope) - 1)]
            all_cards += [cards[family.scope[0]]] * len(helpers)
            plain = np.arange(family.pseudo_counts.size)
            own = [_Link(family.scope, plain, plain)] if family.levels is None else _links(family, cards, helpers)
            links += [link._replace(parameters=first + link.parameters) for link in own]
            self._helpers.append(helpers)
        shapes = FactorModel(ints(all_cards), Ragged.of([link.scope for link in links]), np.zeros(0))
        self.model = shapes.with_logs(np.zeros(shapes.table_ptr[-1]))
        self._entries = np.concatenate([link.entries + at for link, at in zip(links, shapes.starts, strict=True)])
        self._parameters = np.concatenate([link.parameters for link in links])
        widths = [each.pseudo_counts.shape[1] for each in families]
        self._column = self._joined([first + np.arange(n) for first, n in zip(offsets(widths), widths, strict=False)])
        self.pseudo_counts = self._joined([each.pseudo_counts for each in families])
        # A distribution of which the data say nothing is uniform, as in pgmpy. In a gate it stays as it was given.
        self._unseen = self._joined(
            [1 / len(each.pseudo_counts) if each.levels is None else each.start for each in families]
        )

    @property
    def origin(self) -> Ints:
        """The user's number of each variable; -1 for a helper."""
        return np.append(np.arange(self.n_stated), np.full(self.model.n_variables - self.n_stated, -1))

    def _joined(self, parts: Sequence) -> np.ndarray:
        """One value for each parameter, from what broadcasts to each family's."""
        shapes = (each.pseudo_counts.shape for each in self.families)
        return np.concatenate(list(map(np.broadcast_to, parts, shapes)), axis=None)

    def by_family(self, parameters: Floats) -> list[Floats]:
        parts = np.split(parameters, self._ptr[1:-1])
        return [part.reshape(each.pseudo_counts.shape) for part, each in zip(parts, self.families, strict=True)]

    def with_helpers(self, data: Data) -> Data:
        """Where a gate is seen at its lowest level, so are its helpers, and its parents are not tied to each other."""
        shape = len(data.weights), self.model.n_variables - self.n_stated
        states = np.hstack([data.states, np.full(shape, UNOBSERVED, data.states.dtype)])
        for family, helpers in zip(self.families, self._helpers, strict=True):
            if family.levels is not None:
                is_lowest = states[:, family.scope[0]] == family.levels[-1]
                states[np.ix_(is_lowest, helpers)] = len(family.levels) - 1
        return data._replace(states=states)

    def _sums(self, parameters: Floats) -> Floats:
        return np.bincount(self._entries, parameters[self._parameters], len(self.model.log_values))

    def log_values(self, parameters: Floats) -> Floats:
        return safe_log(self._sums(parameters))

    def counts(self, parameters: Floats, of_entries: Floats) -> Floats:
        """An entry's count is shared among its parameters in proportion to them."""
        sums = self._sums(parameters)
        shares = parameters[self._parameters] / np.where(sums > 0, sums, 1.0)[self._entries]
        return np.bincount(self._parameters, shares * of_entries[self._entries], len(parameters))

    def totals(self, weights: Floats) -> Floats:
        """For each parameter, the sum over its distribution."""
        return np.bincount(self._column, weights)[self._column]

    def normalised(self, weights: Floats) -> Floats:
        totals = self.totals(weights)
        return np.divide(weights, totals, out=self._unseen.astype(np.float64), where=totals > 0)

    def open_parameters(self, among: Flags | None = None) -> Flags:
        """Those that were given no start; `among` those, the ones whose CPD has a flagged variable."""
        return self._joined(
            [each.start is None and (among is None or among[each.scope].any()) for each in self.families]
        )

    def idle_parents(self) -> Flags:
        """The variables that have children, but on which no child's given start depends."""
        has_child, matters = np.zeros((2, self.n_stated), np.bool_)
        for scope, start, _, levels in self.families:
            has_child[scope[1:]] = True
            table = None if start is None or levels is not None else start.reshape(self.model.cards[scope])
            for axis, parent in enumerate(scope[1:], 1):
                matters[parent] |= table is None or np.ptp(table, axis=axis).any()
        return has_child & ~matters

    def start(self, seen: Floats, is_random: Flags, rng: np.random.Generator) -> Floats:
        """As given; else at random where that is flagged; else from the counts of entries `seen` without a gap."""
        given = self._joined([1.0 if each.start is None else each.start for each in self.families])
        counted = self.counts(given, seen) + 1
        drawn = rng.exponential(size=len(given))
        return self.normalised(np.where(is_random, drawn, np.where(self.open_parameters(), counted, given)))
