"""From cheap to accurate: BP, then loop corrections with ever larger local cavities, while the budget lasts."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pgmpy_glc.errors import OutOfTime, TooLarge
from pgmpy_glc.graphs.balls import Ball
from pgmpy_glc.methods.bp import method as bp
from pgmpy_glc.methods.bp.beliefs import Beliefs, lengths_by_dependence
from pgmpy_glc.methods.estimate import Solution
from pgmpy_glc.methods.glc.cavities.pieces import MEMBER_COST, Overrun, Recipe, plan_pieces
from pgmpy_glc.methods.glc.corrector import Corrector
from pgmpy_glc.methods.glc.region_beliefs import RegionBeliefs
from pgmpy_glc.methods.glc.schemes import Scheme, sweep_costs
from pgmpy_glc.methods.glc.sweeps import TYPICAL_SWEEPS, compile_sweeps
from pgmpy_glc.model.factor_model import FactorModel, table_sizes
from pgmpy_glc.native.arrays import Floats, Ragged, ints
from pgmpy_glc.runtime.job import FAST_SECONDS, Job

_LEAST_BALL, _FIRST_BALL, _GROWTH, _LAST_GROWTH = 8, 24, 2.5, 1.5
_BLOCKS = (2**14, 2**10, 2**7, 2**4)  # the most states of a perimeter that one table may join
_FIRST_SHARE, _RICH_SHARE, _TRIFLE = 0.2, 0.3, 0.03  # of the budget
_COST_PER_VARIABLE = 3e5  # that the first rung may spend whatever the budget, since its cost is linear
_SAMPLE, _SAMPLE_PERIMETER = 32, 256  # the most regions in a sample, and the most variables around them
_EXACT_RATIO = 8.0
_CAVITY_SWEEPS = 90
_NO_LIMIT = 1e18
# Clamped BP can do worse in a larger ball. A rung that uses it is not adopted if its regions disagree so much more
# than those of the last rung; larger regions disagree more even when they are more accurate.
_WORSE, _WORSE_IF_RICHER = 1.5, 10.0
OUT_OF_TIME = "The time limit ended the search for a better answer."


class Rung(NamedTuple):
    scheme: Scheme
    recipe: Recipe
    cost: float  # estimated from a sample of the regions
    largest_table: float

    @property
    def name(self) -> str:
        ball = self.recipe.ball
        return self.scheme.name(f"local, {ball.max_variables} variables" if ball.is_local else "whole cavity")


class Reached(NamedTuple):
    solution: Solution
    regions: RegionBeliefs | None  # None for BP
    beliefs: Beliefs

    def on_factors(self, factors: np.ndarray, job: Job) -> Floats:
        """The beliefs on some of the model's factors, whose scopes must be ascending."""
        model = self.beliefs.model
        if self.regions is not None:
            return self.regions.of_scopes(model.scopes.take(factors), job)
        return self.beliefs.of_factors[Ragged(model.table_ptr, factors).positions(factors)]


def bounded_bp(model: FactorModel, budget: float, job: Job, start: Floats | None = None) -> tuple[Solution, Beliefs]:
    affordable = max(100, int(_FIRST_SHARE * budget / (bp.sweep_cost(model) + 5e4)))
    return bp.run_bp(
        model, replace(job, max_iter=min(job.max_iter, affordable)), patience=min(150, affordable // 5), start=start
    )


@dataclass
class Ladder:
    """`plain` is the scheme of the first rung, and of the rest unless `enrich(budget)` offers a better one.

    If `insist`, the first rung is run whatever it costs: the user named its method.
    """

    model: FactorModel
    plain: Scheme
    enrich: Callable[[float], Scheme | None]
    budget: float
    insist: bool
    job: Job

    def __post_init__(self) -> None:
        self._left = self.budget
        self._rich: Scheme | None = None

    def _measure(self, scheme: Scheme, ball: Ball, block: int, allowance: float) -> Rung | None:
        cover, job = scheme.cover, self.job.quiet()
        recipe = Recipe(ball, _EXACT_RATIO, min(allowance, self.budget) / len(cover), max_block=block)
        # Hubs are few and dear, so the largest perimeters are measured apart from the sample.
        by_size = np.argsort(-cover.perimeters.lengths, kind="stable")
        size = int(np.clip(_SAMPLE_PERIMETER / max(cover.perimeters.lengths.mean(), 1), 4, _SAMPLE))
        largest, rest = by_size[: size // 4], by_size[size // 4 :]
        cost, largest_table = TYPICAL_SWEEPS * sweep_costs(self.model, cover, block).sum(), 1.0
        for rows, count in ((rest[:: len(rest) // size + 1], len(rest)), (largest, len(largest))):
            if count and cost <= allowance:
                try:
                    sample = plan_pieces(self.model, cover.take(ints(rows)), recipe, job)
                except TooLarge:
                    return None
                cost += (sample.cost + MEMBER_COST * len(sample.pieces.members.items)) * count / len(rows)
                largest_table = max(largest_table, sample.largest_table)
                self._left -= 0.2 * min(sample.cost, recipe.exact_cost * len(rows))  # the search for its trees
        return Rung(scheme, recipe, cost, largest_table) if cost <= allowance else None

    def _fit(
        self, scheme: Scheme, size: float, lengths: Floats | None, allowance: float, blocks: Sequence[int]
    ) -> Rung | None:
        """The rung with balls of `size` and the first of `blocks` that `allowance` pays for."""
        model = self.model
        ball = Ball() if size >= model.n_variables else Ball(max_variables=int(size), edge_length=lengths)
        room = max(1, self.job.max_table_size // int(model.cards.max()) ** 2)
        widest, tried = table_sizes(model.cards, scheme.cover.perimeters).max(), set()
        for block in blocks:
            if (effective := min(block, room, widest)) not in tried:
                tried.add(effective)
                if rung := self._measure(scheme, ball, min(block, room), allowance):
                    return rung
        return None

    def _first(self, lengths: Floats | None) -> Rung | None:
        n, trifle = self.model.n_variables, _TRIFLE * self.budget
        whole = self._fit(self.plain, n, None, trifle, _BLOCKS[:1]) if n * n * MEMBER_COST < trifle else None
        allowance = max(_FIRST_SHARE * self.budget, _COST_PER_VARIABLE * n)
        rung = whole or self._fit(self.plain, _FIRST_BALL, lengths, allowance, _BLOCKS)
        rung = rung or self._fit(self.plain, _LEAST_BALL, lengths, allowance, _BLOCKS)
        if rung is None and self.insist:
            return self._fit(self.plain, _LEAST_BALL, lengths, _NO_LIMIT, _BLOCKS[-1:])
        return rung

    def rungs(self, lengths: Floats | None) -> Iterator[Rung]:
        """The caller charges each rung's cost to `_left`, and may withdraw the rich scheme."""
        rung, n = self._first(lengths), self.model.n_variables
        if rung is None:
            return
        yield rung
        blocks = [block for block in _BLOCKS if block >= rung.recipe.max_block]
        self._rich = self.enrich(_RICH_SHARE * self._left)
        while True:
            scheme, size = self._rich or self.plain, min(rung.recipe.ball.max_variables, n)
            sizes = [size * _GROWTH, size * _LAST_GROWTH] if size < n else []
            if scheme is not rung.scheme and (size < n or scheme is self._rich):
                sizes.append(size)
            attempts = (
                self._fit(scheme, each, lengths, 0.8 * self._left, _BLOCKS[:1] if self._rich else blocks)
                for each in sizes
            )
            if following := next(filter(None, attempts), None):
                yield (rung := following)
            elif self._rich is None or rung.scheme is self._rich:
                return
            else:
                self._rich = None

    def forecast(self) -> list[Rung]:
        """The rungs, as far as the model's structure foretells them."""
        expected = []
        for rung in self.rungs(None):
            expected.append(rung)
            self._left -= rung.cost
        return expected

    def _corrector(self, rung: Rung, beliefs: Beliefs, forced: bool) -> tuple[Corrector, bool] | None:
        """Estimate a rung's cavities, with smaller blocks if its regions prove too wide; None if that is too dear.

        Also returns whether every cavity was computed exactly within its ball.
        """
        if FAST_SECONDS * rung.cost > self.job.deadline.remaining:
            raise OutOfTime
        scheme, limit = rung.scheme, math.inf if forced else max(rung.cost, self._left)
        recipe = replace(rung.recipe, max_sweeps=_CAVITY_SWEEPS, max_overrun=0.5 * limit)
        while True:
            try:
                cavities = plan_pieces(self.model, scheme.cover, recipe, self.job)
                sweeps = compile_sweeps(self.model, scheme.cover, scheme.domains, cavities, self.job)
                if cavities.cost + TYPICAL_SWEEPS * sweeps.cost <= 1.2 * limit:
                    corrector = Corrector(self.model, sweeps, cavities, beliefs, self.job)
                    return corrector, bool(cavities.eliminated.all() and not cavities.blocked)
            except TooLarge:
                pass
            except Overrun:
                self._left -= 0.5 * limit
                return None
            self._left -= 0.2 * rung.cost
            if recipe.max_block <= 1 or scheme is not self.plain:
                return None
            recipe = replace(recipe, max_block=recipe.max_block // 16)

    def climb(self, start: tuple[Solution, Beliefs]) -> Reached:
        """Improve on BP. The answer is that of the last rung that converged."""
        beliefs = start[1]
        best, adopted = Reached(start[0], None, beliefs), None
        notes, unsettled = list[str](), False
        try:
            self.job.deadline.check()
            for number, rung in enumerate(self.rungs(lengths_by_dependence(beliefs))):
                prepared = self._corrector(rung, beliefs, forced=self.insist and number == 0)
                if prepared is None:
                    if rung.scheme is self.plain:
                        break
                    self._rich = None
                    continue
                corrector, dependable = prepared
                solution, regions = corrector.run(rung.name, 0.5 * (self._left - corrector.spent))
                self._left -= max(corrector.spent, rung.cost)
                if solution.converged:
                    tolerated = _WORSE if adopted is rung.scheme else _WORSE_IF_RICHER
                    if adopted and not dependable and _spread(solution) > tolerated * _spread(best.solution):
                        notes.append(f"{rung.name} was set aside: its regions disagreed more.")
                        break
                    best, adopted = Reached(solution, regions, beliefs), rung.scheme
                    if solution.exact or (dependable and _spread(solution, np.max) < self.job.tol and number > 0):
                        break
                    continue
                self.job.deadline.check()
                unsettled, self._rich = True, None
                if not adopted and (dependable or best.regions is None):
                    window, regions = corrector.uncorrected(f"{rung.name} without sweeps")
                    best = Reached(_in_place_of(solution, window), regions, beliefs)
                else:
                    notes.append(f"{solution.shortfall}.")
        except OutOfTime:
            notes.append(OUT_OF_TIME)
        solution = best.solution
        if best.regions is None and (unsettled or self.insist) and not solution.exact:
            shortfall = (
                f"{self.plain.family} did not finish within the limits on time and table size, so this is {bp.NAME}'s "
                f"answer (residual {solution.residual:.3g} after {len(solution.residuals)} sweeps)"
            )
            solution = replace(solution, shortfall=shortfall)
        return best._replace(solution=replace(solution, notes=(*notes, *solution.notes)))


def _spread(solution: Solution, summary: Callable[[Floats], float] = np.mean) -> float:
    assert solution.indicator is not None
    return float(summary(solution.indicator))


def _in_place_of(unsettled: Solution, window: Solution) -> Solution:
    """The beliefs before any sweep, with the account of the sweeps that failed; unless they are exact as they are."""
    if window.exact:
        return window
    shortfall = f"{unsettled.shortfall}, so these are its beliefs before any sweep"
    return replace(window, residuals=unsettled.residuals, residual=unsettled.residual, shortfall=shortfall)
