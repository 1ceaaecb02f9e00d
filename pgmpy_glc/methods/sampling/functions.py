"""Variables that are functions of others. Changing one of those alone is impossible, so a jump computes them anew."""

from __future__ import annotations

from collections import defaultdict

import numpy as np

from pgmpy_glc.methods.sampling.moves import Jump, Rule, swap
from pgmpy_glc.model.factor_model import FactorModel
from pgmpy_glc.native.arrays import Ragged

_MAX_RULES = 50_000  # in all jumps; it takes a tenth of a second to list so many


def _outputs(model: FactorModel) -> Ragged:
    """For each factor: the variables that have at most one possible state, whatever the others are."""
    n_possible = model.sizes - model.n_zeros
    sparse = np.flatnonzero((2 * n_possible <= model.sizes) & (model.sizes > 0))
    some, is_output = model.selected(sparse), np.zeros(len(model.scopes.items), np.bool_)
    edges_of_some = model.scopes.positions(sparse)
    for entries, edges, states, strides in some.axes():
        columns = entries - states * strides
        is_ambiguous = np.bincount(columns, some.log_values[entries] > -np.inf)[columns] > 1
        is_output[edges_of_some[np.setdiff1d(edges, edges[is_ambiguous])]] = True
    return model.scopes.where(is_output)


def _definitions(model: FactorModel) -> dict[int, Rule]:
    """In an order in which they can be computed. Whenever none can, one more variable is declared free."""
    outputs, rules, settled = _outputs(model), dict[int, Rule](), set[int]()
    factors = np.flatnonzero(outputs.lengths)
    if len(factors) == 0:
        return rules
    unsettled, computable = {f: set(model.scope_lists[f]) for f in factors.tolist()}, set(outputs.items.tolist())
    for free in sorted(set[int]().union(*unsettled.values()), key=lambda each: (each in computable, each)):
        pending = [] if free in settled else [free]
        settled.add(free)
        for variable in pending:
            for factor in filter(unsettled.__contains__, model.factor_lists[variable]):
                (rest := unsettled[factor]).remove(variable)
                if len(rest) == 1 and (last := min(rest)) not in settled and last in outputs.row(factor):
                    scope = model.scope_lists[factor]
                    table = model.log_table(factor).argmax(axis=scope.index(last)).ravel()
                    rules[last] = Rule(last, tuple(each for each in scope if each != last), tuple(table.tolist()))
                    settled.add(last)
                    pending.append(last)
    return rules


def jumps_through_functions(model: FactorModel) -> list[Jump]:
    """For each free variable and two neighbouring states: swap those, and compute all that depends on it."""
    rules, dependents, jumps, n_rules = _definitions(model), defaultdict(list), list[Jump](), 0
    for rule in rules.values():
        for variable in rule.given:
            dependents[variable].append(rule.variable)
    turn = {variable: k for k, variable in enumerate(rules)}
    for free in sorted(dependents.keys() - rules.keys()):
        reached, seen, card = [free], {free}, int(model.cards[free])
        for variable in reached:
            reached += (fresh := [each for each in dependents.get(variable, ()) if each not in seen])
            seen.update(fresh)
        if (n_rules := n_rules + (card - 1) * len(reached)) > _MAX_RULES:
            break
        computed = [rules[each] for each in sorted(reached[1:], key=turn.__getitem__)]
        jumps += [(swap(free, card, state - 1, state), *computed) for state in range(1, card)]
    return jumps
