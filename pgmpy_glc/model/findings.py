"""Writing noisy-MAX gates as small tables and *positive findings*: noisy-ORs that are known to be on.

The child has a level if no draw is higher and, given that, some draw is as high. The first is a product over the
parents, and the second a positive finding, whose value is one less a product. Neither needs a helper variable.
"""

from __future__ import annotations

import numpy as np

from pgmpy_glc.model.factor_model import FactorModel, safe_log
from pgmpy_glc.model.noisy_max import NoisyMaxGate, log_at_most
from pgmpy_glc.model.tables import log_divide
from pgmpy_glc.native.arrays import Floats, Ints, Ragged, ints


def _none_higher(gate: NoisyMaxGate) -> list[Floats]:
    """For each parent, a table with a row for each of the child's states. The first has the leak too."""
    parts = np.split(log_at_most(safe_log(gate.draws))[:, gate.levels].T, gate.cards.cumsum()[:-1], axis=1)
    return [parts[0] + log_at_most(gate.log_leak)[gate.levels, None], *parts[1:]]


def _hit_or_miss(logs: Floats, level: int) -> Floats:
    """Whether a draw has this level, given that it has no higher one. One that must be higher misses."""
    at_most = log_at_most(logs)
    own = log_divide(np.stack([logs[..., level], at_most[..., level + 1]], axis=-1), at_most[..., level, None])
    own[..., 1] = np.where(at_most[..., level] > -np.inf, own[..., 1], 0.0)
    return own


def _some_as_high(gate: NoisyMaxGate, state: int) -> NoisyMaxGate:
    """The child is one more cause, which hits for certain in all its other states."""
    level, is_other = int(gate.levels[state]), np.arange(len(gate.levels) if gate.has_child else 0) != state
    draws = np.vstack([np.column_stack([is_other, ~is_other]), np.exp(_hit_or_miss(safe_log(gate.draws), level))])
    turns = np.append(-1, gate.turns) if gate.has_child else gate.turns
    return NoisyMaxGate(gate.shape, draws, _hit_or_miss(gate.log_leak, level), ints([0]), turns, has_child=False)


def with_findings(model: FactorModel) -> tuple[FactorModel, Ints]:
    """All its gates must be noisy-MAX. The tables come first, and their old numbers are returned too."""
    scopes, values, of_findings, findings = list[list[int]](), [np.zeros(0)], list[list[int]](), list[NoisyMaxGate]()
    for factor, gate in sorted(model.gates.items()):
        assert isinstance(gate, NoisyMaxGate)
        scope, n_children = model.scope_lists[factor], int(gate.has_child)
        scopes += [[*scope[:n_children], parent] for parent in scope[n_children:]]
        values += _none_higher(gate)
        above_lowest = np.flatnonzero(gate.levels < len(gate.log_leak) - 1).tolist()
        findings += (own := [_some_as_high(gate, k) for k in above_lowest])
        of_findings += [scope] * len(own)
    tables = np.flatnonzero(model.sizes)
    plain = model.selected(tables).extended(Ragged.of(scopes), np.concatenate(values, axis=None))
    starts = None if plain.shared_starts is None else np.append(plain.shared_starts, np.zeros(len(findings), np.int64))
    scopes_of_all, gates = Ragged.stacked([plain.scopes, Ragged.of(of_findings)]), enumerate(findings, plain.n_factors)
    return FactorModel(model.cards, scopes_of_all, plain.store, starts, dict(gates)), tables
