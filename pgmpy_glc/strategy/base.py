"""What every strategy does with a question: simplify, solve, lift back, and remember."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, ClassVar, Generic, TypeVar

import numpy as np

from pgmpy_glc.methods.base import Kind, Method, Offer, Problem, Question
from pgmpy_glc.methods.diagnostics import MAX_ERROR, MAX_LOG_Z_ERROR, Diagnostics, severity
from pgmpy_glc.methods.exact.method import NAME as EXACT
from pgmpy_glc.methods.ranking import Ranking
from pgmpy_glc.methods.results import AnyResult, Drawn, Marginals, Ranked, Result, Samples
from pgmpy_glc.methods.search.witness import MAX_DEAD_ENDS, find_witness
from pgmpy_glc.model.chains import chained
from pgmpy_glc.model.conditioning import numbered_as
from pgmpy_glc.model.factor_model import FactorModel, digest
from pgmpy_glc.native.arrays import Floats, Ints, Ragged
from pgmpy_glc.runtime.cache import Cache
from pgmpy_glc.runtime.job import Job
from pgmpy_glc.strategy.budget import Budget
from pgmpy_glc.strategy.plan import Plan
from pgmpy_glc.strategy.simplify.base import Simplified
from pgmpy_glc.strategy.simplify.conditioning import conditioned
from pgmpy_glc.strategy.simplify.pruning import prune

Evidence = Mapping[int, int]
Value = TypeVar("Value")

_GOOD = 1e-3  # an error for which no second run is made


class NothingLeft(Method):
    """For a model without variables."""

    answers = frozenset(Kind)

    def offer(self, allowance: float, job: Job) -> Offer:
        return Offer(EXACT, 0.0, self._run, 1, list, exact=True)

    def _run(self, job: Job) -> Result:
        exact, question = Diagnostics(EXACT, exact=True), self.problem.question
        if question.is_maximum:
            return Ranked(exact, lambda count, job: Ranking(np.zeros((1, 0), np.int64), np.zeros(1), -np.inf))
        if question.kind is Kind.SAMPLES:
            return Samples(exact, lambda n_samples, rng, job: Drawn(np.zeros((n_samples, 0), np.int64)))
        marginals = Marginals(exact, errors=np.zeros(0), log_z=lambda: 0.0)
        return marginals if question.kind is Kind.MARGINALS else marginals.as_log_partition()


@dataclass(frozen=True)
class Case:
    """A model under some evidence. What is found out about it is kept in `answers`, if given, under `key`."""

    model: FactorModel
    evidence: Evidence
    n_cpds: int = 0  # the model's first so many factors are a Bayesian network, each with its child first
    answers: Cache | None = None
    key: Hashable = None
    nbytes: int = 0  # of what was made for this case alone, and lives as long as any of its answers

    def given(self, more: Evidence) -> Case:
        return Case(self.model, {**self.evidence, **more}, self.n_cpds)

    def as_chains(self) -> Case:
        """With tables alone. The helpers of its gates come after all other variables."""
        return Case(chained(self.model).model, self.evidence)

    def known(self, what: Hashable) -> Any:
        return None if self.answers is None else self.answers.peek((self.key, what))

    def remembered(
        self, what: Hashable, find: Callable[[], Value], job: Job | None = None, max_error: float = MAX_ERROR
    ) -> Value:
        """What the deadline of `job` may have spoiled is not kept, so that the next query tries again."""

        def weigh(value: Any) -> float:
            diagnostics = getattr(value, "diagnostics", Diagnostics(""))
            is_poor = diagnostics.is_poor(max_error)
            if job and job.deadline.limited and not diagnostics.exact and (is_poor or job.deadline.has_stalled):
                return math.inf
            return self.nbytes + getattr(value, "nbytes", 0)

        return find() if self.answers is None else self.answers.get((self.key, what), find, weigh)


@dataclass(frozen=True)
class Answer(Generic[AnyResult]):
    case: Case  # without its cache
    reduced: Simplified
    result: AnyResult  # in the numbers of `case.model`
    asked: Ints | None = None  # the variables by whose errors it was chosen, if not all

    def log_marginal(self, variable: int) -> Floats:
        ptr = self.case.model.state_ptr
        return self.result.log_marginals[ptr[variable] : ptr[variable + 1]]

    @property
    def diagnostics(self) -> Diagnostics:
        return self.result.diagnostics if self.asked is None else self.diagnostics_for(self.asked)

    def serves(self, variables: Ints | None, target: float | None) -> bool:
        """Whether it is about as good for these variables as for those that it was chosen for, or good enough."""
        errors = self.result.errors
        if self.asked is None or errors is None or self.result.diagnostics.error is None:
            return True
        ours, theirs = errors[self.asked], errors if variables is None else errors[variables]
        if target:
            return bool(theirs.max() <= max(target, ours.max()))
        return severity(theirs) <= max(severity(ours), _GOOD)

    def likeliest_states(self) -> Ints:
        """Each variable's most probable state on its own."""
        return self.case.model.best_states(self.result.log_marginals)

    def witness(self, job: Job, first: Sequence[int] = (), max_dead_ends: int = MAX_DEAD_ENDS) -> Ints | None:
        """`find_witness`, guided by the marginals."""
        model, scores = self.case.as_chains().model, self.result.log_marginals
        scores = np.append(
            scores, np.full(model.state_ptr[-1] - len(scores), scores.min(initial=0, where=scores > -np.inf))
        )
        states = find_witness(model, self.case.evidence, scores, job, first, max_dead_ends)
        return None if states is None else states[: self.case.model.n_variables]

    def diagnostics_for(self, variables: Ints) -> Diagnostics:
        """With the mean and the largest error of these variables."""
        diagnostics, errors = self.result.diagnostics, self.result.errors
        if diagnostics.error is None or errors is None or len(variables) == 0:
            return diagnostics
        worst = int(variables[errors[variables].argmax()])
        return replace(diagnostics, error=float(errors[variables].mean()), worst=(float(errors[worst]), worst))

    @property
    def nbytes(self) -> int:
        return (
            self.result.nbytes
            + 3 * self.result.log_marginals.nbytes
            + getattr(self.result, "log_joints", np.zeros(0)).nbytes
            + self.reduced.nbytes
        )


@dataclass(frozen=True)
class Strategy(ABC):
    """It holds the only budget, and decides what to run and what to believe."""

    budget: Budget = field(default=Budget(), kw_only=True)
    target_error: float | None = field(default=None, kw_only=True)  # that will do for each variable asked about

    simplifies: ClassVar[bool]  # may the model be pruned, and its zeros propagated?

    @abstractmethod
    def _solve(self, problem: Problem, job: Job) -> Result | None:
        """None if no method answers this kind of question. Marginals get an answer even if time runs out."""

    @abstractmethod
    def _forecast(self, problem: Problem, job: Job) -> Plan:
        """What `_solve` would run, with regions in the user's numbers."""

    def shared_by(self, runs: float) -> Strategy:
        """The same strategy for one of several runs that answer a question together."""
        return replace(self, budget=self.budget.over(runs))

    @property
    def may_be_exact(self) -> bool:
        """Whether it uses exact inference where that is cheap."""
        return False

    def for_sums(self) -> Strategy:
        """The strategy that weighs assignments for this one."""
        return self

    def conditioned(self, case: Case) -> Simplified:
        return case.remembered("conditioned", lambda: conditioned(case.model, case.evidence, propagate=self.simplifies))

    def answer(self, case: Case, question: Question, job: Job) -> Answer | None:
        """Raises `Contradiction` if the evidence is found to be impossible."""
        kind, whole = question.kind, case.known((Kind.MARGINALS, None, None, self.target_error))
        whole = whole if whole and whole.diagnostics.exact else None
        if whole and kind is Kind.MARGINALS and len(question.factors) == 0:
            return whole
        reduced = self.conditioned(case)
        reduced = reduced.then(prune, question, job) if self.simplifies else reduced
        if whole and kind is Kind.LOG_Z and whole.result.log_z and not reduced.is_pruned:
            return replace(whole, result=whole.result.as_log_partition())

        def find(question: Question) -> Answer | None:
            problem = Problem(reduced.model, reduced.asked(question), reduced.variables)
            with numbered_as(reduced.variables):
                result = self._solve(problem, job) if reduced.model.n_variables else NothingLeft(problem)._run(job)
            asked = question.variables if kind is Kind.MARGINALS else None
            return Answer(case.given({}), reduced, reduced.lift(result, question, job), asked) if result else None

        left = digest(reduced.variables, *reduced.model.scopes) if reduced.is_pruned else None
        named = question.variables if question.is_maximum else question.factors if len(question.factors) else None
        key = kind, left, None if named is None else digest(named), self.target_error
        max_error = MAX_LOG_Z_ERROR if kind is Kind.LOG_Z else MAX_ERROR
        answer = case.remembered(key, partial(find, question), job, max_error)
        if answer and not answer.serves(question.variables, self.target_error):
            # One more run serves all later queries, so that a loop over the variables takes two runs at most.
            return case.remembered((*key, "all"), partial(find, replace(question, variables=None)), job, max_error)
        return answer

    def marginals(self, case: Case, job: Job, variables: Ints | None = None) -> Answer[Marginals]:
        """Of `variables` at least; by default of all."""
        answer = self.answer(case, Question(Kind.MARGINALS, variables), job)
        assert answer is not None
        return answer

    def plan(self, case: Case, job: Job) -> Plan:
        reduced, plan = self.conditioned(case), Plan(EXACT, True, (), 1, 0.0)
        if reduced.model.n_variables:
            with numbered_as(reduced.variables):
                plan = self._forecast(Problem(reduced.model, Question(Kind.MARGINALS), reduced.variables), job)
        if not case.evidence:
            return plan
        count, n_open = len(case.evidence), reduced.model.n_variables
        first = f"Condition on {count:,} observation{'s' * (count > 1)}, which leaves {n_open:,} of the variables open."
        return replace(plan, steps=(first, *plan.steps))


def plan_of(offers: Sequence[Offer], origin: Ints) -> Plan:
    """Offers that run one after another; the last gives the answer."""
    regions = Ragged.of(offers[-1].regions()).relabelled(origin).lists()
    return Plan(
        offers[-1].method,
        offers[-1].exact,
        tuple(map(tuple, regions)),
        int(max(offer.largest_table for offer in offers)),
        sum(offer.cost for offer in offers),
        tuple(dict.fromkeys(step for offer in offers for step in offer.steps)),
    )
