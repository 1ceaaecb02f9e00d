"""A scheme is a choice of regions on one model, with the domains of their corrections."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from pgmpy_glc.graphs import variable_sets
from pgmpy_glc.graphs.variable_sets import RegionKind
from pgmpy_glc.methods.glc.domains import Domains
from pgmpy_glc.methods.glc.equation_3 import partition_domains
from pgmpy_glc.methods.glc.equation_5 import overlapping_domains
from pgmpy_glc.methods.glc.lcbp import lcbp_domains
from pgmpy_glc.methods.glc.regions import Cover
from pgmpy_glc.methods.glc.sweeps import TYPICAL_SWEEPS
from pgmpy_glc.model.factor_model import FactorModel, table_sizes
from pgmpy_glc.native.arrays import Floats, Ragged
from pgmpy_glc.runtime.job import Job

_REGION_COST = 2e5  # of laying out one overlapping region, in Python
_PATH_COST = 500  # of one path in the search for cycles
_MAX_DEGREE = 14  # a variable with more neighbours stays a region of its own
_PERIMETER_LIMITS = (2**14, 2**12, 2**10, 2**8, 2**6)
_MAX_ZEROS = 0.1  # with more of its entries zero, overlapping regions seldom converge on a model


@dataclass(frozen=True)
class Scheme:
    family: str  # GLC, GLC+ or LCBP
    regions: str  # how they were chosen
    cover: Cover
    domains: Domains

    def name(self, cavity: str) -> str:
        return f"{self.family}({', '.join(filter(None, (self.regions, cavity)))})"

    @property
    def nbytes(self) -> int:
        return 16 * (len(self.cover.factors.items) + len(self.domains.shared.items)) + 100 * len(self.domains.region)


def _overlaid(model: FactorModel, regions: Sequence[Collection[int]], name: str, overlap: bool, job: Job) -> Scheme:
    cover = Cover.of(model, Ragged.of(regions))
    domains = (
        partition_domains(model, cover)
        if cover.is_partition
        else overlapping_domains(model, cover, job.max_table_size, job.deadline)
    )
    return Scheme("GLC+" if overlap else "GLC", name, cover, domains)


def glc_scheme(model: FactorModel, kind: RegionKind, overlap: bool, loop_length: int, job: Job) -> Scheme:
    def build() -> Scheme:
        regions = variable_sets.choose_regions(model, kind, overlap, loop_length, job.deadline)
        return _overlaid(model, regions, variable_sets.label(kind, loop_length), overlap and kind != "variable", job)

    key = "scheme", model.structure, kind, overlap, loop_length, job.max_table_size
    return job.plans.get(key, build, lambda scheme: scheme.nbytes)


def lcbp_scheme(model: FactorModel) -> Scheme:
    cover = Cover.of(model, Ragged.singletons(np.arange(model.n_variables)))
    return Scheme("LCBP", "", cover, lcbp_domains(model, cover))


def sweep_costs(model: FactorModel, cover: Cover, max_block: float = np.inf) -> Floats:
    """A guess at one sweep's cost in each region, before it is compiled: a few passes over its cavity per message."""
    states = table_sizes(model.cards, cover.perimeters)
    compiling = 400 * cover.perimeters.lengths / TYPICAL_SWEEPS  # each message walks all the others once
    return cover.perimeters.lengths * (600 + 5 * np.where(states <= max_block, states, max_block / 8) + compiling)


def rich_scheme(model: FactorModel, overlap: bool, loop_length: int, allowance: float, job: Job) -> Scheme | None:
    """Short loops and factor scopes as regions, wherever their perimeters are small enough for `allowance`."""
    if _REGION_COST * model.n_variables > allowance or (
        overlap and model.n_zeros.sum() > _MAX_ZEROS * model.sizes.sum()
    ):
        return None
    adjacent = variable_sets.neighbours(model)
    hubs = {variable for variable, others in enumerate(adjacent) if len(others) > _MAX_DEGREE}
    adjacent = [set() if variable in hubs else others - hubs for variable, others in enumerate(adjacent)]
    while (
        loop_length > 2 and _PATH_COST * sum(len(others) ** (loop_length - 2) for others in adjacent) > allowance / 10
    ):
        loop_length -= 1
    loops = variable_sets.cycles(adjacent, loop_length, job.deadline) if loop_length > 2 else set()
    candidates = sorted(
        loops | {tuple(sorted(scope)) for scope in model.scope_lists if len(scope) > 1 and hubs.isdisjoint(scope)}
    )
    states = table_sizes(model.cards, Cover.of(model, Ragged.of(candidates)).perimeters)
    for limit in _PERIMETER_LIMITS:
        job.deadline.check()
        small = [candidates[k] for k in np.flatnonzero(states <= min(limit, job.max_table_size / 16))]
        if not small:
            break
        regions = variable_sets.completed(
            variable_sets.maximal(small) if overlap else variable_sets.disjoint(small), model.n_variables
        )
        costs = sweep_costs(model, Cover.of(model, Ragged.of(regions)), 32 * _PERIMETER_LIMITS[0])
        if TYPICAL_SWEEPS * costs.sum() + _REGION_COST * len(regions) <= allowance:
            return _overlaid(
                model,
                regions,
                "factor" if loops.isdisjoint(regions) else variable_sets.label("loop", loop_length),
                overlap,
                job,
            )
    return None
