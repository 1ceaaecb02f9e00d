"""Loopy belief propagation."""

from __future__ import annotations

import math

import numpy as np

from pgmpy_glc.methods.bp.beliefs import Beliefs, MessagePassing, uniform_messages
from pgmpy_glc.methods.estimate import Solution
from pgmpy_glc.model.factor_model import FactorModel
from pgmpy_glc.model.local_beliefs import covering_marginal
from pgmpy_glc.native.arrays import Floats, Ints
from pgmpy_glc.native.logs import LOG_FLOOR
from pgmpy_glc.runtime.driver import iterate
from pgmpy_glc.runtime.job import CALL_COST, Job, batches

NAME = "loopy BP"
TYPICAL_SWEEPS = 20
# Extrapolation also finds unstable fixed points, so plain sweeps first choose the basin.
_WARM_UP = 15


def visit_costs(model: FactorModel) -> Floats:
    """What one visit to each variable costs."""
    per_factor = model.sizes * (4.0 + 2 * model.scopes.lengths) + 40
    return model.graph.edges.sums(per_factor[model.graph.factor[model.graph.edges.items]])


def sweep_cost(model: FactorModel) -> float:
    return 2 * float(visit_costs(model).sum())


def is_forest(model: FactorModel) -> bool:
    n_components = model.components()[0].max(initial=-1) + 1
    return bool(len(model.scopes.items) == model.n_variables + model.n_factors - n_components)


def run_bp(
    model: FactorModel, job: Job, *, patience: int | None = None, start: Floats | None = None
) -> tuple[Solution, Beliefs]:
    """Run from uniform messages, or go on from those of an earlier run."""
    passing = MessagePassing(model)
    legs = [passing.tour[start:stop] for start, stop in batches(visit_costs(model)[passing.tour], CALL_COST)]

    def sweep(messages: Floats) -> float:
        passing.adopt(messages)
        residual = 0.0
        for leg in legs:
            job.deadline.check()
            residual = max(residual, passing.visit(leg, messages, receive=True))
        return residual

    run = iterate(
        NAME,
        sweep,
        uniform_messages(model) if start is None else start,
        np.exp,
        job,
        warm_up=_WARM_UP if start is None else 2,
        patience=patience,
    )
    beliefs = Beliefs(model, run.state)

    def joint(variables: Ints, _: Job) -> Floats | None:
        return covering_marginal(FactorModel(model.cards, model.scopes, beliefs.of_factors), variables)

    report = run.report()
    # Messages that have run off to the floor stand still there, whether or not they fit each other.
    if beliefs.depth > -0.5 * LOG_FLOOR and beliefs.inconsistency > max(math.sqrt(job.tol), report["residual"], 1e-3):
        residual, sweeps = beliefs.inconsistency, len(run.residuals)
        shortfall = f"the messages of {NAME} ran off to infinity (residual {residual:.3g} after {sweeps} sweeps)"
        report.update(residual=residual, shortfall=shortfall)
    exact = not report["shortfall"] and is_forest(model)
    extras = {"log_z": beliefs.log_partition, "joint": joint, "nbytes": 6 * model.log_values.nbytes}
    return Solution(beliefs.of_variables, NAME, exact, **extras, **report), beliefs  # type: ignore[arg-type]
