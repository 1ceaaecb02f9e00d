"""The default: exact where that is affordable, and the best of the approximate methods on the rest."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from pgmpy_glc.errors import OutOfTime, TableSizeError, TimeLimitError
from pgmpy_glc.methods.base import Kind, Offer, Problem
from pgmpy_glc.methods.diagnostics import MAX_ERROR
from pgmpy_glc.methods.glc.method import GLCSettings
from pgmpy_glc.methods.results import Result
from pgmpy_glc.model.conditioning import numbered_as
from pgmpy_glc.runtime.job import Job
from pgmpy_glc.strategy.base import Strategy, plan_of
from pgmpy_glc.strategy.budget import share_of_time
from pgmpy_glc.strategy.contest import Contest, candidates
from pgmpy_glc.strategy.entry import Entry, Role
from pgmpy_glc.strategy.plan import Plan
from pgmpy_glc.strategy.simplify.base import Simplified
from pgmpy_glc.strategy.simplify.splitting import joined, part_of
from pgmpy_glc.strategy.table import EXACT_ROWS, table

# Shares of the time that is left. More makes exact inference likelier to finish, and leaves less if it does not.
_ORDERING_TIME, _EXACT_TIME = 0.3, 0.85
_ROUGH_SHARE = 0.05  # of the budget for exact inference, if the user's target is one that a sampler reaches quickly
_MOST_EXACT = 1e14  # operations, about a day: exact inference that was asked for by name is refused beyond this


@dataclass(frozen=True)
class Default(Strategy):
    entries: tuple[Entry, ...] = table(GLCSettings("auto", "auto"))

    simplifies = True

    @property
    def may_be_exact(self) -> bool:
        return any(entry.role is Role.EXACT for entry in self.entries)

    def _exact_offer(self, problem: Problem, allowance: float, job: Job) -> Offer | None:
        """The first for the whole model; else the first that covers some of it."""
        offers = []
        for entry, simpler, own in candidates(problem, [each for each in self.entries if each.role is Role.EXACT], job):
            with numbered_as(simpler.variables):
                if offer := entry.start(own).offer(allowance, job):
                    offers.append(simpler.lift_offer(offer, problem.question))
            if offer and offer.covers is None:
                return offers[-1]
        return next(iter(offers), None)

    def _divided(self, problem: Problem, job: Job) -> tuple[Offer | None, Simplified | None]:
        """An exact offer for the components within its reach, and the part of the model that is left."""
        is_rough = problem.question.kind is Kind.MARGINALS and (self.target_error or 0.0) >= MAX_ERROR
        model, allowance = problem.model, self.budget.exact * (_ROUGH_SHARE if is_rough else 1.0)
        offer = self._exact_offer(problem, allowance, job)
        if offer and offer.covers is None:
            return offer, None
        labels = model.components()[0]
        if offer and offer.covers is not None and (is_easy := ~np.isin(labels, labels[~offer.covers])).any():
            easy = part_of(model, is_easy)
            with numbered_as(easy.variables):
                offer = self._exact_offer(easy.problem(problem.question, problem.origin), allowance, job)
            if offer and offer.covers is None:
                return easy.lift_offer(offer, problem.question), None if is_easy.all() else part_of(model, ~is_easy)
        return None, Simplified.identity(model)

    def _contest(self, problem: Problem, rest: Simplified, job: Job, *, planning: bool = False) -> Contest:
        entries = [each for each in self.entries if each.role is not Role.EXACT]
        with numbered_as(rest.variables):
            own = rest.problem(problem.question, problem.origin)
            return Contest(own, entries, self.budget, self.target_error, job, planning=planning)

    def _solve(self, problem: Problem, job: Job) -> Result | None:
        offer, exact = None, None
        with suppress(OutOfTime):
            offer, rest = self._divided(problem, share_of_time(job, _ORDERING_TIME))
            exact = offer and offer.run(share_of_time(job, _EXACT_TIME))
        if exact and rest is None:
            return exact
        rest = rest if exact and rest else Simplified.identity(problem.model)
        if not (contest := self._contest(problem, rest, job)).entrants:
            return None
        with numbered_as(rest.variables):
            result = contest.run(job)
        result = result and rest.lift(result, problem.question, job)
        if result and offer and not exact:
            return result.noting("The time limit was too short for exact inference.")
        return joined(exact, result) if result and exact else result

    def _forecast(self, problem: Problem, job: Job) -> Plan:
        offer, rest = self._divided(problem, job)
        plans = [plan_of([offer], problem.origin)] if offer else []
        if rest is None:
            return plans[0]
        offers = self._contest(problem, rest, job, planning=True).forecast(job)
        last = plan_of([rest.lift_offer(each, problem.question) for each in offers], problem.origin)
        closing = "Whichever of these promises the least error goes on, and the best one answers."
        return Plan(
            last.method,
            False,
            tuple(region for plan in (*plans, last) for region in plan.regions),
            max(plan.largest_table for plan in (*plans, last)),
            sum(plan.cost for plan in (*plans, last)),
            (*(step for plan in (*plans, last) for step in plan.steps), closing),
        )


@dataclass(frozen=True)
class OnlyExact(Default):
    """Whatever it costs. It answers exactly, or raises."""

    entries: tuple[Entry, ...] = EXACT_ROWS

    def shared_by(self, runs: float) -> Strategy:
        return self

    def _offer(self, problem: Problem, job: Job) -> Offer:
        """The usual budget is tried first, since the effort that goes into an order grows with the allowance."""
        for allowance in (self.budget.exact, _MOST_EXACT):
            if (offer := self._exact_offer(problem, allowance, job)) and offer.covers is None:
                return offer
        raise TableSizeError(
            f"Refused: within max_table_size={job.max_table_size:,}, exact inference would take over {_MOST_EXACT:.0e} "
            'operations; allow other methods than "exact".'
        )

    def _solve(self, problem: Problem, job: Job) -> Result | None:
        try:
            return self._offer(problem, job).run(job)
        except OutOfTime:
            raise TimeLimitError from None

    def _forecast(self, problem: Problem, job: Job) -> Plan:
        return plan_of([self._offer(problem, job)], problem.origin)
