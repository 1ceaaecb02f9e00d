"""Where chains start. Chains that start alike can agree and all be wrong, so they start as far apart as we can tell."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from pgmpy_glc.methods.sampling.replicas import WIDTH
from pgmpy_glc.model.factor_model import FactorModel
from pgmpy_glc.native.arrays import Flags, Floats, Ints

_N_CONSTANT, _N_QUENCHED, _N_GUIDED = 3, 4, 4  # lanes of a task of cold chains; the others are annealed


def drawn_from(model: FactorModel, log_marginals: Floats, count: int, rng: np.random.Generator) -> Ints:
    """Columns of states: the likeliest ones, and then independent draws."""
    ptr, ends = model.state_ptr, np.exp(log_marginals).cumsum()
    starts = np.append(0, ends)[ptr]
    points = starts[:-1, None] + np.diff(starts)[:, None] * rng.random((model.n_variables, count))
    states = (ends.searchsorted(points) - ptr[:-1, None]).clip(0, model.cards[:, None] - 1)
    states[:, 0] = model.best_states(log_marginals)
    return states.astype(np.min_scalar_type(model.cards.max()))


def cold_starts(
    model: FactorModel, guides: Sequence[Floats], task: int, rng: np.random.Generator
) -> tuple[Ints, Flags]:
    """Lanes start with all variables in the same state, at random, and from another method's marginals.

    Random states freeze where they fall, so each tight cluster of variables gets to each of its modes in some lane.
    """
    states, is_afar = rng.integers(model.cards[:, None], size=(model.n_variables, WIDTH)), np.zeros(WIDTH, np.bool_)
    states[:, :_N_CONSTANT] = (_N_CONSTANT * task + np.arange(_N_CONSTANT)) % model.cards[:, None]
    is_afar[_N_CONSTANT + _N_QUENCHED :] = True
    if guides:
        states[:, -_N_GUIDED:] = drawn_from(model, guides[task % len(guides)], _N_GUIDED, rng)
        is_afar[-_N_GUIDED:] = False
    return states, is_afar


def tempered_starts(
    model: FactorModel, guides: Sequence[Floats], task: int, rng: np.random.Generator
) -> tuple[Ints, Flags]:
    """Every second chain starts from another method's marginals, with the likeliest states in the cold lane."""
    is_afar = np.full(WIDTH, task % 2 == 0 or not guides)
    if is_afar.all():
        return np.broadcast_to(0, (model.n_variables, WIDTH)), is_afar
    return drawn_from(model, guides[task // 2 % len(guides)], 2, rng)[:, [1] * (WIDTH - 1) + [0]], is_afar
