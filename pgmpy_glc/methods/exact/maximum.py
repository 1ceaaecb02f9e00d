"""The exact argmax of a joint marginal: sum out the other variables, then maximise by elimination."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pgmpy_glc.contraction.compiling.compiler import keep_requests
from pgmpy_glc.contraction.contractions import Contractions
from pgmpy_glc.contraction.running.program import Program
from pgmpy_glc.contraction.running.slices import maximise_slices
from pgmpy_glc.methods.exact.components import Ordering, order_components
from pgmpy_glc.methods.exact.tables import TablesPlan, plan_tables
from pgmpy_glc.model.conditioning import allowed_states, restrict
from pgmpy_glc.model.factor_model import FactorModel, table_sizes
from pgmpy_glc.native.arrays import Flags, Floats, Ints, Ragged, gathered
from pgmpy_glc.runtime.job import Job

_SLICE_COST = 1e6  # operations that take as long as the Python around one clamping of the chosen variables


def compile_maximum(model: FactorModel, ordering: Ordering, job: Job) -> list[Program]:
    return [part.compile(model, keep_requests(part.contractions), job, recycle=False) for part in ordering.parts]


def maximise(model: FactorModel, ordering: Ordering, programs: list[Program], job: Job) -> tuple[float, Ints]:
    """The largest log weight of the ordered components, and their states; 0 for all other variables."""
    log_weight, states = 0.0, np.zeros(model.n_variables, np.int64)
    for part, program in zip(ordering.parts, programs, strict=True):
        best = maximise_slices(program, model.factors, part.sliced.variables, job)
        log_weight += float(best.log_weights.sum())
        states[part.variables.items] = best.states[part.variables.items]
    return log_weight, states


class _Hidden(NamedTuple):
    """The connected pieces of the variables that are summed out."""

    pieces: Contractions  # each keeps the chosen variables that it touches
    other_factors: Ints

    @staticmethod
    def of(model: FactorModel, chosen: Flags) -> _Hidden:
        labels = model.components(~chosen)[0]
        piece_of = np.maximum.reduceat(labels[model.scopes.items], model.scopes.ptr[:-1])
        in_pieces = np.flatnonzero(piece_of >= 0)
        members = Ragged.grouped(piece_of[in_pieces], int(labels.max(initial=-1)) + 1).relabelled(in_pieces)
        reached = gathered(members, model.scopes, model.n_variables)
        return _Hidden(Contractions(members, reached.where(chosen[reached.items])), np.flatnonzero(piece_of < 0))

    def summed_out(self, model: FactorModel, log_values: Floats) -> tuple[FactorModel, Ints, float]:
        """The model on the chosen variables, their old numbers, and the sum of the pieces that touch none."""
        marginal = model.selected(self.other_factors).extended(self.pieces.keep, log_values)
        constant = marginal.selected(np.flatnonzero(marginal.scopes.lengths == 0)).log_values.sum()
        return *marginal.selected(np.flatnonzero(marginal.scopes.lengths)).compacted(), float(constant)


def _to_clamp(model: FactorModel, chosen: Flags, most_slices: float, job: Job) -> list[int] | None:
    """Chosen variables whose states must be tried one by one, so that every piece's table fits."""
    keep, cards, clamped = _Hidden.of(model, chosen).pieces.keep, model.cards.copy(), list[int]()
    while (too_large := table_sizes(cards, keep) > job.max_table_size).any():
        pieces_at = np.bincount(keep.items[too_large[keep.owners]], minlength=len(cards))
        clamped.append(int(np.argmax(pieces_at * (cards > 1))))
        cards[clamped[-1]] = 1
        if math.prod(model.cards[clamped].tolist()) > most_slices:
            return None
    return clamped


@dataclass(frozen=True)
class MarginalMaximum:
    """A plan that depends on the model's structure alone. All its slices have the same shape."""

    clamped: list[int]
    hidden: _Hidden
    sums: TablesPlan
    ordering: Ordering
    programs: list[Program]
    cost: float

    @staticmethod
    def plan(model: FactorModel, chosen: Flags, allowance: float, job: Job) -> MarginalMaximum | None:
        clamped = _to_clamp(model, chosen, allowance / _SLICE_COST, job)
        if clamped is None:
            return None
        n_slices = math.prod(model.cards[clamped].tolist())
        first = restrict(model, allowed_states(model, dict.fromkeys(clamped, 0)))
        hidden = _Hidden.of(first.model, chosen[first.variables])
        sums = plan_tables(first.model, hidden.pieces, allowance / n_slices, job)
        if sums is None:
            return None
        marginal = hidden.summed_out(first.model, np.zeros(sums.sizes.sum()))[0]
        ordering = order_components(marginal, allowance / n_slices, job)
        if not ordering.solved.all():
            return None
        cost = n_slices * (sums.cost + sum(part.sliced.cost for part in ordering.parts))
        return MarginalMaximum(clamped, hidden, sums, ordering, compile_maximum(marginal, ordering, job), cost)

    def run(self, model: FactorModel, job: Job) -> tuple[float, Ints]:
        """The largest log weight, and a state per variable; 0 for those that are summed out."""
        best, best_states = -np.inf, np.zeros(model.n_variables, np.int64)
        for clamping in itertools.product(*map(range, model.cards[self.clamped])):
            job.deadline.check()
            rest = restrict(model, allowed_states(model, dict(zip(self.clamped, clamping, strict=True))))
            marginal, variables, constant = self.hidden.summed_out(rest.model, self.sums.evaluate(rest.model, job))
            log_weight, states = maximise(marginal, self.ordering, self.programs, job)
            if (total := log_weight + constant + rest.log_constant) > best:
                best, best_states[self.clamped], best_states[rest.variables[variables]] = total, clamping, states
        return best, best_states
