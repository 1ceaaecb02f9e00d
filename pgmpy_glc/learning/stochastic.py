"""Maximum likelihood from noisy gradients: RMSProp on the counts of persistent chains."""

from __future__ import annotations

import math

import numpy as np

from pgmpy_glc.learning.centring import Centring
from pgmpy_glc.learning.chains import TEAM, Chains, Wiring, sweep_and_count
from pgmpy_glc.learning.data import Data
from pgmpy_glc.methods.exact.rows import UNOBSERVED
from pgmpy_glc.model.factor_model import FactorModel
from pgmpy_glc.native.arrays import Floats
from pgmpy_glc.runtime.job import Job

_N_TEAMS = 4  # of free chains; as many of clamped ones move in each step
_RATE, _MEMORY = 0.02, 0.999  # of RMSProp. Momentum makes the tables swing, since the chains lag behind them
_AVERAGED = 0.4  # of the steps
_THREADED = 500  # edges; with fewer, handing a task to a thread takes longer than the task


def _teams(data: Data, model: FactorModel, rng: np.random.Generator, *, clamped: bool) -> list[Chains]:
    """Clamped chains are the rows, in random teams. Free ones start from rows that are drawn by their weights."""
    if clamped:
        size = TEAM * math.ceil(len(data.weights) / TEAM)
        rows = rng.permutation(size) % len(data.weights)
        weights = (data.weights / np.bincount(rows))[rows]
    else:
        rows = rng.choice(len(data.weights), TEAM * _N_TEAMS, p=data.weights / data.weights.sum())
        weights = np.ones(len(rows))
    teams, weights = [], weights * (len(rows) / TEAM / weights.sum())  # those of a team sum to one, on average
    for start in range(0, len(rows), TEAM):
        seen = data.states[rows[start : start + TEAM]]
        states = np.where(seen == UNOBSERVED, rng.integers(model.cards, size=seen.shape), seen)
        fixed = seen if clamped else np.full_like(seen, UNOBSERVED)
        teams.append(Chains.of(states, fixed, weights[start : start + TEAM], model.cards, rng))
    return teams


def ascend(
    model: FactorModel,
    data: Data,
    frequencies: Floats | None,
    centring: Centring,
    start: Floats,
    prior: float,
    n_steps: int,
    job: Job,
) -> Floats:
    """The coordinates, averaged over the last steps. `prior` is per unit of weight.

    `frequencies` are those of complete data. Rows with gaps have chains of their own, and take turns.
    """
    rng, coordinates = np.random.default_rng(job.seed), start.copy()
    free = _teams(data, model, rng, clamped=False)
    clamped = _teams(data, model, rng, clamped=True) if frequencies is None else []
    square, average = np.zeros((2, len(start)))
    job.progress.begin("Persistent chains", n_steps)

    def counted(chains: Chains) -> Floats:
        sweep_and_count(current, chains, counts := np.zeros(centring.n_entries))
        return counts

    with job.threads(2 * _N_TEAMS if len(model.scopes.items) > _THREADED else 1) as spread:
        for step in range(1, n_steps + 1):
            current = Wiring.of(model, logs := centring.logs(coordinates))
            turn = [clamped[(_N_TEAMS * step + k) % len(clamped)] for k in range(min(_N_TEAMS, len(clamped)))]
            counts = list(spread(counted, [*free, *turn]))
            of_data = np.mean(counts[_N_TEAMS:], axis=0) if frequencies is None else frequencies
            slopes = centring.slopes(of_data - np.mean(counts[:_N_TEAMS], axis=0) - prior * logs)
            square += max(1 - _MEMORY, 1 / step) * (slopes**2 - square)
            coordinates += _RATE * (1 - (step - 1) / n_steps) ** 2 * slopes / (np.sqrt(square) + 1e-9)
            average += (coordinates - average) / max(step - int((1 - _AVERAGED) * n_steps), 1)
            job.progress.advance()
    return average
