"""Two sweeps at one bond dimension give all marginals and log Z. Every layer gives its own log Z, and so an error."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np

from pgmpy_glc.errors import NoSamples
from pgmpy_glc.methods.base import Kind, Method, Offer, Problem
from pgmpy_glc.methods.boundary_mps.boundary import Boundaries, Breakdown, sweep
from pgmpy_glc.methods.boundary_mps.drawing import draw_layer, steps_of
from pgmpy_glc.methods.boundary_mps.layers import Layers, candidate_layers
from pgmpy_glc.methods.boundary_mps.readout import factor_joints, view_layers
from pgmpy_glc.methods.boundary_mps.slabs import Slabs, Walks, cut_slabs, open_states, walk
from pgmpy_glc.methods.diagnostics import Diagnostics
from pgmpy_glc.methods.results import Drawn, LogPartition, Marginals, Result, Samples
from pgmpy_glc.model import tables
from pgmpy_glc.native.arrays import Flags, Floats, Ints, ints, is_among, spans
from pgmpy_glc.runtime.job import Job

NAME = "boundary MPS"
_FIRST_BONDS = (8, 4)  # a smaller one is hardly quicker
_GROWTHS = (2.0, 1.5)
_MAX_OPEN = 2**13  # joint states of the open variables; a graph that needs more is not nearly planar
_HOPELESS = 2.0**40  # with so many on the first try, no other way to cut the graph is tried
# Operations for one step, and for its decompositions; see `benchmarks/hard.py`.
_STEP_COST, _DECOMPOSITION_COST = 2e3, 1.75
_CUTTING_COST, _CUTTING_OVERHEAD = 1e4, 2e6  # of one way to cut the graph: per variable, and per component
_CUTTING_SHARE = 0.25  # of the allowance; past it, no other way is tried
_TABLES_IN_MEMORY, _MIN_MEMORY = 4, 2**24  # for all boundaries: in units of the largest table allowed, and in entries
# The signs of error are of first order. From this size on, they may understate it up to so many times.
_ROUGH, _MAX_UNDERSTATEMENT = 0.01, 3.0
_TINY = 1e-300  # stands for a probability that truncation has made zero or negative
_SAMPLES_AT_ONCE, _REDRAWS = 256, 20


class _Component(NamedTuple):
    variables: Ints  # in the whole model
    factors: Ints
    layers: Layers
    walks: Walks
    open_states: Floats

    def arithmetic(self, bond: int) -> float:
        """Of both sweeps."""
        return 2 * _DECOMPOSITION_COST * bond**2.5 * float(self.open_states.sum() * self.layers.model.cards.mean())

    def cost(self, bond: int) -> float:
        return 2 * _STEP_COST * len(self.open_states) + self.arithmetic(bond)


def _sweep(shared: tuple[Slabs, Ints, int], upward: bool, job: Job) -> Boundaries:
    slabs, cards, bond = shared
    return sweep(slabs, upward, cards, bond, job.deadline)


class _Contracted:
    """One component at one bond dimension."""

    def __init__(self, component: _Component, cut: tuple[Slabs, float], bond: int, job: Job) -> None:
        model = self._model = component.layers.model
        (self._slabs, log_scale), self._bond, self._n_variables = cut, bond, len(component.variables)
        shared, cost = (self._slabs, model.cards, bond), component.cost(bond)
        self._below, self._above = job.map("Boundaries", _sweep, shared, [True, False], cost)
        marginals, log_zs = view_layers(model, self._slabs.chains, self._below, self._above, bond, job.deadline)
        self.marginals = marginals[: model.state_ptr[self._n_variables]]
        self.log_z = float(np.median(log_zs)) + log_scale
        # Either sign alone can be ten times too small: errors in log Z may cancel, and a small loss may matter.
        discarded = float(np.mean([self._below.discarded, self._above.discarded]))
        self.error = max(float(np.abs(np.diff(log_zs)).sum()) / len(log_zs), 0.3 * discarded, 1e-16)
        self.log_z_error = max(float(np.ptp(log_zs)), len(log_zs) * discarded)

    def joints(self, factors: Ints) -> Floats:
        return factor_joints(self._model, factors, self._slabs, self._below, self._above, self._bond)

    def draw(self, n_samples: int, rng: np.random.Generator) -> Ints:
        model, chains = self._model, self._slabs.chains
        states, cards = np.zeros((n_samples, model.n_variables), np.int64), model.cards.tolist()
        for layer in range(chains.n_rows):
            steps, above = steps_of(self._slabs, layer), self._above.sites.of_layer(chains, layer, model.cards)
            for start in range(0, n_samples, _SAMPLES_AT_ONCE):
                draw_layer(steps, above, states[start : start + _SAMPLES_AT_ONCE], cards, rng)
        return states[:, : self._n_variables]


class BoundaryMPS(Method):
    answers = frozenset({Kind.MARGINALS, Kind.LOG_Z, Kind.SAMPLES})
    truncates = True

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self._components: list[_Component] = []
        self._slabs: list[tuple[Slabs, float]] = []
        self._bond, self._gain = 0, 0.03  # by which the last level shrank the error
        self._last: tuple[Floats, float] | None = None  # marginals, and their error by their own signs

    def outlook(self, allowance: float) -> float:
        return min(self._gain, 0.3)

    def _cut(self, variables: Flags, allowance: float, job: Job) -> _Component | None:
        model, numbers = self.model.part(variables)
        factors = np.flatnonzero(self.model.factors_on(variables))
        best: _Component | None = None
        for layers in candidate_layers(model):
            job.deadline.check()
            self.spent += _CUTTING_COST * model.n_variables + _CUTTING_OVERHEAD
            walks = walk(layers)
            found = _Component(numbers, factors, layers, walks, open_states(layers, walks))
            best = found if best is None or found.arithmetic(1) < best.arithmetic(1) else best
            widest, square = best.open_states.max(), model.cards.mean() ** 2
            is_thin = best.open_states.mean() <= 2 * square and widest <= square**2
            if is_thin or widest > _HOPELESS or self.spent > _CUTTING_SHARE * allowance:
                break
        return best if best and best.open_states.max() <= _MAX_OPEN else None

    def offer(self, allowance: float, job: Job) -> Offer | None:
        if not self._components:
            if (4 * _STEP_COST + _CUTTING_COST) * self.model.n_variables > allowance:
                return None
            labels = self.model.components()[0]
            components = [self._cut(labels == label, allowance, job) for label in range(labels.max() + 1)]
            if None in components:
                return None
            self._components = list(filter(None, components))
        widest = max(component.open_states.max() for component in self._components)
        for bond in [int(growth * self._bond) for growth in _GROWTHS] if self._bond else _FIRST_BONDS:
            cost, largest = sum(component.cost(bond) for component in self._components), 2 * bond**2 * widest
            fits = 2 * bond**2 * self.model.state_ptr[-1] <= max(_TABLES_IN_MEMORY * job.max_table_size, _MIN_MEMORY)
            if cost <= allowance and largest <= job.max_table_size and fits:
                self._bond, name = bond, f"{NAME} (bond dimension {bond})"
                steps = (f"Boundary MPS of bond dimension {bond}: about {cost:.1e} operations.",)
                return Offer(name, cost, partial(self._run, name, cost), largest, self.single_variables, steps=steps)
        return None

    def _run(self, name: str, cost: float, job: Job) -> Result | None:
        model, self.spent = self.model, self.spent + cost
        self._slabs = self._slabs or [cut_slabs(component.layers, component.walks) for component in self._components]
        try:
            parts = [_Contracted(*each, self._bond, job) for each in zip(self._components, self._slabs, strict=True)]
            joints = self._joints(parts, self.problem.question.factors)
        except Breakdown:
            return None
        marginals, errors = np.empty(model.state_ptr[-1]), np.empty(model.n_variables)
        for component, part in zip(self._components, parts, strict=True):
            marginals[model.states_of(component.variables)], errors[component.variables] = part.marginals, part.error
        errors, kind = self._calibrated(marginals, errors), self.problem.question.kind
        factor = 1 + (min(self._last[1] / _ROUGH, _MAX_UNDERSTATEMENT) if self._last else 0.0)
        diagnostics, logs = Diagnostics(name), tables.normalised(np.log(marginals.clip(_TINY)), model.state_ptr)
        if kind is Kind.LOG_Z:
            log_z, error = np.sum([(part.log_z, part.log_z_error) for part in parts], axis=0)
            return LogPartition(diagnostics, float(log_z), log_marginals=logs, errors=np.array([factor * error]))
        if kind is Kind.SAMPLES:
            draw, nbytes = partial(self._draw, parts), 32 * self._bond**2 * len(logs)  # of the boundaries
            return Samples(diagnostics, draw, log_marginals=logs, errors=factor * errors, nbytes=nbytes)
        return Marginals(diagnostics, log_marginals=logs, errors=factor * errors, log_joints=joints)

    def _calibrated(self, marginals: Floats, errors: Floats) -> Floats:
        """The change since the last level was that level's error. It shows where the error lies, and how large."""
        last, self._last = self._last, (marginals, float(errors.mean()))
        if last is not None:
            self._gain = min(float(errors.mean()) / last[1], 1.0)
            change = 0.5 * np.add.reduceat(np.abs(marginals - last[0]), self.model.state_ptr[:-1])
            errors = 0.2 * errors + 0.8 * self._gain * change
        return errors + np.add.reduceat((-marginals).clip(0), self.model.state_ptr[:-1])

    def _joints(self, parts: list[_Contracted], factors: Ints) -> Floats:
        wanted = self.model.selected(factors)
        values = np.empty(len(wanted.log_values))
        for component, part in zip(self._components, parts, strict=True):
            own = np.flatnonzero(is_among(factors, component.factors))
            if len(own):
                values[spans(wanted.table_ptr[own], wanted.sizes[own])] = part.joints(
                    component.factors.searchsorted(factors[own])
                )
        return tables.normalised(
            np.where(wanted.log_values > -np.inf, np.log(values.clip(_TINY)), -np.inf), wanted.table_ptr
        )

    def _draw(self, parts: list[_Contracted], n_samples: int, rng: np.random.Generator, job: Job) -> Drawn:
        """Truncation can lead a sample into a dead end. It is then drawn again."""
        model, states, rows = self.model, np.empty((n_samples, self.model.n_variables), np.int64), np.arange(n_samples)
        for _ in range(_REDRAWS):
            for component, part in zip(self._components, parts, strict=True):
                states[rows[:, None], component.variables] = part.draw(len(rows), rng)
            rows = ints([row for row in rows if model.log_weight(states[row]) == -np.inf] if model.has_zeros else [])
            if len(rows) == 0:
                return Drawn(states)
        raise NoSamples
