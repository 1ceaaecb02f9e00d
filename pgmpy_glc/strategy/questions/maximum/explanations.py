"""The best few assignments with their weights, what is proved of them, and a bound on all."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pgmpy_glc.errors import Contradiction
from pgmpy_glc.methods.base import Kind, Question
from pgmpy_glc.methods.diagnostics import ROUNDING, Diagnostics
from pgmpy_glc.methods.ranking import Ranking
from pgmpy_glc.native.arrays import Flags, Floats, Ints, ints
from pgmpy_glc.runtime.job import Job
from pgmpy_glc.strategy.base import Answer, Case, Strategy
from pgmpy_glc.strategy.budget import share_of_time
from pgmpy_glc.strategy.default import Default
from pgmpy_glc.strategy.questions.maximum.candidates import MostProbable, bound_on_maximum, fixed, is_possible, weighed
from pgmpy_glc.strategy.questions.maximum.routes import most_probable
from pgmpy_glc.strategy.questions.partition import guaranteed_bounds
from pgmpy_glc.strategy.table import EXACT_ROWS

_FIRST_TIME = 0.7  # of the time, for the best assignment, if there is more to find than that
_TRIES = 4  # per assignment that is asked for, since candidates may prove impossible


class Explained(NamedTuple):
    states: Ints  # one assignment a row
    log_weights: Floats
    proved: Flags
    upper_bound: float
    diagnostics: Diagnostics  # of the search
    sums: list[Diagnostics]  # behind the weights


def _from_ranking(
    strategy: Strategy, best: MostProbable, answer: Answer, variables: Ints, count: int, job: Job
) -> Explained:
    found = answer.result.ranking(count, job).lifted(lambda states: states[variables])
    rows, log_weights, shift, sums = found.states, found.log_weights, 0.0, []
    if best.others:  # its states are as heavy as the first, and must win the tie
        rows, log_weights = np.vstack([best.states, rows]), np.append(log_weights[0], log_weights)
    ranking = Ranking.best_of(rows, log_weights, count, found.ceiling)
    bound = ranking.upper_bound
    if answer.reduced.is_pruned and log_weights[0] > -np.inf:  # one sum restores the components that were dropped
        total = weighed(strategy, answer.case, variables, rows[0], job)
        if total.log_z == -np.inf:
            raise Contradiction(answer.case.evidence)
        given, shift, sums = fixed(answer.case, variables, rows[0]), total.log_z - log_weights[0], [total.diagnostics]
        most = total.log_z + total.diagnostics.slack
        if not total.diagnostics.exact:
            most = guaranteed_bounds(strategy, given, job).upper
        bound, shift = bound + answer.diagnostics.slack + most - log_weights[0], min(shift, most - log_weights[0])
    diagnostics = best.diagnostics
    if len(ranking.states) < count and ranking.ceiling > -np.inf:
        diagnostics = _short_of(diagnostics, len(ranking.states), count)
    proved = ranking.proved & (answer.diagnostics.slack <= ROUNDING)
    return Explained(ranking.states, ranking.log_weights + shift, proved, bound, diagnostics, sums)


def _short_of(diagnostics: Diagnostics, found: int, count: int) -> Diagnostics:
    reason = f"only {found:,} of the {count:,} assignments asked for were found within the limits"
    return replace(diagnostics, reasons=(*diagnostics.reasons, reason))


def _from_candidates(
    strategy: Strategy, best: MostProbable, truth: Answer | None, variables: Ints, count: int, job: Job
) -> Explained:
    """Weigh each by a sum of its own. `truth` is the exact maximisation, if that is affordable."""
    assert best.others is not None
    case, each_sum, diagnostics = best.answer.case, strategy.shared_by(count), best.diagnostics
    sums = {
        tuple(best.states.tolist()): weighed(each_sum, case, variables, best.states, share_of_time(job, 0.5 / count))
    }
    for tries, states in enumerate(best.others() if count > 1 else ()):
        if tries >= _TRIES * count + 100 or job.deadline.remaining <= 0:
            diagnostics = _short_of(diagnostics, len(sums), count)
            break
        if (key := tuple(states.tolist())) not in sums and is_possible(best.answer, variables, states, job):
            sums[key] = weighed(each_sum, case, variables, states, share_of_time(job, 0.5 / (count - len(sums))))
            if len(sums) == count:
                break
    rows, log_weights = ints(list(sums)), np.array([each.log_z for each in sums.values()])
    is_exact = all(each.diagnostics.exact for each in sums.values())
    if truth and not truth.reduced.is_pruned:
        top = truth.result.ranking(count + 1, job)
        is_unlisted = [tuple(row.tolist()) not in sums for row in top.states[:, variables]]
        bound, ceiling = top.upper_bound, float(top.log_weights[is_unlisted].max(initial=top.ceiling))
    else:
        bound = ceiling = bound_on_maximum(strategy.budget, case, variables, job) if best.bound is None else best.bound
    if not is_exact:  # an estimate is no reason to overturn the first, and cannot lie above the bound
        log_weights = log_weights.clip(max=min(log_weights[0], bound) if log_weights[0] > -np.inf else bound)
    order, start = np.arange(len(rows)), 0 if strategy.simplifies else 1  # a named method's first is its own
    order[start:] = start + np.argsort(-log_weights[start:], kind="stable")
    ranking = Ranking(rows[order], log_weights[order], ceiling)
    of_sums = [each.diagnostics for each in sums.values()]
    bound = max(bound, float(log_weights.max()))
    return Explained(ranking.states, ranking.log_weights, ranking.proved & is_exact, bound, diagnostics, of_sums)


def explain(strategy: Strategy, case: Case, variables: Ints, count: int, job: Job) -> Explained:
    is_all = count == 1 and len(variables) + len(case.evidence) == case.model.n_variables and strategy.simplifies
    best = most_probable(strategy, case, variables, job if is_all else share_of_time(job, _FIRST_TIME))
    if best.others is None:
        return _from_ranking(strategy, best, best.answer, variables, count, job)
    truth = None
    if best.bound is None:  # else exact inference has been tried already
        exact = Default(EXACT_ROWS, budget=strategy.budget)
        truth = exact.answer(case.given({}), Question(Kind.MARGINAL_MAP, variables), share_of_time(job, 0.5))
    if truth and best.diagnostics.exact:
        return _from_ranking(strategy, best, truth, variables, count, job)
    return _from_candidates(strategy, best, truth, variables, count, job)
