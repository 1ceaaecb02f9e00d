"""The results of `explanations`."""

from __future__ import annotations

import math
from collections.abc import Hashable
from dataclasses import dataclass
from itertools import islice
from typing import Any

from pgmpy_glc.notebook import MOST_IN_A_ROW, MOST_ROWS, Bar, left_out, view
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

    Examples
    --------
    >>> from pgmpy_glc import GLCInference
    >>> from pgmpy_glc.datasets import load_network
    >>> engine = GLCInference(load_network("asia"))
    >>> best = engine.explanations(["smoke"], {"lung": "yes"})[0]
    >>> best.states, round(best.log_weight, 3), best.optimal
    ({'smoke': 'yes'}, -2.996, True)
    """

    states: dict[Hashable, Any]
    log_weight: float
    optimal: bool
    upper_bound: float

    def _repr_html_(self) -> str:
        proof = "proved" if self.optimal else f"not proved; none is above {self.upper_bound:.6g}"
        title, notes = f"Explanation of log weight {self.log_weight:.6g} ({proof})", len(self.states) - MOST_ROWS
        return view(title, ["variable", "state"], islice(self.states.items(), MOST_ROWS), left_out(notes, "variable"))


class Explanations(list[Explanation]):
    """A list that a notebook shows as one table. It pickles as a plain list."""

    def __reduce__(self) -> tuple[Any, ...]:
        return list, (list(self),)

    def _repr_html_(self) -> str | None:
        """The variables in which the explanations differ come first."""
        shown = self[:MOST_ROWS]
        if not shown or not all(isinstance(each, Explanation) for each in shown):
            return None
        first, top = shown[0].states, max(each.log_weight for each in shown)
        names = sorted(first, key=lambda name: all(each.states.get(name) == first[name] for each in shown))
        names, rows = names[:MOST_IN_A_ROW], []
        for each in shown:
            share = math.exp(each.log_weight - top) if top > -math.inf else 0.0
            states = (each.states.get(name, "") for name in names)
            rows.append(
                [*states, Bar(share, f"{share:.3f}"), f"{each.log_weight:.6g}", "yes" if each.optimal else "no"]
            )
        notes = left_out(len(self) - len(shown), "explanation") + left_out(len(first) - len(names), "variable")
        return view(
            "The most probable states", [*map(str, names), "relative weight", "log weight", "proved"], rows, notes
        )
