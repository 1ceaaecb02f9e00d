"""pgmpy's own networks beside pyAgrum (the extra `benchmark`), and rows of evidence on ALARM beside pgmpy."""

import multiprocessing
import resource

import networkx as nx
import numpy as np
import pyagrum
from common import distances, header, median_seconds, parser, row, timed
from pgmpy.inference import VariableElimination

from pgmpy_glc import GLCInference
from pgmpy_glc.datasets.networks import load_network, network_names

PEER_SECONDS, PEER_BYTES = 30, 12 * 2**30


def sampled_evidence(model, rng):
    cpds, states = {cpd.variable: cpd for cpd in model.cpds}, {}
    for name in nx.lexicographical_topological_sort(model):
        column = cpds[name].values[(slice(None), *(states[parent] for parent in cpds[name].variables[1:]))]
        states[name] = int(rng.choice(len(column), p=column / column.sum()))
    chosen = rng.choice(sorted(model), max(1, len(model) // 10), replace=False).tolist()
    return {name: states[name] for name in chosen}


def to_pyagrum(model):
    network = pyagrum.BayesNet()
    for cpd in model.cpds:
        network.add(pyagrum.RangeVariable(cpd.variable, "", 0, int(cpd.variable_card) - 1))
    for cpd in model.cpds:
        for parent in cpd.variables[1:]:
            network.addArc(parent, cpd.variable)
        network.cpt(cpd.variable).fillWith(cpd.values.ravel(order="F").tolist())
    return network


def lazy_propagation(network, evidence):
    engine = pyagrum.LazyPropagation(network)
    engine.setEvidence(evidence)
    engine.makeInference()
    return {name: engine.posterior(name).toarray() for name in network.names()}


def peer(model, evidence):
    resource.setrlimit(resource.RLIMIT_AS, (PEER_BYTES, PEER_BYTES))
    network = to_pyagrum(model)
    return timed(lambda: lazy_propagation(network, evidence))


def all_networks():
    header("Network", "Observed", "Method", "Seconds", "pyAgrum's", "Largest difference")
    for name in network_names():
        model = load_network(name)
        states = model.states
        for evidence in ({}, sampled_evidence(model, np.random.default_rng(0))):
            named = {variable: states[variable][state] for variable, state in evidence.items()}
            (posterior, marginals), seconds = timed(
                lambda model=model, named=named: (
                    p := GLCInference(model).posterior(named, show_progress=False),
                    p.marginals,
                )
            )
            with multiprocessing.Pool(1) as pool:
                try:
                    truth, theirs = pool.apply_async(peer, (model, evidence)).get(PEER_SECONDS)
                    beside = theirs, distances(marginals, truth).max()
                except Exception:  # out of time or memory, which pyAgrum reports in several ways
                    beside = "did not finish", ""
            row(name, len(evidence), posterior.method, seconds, *beside)


def alarm():
    model = load_network("alarm")
    network, oracle = to_pyagrum(model), VariableElimination(model)
    header("All marginals of ALARM", "ms")
    runs = {
        "GLCInference": lambda: GLCInference(model).posterior().marginals,
        "pyAgrum LazyPropagation": lambda: lazy_propagation(network, {}),
        "pgmpy VariableElimination": lambda: [oracle.query([name], show_progress=False) for name in model],
    }
    for name, run in runs.items():
        row(name, 1000 * median_seconds(run)[1])

    samples = model.simulate(1000, seed=0, show_progress=False)[sorted(model)]
    header("1,000 rows on ALARM", "Seconds", "pgmpy's", "Ratio", "Largest difference")
    for hidden in (1, 5):
        data = samples.iloc[:, hidden:]
        ours, seconds = median_seconds(lambda data=data: GLCInference(model).predict_probability(data))
        expected, theirs = timed(lambda data=data: model.predict_probability(data))
        row(
            f"{hidden} missing, beside predict_probability",
            seconds,
            theirs,
            theirs / seconds,
            (ours - expected).abs().max().max(),
        )
    data = samples.iloc[:, 25:]
    ours, seconds = median_seconds(lambda: GLCInference(model).predict_probability(data))
    expected, theirs = timed(
        lambda: [
            [oracle.query([v], dict(case), show_progress=False).values for v in model if v not in case]
            for _, case in data.iterrows()
        ]
    )
    difference = np.abs(ours.to_numpy() - [np.concatenate(case) for case in expected]).max()
    row("25 missing, beside a query per row and variable", seconds, theirs, theirs / seconds, difference)


if __name__ == "__main__":
    options = parser(__doc__)
    options.add_argument("--alarm-only", action="store_true")
    if not options.parse_args().alarm_only:
        all_networks()
    alarm()
