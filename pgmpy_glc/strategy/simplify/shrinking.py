"""Summing out, exactly, the variables whose elimination makes no table larger.

Chains and dangling trees vanish, so long loops become short ones and a neighbourhood of given size closes more of them.
"""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from pgmpy_glc.contraction.compiling.compiler import compile_program, keep_requests, marginal_requests
from pgmpy_glc.contraction.contractions import Contractions
from pgmpy_glc.contraction.ordering import search
from pgmpy_glc.contraction.running.program import Program
from pgmpy_glc.errors import OutOfTime
from pgmpy_glc.methods.base import Kind, Question
from pgmpy_glc.methods.results import Marginals
from pgmpy_glc.model import tables
from pgmpy_glc.model.factor_model import FactorModel
from pgmpy_glc.model.joints import sorted_axes
from pgmpy_glc.native.arrays import Ints, Ragged, ints, offsets
from pgmpy_glc.runtime.clock import Deadline
from pgmpy_glc.runtime.job import Job
from pgmpy_glc.strategy.budget import share_of_time
from pgmpy_glc.strategy.simplify.base import Simplified

_MAX_DEGREE = 8  # factors at a variable that is still tried
_MIN_GAIN = 0.02  # the share of the factors that must go
_TIME = 0.3  # of the time left, at most


class _Expansion(NamedTuple):
    """Gives the joints of some sets of variables from the beliefs on the factors that hold them."""

    program: Program
    positions: Ints  # of their entries among the program's results
    ptr: Ints


@dataclass(frozen=True, eq=False, kw_only=True)
class Shrunk(Simplified):
    """Factor `k` of `model` is the product of contraction `k` of `source`, summed over the variables `hidden[k]`."""

    groups: Contractions
    hidden: Ragged
    _expansions: dict[bytes, _Expansion] = field(default_factory=dict)  # each level of each method needs one

    def _hosts_of(self, factors: Ints) -> Ints:
        return np.union1d(self.hosts[factors], np.flatnonzero(self.hidden.lengths))

    def asked(self, question: Question) -> Question:
        """The hidden variables' marginals follow from the joints of the factors that hide them."""
        return super().asked(question) if question.kind is Kind.MARGINALS else question

    def _expansion(self, extended: FactorModel, factors: Ints, job: Job) -> _Expansion:
        source, hosts = self.source, self._hosts_of(factors)
        members = self.groups.members.take(hosts).joined(Ragged.singletons(source.n_factors + np.arange(len(hosts))))
        contractions = Contractions(members, Ragged.empty(len(hosts)))
        scopes = Ragged.stacked([Ragged.singletons(self.hidden.items), source.scopes.take(factors)])
        rows = Ragged.grouped(hosts.searchsorted(np.append(self.hidden.owners, self.hosts[factors])), len(hosts))
        by_host = FactorModel(source.cards, scopes.take(rows.items), np.zeros(0))
        ascending, positions = sorted_axes(by_host)
        trees = search.greedy(extended.factors, contractions, job.deadline, search.MIN_DEGREE)
        program = compile_program(extended.factors, contractions, trees, marginal_requests(rows.ptr, ascending), job)
        back = rows.items.argsort()
        return _Expansion(
            program, positions[Ragged(by_host.table_ptr, back).positions(back)], offsets(by_host.sizes[back])
        )

    def _marginals(self, result: Marginals, factors: Ints, job: Job) -> Marginals:
        """This cannot be cut short."""
        job, hosts = replace(job.unbounded(), deadline=Deadline()), self._hosts_of(factors)
        outside = tables.log_divide(result.log_joints, self.model.selected(hosts).log_values)
        extended = self.source.extended(self.groups.keep.take(hosts), outside)
        if (key := factors.tobytes()) not in self._expansions:
            self._expansions[key] = self._expansion(extended, factors, job)
        program, positions, ptr = self._expansions[key]
        values = tables.normalised(program.evaluate(extended.factors, job.deadline)[positions], ptr)
        lifted, states = super()._marginals(result, factors[:0], job), self.source.states_of(self.hidden.items)
        lifted.log_marginals[states] = values[: len(states)]
        if lifted.errors is not None:  # a hidden variable gets the largest among the variables around it
            around = np.maximum.reduceat(lifted.errors[self.groups.keep.items], self.groups.keep.ptr[:-1])
            lifted.errors[self.hidden.items] = around[self.hidden.owners]
        return replace(lifted, log_joints=values[len(states) :])


class _Groups:
    """Factors merged so far, by the number of one of them."""

    def __init__(self, model: FactorModel) -> None:
        self.cards = model.cards.tolist()
        self.scopes = dict(enumerate(map(set, model.scope_lists)))
        self.members = {factor: [factor] for factor in self.scopes}
        self.hidden: dict[int, list[int]] = {factor: [] for factor in self.scopes}
        self.at = list(map(set, model.factor_lists))

    def size(self, scope: set[int]) -> int:
        return math.prod([self.cards[variable] for variable in scope])

    def merge(self, groups: list[int]) -> int:
        host, *others = sorted(groups, key=lambda group: (-len(self.members[group]), group))
        for other in others:
            for variable in self.scopes[other]:
                self.at[variable].remove(other)
                self.at[variable].add(host)
            self.scopes[host] |= self.scopes.pop(other)
            self.members[host] += self.members.pop(other)
            self.hidden[host] += self.hidden.pop(other)
        return host

    def absorb(self, group: int) -> bool:
        """Merge a group into one whose scope contains its own. Unary factors stay, since they close no loops."""
        scope = self.scopes[group]
        if len(scope) > 1:
            hosts = set.intersection(*sorted((self.at[variable] for variable in scope), key=len)) - {group}
            if hosts:
                self.merge([min(hosts), group])
                return True
        return False

    def eliminate(self, variable: int) -> set[int]:
        """Sum a variable out if that is free, and return the variables that this touched."""
        groups = self.at[variable]
        if len(groups) > _MAX_DEGREE and sum(len(self.scopes[group]) > 1 for group in groups) > _MAX_DEGREE:
            return set()
        scopes = [self.scopes[group] for group in groups]
        left = set[int]().union(*scopes) - {variable}
        if not left or len(left) > max(map(len, scopes)) or self.size(left) > max(map(self.size, scopes)):
            return set()
        host = self.merge(list(groups))
        self.scopes[host].remove(variable)
        self.hidden[host].append(variable)
        groups.clear()
        self.absorb(host)
        for other in sorted(
            {group for each in left if len(self.at[each]) <= 4 * _MAX_DEGREE for group in self.at[each]}
        ):
            if other in self.scopes and self.scopes[other] <= left:
                self.absorb(other)
        return left


def _looks_shrinkable(model: FactorModel) -> bool:
    """A pairwise model is not, unless enough variables have at most two neighbours or enough pairs repeat."""
    if model.scopes.lengths.max() > 2:
        return True
    pairs = np.sort(model.scopes.take(np.flatnonzero(model.scopes.lengths == 2)).items.reshape(-1, 2))
    repeats = len(pairs) - len(np.unique(pairs @ [model.n_variables, 1]))
    on_chains = int((np.bincount(pairs.ravel(), minlength=model.n_variables) <= 2).sum())
    return 4 * (repeats + on_chains) >= _MIN_GAIN * model.n_factors


def shrink(model: FactorModel, question: Question, job: Job) -> Shrunk | None:
    """Of a model without gates, for marginals or log Z. It is given up if it takes long."""
    applies = question.kind in (Kind.MARGINALS, Kind.LOG_Z) and model.n_variables and not model.gates
    with suppress(OutOfTime):
        if applies and _looks_shrinkable(model):
            return _shrunk(model, share_of_time(job, _TIME))
    return None


def _shrunk(model: FactorModel, job: Job) -> Shrunk | None:
    groups = _Groups(model)
    for factor in range(model.n_factors):
        job.deadline.check()
        if factor in groups.scopes:
            groups.absorb(factor)
    pending = set(range(model.n_variables))
    while pending:
        job.deadline.check()
        pending = set[int]().union(*[groups.eliminate(variable) for variable in sorted(pending)])
    if len(groups.scopes) > (1 - _MIN_GAIN) * model.n_factors:
        return None
    contractions = Contractions(
        Ragged.of([sorted(groups.members[group]) for group in groups.scopes]),
        Ragged.of([sorted(scope) for scope in groups.scopes.values()]),
    )
    trees = search.greedy(model.factors, contractions, job.deadline, search.MIN_DEGREE)
    if trees.width.max() > max(job.max_table_size, model.sizes.max()):
        return None
    program = compile_program(model.factors, contractions, trees, keep_requests(contractions), job.unbounded())
    core, variables = FactorModel(
        model.cards, contractions.keep, program.evaluate(model.factors, job.deadline)
    ).compacted()
    hidden, hosts = Ragged.of([groups.hidden[group] for group in groups.scopes]), np.empty(model.n_factors, np.int64)
    hosts[contractions.members.items] = contractions.members.owners
    notes = (f"Sum out {len(hidden.items):,} of {model.n_variables:,} variables exactly.",)
    return Shrunk(model, core, ints(variables), hosts, notes=notes, groups=contractions, hidden=hidden)
