"""What the sampler's kernels share: reading factors in `WIDTH` replicas at once, and recording probabilities.

A replica weighs a state by its fields, times exp(β·energy − penalty·violations): the energy is the sum of the other
factors' logarithms, and a violation is a factor that is zero. States are held as floats, variable by variable, with
the replicas innermost. A variable's *place* is where its vector starts.
"""

from __future__ import annotations

from typing import Any, NamedTuple

from pgmpy_glc.methods.sampling.replicas import (
    WIDTH,
    Replicas,
    add_to,
    exp,
    gather,
    if_less,
    lane,
    load,
    load_sums,
    log,
    permute,
    permute_two,
    splat,
    store,
)
from pgmpy_glc.native.arrays import Floats, Ints, Ragged
from pgmpy_glc.native.jit import inlined, subroutine

ZERO = -1e30  # stands for the logarithm of zero
FORBIDDEN = 1e5  # the penalty at β = 1; finite, so that an impossible state can still be improved
NO_LANE, ALL_LANES = -1, WIDTH  # to record, in place of one lane's number
QUICK_SPAN = 2 * WIDTH  # among so many neighbouring entries, a look-up stays in the registers
# Columns of `Tables.rows`: where the table starts, how far an index reaches from there, and a start for its user.
TABLE, SPAN, OFFSETS = range(3)


class Tables(NamedTuple):
    """Uses of tables: each names one, and the variables that index it."""

    rows: Ints
    axes: Ragged  # their places
    strides: Floats
    values: Floats


class Findings(NamedTuple):
    """Noisy-ORs that are known to be on: one less the chance that the leak and all causes miss."""

    of_variables: Ragged
    starts: Ints  # for each of those items: where the variable's `misses` start
    misses: Floats  # per state, as logarithms
    leaks: Floats  # per finding: the same for its leak
    floors: Floats  # its least logarithm but that of zero, which counts as an energy of 0


class Terms(NamedTuple):
    state_ptr: Ints
    fields: Floats  # over all states
    findings: Findings


class Row(NamedTuple):
    """`WIDTH` replicas."""

    x: Floats  # their states
    misses: Floats  # per finding: the sum over its causes; exact, since the terms are multiples of one small number
    heat: Floats  # each one's β, then each one's penalty


class Lanework(NamedTuple):
    random: Any
    scratch: Floats
    sums: Floats  # scratch in double precision: two vectors
    marginals: Floats  # sums of conditional probabilities: for each state a number, or a vector if all lanes count
    recent: Floats  # the vectors of the last few sweeps, in single precision: reading them is much of a sweep's time


@inlined
def look_up(values: Floats, start: int, span: int, indices: Replicas) -> Replicas:
    if span <= WIDTH:
        return permute(load(values, start), indices)
    if span > QUICK_SPAN:
        return gather(values, start, indices)
    return permute_two(load(values, start), load(values, start + WIDTH), indices)


@inlined
def entries_of(tables: Tables, use: int, x: Floats) -> Replicas:
    entries = splat(0.0)
    for axis in range(tables.axes.ptr[use], tables.axes.ptr[use + 1]):
        entries += splat(tables.strides[axis]) * load(x, tables.axes.items[axis])
    return entries


@inlined
def value_of(tables: Tables, use: int, x: Floats) -> Replicas:
    return look_up(tables.values, tables.rows[use, TABLE], tables.rows[use, SPAN], entries_of(tables, use, x))


@inlined
def finding_energy(findings: Findings, finding: int, misses: Replicas) -> Replicas:
    """log(1 − exp(s)) above its floor. Near s = 0 that difference would lose its digits, so a series stands in."""
    s = misses + splat(findings.leaks[finding])
    series = s * (splat(-1.0) + s * (splat(-1 / 2) + s * (splat(-1 / 6) + s * (splat(-1 / 24) + s * splat(-1 / 120)))))
    hit = if_less(s, splat(-0.2), splat(1.0) - exp(s), series)
    return if_less(splat(0.0), hit, log(hit) - splat(findings.floors[finding]), splat(ZERO))


@inlined
def count_misses(terms: Terms, row: Row, place: int, sign: float) -> None:
    """Add a variable's present state to the sums of its findings, or with a sign of -1 take it out."""
    findings, variable = terms.findings, place // WIDTH
    for at in range(findings.of_variables.ptr[variable], findings.of_variables.ptr[variable + 1]):
        card = terms.state_ptr[variable + 1] - terms.state_ptr[variable]
        misses = look_up(findings.misses, findings.starts[at], card, load(row.x, place))
        add_to(row.misses, WIDTH * findings.of_variables.items[at], splat(sign) * misses)


@inlined
def set_state(terms: Terms, row: Row, place: int, states: Replicas) -> None:
    count_misses(terms, row, place, -1.0)
    store(row.x, place, states)
    count_misses(terms, row, place, 1.0)


@inlined
def _add_energy(value: Replicas, sign: float, energies: Floats, violations: Floats) -> None:
    zero, limit = splat(0.0), splat(0.5 * ZERO)
    add_to(energies, 0, if_less(value, limit, zero, splat(sign) * value))
    add_to(violations, 0, if_less(value, limit, splat(sign), zero))


class Sums(NamedTuple):
    """Sets of factors, each of which is added up."""

    table_ptr: Ints
    tables: Tables
    findings: Ragged


@subroutine
def measure(terms: Terms, sums: Sums, k: int, row: Row, sign: float, energies: Floats, violations: Floats) -> None:
    for use in range(sums.table_ptr[k], sums.table_ptr[k + 1]):
        _add_energy(value_of(sums.tables, use, row.x), sign, energies, violations)
    for at in range(sums.findings.ptr[k], sums.findings.ptr[k + 1]):
        finding = sums.findings.items[at]
        value = finding_energy(terms.findings, finding, load_sums(row.misses, WIDTH * finding))
        _add_energy(value, sign, energies, violations)


@inlined
def record(work: Lanework, state: int, probabilities: Replicas, recorded: int) -> None:
    if len(work.recent):
        store(work.recent, WIDTH * state, load(work.recent, WIDTH * state) + probabilities)
    elif recorded == ALL_LANES:
        add_to(work.marginals, WIDTH * state, probabilities)
    else:
        work.marginals[state] += lane(probabilities, recorded)
