"""A basis for a matrix's columns by Gram-Schmidt with pivoting, which finds the heavy directions first.

LAPACK would do, but on matrices this small its threads cost several times the work, and they are the user's to set.
"""

from __future__ import annotations

import math

from pgmpy_glc.native.arrays import Floats, Ints
from pgmpy_glc.native.jit import inlined, kernel
from pgmpy_glc.native.simd import LANES, load, splat, store, sum_of_lanes


@inlined
def _dot(vectors: Floats, a: int, b: int, length: int) -> float:
    total = splat(0.0)
    for at in range(0, length, LANES):
        total += load(vectors, a + at) * load(vectors, b + at)
    return sum_of_lanes(total)


@kernel
def pivoted_basis(vectors: Floats, length: int, negligible: float, norms: Floats, chosen: Ints, weights: Floats) -> int:
    """Orthonormalise in place up to `len(chosen)` of the vectors, which lie end to end. Returns how many.

    Row `k` of `weights` gets each vector's part along vector `chosen[k]`, and `norms` the squared norms left over.
    """
    n, first = len(norms), 0.0
    for j in range(n):
        norms[j] = _dot(vectors, j * length, j * length, length)
        first = max(first, norms[j])
    for k in range(len(chosen)):
        pivot = 0
        for j in range(n):
            pivot = j if norms[j] > norms[pivot] else pivot
        if not norms[pivot] > negligible * negligible * first:
            return k
        start, norm = pivot * length, math.sqrt(norms[pivot])
        for at in range(start, start + length, LANES):
            store(vectors, at, load(vectors, at) * splat(1 / norm))
        chosen[k], weights[k, pivot], norms[pivot] = pivot, norm, 0.0
        for j in range(n):
            if norms[j] > 0:
                weights[k, j] = weight = _dot(vectors, start, j * length, length)
                left = splat(0.0)
                for at in range(length // LANES):
                    rest = load(vectors, j * length + LANES * at) - splat(weight) * load(vectors, start + LANES * at)
                    store(vectors, j * length + LANES * at, rest)
                    left += rest * rest
                norms[j] = sum_of_lanes(left)
    return len(chosen)
