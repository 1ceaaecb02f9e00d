"""The argmax of a joint marginal: from the table if it is small, exactly if affordable, else by decimation."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from pgmpy_glc.errors import Contradiction, OutOfTime
from pgmpy_glc.methods.exact.maximum import exact_maximum
from pgmpy_glc.model.conditioning import condition, numbered_as
from pgmpy_glc.model.factor_model import FactorModel
from pgmpy_glc.native.arrays import Ints, ints
from pgmpy_glc.planning.method import Method
from pgmpy_glc.queries.joint import chain_runs, log_joint
from pgmpy_glc.queries.marginals import Answer, Evidence, infer
from pgmpy_glc.queries.witness import find_witness, likeliest_states
from pgmpy_glc.runtime.job import Job

_MAX_RUNS = 256  # of the chain rule, for the joint to count as small
_ROUNDS = 40  # that share the budget of a decimation
_SHARE_FIXED = 0.2  # of the open variables, in one round
_CERTAIN = math.log(0.999)
UNVERIFIED = "no assignment of positive probability was found within the limits, so this one may be impossible"


def _exactly(model: FactorModel, evidence: Evidence, variables: Ints, budget: float, job: Job) -> Ints | None:
    problem = condition(model, evidence, propagate=True)
    index = problem.index()[variables]
    chosen = np.zeros(problem.model.n_variables, np.bool_)
    chosen[index[index >= 0]] = True
    with numbered_as(problem.variables):
        states = exact_maximum(problem.model, chosen, budget, job)
    if states is None:
        return None
    return ints(
        [problem.states(variable)[states[k] if k >= 0 else 0] for variable, k in zip(variables, index, strict=True)]
    )


def _decimate(method: Method, answer: Answer, variables: Ints, job: Job) -> tuple[Ints, list[str]]:
    """Fix the most certain variables and run again, until the rest can be maximised exactly."""
    model, method = answer.problem.source, method.shared_by(_ROUNDS)
    evidence, shortfalls, witness = dict(answer.evidence), answer.shortfalls, None
    n_observed = len(evidence)
    job.progress.begin("Decimation")
    try:
        while open_variables := [variable for variable in variables.tolist() if variable not in evidence]:
            confidence = np.maximum.reduceat(answer.log_marginals, model.state_ptr[:-1])[open_variables]
            ranked = ints(open_variables)[np.argsort(-confidence, kind="stable")].tolist()
            found = find_witness(answer, ranked, job)
            witness = witness if found is None else found
            count = max(math.ceil(_SHARE_FIXED * len(ranked)), int((confidence > _CERTAIN).sum()))
            states = likeliest_states(answer) if witness is None else witness
            evidence.update({variable: int(states[variable]) for variable in ranked[:count]})
            if (best := _exactly(model, evidence, variables, method.budget.exact, job.quiet())) is not None:
                return best, shortfalls
            answer = infer(method, model, dict(evidence), job.quiet())
            shortfalls = shortfalls or answer.shortfalls
            job.progress.advance(f"{len(ranked) - count} variables open")
    except OutOfTime:
        shortfalls.append("the time limit passed during decimation")
    except Contradiction:
        if len(evidence) == n_observed:
            raise  # nothing had been fixed: the evidence itself is impossible
    if witness is None:
        return likeliest_states(answer)[variables], shortfalls + [UNVERIFIED] * model.has_zeros
    return witness[variables], shortfalls


def most_probable(
    method: Method, model: FactorModel, evidence: Evidence, variables: Ints, posterior: Callable[[], Answer], job: Job
) -> tuple[Ints, list[str]]:
    """The states of `variables`, and what fell short. `posterior` gives the method's run under the evidence."""
    cards = model.cards[variables]
    small = chain_runs(cards) <= _MAX_RUNS and np.prod(cards, dtype=np.float64) <= job.max_table_size
    if not small or (method.simplifies and len(variables) > 1):
        try:
            best = _exactly(model, evidence, variables, method.budget.exact, job.within(0.5 * job.deadline.remaining))
            if best is not None:
                return best, []
        except OutOfTime:
            pass
    answer = posterior()
    if not small:
        return _decimate(method, answer, variables, job)
    table, shortfalls = log_joint(method, answer, variables, job)
    shortfalls += answer.shortfalls
    if model.has_zeros and not answer.solution.exact:  # an approximate joint can favour an impossible state
        for entry in np.argsort(-table, axis=None, kind="stable").tolist():
            states = ints(np.unravel_index(entry, table.shape))
            given = {**answer.evidence, **dict(zip(variables.tolist(), states.tolist(), strict=True))}
            try:
                found = find_witness(Answer(given, answer.problem, answer.solution, answer.log_marginals), [], job)
            except Contradiction:
                continue
            except OutOfTime:
                found = None
            return states, shortfalls + [UNVERIFIED] * (found is None)
        raise Contradiction(variables)
    return ints(np.unravel_index(table.argmax(), table.shape)), shortfalls
