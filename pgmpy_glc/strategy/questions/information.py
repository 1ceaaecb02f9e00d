"""The mutual information of a target with other variables, from their marginals given each of its states."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from pgmpy_glc.errors import Contradiction
from pgmpy_glc.methods.diagnostics import Diagnostics
from pgmpy_glc.model import tables
from pgmpy_glc.native.arrays import Floats, Ints, ints, offsets
from pgmpy_glc.runtime.job import Job
from pgmpy_glc.strategy.base import Case, Strategy
from pgmpy_glc.strategy.budget import share_of_time


def _together(of_target: Diagnostics, runs: list[Diagnostics], shares: Floats) -> Diagnostics:
    """The errors are those of the joint of the target with a variable: with the average one, and with the worst."""
    diagnostics = of_target
    for run, share in zip(runs, shares.tolist(), strict=True):
        diagnostics = diagnostics.resting_on(run, share)
    weighted = [(share * run.worst[0], run.worst[1]) for run, share in zip(runs, shares, strict=True) if run.worst]
    worst = (sum(error for error, _ in weighted), max(weighted)[1]) if weighted else None
    return replace(diagnostics, worst=max(filter(None, (worst, of_target.worst)), default=None))


def mutual_information(
    strategy: Strategy, case: Case, target: int, variables: Ints, job: Job
) -> tuple[Floats, Diagnostics]:
    """In bits: how far each variable's marginal moves, on average, once the target is known."""
    model, n_states = case.model, int(case.model.cards[target])
    if strategy.target_error:  # the errors of the two factors of a joint add up
        strategy = replace(strategy, target_error=strategy.target_error / 2)
    answer = strategy.marginals(case, share_of_time(job, 1 / (n_states + 1)), ints([target]))
    log_p, given, runs = answer.log_marginal(target), {}, []
    possible = np.flatnonzero(log_p > -np.inf).tolist()
    job.progress.begin("Mutual information", len(possible))
    for done, state in enumerate(possible):
        with suppress(Contradiction):  # an approximation may have given an impossible state some weight
            own_job = share_of_time(job, 1 / (len(possible) - done)).quiet()
            own = strategy.marginals(case.given({target: state}), own_job, variables)
            given[state] = own.result.log_marginals[model.states_of(variables)]
            runs.append(own.diagnostics_for(variables))
        job.progress.advance()
    if not given:
        raise Contradiction([target])
    log_p, logs = tables.normalised(log_p[list(given)], ints([0, len(given)]))[:, None], np.array([*given.values()])
    terms = -np.exp(log_p) * tables.entropies(logs, np.logaddexp.reduce(log_p + logs))
    bits = np.add.reduceat(terms.sum(axis=0), offsets(model.cards[variables])[:-1]) / math.log(2)
    return np.maximum(bits, 0.0) + 0.0, _together(answer.diagnostics_for(ints([target])), runs, np.exp(log_p[:, 0]))
