"""One query with fresh evidence and a fresh target, beside pyAgrum's LazyPropagation on one thread."""

import time

import numpy as np
import pyagrum
from common import header, parser, row
from networks import sampled_evidence, to_pyagrum

from pgmpy_glc import GLCInference
from pgmpy_glc.io import read_model
from pgmpy_glc.io.packaged import packaged_networks

MOST_VARIABLES = 100


def questions(model, count):
    """A target, and the states of a tenth of the other variables."""
    rng = np.random.default_rng(0)
    for _ in range(count):
        evidence = sampled_evidence(model, rng)
        yield str(rng.choice(sorted(set(model) - set(evidence)))), evidence


def ask_pyagrum(engine, target, evidence):
    engine.setEvidence(evidence)
    engine.setTargets({target})
    engine.makeInference()
    return engine.posterior(target)


def compare(model, count):
    """Both engines are built once. Each answers `count` other questions before the timed ones."""
    network, states = to_pyagrum(model), model.states
    ours, theirs = GLCInference(model, n_jobs=1), pyagrum.LazyPropagation(network)
    theirs.setNumberOfThreads(1)
    seconds, differences = [], []
    for target, evidence in questions(model, 2 * count):
        named = {variable: states[variable][state] for variable, state in evidence.items()}
        start = time.perf_counter()
        answer = ours.query([target], named)
        middle = time.perf_counter()
        expected = ask_pyagrum(theirs, target, evidence)
        seconds.append((middle - start, time.perf_counter() - middle))
        differences.append(np.abs(answer.values - expected.toarray()).max())
    timed = 1e6 * np.array(seconds[count:])
    return np.median(timed, axis=0), timed.mean(axis=0), max(differences)


if __name__ == "__main__":
    options = parser(__doc__)
    options.add_argument("--count", type=int, default=300, help="of timed queries on each network")
    count = options.parse_args().count
    header("Network", "Variables", "Median, µs", "pyAgrum's", "Ratio", "Ratio of means", "Largest difference")
    for name, path in sorted(packaged_networks().items()):
        if len(model := read_model(path)) <= MOST_VARIABLES:
            medians, means, difference = compare(model, count)
            row(name, len(model), *medians.round().astype(int), np.divide(*medians), np.divide(*means), difference)
