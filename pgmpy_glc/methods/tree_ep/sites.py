"""Tree-structured expectation propagation (Minka and Qi), in logarithms.

The approximation q is kept as conditionals q(x_v | x_parent), in tables of shape (parent's states, own states); a
root's parent has one state. Each factor off the tree is stood in for by a *site*: one table for each edge of the
subtree that joins its variables. Zeros are sound here, so a zero over a zero is zero.
"""

import math
from typing import NamedTuple

import numpy as np

from pgmpy_glc.model.flat import Factors
from pgmpy_glc.native.arrays import Floats, Ints
from pgmpy_glc.native.jit import inlined, kernel, subroutine
from pgmpy_glc.native.logs import floored, log_add, normalise

# Columns of `Tree.variables`.
PARENT, CARD, PARENT_CARD, TABLE, STATES = range(5)
# Columns of `Tree.nodes`, each site's subtree from the top down: the variable, and where its table starts in the
# state. The top's table has its own states only.
VARIABLE, SITE = range(2)


class Tree(NamedTuple):
    variables: Ints
    order: Ints  # parents first
    off_tree: Ints  # the factor of each site
    node_ptr: Ints
    nodes: Ints


class TreeWork(NamedTuple):
    conditionals: Floats
    tilted: Floats  # per variable, shaped as its conditional; the top's has one row
    cavity: Floats  # the conditionals over the site in hand
    weights: Floats  # laid out as the state
    below: Floats  # per state of each variable: the product of the messages from its children
    marginals: Floats  # per state of each variable
    sent: Floats  # per variable, laid out as `conditionals`: its message to its parent
    path: Ints


@inlined
def _ratio(a: float, b: float) -> float:
    return a - b if min(a, b) > -np.inf else -np.inf


@inlined
def _absorb_below(tree: Tree, work: TreeWork, variable: int) -> float:
    """Multiply a table by what lies below, make it a conditional, and send its sums up. Returns them for a root."""
    row = tree.variables[variable]
    for above in range(row[PARENT_CARD]):
        start = row[TABLE] + above * row[CARD]
        for x in range(row[CARD]):
            work.conditionals[start + x] += work.below[row[STATES] + x]
        total = normalise(work.conditionals, start, start + row[CARD])
        if row[PARENT] < 0:
            return total
        work.below[tree.variables[row[PARENT], STATES] + above] += total
    return 0.0


@kernel
def calibrate(tree: Tree, state: Floats, work: TreeWork) -> tuple[float, int]:
    """Multiply the tree's own factors, given in `conditionals`, by all sites and normalise.

    Returns log Z of that product, and a root whose tree is zero, or -1.
    """
    for at in range(len(work.below)):
        work.below[at] = 0.0
    for site in range(len(tree.off_tree)):
        for node in range(tree.node_ptr[site], tree.node_ptr[site + 1]):
            row, start = tree.variables[tree.nodes[node, VARIABLE]], tree.nodes[node, SITE]
            if node == tree.node_ptr[site]:
                for x in range(row[CARD]):
                    work.below[row[STATES] + x] += state[start + x]
            else:
                for x in range(row[CARD] * row[PARENT_CARD]):
                    work.conditionals[row[TABLE] + x] += state[start + x]
    log_z = 0.0
    for k in range(len(tree.order) - 1, -1, -1):
        log_z += _absorb_below(tree, work, tree.order[k])
        if log_z == -np.inf:
            return log_z, tree.order[k]
    return log_z, -1


@inlined
def _descend(tree: Tree, work: TreeWork, variable: int) -> None:
    """A variable's marginal, from its parent's."""
    row = tree.variables[variable]
    for x in range(row[CARD]):
        total = -np.inf
        for above in range(row[PARENT_CARD]):
            weight = work.marginals[tree.variables[row[PARENT], STATES] + above] if row[PARENT] >= 0 else 0.0
            total = log_add(total, weight + work.conditionals[row[TABLE] + above * row[CARD] + x])
        work.marginals[row[STATES] + x] = total


@kernel
def tree_marginals(tree: Tree, work: TreeWork) -> None:
    for variable in tree.order:
        _descend(tree, work, variable)


@inlined
def _tilt(factors: Factors, tree: Tree, site: int, first_entry: int, state: Floats, work: TreeWork) -> None:
    """Add to `tilted` the edge marginals of ψ·q / site, with all the factor's variables but the last clamped."""
    first, last, factor = tree.node_ptr[site], tree.node_ptr[site + 1], tree.off_tree[site]
    for node in range(first, last):
        row = tree.variables[tree.nodes[node, VARIABLE]]
        for x in range(row[CARD]):
            work.below[row[STATES] + x] = 0.0
    rest = first_entry
    for edge in range(factors.scopes.ptr[factor + 1] - 1, factors.scopes.ptr[factor] - 1, -1):
        row = tree.variables[factors.scopes.items[edge]]
        for x in range(row[CARD]):
            if edge == factors.scopes.ptr[factor + 1] - 1:
                work.below[row[STATES] + x] = factors.log_values[factors.table_ptr[factor] + first_entry + x]
            elif x != rest % row[CARD]:
                work.below[row[STATES] + x] = -np.inf
        rest //= row[CARD]
    for node in range(last - 1, first, -1):
        row = tree.variables[tree.nodes[node, VARIABLE]]
        table, card, parent_card = row[TABLE], row[CARD], row[PARENT_CARD]
        own, parents = row[STATES], tree.variables[row[PARENT], STATES]
        for above in range(parent_card):
            total = -np.inf
            for x in range(card if work.below[parents + above] > -np.inf else 0):
                total = log_add(total, work.cavity[table + above * card + x] + work.below[own + x])
            work.sent[table + above] = total
            work.below[parents + above] += total
    # Going down, `below` turns into each variable's weight under this clamping.
    row = tree.variables[tree.nodes[first, VARIABLE]]
    for x in range(row[CARD]):
        work.below[row[STATES] + x] += _ratio(work.marginals[row[STATES] + x], state[tree.nodes[first, SITE] + x])
        work.tilted[row[TABLE] + x] = log_add(work.tilted[row[TABLE] + x], work.below[row[STATES] + x])
    for node in range(first + 1, last):
        row = tree.variables[tree.nodes[node, VARIABLE]]
        table, card, parent_card = row[TABLE], row[CARD], row[PARENT_CARD]
        own, parents = row[STATES], tree.variables[row[PARENT], STATES]
        for x in range(card):
            total, from_below = -np.inf, work.below[own + x]
            for above in range(parent_card if from_below > -np.inf else 0):
                if work.below[parents + above] > -np.inf:
                    at = table + above * card + x
                    term = work.below[parents + above] - work.sent[table + above] + work.cavity[at] + from_below
                    work.tilted[at], total = log_add(work.tilted[at], term), log_add(total, term)
            work.below[own + x] = total


@subroutine
def _project(tree: Tree, site: int, log_total: float, state: Floats, work: TreeWork) -> float:
    """Give q the tilted conditionals, and the site their ratio to the old ones. Returns the change in probability."""
    first, residual = tree.node_ptr[site], 0.0
    for node in range(first, tree.node_ptr[site + 1]):
        row, start = tree.variables[tree.nodes[node, VARIABLE]], tree.nodes[node, SITE]
        for above in range(row[PARENT_CARD] if node > first else 1):
            table = row[TABLE] + above * row[CARD]
            log_mass = normalise(work.tilted, table, table + row[CARD]) - log_total
            for x in range(row[CARD]):
                old = work.conditionals[table + x] if node > first else work.marginals[row[STATES] + x]
                new, at = work.tilted[table + x], start + above * row[CARD] + x
                work.weights[at] = math.exp(log_mass + max(old, new))
                if old != new:
                    residual = max(residual, work.weights[at] * min(abs(new - old), 1.0))
                state[at] = floored(state[at] + _ratio(new, old))
                if node > first:
                    work.conditionals[table + x] = new
                else:
                    work.below[row[STATES] + x] = _ratio(new, old)
    return residual


@kernel
def refine_sites(
    factors: Factors, tree: Tree, start: int, stop: int, state: Floats, work: TreeWork
) -> tuple[float, float, int]:
    """Update the sites `start..stop` in turn.

    Returns the residual, the sum of their log E_q[ψ / site], and a factor that is zero wherever q is not, or -1.
    """
    residual = log_scale = 0.0
    for site in range(start, stop):
        factor, top, depth = tree.off_tree[site], tree.nodes[tree.node_ptr[site], VARIABLE], 0
        variable = top
        while variable >= 0:
            work.path[depth] = variable
            variable, depth = tree.variables[variable, PARENT], depth + 1
        for k in range(depth - 1, -1, -1):
            _descend(tree, work, work.path[k])
        for node in range(tree.node_ptr[site], tree.node_ptr[site + 1]):
            row = tree.variables[tree.nodes[node, VARIABLE]]
            for x in range(row[CARD] * row[PARENT_CARD]):
                work.tilted[row[TABLE] + x] = -np.inf
                if node > tree.node_ptr[site]:
                    work.cavity[row[TABLE] + x] = _ratio(
                        work.conditionals[row[TABLE] + x], state[tree.nodes[node, SITE] + x]
                    )
        last_card = factors.cards[factors.scopes.items[factors.scopes.ptr[factor + 1] - 1]]
        for entry in range(0, factors.table_ptr[factor + 1] - factors.table_ptr[factor], last_card):
            _tilt(factors, tree, site, entry, state, work)
        log_total = -np.inf
        for x in range(tree.variables[top, CARD]):
            log_total = log_add(log_total, work.tilted[tree.variables[top, TABLE] + x])
        if log_total == -np.inf:
            return residual, log_scale, factor
        log_scale += log_total
        residual = max(residual, _project(tree, site, log_total, state, work))
        for k in range(depth):  # carry the change of the top's marginal up to the root
            if k + 1 < depth:
                for x in range(tree.variables[work.path[k + 1], CARD]):
                    work.below[tree.variables[work.path[k + 1], STATES] + x] = 0.0
            _absorb_below(tree, work, work.path[k])
    return residual, log_scale, -1
