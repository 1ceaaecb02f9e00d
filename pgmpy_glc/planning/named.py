"""The methods that a user names. They run on the model as given, conditioned on the evidence."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

from pgmpy_glc.errors import TooLarge
from pgmpy_glc.graphs import variable_sets
from pgmpy_glc.graphs.balls import Ball
from pgmpy_glc.methods.bp import method as bp
from pgmpy_glc.methods.cvm import double_loop as cvm
from pgmpy_glc.methods.estimate import Solution
from pgmpy_glc.methods.glc.cavities.base import Cavities
from pgmpy_glc.methods.glc.cavities.pairwise import plan_pairwise
from pgmpy_glc.methods.glc.cavities.pieces import Recipe, plan_pieces
from pgmpy_glc.methods.glc.corrector import Corrector
from pgmpy_glc.methods.glc.schemes import RegionKind, Scheme, glc_scheme, label, lcbp_scheme, rich_scheme
from pgmpy_glc.methods.glc.sweeps import TYPICAL_SWEEPS, Sweeps, compile_sweeps
from pgmpy_glc.methods.tree_ep import method as tree_ep
from pgmpy_glc.model.conditioning import Conditioned
from pgmpy_glc.model.factor_model import FactorModel
from pgmpy_glc.planning.ladder import Ladder, bounded_bp
from pgmpy_glc.planning.method import Method
from pgmpy_glc.planning.plan import Plan
from pgmpy_glc.runtime.job import Job

_LOCAL_EXACT_RATIO = 4.0  # elimination is preferred even when somewhat dearer than clamped BP


def _unobserved(kind: RegionKind, problem: Conditioned) -> RegionKind:
    """The user's regions without the variables that conditioning removed."""
    if isinstance(kind, str):
        return kind
    index = problem.index().tolist()
    return tuple(tuple(index[variable] for variable in region if index[variable] >= 0) for region in kind)


def _singles(model: FactorModel) -> tuple[tuple[int], ...]:
    return tuple((variable,) for variable in range(model.n_variables))


@dataclass(frozen=True)
class LoopCorrection(Method):
    """GLC, GLC+ or, with no `regions`, LCBP. Either the regions or the cavity may be "auto"."""

    regions: RegionKind | None
    cavity: str
    overlap: bool = True
    loop_length: int = 4
    cavity_radius: int = 3

    corrects_loops = True

    def _scheme(self, problem: Conditioned, kind: RegionKind | None, job: Job) -> Scheme:
        if kind is None:
            return lcbp_scheme(problem.model)
        return glc_scheme(problem.model, _unobserved(kind, problem), self.overlap, self.loop_length, job)

    def _cavities(self, model: FactorModel, scheme: Scheme, job: Job) -> Cavities:
        if self.cavity == "uniform":
            return Cavities.uniform(len(scheme.cover))
        if self.cavity == "pairwise":
            return plan_pairwise(model, scheme.cover, job)
        recipes = {
            "full": Recipe(),
            "exact": Recipe(exact_ratio=math.inf),
            "local": Recipe(Ball(radius=self.cavity_radius), _LOCAL_EXACT_RATIO),
        }
        return plan_pieces(model, scheme.cover, recipes[self.cavity], job)

    def _compile(self, model: FactorModel, scheme: Scheme, job: Job) -> tuple[str, Cavities, Sweeps]:
        cavities = self._cavities(model, scheme, job)
        name = scheme.name(f"local, radius {self.cavity_radius}" if self.cavity == "local" else self.cavity)
        return name, cavities, compile_sweeps(model, scheme.cover, scheme.domains, cavities, job)

    def _prepared(self, problem: Conditioned, job: Job) -> tuple[str, Cavities, Sweeps]:
        """With a named cavity: the method's name and its two plans, which depend on the model's structure alone."""
        model = problem.model

        def build() -> tuple[str, Cavities, Sweeps]:
            if self.regions != "auto":
                return self._compile(model, self._scheme(problem, self.regions, job), job)
            budget = self.budget.approximate
            try:
                if rich := rich_scheme(model, self.overlap, self.loop_length, budget / 2, job):
                    name, cavities, sweeps = self._compile(model, rich, job)
                    if cavities.cost + TYPICAL_SWEEPS * sweeps.cost <= budget:
                        return name, cavities, sweeps
            except TooLarge:
                pass
            return self._compile(model, self._scheme(problem, "variable", job), job)

        key = (
            self,
            model.structure,
            problem.variables.tobytes(),
            job.max_table_size,
            self.regions == "auto" and model.has_zeros,
        )
        return job.plans.get(key, build, lambda plans: plans[1].nbytes + plans[2].nbytes)

    def _ladder(self, problem: Conditioned, job: Job) -> Ladder:
        return Ladder(
            problem.model, self._scheme(problem, self.regions, job), lambda _: None, self.budget.approximate, True, job
        )

    def plan(self, problem: Conditioned, job: Job) -> Plan:
        if self.cavity == "auto":
            ladder = self._ladder(problem, job)
            rungs, regions = ladder.forecast(), tuple(map(tuple, ladder.plain.cover.regions.lists()))
            steps = ("Loopy BP.", *(f"{rung.name}: about {rung.cost:.1e} operations." for rung in rungs))
            largest = int(max((rung.largest_table for rung in rungs), default=problem.model.cards.max()))
            return Plan(
                rungs[-1].name if rungs else bp.NAME, False, regions, largest, sum(rung.cost for rung in rungs), steps
            )
        name, cavities, sweeps = self._prepared(problem, job)
        return Plan(
            name,
            cavities.exact or len(sweeps.cover.perimeters.items) == 0,
            tuple(map(tuple, sweeps.cover.regions.lists())),
            int(max(cavities.largest_table, sweeps.program.largest_table)),
            cavities.cost + sweeps.program.passes[0].cost + TYPICAL_SWEEPS * sweeps.cost,
            (
                f"Estimate the {self.cavity} cavities: about {cavities.cost:.1e} operations.",
                f"Sweep over {len(sweeps.domains.region):,} messages until they settle: "
                f"{sweeps.cost:.1e} operations a sweep.",
            ),
        )

    def solve(self, problem: Conditioned, job: Job) -> Solution:
        model = problem.model
        if self.cavity == "auto":
            return replace(
                self._ladder(problem, job).climb(bounded_bp(model, self.budget.approximate, job)).solution, log_z=None
            )
        name, cavities, sweeps = self._prepared(problem, job)
        start, beliefs = bounded_bp(model, self.budget.approximate, job) if self.cavity == "local" else (None, None)
        solution = Corrector(model, sweeps, cavities, beliefs, job).run(name)[0]
        if start is None or start.converged:
            return solution
        note = f"Behind the local cavities, {start.shortfall}."
        return replace(solution, unconverged_cavities=solution.unconverged_cavities + 1, notes=(note, *solution.notes))


@dataclass(frozen=True)
class LoopyBP(Method):
    def plan(self, problem: Conditioned, job: Job) -> Plan:
        model = problem.model
        return Plan(
            bp.NAME,
            bp.is_forest(model),
            _singles(model),
            int(model.cards.max()),
            bp.TYPICAL_SWEEPS * bp.sweep_cost(model),
        )

    def solve(self, problem: Conditioned, job: Job) -> Solution:
        return bp.run_bp(problem.model, job)[0]

    def solve_in_time(self, problem: Conditioned, job: Job) -> Solution:
        return self.solve(problem, job)


@dataclass(frozen=True)
class ClusterVariation(Method):
    regions: RegionKind
    loop_length: int

    @property
    def _name(self) -> str:
        return f"CVM({label(self.regions, self.loop_length)})"

    def _prepared(self, problem: Conditioned, job: Job) -> cvm.ClusterPlan:
        model, kind = problem.model, _unobserved(self.regions, problem)

        def build() -> cvm.ClusterPlan:
            regions = variable_sets.choose_regions(model, kind, True, self.loop_length, job.deadline)
            return cvm.plan_clusters(model, sorted(variable_sets.maximal([*regions, *model.scope_lists])), job)

        return job.plans.get((self._name, model.structure, kind, job.max_table_size), build, lambda plan: plan.nbytes)

    def plan(self, problem: Conditioned, job: Job) -> Plan:
        plan = self._prepared(problem, job)
        cost, n_inner = cvm.TYPICAL_INNER_SWEEPS * float(plan.inner_costs.sum()), len(plan.inner_costs)
        steps = (f"Minimise the Kikuchi free energy of these regions and their {n_inner:,} intersections.",)
        return Plan(
            self._name, n_inner == 0, tuple(map(tuple, plan.outer.lists())), int(plan.largest_table), cost, steps
        )

    def solve(self, problem: Conditioned, job: Job) -> Solution:
        return cvm.run_cvm(self._name, problem.model, self._prepared(problem, job), job)


@dataclass(frozen=True)
class TreeEP(Method):
    def plan(self, problem: Conditioned, job: Job) -> Plan:
        plan = tree_ep.plan_tree(problem.model, job)
        steps = (
            f"Refine the {len(plan.site_costs):,} factors that lie off a spanning tree, whose edges are the regions.",
        )
        cost = tree_ep.TYPICAL_SWEEPS * float(plan.site_costs.sum()) + len(plan.own_factors)
        return Plan(tree_ep.NAME, len(plan.site_costs) <= 1, plan.edges(), plan.largest_table, cost, steps)

    def solve(self, problem: Conditioned, job: Job) -> Solution:
        return tree_ep.run_tree_ep(problem.model, tree_ep.plan_tree(problem.model, job), job)
