"""The inner loop of the double-loop algorithm for the cluster variation method (Heskes, Albers and Kappen).

Outer regions α hold the factors; inner regions β are their intersections; a *link* joins β to an α that contains
it. All tables are logarithms.
"""

import math
from typing import NamedTuple

import numpy as np

from pgmpy_glc.native.arrays import Floats, Ints
from pgmpy_glc.native.jit import as_int, kernel, subroutine
from pgmpy_glc.native.logs import floored, normalise

# Columns of `Clusters.inner`, which ends with an extra row: where Q_β starts in the state, c_β, and its links.
ANCHOR, COUNTING, FIRST_LINK = range(3)
# Columns of `Clusters.links`: α's table, the map from its entries to β's, and where μ_{β→α} starts in the state.
OUTER_START, OUTER_SIZE, MAP, MESSAGE = range(4)


class Clusters(NamedTuple):
    inner: Ints
    links: Ints
    maps: Ints


class ClusterBeliefs(NamedTuple):
    outer: Floats  # Q_α = ψ_α Π μ_{β→α}, not normalised
    inner: Floats  # Q_β, laid out as at the start of the state
    incoming: Floats  # μ_{α→β}, laid out as the state
    scratch: Floats


@subroutine
def _multiply_outer(clusters: Clusters, link: int, values: Floats, start: int, outer: Floats) -> None:
    first, at = clusters.links[link, OUTER_START], clusters.links[link, MAP]
    for entry in range(clusters.links[link, OUTER_SIZE]):
        outer[first + entry] += values[start + clusters.maps[at + entry]]


@kernel
def absorb_messages(clusters: Clusters, state: Floats, outer: Floats) -> None:
    """Multiply the outer regions' potentials by all their messages."""
    for link in range(len(clusters.links)):
        _multiply_outer(clusters, link, state, clusters.links[link, MESSAGE], outer)


@subroutine
def _receive(clusters: Clusters, link: int, size: int, state: Floats, beliefs: ClusterBeliefs) -> None:
    """μ_{α→β} = Q_α(x_β) / μ_{β→α}."""
    first, at, message = clusters.links[link, OUTER_START], clusters.links[link, MAP], clusters.links[link, MESSAGE]
    peaks, sums = beliefs.incoming, beliefs.scratch
    for x in range(size):
        peaks[message + x], sums[x] = -np.inf, 0.0
    for entry in range(clusters.links[link, OUTER_SIZE]):
        x = message + clusters.maps[at + entry]
        peaks[x] = max(peaks[x], beliefs.outer[first + entry])
    for entry in range(clusters.links[link, OUTER_SIZE]):
        x = clusters.maps[at + entry]
        if beliefs.outer[first + entry] > -np.inf:
            sums[x] += math.exp(beliefs.outer[first + entry] - peaks[message + x])
    for x in range(size):
        if sums[x] > 0:
            peaks[message + x] += math.log(sums[x]) - state[message + x]
    normalise(peaks, message, message + size)


@kernel
def relax_clusters(
    clusters: Clusters, start: int, stop: int, state: Floats, beliefs: ClusterBeliefs
) -> tuple[float, int]:
    """Update the inner regions `start..stop` on the convex bound whose tangent is the Q_β in `state`.

    With c⁺ = max(c_β, 0): Q_β ∝ (tangent^(c⁺ - c_β) · Π_α μ_{α→β})^(1 / (n_β + c⁺)), and μ_{β→α} = Q_β / μ_{α→β}.
    Returns the largest change in probability, and an inner region with no possible state, or -1.
    """
    inner, links, scratch, residual = clusters.inner, clusters.links, beliefs.scratch, 0.0
    for region in range(start, stop):
        anchor, size = inner[region, ANCHOR], inner[region + 1, ANCHOR] - inner[region, ANCHOR]
        first, last, counting = inner[region, FIRST_LINK], inner[region + 1, FIRST_LINK], inner[region, COUNTING]
        for link in range(first, last):
            _receive(clusters, link, size, state, beliefs)
        for x in range(size):
            total = -counting * state[anchor + x] if counting < 0 else 0.0
            for link in range(first, last):
                total += beliefs.incoming[links[link, MESSAGE] + x]
            scratch[x] = total / (last - first + max(counting, 0))
        if normalise(scratch, as_int(0), size) == -np.inf:
            return residual, region
        for x in range(size):
            residual = max(residual, abs(math.exp(scratch[x]) - math.exp(beliefs.inner[anchor + x])))
            beliefs.inner[anchor + x] = scratch[x]
        for link in range(first, last):
            message = links[link, MESSAGE]
            for x in range(size):
                belief = beliefs.inner[anchor + x]
                new = floored(belief - beliefs.incoming[message + x]) if belief > -np.inf else belief
                scratch[x] = new - state[message + x] if belief > -np.inf else belief
                residual = max(residual, math.exp(belief) * min(abs(scratch[x]), 1.0))
                state[message + x] = new
            _multiply_outer(clusters, link, scratch, as_int(0), beliefs.outer)
    return residual, -1
