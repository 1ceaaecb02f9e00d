"""Exact inference that is a little too dear: run only some states of its cutset, and weigh them by their chances.

Each level draws further states, with chances that follow the other methods' marginals, and estimates the sum over all
that were still open by the rule of Horvitz and Thompson. Often a few states have nearly all the weight. If the guides
miss one of those, so does the estimated error, and only a check can tell.
"""

from __future__ import annotations

import math
from functools import partial, reduce

import numpy as np

from pgmpy_glc.contraction.compiling.compiler import total_and_marginals
from pgmpy_glc.contraction.contractions import Contractions
from pgmpy_glc.contraction.ordering.cutset_search import fit
from pgmpy_glc.contraction.ordering.search import good_trees
from pgmpy_glc.contraction.running.cutset import cost_of_program, run_cutset_states
from pgmpy_glc.contraction.running.program import Program
from pgmpy_glc.methods.base import Kind, Method, Offer, Problem
from pgmpy_glc.methods.diagnostics import Diagnostics, expected_distances
from pgmpy_glc.methods.exact.components import PASSES, Part
from pgmpy_glc.methods.exact.method import NAME as EXACT
from pgmpy_glc.methods.results import Marginals
from pgmpy_glc.model import tables
from pgmpy_glc.model.factor_model import safe_log
from pgmpy_glc.native.arrays import Flags, Floats, Ints, Ragged
from pgmpy_glc.runtime.job import Job

NAME = "cutset sampling"
_REACH, _GREEDY_REACH = 50.0, 1e4  # how many allowances all states may cost: in the end, and by a first quick order
_LEAST_STATES, _MOST_ENTRIES = 16, 2**24  # of a level; of the marginals of all states that have run
_FIRST_SHARE, _SEARCH_SHARE = 0.25, 0.1  # of the allowance: for the first level, and what the search for a cutset takes
_RATES = (0.5, 2.0)
_ERROR_OF_CHANGE = 0.3  # the least error, as a share of the last level's change: a variance misses what is not drawn
_UNGUIDED = 0.2  # of the draws are uniform, in case the guides miss a heavy state


def _chances(proposal: Floats, count: int) -> Floats:
    """In proportion to `proposal` but at most one, and `count` in all."""
    descending = np.sort(proposal)[::-1]
    scales = (count - np.arange(count)) / descending[::-1].cumsum()[::-1][:count]
    return np.minimum(scales.max() * proposal, 1.0) if count < len(proposal) else np.ones(len(proposal))


class SampledCutset(Method):
    answers = frozenset({Kind.MARGINALS})

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self._plan: tuple[Part, Program] | None = None
        self._rate, self._error = _RATES[1], math.inf  # the error falls as the number of states to this power
        self._last: Floats | None = None  # log marginals
        self._is_open: Flags = np.zeros(0, np.bool_)  # per state of the cutset
        self._indices, self._log_weights = np.zeros(0, np.int64), np.zeros(0)  # of those that have run
        self._marginals = np.zeros((0, self.model.state_ptr[-1]))

    def _planned(self, allowance: float, job: Job) -> tuple[Part, Program] | None:
        model = self.model
        whole = Contractions(Ragged.single(np.arange(model.n_factors)), Ragged.empty(1))
        trees = good_trees(model.factors, whole, job.max_table_size, job.deadline, PASSES)
        if PASSES * trees.cost[0] > _GREEDY_REACH * allowance:
            return None
        self.spent += _SEARCH_SHARE * allowance
        if (cutset := fit(model.factors, whole, trees, allowance / PASSES, job, PASSES, _REACH)) is None:
            return None
        part = Part(whole, Ragged.single(np.arange(model.n_variables)), cutset)
        self._is_open = np.ones(int(part.n_states(model)), np.bool_)
        return part, part.compile(model, total_and_marginals(part.free_variables), job)

    def _affordable(self, allowance: float) -> int:
        """How many further states."""
        if self._plan is None or not (n_open := int(self._is_open.sum())):
            return 0
        room = _MOST_ENTRIES // self._marginals.shape[1] - len(self._marginals)
        return int(min(n_open, n_open * allowance / cost_of_program(self._plan[1], n_open), room))

    def outlook(self, allowance: float) -> float:
        """The likeliest states run first, so the error falls faster than that of independent samples."""
        n_open, n_done, count = self._is_open.sum(), len(self._marginals), self._affordable(allowance)
        return math.sqrt(1 - count / n_open) * (n_done / (n_done + count)) ** self._rate if count else 1.0

    def offer(self, allowance: float, job: Job) -> Offer | None:
        if not self.spent and not len(self.problem.question.factors):
            self.spent = 1.0
            self._plan = self._planned(allowance, job)
        count, n_open = self._affordable(allowance), int(self._is_open.sum())
        if self._plan is None or count < min(max(_LEAST_STATES, len(self._marginals) / 2), max(n_open, 1)):
            return None
        if count < n_open:
            count = min(count, max(len(self._marginals) or int(_FIRST_SHARE * count), _LEAST_STATES))
        part, program = self._plan
        run = partial(self._run, part, program, count)
        return Offer(NAME, cost_of_program(program, count), run, program.largest_table, self.single_variables)

    def _proposal(self, clamped: Ints) -> Floats:
        """Over the open states. It favours those next to heavy ones, and those that the guides find likely."""
        ptr, weights = self.model.state_ptr, np.zeros(self.model.cards[clamped])
        parts = [
            reduce(np.multiply.outer, (np.exp(guide[ptr[v] : ptr[v + 1]]) for v in clamped), np.ones(1))
            for guide in self.problem.guides()
        ]
        if (self._log_weights > -np.inf).any():
            weights.flat[self._indices] = np.exp(self._log_weights - self._log_weights.max())
            parts.insert(0, reduce(np.add, (weights.sum(axis, keepdims=True) for axis in range(weights.ndim)), weights))
        proposal = np.full(self._is_open.sum(), _UNGUIDED / self._is_open.sum())
        for rank, part in enumerate(parts, 1):
            proposal += 0.5**rank * (own := part.ravel()[self._is_open]) / max(own.sum(), 1e-300)
        return proposal

    def _rows(self, part: Part, indices: Ints, results: Floats) -> Floats:
        """The marginals of all variables, given each state of the cutset."""
        model, clamped, rows = self.model, part.cutset.variables, np.zeros((len(indices), self.model.state_ptr[-1]))
        rows[:, model.states_of(part.free_variables.items)] = np.exp(tables.log_divide(results[:, 1:], results[:, :1]))
        if len(clamped):
            states = np.transpose(np.unravel_index(indices, model.cards[clamped]))
            np.put_along_axis(rows, model.state_ptr[clamped] + states, 1.0, axis=1)
        return rows

    def _run(self, part: Part, program: Program, count: int, job: Job) -> Marginals | None:
        chances = _chances(self._proposal(part.cutset.variables), count)
        ends = np.floor(chances.cumsum() + np.random.default_rng([job.seed, len(self._marginals)]).random())
        is_drawn = (np.diff(ends, prepend=0) > 0) | (chances == 1)  # systematic sampling, so that their number is known
        indices = np.flatnonzero(self._is_open)[is_drawn]
        results = run_cutset_states(program, self.model.factors, part.cutset.variables, indices, job)
        chances = np.append(np.ones(len(self._marginals)), chances[is_drawn])
        self._is_open[indices], self.spent = False, self.spent + cost_of_program(program, len(indices))
        self._indices, self._log_weights = (
            np.append(self._indices, indices),
            np.append(self._log_weights, results[:, 0]),
        )
        self._marginals = np.vstack([self._marginals, self._rows(part, indices, results)])
        if (self._log_weights == -np.inf).all():
            return None
        estimate, growth = self._estimate(chances), len(chances) / max(len(chances) - len(indices), 1)
        error = max(float(estimate.errors.mean()), 1e-300)  # type: ignore[union-attr]
        self._rate, self._error = float(np.clip(math.log(self._error / error, max(growth, 1.1)), *_RATES)), error
        return estimate

    def _estimate(self, chances: Floats) -> Marginals:
        weights, is_exact = np.exp(self._log_weights - self._log_weights.max()) / chances, not self._is_open.any()
        weights /= weights.sum()
        mean, shares = weights @ self._marginals, (1 - chances) * weights**2
        # A state that has much of the weight draws the mean towards itself, which would hide its own deviation.
        variances = shares / (1 - weights).clip(1e-6) ** 2 @ (self._marginals - mean) ** 2
        note = f"Exact inference given {len(weights):,} of the {len(self._is_open):,} states of a cutset."
        ptr, before = self.model.state_ptr, self._last
        errors, self._last = expected_distances(np.sqrt(variances), ptr), tables.normalised(safe_log(mean), ptr)
        if before is not None and not is_exact:
            errors = np.maximum(errors, _ERROR_OF_CHANGE * tables.distances(before, self._last, ptr))
        diagnostics = Diagnostics(EXACT if is_exact else NAME, is_exact, notes=(note,))
        return Marginals(diagnostics, log_marginals=self._last, errors=errors)
