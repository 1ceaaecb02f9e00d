"""A choice of regions, laid out on one model: and the richest one that a budget can pay for."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from pgmpy_glc.model.factor_model import FactorModel, table_sizes
from pgmpy_glc.native.arrays import Floats, Ragged
from pgmpy_glc.regions import choice
from pgmpy_glc.regions.cover import Cover
from pgmpy_glc.regions.domains import Domains, glc_domains, lcbp_domains
from pgmpy_glc.runtime.job import Job
from pgmpy_glc.solvers.corrected import TYPICAL_SWEEPS

RegionKind = str | tuple[tuple[int, ...], ...]

_REGION_COST = 2e5  # of laying out one overlapping region, in Python
_PATH_COST = 500  # of one path in the search for cycles
_MAX_DEGREE = 14  # a variable with more neighbours stays a region of its own
_PERIMETER_LIMITS = (2**14, 2**12, 2**10, 2**8, 2**6)
_MAX_ZEROS = 0.1  # with more of its entries zero, overlapping regions seldom converge on a model


@dataclass(frozen=True)
class Layout:
    family: str  # GLC, GLC+ or LCBP
    regions: str  # how they were chosen
    cover: Cover
    domains: Domains

    def name(self, cavity: str) -> str:
        return f"{self.family}({', '.join(filter(None, (self.regions, cavity)))})"

    @property
    def nbytes(self) -> int:
        return 16 * (len(self.cover.factors.items) + len(self.domains.shared.items)) + 100 * len(self.domains.region)


def label(kind: RegionKind, loop_length: int) -> str:
    return "given regions" if not isinstance(kind, str) else f"loop {loop_length}" if kind == "loop" else kind


def _overlaid(model: FactorModel, regions: Sequence[Collection[int]], name: str, overlap: bool, job: Job) -> Layout:
    cover = Cover.of(model, Ragged.of(regions))
    return Layout(
        "GLC+" if overlap else "GLC", name, cover, glc_domains(model, cover, job.max_table_size, job.deadline)
    )


def glc_layout(model: FactorModel, kind: RegionKind, overlap: bool, loop_length: int, job: Job) -> Layout:
    def build() -> Layout:
        regions = choice.choose_regions(model, kind, overlap, loop_length, job.deadline)
        return _overlaid(model, regions, label(kind, loop_length), overlap and kind != "variable", job)

    key = "layout", model.structure, kind, overlap, loop_length, job.max_table_size
    return job.plans.get(key, build, lambda layout: layout.nbytes)


def lcbp_layout(model: FactorModel) -> Layout:
    cover = Cover.of(model, Ragged.singletons(np.arange(model.n_variables)))
    return Layout("LCBP", "", cover, lcbp_domains(model, cover))


def sweep_costs(model: FactorModel, cover: Cover, max_block: float = np.inf) -> Floats:
    """A guess at one sweep's cost in each region, before it is compiled: a few passes over its cavity per message."""
    states = table_sizes(model.cards, cover.perimeters)
    compiling = 400 * cover.perimeters.lengths / TYPICAL_SWEEPS  # each message walks all the others once
    return cover.perimeters.lengths * (600 + 5 * np.where(states <= max_block, states, max_block / 8) + compiling)


def rich_layout(model: FactorModel, overlap: bool, loop_length: int, budget: float, job: Job) -> Layout | None:
    """Short loops and factor scopes as regions, wherever their perimeters are small enough for `budget`."""
    if _REGION_COST * model.n_variables > budget or (overlap and np.isneginf(model.log_values).mean() > _MAX_ZEROS):
        return None
    adjacent = choice.neighbours(model)
    hubs = {variable for variable, others in enumerate(adjacent) if len(others) > _MAX_DEGREE}
    adjacent = [set() if variable in hubs else others - hubs for variable, others in enumerate(adjacent)]
    while loop_length > 2 and _PATH_COST * sum(len(others) ** (loop_length - 2) for others in adjacent) > budget / 10:
        loop_length -= 1
    loops = choice.cycles(adjacent, loop_length, job.deadline) if loop_length > 2 else set()
    candidates = sorted(
        loops | {tuple(sorted(scope)) for scope in model.scope_lists if len(scope) > 1 and hubs.isdisjoint(scope)}
    )
    states = table_sizes(model.cards, Cover.of(model, Ragged.of(candidates)).perimeters)
    for limit in _PERIMETER_LIMITS:
        job.deadline.check()
        small = [candidates[k] for k in np.flatnonzero(states <= min(limit, job.max_table_size / 16))]
        if not small:
            break
        regions = choice.completed(choice.maximal(small) if overlap else choice.disjoint(small), model.n_variables)
        costs = sweep_costs(model, Cover.of(model, Ragged.of(regions)), 32 * _PERIMETER_LIMITS[0])
        if TYPICAL_SWEEPS * costs.sum() + _REGION_COST * len(regions) <= budget:
            return _overlaid(
                model, regions, "factor" if loops.isdisjoint(regions) else label("loop", loop_length), overlap, job
            )
    return None
