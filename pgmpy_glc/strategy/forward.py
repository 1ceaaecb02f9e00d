"""Marginals of a model with a large barren part, such as unobserved findings.

That part would put it beyond exact inference, and would freeze a chain. So the rest is solved alone, exactly or else by
chains, and the barren variables are drawn forwards from samples of it.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from pgmpy_glc.errors import NoSamples
from pgmpy_glc.methods.base import USUAL_BUDGET, Kind, Method, Offer, Problem, Question, Start
from pgmpy_glc.methods.diagnostics import MAX_VARIABLE_ERROR, Diagnostics, expected_distances
from pgmpy_glc.methods.results import Marginals, Result
from pgmpy_glc.model import tables
from pgmpy_glc.model.conditioning import numbered_as
from pgmpy_glc.model.joints import joints_of_counts
from pgmpy_glc.native.arrays import Floats, Ints, ints
from pgmpy_glc.runtime.job import Job
from pgmpy_glc.strategy.base import NothingLeft
from pgmpy_glc.strategy.budget import Budget, share_of_time
from pgmpy_glc.strategy.simplify.base import Simplified
from pgmpy_glc.strategy.simplify.gates import as_chains, as_findings
from pgmpy_glc.strategy.simplify.pruning import Pruned, without_barren

NAME = "forward sampling"
FIRST_SHARE = 0.1  # of the approximate budget
_SAMPLES = Question(Kind.SAMPLES)
_DRAW_COST = 6  # operations for one variable of one factor in one sample; five times as many in the exact part
_MOST_HELD, _CELLS = 2**24, 2**21  # states that are drawn at a time: of the rest, and of all variables
_LEAST_SAMPLES = 100
_UNSEEN = 1e-3  # the count of a state that was never drawn, which need not be impossible
_EXACT_TIME = 0.4  # of the time left, at most


def _lowered(guides: Callable[[], list[Floats]], step: Simplified) -> list[Floats]:
    return [step.as_guide(each) for each in guides()]


class _Tally:
    """Of complete samples: how often they had each state, and each entry of the factors asked about."""

    def __init__(self, pruned: Pruned, factors: Ints, seed: int) -> None:
        self._pruned, self._wanted, self.rng = pruned, pruned.source.selected(factors), np.random.default_rng(seed)
        self._counts, self._of_factors = np.zeros(pruned.source.state_ptr[-1]), np.zeros(self._wanted.table_ptr[-1])
        self.n_samples = 0

    def add(self, states: Ints, job: Job) -> None:
        """From samples of the rest."""
        model, wanted = self._pruned.source, self._wanted
        for first in range(0, len(states), step := max(1, _CELLS // (model.n_variables + len(wanted.scopes.items)))):
            if self.n_samples >= _LEAST_SAMPLES and job.deadline.remaining <= 0:
                break
            full = self._pruned.completed(states[first : first + step], self.rng)
            self._counts += np.bincount((full + model.state_ptr[:-1]).ravel("K"), minlength=len(self._counts))
            if wanted.n_factors:
                entries = np.add.reduceat(full[:, wanted.scopes.items] * wanted.strides, wanted.scopes.ptr[:-1], axis=1)
                entries += wanted.table_ptr[:-1]
                self._of_factors += np.bincount(entries.ravel(), minlength=len(self._of_factors))
            self.n_samples += len(full)

    def result(self, rest: Result, effective_size: float) -> Marginals:
        """`rest` has the marginals of what is not barren."""
        model, pruned, smoothed = self._pruned.source, self._pruned, (self._counts + 0.5) / (self.n_samples + 1)
        logs = tables.normalised(np.log(self._counts + _UNSEEN), model.state_ptr)
        errors = expected_distances(np.sqrt(smoothed * (1 - smoothed) / effective_size), model.state_ptr)
        factors = model.graph.factor[pruned.peeled]
        roots = model.selected(factors[model.scopes.lengths[factors] == 1])  # independent of all but their descendants
        logs[model.states_of(roots.scopes.items)] = tables.normalised(roots.log_values, roots.table_ptr)
        logs[model.states_of(pruned.variables)] = rest.log_marginals
        known = np.isin(np.arange(model.n_variables), roots.scopes.items)
        if rest.diagnostics.exact:
            known[pruned.variables], notes = True, (f"{self.n_samples:,} independent samples.",)
        else:  # if chains are stuck in some variable, any barren one may depend on it
            assert rest.errors is not None
            errors += max(rest.errors.max() - MAX_VARIABLE_ERROR, 0.0)
            errors[pruned.variables], notes = (
                rest.errors,
                (f"{self.n_samples:,} samples from {rest.diagnostics.method}.",),
            )
        joints = joints_of_counts(self._wanted, self._of_factors)
        return Marginals(
            Diagnostics(NAME, notes=notes), log_marginals=logs, errors=errors * ~known, log_joints=joints, known=known
        )


class Forward(Method):
    answers = frozenset({Kind.MARGINALS})

    def __init__(self, problem: Problem, exact: Start, chains: Start) -> None:
        super().__init__(problem)
        self._start_exact, self._start_chains = exact, chains
        self._pruned: Pruned | None = None
        self._offers: list[Offer] = []  # for the rest, if it can be exact: its marginals, and the means to draw it
        self._exact: list[Any] = []
        self._chains: tuple[Method, Simplified] | None = None  # else
        self._tally: _Tally | None = None

    def _prepare(self, pruned: Pruned, allowance: float, job: Job) -> None:
        whole = Simplified.identity(pruned.model)
        rest = whole.then(as_chains, _SAMPLES, job)
        start = self._start_exact if rest.model.n_variables else NothingLeft
        for question in (Question(Kind.MARGINALS), _SAMPLES):
            offer = start(rest.problem(question, pruned.variables)).offer(allowance, job)
            if offer is None or offer.covers is not None:
                rest, self.is_guided = whole.then(as_findings, _SAMPLES, job), True
                guides = partial(_lowered, self.problem.guides, pruned.followed_by(rest))
                self._chains = (
                    self._start_chains(replace(rest.problem(_SAMPLES, pruned.variables), guides=guides)),
                    rest,
                )
                break
            self._offers.append(rest.lift_offer(offer, question))
        self._pruned, self._n_held = pruned, max(rest.model.n_variables, 1)
        self._cost = _DRAW_COST * (len(self.model.scopes.items) + 5 * len(rest.model.scopes.items))  # of one sample

    def _samples_for(self, allowance: float) -> int:
        return int(min(allowance / self._cost, _MOST_HELD / self._n_held)) if self._pruned else 0

    def outlook(self, allowance: float) -> float:
        if self._chains:
            return math.sqrt(self.spent / (self.spent + allowance))
        n_samples = self._tally.n_samples if self._tally else 0
        return math.sqrt(n_samples / max(n_samples + self._samples_for(allowance), 1))

    def offer(self, allowance: float, job: Job) -> Offer | None:
        if not self.spent:  # exact inference gets as much of its own budget as this first level has of the usual one
            self.spent, exact = 1.0, Budget().exact * allowance / (FIRST_SHARE * USUAL_BUDGET)
            if pruned := without_barren(self.model, ints([]), job):
                self._prepare(pruned, exact, share_of_time(job, _EXACT_TIME))
        if self._pruned is None:
            return None
        if self._chains:
            if (level := self._chains[0].offer(allowance / 3, job)) is None:  # the samples take as much again, twice
                return None
            count = max(self._samples_for(level.cost), _LEAST_SAMPLES)
            run: Callable = partial(self._from_chains, self._pruned, self._chains[1].lift_offer(level, _SAMPLES), count)
            return self._offer(self._pruned, 3 * level.cost, run, [level], "Gibbs sampling")
        if (count := self._samples_for(allowance)) < (self._tally.n_samples if self._tally else 0):
            return None
        run = partial(self._from_exact, self._pruned, max(count, _LEAST_SAMPLES))
        return self._offer(self._pruned, count * self._cost, run, self._offers, "exact samples")

    def _offer(self, pruned: Pruned, cost: float, run: Callable, parts: list[Offer], source: str) -> Offer:
        steps = (f"Draw {len(pruned.peeled):,} barren variables forwards, from {source} of the others.",)
        return Offer(NAME, cost, run, max(each.largest_table for each in parts), self.single_variables, steps=steps)

    def _from_exact(self, pruned: Pruned, count: int, job: Job) -> Marginals:
        """With all samples so far."""
        tally = self._tally = self._tally or _Tally(pruned, self.problem.question.factors, job.seed)
        with numbered_as(pruned.variables):
            self._exact = self._exact or [offer.run(share_of_time(job, _EXACT_TIME)) for offer in self._offers]
            tally.add(self._exact[1].draw(count, tally.rng, job).states, job)
        self.spent = tally.n_samples * self._cost
        return tally.result(self._exact[0], tally.n_samples)

    def _from_chains(self, pruned: Pruned, level: Offer, count: int, job: Job) -> Marginals | None:
        """With the samples of this level alone, since the chains may not have settled before."""
        assert self._chains is not None
        rest, tally = level.run(job), _Tally(pruned, self.problem.question.factors, job.seed)
        self.spent, self.is_settling = self.spent + 3 * level.cost, self._chains[0].is_settling
        try:
            drawn = rest and rest.draw(count, tally.rng, job)
        except NoSamples:
            drawn = None
        if not (rest and drawn):
            return None
        tally.add(drawn.states, job)
        return tally.result(rest, min(drawn.effective_size, tally.n_samples))
