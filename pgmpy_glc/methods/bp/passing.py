"""BP's messages on one model, and sweeps over them."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from pgmpy_glc.errors import Contradiction
from pgmpy_glc.lazy import cached_property
from pgmpy_glc.methods.bp.beginning import first_state
from pgmpy_glc.methods.bp.messages import visit_variables
from pgmpy_glc.methods.bp.schedule import INWARD, OUTWARD, STILL, tour_of
from pgmpy_glc.methods.bp.state import Scratch, entries_of, logs_of
from pgmpy_glc.model.factor_model import FactorModel
from pgmpy_glc.native.arrays import Floats, Ints, spans
from pgmpy_glc.native.simd import LANES, aligned_empty
from pgmpy_glc.runtime.clock import Deadline

Map = Callable[..., Iterator[Any]]

_visit = visit_variables.for_one_signature()


class MessagePassing:
    def __init__(self, model: FactorModel) -> None:
        self._model, (self._tour, self._legs), self._spare = model, tour_of(model), list[Scratch]()
        self.most_threads = max(map(len, self._legs), default=1)
        self._state = first_state(model)
        self._is_stale = False  # whether the beliefs and the messages to the factors are those of other messages

    def _scratch(self) -> Scratch:
        model = self._model
        products = ((model.graph.edges.lengths + 1) * (model.cards + LANES)).max()
        arity, card = model.scopes.lengths.max(), model.cards.max()
        partial_sums = model.sizes[model.scopes.lengths > 2].max(initial=0) * (1 if model.cards.min() > 1 else arity)
        sizes = products, products, card, *[partial_sums + (arity + 1) * card + 2 * LANES] * 2
        return Scratch(*map(aligned_empty, sizes), *np.zeros((2, arity), np.int64))  # type: ignore[call-arg]

    def _visit(self, direction: int, deadline: Deadline, leg: tuple[int, int]) -> float:
        deadline.check()
        try:
            scratch = self._spare.pop()
        except IndexError:
            scratch = self._scratch()
        shared = self._model.stored, self._model.graph, self._tour, self._state
        residual, culprit = _visit(math.inf, *shared, scratch, *leg, direction)
        self._spare.append(scratch)
        if culprit >= 0:
            raise Contradiction([culprit])
        return residual

    def _pass(self, direction: int, deadline: Deadline, spread: Map) -> float:
        visit, groups = partial(self._visit, direction, deadline), self._legs[:: -1 if direction == INWARD else 1]
        return max([max(spread(visit, group)) for group in groups], default=0.0)

    def sweep(self, deadline: Deadline, spread: Map = map) -> float:
        """Returns the largest change of a probability, in a message or a belief."""
        if self._is_stale:
            self._pass(STILL, deadline, spread)
        self._is_stale = False
        return max(self._pass(INWARD, deadline, spread), self._pass(OUTWARD, deadline, spread))

    @cached_property
    def _fields(self) -> tuple[Ints, Floats]:
        """The messages of unary factors, which no sweep renews: where they lie, and what they are."""
        model = self._model
        unary = np.flatnonzero(model.scopes.lengths == 1)
        positions = spans(model.graph.message_ptr[model.scopes.ptr[unary]], model.sizes[unary])
        return positions, self._state.messages[positions]

    def adopt(self, logs: Floats) -> None:
        """Go on from other messages."""
        positions, fields = self._fields
        entries_of(logs, self._state.messages)
        self._state.messages[positions] = fields
        self._is_stale = True

    def logs(self, out: Floats | None = None) -> Floats:
        return logs_of(self._state.messages, np.empty_like(self._state.messages) if out is None else out)

    def finish(self) -> Floats:
        """`logs` in the messages' own memory. No sweep may follow."""
        return self.logs(self._state.messages)
