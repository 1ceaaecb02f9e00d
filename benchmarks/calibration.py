"""How well the default knows its own error, on generated models with known answers and under several time limits.

Most answers come from exact inference, which is then switched off for the runs. Those of the large lattices come
from boundary MPS, and are used only if it puts their error below 1e-7.
"""

from typing import Any, NamedTuple

import families as f
import networkx as nx
import numpy as np
import planted
from common import APPROXIMATE, distances, header, parser, row
from hard import watched

from pgmpy_glc import GLCInference

HARD_CORE = np.array([[1.0, 1.0], [1.0, 0.0]])
FAR_OFF = 0.2  # of a single variable


class Known(NamedTuple):
    model: Any
    evidence: dict
    marginals: dict
    log_z: float


def solved(model, evidence=None):
    engine = GLCInference(model)
    posterior = watched(lambda: engine.posterior(evidence))[0]
    if np.mean(list((posterior.error_indicator or {0: 1}).values())) > 1e-7:
        return None
    marginals = {name: factor.values for name, factor in posterior.marginals.items()}
    return Known(model, evidence, marginals, engine.log_partition(evidence))


def by_quadrature(n, rng):
    model, marginals, log_z = f.hopfield(n, rng, strength=rng.uniform(0.8, 2))
    return Known(model, None, marginals, log_z)


def application(family, **size):
    """At a size that exact inference can answer."""

    def build(rng):
        story = family(int(rng.integers(2**31)), **size)
        return solved(story.model(), story.evidence)

    return build


FAMILIES = {
    "glass grid": lambda r: solved(f.on_graph(f.grid(30), r, r.uniform(0.4, 2))),
    "ferromagnetic grid": lambda r: solved(f.on_graph(f.grid(30), r, r.uniform(0.3, 0.6), 0.03, ferro=True)),
    "Potts grid": lambda r: solved(f.on_graph(f.grid(12), r, r.uniform(0.4, 1), states=3)),
    "triangular": lambda r: solved(f.on_graph(f.triangular(18), r, r.uniform(0.3, 1.2))),
    "diagonal neighbours": lambda r: solved(f.on_graph(f.diagonal(16), r, r.uniform(0.3, 1))),
    "Delaunay": lambda r: solved(f.on_graph(f.delaunay(220, r), r, r.uniform(0.3, 1.2))),
    "torus": lambda r: solved(f.on_graph(f.grid(11, True), r, r.uniform(0.5, 2))),
    "cube": lambda r: solved(f.on_graph(nx.grid_graph([4, 5, 8]), r, r.uniform(0.3, 1.2))),
    "3-regular": lambda r: solved(f.on_graph(f.regular(3, 140, r), r, r.uniform(0.5, 2.5))),
    "5-regular": lambda r: solved(f.on_graph(f.regular(5, 64, r), r, r.uniform(0.3, 1.2))),
    "ferromagnet": lambda r: solved(f.on_graph(f.regular(4, 86, r), r, r.uniform(0.3, 0.9), 0.05, ferro=True)),
    "dense glass": lambda r: solved(f.on_graph(nx.complete_graph(24), r, r.uniform(0.1, 0.6))),
    "Boltzmann machine": lambda r: solved(f.on_graph(nx.complete_bipartite_graph(18, 60), r, r.uniform(0.1, 0.6))),
    "Hopfield": lambda r: by_quadrature(80, r),
    "record matching": lambda r: solved(f.record_matching(8, r)),
    "colouring": lambda r: solved(f.constrained(f.regular(4, 50, r), r, 1 - np.eye(3))),
    "independent sets": lambda r: solved(f.constrained(f.regular(5, 64, r), r, HARD_CORE, r.uniform(0.5, 2))),
    "layered network": lambda r: solved(*f.layered_network([20, 20, 30], 3, r)),
    "two modes, sparse": lambda r: solved(f.two_modes(f.regular(4, 80, r), r, 2, r.uniform(0.7, 2))),
    "two modes, 3 states": lambda r: solved(f.two_modes(f.regular(4, 50, r), r, 3, r.uniform(0.8, 2))),
    "two modes, 5 states": lambda r: solved(f.two_modes(nx.complete_bipartite_graph(7, 80), r, 5, r.uniform(0.3, 1))),
    "two modes, cliques": lambda r: solved(f.two_modes(nx.connected_caveman_graph(6, 16), r, 2, r.uniform(0.3, 1))),
    "very strong glass": lambda r: solved(f.on_graph(f.regular(4, 80, r), r, r.uniform(5, 30), 1.0)),
    "very strong Potts": lambda r: solved(f.on_graph(f.regular(3, 70, r), r, r.uniform(4, 15), 1.0, states=4)),
    "very strong network": lambda r: solved(*f.layered_network([20, 20, 30], 3, r, 0.1)),
    "diagnosis": application(planted.diagnosis, diseases=150, findings=60, causes=20),
    "group testing": application(planted.group_testing, n=200, pool=20, rounds=3),
    "epidemic": application(planted.epidemic, n=16, days=5, tested=0.5),
    "pedigree": application(planted.pedigree, width=14, generations=6, alleles=3),
    "appliances": application(planted.appliances, machines=14, steps=30, meters=6),
    "circuit": application(planted.circuit, inputs=30, gates=250, outputs=40),
    "parity code": application(planted.parity_code, n=72, flip=0.07),
    "surface code": application(planted.surface_code, side=9),
    "minesweeper": application(planted.minesweeper, rows=25, columns=25, opened=0.45),
    "league": application(planted.league, players=10, levels=6, games=60),
    "crowd": application(planted.crowd, items=100, workers=9),
    "depth image": application(planted.depth_image, side=7, labels=6),
    "communities": application(planted.communities, n=30, contacts=110),
    "tomography": application(planted.tomography, links=60, paths=25, hops=8),
    "sensors": application(planted.sensors, n=18, side=4, ranges=36, anchors=3),
    "outages": application(planted.outages, faults=20, services=20, alarms=30),
}


class Run(NamedTuple):
    method: str
    error: float
    estimated: float
    warned: str
    seconds: float
    worst: float = 0.0  # the error of one variable


def without_exact(model, time_limit):
    return GLCInference(model, methods=APPROXIMATE, time_limit=time_limit)


def marginals(known, time_limit):
    engine = without_exact(known.model, time_limit)
    posterior, seconds, warned = watched(lambda: engine.posterior(known.evidence))
    estimated = np.mean(list((posterior.error_indicator or {0: np.inf}).values()))
    errors = distances(posterior.marginals, known.marginals)
    return Run(posterior.method, errors.mean(), estimated, warned, seconds, errors.max())


def log_z(known, time_limit):
    engine = without_exact(known.model, time_limit)
    found, seconds, warned = watched(lambda: engine.log_partition_estimate(known.evidence))
    assert found.lower <= known.log_z <= found.upper or found.exact
    return Run(found.method, abs(found.value - known.log_z), found.error, warned, seconds)


def summarise(runs, large, small):
    _, errors, estimates, warned, _, worst = map(np.array, zip(*runs, strict=True))
    ratios, is_wrong = estimates.clip(1e-6) / errors.clip(1e-6), (errors > large) | (worst > FAR_OFF)
    header("Runs", "Far off", "Of those, silent", f"Error below {small}", "Of those, warned", "Within 5×")
    groups = (is_wrong, is_wrong & (warned == ""), errors < small, (errors < small) & (warned != ""))
    row(len(runs), *(int(group.sum()) for group in groups), f"{np.mean((ratios < 5) & (ratios > 0.2)):.0%}")


def main():
    options = parser(__doc__)
    options.add_argument("--models", type=int, default=3, help="of each family")
    options.add_argument("--seed", type=int, default=0)
    options.add_argument("--limits", type=float, nargs="+", default=[0.5, 1.5, 4], help="seconds; inf for none")
    options.add_argument("--log-z", action="store_true", help="in place of the marginals")
    options.add_argument("--only", nargs="+", choices=FAMILIES, default=FAMILIES, metavar="FAMILY")
    options = options.parse_args()
    rng, runs = np.random.default_rng(options.seed), []
    header("Family", "Limit", *Run._fields)
    for _ in range(options.models):
        for name in options.only:
            known = FAMILIES[name](rng)
            for limit in options.limits if known else ():
                runs.append((log_z if options.log_z else marginals)(known, limit))
                row(name, limit, *runs[-1])
    summarise(runs, *((1, 0.05) if options.log_z else (0.03, 0.001)))


if __name__ == "__main__":
    main()
