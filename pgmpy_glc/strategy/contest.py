"""Running what the scheduler says, and showing the answers to the judge."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from pgmpy_glc.errors import OutOfTime
from pgmpy_glc.methods.base import OUT_OF_TIME, Kind, Method, Offer, Problem
from pgmpy_glc.methods.bp.method import sharing_bp
from pgmpy_glc.methods.diagnostics import severity
from pgmpy_glc.methods.results import Marginals, Ranked, Result
from pgmpy_glc.methods.tiles.method import LARGE, ROUGH_SWEEPS
from pgmpy_glc.model.conditioning import numbered_as
from pgmpy_glc.native.arrays import Floats
from pgmpy_glc.runtime.clock import now
from pgmpy_glc.runtime.job import Job
from pgmpy_glc.strategy.base import NothingLeft
from pgmpy_glc.strategy.budget import BP_SHARE, Budget, share_of_time
from pgmpy_glc.strategy.entry import Entry, Role
from pgmpy_glc.strategy.judge import Claim, verdicts_on
from pgmpy_glc.strategy.scheduler import Standing, Step, Terms, first_allowance, next_step
from pgmpy_glc.strategy.simplify.base import Simplified

_NEGLIGIBLE = 0.01  # of `tol`
_BP_TIME = 0.6  # of the time, at most: it runs first, and its answer counts only once another has checked it
_SCALES = {Kind.LOG_Z: 20.0, Kind.SAMPLES: 5.0}  # see `Terms`; samples have noise of their own


def candidates(problem: Problem, entries: Sequence[Entry], job: Job) -> Iterator[tuple[Entry, Simplified, Problem]]:
    """The entries that apply, each with the simplification that it wants and its problem. Equal wants share those."""
    made: dict[tuple, tuple[Simplified, Problem]] = {(): (Simplified.identity(problem.model), problem)}
    question = problem.question
    for entry in (entry for entry in entries if question.kind in entry.method.answers):
        for size, step in enumerate(wants := entry.wants, 1):
            if wants[:size] not in made:
                simpler, own = before = made[wants[: size - 1]]
                if (further := simpler.then(step, question, job)) is not simpler:
                    before = further, further.problem(question, problem.origin)
                made[wants[:size]] = before
        simpler, own = made[wants]
        if own.question.kind in entry.method.answers and (entry.applies is None or entry.applies(own, job)):
            yield entry if own.model.n_variables else Entry(None, NothingLeft, entry.role, entry.effort), simpler, own


def _with_joints(run: Callable[[Job], Marginals | None], job: Job) -> Marginals | None:
    """An answer without the joints that were asked for is none."""
    return result if (result := run(job)) and len(result.log_joints) else None


@dataclass
class _Entrant:
    method: Method
    simplified: Simplified
    standing: Standing
    result: Result | None = None  # lifted, so that all are about one model
    guides: Sequence[Result] | None = None  # the answers that it started from


class Contest:
    def __init__(
        self,
        problem: Problem,
        entries: Sequence[Entry],
        budget: Budget,
        target: float | None,
        job: Job,
        *,
        planning: bool = False,
    ) -> None:
        """`target` is the error that will do for each variable asked about."""
        found, self._problem, self._notes = list(candidates(problem, entries, job)), problem, list[str]()
        is_local, growth = any(entry.is_local for entry, *_ in found), max(problem.model.n_variables / LARGE, 1.0)
        for_bp = share_of_time(replace(job, max_iter=min(job.max_iter, ROUGH_SWEEPS)) if is_local else job, _BP_TIME)
        shared = {
            id(own): own if planning else sharing_bp(own, BP_SHARE * budget.approximate, for_bp) for *_, own in found
        }
        self.entrants: list[_Entrant] = []
        for number, (entry, simpler, own) in enumerate(found):
            method = entry.start(replace(shared[id(own)], guides=partial(self._guides_for, number)))
            standing = Standing(entry.effort, entry.role is not Role.ON_BP, own.model.n_variables, method.outlook)
            self.entrants.append(_Entrant(method, simpler, standing))
        budget = budget.over(1 / growth) if is_local and not job.deadline.limited else budget
        kind, asked = problem.question.kind, problem.question.variables
        self._asked = asked if kind is Kind.MARGINALS and asked is not None and len(asked) else slice(None)
        self._target = target if kind is Kind.MARGINALS else None
        self._terms = partial(
            Terms, budget, negligible=_NEGLIGIBLE * job.tol, scale=_SCALES.get(kind, 1.0), target=self._target
        )

    def _other_answers(self, number: int) -> list[Result]:
        """The best first."""
        others = sorted(self.entrants[:number] + self.entrants[number + 1 :], key=lambda each: each.standing.judged)
        return [each.result for each in others if each.result and len(each.result.log_marginals)]

    def _guides_for(self, number: int) -> list[Floats]:
        return [self.entrants[number].simplified.as_guide(each.log_marginals) for each in self._other_answers(number)]

    def _rating(self, errors: Floats | None) -> float:
        """One figure, from the variables asked about."""
        if errors is None:
            return math.inf
        if self._problem.question.kind is not Kind.MARGINALS:
            return float(errors.mean())
        return float(errors[self._asked].max()) if self._target else severity(errors[self._asked])

    def _offer(self, entrant: _Entrant, allowance: float, job: Job) -> Offer | None:
        with numbered_as(entrant.simplified.variables):
            offer = entrant.method.offer(allowance, job)
        if offer and len(entrant.method.problem.question.factors):
            offer = replace(offer, run=partial(_with_joints, offer.run))
        return offer and entrant.simplified.lift_offer(offer, self._problem.question)

    def _take(self, step: Step, job: Job) -> None:
        """Run an entrant's next level, if it has one for this allowance."""
        entrant, started, in_time = self.entrants[step.number], now(), share_of_time(job, step.time_share)
        standing, result = entrant.standing, None
        try:
            if offer := self._offer(entrant, step.allowance, in_time):
                result = offer.run(in_time)
                standing.levels += 1
                standing.rate = max(entrant.method.spent - standing.spent, 1.0) / max(now() - started, 1e-6)
                self._notes += [] if result else [f"{offer.method} gave no answer."]
            standing.declined = 0.0 if offer else step.allowance
        except OutOfTime:
            standing.declined = math.inf
            self._notes.append(OUT_OF_TIME)
        entrant.result, standing.spent = result or entrant.result, entrant.method.spent
        standing.is_settling = entrant.method.is_settling
        if result and entrant.method.is_guided:
            entrant.guides = self._other_answers(step.number)

    def _with_what_is_known(self, result: Result) -> Result:
        """Take over the marginals that another answer has exactly."""
        for other in (entrant.result for entrant in self.entrants):
            if isinstance(other, Marginals) and other.known is not None:
                is_known = other.known.repeat(self._problem.model.cards)
                logs = np.where(is_known, other.log_marginals, result.log_marginals)
                errors = None if result.errors is None else result.errors * ~other.known
                result = replace(result, log_marginals=logs, errors=errors)
        return result

    def _judged(self) -> list[Claim]:
        """The answers with the judge's errors in place of their own, the best first. The standings learn those."""
        claims = {
            number: Claim(
                self._with_what_is_known(each.result), each.standing.is_check, each.guides, each.method.truncates
            )
            for number, each in enumerate(self.entrants)
            if each.result
        }
        judged = []
        for number, errors in verdicts_on(claims, self._problem.model.state_ptr).items():
            judged.append(claims[number]._replace(result=replace(claims[number].result, errors=errors)))
            standing = self.entrants[number].standing
            standing.claimed, standing.judged = self._rating(claims[number].result.errors), self._rating(errors)
        return sorted(judged, key=lambda claim: self._rating(claim.result.errors))

    def _n_states(self, judged: Sequence[Claim]) -> float:
        """A sampler's error in total variation grows as Σ √(p(1 - p)), whose square is k - 1 for k equal states."""
        if not judged or not isinstance(best := judged[0].result, Marginals):
            return 1.0
        p = np.nan_to_num(np.exp(best.log_marginals)).clip(max=1.0)
        spreads = np.add.reduceat(np.sqrt(p * (1 - p)), self._problem.model.state_ptr[:-1])
        return max(float(spreads[self._asked].mean()) ** 2, 1.0)

    def _last_resort(self, job: Job) -> None:
        for entrant in self.entrants:
            with numbered_as(entrant.simplified.variables):
                result = entrant.method.last_resort(job)
            if result:
                entrant.result = entrant.simplified.lift(result, self._problem.question, job)
                return

    def run(self, job: Job) -> Result | None:
        """None if no method has an answer."""
        try:
            return self._run(job)
        finally:  # each refers back here for its guides, which would keep the memory of all of them
            self.entrants = []

    def _run(self, job: Job) -> Result | None:
        judged, standings = self._judged(), [each.standing for each in self.entrants]
        while step := next_step(standings, self._terms(job.deadline.remaining, n_states=self._n_states(judged))):
            self._take(step, job)
            judged = self._judged()
        if not judged:
            self._last_resort(job)
            judged = self._judged()
        if not judged or isinstance(judged[0].result, Ranked):  # weights need no judge: they can be compared exactly
            return judged[0].result if judged else None
        best, *others = (claim.result for claim in judged)
        error, *of_others = (float(each.errors[self._asked].mean()) for each in (best, *others))  # type: ignore[index]
        if others and error < math.inf:
            listed = (f"{each.diagnostics.method} ({own:.1e})" for each, own in zip(others, of_others, strict=True))
            self._notes.append(f"Compared with, at these estimated errors: {', '.join(listed)}.")
        errors = best.errors if isinstance(best, Marginals) and error < math.inf else None
        best = replace(best, errors=None if errors is None else errors.clip(max=1.0))
        return best.with_diagnostics(error=error).noting(*dict.fromkeys(self._notes))

    def forecast(self, job: Job) -> list[Offer]:
        """Each method's first level, and all those of loop correction, as far as the structure foretells them."""
        terms, offers = self._terms(job.deadline.remaining), []
        for entrant in (each for each in self.entrants if each.standing.effort.first_share):
            allowance = first_allowance(entrant.standing, terms)
            if entrant.standing.is_check or not entrant.standing.effort.share:
                offers.append(self._offer(entrant, allowance, job))
            else:
                levels = entrant.method.levels(terms.budget.approximate, job)
                offers += [entrant.simplified.lift_offer(each, self._problem.question) for each in levels]
        return list(filter(None, offers)) or list(filter(None, [self._offer(self.entrants[-1], 0.0, job)]))
