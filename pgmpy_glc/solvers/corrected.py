"""GLC, GLC+ and LCBP: regions whose cavity estimates are corrected until neighbours agree.

Region p believes P_p ∝ P₀ · ψ_N(p) · Π b(ρ)^cn(ρ). The three methods differ in their `Domains`: on which sets
the corrections b live, and whose marginals they are matched to. No table on a whole region is built; each
marginal M(P, S, D) is a request to the region's contraction.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from pgmpy_glc.cavity.base import Cavities
from pgmpy_glc.contraction.compiling.compiler import Oversized, compile_program
from pgmpy_glc.contraction.compiling.records import Requests
from pgmpy_glc.contraction.contractions import Contractions
from pgmpy_glc.contraction.ordering.search import good_trees
from pgmpy_glc.contraction.ordering.trees import Trees
from pgmpy_glc.contraction.running.program import LOG_SLOWDOWN, STEP_COST, Program, Underflow
from pgmpy_glc.errors import Contradiction, OutOfTime, TooLarge
from pgmpy_glc.kernels.corrections import FINE, TOP_START, UNDERFLOW, Corrections, SweepState, visit_groups
from pgmpy_glc.model.beliefs import Beliefs
from pgmpy_glc.model.factor_model import FactorModel, shapes_only, table_sizes
from pgmpy_glc.model.flat import Factors
from pgmpy_glc.native.arrays import Floats, Ints, Ragged, ints, offsets
from pgmpy_glc.regions.cover import Cover
from pgmpy_glc.regions.domains import Domains
from pgmpy_glc.runtime.driver import GiveUp, iterate
from pgmpy_glc.runtime.job import CALL_COST, Job, batches
from pgmpy_glc.solvers.region_beliefs import RegionBeliefs
from pgmpy_glc.solvers.solution import Solution

TYPICAL_SWEEPS = 30
_SWEEP_OVERHEAD = 5e4
_ENTRY_COST = 100  # of updating one entry of a correction
# A numerator is needed before its sender's turn (made when the sweep starts), or after it.
_EARLY, _IN_TURN = 1, 2


@dataclass(frozen=True)
class Sweeps:
    """One sweep over all regions, compiled. It depends on shapes alone."""

    cover: Cover
    domains: Domains
    contractions: Contractions
    trees: Trees
    program: Program
    corrections: Corrections
    group_costs: Floats

    @property
    def cost(self) -> float:
        """Of one sweep."""
        return float(self.group_costs.sum()) + self.program.passes[_EARLY].cost

    @property
    def nbytes(self) -> int:
        return self.program.nbytes + 80 * len(self.contractions.members.items) + 200 * len(self.domains.region)


@contextmanager
def _naming_the_region(cover: Cover) -> Iterator[None]:
    try:
        yield
    except Oversized as error:
        remedy = 'use smaller regions, cavity="uniform" or "auto", or a larger max_table_size'
        raise TooLarge("summing over the region", cover.regions.row(error.contraction), error.size, remedy) from None


def _schedule(domains: Domains, n_regions: int, first_operand: int) -> tuple[Requests, Ints, Ints]:
    """Each region's requests: early numerators, its own denominators group by group, then the other numerators.

    Also returns the request of each numerator and of each denominator.
    """
    n_tops, served = len(domains.region), domains.senders.owners
    tops = np.concatenate([served, np.arange(n_tops)])
    regions = np.concatenate([domains.senders.items, domains.region])
    turn = np.sign(domains.region[tops] - regions)
    order = np.argsort(3 * regions + turn, kind="stable")
    request_of = np.empty_like(order)
    request_of[order] = np.arange(len(order))
    denominators = request_of[len(served) :]
    # A group's tables change after its last denominator. That concerns the next request, if it is the same region's.
    following = (denominators[domains.group_ptr[1:] - 1] + 1).repeat(np.diff(domains.group_ptr))
    concerns = np.append(regions[order], -1)[following] == domains.region
    changed = Ragged(
        offsets(np.bincount(following[concerns], minlength=len(order))), first_operand + np.flatnonzero(concerns)
    )
    requests = Requests(
        offsets(np.bincount(regions, minlength=n_regions)),
        domains.variables.take(tops[order]),
        domains.shared.take(tops[order]),
        changed,
        np.where(turn[order] < 0, _EARLY, _IN_TURN),
    )
    return requests, request_of[: len(served)], denominators


def compile_sweeps(model: FactorModel, cover: Cover, domains: Domains, cavities: Cavities, job: Job) -> Sweeps:
    """Compile the sweep, or raise `TooLarge`. No table is allocated."""
    factors = shapes_only(model.cards, Ragged.stacked([model.scopes, cavities.scopes, domains.variables]))
    first_operand = model.n_factors + cavities.scopes.n_rows
    operands = Ragged.grouped(domains.region, len(cover))
    members = cover.factors.joined(cavities.members).joined(Ragged(operands.ptr, operands.items + first_operand))
    contractions = Contractions(members, Ragged.empty(len(cover)))
    trees = good_trees(factors, contractions, job.max_table_size, job.deadline, passes=4 * TYPICAL_SWEEPS)
    requests, numerators, denominators = _schedule(domains, len(cover), first_operand)
    with _naming_the_region(cover):
        program = compile_program(
            factors,
            contractions,
            trees,
            requests,
            job,
            first_changing=first_operand,
            n_phases=_IN_TURN,
            up_to_scale=True,
        )
    steps = program.passes[_IN_TURN]
    step_ptr = np.append(0, steps.request.searchsorted(denominators[domains.group_ptr[1:] - 1], side="right"))
    top_ptr = offsets(table_sizes(model.cards, domains.variables))
    groups = np.column_stack([domains.group_ptr, step_ptr, np.vstack([domains.group_nodes, [0, 0]])])
    addresses = program.factor_address[first_operand:], program.result_address[denominators]
    tops = np.column_stack([top_ptr, *(np.append(each, 0) for each in addresses)])
    corrections = Corrections(
        domains.templates, ints(groups), ints(tops), Ragged(domains.senders.ptr, program.result_address[numerators])
    )
    costs = np.diff(np.append(0, steps.costs.cumsum())[step_ptr] + _ENTRY_COST * top_ptr[domains.group_ptr])
    return Sweeps(cover, domains, contractions, trees, program, corrections, costs)


class _Sweeper:
    """Runs compiled sweeps on one model's tables: in plain numbers, and in logarithms once those fall short."""

    def __init__(self, sweeps: Sweeps, factors: Factors, budget: float, job: Job) -> None:
        self._sweeps, self._factors, self._budget, self._job = sweeps, factors, budget, job
        self.spent, self._cost = 0.0, sweeps.cost + _SWEEP_OVERHEAD
        self._arithmetic = sum(each.cost - STEP_COST * len(each.costs) for each in sweeps.program.passes[_EARLY:])
        starts = sweeps.corrections.tops[:, TOP_START]
        scratch = np.empty((2, max(sweeps.domains.scratch_size, np.diff(starts).max(initial=1))))
        self.state = SweepState(sweeps.program.allocate(), *np.zeros((3, starts[-1])), scratch)  # type: ignore[call-arg]
        self._in_logs = False
        self._calls: list[tuple[int, int]] | None = None

    def __call__(self, corrections: Floats) -> float:
        if self.spent > self._budget:
            raise GiveUp
        self.spent += self._cost + (LOG_SLOWDOWN - 1) * self._arithmetic * self._in_logs
        start = corrections.copy()
        try:
            return self._sweep(corrections)
        except Underflow:
            self._in_logs, self._calls, corrections[:] = True, None, start
            return self._sweep(corrections)

    def _sweep(self, corrections: Floats) -> float:
        program, memory, deadline = self._sweeps.program, self.state.memory, self._job.deadline
        if self._calls is None:
            program.load(self._factors, memory, self._in_logs)
            program.passes[0].run(memory, self._in_logs, deadline)
            self._calls = batches(self._sweeps.group_costs, CALL_COST / (LOG_SLOWDOWN if self._in_logs else 1))
        self.publish(corrections)
        program.passes[_EARLY].run(memory, self._in_logs, deadline)
        residual = 0.0
        for start, stop in self._calls:
            deadline.check()
            residual = max(residual, self._visit(start, stop, True, self._in_logs, corrections))
        return residual

    def publish(self, corrections: Floats, in_logs: bool = False) -> None:
        self._visit(0, len(self._sweeps.group_costs), False, in_logs or self._in_logs, corrections)

    def _visit(self, start: int, stop: int, update: bool, in_logs: bool, corrections: Floats) -> float:
        plan, steps = self._sweeps.corrections, self._sweeps.program.passes[_IN_TURN].operations
        residual, status = visit_groups(plan, steps, start, stop, update, in_logs, corrections, self.state)
        if status == UNDERFLOW:
            raise Underflow
        if status != FINE:
            raise Contradiction(self._sweeps.domains.variables.row(status))
        return residual


class Corrector:
    """The regions of one model with their cavity estimates, which are computed here."""

    def __init__(
        self, model: FactorModel, sweeps: Sweeps, cavities: Cavities, beliefs: Beliefs | None, job: Job
    ) -> None:
        log_values, self._unconverged, overrun = cavities.estimate(model, beliefs, job)
        self._sweeps, self._job, self.spent = sweeps, job, cavities.cost + overrun
        self._exact = cavities.exact or len(sweeps.cover.perimeters.items) == 0
        self._n_entries = int(sweeps.corrections.tops[-1, TOP_START])
        scopes = Ragged.stacked([cavities.scopes, sweeps.domains.variables])
        self._model = model.extended(scopes, np.append(log_values, np.zeros(self._n_entries)))

    def uncorrected(self, name: str) -> tuple[Solution, RegionBeliefs]:
        """The regions' beliefs before any sweep."""
        return self._solution(name, self._model, {})

    def run(self, name: str, budget: float = math.inf) -> tuple[Solution, RegionBeliefs]:
        """Sweep to the fixed point. With a `budget`, give up when it is spent or the sweeps stall."""
        sweeps, job = self._sweeps, self._job
        reserve = 4e-9 * sweeps.cost + 4e-6 * len(sweeps.contractions.members.items)  # seconds, for the marginals
        job = job.within(job.deadline.remaining - reserve)
        budget = max(budget, 2 * TYPICAL_SWEEPS * (sweeps.cost + _SWEEP_OVERHEAD))
        patience = None if budget == math.inf else int(np.clip(budget / (sweeps.cost + _SWEEP_OVERHEAD) / 8, 15, 150))
        sweeper = _Sweeper(sweeps, self._model.factors, budget, job)
        run = iterate(
            name,
            sweeper,
            np.zeros(self._n_entries),
            lambda _: sweeper.state.weights,
            job,
            patience=patience,
            may_drift=sweeps.domains.overlap,
        )
        self.spent += sweeper.spent
        if run.timed_out and not run.residuals:
            raise OutOfTime
        sweeper.publish(run.state, in_logs=True)
        log_values = np.append(
            self._model.log_values[: len(self._model.log_values) - self._n_entries], sweeper.state.operands
        )
        return self._solution(name, FactorModel(self._model.cards, self._model.scopes, log_values), run.report())

    def _solution(self, name: str, model: FactorModel, report: dict[str, Any]) -> tuple[Solution, RegionBeliefs]:
        regions = RegionBeliefs(model, self._sweeps.cover, self._sweeps.contractions, self._sweeps.trees)
        log_marginals, disagreement = regions.marginals(self._job)
        solution = Solution(
            log_marginals,
            name,
            self._exact and not report.get("shortfall"),
            unconverged_cavities=self._unconverged,
            indicator=disagreement,
            joint=regions.joint,
            nbytes=model.log_values.nbytes + 80 * len(regions.contractions.members.items),
            **report,
        )
        return solution, regions
