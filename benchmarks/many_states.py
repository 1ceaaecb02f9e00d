"""BP on grids of many labels, beside plain NumPy and libDAI; and the time and memory of large ones."""

import runpy
import time
import warnings
from pathlib import Path

import numpy as np
from common import header, in_fresh_process, median_seconds, parser, row
from libdai import libdai_seconds
from threadpoolctl import threadpool_limits

from pgmpy_glc import ConvergenceWarning, GLCInference, LoopyBPInference, PairwiseModel

SWEEPS = 20


def labelled_grid(side, labels):
    """Random fields, and a penalty that grows with the difference between neighbours, up to a limit."""
    cells, states = np.arange(side * side).reshape(side, side), np.arange(labels)
    edges = [np.stack([rows[:, :-1], rows[:, 1:]], axis=-1).reshape(-1, 2) for rows in (cells, cells.T)]
    fields = np.exp(np.random.default_rng(0).normal(size=(side * side, labels)))
    return fields, np.vstack(edges), np.exp(-0.5 * np.abs(np.subtract.outer(states, states)).clip(max=3))


def bp(arrays, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        posterior = LoopyBPInference(PairwiseModel(*arrays), **options).posterior()
    return posterior.iterations, posterior.to_numpy()


def beside_numpy(beliefs):
    header(f"Labels; {SWEEPS} sweeps on 64×64", "ms", "NumPy's", "Ratio")
    for labels in (2, 8, 32):
        arrays, runs = labelled_grid(64, labels), []
        for _ in range(5):
            (sweeps, _), ours = median_seconds(lambda a=arrays: bp(a, max_iter=SWEEPS, tol=0, n_jobs=1), 0.3)
            runs.append((ours, median_seconds(lambda a=arrays, n=sweeps: beliefs(*a, n), 0.3)[1]))
        ours, theirs = np.median(runs, axis=0)
        row(labels, 1000 * ours, 1000 * theirs, theirs / ours)


def beside_libdai(testdai):
    header("Grid, to a tolerance of 1e-9", "Sweeps", "ms", "libDAI's", "Ratio")
    for side, labels in ((160, 2), (40, 16)):
        arrays = labelled_grid(side, labels)
        (sweeps, _), ours = median_seconds(lambda arrays=arrays: bp(arrays, n_jobs=1))
        options = "BP[inference=SUMPROD,updates=SEQFIX,logdomain=0,tol=1e-9,maxiter=10000,damping=0.0]"
        theirs = libdai_seconds(testdai, PairwiseModel(*arrays), options)
        row(f"{side}×{side}, {labels} labels", sweeps, 1000 * ours, 1000 * theirs, theirs / ours)


def default_on_many_labels():
    arrays, start = labelled_grid(64, 32), time.perf_counter()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        posterior = GLCInference(PairwiseModel(*arrays)).posterior()
    error = np.mean(list(posterior.error_indicator.values()))
    return time.perf_counter() - start, f"{posterior.method}, estimated error {error:.2g}, {len(caught)} warnings"


def bp_on_a_picture(n_jobs):
    arrays, start = labelled_grid(512, 16), time.perf_counter()
    sweeps, probabilities = bp(arrays, max_iter=SWEEPS, n_jobs=n_jobs)
    return time.perf_counter() - start, f"{sweeps} sweeps, checksum {probabilities[:, 0].sum():.17g}"


if __name__ == "__main__":
    options = parser(__doc__)
    options.add_argument("--baseline", help="a Python file with a function beliefs(unary, edges, pairwise, sweeps)")
    options.add_argument("--testdai", type=Path, help="libDAI's program")
    options = options.parse_args()
    with threadpool_limits(1):
        if options.baseline:
            beside_numpy(runpy.run_path(options.baseline)["beliefs"])
    if options.testdai:
        beside_libdai(options.testdai)
    header("In a new process, from the arrays", "Seconds", "MB", "Result")
    for name, *call in (
        ("Default, 64×64, 32 labels", default_on_many_labels),
        ("BP, 512×512, 16 labels, one thread", bp_on_a_picture, 1),
        ("The same on all threads", bp_on_a_picture, -1),
    ):
        (seconds, result), megabytes = in_fresh_process(*call)
        row(name, seconds, round(megabytes), result)
