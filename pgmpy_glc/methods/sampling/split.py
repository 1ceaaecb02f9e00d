"""A model in the sampler's terms: a constant, fields that are never tempered, and tables and findings that are."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pgmpy_glc.model import tables
from pgmpy_glc.model.factor_model import FactorModel, safe_log
from pgmpy_glc.model.noisy_max import NoisyMaxGate
from pgmpy_glc.native.arrays import Flags, Floats, Ints, offsets

_SIGNS = np.array([[1, -1, -1, 1], [-1, -1, 1, 1], [-1, 1, -1, 1], [1, 1, 1, 1]]) / 4
_CERTAIN = -20.0  # a cause whose chance to miss has a lower logarithm never misses, in single precision


class Split(NamedTuple):
    constant: float
    fields: Floats  # over all states
    model: FactorModel  # the tables, and then the findings
    is_pair: Flags  # per factor: positive and on two binary variables, so that it is [J, -J, -J, J]
    misses: Floats  # per edge of a finding and state of its variable, laid out as messages
    miss_ptr: Ints  # per edge of the model
    leaks: Floats
    floors: Floats

    @property
    def n_tables(self) -> int:
        return self.model.n_factors - len(self.leaks)

    def log_weight(self, states: Ints) -> float:
        """Up to a constant."""
        model, n_edges = self.model, self.model.scopes.ptr[self.n_tables]
        misses = self.misses[self.miss_ptr[n_edges:-1] + states[model.scopes.items[n_edges:]]]
        misses = self.leaks + np.bincount(model.scopes.owners[n_edges:] - self.n_tables, misses, len(self.leaks))
        of_tables = model.log_weight(states)
        return float(self.fields[model.state_ptr[:-1] + states].sum() + of_tables + safe_log(-np.expm1(misses)).sum())


def _misses(finding: NoisyMaxGate) -> Floats:
    """As multiples of a number so small that it changes nothing, and so large that their sums are exact."""
    hits, quantum = finding.draws[:, 0], np.spacing(-2 * _CERTAIN * len(finding.cards))
    with np.errstate(divide="ignore", invalid="ignore"):
        logs = np.where(hits < 0.5, np.log1p(-hits), safe_log(finding.draws[:, 1]))
    return (np.floor(logs.clip(_CERTAIN) / quantum) * quantum).astype(np.float32)


def _floor(misses: Floats, leak: float) -> float:
    return float(np.log(-np.expm1(leak or misses.max(initial=_CERTAIN, where=misses < 0))))


def split(model: FactorModel) -> Split:
    """The model's gates must be positive findings."""
    is_unary, is_gate = (model.scopes.lengths == 1) & (model.sizes > 0), model.sizes == 0
    unary = model.selected(np.flatnonzero(is_unary))
    rest = model.selected(np.append(np.flatnonzero(~is_unary & ~is_gate), np.flatnonzero(is_gate)))
    fields = np.bincount(model.states_of(unary.scopes.items), unary.log_values, model.state_ptr[-1]).astype(float)
    findings: list[NoisyMaxGate] = [gate for _, gate in sorted(rest.gates.items())]  # type: ignore[misc]
    n_tables = rest.n_factors - len(findings)
    _, firsts, which = np.unique(rest.starts[:n_tables], return_index=True, return_inverse=True)
    distinct = rest.selected(firsts)
    values, ptr = distinct.log_values, distinct.table_ptr
    # A zero is softened to below the factor's least positive value, so that is made one.
    least, misses = tables.log_floors(values, ptr), [_misses(each) for each in findings]
    leaks = np.array([max(each.log_leak[1], _CERTAIN) for each in findings])
    floors = np.array(list(map(_floor, misses, leaks)))
    values = values - tables.each(least, ptr)
    is_pair = (distinct.scopes.lengths == 2) & (distinct.sizes == 4) & np.isfinite(np.add.reduceat(values, ptr[:-1]))
    entries, terms = ptr[:-1][is_pair, None] + np.arange(4), np.zeros((4, len(firsts)))
    terms[:, is_pair] = _SIGNS @ values[entries].T
    values[entries] = np.outer(terms[0, is_pair], 4 * _SIGNS[0])
    (_, first, second, mean), is_pair = terms[:, which[is_pair[which]]], np.pad(is_pair[which], (0, len(findings)))
    starts = np.pad(ptr[which], (0, len(findings)))
    ends = rest.scopes.take(np.flatnonzero(is_pair)).items
    pulls = np.outer(np.column_stack([first, second]), [-1, 1]).ravel()
    fields += np.bincount(model.states_of(ends), pulls, len(fields))
    log_sums = tables.log_sums(fields, model.state_ptr)
    return Split(
        float(least[which].sum() + floors.sum() + mean.sum() + log_sums.sum()),
        fields - tables.each(log_sums, model.state_ptr),
        FactorModel(model.cards, rest.scopes, values, starts, rest.gates),
        is_pair,
        np.concatenate([np.zeros(0), *misses]),
        offsets(model.cards[rest.scopes.items] * (rest.scopes.owners >= n_tables)),
        leaks,
        floors,
    )
