"""Models from arrays, and posteriors as arrays."""

import pickle

import numpy as np
import pytest
from builders import network, seeds
from hypothesis import given
from hypothesis import strategies as st
from oracles import BruteForce, assert_close, values
from pgmpy.factors.discrete import DiscreteFactor

from pgmpy_glc import CVMInference, GLCInference, LCBPInference, LoopyBPInference, PairwiseModel, TreeEPInference
from pgmpy_glc.io import read_model, to_pgmpy, write_model

UNARY, EDGES, PAIRWISE = np.ones((3, 2)), [[0, 1], [1, 2]], np.eye(2) + 1


def twins(seed, is_shared, log=False, n=6, k=3):
    """The edges run either way, may repeat and may leave variables out."""
    rng = np.random.default_rng(seed)
    edges = np.array([rng.choice(n, 2, replace=False) for _ in range(rng.integers(1, 9))])
    unary, pairwise = rng.random((n, k)) + 0.2, rng.random((k, k) if is_shared else (len(edges), k, k)) + 0.2
    tables = zip(edges.tolist(), np.broadcast_to(pairwise, (len(edges), k, k)), strict=True)
    arrays = (
        PairwiseModel(np.log(unary), edges, np.log(pairwise), log=True)
        if log
        else PairwiseModel(unary, edges, pairwise)
    )
    return arrays, network([*(([v], row) for v, row in enumerate(unary)), *tables])


@given(seeds, st.booleans(), st.booleans())
def test_every_query(seed, is_shared, log):
    arrays, objects = twins(seed, is_shared, log)
    evidence, virtual = {2: 1}, [DiscreteFactor([4], [3], [1, 2, 3])]
    engine, truth = GLCInference(arrays), BruteForce(objects, evidence, virtual)
    expected = [truth.joint([v]) for v in range(6)]
    np.testing.assert_allclose(engine.posterior(evidence, virtual).to_numpy(), expected, atol=1e-12)
    np.testing.assert_allclose(engine.query([5, 0], evidence).values, BruteForce(objects, evidence).joint([5, 0]))
    assert engine.log_partition(evidence, virtual) == pytest.approx(truth.log_z)
    assert engine.explanations(None, evidence, virtual)[0].log_weight == pytest.approx(truth.logs.max())
    for found, factor in zip(engine.factor_marginals(evidence, virtual), objects.factors, strict=True):
        np.testing.assert_allclose(found.values, truth.joint(factor.variables), atol=1e-12)
    rows, other = engine.sample(4, evidence).iloc[:, :3], GLCInference(objects)
    np.testing.assert_allclose(engine.predict_probability(rows), other.predict_probability(rows))
    np.testing.assert_allclose(engine.log_likelihood(rows), other.log_likelihood(rows))


@pytest.mark.filterwarnings("ignore::pgmpy_glc.ConvergenceWarning")
@pytest.mark.parametrize(
    ("engine", "options"),
    [
        *((engine, {}) for engine in (LoopyBPInference, LCBPInference, CVMInference, TreeEPInference)),
        (GLCInference, {"regions": "loop", "cavity": "full"}),
        *((GLCInference, {"methods": name, "target_error": 0.01}) for name in ("glc", "mps", "sampling")),
    ],
)
@pytest.mark.parametrize("k", [2, 3])
def test_every_engine(engine, options, k):
    ours, theirs = (engine(model, **options) for model in twins(5, True, k=k))
    assert_close(ours.posterior({0: 1}), values(theirs.posterior({0: 1})), 1e-6)
    assert ours.log_partition() == pytest.approx(theirs.log_partition(), abs=1e-3)


def test_no_factor_is_built_until_one_is_asked_for(monkeypatch):
    monkeypatch.setattr(to_pgmpy, "_factor", None)
    assert GLCInference(PairwiseModel(UNARY, EDGES, PAIRWISE)).posterior().to_numpy().shape == (3, 2)


def test_no_edges_and_logarithms_beyond_any_float():
    model = PairwiseModel([[5000, 5000 + np.log(3)], [-np.inf, -9000]], [], np.zeros((2, 2)), log=True)
    np.testing.assert_allclose(GLCInference(model).posterior().to_numpy(), [[0.25, 0.75], [0, 1]])


def test_an_array_is_padded_and_is_the_callers_own():
    posterior = GLCInference(network([(["a"], [1, 1, 2]), (["b"], [1, 3])])).posterior({"b": 0})
    posterior.to_numpy()[:] = 9
    np.testing.assert_allclose(posterior.to_numpy(), [[0.25, 0.25, 0.5], [1, 0, 0]])


def test_the_arrays_are_copied_and_changes_are_checked():
    unary = UNARY.copy()
    engine = GLCInference(model := PairwiseModel(unary, EDGES, PAIRWISE, log=True))
    unary[0, 0] = model.unary[1, 0] = np.nan
    np.testing.assert_allclose(engine.posterior().to_numpy(), 0.5)
    with pytest.raises(ValueError, match=r"unary\[1, 0\] is nan"):
        GLCInference(model)


@pytest.mark.parametrize("log", [False, True])
@pytest.mark.parametrize("format", ["uai", "fg"])
def test_files_and_pickles(tmp_path, log, format):
    arrays, objects = twins(0, True, log)
    write_model(arrays, tmp_path / f"model.{format}")
    data = pickle.dumps(GLCInference(arrays))
    assert b"io.pairwise" not in data
    for engine in (GLCInference(read_model(tmp_path / f"model.{format}")), pickle.loads(data)):
        assert_close(engine.posterior(), BruteForce(objects).marginals())


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"unary": np.ones((3, 3, 2))}, r"unary must have the shape \(variables, states\).*\(3, 3, 2\).*reshape"),
        ({"unary": np.ones((0, 2))}, "at least one of each"),
        ({"unary": [[1, 1], [1]]}, "unary has rows of different lengths"),
        ({"unary": [["1", "1"]] * 3}, "unary must be an array of real numbers"),
        ({"unary": np.ma.masked_less([[1, 1], [1, 0], [1, 1]], 1)}, "unary has masked entries"),
        ({"unary": [[1, 1], [1, -2], [1, 1]]}, r"unary\[1, 1\] is -2.0.*log=True"),
        ({"pairwise": [[1, np.inf], [1, 1]]}, r"pairwise\[0, 1\] is inf"),
        ({"pairwise": [[1, np.inf], [1, 1]], "log": True}, r"pairwise\[0, 1\] is inf.*-inf for a zero"),
        ({"pairwise": PAIRWISE * 1j}, "real numbers"),
        ({"pairwise": np.ones((3, 2, 2))}, r"\(2, 2\) for all edges, or \(2, 2, 2\) for each, not \(3, 2, 2\)"),
        ({"edges": [[0, 1, 2], [1, 2, 0]]}, r"edges must have the shape.*Transpose"),
        ({"edges": [[0, 1], [1, 3]]}, r"edges\[1, 1\] is 3.*0 to 2"),
        ({"edges": [[0, 1], [-1, 2]]}, r"edges\[1, 0\] is -1"),
        ({"edges": [[0, 1.5]]}, r"edges\[0, 1\] is 1.5"),
        ({"edges": [[0, np.nan]]}, r"edges\[0, 1\] is nan"),
        ({"edges": [[False, True]]}, r"edges\[0, 0\] is False"),
        ({"edges": [[0, 1], [2, 2]]}, r"edges\[1\] is \[2, 2\].*two variables"),
        ({"log": "yes"}, "log must be True or False"),
    ],
)
def test_bad_arrays_are_named(change, message):
    with pytest.raises((ValueError, TypeError), match=message):
        PairwiseModel(**{"unary": UNARY, "edges": EDGES, "pairwise": PAIRWISE, **change})
