"""A function of one layer's variables as a matrix product state, and its passage through a slab."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from pgmpy_glc.methods.compressed.pivoting import pivoted_basis
from pgmpy_glc.methods.compressed.slabs import Slab, Slabs
from pgmpy_glc.native.arrays import Floats
from pgmpy_glc.native.simd import LANES
from pgmpy_glc.runtime.clock import Deadline

_NEGLIGIBLE = 1e-14  # of the longest column: rounding


class Breakdown(Exception):
    """Truncation or underflow has left nothing of a sum, or made it negative."""


class Boundary(NamedTuple):
    sites: list[Floats]  # (left bond, state, right bond); all but the first are orthonormal from the right
    log_scale: float
    discarded: float  # the largest share of the norm that one truncation dropped


class _Split(NamedTuple):
    """A matrix as orthonormal columns times a rest."""

    columns: Floats
    rest: Floats
    lost: float  # roughly, the share of the matrix's norm that is missing


def _by_pivoting(matrix: Floats, bond: int) -> _Split:
    (height, width), rank = matrix.shape, min(bond, *matrix.shape)
    vectors = np.zeros((width, height + -height % LANES))
    vectors[:, :height] = matrix.T
    norms, chosen, rest = np.empty(width), np.empty(rank, np.int64), np.zeros((rank, width))
    found = pivoted_basis(vectors.ravel(), vectors.shape[1], _NEGLIGIBLE, norms, chosen, rest)
    if found == 0:
        raise Breakdown
    lost = math.sqrt(norms.max()) / rest[0, chosen[0]] if found < width else 0.0
    return _Split(vectors[chosen[:found], :height].T, rest[:found], lost)


def _truncated(matrix: Floats, bond: int) -> _Split:
    """The best approximation of rank `bond`."""
    whole = _by_pivoting(matrix, len(matrix))
    if len(whole.rest) <= bond:
        return whole
    turn, values, rows = np.linalg.svd(whole.rest, full_matrices=False)
    return _Split(whole.columns @ turn[:, :bond], values[:bond, None] * rows[:bond], float(values[bond] / values[0]))


def unit(array: Floats) -> tuple[Floats, float]:
    """The array over its norm, and the logarithm of that."""
    flat = array.ravel()
    squared = float(flat @ flat)
    if not 1e-280 < squared < math.inf:
        raise Breakdown
    return array / math.sqrt(squared), 0.5 * math.log(squared)


def with_site(carry: Floats, site: Floats) -> Floats:
    """Join the carry's last axis to a site's left bond."""
    return (carry.reshape(-1, len(site)) @ site.reshape(len(site), -1)).reshape(*carry.shape[:-1], *site.shape[1:])


def absorb(boundary: Boundary, slab: Slab, upward: bool, cards: list[int], bond: int) -> Boundary:
    """Multiply a boundary by a slab, and sum over its own layer. The result is on the slab's other layer.

    A first pass zips the two together at twice the bond; the way back then truncates in an orthonormal basis.
    """
    old_sites, sites, log_scale, discarded = iter(boundary.sites), [], boundary.log_scale, 0.0
    carry, is_new = np.ones((1, 1)), list[bool]()  # axes: the new bond, the open variables, the old bond
    for step in slab:
        is_new.append(step.is_upper == upward)
        if is_new[-1]:
            carry = carry[..., None, :].repeat(cards[step.variable], axis=-2)
        else:
            carry = with_site(carry, next(old_sites))
        if step.factors:
            carry = carry * step.table[..., None]
        if summed := tuple([1 + axis for axis in step.closed if not is_new[axis]]):
            carry = carry.sum(axis=summed)
        dropped = 0
        kept = [axis for axis in range(len(is_new)) if is_new[axis] or axis not in step.closed]
        for axis in filter(is_new.__getitem__, step.due):
            at = 1 + kept.index(axis) - dropped
            if axis in step.closed:
                carry, dropped = np.moveaxis(carry, at, 1) if at > 1 else carry, dropped + 1
            else:  # factors further along still need it, so a copy stays open, to be summed like an old variable
                same = np.eye(carry.shape[at]).reshape(
                    carry.shape[at], *[1] * (at - 1), -1, *[1] * (carry.ndim - at - 1)
                )
                carry, is_new[axis] = carry[:, None] * same, False
            columns, rest, lost = _by_pivoting(carry.reshape(carry.shape[0] * carry.shape[1], -1), 2 * bond)
            sites.append(columns.reshape(*carry.shape[:2], -1))
            carry, log_norm = unit(rest.reshape(-1, *carry.shape[2:]))
            log_scale, discarded = log_scale + log_norm, max(discarded, lost)
        is_new = [new for axis, new in enumerate(is_new) if axis not in step.closed]
    for k in range(len(sites) - 1, 0, -1):
        site = with_site(sites[k], carry[:, None, :])[:, :, 0]
        columns, rest, lost = _truncated(site.reshape(len(site), -1).T, bond)
        sites[k], carry, discarded = columns.T.reshape(-1, *site.shape[1:]), rest.T, max(discarded, lost)
    sites[0], log_norm = unit(with_site(sites[0], carry[:, None, :])[:, :, 0])
    return Boundary(sites, log_scale + log_norm, discarded)


def sweep(slabs: Slabs, upward: bool, cards: list[int], bond: int, deadline: Deadline) -> list[Boundary]:
    """For each layer, the sum over all that lies below it; or above it."""
    boundaries = [Boundary([], 0.0, 0.0)]
    for slab in slabs.slabs[:-1] if upward else slabs.slabs[:0:-1]:
        deadline.check()
        boundaries.append(absorb(boundaries[-1], slab, upward, cards, bond))
    return boundaries[1:] if upward else boundaries[:0:-1]
