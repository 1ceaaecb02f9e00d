"""Choosing a chain's temperatures, so that neighbours swap equally often. Distances are in standard deviations."""

from __future__ import annotations

import math
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from pgmpy_glc.methods.sampling.replicas import WIDTH
from pgmpy_glc.methods.sampling.sweeps import ACCEPTED, DIVERGENCE, TRIES
from pgmpy_glc.native.arrays import Floats

ROUND_TRIP = 60  # sweeps for each temperature, below which replicas hardly cross a longer ladder
_GAP = 1.3  # between neighbouring temperatures: a third of swaps succeed
_MAX_ROWS = 8


def _gap_lengths(gaps: Floats) -> Floats:
    """From the rate of swaps, or from the energies where no swap succeeds."""
    tries = gaps[:, TRIES].clip(1)
    acceptance = (gaps[:, ACCEPTED] / tries).clip(0.02, 0.99)
    by_swaps = -math.sqrt(2) * np.array([NormalDist().inv_cdf(rate / 2) for rate in acceptance])
    return np.maximum(by_swaps, np.sqrt((gaps[:, DIVERGENCE] / tries).clip(0)) * (acceptance < 0.1))


class Profile(NamedTuple):
    """The thermodynamic length from some inverse temperatures to β = 1."""

    betas: Floats
    distances: Floats

    @staticmethod
    def measured(betas: Floats, gaps: Floats, earlier: Profile | None) -> Profile:
        """From the swaps between the temperatures in use. What was known of hotter ones is kept."""
        distances = np.append(_gap_lengths(gaps)[::-1].cumsum()[::-1], 0.0)
        if earlier is None or betas[0] == 0:
            return Profile(betas, distances)
        hotter, shift = earlier.betas < betas[0], distances[0] - np.interp(betas[0], *earlier)
        return Profile(np.append(earlier.betas[hotter], betas), np.append(earlier.distances[hotter] + shift, distances))

    def spaced(self, n_replicas: int, whole: bool) -> Floats:
        """Values of β with equal gaps: from 0 if the `whole` range is needed, or if that leaves them short enough."""
        length = self.distances[0]
        reach = length if whole or length < 1.5 * _GAP * n_replicas else _GAP * n_replicas
        return np.interp(np.linspace(-reach, 0, n_replicas), -self.distances, self.betas)

    def rows_for(self, work: int, whole: bool) -> int:
        """As many rows of replicas as span all temperatures, if `work` sweeps of one row are enough for so many."""
        needed = math.ceil(self.distances[0] / (1.2 * _GAP * WIDTH))
        if whole:  # log Z needs overlap between neighbours, but no round trips
            return int(np.clip(work // ROUND_TRIP, 1, min(needed, _MAX_ROWS)))
        return needed if needed <= _MAX_ROWS and work >= ROUND_TRIP * WIDTH * needed**2 else 1
