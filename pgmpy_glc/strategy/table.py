"""The one table of the methods that the default may run."""

from __future__ import annotations

from dataclasses import replace
from functools import lru_cache

from pgmpy_glc.methods.base import Problem
from pgmpy_glc.methods.boundary_mps.method import BoundaryMPS
from pgmpy_glc.methods.bp.method import LoopyBP
from pgmpy_glc.methods.exact.method import Exact
from pgmpy_glc.methods.exact.sampled_cutset import SampledCutset
from pgmpy_glc.methods.glc.ladder import Ladder
from pgmpy_glc.methods.glc.method import GLCSettings
from pgmpy_glc.methods.loop_series.method import LoopSeries
from pgmpy_glc.methods.mixture.method import Mixture
from pgmpy_glc.methods.sampling.method import Gibbs, Tempering
from pgmpy_glc.methods.tiles import method as tiles
from pgmpy_glc.runtime.job import Job
from pgmpy_glc.strategy.ancestral import Ancestral
from pgmpy_glc.strategy.budget import BP_SHARE
from pgmpy_glc.strategy.entry import Entry, Role
from pgmpy_glc.strategy.forward import FIRST_SHARE, Forward
from pgmpy_glc.strategy.likely import Likely
from pgmpy_glc.strategy.scheduler import Effort
from pgmpy_glc.strategy.search.anytime import Search
from pgmpy_glc.strategy.simplify.gates import as_chains, as_findings, recognise_gates
from pgmpy_glc.strategy.simplify.shrinking import shrink

ADDED: list[Entry] = []  # rows from outside this module, for the engines that are first asked after they were added
_SHRUNK, _FOR_SAMPLING = (as_chains, shrink), (as_findings, shrink)
_SAMPLED = 7e-4  # the goal of the samplers
# Each cold chain records its own marginals, which takes 4 KB a state in all. A large model's check is mostly burn-in.
_MOST_COLD_VARIABLES, _MOST_COLD_STATES = 2**14, 2**17


def _has_tiles(problem: Problem, job: Job) -> bool:
    return bool(tiles.cores_of(problem, job))


def _has_no_tiles(problem: Problem, job: Job) -> bool:
    return not _has_tiles(problem, job)


def _suits_cold_chains(problem: Problem, job: Job) -> bool:
    is_small = (
        problem.model.n_variables <= _MOST_COLD_VARIABLES and int(problem.model.state_ptr[-1]) <= _MOST_COLD_STATES
    )
    return is_small and problem.question.kind in Gibbs.answers


def _needs_tempering(problem: Problem, job: Job) -> bool:
    return not _suits_cold_chains(problem, job)


EXACT = Entry("exact", Exact, Role.EXACT)
EXACT_ROWS = (
    EXACT,
    replace(EXACT, wants=(recognise_gates, as_chains)),
    Entry("exact", Ancestral, Role.EXACT, wants=(), parts={"exact": EXACT}),
)
BP = Entry("glc", LoopyBP, Role.ON_BP, Effort(BP_SHARE), _SHRUNK)
_FALLBACK = replace(BP, name=None, effort=Effort())  # never scheduled, but the last resort of any selection
LOOP_SERIES = Entry("glc", LoopSeries, Role.ON_BP, Effort(1.0), _SHRUNK)


@lru_cache(maxsize=8)
def _built_in(glc: GLCSettings) -> tuple[Entry, ...]:
    mps = Entry("mps", BoundaryMPS, Role.CHECK, Effort(0.6, 0.6, 1e-7), _SHRUNK, _has_no_tiles)
    ladder = Entry("glc", Ladder, Role.ON_BP, Effort(1.0, 1.0), _SHRUNK, _has_no_tiles, options={"settings": glc})
    tempering = Entry("sampling", Tempering, Role.CHECK, Effort(goal=_SAMPLED), _FOR_SAMPLING, _suits_cold_chains)
    gibbs = replace(tempering, method=Gibbs, effort=Effort(0.05, 0.05, _SAMPLED, 2e4))
    for_the_rest = {"exact": replace(EXACT, name=None), "chains": gibbs}
    of_tiles = Effort(1.0, 0.0, tiles.GOAL, tiles.COST_PER_VARIABLE)
    for_modes = {"for_log_z": LOOP_SERIES, "for_marginals": ladder}
    return (
        *EXACT_ROWS,
        Entry(None, Search, Role.CHECK, Effort(1.0, at_once=True)),
        BP,
        Entry("sampling", Forward, Role.CHECK, Effort(FIRST_SHARE, 1.0), (), parts=for_the_rest),
        gibbs,
        replace(tempering, effort=Effort(0.05, 0.05, _SAMPLED, 4e4), applies=_needs_tempering),
        mps,
        Entry(None, tiles.Tiled, Role.ON_BP, of_tiles, _SHRUNK, _has_tiles, {"mps": mps, "glc": ladder}, is_local=True),
        replace(mps, effort=Effort(goal=1e-3), applies=_has_tiles),
        Entry("glc", Likely, Role.ON_BP, Effort(0.5, 1.0), (), _has_no_tiles, {"glc": ladder, "exact": EXACT}),
        ladder,
        LOOP_SERIES,
        Entry("exact", SampledCutset, Role.ON_BP, Effort(goal=_SAMPLED), applies=_has_no_tiles),
        tempering,
        Entry("glc", Mixture, Role.ON_BP, Effort(goal=1e-3), _SHRUNK, _has_no_tiles, for_modes),
    )


def table(glc: GLCSettings) -> tuple[Entry, ...]:
    """In the order of their first tries."""
    return (*_built_in(glc), *ADDED, _FALLBACK)


def method_names() -> list[str]:
    return sorted({entry.name for entry in table(GLCSettings("auto", "auto")) if entry.name})
