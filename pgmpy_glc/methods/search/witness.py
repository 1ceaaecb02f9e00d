"""Finding an assignment of positive probability, guided by a score for each state."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from pgmpy_glc.errors import Contradiction
from pgmpy_glc.model.conditioning import allowed_states, supported_states
from pgmpy_glc.model.factor_model import FactorModel
from pgmpy_glc.native.arrays import Floats, Ints
from pgmpy_glc.runtime.job import Job

MAX_DEAD_ENDS = 5000


def find_witness(
    model: FactorModel,
    evidence: Mapping[int, int],
    scores: Floats,
    job: Job,
    first: Sequence[int] = (),
    max_dead_ends: int = MAX_DEAD_ENDS,
) -> Ints | None:
    """Search depth first, with propagation of zeros, trying the variables `first` first and high scores first.

    Returns None on giving up, and raises `Contradiction` if there is no such assignment.
    """
    if not model.has_zeros:
        return model.best_states(scores)
    ptr, graph = model.state_ptr, model.graph
    confidence = np.maximum.reduceat(scores, ptr[:-1])
    order = list(dict.fromkeys([*first, *np.argsort(-confidence, kind="stable").tolist()]))
    allowed = supported_states(model, allowed_states(model, evidence))
    trail: list[tuple[int, list[int], Ints]] = []  # position in the order, states not yet tried, states forbidden
    position, options, dead_ends = 0, None, 0
    while position < len(order):
        job.deadline.check()
        variable = order[position]
        if options is None:
            options = [
                at
                for at in ptr[variable] + scores[ptr[variable] : ptr[variable + 1]].argsort(kind="stable")
                if allowed[at]
            ]
            if len(options) == 1:
                position, options = position + 1, None
                continue
        if not options:
            if not trail:
                raise Contradiction([variable])
            position, options, forbidden = trail.pop()
            allowed[forbidden] = True
            continue
        trial = allowed.copy()
        trial[ptr[variable] : ptr[variable + 1]] = False
        trial[options.pop()] = True
        try:
            trial = supported_states(model, trial, graph.factor[graph.edges.row(variable)])
        except Contradiction:
            dead_ends += 1
            if dead_ends > max_dead_ends:
                return None
            continue
        trail.append((position, options, np.flatnonzero(allowed & ~trial)))
        allowed, position, options = trial, position + 1, None
    return np.flatnonzero(allowed) - ptr[:-1]
