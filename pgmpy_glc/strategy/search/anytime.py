"""Rounds of attempts, until the best assignment is proved or the budget is spent."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from pgmpy_glc.errors import Contradiction, OutOfTime
from pgmpy_glc.methods.base import USUAL_BUDGET, Kind, Method, Offer
from pgmpy_glc.methods.bounds import mini_buckets
from pgmpy_glc.methods.bounds.dual import dual_bound
from pgmpy_glc.methods.bp import method as bp
from pgmpy_glc.methods.diagnostics import Diagnostics
from pgmpy_glc.methods.ranking import Ranking, reaches
from pgmpy_glc.methods.results import Ranked
from pgmpy_glc.methods.search.annealing import losses
from pgmpy_glc.methods.search.cells import in_cells
from pgmpy_glc.methods.search.decimation import decimated
from pgmpy_glc.methods.search.witness import find_witness
from pgmpy_glc.model.conditioning import allowed_states
from pgmpy_glc.model.factor_model import FactorModel
from pgmpy_glc.native.arrays import Flags, Ints, ints
from pgmpy_glc.runtime.job import CALL_COST, Job
from pgmpy_glc.strategy.budget import share_of_time
from pgmpy_glc.strategy.search.attempts import (
    CELLS,
    FIRST_SIZES,
    Attempt,
    Landscape,
    attempt,
    frozen,
    softened,
    spreads,
)
from pgmpy_glc.strategy.search.blocks import crossed, only, ranked_within

NAME = "annealing and exact blocks"
UNVERIFIED = "no assignment of positive probability was found within the limits, so this one may be impossible"
_ATTEMPTS = (True, False) * 2  # of one round: whether each is fresh
_FIRST_SWEEPS = 50
_ATTEMPT_SHARE = 0.008  # of the default budget, for annealing and again for cells: longer runs, or more of them
_DUAL_SHARE, _BUCKETS_SHARE, _PROOF_SHARE = 0.1, 0.3, 0.5  # of the budget; the first two also of the time
_BP_SHARE, _DECIMATION_SHARE = 0.03, 0.1  # of both
_SHARPNESSES = (1.0, 3.0)  # of the decimations: the first follows the marginals, the second nearly the max-marginals
_NEAR_SHARE = 0.03  # of the budget, for ranking the assignments in one neighbourhood of the best
_WORTH_A_PROOF = 0.75  # of the alternatives that were open when the last try failed
_CONFIRMATIONS = 12  # fresh attempts that end at the best weight, after which only a time limit is used up
_ALTERNATIVES = 4  # per runner-up that is asked for: single changes whose combinations are ranked


class Search(Method):
    answers = frozenset({Kind.MPE})

    def offer(self, allowance: float, job: Job) -> Offer | None:
        def run(job: Job) -> Ranked:
            self.spent = allowance
            return _Rounds(self.model, allowance, job).run(job)

        return None if self.spent else Offer(NAME, allowance, run, job.max_table_size, self.single_variables)


class _Rounds:
    def __init__(self, model: FactorModel, budget: float, job: Job) -> None:
        self._model, self._budget, self._rng = model, budget, np.random.default_rng(job.seed)
        ranges = spreads(model)
        self._penalty, self._strict_penalty = float(ranges.max()) + 1, float(ranges.sum()) + 1
        strict, lenient = softened(model, self._strict_penalty), softened(model, self._penalty)
        start = frozen(strict, np.zeros(model.n_variables, np.int64))
        allowance = _ATTEMPT_SHARE * min(self._budget, 2 * USUAL_BUDGET)
        sweeps = int(np.clip(_BP_SHARE * self._budget / bp.sweep_cost(model), 1, bp.TYPICAL_SWEEPS))
        marginals = bp.run_bp(model, replace(share_of_time(job, _BP_SHARE), max_iter=sweeps).quiet()).log_marginals
        self._scape = Landscape(strict, lenient, marginals, start, _FIRST_SWEEPS, FIRST_SIZES, allowance)
        self._found = [start]
        self._dual = dual_bound(
            model, lenient, lenient.log_weight(start), _DUAL_SHARE * self._budget, share_of_time(job, _DUAL_SHARE)
        )
        self._bound, self._spent = self._dual.bound, self._dual.cost
        self._open, self._confirmations = float(model.state_ptr[-1] - model.n_variables), 0
        for scores in (self._dual.state_bounds, marginals):
            self._consider(frozen(strict, model.best_states(scores)))

    @property
    def _log_weight(self) -> float:
        return self._model.log_weight(self._scape.best)

    def _consider(self, states: Ints) -> None:
        self._found.append(states)
        self._scape = self._scape._replace(best=crossed(self._scape.strict, self._scape.best, states))

    def _round(self, job: Job) -> None:
        scape, before = self._scape, self._log_weight
        tasks = [Attempt(int(self._rng.integers(2**62)), is_fresh) for is_fresh in _ATTEMPTS]
        outcomes = []
        for outcome in job.quiet().map("Search", attempt, scape, tasks, 2 * len(tasks) * scape.allowance):
            self._consider(outcome.states)
            outcomes.append(outcome)
        self._spent += sum(outcome.cost for outcome in outcomes)
        fresh = [
            self._model.log_weight(each.states) for each, task in zip(outcomes, tasks, strict=True) if task.is_fresh
        ]
        self._confirmations *= bool(reaches(before, self._log_weight))
        self._confirmations += sum(reaches(log_weight, self._log_weight) for log_weight in fresh)
        if max(fresh) == -np.inf:  # zeros were too cheap to keep the annealing off them
            self._penalty = min(1.5 * self._penalty, self._strict_penalty)
        growth = min(scape.allowance / np.mean([outcome.annealing_cost for outcome in outcomes]), 8.0)
        self._scape = self._scape._replace(
            lenient=softened(self._model, self._penalty),
            sweeps=max(int(growth * scape.sweeps), _FIRST_SWEEPS),
            sizes=np.median([outcome.sizes for outcome in outcomes], axis=0),
        )

    def _not_ruled_out(self, log_weight: float) -> Flags:
        """The states that an assignment of this weight or more can have."""
        return self._dual.state_bounds + 1e-9 * (1 + abs(log_weight)) >= log_weight

    def _try_proof(self, job: Job) -> None:
        """Once the bound rules out enough states, the rest can be maximised exactly."""
        allowed = self._not_ruled_out(self._log_weight) | only(self._model, self._scape.best)
        if (n_open := allowed.sum() - self._model.n_variables) < _WORTH_A_PROOF * self._open:
            self._open = n_open
            with suppress(OutOfTime):
                if exact := ranked_within(
                    self._model, allowed, 1, _PROOF_SHARE * self._budget, share_of_time(job, 0.5)
                ):
                    self._consider(exact.states[0])
                    self._bound = self._log_weight

    def _is_proved(self, job: Job) -> bool:
        if self._log_weight > -np.inf and not reaches(self._log_weight, self._bound):
            self._try_proof(job)
        return reaches(self._log_weight, self._bound)

    def _tighten(self, job: Job) -> None:
        """What is worth its cost only if the first round has not settled the matter."""
        for sharpness in _SHARPNESSES:
            states = decimated(
                self._model, sharpness, _DECIMATION_SHARE * self._budget, share_of_time(job, _DECIMATION_SHARE)
            )
            self._consider(frozen(self._scape.strict, states))
        if (
            self._log_weight == -np.inf
            and (witness := find_witness(self._model, {}, self._scape.log_marginals, job)) is not None
        ):
            self._consider(witness)
        with suppress(OutOfTime):
            allowance, everything = _BUCKETS_SHARE * self._budget, range(self._model.n_variables)
            bound = mini_buckets.upper_bound(
                self._dual.model, allowance, share_of_time(job, _BUCKETS_SHARE), everything
            )
            self._bound = min(self._bound, bound)
        if self._bound == -np.inf:
            raise Contradiction(range(self._model.n_variables))

    def run(self, job: Job) -> Ranked:
        job.progress.begin("Search")
        with suppress(OutOfTime):
            for done in itertools.count():
                is_confirmed = self._confirmations >= _CONFIRMATIONS and not job.deadline.limited
                if self._is_proved(job) or (done > 1 and (self._spent >= self._budget or is_confirmed)):
                    break
                job.deadline.check()
                if done == 1:
                    self._tighten(job)
                self._round(job)
                job.progress.advance(f"gap {self._bound - self._log_weight:.3g}")
        is_proved, is_possible = bool(reaches(self._log_weight, self._bound)), self._log_weight > -np.inf
        self._bound = self._log_weight if is_proved else self._bound
        gap = self._bound - self._log_weight if is_possible else None
        diagnostics = Diagnostics(NAME, is_proved, reasons=(UNVERIFIED,) * (not is_possible), gap=gap)
        nbytes = 4 * self._model.log_values.nbytes + len(self._found) * self._scape.best.nbytes
        return Ranked(diagnostics, self._ranked, nbytes=nbytes)

    def _listed(self, rows: Sequence[Ints], count: int, ceiling: float) -> Ranking:
        return Ranking.best_of(ints(rows), np.array([self._model.log_weight(row) for row in rows]), count, ceiling)

    def _cheapest_changes(self, best: Ints, count: int) -> Iterator[Flags]:
        cheapest = losses(self._scape.strict, best).argsort(kind="stable")
        for size in (_ALTERNATIVES * count, count, count.bit_length()):  # fewer, in case more are too wide
            yield np.isin(np.arange(len(cheapest)), cheapest[:size])

    def _cells(self, seed: int) -> Iterator[Flags]:
        model, size, rng = self._model, math.ceil(self._scape.sizes[CELLS] / 4), np.random.default_rng(seed)
        return (in_cells(model, size, rng).repeat(model.cards) for _ in range(3))

    def _near(self, best: Ints, choices: Iterator[Flags], count: int, job: Job) -> list[Ints]:
        """The best assignments that differ from `best` only within one of these sets of states."""
        rows, allowance = list[Ints](), max(_NEAR_SHARE * self._budget / count, CALL_COST)
        with suppress(OutOfTime):
            for allowed in choices:
                if near := ranked_within(self._model, allowed | only(self._model, best), count, allowance, job):
                    rows += list(near.states)
        return rows

    def _ranked(self, count: int, job: Job) -> Ranking:
        best, ceiling = self._scape.best, self._bound
        if count == 1 or self._log_weight == -np.inf:
            return self._listed([best], 1, ceiling)
        rows = [best, *self._found, *self._near(best, self._cells(job.seed), count, share_of_time(job, 0.4))]
        best = self._listed(rows, 1, ceiling).states[0]
        rows += self._near(best, self._cheapest_changes(best, count), count, job)
        found = self._listed(rows, count, ceiling).log_weights
        allowed = self._not_ruled_out(found[-1]) if len(found) == count else allowed_states(self._model, {})
        with suppress(OutOfTime):
            allowance = _PROOF_SHARE * self._budget / count
            if exact := ranked_within(self._model, allowed | only(self._model, best), count, allowance, job):
                rows += list(exact.states)
                ceiling = min(ceiling, float(self._dual.state_bounds[~allowed].max(initial=exact.ceiling)))
        return self._listed(rows, count, ceiling)
