"""The ladder: loop corrections with ever larger regions and local cavities, and which rung to believe."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial

import numpy as np

from pgmpy_glc.errors import OutOfTime
from pgmpy_glc.lazy import cached_property
from pgmpy_glc.methods.base import USUAL_BUDGET, Kind, Method, Offer, Problem
from pgmpy_glc.methods.glc.cavities.pieces import MEMBER_COST
from pgmpy_glc.methods.glc.method import GLCSettings
from pgmpy_glc.methods.glc.rung import Prepared, Rung, Rungs
from pgmpy_glc.methods.glc.schemes import Scheme, rich_scheme
from pgmpy_glc.methods.results import Marginals
from pgmpy_glc.model import tables
from pgmpy_glc.native.arrays import Floats
from pgmpy_glc.runtime.job import FAST_SECONDS, Job

# Set on the grids and regular graphs of `benchmarks/trust.py` and `benchmarks/uai.py`.
_FIRST_NEIGHBOURHOODS = (24, 8)  # variables; the smaller is for models that cannot afford the larger
_GROWTHS = (2.5, 1.5)  # from rung to rung: larger steps waste less on early rungs, but leave more unspent at the end
_BLOCKS = (2**14, 2**10, 2**7, 2**4)  # the most states of a perimeter in one table: more see more loops, and cost more
_COST_PER_VARIABLE = 3e5  # that the first rung may spend whatever the allowance, since its cost is linear
# Shares of the allowance: below the first, whole cavities are worth starting with; then those of the first rung, of
# overlapping regions' own overhead, and of any later rung.
_TRIFLE, _FIRST_SHARE, _RICH_SHARE, _RUNG_SHARE = 0.03, 0.2, 0.3, 0.8
_SWEEP_SHARE, _UNPROVEN_SWEEP_SHARE = 0.5, 0.15  # of what a rung's cavities leave; less until some rung has converged
# Clamped BP can do worse in a larger neighbourhood. A rung that uses it is not adopted if its regions disagree so
# much more than those of the last rung; larger regions disagree more even when they are more accurate.
_WORSE, _WORSE_IF_RICHER = 1.5, 10.0
# The error as a multiple of the regions' disagreement, for single variables and for overlapping regions; and at
# least, as a share of the change since the last rung. `benchmarks/calibration.py` checks them.
_ERROR_OF_SINGLE, _ERROR_OF_RICH, _ERROR_OF_CHANGE = 2.8, 0.6, 0.01
# The share of the error that further rungs may leave. With more neighbours than `_SPARSE`, rich regions are dear.
_OUTLOOK_IF_SPARSE, _OUTLOOK, _SPARSE = 0.03, 0.3, 4.5


def _disagreement(estimate: Marginals) -> Floats:
    assert estimate.errors is not None
    return estimate.errors


class Ladder(Method):
    """Its answer is that of the last rung that converged; if none did, the regions' beliefs before any sweep.

    With `insist`, the user named the method. The first rung is then offered whatever it costs, and the errors are the
    regions' disagreement as it is.
    """

    answers = frozenset({Kind.MARGINALS})

    def __init__(self, problem: Problem, settings: GLCSettings, *, insist: bool = False) -> None:
        super().__init__(problem)
        self._settings, self._insist = settings, insist
        self._offered: list[Rung] = []
        self._rich: Scheme | None = None
        self._may_enrich, self._finished = settings.regions == "auto", False
        self._best: Marginals | None = None
        self._best_errors: Floats | None = None
        self._adopted: Scheme | None = None  # of the last rung that converged
        self._notes: list[str] = []

    def outlook(self, allowance: float) -> float:
        arity = self.model.scopes.lengths
        is_sparse = arity @ (arity - 1) <= _SPARSE * self.model.n_variables
        return (_OUTLOOK_IF_SPARSE if is_sparse else _OUTLOOK) if self._adopted else 0.5

    @cached_property
    def _rungs(self) -> Rungs:
        return Rungs(self.model, self.problem.bp_run().messages if self.problem.bp else None)

    def _first(self, allowance: float, job: Job) -> Rung | None:
        plain, n = self._settings.scheme(self.problem, job), self.model.n_variables
        allowance = min(allowance, USUAL_BUDGET)  # a long time limit buys further rungs, not a dearer start
        if n * n * MEMBER_COST < _TRIFLE * allowance and (
            whole := self._rungs.fit(plain, n, _BLOCKS[:1], _TRIFLE * allowance, job)
        ):
            return whole
        share = max(_FIRST_SHARE * allowance, _COST_PER_VARIABLE * n)
        # The helpers of gates do not count, or a cavity would end within its first gates and see no loop.
        per_variable = n / max(int((self.problem.origin >= 0).sum()), 1)
        sizes = [per_variable * size for size in _FIRST_NEIGHBOURHOODS]
        rung = next(filter(None, (self._rungs.fit(plain, size, _BLOCKS, share, job) for size in sizes)), None)
        if rung is None and self._insist:
            return self._rungs.fit(plain, _FIRST_NEIGHBOURHOODS[-1], _BLOCKS[-1:], allowance, job, force=True)
        return rung

    def _following(self, allowance: float, job: Job) -> Rung | None:
        first, last, n, settings = self._offered[0], self._offered[-1], self.model.n_variables, self._settings
        if self._may_enrich:
            self._rich = rich_scheme(self.model, settings.overlap, settings.loop_length, _RICH_SHARE * allowance, job)
            self._may_enrich = False
        scheme, size = self._rich or first.scheme, min(last.recipe.neighbourhood.max_variables, n)
        sizes = [size * growth for growth in _GROWTHS] if size < n else []
        if scheme is not last.scheme and (size < n or scheme is self._rich):
            sizes.append(size)
        blocks = _BLOCKS[:1] if self._rich else [block for block in _BLOCKS if block >= first.recipe.max_block]
        for each in sizes:
            if rung := self._rungs.fit(scheme, each, blocks, _RUNG_SHARE * allowance, job):
                return rung
        if self._rich is None or last.scheme is self._rich:
            return None
        self._rich = None
        return self._following(allowance, job)

    def offer(self, allowance: float, job: Job) -> Offer | None:
        if self._finished:
            return None
        job.deadline.check()
        rung = self._following(allowance, job) if self._offered else self._first(allowance, job)
        searched, self.spent = self._rungs.spent - self.spent, self._rungs.spent
        if rung is None:
            return None
        self._offered.append(rung)
        steps = (f"{rung.name}: about {rung.cost:.1e} operations.",)
        run = partial(self._run, rung, allowance - searched)
        return Offer(rung.name, rung.cost, run, rung.largest_table, rung.scheme.cover.regions.lists, steps=steps)

    def _run(self, rung: Rung, allowance: float, job: Job) -> Marginals | None:
        if FAST_SECONDS * rung.cost > job.deadline.remaining:
            raise OutOfTime
        is_plain, forced = rung.scheme is self._offered[0].scheme, self._insist and len(self._offered) == 1
        limit = math.inf if forced else max(rung.cost, allowance)
        if prepared := self._rungs.prepare(rung, limit, job, smaller_blocks=is_plain):
            share = _SWEEP_SHARE if self._adopted or self._insist else _UNPROVEN_SWEEP_SHARE
            for_sweeps = share * (allowance - prepared.corrector.spent)
            estimate = prepared.corrector.run(rung.name, self.problem.question.factors, for_sweeps)
            self._rungs.spent += max(prepared.corrector.spent, rung.cost)
            if estimate.diagnostics.converged:
                self._consider(rung, estimate, prepared.dependable, job.tol)
            else:
                job.deadline.check()
                self._set_aside(rung, estimate, prepared)
        else:
            self._finished, self._rich = is_plain, None
        self.spent = self._rungs.spent
        best = self._best and self._best.noting(*self._notes)
        return replace(best, errors=self._best_errors) if best and not self._insist else best

    def _errors(self, rung: Rung, estimate: Marginals) -> Floats:
        before = self._best or self.problem.bp_run()
        change = tables.distances(estimate.log_marginals, before.log_marginals, self.model.state_ptr)
        ratio = _ERROR_OF_SINGLE if rung.scheme is self._offered[0].scheme else _ERROR_OF_RICH
        return np.maximum(ratio * _disagreement(estimate), _ERROR_OF_CHANGE * change)

    def _consider(self, rung: Rung, estimate: Marginals, dependable: bool, tol: float) -> None:
        if self._adopted and self._best and not dependable:
            tolerated = _WORSE if self._adopted is rung.scheme else _WORSE_IF_RICHER
            if _disagreement(estimate).mean() > tolerated * _disagreement(self._best).mean():
                self._notes.append(f"{rung.name} was set aside: its regions disagreed more.")
                self._finished = True
                return
        self._best_errors, self._best, self._adopted = self._errors(rung, estimate), estimate, rung.scheme
        settled = dependable and len(self._offered) > 1 and _disagreement(estimate).max() < tol
        self._finished = estimate.diagnostics.exact or settled

    def _set_aside(self, rung: Rung, unsettled: Marginals, prepared: Prepared) -> None:
        diagnostics, self._rich = unsettled.diagnostics, None
        if self._adopted or (self._best and not prepared.dependable):
            self._notes.append(f"{diagnostics.reasons[0]}.")
            return
        self._best = prepared.corrector.uncorrected(f"{rung.name} without sweeps", self.problem.question.factors)
        if self._best.diagnostics.exact:
            self._finished = True
        else:
            reason = f"{diagnostics.reasons[0]}, so these are its beliefs before any sweep"
            self._best = self._best.with_diagnostics(
                residuals=diagnostics.residuals, residual=diagnostics.residual, reasons=(reason,)
            )
