"""Where chains start. Chains that start alike can agree and all be wrong, so they start as far apart as we can tell."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from pgmpy_glc.methods.sampling.replicas import WIDTH
from pgmpy_glc.model.factor_model import FactorModel
from pgmpy_glc.native.arrays import Flags, Floats, Ints

_N_GUIDED, _N_CONSTANT = 6, 3  # lanes of a task of cold chains; the others are annealed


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
    """Some lanes start from another method's marginals, and some with all variables in the same state."""
    states, is_afar = np.zeros((model.n_variables, WIDTH), np.int64), np.arange(WIDTH) >= _N_CONSTANT
    states[:, :_N_CONSTANT] = (_N_CONSTANT * task + np.arange(_N_CONSTANT)) % model.cards[:, None]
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
