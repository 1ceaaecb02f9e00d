"""The names of a model's variables and states, and their numbers."""

from __future__ import annotations

import difflib
from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from pgmpy import config
from pgmpy.factors.discrete import DiscreteFactor
from pgmpy.utils import compat_fns

from pgmpy_glc.native.arrays import Floats

_MAX_LISTED = 12


def listed(names: Iterable[Any], limit: int = _MAX_LISTED) -> str:
    names = list(names)
    more = f" and {len(names) - limit:,} more" if len(names) > limit else ""
    return ", ".join(map(repr, names[:limit])) + more


def suggestion(wrong: Any, valid: Sequence[Any]) -> str:
    """Point to the valid names that are near a wrong one; list them all if they are few."""
    by_text = {str(name).casefold(): name for name in valid}
    near = difflib.get_close_matches(str(wrong).casefold(), by_text, n=3)
    guess = f"Did you mean {' or '.join(repr(by_text[text]) for text in near)}? " if near else ""
    return (guess + ("" if near and len(valid) > _MAX_LISTED else f"Use one of {listed(valid)}.")).strip()


def _state_remedy(wrong: Any, states: Sequence[Any]) -> str:
    if isinstance(wrong, Collection) and not isinstance(wrong, (str, bytes)):
        return (
            f"Evidence is one state, of {listed(states)}. To allow or weigh several, pass a factor with their "
            "likelihoods in virtual_evidence."
        )
    if wrong is None or str(wrong) in ("nan", "<NA>", "NaT"):
        return "Leave an unobserved variable out of the evidence."
    return suggestion(wrong, states)


class Catalog:
    def __init__(self, names: list[Hashable], states: list[list[Any]]) -> None:
        self.names, self.states = names, states
        self.numbers = {name: number for number, name in enumerate(names)}

    def __contains__(self, name: Any) -> bool:
        try:
            return name in self.numbers
        except TypeError:  # unhashable
            return False

    def variable(self, name: Any) -> int:
        if name not in self:
            raise ValueError(f"The model has no variable {name!r}. {suggestion(name, self.names)}")
        return self.numbers[name]

    def state(self, variable: int, name: Any) -> int:
        states = self.states[variable]
        try:
            return states.index(name)
        except (ValueError, TypeError):
            raise ValueError(
                f"Variable {self.names[variable]!r} has no state {name!r}. {_state_remedy(name, states)}"
            ) from None

    def evidence(self, evidence: Mapping[Hashable, Any] | None) -> dict[int, int]:
        if evidence is not None and not hasattr(evidence, "items"):
            raise TypeError(f"evidence must be a dict from variables to states, not {type(evidence).__name__}.")
        observed = {} if evidence is None else {self.variable(name): state for name, state in evidence.items()}
        return {variable: self.state(variable, observed[variable]) for variable in sorted(observed)}

    def factor(self, variables: Sequence[int], values: Floats) -> DiscreteFactor:
        """A result in float64, whatever dtype pgmpy is set to. Its constructor would also check and copy for 10 µs."""
        factor = DiscreteFactor.__new__(DiscreteFactor)
        factor.cardinality, factor.values = np.array(values.shape), as_backend(values)
        factor.variables, factor.state_names, factor.no_to_name, factor.name_to_no = [], {}, {}, {}
        for variable in variables:
            name, states = self.names[variable], self.states[variable]
            factor.variables.append(name)
            factor.state_names[name], factor.no_to_name[name] = states.copy(), dict(enumerate(states))
            factor.name_to_no[name] = dict(zip(states, range(len(states)), strict=True))
        return factor


def as_backend(values: Floats) -> Any:
    if config.BACKEND == "numpy":
        return values
    return compat_fns.get_compute_backend().as_tensor(values, dtype=config.get_dtype(), device=config.get_device())
