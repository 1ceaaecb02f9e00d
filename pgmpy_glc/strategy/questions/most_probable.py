"""The argmax of a joint marginal: from the table if it is small, exactly if affordable, else by decimation."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pgmpy_glc.errors import Contradiction, OutOfTime
from pgmpy_glc.methods.base import Kind, Question
from pgmpy_glc.methods.estimate import Account
from pgmpy_glc.model.factor_model import digest
from pgmpy_glc.native.arrays import Ints, ints
from pgmpy_glc.runtime.job import Job
from pgmpy_glc.strategy.base import Case, Strategy
from pgmpy_glc.strategy.questions.joint import chain_runs, joint_of
from pgmpy_glc.strategy.questions.witness import find_witness, likeliest_states

_MAX_RUNS = 256  # of the chain rule, for the joint to count as small
_ROUNDS = 40  # that share the budget of a decimation
_SHARE_FIXED = 0.2  # of the open variables, in one round: more is quicker, and likelier to fix one wrongly
_CERTAIN = math.log(0.999)
UNVERIFIED = "no assignment of positive probability was found within the limits, so this one may be impossible"


class MostProbable(NamedTuple):
    states: Ints  # of the variables asked about
    account: Account

    @property
    def nbytes(self) -> int:
        return self.states.nbytes


def _directly(strategy: Strategy, case: Case, variables: Ints, job: Job) -> MostProbable | None:
    answer = strategy.answer(case, Question(Kind.MAXIMUM, variables), job)
    return None if answer is None else MostProbable(answer.estimate.states[variables], answer.account)


def _by_decimation(strategy: Strategy, case: Case, variables: Ints, job: Job) -> MostProbable:
    """Fix the most certain variables and run again, until the rest can be maximised exactly."""
    answer, model = strategy.marginals(case, job, variables), case.model
    account, strategy = answer.account_for(variables), strategy.shared_by(_ROUNDS)
    shortfalls, states, fixed, witness = account.shortfalls, None, dict[int, int](), None
    job.progress.begin("Decimation")
    try:
        while states is None and (open_variables := [v for v in variables.tolist() if v not in fixed]):
            confidence = np.maximum.reduceat(answer.estimate.log_marginals, model.state_ptr[:-1])[open_variables]
            ranked = ints(open_variables)[np.argsort(-confidence, kind="stable")].tolist()
            found = find_witness(answer, ranked, job)
            witness = witness if found is None else found
            count = max(math.ceil(_SHARE_FIXED * len(ranked)), int((confidence > _CERTAIN).sum()))
            guide = likeliest_states(answer) if witness is None else witness
            fixed.update({variable: int(guide[variable]) for variable in ranked[:count]})
            if best := _directly(strategy, case.given(fixed), variables, job.quiet()):
                states = best.states
            else:
                job.deadline.check()
                answer = strategy.marginals(case.given(fixed), job.quiet(), variables)
                shortfalls = shortfalls or answer.account.shortfalls
                job.progress.advance(f"{len(ranked) - count} variables open")
    except OutOfTime:
        shortfalls += ("the time limit passed during decimation",)
    except Contradiction:
        if not fixed:
            raise  # the evidence itself is impossible
    if states is None:
        states = (likeliest_states(answer) if witness is None else witness)[variables]
        shortfalls += (UNVERIFIED,) * (witness is None and model.has_zeros)
    return MostProbable(states, replace(account, method="decimation", exact=False, shortfalls=shortfalls))


def _from_the_joint(strategy: Strategy, case: Case, variables: Ints, job: Job) -> MostProbable:
    table, account, marginals = joint_of(strategy, case, variables, job)
    # An approximate joint can favour an impossible state.
    for entry in np.argsort(-table, axis=None, kind="stable").tolist():
        states = ints(np.unravel_index(entry, table.shape))
        if account.exact or not case.model.has_zeros:
            return MostProbable(states, account)
        given = case.given(dict(zip(variables.tolist(), states.tolist(), strict=True)))
        try:
            found = find_witness(replace(marginals, case=given), [], job)
        except Contradiction:
            continue
        except OutOfTime:
            found = None
        return MostProbable(states, replace(account, shortfalls=account.shortfalls + (UNVERIFIED,) * (found is None)))
    raise Contradiction(variables)


def most_probable(strategy: Strategy, case: Case, variables: Ints, job: Job) -> MostProbable:
    def search() -> MostProbable:
        cards = case.model.cards[variables]
        is_small = chain_runs(cards) <= _MAX_RUNS and np.prod(cards, dtype=np.float64) <= job.max_table_size
        if len(variables) == 0:
            return MostProbable(variables, strategy.marginals(case, job).account)
        # A named method's own joint is what its user asked for, and one variable's marginal serves other queries too.
        if not (is_small and (len(variables) == 1 or not strategy.simplifies)) and (
            best := _directly(strategy, case, variables, job)
        ):
            return best
        return (_from_the_joint if is_small else _by_decimation)(strategy, case, variables, job)

    return case.remembered(("most probable", digest(variables)), search)
