"""What the boundaries from below and from above give together: marginals, log Z, joints of factors, and samples."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pgmpy_glc.methods.compressed.boundary import Boundary, Breakdown, unit, with_site
from pgmpy_glc.methods.compressed.slabs import Slab, Step
from pgmpy_glc.native.arrays import Floats, Ints


class LayerView(NamedTuple):
    marginals: list[Floats]  # they sum to one, but truncation can make an entry negative
    log_z: float


def view_layer(below: Boundary, above: Boundary) -> LayerView:
    left, log_z, halves = np.ones((1, 1)), below.log_scale + above.log_scale, []
    for lower, upper in zip(below.sites, above.sites, strict=True):
        halves.append(with_site(left, upper).transpose(1, 0, 2))  # (state, lower's left bond, upper's right bond)
        halves[-1] = lower.transpose(1, 2, 0) @ halves[-1]
        left, log_norm = unit(halves[-1].sum(axis=0))
        log_z += log_norm
    if left.item() <= 0:
        raise Breakdown
    right, marginals = np.ones((1, 1)), []
    for lower, upper, half in zip(below.sites[::-1], above.sites[::-1], halves[::-1], strict=True):
        weights = half.reshape(len(half), -1) @ right.ravel()
        marginals.append(weights / weights.sum())
        right = unit((lower @ right).reshape(len(lower), -1) @ upper.reshape(len(upper), -1).T)[0]
    return LayerView(marginals[::-1], log_z)


def _closed(carry: Floats, step: Step) -> Floats:
    return unit(carry.sum(axis=tuple(2 + axis for axis in step.closed)))[0] if step.closed else carry


def _reopened(rest: Floats, step: Step, shape: tuple[int, ...]) -> Floats:
    return np.broadcast_to(np.expand_dims(rest, tuple(2 + axis for axis in step.closed)), shape)


def step_joints(slab: Slab, below: list[Floats], above: list[Floats]) -> Iterator[tuple[Step, Floats]]:
    """For each step of a slab, last first: the joint of its open variables. The sites are those of its two layers."""
    sites, carry, walked = (iter(below), iter(above)), np.ones((1, 1)), []  # axes: both bonds, the open variables
    for step in slab:
        site, bond = next(sites[step.is_upper]), int(step.is_upper)
        carry = np.moveaxis(np.tensordot(carry, site, (bond, 0)), -1, bond) * step.table
        walked.append((step, site, carry))
        carry = _closed(carry, step)
    rest = np.ones((1, 1))
    for step, site, carry in reversed(walked):
        rest, bond = _reopened(rest, step, carry.shape), int(step.is_upper)
        joint = (carry * rest).sum(axis=(0, 1))
        yield step, joint / joint.sum()
        rest = unit(np.moveaxis(np.tensordot(rest * step.table, site, ((-1, bond), (1, 2))), -1, bond))[0]


def draw_layer(slab: Slab, above: list[Floats], states: Ints, cards: list[int], rng: np.random.Generator) -> None:
    """Fill in the states of a slab's upper layer, given those of its lower one. `states` has a row per sample."""
    n, sites, walked = len(states), iter(above), []

    def known(variable: int, n_open: int) -> Floats:
        return np.eye(cards[variable])[states[:, variable]].reshape(n, 1, *[1] * (n_open - 1), -1)

    def by_sample(array: Floats) -> Floats:
        peaks = np.abs(array).max(axis=tuple(range(1, array.ndim)), keepdims=True)
        return array / np.where(peaks > 0, peaks, 1.0)

    carry = np.ones((n, 1))  # axes: the sample, the bond, the open variables
    for step in slab:
        site = next(sites) if step.is_upper else None
        if site is None:
            carry = carry[..., None] * known(step.variable, len(step.live)) * step.table
        else:
            carry = np.moveaxis(np.tensordot(carry, site, (1, 0)), -1, 1) * step.table
        walked.append((step, site, carry))
        carry = by_sample(carry.sum(axis=tuple(2 + axis for axis in step.closed)))
    rest = np.ones((n, 1))
    for step, site, carry in reversed(walked):
        rest = _reopened(rest, step, carry.shape)
        if site is not None:
            weights = (carry * rest).reshape(n, -1, cards[step.variable]).sum(axis=1).clip(0).cumsum(axis=1)
            states[:, step.variable] = (weights < rng.random((n, 1)) * weights[:, -1:]).sum(axis=1)
        rest = rest * step.table * known(step.variable, len(step.live))
        rest = rest.sum(axis=-1) if site is None else np.moveaxis(np.tensordot(rest, site, ((-1, 1), (1, 2))), -1, 1)
        rest = by_sample(rest)
