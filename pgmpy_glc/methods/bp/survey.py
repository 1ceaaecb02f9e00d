"""What the belief of each factor shows, one table at a time."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from pgmpy_glc.model.flat import Incidence, StoredFactors
from pgmpy_glc.native.arrays import Floats
from pgmpy_glc.native.jit import inlined, kernel

SURVEY_COST = 5.0  # for each entry and axis


class Survey(NamedTuple):
    log_sums: Floats  # per factor: of its table times the messages to it
    free_energies: Floats  # per factor: Σ belief · log(table / belief)
    gaps: Floats  # per edge: the largest difference between the variable's belief and the factor's about it
    chi_squares: Floats  # per edge: of the variable against the factor's other ones
    joints: Floats  # the beliefs as logarithms, laid out as the tables; empty if they are not wanted


@inlined
def _chi_square(joint: Floats, size: int, card: int, stride: int, marginal: Floats) -> float:
    """Also fills `marginal`."""
    for x in range(card):
        marginal[x] = 0.0
        for block in range(x * stride, size, card * stride):
            for at in range(block, block + stride):
                marginal[x] += joint[at]
    total = -1.0
    for block in range(0, size, card * stride):
        for start in range(block, block + stride):
            rest = squares = 0.0
            for x in range(card):
                p = joint[start + x * stride]
                rest, squares = rest + p, squares + p * p / max(marginal[x], 1e-300)
            total += squares / max(rest, 1e-300)
    return total


@kernel
def survey_factors(
    factors: StoredFactors,
    graph: Incidence,
    to_factor: Floats,
    beliefs: Floats,
    span: tuple[int, int],
    joint_at: int,
    scratch: Floats,
    survey: Survey,
) -> None:
    """Of the factors in `span`, the first of whose joints goes to `joint_at`. `scratch` has two rows for a table."""
    logs, joint = scratch[0], scratch[1]
    for factor in range(span[0], span[1]):
        first, last, size = factors.scopes.ptr[factor], factors.scopes.ptr[factor + 1], factors.sizes[factor]
        table, stride = factors.log_values[factors.starts[factor] :], size
        for at in range(size):
            logs[at] = table[at]
        for edge in range(first, last):
            card = graph.message_ptr[edge + 1] - graph.message_ptr[edge]
            stride //= card
            for block in range(0, size, card * stride):
                for x in range(card):
                    for at in range(block + x * stride, block + (x + 1) * stride):
                        logs[at] += to_factor[graph.message_ptr[edge] + x]
        peak, total, free_energy = -np.inf, 0.0, 0.0
        for at in range(size):
            peak = max(peak, logs[at])
        for at in range(size):
            joint[at] = math.exp(logs[at] - peak) if logs[at] > -np.inf else 0.0
            total += joint[at]
        log_total, scale = math.log(total), 1 / max(total, 1.0)
        for at in range(size):
            log_belief, joint[at] = logs[at] - peak - log_total if logs[at] > -np.inf else -np.inf, joint[at] * scale
            free_energy += joint[at] * (table[at] - log_belief) if joint[at] > 0 else 0.0
            if len(survey.joints):
                survey.joints[joint_at + at] = log_belief
        survey.log_sums[factor], survey.free_energies[factor] = peak + log_total, free_energy
        stride, joint_at = size, joint_at + size
        for edge in range(first, last):
            start, card = graph.state_ptr[factors.scopes.items[edge]], factors.cards[factors.scopes.items[edge]]
            stride //= card
            survey.chi_squares[edge], survey.gaps[edge] = _chi_square(joint, size, card, stride, logs), 0.0
            for x in range(card):
                survey.gaps[edge] = max(survey.gaps[edge], abs(logs[x] - math.exp(beliefs[start + x])))
