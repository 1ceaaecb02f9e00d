"""Exact marginals in groups, each on its own ancestors.

A variable without observed descendants matters only to itself. So a network that is too wide as a whole, such as a
circuit, may be narrow around each of its outputs.
"""

from __future__ import annotations

from functools import partial, reduce
from typing import Any

import numpy as np

from pgmpy_glc.methods.base import Kind, Method, Offer, Problem, Question, Start
from pgmpy_glc.methods.diagnostics import Diagnostics
from pgmpy_glc.methods.exact.components import PASSES, greedy_order
from pgmpy_glc.methods.exact.method import NAME
from pgmpy_glc.methods.results import Marginals
from pgmpy_glc.model.conditioning import numbered_as
from pgmpy_glc.native.arrays import Ints, ints
from pgmpy_glc.runtime.job import CALL_COST, Job
from pgmpy_glc.strategy.simplify.base import Simplified
from pgmpy_glc.strategy.simplify.gates import as_chains
from pgmpy_glc.strategy.simplify.pruning import ancestors_of

_QUESTION = Question(Kind.MARGINALS)
_TRY_COST, _EDGE_COST = 1e6, 1e3  # operations that take as long as finding and ordering one group's ancestors
_SEARCH_SHARE = 0.1  # of the allowance, for all tries
_HEAD_START = 0.2  # the groups so far may use so much more of the allowance than their share of the variables
_GREEDY_EXCESS = 10.0  # how much dearer than the allowance a greedy order may be, for a better one to be looked for


class Ancestral(Method):
    answers = frozenset({Kind.MARGINALS})

    def __init__(self, problem: Problem, exact: Start) -> None:
        super().__init__(problem)
        self._start_exact = exact

    def _tried(self, wanted: Ints, job: Job) -> tuple[Simplified, float]:
        """The ancestors, and what a greedy order of them costs."""
        part = ancestors_of(self.model, wanted).then(as_chains, _QUESTION, job)
        self.spent += _TRY_COST + _EDGE_COST * len(part.model.scopes.items)
        return part, PASSES * float(greedy_order(part.model, job.deadline).cost.sum())

    def _groups(self, allowance: float, job: Job) -> list[Simplified] | None:
        """A group doubles while it stays about as cheap as its first variable alone. Descendants come first."""
        barren = self.model.scopes.items[ancestors_of(self.model, ints([])).peeled]
        if len(barren) == 0 or self._tried(ints([]), job)[1] > _GREEDY_EXCESS * allowance:
            return None
        is_open, groups, total = np.ones(self.model.n_variables, np.bool_), [], 0.0
        while len(waiting := barren[is_open[barren]]):
            (group, cost), size = self._tried(waiting[:1], job), 1
            limit = max(2 * cost, CALL_COST)
            while size < len(waiting) and (larger := self._tried(waiting[: 2 * size], job))[1] <= limit:
                (group, cost), size = larger, 2 * size
            is_open[group.variables[group.variables >= 0]] = is_open[waiting[:size]] = False
            total, in_step = total + cost, allowance * min(_HEAD_START + 1 - is_open[barren].mean(), 1.0)
            if total > _GREEDY_EXCESS * in_step or self.spent > _SEARCH_SHARE * in_step:
                return None
            groups.append(group)
        return groups if len(groups) > 1 else None

    def offer(self, allowance: float, job: Job) -> Offer | None:
        if len(self.problem.question.factors) or (groups := self._groups(allowance, job)) is None:
            return None
        offers = []
        for group in groups:
            with numbered_as(group.variables):
                offer = self._start_exact(group.problem(_QUESTION, self.problem.origin)).offer(allowance, job)
            if offer is None or offer.covers is not None or offer.cost > allowance:
                return None
            offers.append(group.lift_offer(offer, _QUESTION))
            allowance -= offer.cost
        step = f"Exact inference on {self.model.n_variables:,} variables, in {len(groups):,} groups of ancestors."
        return Offer(
            NAME,
            sum(offer.cost for offer in offers),
            partial(self._run, offers, step),
            max(offer.largest_table for offer in offers),
            lambda: [region for offer in offers for region in offer.regions()],
            exact=True,
            steps=(step,),
        )

    def _run(self, offers: list[Offer], step: str, job: Job) -> Marginals:
        """What a group has dropped has logarithms of 0 in its answer, and all that it has kept has less."""
        results: list[Any] = [offer.run(job) for offer in offers]
        diagnostics = Diagnostics(NAME, exact=True, notes=(step,))
        return Marginals(
            diagnostics.with_slack(max(result.diagnostics.slack for result in results)),
            log_marginals=reduce(np.minimum, (result.log_marginals for result in results)),
            errors=reduce(np.maximum, (result.errors for result in results)),
        )
