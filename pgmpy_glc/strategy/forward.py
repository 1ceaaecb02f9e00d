"""Marginals of a model that only its barren part puts beyond exact inference, as unobserved findings do.

The rest is exact. The barren variables are drawn forwards from exact samples of it, so no chain has to mix.
"""

from __future__ import annotations

import math
from functools import partial
from typing import Any

import numpy as np

from pgmpy_glc.methods.base import USUAL_BUDGET, Kind, Method, Offer, Problem, Question, Start
from pgmpy_glc.methods.diagnostics import Diagnostics, expected_distances
from pgmpy_glc.methods.results import Marginals
from pgmpy_glc.model import tables
from pgmpy_glc.model.conditioning import numbered_as
from pgmpy_glc.model.joints import joints_of_counts
from pgmpy_glc.native.arrays import ints
from pgmpy_glc.runtime.job import Job
from pgmpy_glc.strategy.base import NothingLeft
from pgmpy_glc.strategy.budget import Budget, share_of_time
from pgmpy_glc.strategy.simplify.base import Simplified
from pgmpy_glc.strategy.simplify.gates import as_chains
from pgmpy_glc.strategy.simplify.pruning import Pruned, without_barren

NAME = "forward sampling"
FIRST_SHARE = 0.1  # of the approximate budget
_DRAW_COST = 6  # operations for one variable of one factor in one sample; five times as many in the exact part
_MOST_HELD, _CELLS = 2**24, 2**21  # states that are drawn at a time: of the exact part, and of all variables
_LEAST_SAMPLES = 100
_UNSEEN = 1e-3  # the count of a state that was never drawn, which need not be impossible
_EXACT_TIME = 0.4  # of the time left, at most


class Forward(Method):
    answers = frozenset({Kind.MARGINALS})

    def __init__(self, problem: Problem, exact: Start) -> None:
        super().__init__(problem)
        self._start_exact = exact
        self._pruned: Pruned | None = None
        self._offers: list[Offer] = []  # for what is not barren: its marginals, and the means to draw it
        self._exact: list[Any] = []
        self._wanted, self._n_samples = self.model.selected(problem.question.factors), 0

    def _prepare(self, allowance: float, job: Job) -> Pruned | None:
        """None if little is barren, or the rest is too dear."""
        if (pruned := without_barren(self.model, ints([]), job)) is None:
            return None
        rest = Simplified.identity(pruned.model).then(as_chains, Question(Kind.SAMPLES), job)
        start = self._start_exact if rest.model.n_variables else NothingLeft
        for question in map(Question, (Kind.MARGINALS, Kind.SAMPLES)):
            offer = start(rest.problem(question, pruned.variables)).offer(allowance, job)
            if offer is None or offer.covers is not None:
                return None
            self._offers.append(rest.lift_offer(offer, question))
        self._n_held = max(rest.model.n_variables, 1)
        self._cost = _DRAW_COST * (len(self.model.scopes.items) + 5 * len(rest.model.scopes.items))  # of one sample
        return pruned

    def _samples_for(self, allowance: float) -> int:
        return int(min(allowance / self._cost, _MOST_HELD / self._n_held)) if self._pruned else 0

    def outlook(self, allowance: float) -> float:
        return math.sqrt(self._n_samples / max(self._n_samples + self._samples_for(allowance), 1))

    def offer(self, allowance: float, job: Job) -> Offer | None:
        if not self.spent:  # exact inference gets as much of its own budget as this first level has of the usual one
            self.spent, exact = 1.0, Budget().exact * allowance / (FIRST_SHARE * USUAL_BUDGET)
            self._pruned = self._prepare(exact, share_of_time(job, _EXACT_TIME))
        if self._pruned is None or (count := self._samples_for(allowance)) < self._n_samples:
            return None
        count, cost = max(count, _LEAST_SAMPLES), count * self._cost
        steps = (f"Draw {len(self._pruned.peeled):,} barren variables forwards, from exact samples of the others.",)
        run, largest = partial(self._run, self._pruned, count), max(each.largest_table for each in self._offers)
        return Offer(NAME, cost, run, largest, self.single_variables, steps=steps)

    def _run(self, pruned: Pruned, count: int, job: Job) -> Marginals:
        """With all samples so far."""
        model, wanted = self.model, self._wanted
        with numbered_as(pruned.variables):
            if not self._exact:
                self._exact = [offer.run(share_of_time(job, _EXACT_TIME)) for offer in self._offers]
                self._counts, self._of_factors = np.zeros(model.state_ptr[-1]), np.zeros(wanted.table_ptr[-1])
                self._rng = np.random.default_rng(job.seed)
            states = self._exact[1].draw(count, self._rng, job).states
        for first in range(0, count, step := max(1, _CELLS // (model.n_variables + len(wanted.scopes.items)))):
            if self._n_samples >= _LEAST_SAMPLES and job.deadline.remaining <= 0:
                break
            full = pruned.completed(states[first : first + step], self._rng)
            self._counts += np.bincount((full + model.state_ptr[:-1]).ravel("K"), minlength=len(self._counts))
            if wanted.n_factors:
                entries = np.add.reduceat(full[:, wanted.scopes.items] * wanted.strides, wanted.scopes.ptr[:-1], axis=1)
                self._of_factors += np.bincount(
                    (entries + wanted.table_ptr[:-1]).ravel(), minlength=len(self._of_factors)
                )
            self._n_samples += len(full)
        self.spent = self._n_samples * self._cost
        return self._result(pruned)

    def _result(self, pruned: Pruned) -> Marginals:
        model, smoothed = self.model, (self._counts + 0.5) / (self._n_samples + 1)
        logs = tables.normalised(np.log(self._counts + _UNSEEN), model.state_ptr)
        errors = expected_distances(np.sqrt(smoothed * (1 - smoothed) / self._n_samples), model.state_ptr)
        factors = model.graph.factor[pruned.peeled]
        roots = model.selected(factors[model.scopes.lengths[factors] == 1])  # independent of all but their descendants
        logs[model.states_of(roots.scopes.items)] = tables.normalised(roots.log_values, roots.table_ptr)
        logs[model.states_of(pruned.variables)] = self._exact[0].log_marginals
        known = np.isin(np.arange(model.n_variables), np.append(roots.scopes.items, pruned.variables))
        return Marginals(
            Diagnostics(NAME, notes=(f"{self._n_samples:,} independent samples.",)),
            log_marginals=logs,
            errors=errors * ~known,
            log_joints=joints_of_counts(self._wanted, self._of_factors),
            known=known,
        )
