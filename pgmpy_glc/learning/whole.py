"""Asking a strategy for the joints of all tables of a model."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pgmpy_glc.methods.base import Kind, Question
from pgmpy_glc.methods.diagnostics import Diagnostics
from pgmpy_glc.model import tables
from pgmpy_glc.model.factor_model import FactorModel
from pgmpy_glc.native.arrays import Floats
from pgmpy_glc.runtime.job import Job
from pgmpy_glc.strategy.base import Case, Strategy
from pgmpy_glc.strategy.questions.partition import Partition, partition


def _bethe_estimate(model: FactorModel, log_joints: Floats, log_marginals: Floats) -> float:
    overcounts = (model.graph.edges.lengths - 1).repeat(model.cards)
    of_tables = tables.entropies(log_joints, model.log_values).sum()
    return float(of_tables - (overcounts * tables.entropies(log_marginals)).sum())


class Engine(NamedTuple):
    strategy: Strategy
    seconds: float | None = None  # for each question

    def shared_by(self, runs: float) -> Engine:
        """A time limit says itself how much each run gets."""
        return self if self.seconds else self._replace(strategy=self.strategy.shared_by(max(runs, 1)))

    def log_z(self, model: FactorModel, job: Job) -> Partition:
        return partition(self.strategy, Case(model, {}), job.within(self.seconds))

    def joints(self, model: FactorModel, job: Job) -> tuple[float, Floats, Diagnostics]:
        """Log Z, and each entry's probability. The first is only a by-product, and is rough unless both are exact."""
        case, question = Case(model, {}), Question(Kind.MARGINALS, None, np.arange(model.n_factors))
        answer = self.strategy.answer(case, question, job.within(self.seconds))
        assert answer is not None
        result, diagnostics = answer.result, answer.diagnostics_for(np.arange(model.n_variables))
        if result.log_z or diagnostics.exact:
            log_z = result.log_z() if result.log_z else self.log_z(model, job).log_z
        else:
            log_z = _bethe_estimate(model, result.log_joints, result.log_marginals)
        return log_z, np.exp(result.log_joints), diagnostics
