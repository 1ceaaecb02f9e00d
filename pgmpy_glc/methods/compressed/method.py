"""Two sweeps at one bond size give all marginals and log Z. Every layer gives its own log Z, and so an error."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from pgmpy_glc.methods.base import Kind, Method, Offer, Problem
from pgmpy_glc.methods.compressed.boundary import Boundary, Breakdown, sweep
from pgmpy_glc.methods.compressed.layers import Layers, candidate_layers
from pgmpy_glc.methods.compressed.readout import draw_layer, step_joints, view_layer
from pgmpy_glc.methods.compressed.slabs import Slabs, cut_slabs, open_states
from pgmpy_glc.methods.estimate import Account, Estimate
from pgmpy_glc.model import tables
from pgmpy_glc.native.arrays import Flags, Floats, Ints, ints
from pgmpy_glc.runtime.job import Job

NAME = "compressed contraction"
_FIRST_BONDS = (8, 4)  # a smaller one is hardly quicker
_GROWTHS = (2.0, 1.5)
_MAX_OPEN = 2**13  # joint states of the open variables; a graph that needs more is not nearly planar
_HOPELESS = 2.0**40  # with so many on the first try, no other way to cut the graph is tried
# Operations that take as long as NumPy's calls for one step, and as its decompositions; see `benchmarks/hard.py`.
_STEP_COST, _DECOMPOSITION_COST = 1.3e5, 15.0
_CUTTING_COST = 3e4  # per variable, of one way to cut the graph
# The signs of error are of first order. From this size on, they may understate it up to so many times.
_ROUGH, _MAX_UNDERSTATEMENT = 0.01, 3.0
_TINY = 1e-300  # stands for a probability that truncation has made zero or negative
_SAMPLES_AT_ONCE = 256


class _Component(NamedTuple):
    variables: Ints  # in the whole model
    factors: Ints
    layers: Layers
    open_states: Floats

    def arithmetic(self, bond: int) -> float:
        """Of both sweeps."""
        return 2 * _DECOMPOSITION_COST * bond**2.5 * float(self.open_states.sum() * self.layers.model.cards.mean())

    def cost(self, bond: int) -> float:
        return 2 * _STEP_COST * len(self.open_states) + self.arithmetic(bond)


def _sweep(shared: tuple[Slabs, list[int], int], upward: bool, job: Job) -> list[Boundary]:
    slabs, cards, bond = shared
    return sweep(slabs, upward, cards, bond, job.deadline)


class _Contracted:
    """One component at one bond size."""

    def __init__(self, component: _Component, slabs: Slabs, bond: int, job: Job) -> None:
        model = self._model = component.layers.model
        self._slabs, self._n_variables = slabs, len(component.variables)
        # Threads pay only once the decompositions, which release the GIL, take most of the time.
        parallel_cost = max(2 * component.arithmetic(bond) - component.cost(bond), 0.0)
        shared = slabs, model.cards.tolist(), bond
        self._below, self._above = job.map("Boundaries", _sweep, shared, [True, False], parallel_cost)
        marginals, log_zs = np.empty(model.state_ptr[-1]), []
        for chain, lower, upper in zip(slabs.chains, self._below, self._above, strict=True):
            job.deadline.check()
            view = view_layer(lower, upper)
            marginals[model.states_of(ints(chain))] = np.concatenate(view.marginals)
            log_zs.append(view.log_z + slabs.log_scale)
        self.marginals, self.log_z = marginals[: model.state_ptr[self._n_variables]], float(np.median(log_zs))
        # Either sign alone can be ten times too small: errors in log Z may cancel, and a small loss may matter.
        discarded = float(np.mean([boundary.discarded for boundary in self._below + self._above]))
        self.error = max(float(np.abs(np.diff(log_zs)).sum()) / len(log_zs), 0.3 * discarded, 1e-16)
        self.log_z_error = max(float(np.ptp(log_zs)), len(log_zs) * discarded)

    def _sites(self, boundaries: list[Boundary], layer: int) -> list[Floats]:
        return boundaries[layer].sites if 0 <= layer < len(boundaries) else []

    def joints(self, factors: set[int]) -> Iterator[tuple[int, Floats]]:
        for number, slab in enumerate(self._slabs.slabs):
            if any(not factors.isdisjoint(step.factors) for step in slab):
                sites = self._sites(self._below, number - 1), self._sites(self._above, number)
                for step, joint in step_joints(slab, *sites):
                    for factor in factors.intersection(step.factors):
                        axes = [step.live.index(variable) for variable in self._model.scope_lists[factor]]
                        yield factor, np.einsum(joint, range(joint.ndim), axes).ravel()

    def draw(self, n_samples: int, rng: np.random.Generator) -> Ints:
        states, cards = np.zeros((n_samples, self._model.n_variables), np.int64), self._model.cards.tolist()
        for start in range(0, n_samples, _SAMPLES_AT_ONCE):
            for slab, above in zip(self._slabs.slabs[:-1], self._above, strict=True):
                draw_layer(slab, above.sites, states[start : start + _SAMPLES_AT_ONCE], cards, rng)
        return states[:, : self._n_variables]


class Compressed(Method):
    answers = frozenset({Kind.MARGINALS, Kind.LOG_Z})

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self._components: list[_Component] = []
        self._slabs: list[Slabs] = []
        self._bond, self._gain = 0, 0.03  # by which the last level shrank the error
        self._last: tuple[Floats, float] | None = None  # marginals, and their error by their own signs

    def outlook(self, allowance: float) -> float:
        return min(self._gain, 0.3)

    def _cut(self, variables: Flags, job: Job) -> _Component | None:
        model, numbers = self.model.part(variables)
        best: _Component | None = None
        for layers in candidate_layers(model):
            job.deadline.check()
            self.spent += _CUTTING_COST * model.n_variables
            found = _Component(numbers, np.flatnonzero(self.model.factors_on(variables)), layers, open_states(layers))
            best = found if best is None or found.arithmetic(1) < best.arithmetic(1) else best
            if best.open_states.max() > _HOPELESS or best.open_states.mean() <= 2 * model.cards.mean() ** 2:
                break
        return best if best and best.open_states.max() <= _MAX_OPEN else None

    def offer(self, allowance: float, job: Job) -> Offer | None:
        if not self._components:
            if 4 * _STEP_COST * self.model.n_variables > allowance:
                return None
            labels = self.model.components()[0]
            components = [self._cut(labels == label, job) for label in range(labels.max() + 1)]
            if None in components:
                return None
            self._components = list(filter(None, components))
        widest = max(component.open_states.max() for component in self._components)
        for bond in [int(growth * self._bond) for growth in _GROWTHS] if self._bond else _FIRST_BONDS:
            cost, largest = sum(component.cost(bond) for component in self._components), 2 * bond**2 * widest
            if cost <= allowance and largest <= job.max_table_size:
                self._bond, name = bond, f"{NAME} (bond {bond})"
                steps = (f"Compressed contraction with bonds of {bond}: about {cost:.1e} operations.",)
                return Offer(name, cost, partial(self._run, name, cost), largest, self.single_variables, steps=steps)
        return None

    def _run(self, name: str, cost: float, job: Job) -> Estimate | None:
        model, self.spent = self.model, self.spent + cost
        self._slabs = self._slabs or [cut_slabs(component.layers, job.deadline) for component in self._components]
        try:
            parts = [_Contracted(*each, self._bond, job) for each in zip(self._components, self._slabs, strict=True)]
        except (Breakdown, np.linalg.LinAlgError):
            return None
        marginals, errors = np.empty(model.state_ptr[-1]), np.empty(model.n_variables)
        for component, part in zip(self._components, parts, strict=True):
            marginals[model.states_of(component.variables)], errors[component.variables] = part.marginals, part.error
        errors, log_z = self._calibrated(marginals, errors), sum(part.log_z for part in parts)
        if self.problem.question.kind is Kind.LOG_Z:
            errors = np.array([sum(part.log_z_error for part in parts)])
        rough = min(self._last[1] / _ROUGH, _MAX_UNDERSTATEMENT) if self._last else 0.0
        return Estimate(
            Account(name),
            tables.normalised(np.log(marginals.clip(_TINY)), model.state_ptr),
            errors=(1 + rough) * errors,
            log_z=lambda: log_z,
            on_factors=partial(self._joints, parts),
            draw=partial(self._draw, parts),
        )

    def _calibrated(self, marginals: Floats, errors: Floats) -> Floats:
        """The change since the last level was that level's error. It shows where the error lies, and how large."""
        last, self._last = self._last, (marginals, float(errors.mean()))
        if last is not None:
            self._gain = min(float(errors.mean()) / last[1], 1.0)
            change = 0.5 * np.add.reduceat(np.abs(marginals - last[0]), self.model.state_ptr[:-1])
            errors = 0.2 * errors + 0.8 * self._gain * change
        return errors + np.add.reduceat((-marginals).clip(0), self.model.state_ptr[:-1])

    def _joints(self, parts: list[_Contracted], factors: Ints, job: Job) -> Floats:
        joints = {}
        for component, part in zip(self._components, parts, strict=True):
            for factor, joint in part.joints(set(np.flatnonzero(np.isin(component.factors, factors)).tolist())):
                joints[component.factors[factor]] = joint
        values, wanted = (
            np.concatenate([np.zeros(0), *(joints[factor] for factor in factors)]),
            self.model.selected(factors),
        )
        return tables.normalised(
            np.where(wanted.log_values > -np.inf, np.log(values.clip(_TINY)), -np.inf), wanted.table_ptr
        )

    def _draw(self, parts: list[_Contracted], n_samples: int, rng: np.random.Generator) -> Ints:
        states = np.empty((n_samples, self.model.n_variables), np.int64)
        for component, part in zip(self._components, parts, strict=True):
            states[:, component.variables] = part.draw(n_samples, rng)
        return states
