"""Loop correction on the likely states alone.

Most states of a protein's side chains are all but impossible, and so are most causes of a gate once the evidence is
in. Without them, variables have few states and gates become single tables, so that cavities reach far or the whole is
exact. BP runs with and without those states, and the ratio of its two answers brings them back to first order.
"""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from pgmpy_glc.errors import Contradiction
from pgmpy_glc.lazy import cached_property
from pgmpy_glc.methods.base import Kind, Method, Offer, Problem, Start
from pgmpy_glc.methods.bp import method as bp
from pgmpy_glc.methods.exact.components import greedy_order
from pgmpy_glc.methods.results import Marginals
from pgmpy_glc.model import tables
from pgmpy_glc.model.conditioning import numbered_as, restrict, supported_states
from pgmpy_glc.model.factor_model import FactorModel
from pgmpy_glc.native.arrays import Flags, Floats, Ints
from pgmpy_glc.runtime.job import Job
from pgmpy_glc.strategy.base import NothingLeft
from pgmpy_glc.strategy.simplify.base import Simplification, Simplified
from pgmpy_glc.strategy.simplify.conditioning import Restricted
from pgmpy_glc.strategy.simplify.gates import as_chains, as_tables
from pgmpy_glc.strategy.simplify.shrinking import shrink

NAME = "likely states"
_THRESHOLDS = (1e-3, 1e-4, 1e-5, 1e-6, 1e-7)  # of the levels: a state stays if some answer so far gives it more
_MOST_LEFT = 0.35  # of the model's size
_MAX_GATE = 2**8  # entries
_LEVEL_SHARE, _BP_SHARE = 0.4, 0.2  # of the allowance
_ERROR_OF_SHIFT = 0.5  # the error that is left of a correction to first order, as a share of that


def _size(model: FactorModel) -> float:
    return float(model.table_ptr[-1] + sum(gate.shape.sum() for gate in model.gates.values()))


def _shifted(solved: Floats, without: Floats, with_all: Floats, ptr: Ints) -> Floats:
    """What was set aside gets BP's probability."""
    ratios = np.where(without > -np.inf, tables.log_divide(solved, without), 0.0)
    return tables.normalised(with_all + ratios, ptr)


class _Run(NamedTuple):
    """Some of the states, laid out for methods that know only tables."""

    simplified: Simplified
    problem: Problem


class Likely(Method):
    answers = frozenset({Kind.MARGINALS})

    def __init__(self, problem: Problem, glc: Start, exact: Start | None = None) -> None:
        super().__init__(problem)
        self._start_glc, self._start_exact, self._thresholds = glc, exact, list(_THRESHOLDS)
        self._whole: Marginals | None = None
        self._best: Marginals | None = None
        self._error = math.inf

    def outlook(self, allowance: float) -> float:
        return 0.2 if self._thresholds else 1.0

    @cached_property
    def _best_guess(self) -> Floats:
        return np.max([np.full(self.model.state_ptr[-1], -np.inf), *self.problem.guides()], axis=0)

    def _restricted(self, allowed: Flags) -> Simplified | None:
        """None if too much is left, or nothing possible."""
        try:
            step = Restricted.of(restrict(self.model, supported_states(self.model, allowed)))
        except Contradiction:
            return None
        return step if step.log_constant > -np.inf and _size(step.model) <= _MOST_LEFT * _size(self.model) else None

    def offer(self, allowance: float, job: Job) -> Offer | None:
        if not self.problem.guides() or not self._thresholds:
            return None
        threshold = self._thresholds.pop(0)
        peaks = tables.each(tables.log_peaks(self._best_guess, self.model.state_ptr), self.model.state_ptr)
        if (step := self._restricted(self._best_guess >= peaks + math.log(threshold))) is None:
            self._thresholds = []
            return None
        run = partial(self._run, step, allowance)
        return Offer(NAME, _LEVEL_SHARE * allowance, run, job.max_table_size, self.single_variables)

    def _prepared(self, step: Simplified, allowance: float, job: Job, *more: Simplification) -> _Run:
        for simplification in (as_chains, *more):
            step = step.then(simplification, self.problem.question, job)
        problem = step.problem(self.problem.question, self.problem.origin)
        return _Run(step, bp.sharing_bp(problem, _BP_SHARE * allowance, job))

    def _by_bp(self, step: Simplified, allowance: float, job: Job) -> Marginals | None:
        """If it converges. No variable is summed out, since that would change BP's error and not just its states."""
        result = self._answer(bp.LoopyBP, self._prepared(step, allowance, job), 0.0, job)
        return result if result.diagnostics.converged else None

    def _answer(self, start: Start, run: _Run, allowance: float, job: Job, *, climbs: bool = False) -> Any:
        """Of its first level, or of all that it can afford."""
        method = (start if run.problem.model.n_variables else NothingLeft)(run.problem)
        with numbered_as(run.simplified.variables):
            if climbs and run.problem.model.n_variables:
                result, self.spent = method.climb(allowance, job), self.spent + method.spent
            else:
                offer = method.offer(allowance, job)
                result, self.spent = offer and offer.run(job), self.spent + (offer.cost if offer else 0.0)
        return result and run.simplified.lift(result, self.problem.question, job)

    def _solved(self, run: _Run, allowance: float, job: Job) -> Marginals | None:
        start = self._start_exact
        is_worth_a_try = start and greedy_order(run.problem.model, job.deadline).cost.sum() < allowance
        if start and is_worth_a_try and (exact := self._answer(start, run, allowance, job)):
            return exact
        self._thresholds = []  # more states would only shorten the cavities' reach
        return None if self._best else self._answer(self._start_glc, run, allowance, job, climbs=True)

    def _run(self, step: Simplified, allowance: float, job: Job) -> Marginals | None:
        result, step = None, step.followed_by(as_tables(step.model, _MAX_GATE))
        whole = self._whole = self._whole or self._by_bp(Simplified.identity(self.model), allowance, job)
        with suppress(Contradiction):  # among the states that are left
            if whole and (without := self._by_bp(step, allowance, job)):
                solved = self._solved(self._prepared(step, allowance, job, shrink), _LEVEL_SHARE * allowance, job)
                if solved and solved.diagnostics.converged:
                    result = self._brought_back(solved, without, whole, int(step.model.state_ptr[-1]))
        if result and result.errors.mean() < self._error:
            self._best, self._error = result, result.errors.mean()
        else:
            self._thresholds = []
        return self._best

    def _brought_back(self, solved: Marginals, without: Marginals, whole: Marginals, n_left: int) -> Any:
        ptr, wanted = self.model.state_ptr, self.model.selected(self.problem.question.factors)
        logs = _shifted(solved.log_marginals, without.log_marginals, whole.log_marginals, ptr)
        joints = whole.log_joints
        if wanted.n_factors:
            joints = _shifted(solved.log_joints, without.log_joints, joints, wanted.table_ptr)
        own = np.zeros(self.model.n_variables) if solved.errors is None else solved.errors
        of_shift = _ERROR_OF_SHIFT * tables.distances(logs, solved.log_marginals, ptr)
        if of_shift.mean() < own.mean():  # more states would gain nothing
            self._thresholds = []
        note = f"Set unlikely states aside, which leaves {n_left:,} of {ptr[-1]:,} open."
        diagnostics = replace(solved.diagnostics, method=f"{solved.diagnostics.method} on the {NAME}", exact=False)
        return Marginals(diagnostics, log_marginals=logs, errors=own + of_shift, log_joints=joints).noting(note)
