"""Pairwise cavities: Π_i P(x_i) · Π_{i<j} P(x_i, x_j) / (P(x_i)·P(x_j)), from BP runs conditioned on one variable.

P(x_i) is proportional to the Bethe partition function with x_i clamped, and P(x_j | x_i) is a belief of that
run. The two estimates of each pair, from i's runs and from j's, are joined by their geometric mean.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import combinations, pairwise

import numpy as np

from pgmpy_glc.contraction.contractions import Contractions
from pgmpy_glc.errors import Contradiction
from pgmpy_glc.methods.glc.cavities.base import Cavities, CavityTables
from pgmpy_glc.methods.glc.cavities.clamped_general import run_general
from pgmpy_glc.methods.glc.cavities.clamped_graph import FIELD, lay_out
from pgmpy_glc.methods.glc.cavities.clamping import Clamper, block_costs, plain_tables, run_in_logs, schedule_for
from pgmpy_glc.methods.glc.regions import Cover
from pgmpy_glc.model import tables
from pgmpy_glc.model.factor_model import FactorModel, safe_log, table_sizes
from pgmpy_glc.native.arrays import Floats, Ints, Ragged, ints, offsets, spans
from pgmpy_glc.native.simd import LANES
from pgmpy_glc.runtime.job import Job


@dataclass(frozen=True)
class PairwiseCavities(Cavities):
    cover: Cover

    def estimate(self, model: FactorModel, messages: Floats | None, job: Job) -> CavityTables:
        parts = list(job.map("Cavities", _estimate_region, (model, self.cover), range(len(self.cover)), self.cost))
        return CavityTables(
            np.concatenate([part.log_values for part in parts]), sum(part.unconverged for part in parts)
        )


def _cavity(model: FactorModel, cover: Cover, region: int) -> tuple[FactorModel, list[Ints]]:
    """The model without the region's factors, and the perimeter's variables in it, grouped by component."""
    cavity = model.selected(np.delete(np.arange(model.n_factors), cover.factors.row(region)))
    perimeter = cover.perimeters.row(region)
    perimeter = perimeter[cavity.graph.edges.lengths[perimeter] > 0]
    labels = cavity.components()[0][perimeter]
    return cavity, [perimeter[labels == label] for label in np.unique(labels)]


def _scopes(group: Ints) -> list[tuple[int, ...]]:
    return [*combinations(group.tolist(), 1), *combinations(group.tolist(), 2)]


def plan_pairwise(model: FactorModel, cover: Cover, job: Job) -> PairwiseCavities:
    per_region = []
    for region in range(len(cover)):
        job.deadline.check()
        per_region.append([scope for group in _cavity(model, cover, region)[1] for scope in _scopes(group)])
    scopes = Ragged.of([scope for each in per_region for scope in each])
    members = Ragged(offsets([len(each) for each in per_region]), model.n_factors + np.arange(scopes.n_rows))
    everything = Contractions(Ragged.of([range(model.n_factors)]), Ragged.empty(1))
    blocks = np.ceil(cover.perimeters.sums(model.cards[cover.perimeters.items]) / LANES).sum()
    cost = 10 * blocks * block_costs(model.factors, everything)[0]
    return PairwiseCavities(scopes, members, cost, False, table_sizes(model.cards, scopes).max(initial=1), cover)


def _conditioned_runs(model: FactorModel, group: Ints, job: Job) -> tuple[Floats, Floats, int]:
    """One run per state of each variable of `group`: its log Z, and its beliefs on all those states.

    The runs become the lanes of one clamped run through an extra variable that selects which state is imposed.
    """
    cards, selector = model.cards[group], model.n_variables
    ptr, n_runs = offsets(cards), int(cards.sum())
    switches = np.zeros((n_runs, n_runs))
    for start, stop in pairwise(ptr):
        switches[start:stop, start:stop] = safe_log(np.eye(stop - start))
    switched = FactorModel(np.append(model.cards, n_runs), model.scopes, model.log_values)
    switched = switched.extended(Ragged.of([(variable, selector) for variable in group.tolist()]), switches.ravel())
    members, keep = np.arange(switched.n_factors), ints([selector])
    plain, schedule = plain_tables(switched), schedule_for(job.tol, job)
    clamper = Clamper(switched, plain, Contractions(Ragged.single(members), Ragged.singletons(keep)))
    lay_out(plain, members, keep, clamper.piece)
    rows = spans(clamper.piece.variables[clamper.piece.local[group], FIELD] // LANES, cards)
    log_z, beliefs, unconverged = np.zeros(n_runs + LANES), np.empty((n_runs + LANES, n_runs)), 0
    for first in range(0, n_runs, LANES):
        job.deadline.check()
        stop = min(first + LANES, n_runs)
        unconverged += run_general(plain, clamper.piece, first, stop, schedule, clamper.work, log_z[first:])[0]
        beliefs[first : first + LANES] = safe_log(clamper.work.fields.reshape(-1, LANES)[rows].T)
    # Underflow can spoil a belief and leave log Z sound, so zeros are not trusted in a model with tiny entries.
    doubtful = (log_z[:n_runs] == np.inf) | (np.isneginf(beliefs[:n_runs]) > np.isneginf(switches)).any(axis=1) & (
        plain.values[plain.values > 0].min() < 1e-30
    )
    for run in np.flatnonzero(doubtful).tolist():
        try:
            rest, found, converged = run_in_logs(switched, {selector: run}, schedule, job)
        except Contradiction:
            log_z[run] = -np.inf
            continue
        log_z[run] = (
            rest.log_constant + found.log_partition() - tables.log_peaks(model.log_values, model.table_ptr).sum()
        )
        beliefs[run] = rest.lift_marginals(found.of_variables)[switched.states_of(group)]
        unconverged += not converged
    return log_z[:n_runs], beliefs[:n_runs], unconverged


def _estimate_region(shared: tuple[FactorModel, Cover], region: int, job: Job) -> CavityTables:
    cavity, groups = _cavity(*shared, region)
    labels, parts, unconverged = cavity.components()[0], [np.zeros(0)], 0
    for group in groups:
        component, variables = cavity.part(labels == labels[group[0]])
        log_z, beliefs, failures = _conditioned_runs(component, variables.searchsorted(group), job)
        ptr = offsets(cavity.cards[group])
        single = tables.normalised(log_z, ptr)
        joint = single[:, None] + np.array([tables.normalised(row, ptr) for row in beliefs])
        coupling = tables.log_divide(0.5 * (joint + joint.T), single[:, None] + single[None, :])
        parts.append(single)
        parts += [
            coupling[ptr[i] : ptr[i + 1], ptr[j] : ptr[j + 1]].ravel() for i, j in combinations(range(len(group)), 2)
        ]
        unconverged += failures
    return CavityTables(np.concatenate(parts), unconverged)
