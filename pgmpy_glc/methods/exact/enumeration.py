"""The k heaviest assignments, from max-marginals (Yanover and Weiss, 2003).

The assignments are kept divided into sets, each with one that is listed. The heaviest other one in a set is the
largest max-marginal of a state that the listed one lacks. Having that state or not then divides the set in two.
"""

from __future__ import annotations

import bisect
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from pgmpy_glc.errors import OutOfTime
from pgmpy_glc.methods.exact.maximum import JointMaximum, MarginalMaximum
from pgmpy_glc.methods.ranking import Ranking
from pgmpy_glc.model.conditioning import allowed_states
from pgmpy_glc.model.factor_model import FactorModel
from pgmpy_glc.native.arrays import Flags, Ints, ints
from pgmpy_glc.runtime.job import Job


class _Set(NamedTuple):
    runner_up: float  # the log weight of its best assignment that is not listed
    state: int  # one in which that differs from the listed one, as a position among all states
    allowed: Flags
    listed: Ints


def _masked(model: FactorModel, allowed: Flags) -> FactorModel:
    """The same shapes, so that one plan serves all sets, with zeros for the other states."""
    masked = FactorModel(model.cards, model.scopes, model.log_values.copy())
    for state in np.flatnonzero(~allowed).tolist():
        variable = int(model.state_ptr.searchsorted(state, "right")) - 1
        factor = model.factor_lists[variable][0]
        axis = model.scope_lists[factor].index(variable)
        masked.log_table(factor).swapaxes(0, axis)[state - model.state_ptr[variable]] = -np.inf
    return masked


def enumerate_best(
    model: FactorModel, plan: JointMaximum | MarginalMaximum, best: tuple[float, Ints], count: int, job: Job
) -> Ranking:
    """Fewer than `count` if no more are possible, or if time runs out."""

    def examined(allowed: Flags, listed: Ints) -> _Set:
        peaks = plan.max_marginals(_masked(model, allowed), job.quiet())[1]
        peaks[model.state_ptr[:-1] + listed] = -np.inf
        return _Set(peaks.max(), int(peaks.argmax()), allowed, listed)

    log_weights, rows, sets = [best[0]], [best[1]], list[_Set]()
    fresh, ceiling = [(allowed_states(model, {}), best[1])], best[0]
    with suppress(OutOfTime):
        while len(rows) < count:
            job.deadline.check()
            for each in fresh:
                bisect.insort(sets, examined(*each), key=lambda each: each.runner_up)
            ceiling, state, allowed, listed = sets.pop()
            if ceiling == -np.inf:
                break
            inside, outside = allowed.copy(), allowed.copy()
            inside[model.states_of(model.state_ptr.searchsorted([state], "right") - 1)] = False
            inside[state], outside[state] = True, False
            log_weight, states = plan.run(_masked(model, inside), job.quiet())
            rows.append(states)
            log_weights.append(ceiling := min(log_weight, log_weights[-1]))  # rounding must not upset a tie
            fresh = [(inside, states), (outside, listed)]
    return Ranking(ints(rows), np.array(log_weights), min(ceiling, log_weights[-1]))
