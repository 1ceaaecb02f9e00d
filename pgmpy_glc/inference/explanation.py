"""The results of `explanations`."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

from pgmpy_glc.stored import Stored


@dataclass(frozen=True)
class Explanation(Stored):
    """One assignment of the variables asked about. Weights are natural logarithms.

    Attributes
    ----------
    states : dict
        ``{variable: state name}``.
    log_weight : float
        Of the factors' product, summed over all other variables: log P(states, evidence) in a Bayesian network.
        Where that sum is beyond exact inference, it is an estimate.
    optimal : bool
        Whether it is proved that only the assignments before it in the list can be more probable.
    upper_bound : float
        Guaranteed: no assignment of these variables has a larger `log_weight`.
    """

    states: dict[Hashable, Any]
    log_weight: float
    optimal: bool
    upper_bound: float
