"""GLC, GLC+ and LCBP: regions whose cavity estimates are corrected until neighbours agree.

Region p believes P_p ∝ P₀ · ψ_N(p) · Π b(ρ)^cn(ρ). The three methods differ in their `Domains`: on which sets
the corrections b live, and whose marginals they are matched to.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from pgmpy_glc.contraction.running.execute_matrix import LOG_SUMS, SUMS
from pgmpy_glc.contraction.running.program import LOG_SLOWDOWN, STEP_COST, Underflow
from pgmpy_glc.errors import Contradiction, OutOfTime
from pgmpy_glc.methods.diagnostics import Diagnostics
from pgmpy_glc.methods.glc.cavities.base import Cavities
from pgmpy_glc.methods.glc.corrections import FINE, TOP_START, UNDERFLOW, SweepState, visit_groups
from pgmpy_glc.methods.glc.region_beliefs import RegionBeliefs
from pgmpy_glc.methods.glc.sweeps import EARLY, IN_TURN, TYPICAL_SWEEPS, Sweeps
from pgmpy_glc.methods.results import Marginals
from pgmpy_glc.model.factor_model import FactorModel
from pgmpy_glc.model.flat import Factors
from pgmpy_glc.native.arrays import Floats, Ints, Ragged
from pgmpy_glc.native.simd import LANES
from pgmpy_glc.runtime.driver import SWEEP_OVERHEAD, GiveUp, iterate
from pgmpy_glc.runtime.job import CALL_COST, Job, batches

_visit_groups = visit_groups.for_one_signature()


class _Sweeper:
    """Runs compiled sweeps on one model's tables: in plain numbers, and in logarithms once those fall short."""

    def __init__(self, sweeps: Sweeps, factors: Factors, allowance: float, job: Job) -> None:
        self._sweeps, self._factors, self._allowance, self._job = sweeps, factors, allowance, job
        self.spent, self._cost = 0.0, sweeps.cost + SWEEP_OVERHEAD
        self._arithmetic = sum(each.cost - STEP_COST * len(each.costs) for each in sweeps.program.passes[EARLY:])
        starts = sweeps.corrections.tops[:, TOP_START]
        scratch = np.empty((2, max(sweeps.domains.scratch_size, np.diff(starts).max(initial=1)) + LANES))
        self.state = SweepState(sweeps.program.allocate(), *np.zeros((3, starts[-1])), scratch)  # type: ignore[call-arg]
        self._in_logs = False
        self._calls: list[tuple[int, int]] | None = None

    def __call__(self, corrections: Floats) -> float:
        if self.spent > self._allowance:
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
            program.passes[0].run(memory, LOG_SUMS if self._in_logs else SUMS, deadline)
            self._calls = batches(self._sweeps.group_costs, CALL_COST / (LOG_SLOWDOWN if self._in_logs else 1))
        self.publish(corrections)
        program.passes[EARLY].run(memory, LOG_SUMS if self._in_logs else SUMS, deadline)
        residual = 0.0
        for start, stop in self._calls:
            deadline.check()
            residual = max(residual, self._visit(start, stop, True, self._in_logs, corrections))
        return residual

    def publish(self, corrections: Floats, in_logs: bool = False) -> None:
        self._visit(0, len(self._sweeps.group_costs), False, in_logs or self._in_logs, corrections)

    def _visit(self, start: int, stop: int, update: bool, in_logs: bool, corrections: Floats) -> float:
        plan, steps = self._sweeps.corrections, self._sweeps.program.passes[IN_TURN].operations
        residual, status = _visit_groups(math.inf, plan, steps, start, stop, update, in_logs, corrections, self.state)
        if status == UNDERFLOW:
            raise Underflow
        if status != FINE:
            raise Contradiction(self._sweeps.domains.variables.row(status))
        return residual


class Corrector:
    """The regions of one model with their cavity estimates, which are computed here."""

    def __init__(
        self, model: FactorModel, sweeps: Sweeps, cavities: Cavities, messages: Floats | None, job: Job
    ) -> None:
        log_values, self._unconverged, overrun = cavities.estimate(model, messages, job)
        self._sweeps, self._job, self.spent = sweeps, job, cavities.cost + overrun
        self._exact = cavities.exact or len(sweeps.cover.perimeters.items) == 0
        self._n_entries = int(sweeps.corrections.tops[-1, TOP_START])
        scopes = Ragged.stacked([cavities.scopes, sweeps.domains.variables])
        self._model = model.extended(scopes, np.append(log_values, np.zeros(self._n_entries)))

    def uncorrected(self, name: str, factors: Ints) -> Marginals:
        """The regions' beliefs before any sweep."""
        return self._estimate(self._model, Diagnostics(name, self._exact), factors)

    def run(self, name: str, factors: Ints, allowance: float = math.inf) -> Marginals:
        """Sweep to the fixed point. With an `allowance`, give up when it is spent or the sweeps stall."""
        sweeps, job = self._sweeps, self._job
        reserve = 4e-9 * sweeps.cost + 4e-6 * len(sweeps.contractions.members.items)  # seconds, for the marginals
        job = job.within(job.deadline.remaining - reserve)
        allowance = max(allowance, 2 * TYPICAL_SWEEPS * (sweeps.cost + SWEEP_OVERHEAD))
        patience = (
            None if allowance == math.inf else int(np.clip(allowance / (sweeps.cost + SWEEP_OVERHEAD) / 8, 15, 150))
        )
        sweeper = _Sweeper(sweeps, self._model.factors, allowance, job)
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
        corrected = FactorModel(self._model.cards, self._model.scopes, log_values)
        return self._estimate(corrected, Diagnostics.of_run(run, self._exact), factors)

    def _estimate(self, model: FactorModel, diagnostics: Diagnostics, factors: Ints) -> Marginals:
        """With the joints of `factors`. Its errors are the regions' disagreement."""
        regions = RegionBeliefs(model, self._sweeps.cover, self._sweeps.contractions, self._sweeps.trees)
        log_marginals, disagreement = regions.marginals(self._job)
        return Marginals(
            replace(diagnostics, unconverged_cavities=self._unconverged),
            log_marginals=log_marginals,
            errors=disagreement,
            joint=regions.joint,
            log_joints=regions.of_factors(factors, self._job),
            nbytes=model.log_values.nbytes + 80 * len(regions.contractions.members.items),
        )
