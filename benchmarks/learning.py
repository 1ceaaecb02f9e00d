"""Fitting: EM beside pyAgrum's and on many rows, a large noisy-OR, and public data if their folder is given."""

import tempfile
import warnings
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
import pyagrum
from common import header, in_fresh_process, parser, row, timed
from networks import to_pyagrum
from pgmpy.models import DiscreteBayesianNetwork, DiscreteMarkovNetwork

from pgmpy_glc import EMEstimator, GLCInference, MarkovEstimator, NoisyOR
from pgmpy_glc.io import read_model
from pgmpy_glc.io.packaged import packaged_networks

GAPS = 0.3


def with_gaps(name, n_rows):
    model, rng = read_model(packaged_networks()[name]), np.random.default_rng(0)
    engine, kinds = GLCInference(model), {name: pd.CategoricalDtype(own) for name, own in model.states.items()}
    data = pd.concat([engine.sample(2000).astype(kinds) for _ in range(n_rows // 2000)], ignore_index=True)
    return model, data.mask(rng.random(data.shape) < GAPS)


def pyagrum_seconds(model, data, n_iterations):
    network = to_pyagrum(model)
    with tempfile.TemporaryDirectory() as folder:
        codes = data.apply(lambda column: column.cat.codes).astype(str).replace("-1", "?")
        codes.to_csv(path := Path(folder) / "rows.csv", index=False)
        learner = pyagrum.BNLearner(str(path), network, ["?"])
        learner.useSmoothingPrior(1)
        learner.useEMWithDiffCriterion(1e-12)
        learner.EMsetMaxIter(n_iterations)
        return timed(lambda: learner.learnParameters(network.dag()))[1] / learner.EMnbrIterations()


def fit_with_gaps(name, n_rows):
    model, data = with_gaps(name, n_rows)
    EMEstimator().fit(model, data[:200])
    fit, seconds = timed(lambda: EMEstimator().fit(model, data))
    assert fit.converged_
    return len(fit.log_likelihoods_), seconds


def beside_pyagrum():
    """Our time is that of the whole fit, reading the table and planning included."""
    (iterations, seconds), theirs = fit_with_gaps("alarm", 2000), pyagrum_seconds(*with_gaps("alarm", 2000), 2)
    header("Seconds an iteration, on 2,000 rows of ALARM", "pyAgrum's", "Times faster")
    row(seconds / iterations, theirs, round(theirs * iterations / seconds))


def many_rows():
    header("Network", "Rows", "Iterations", "Seconds", "MB")
    for name, n_rows in [("alarm", 10_000), ("alarm", 100_000), ("alarm", 1_000_000), ("link", 10_000)]:
        found, megabytes = in_fresh_process(fit_with_gaps, name, n_rows)
        row(name, n_rows, *found, round(megabytes))


def noisy_or(n_parents=200, n_rows=50_000, leak=0.05):
    """A score is a parameter's error over its standard error, which is from Fisher's information."""
    rng, parents = np.random.default_rng(0), list(range(n_parents))
    strengths, present = rng.uniform(0.05, 0.9, n_parents), rng.random((n_rows, n_parents)) < 0.02
    off = (1 - leak) * np.where(present, 1 - strengths, 1).prod(axis=1)
    data = pd.DataFrame(present).assign(effect=rng.random(n_rows) > off)
    estimator = EMEstimator(init_cpds=[NoisyOR("effect", [0.5] * n_parents, parents, leak=0.2)])
    fit, seconds = timed(lambda: estimator.fit(DiscreteBayesianNetwork([(each, "effect") for each in parents]), data))
    gate, slopes = fit.model_.get_cpds("effect"), np.column_stack([present, np.ones(n_rows)])
    slopes /= 1 - (truth := np.append(strengths, leak))
    deviations = np.sqrt(np.diag(np.linalg.inv(slopes.T * (off / (1 - off)) @ slopes)))
    scores = (np.append(gate.prob_values, gate.columns[0, -1]) - truth) / deviations
    header("Parents", "Rows", "Iterations", "Seconds", "Root mean square of the scores", "Largest score")
    row(n_parents, n_rows, len(fit.log_likelihoods_), seconds, np.sqrt(np.mean(scores**2)), np.abs(scores).max())


def votes(folder):
    data = pd.read_csv(folder / "votes.csv", na_values="?").drop(columns="Class")
    header("Classes", "Log likelihood", "Seconds")
    for count in (2, 3, 4):
        estimator = EMEstimator(latent_card={"class": count}, pseudo_counts=0)
        model = DiscreteBayesianNetwork([("class", name) for name in data])
        seconds = timed(lambda: estimator.fit(model, data))[1]  # noqa: B023
        row(count, f"{estimator.log_likelihoods_[-1]:.3f}", seconds)


def all_pairs(folder, name, l2):
    """The test rows are scored with a longer run for log Z than the fit's own."""
    train, test = (pd.read_csv(folder / f"{name}.{part}.csv.xz", header=None) for part in ("train", "test"))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fit, seconds = timed(
            lambda: MarkovEstimator(l2=l2).fit(DiscreteMarkovNetwork(list(combinations(train, 2))), train)
        )
    log_z = GLCInference(fit.model_, time_limit=20).log_partition_estimate()
    weights = sum(np.log(each.values)[tuple(test[each.variables].to_numpy().T)] for each in fit.parameters_)
    scores = (f"{each:.5f}" for each in (fit.log_likelihoods_[-1] / len(train), weights.mean() - log_z.value))
    row(name, train.shape[1], len(train), *scores, log_z.error, seconds, len(caught))


if __name__ == "__main__":
    options = parser(__doc__)
    options.add_argument("--data", type=Path, help="the folder with votes.csv, and nltcs.train.csv.xz and its like")
    folder = options.parse_args().data
    beside_pyagrum()
    many_rows()
    noisy_or()
    if folder:
        votes(folder)
        header("Data", "Variables", "Rows", "A training row", "A test row", "Estimated error", "Seconds", "Warnings")
        for name, l2 in (("nltcs", 0), ("plants", 1), ("jester", 1)):
            all_pairs(folder, name, l2)
