"""Large generated models: time against size, time limits, and how soon Ctrl-C is felt."""

import os
import signal
import threading
import time
import warnings

import networkx as nx
import numpy as np
from common import header, in_fresh_process, median_seconds, parser, row, timed

from pgmpy_glc import ConvergenceWarning, GLCInference, LCBPInference
from pgmpy_glc.datasets import ising_grid, random_regular
from pgmpy_glc.io.to_pgmpy import bayesian_network, factor_graph, markov_network

LOCAL = {"regions": "loop", "cavity": "local"}


def random_tables(graph):
    rng, graph = np.random.default_rng(0), nx.convert_node_labels_to_integers(graph)
    return markov_network(graph, [(edge, np.exp(0.5 * rng.normal(size=(2, 2)))) for edge in graph.edges])


CASES = {
    "32×32 grid, loop and local": (lambda: ising_grid(32, coupling=0.5), GLCInference, LOCAL),
    "100×100 grid, loop and local": (lambda: ising_grid(100, coupling=0.5), GLCInference, LOCAL),
    "100×100 grid, default": (lambda: ising_grid(100, coupling=0.5), GLCInference, {}),
    "3-regular, 100,000 variables, default": (lambda: random_regular(100_000), GLCInference, {}),
    "Hub with 300 neighbours, LCBP": (lambda: random_tables(nx.wheel_graph(301)), LCBPInference, {}),
    "Complete graph of 65, default": (lambda: random_tables(nx.complete_graph(65)), GLCInference, {}),
    "Complete graph of 65, LCBP": (lambda: random_tables(nx.complete_graph(65)), LCBPInference, {}),
}


def answer(engine_class, model, **options):
    posterior = engine_class(model, **options).posterior(show_progress=False)
    assert len(posterior.marginals) == len(model)
    return posterior


def run_case(name):
    build, engine_class, options = CASES[name]
    model = build()
    runs = [timed(lambda: answer(engine_class, model, **options)) for _ in range(3 if options else 1)]
    return runs[0][0].method, runs[0][0].converged, min(seconds for _, seconds in runs)


def sizes():
    header("Model", "Method", "Converged", "Seconds", "MB")
    for name in CASES:
        result, megabytes = in_fresh_process(run_case, name)
        row(name, *result, round(megabytes))


def building():
    grid, copy = ising_grid(100), np.array([[0.9, 0.1], [0.1, 0.9]])
    models = [
        grid,
        factor_graph(grid, [(factor.variables, factor.values) for factor in grid.factors]),
        bayesian_network(range(10_000), [([0], copy[0])] + [([k, k // 2], copy) for k in range(1, 10_000)]),
    ]
    header("Building an engine on 10,000 variables", "Seconds")
    for model in models:
        row(type(model).__name__, median_seconds(lambda model=model: GLCInference(model))[1])


def limits():
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job starts with it ignored
    warnings.simplefilter("ignore", ConvergenceWarning)
    cases = {
        "40×40 grid, default": (ising_grid(40), {}),
        "24×24 grid, default": (ising_grid(24), {}),
        "100×100 grid, default": (ising_grid(100), {}),
        "40×40 grid, loop and full": (ising_grid(40), {"regions": "loop", "cavity": "full"}),
        "Complete graph of 65, default": (random_tables(nx.complete_graph(65)), {}),
    }
    header("Model", *(f"Seconds used of {limit}" for limit in (0.2, 1, 5)), "Longest wait after Ctrl-C")
    for name, (model, options) in cases.items():
        used, waits = [], []
        for limit in (0.2, 1, 5):
            engine = GLCInference(model, time_limit=limit, **options)
            used.append(timed(lambda engine=engine: engine.posterior(show_progress=False).marginals)[1])
        for delay in (0.3, 0.7, 1.1, 1.9, 2.9):
            engine, timer = (
                GLCInference(model, **options),
                threading.Timer(delay, os.kill, (os.getpid(), signal.SIGINT)),
            )
            start = time.perf_counter()
            try:
                timer.start()
                engine.posterior(show_progress=False)
                timer.cancel()
            except KeyboardInterrupt:
                waits.append(time.perf_counter() - start - delay)
        row(name, *used, max(waits, default=""))


if __name__ == "__main__":
    parts = {"sizes": sizes, "building": building, "limits": limits}
    options = parser(__doc__)
    options.add_argument("--only", choices=parts)
    only = options.parse_args().only
    for key in [only] if only else parts:
        parts[key]()
