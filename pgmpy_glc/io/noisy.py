"""Noisy-OR and noisy-MAX CPDs for pgmpy's networks, which keep their parameters in place of a table."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from numbers import Integral
from typing import Any, TypeGuard

import numpy as np
from numpy.typing import ArrayLike
from pgmpy import config, logger
from pgmpy.factors.discrete import DiscreteFactor, TabularCPD
from pgmpy.utils import compat_fns

from pgmpy_glc.io.catalog import listed
from pgmpy_glc.lazy import cached_property
from pgmpy_glc.model.factor_model import safe_log
from pgmpy_glc.model.gates import Gate
from pgmpy_glc.model.noisy_max import NoisyMaxGate, noisy_max_table
from pgmpy_glc.native.arrays import Floats, ints, offsets

_MAX_TABLE = 2**24
_MAX_PRINTED = 2**10
_TOLERANCE = 1e-6


class NoisyMax(TabularCPD):
    """Each parent, and a leak, draws a level on its own. The variable takes the highest: the one that is listed first.

    This package's engines never build its table. pgmpy's own tools get one through ``values``, if it is small enough.
    Once that table is changed, the CPD is an ordinary one.

    Parameters
    ----------
    variable : hashable
    values : list of arrays
        For each parent, a table with a row for each level of `variable` and a column for each state of the parent.
        A column is the distribution of the level that the parent draws; one that has no effect draws the last.
    evidence : list
        The parents.
    leak : array, optional
        The distribution of the level from all other causes. By default it is always the last.
    state_names : dict, optional
        ``{variable or parent: list of states}``; by default 0 to k - 1.

    Examples
    --------
    >>> from pgmpy_glc import NoisyMax
    >>> flu = [[0.6, 0], [0.3, 0], [0.1, 1]]  # high, mild or no fever, with flu and without
    >>> cold = [[0.1, 0], [0.5, 0], [0.4, 1]]
    >>> NoisyMax("fever", [flu, cold], ["flu", "cold"]).get_values().round(2)
    array([[0.64, 0.6 , 0.1 , 0.  ],
           [0.32, 0.3 , 0.5 , 0.  ],
           [0.04, 0.1 , 0.4 , 1.  ]])
    """

    __module__ = "pgmpy_glc"  # pickles name the public place
    _lent: Any = None  # the table that `values` has given out, and that anyone may write into

    def __init__(
        self,
        variable: Hashable,
        values: Sequence[ArrayLike],
        evidence: Sequence[Hashable],
        leak: ArrayLike | None = None,
        state_names: Mapping[Hashable, Sequence[Any]] | None = None,
    ) -> None:
        effects, names = [np.asarray(each, np.float64) for each in values], _scope(variable, evidence, len(values))
        n_levels = len(np.atleast_1d(effects[0] if effects else np.asarray(leak)))
        leak = np.arange(n_levels) == n_levels - 1 if leak is None else leak
        if any(each.ndim != 2 or len(each) != n_levels or not each.size for each in effects) or np.shape(leak) != (
            n_levels,
        ):
            raise ValueError(
                f"Each table of {variable!r}, and its leak, must have one row for each of its {n_levels} levels."
            )
        columns = np.column_stack([*effects, np.asarray(leak, np.float64)])
        if not (columns.min() >= 0 and np.abs(columns.sum(axis=0) - 1).max() <= _TOLERANCE):
            raise ValueError(
                f"Each column of the tables of {variable!r}, and its leak, must be probabilities that sum to 1."
            )
        self._set(names, [n_levels, *(each.shape[1] for each in effects)], columns, state_names or {})

    def _set(
        self, names: list[Hashable], cards: list[int], columns: Floats, state_names: Mapping[Hashable, Sequence[Any]]
    ) -> None:
        for derived in ("_lent", "name_to_no", "no_to_name"):
            self.__dict__.pop(derived, None)
        self.variable, self.variable_card, self.variables, self.cardinality = names[0], cards[0], names, np.array(cards)
        self.columns = columns  # those of all parents' tables side by side, and last the leak
        self.state_names = {
            name: list(state_names.get(name, range(card))) for name, card in zip(names, cards, strict=True)
        }
        for (name, states), card in zip(self.state_names.items(), cards, strict=True):
            if not len(states) == len(set(states)) == card:
                raise ValueError(
                    f"In the CPD of {names[0]!r}, {name!r} needs {card} different state names, not {states}."
                )

    @cached_property
    def name_to_no(self) -> dict[Hashable, dict[Any, int]]:
        return {name: {state: k for k, state in enumerate(states)} for name, states in self.state_names.items()}

    @cached_property
    def no_to_name(self) -> dict[Hashable, dict[int, Any]]:
        return {name: dict(enumerate(states)) for name, states in self.state_names.items()}

    @property
    def _size(self) -> int:
        return int(math.prod(self.cardinality.tolist()))

    def effects(self) -> dict[Hashable, Floats]:
        """For each parent, a column for each of its states: the distribution of the level that it draws."""
        return dict(zip(self.variables[1:], np.hsplit(self.columns, offsets(self.cardinality[1:])[1:]), strict=False))

    def as_gate(self, numbers: Mapping[Hashable, int]) -> Gate | None:
        """What engines use in place of its table, given their number of each variable. Any CPD may have this method."""
        if len(self.variables) <= 2 or self._is_overwritten():
            return None
        draws, turns = self.columns.T.copy(), ints([numbers[name] for name in self.variables[1:]])
        return NoisyMaxGate(
            ints(self.cardinality[1:]), draws[:-1], safe_log(draws[-1]), np.arange(self.variable_card), turns
        )

    def stated_table(self) -> Floats:
        """The table that the parameters give, in float64 whatever pgmpy is set to."""
        cards = self.cardinality.tolist()
        if self._size > _MAX_TABLE:
            raise ValueError(
                f"The CPD of {self.variable!r} has {len(cards) - 1} parents, too many for a table. Query it with an "
                f"engine of pgmpy-glc, which needs none. To change its numbers, add a new {type(self).__name__}."
            )
        return np.array(noisy_max_table(self.columns.T, cards[1:]).T, order="C").reshape(cards)

    @property
    def values(self) -> Any:
        """The full table, made when it is first asked for."""
        if self._lent is None:
            table = self.stated_table()
            self._lent = table if config.BACKEND == "numpy" else compat_fns.copy(table)
        return self._lent

    @values.setter
    def values(self, values: Any) -> None:
        names = {"name_to_no": self.name_to_no, "no_to_name": self.no_to_name}
        kept = {key: value for key, value in vars(self).items() if key not in ("columns", "_lent")}
        self._become_tabular({**kept, **names, "values": values})

    def _become_tabular(self, attributes: dict[str, Any]) -> None:
        """In place, since models hold this very object."""
        self.__class__, self.__dict__ = TabularCPD, attributes

    def _is_overwritten(self) -> bool:
        if self._lent is None:
            return False
        table = self._lent if isinstance(self._lent, np.ndarray) else compat_fns.to_numpy(self._lent)
        return not np.array_equal(table, self.stated_table().astype(table.dtype, copy=False))

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "_lent" or self._is_overwritten()}

    def to_tabular(self) -> TabularCPD:
        """The same CPD with its full table."""
        parents, cards = self.variables[1:] or None, self.cardinality[1:].tolist() or None
        table = compat_fns.to_numpy(self._lent) if self._is_overwritten() else self.stated_table()
        return TabularCPD(
            self.variable,
            self.variable_card,
            table.reshape(len(table), -1),
            parents,
            cards,
            copy.deepcopy(self.state_names),
        )

    def renamed(self, names: list[Hashable]) -> NoisyMax:
        """The same CPD on other variables: the child, and then the parents."""
        other, states = object.__new__(type(self)), map(self.state_names.__getitem__, self.variables)
        other._set(list(names), self.cardinality.tolist(), self.columns.copy(), dict(zip(names, states, strict=True)))
        if self._is_overwritten():
            other._lent = copy.deepcopy(self._lent)
        return other

    def copy(self) -> NoisyMax:
        return self.renamed(self.variables)

    def _with_table(self, method: Callable[..., None], *arguments: Any, inplace: bool) -> TabularCPD | None:
        """Apply one of pgmpy's methods. It works on a copy, so that an error changes nothing."""
        method(table := self.to_tabular(), *arguments)
        if not inplace:
            return table
        self._become_tabular(vars(table))
        return None

    def _with_effects(self, effects: dict[Hashable, Floats], leak: Floats, inplace: bool) -> NoisyMax | None:
        gate, columns = self if inplace else object.__new__(type(self)), np.column_stack([*effects.values(), leak])
        cards = [self.variable_card, *(each.shape[1] for each in effects.values())]
        gate._set([self.variable, *effects], cards, columns, self.state_names)
        return None if inplace else gate

    def _without(self, draws: dict[Hashable, Floats], inplace: bool) -> NoisyMax | None:
        """Parents whose draws depend on nothing join the leak."""
        leak = noisy_max_table(np.array([*draws.values(), self.columns[:, -1]]), [1] * len(draws))[0]
        effects = {name: each for name, each in self.effects().items() if name not in draws}
        return self._with_effects(effects, leak / leak.sum(), inplace)

    def _parents(self, method: str, names: Iterable[Hashable]) -> list[Hashable]:
        if isinstance(names, str):
            raise TypeError(f"{method} takes a list, not the string {names!r}. Put it in a list.")
        names, parents = list(names), set(self.variables[1:])
        if strangers := [name for name in names if name not in parents]:
            raise ValueError(
                f"{method} takes parents of {self.variable!r}, not {listed(strangers)}. "
                f"Choose from [{listed(self.variables[1:])}]."
            )
        return names

    def _position(self, name: Hashable, number: Any) -> int:
        states = self.state_names[name]
        if not (isinstance(number, Integral) and -len(states) <= int(number) < len(states)):
            raise IndexError(
                f"In the CPD of {self.variable!r}, {name!r} has no state number {number!r}. Name every state, "
                f"this one from [{listed(states)}], or number them all."
            )
        return int(number)

    def normalize(self, inplace: bool = True) -> TabularCPD | None:
        if self._is_overwritten():
            return self._with_table(TabularCPD.normalize, inplace=inplace)
        effects, leak = {name: each / each.sum(axis=0) for name, each in self.effects().items()}, self.columns[:, -1]
        return self._with_effects(effects, leak / leak.sum(), inplace)

    def marginalize(self, variables: Any, inplace: bool = True) -> TabularCPD | None:
        """As in pgmpy, a parent's states count equally."""
        if self._is_overwritten():
            return self._with_table(TabularCPD.marginalize, variables, inplace=inplace)
        effects = self.effects()
        return self._without(
            {name: effects[name].mean(axis=1) for name in self._parents("marginalize", variables)}, inplace
        )

    def reduce(self, values: Any, inplace: bool = True, show_warnings: bool = True) -> TabularCPD | None:
        """As in pgmpy, all states are taken for numbers if one is no name."""
        if self._is_overwritten():
            return self._with_table(TabularCPD.reduce, values, True, show_warnings, inplace=inplace)
        pairs, effects = list(values), self.effects()
        if not all(isinstance(pair, tuple) for pair in pairs):
            raise TypeError(f"reduce takes a list of (parent, state) tuples, not {values!r}.")
        self._parents("reduce", states := dict(pairs))
        if all(state in self.name_to_no[name] for name, state in states.items()):
            states = {name: self.name_to_no[name][state] for name, state in states.items()}
        elif show_warnings:
            logger.warning(f"The CPD of {self.variable!r} was given an unknown state. All are taken for numbers.")
        return self._without({name: effects[name][:, self._position(name, k)] for name, k in states.items()}, inplace)

    def reorder_parents(self, new_order: Sequence[Hashable], inplace: bool = True) -> Any:
        """Returns the table, as pgmpy does, but keeps the states' names."""
        order, effects = self._parents("reorder_parents", new_order), self.effects()
        if not len(order) == len(set(order)) == len(effects):
            raise ValueError(f"reorder_parents takes each parent of {self.variable!r} once: [{listed(effects)}].")
        table = compat_fns.transpose(self.values, (0, *map(self.variables.index, order)))
        if not inplace:
            return table.reshape(self.variable_card, -1)
        is_overwritten = self._is_overwritten()
        self._with_effects({name: effects[name] for name in order}, self.columns[:, -1], inplace)
        if is_overwritten:
            self.values[...] = table
        return self.get_values()

    def get_value(self, **kwargs: Any) -> Any:
        if self._lent is not None or kwargs.keys() != set(self.variables):
            return super().get_value(**kwargs)
        at: dict[Hashable, int] = {
            name: self._position(name, self.name_to_no[name].get(state, state)) for name, state in kwargs.items()
        }
        given = [(name, self.state_names[name][at[name]]) for name in self.variables[1:]]
        return self.reduce(given, inplace=False).values[at[self.variable]]  # type: ignore[union-attr]

    def maximize(self, variables: Any, inplace: bool = True) -> TabularCPD | None:
        return self._with_table(TabularCPD.maximize, variables, inplace=inplace)

    def sum(self, phi1: Any, inplace: bool = True) -> TabularCPD | None:
        return self._with_table(TabularCPD.sum, phi1, inplace=inplace)

    def product(self, phi1: Any, inplace: bool = True) -> TabularCPD | None:
        return self._with_table(TabularCPD.product, phi1, inplace=inplace)

    def divide(self, phi1: Any, inplace: bool = True) -> TabularCPD | None:
        return self._with_table(TabularCPD.divide, phi1, inplace=inplace)

    def is_valid_cpd(self) -> bool:
        return not self._is_overwritten() or super().is_valid_cpd()  # the constructor has seen to the parameters

    def __eq__(self, other: object, atol: float = 1e-8) -> bool:
        """By the tables, as in pgmpy; by the parameters if there can be none."""
        if not isinstance(other, DiscreteFactor) or set(self.variables) != set(other.variables):
            return False
        if self._size <= _MAX_TABLE:
            return self is other or self.to_tabular().__eq__(other.to_tabular() if is_gate(other) else other, atol)
        if not is_gate(other) or (self.variable, self.state_names) != (other.variable, other.state_names):
            return False
        theirs = np.column_stack([*map(other.effects().__getitem__, self.variables[1:]), other.columns[:, -1]])
        return np.allclose(self.columns, theirs, rtol=0, atol=atol)

    def __hash__(self) -> int:
        return hash(frozenset(self.variables))

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of {self.variable!r} given {listed(self.variables[1:]) or 'nothing'}>"

    def __str__(self) -> str:
        return super().__str__() if self._size <= _MAX_PRINTED else repr(self)


def is_gate(factor: object) -> TypeGuard[NoisyMax]:
    """Whether its parameters say what it is, which they do until someone writes into its table."""
    return isinstance(factor, NoisyMax) and not factor._is_overwritten()


class NoisyOR(NoisyMax):
    """Each parent that is present makes the variable present, on its own and with its own probability.

    It takes the arguments of pgmpy's ``NoisyORCPD``, but builds no table, and so can have hundreds of parents.

    Parameters
    ----------
    variable : hashable
    prob_values : list of float
        For each parent, the probability that it alone makes the variable present.
    evidence : list
        The parents.
    leak : float, default 0
        The probability that the variable is present although no parent is.
    state_names : dict, optional
        ``{variable or parent: [present, absent]}``; by default ``["True", "False"]``.

    Examples
    --------
    >>> from pgmpy_glc import NoisyOR
    >>> alarm = NoisyOR("alarm", [0.9, 0.5], ["burglary", "earthquake"])
    >>> alarm.get_values().round(2)
    array([[0.95, 0.9 , 0.5 , 0.  ],
           [0.05, 0.1 , 0.5 , 1.  ]])
    """

    __module__ = "pgmpy_glc"

    def __init__(
        self,
        variable: Hashable,
        prob_values: ArrayLike,
        evidence: Sequence[Hashable],
        leak: float = 0.0,
        state_names: Mapping[Hashable, Sequence[Any]] | None = None,
    ) -> None:
        strengths = np.asarray(prob_values, np.float64).ravel()
        names, present = _scope(variable, evidence, len(strengths)), np.append(np.outer(strengths, [1, 0]), leak)
        if not (present.min() >= 0 and present.max() <= 1 and np.ndim(leak) == 0):
            raise ValueError(f"The prob_values and the leak of {variable!r} must be probabilities from 0 to 1.")
        state_names = {**dict.fromkeys(names, ("True", "False")), **(state_names or {})}
        self._set(names, [2] * len(names), np.array([present, 1 - present]), state_names)

    @property
    def prob_values(self) -> Floats:
        strengths = self.columns[0, :-1:2]
        strengths.flags.writeable = False
        return strengths


def _scope(variable: Hashable, evidence: Sequence[Hashable], n_values: int) -> list[Hashable]:
    if isinstance(evidence, str) or len(evidence) != n_values:
        raise ValueError(
            f"The evidence of {variable!r} must be a list with one parent for each of the {n_values} values."
        )
    if len(set(names := [variable, *evidence])) < len(names):
        raise ValueError(f"The evidence of {variable!r} names it, or one parent twice. Name each parent once.")
    return names
