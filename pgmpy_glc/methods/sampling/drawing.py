"""Samples from chains that have settled, and how many independent ones they are worth."""

from __future__ import annotations

import copy
import math

import numpy as np

from pgmpy_glc.errors import NoSamples
from pgmpy_glc.methods.results import Drawn
from pgmpy_glc.methods.sampling.chain import Replicas
from pgmpy_glc.methods.sampling.diagnostics import effective_sample_size
from pgmpy_glc.methods.sampling.wiring import Wired
from pgmpy_glc.model.factor_model import FactorModel
from pgmpy_glc.native.arrays import Floats, Ints
from pgmpy_glc.runtime.job import Job

_MOST_WORK = 400  # sweeps of one row between two samples; more seldom makes them better
_MOST_ROUNDS = 8  # of making up for impossible states


def _draw_some(shared: tuple[Wired, int, int], task: tuple[Replicas, int], job: Job) -> Ints:
    wired, n_samples, work = shared
    return copy.deepcopy(task[0]).draw(wired, n_samples, work, task[1], job)


def _frequencies(model: FactorModel, samples: Ints) -> Floats:
    return np.bincount((samples + model.state_ptr[:-1]).ravel(), minlength=model.state_ptr[-1]) / len(samples)


def draw_from_chains(
    model: FactorModel,
    wired: Wired,
    chains: list[Replicas],
    allowance: float,
    n_samples: int,
    rng: np.random.Generator,
    job: Job,
) -> Drawn:
    each, parts = math.ceil(n_samples / len(chains)), list[Ints]()
    work = int(np.clip(allowance / (n_samples * wired.cost), 1, _MOST_WORK))
    for _ in range(_MOST_ROUNDS):
        tasks = list(zip(chains, rng.integers(2**63, size=len(chains)).tolist(), strict=True))
        found = job.map("Drawing", _draw_some, (wired, each, work), tasks, n_samples * work * wired.cost)
        parts += [part for part in found if len(part)]
        if sum(map(len, parts)) >= n_samples:  # shuffled, so that any of the rows are as good as any others
            size = effective_sample_size(np.array([_frequencies(model, part) for part in parts]))
            return Drawn(rng.permutation(np.vstack(parts))[:n_samples], min(max(size, 1.0), n_samples))
    raise NoSamples
