"""The clamped-BP kernels beside the arithmetic peak of one core, measured with the same vector type."""

import numpy as np
from common import header, median_seconds, row
from numba import njit

from pgmpy_glc.contraction.contractions import Contractions
from pgmpy_glc.datasets import ising_grid
from pgmpy_glc.io.from_pgmpy import convert
from pgmpy_glc.methods.glc.cavities.clamped_binary import run_binary
from pgmpy_glc.methods.glc.cavities.clamped_general import run_general
from pgmpy_glc.methods.glc.cavities.clamped_graph import N_EDGES, Schedule, lay_out
from pgmpy_glc.methods.glc.cavities.clamping import Clamper, plain_tables
from pgmpy_glc.native.arrays import Ragged, ints
from pgmpy_glc.native.simd import LANES, splat, sum_of_lanes

STEPS, CHAINS, SWEEPS = 2_000_000, 8, 200


@njit
def multiply_adds(x):
    m, a, b, c, d = splat(x), splat(1.0), splat(2.0), splat(3.0), splat(4.0)
    e, f, g, h = splat(5.0), splat(6.0), splat(7.0), splat(8.0)
    for _ in range(STEPS):
        a, b, c, d, e, f, g, h = a * m + m, b * m + m, c * m + m, d * m + m, e * m + m, f * m + m, g * m + m, h * m + m
    return sum_of_lanes(a + b + c + d + e + f + g + h)


@njit
def divisions(x):
    m, a, b, c, d = splat(x), splat(1.0), splat(2.0), splat(3.0), splat(4.0)
    e, f, g, h = splat(5.0), splat(6.0), splat(7.0), splat(8.0)
    for _ in range(STEPS):
        a, b, c, d, e, f, g, h = m / a, m / b, m / c, m / d, m / e, m / f, m / g, m / h
    return sum_of_lanes(a + b + c + d + e + f + g + h)


def main():
    peak = 2 * LANES * CHAINS * STEPS / median_seconds(lambda: multiply_adds(0.5))[1]
    division = median_seconds(lambda: divisions(0.7))[1] / (CHAINS * STEPS)
    print(f"Peak: {peak / 1e9:.1f} GFLOP/s in multiply-adds; one vector division takes {1e9 * division:.2f} ns")
    model, keep = convert(ising_grid(12, coupling=0.5))[0], ints([0, 11, 132, 143])
    members = np.flatnonzero(~np.isin(model.scopes.items[model.scopes.ptr[:-1]], keep) | (model.scopes.lengths > 1))
    plain = plain_tables(model)
    clamper = Clamper(model, plain, Contractions(Ragged.single(members), Ragged.single(keep)))
    lay_out(plain, members, keep, clamper.piece)
    header("Kernel", "ns a vector message", "GFLOP/s", "Share of the peak", "Share of the time that its divisions need")
    # Per message and lane, as written in each kernel's sweep: operations, and how many of them are divisions.
    for kernel, flops, divides in ((run_binary, 14, 1), (run_general, 40, 2)):
        never = Schedule(-1.0, SWEEPS, SWEEPS)
        (_, sweeps), seconds = median_seconds(
            lambda k=kernel, s=never: k(plain, clamper.piece, 0, 16, s, clamper.work, np.zeros(16))
        )
        each = seconds / (sweeps * clamper.piece.counts[N_EDGES])
        row(
            kernel.__name__,
            1e9 * each,
            flops * LANES / each / 1e9,
            f"{flops * LANES / each / peak:.0%}",
            f"{divides * division / each:.0%}",
        )


if __name__ == "__main__":
    main()
