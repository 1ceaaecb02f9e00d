"""Finding an assignment of positive probability, guided by marginals."""

from __future__ import annotations

import numpy as np

from pgmpy_glc.errors import Contradiction
from pgmpy_glc.model.conditioning import allowed_states, supported_states
from pgmpy_glc.native.arrays import Ints
from pgmpy_glc.runtime.job import Job
from pgmpy_glc.strategy.base import Answer


def likeliest_states(answer: Answer) -> Ints:
    """Each variable's most probable state on its own."""
    source = answer.case.model
    owners = np.arange(source.n_variables).repeat(source.cards)
    return np.lexsort((-answer.estimate.log_marginals, owners))[source.state_ptr[:-1]] - source.state_ptr[:-1]


def find_witness(answer: Answer, first: list[int], job: Job, max_dead_ends: int = 5000) -> Ints | None:
    """Search depth first, with propagation of zeros, trying the variables `first` first and likely states first.

    Returns None on giving up, and raises `Contradiction` if there is no such assignment.
    """
    source = answer.case.model
    if not source.has_zeros:
        return likeliest_states(answer)
    ptr, graph = source.state_ptr, source.graph
    confidence = np.maximum.reduceat(answer.estimate.log_marginals, ptr[:-1])
    order = list(dict.fromkeys([*first, *np.argsort(-confidence, kind="stable").tolist()]))
    allowed = supported_states(source, allowed_states(source, answer.case.evidence))
    trail: list[tuple[int, list[int], Ints]] = []  # position in the order, states not yet tried, states forbidden
    position, options, dead_ends = 0, None, 0
    while position < len(order):
        job.deadline.check()
        variable = order[position]
        if options is None:
            options = [at for at in ptr[variable] + answer.log_marginal(variable).argsort(kind="stable") if allowed[at]]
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
            trial = supported_states(source, trial, graph.factor[graph.edges.row(variable)])
        except Contradiction:
            dead_ends += 1
            if dead_ends > max_dead_ends:
                return None
            continue
        trail.append((position, options, np.flatnonzero(allowed & ~trial)))
        allowed, position, options = trial, position + 1, None
    return np.flatnonzero(allowed) - ptr[:-1]
