"""The kernel of one task: sweeps of its replicas and, if they have different temperatures, swaps between those.

Even and odd pairs take turns, so that a replica keeps its direction (Syed, Bouchard-Côté, Deligiannidis and Doucet).
Replicas swap their temperatures, not their states. The last temperature is the cold one: the model itself.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

from pgmpy_glc.methods.sampling.buckets import Blocks, sweep_blocks
from pgmpy_glc.methods.sampling.jumps import Jumps, sweep_jumps
from pgmpy_glc.methods.sampling.lanes import (
    ALL_LANES,
    NO_LANE,
    OFFSETS,
    Lanework,
    Row,
    Sums,
    Tables,
    Terms,
    count_misses,
    entries_of,
    measure,
)
from pgmpy_glc.methods.sampling.regrowth import sweep_regrowths
from pgmpy_glc.methods.sampling.replicas import WIDTH, add_to, lane, load, splat, store, uniform
from pgmpy_glc.methods.sampling.spins import Spins, sweep_spins
from pgmpy_glc.native.arrays import Floats, Ints
from pgmpy_glc.native.jit import as_int, kernel, subroutine
from pgmpy_glc.native.logs import log_add

# Columns of `Tally.gaps`, one row per pair of neighbouring temperatures. With w the colder weight over the hotter,
# UP and DOWN are the logarithms of the sums of √w at the hotter and of 1/√w at the colder.
TRIES, ACCEPTED, DIVERGENCE, UP, DOWN, GAP_FIELDS = range(6)
_RECENT = 64  # sweeps, whose sum is still good to a millionth


class Wiring(NamedTuple):
    terms: Terms
    spins: Spins
    singles: Blocks  # all other variables
    blocks: Blocks
    regrowths: Blocks
    jumps: Jumps
    measured: Sums  # one set: the factors that are not between two spins
    counted: Tables  # the factors whose joints are wanted


class Ensemble(NamedTuple):
    """Replicas in rows of `WIDTH`. Unless it `is_tempered`, it has one row, of which each lane is a chain."""

    is_tempered: bool
    states: Floats  # one line per row
    misses: Floats
    heat: Floats
    betas: Floats  # per temperature
    penalties: Floats
    replica_at: Ints
    energies: Floats  # per replica
    violations: Floats


class Tally(NamedTuple):
    gaps: Floats
    counts: Floats  # of the entries of the counted factors
    work: Lanework
    samples: Ints  # if it has rows: gets the possible cold replicas after every `spacing` sweeps, until it is full
    spacing: int
    n_samples: Ints  # one number


@subroutine
def _swap(chain: Ensemble, first: int, gaps: Floats, random: Any) -> None:
    draws = uniform(random)
    for k in range(first, len(chain.betas) - 1, 2):
        if k // 2 % WIDTH == 0:
            draws = uniform(random)
        hotter, colder = chain.replica_at[k], chain.replica_at[k + 1]
        beta, penalty = chain.betas[k + 1] - chain.betas[k], chain.penalties[k + 1] - chain.penalties[k]
        at_hotter = beta * chain.energies[hotter] - penalty * chain.violations[hotter]
        at_colder = beta * chain.energies[colder] - penalty * chain.violations[colder]
        acceptance = math.exp(min(at_hotter - at_colder, 0.0))
        gaps[k, TRIES] += 1
        gaps[k, ACCEPTED] += acceptance
        gaps[k, DIVERGENCE] += beta * (chain.energies[colder] - chain.energies[hotter])
        gaps[k, UP] = log_add(gaps[k, UP], 0.5 * at_hotter)
        gaps[k, DOWN] = log_add(gaps[k, DOWN], -0.5 * at_colder)
        if lane(draws, k // 2 % WIDTH) < acceptance:
            chain.replica_at[k], chain.replica_at[k + 1] = colder, hotter


@subroutine
def _observe(counted: Tables, x: Floats, violations: Floats, first: int, stop: int, sweep: int, tally: Tally) -> None:
    """Count and keep the states of the possible replicas among the lanes `first..stop`."""
    for use in range(len(counted.rows)):
        store(tally.work.scratch, 0, entries_of(counted, use, x))
        for k in range(first, stop):
            tally.counts[counted.rows[use, OFFSETS] + int(tally.work.scratch[k])] += violations[k] == 0
    for k in range(first, stop):
        if tally.n_samples[0] < len(tally.samples) and (sweep + 1) % tally.spacing == 0 and violations[k] == 0:
            for variable in range(tally.samples.shape[1]):
                tally.samples[tally.n_samples[0], variable] = x[WIDTH * variable + k]
            tally.n_samples[0] += 1


@kernel
def run_sweeps(wiring: Wiring, chain: Ensemble, first: int, stop: int, tally: Tally) -> int:
    """Make the sweeps `first..stop`. Returns how many were recorded: under tempering, those that found the cold
    replica possible. A cold chain that is possible stays so, and is measured only at the end."""
    terms, work, n_replicas, n_recorded = wiring.terms, tally.work, len(chain.betas), 0
    # Any number of blocks may have one variable, which would be too many terms for single precision.
    of_blocks = Lanework(work.random, work.scratch, work.sums, work.marginals, work.recent[:0])
    for sweep in range(first, stop):
        cold = chain.replica_at[n_replicas - 1]
        is_recorded = len(work.marginals) > 0 and (chain.violations[cold] == 0 or not chain.is_tempered)
        for k in range(n_replicas):
            at, own = chain.replica_at[k] // WIDTH, chain.replica_at[k] % WIDTH
            chain.heat[at, own], chain.heat[at, WIDTH + own] = chain.betas[k], chain.penalties[k]
        for at in range(n_replicas // WIDTH):
            row = Row(chain.states[at], chain.misses[at], chain.heat[at])
            energies, violations = chain.energies[WIDTH * at :], chain.violations[WIDTH * at :]
            if sweep == first and len(terms.findings.leaks):
                for k in range(len(row.misses)):
                    row.misses[k] = 0.0
                for variable in range(len(terms.state_ptr) - 1):
                    count_misses(terms, row, WIDTH * variable, 1.0)
            recorded = cold % WIDTH if chain.is_tempered else ALL_LANES
            recorded = recorded if is_recorded and cold // WIDTH == at else NO_LANE
            is_measured = chain.is_tempered or sweep == stop - 1
            for k in range(WIDTH if is_measured else 0):
                energies[k] = violations[k] = 0.0
            sweep_jumps(terms, wiring.jumps, row, sweep, work)
            sweep_regrowths(terms, wiring.regrowths, row, sweep, work)
            sweep_blocks(terms, wiring.blocks, row, sweep, recorded, of_blocks)
            sweep_blocks(terms, wiring.singles, row, sweep, recorded, work)
            sweep_spins(wiring.spins, row.x, load(row.heat, 0), recorded, energies, work)
            if is_measured:
                measure(terms, wiring.measured, as_int(0), row, 1.0, energies, violations)
            if recorded != NO_LANE:
                _observe(wiring.counted, row.x, violations, recorded % WIDTH, min(recorded + 1, WIDTH), sweep, tally)
        n_recorded += is_recorded
        for at in range(0, len(work.recent) if (sweep + 1) % _RECENT == 0 else 0, WIDTH):
            add_to(work.marginals, at, load(work.recent, at))
            store(work.recent, at, splat(0.0))
        if chain.is_tempered:
            _swap(chain, sweep % 2, tally.gaps, work.random)
    return n_recorded
