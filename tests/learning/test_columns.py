"""Data as people have them, and what is wrong with some."""

import numpy as np
import pandas as pd
import pytest
from pgmpy.factors.discrete import TabularCPD
from pgmpy.models import DiscreteBayesianNetwork, DiscreteMarkovNetwork

from pgmpy_glc import EMEstimator, ImpossibleEvidenceError, MarkovEstimator, NoisyOR, TableSizeError

ROWS = pd.DataFrame({"a": ["x", "y", "x"], "b": [0, 1, 1]}, index=["first", "second", "third"])


@pytest.mark.parametrize(
    ("cells", "states", "counts"),
    [
        ([2, None, 1, 2], [1, 2], [1, 2]),
        (pd.array([2, None, 1, 2], "Int64"), [1, 2], [1, 2]),
        ([True, None, False, True], [False, True], [1, 2]),
        (pd.array([True, None, False, True], "boolean"), [False, True], [1, 2]),
        (["y", "", "n", " ", "y", None], ["n", "y"], [1, 2]),
        (pd.Categorical(["y", None, "n", "y", ""], ["y", "maybe", "", "n"]), ["y", "maybe", "n"], [2, 0, 1]),
        (pd.Categorical([2.0, None, 1.0]), [1, 2], [1, 1]),
        (pd.cut([1, 2, 9], [0, 5, 10]), [pd.Interval(0, 5), pd.Interval(5, 10)], [2, 1]),
        ([0.5, 1.5, 0.5], [0.5, 1.5], [2, 1]),
        (["many", 1, 1], ["many", 1], [1, 2]),
        (["only", None], ["only"], [1]),
    ],
)
def test_states_and_gaps(cells, states, counts):
    data, model = pd.DataFrame({"a": cells}), DiscreteBayesianNetwork()
    data = data.assign(notes=[[k] for k in range(len(data))], weight=np.linspace(0, 1, len(data)))
    before = data.copy(deep=True)
    model.add_node("a")
    cpd = model.fit(data, estimator=EMEstimator(pseudo_counts=0, tol=1e-15)).get_cpds("a")
    assert [(type(each), each) for each in cpd.state_names["a"]] == [(type(each), each) for each in states]
    assert cpd.values == pytest.approx(np.divide(counts, sum(counts)), abs=1e-6)
    pd.testing.assert_frame_equal(data, before)


@pytest.mark.parametrize("column", [{}, {"h": None}])
@pytest.mark.parametrize(
    ("latents", "options", "states"),
    [
        (["h"], {}, [0, 1]),
        (["h"], {"latent_card": {"h": 3}}, [0, 1, 2]),
        ([], {"state_names": {"h": ["p", "q"], "of another model": [1]}}, ["p", "q"]),
        ([], {"init_cpds": [TabularCPD("h", 3, [[0.2], [0.3], [0.5]])]}, [0, 1, 2]),
    ],
)
def test_ways_to_declare_a_hidden_variable(column, latents, options, states):
    model = DiscreteBayesianNetwork([("h", "a"), ("h", "b")], latents=set(latents))
    assert EMEstimator(n_init=1, **options).fit(model, ROWS.assign(**column)).state_names_["h"] == states


def test_a_weight_counts_as_so_many_rows():
    model, data = DiscreteBayesianNetwork([("a", "b")]), ROWS.assign(a=["x", "y", None])
    weighted = EMEstimator().fit(model, data, [2, 1, 3])
    assert weighted.parameters_ == EMEstimator().fit(model, data.iloc[[2, 0, 2, 1, 0, 2]]).parameters_


def test_a_column_that_is_nearly_a_hidden_variables_name_warns():
    with pytest.warns(UserWarning, match="no column 'smoker'.*'Smoker' is not used"):
        EMEstimator({"smoker": [0, 1]}, n_init=1).fit(DiscreteBayesianNetwork([("smoker", "a")]), ROWS.assign(Smoker=1))


@pytest.mark.parametrize("kind", [EMEstimator, MarkovEstimator])
@pytest.mark.parametrize(
    ("data", "options", "weights", "message"),
    [
        (ROWS.assign(b=[1.7, 2.9, 0.3]), {}, None, "'b' looks like measurements.*pandas.cut"),
        (pd.DataFrame({"a": "x", "b": np.arange(50) * 7}), {}, None, "50 different values in 50 cells"),
        (ROWS.assign(b=None), {}, None, "no value for 'b'.*latent_card"),
        (ROWS[["a"]], {}, None, "no value for 'b'.*add its column"),
        (ROWS.set_axis([0, 1], axis=1), {}, None, "No column of data names a variable"),
        (ROWS[["a", "b", "b"]], {}, None, "column 'b' more than once"),
        (ROWS.assign(b=[[0], [1], [1]]), {}, None, "holds lists"),
        (ROWS[:0], {}, None, "nothing to fit"),
        (ROWS.to_numpy(), {}, None, "must be a pandas DataFrame"),
        (ROWS, {}, [1, -1, 1], "Row second has the sample_weight -1"),
        (ROWS, {}, [1, 1], "2 numbers for 3 rows"),
        (ROWS, {}, [0, 0, 0], "nothing to fit"),
        (ROWS, {"state_names": {"a": ["x", "z"]}}, None, "'a' has no state 'y'.*make them NaN"),
        (ROWS, {"state_names": {"a": "xy"}}, None, "a list of different states"),
        (ROWS, {"latent_card": {"aa": 2}}, None, "no variable of the model. Did you mean 'a'"),
        (ROWS, {"latent_card": {"a": 3}}, None, "gives 'a' 3 states"),
        (ROWS, {"max_iter": 0}, None, "max_iter must be"),
        (ROWS, {"engine_options": {"timelimit": 1}}, None, "Did you mean 'time_limit'"),
        (ROWS, {"engine_options": {"time_limit": -1}}, None, "time_limit must be"),
    ],
)
def test_bad_input_names_the_cause(kind, data, options, weights, message):
    model = (DiscreteBayesianNetwork if kind is EMEstimator else DiscreteMarkovNetwork)([("a", "b")])
    with pytest.raises((ValueError, TypeError), match=message):
        (estimator := kind(**options)).fit(model, data, weights)
    assert not hasattr(estimator, "parameters_")


def cpd_of_b(columns):
    return TabularCPD("b", 2, columns, ["a"], [2], {"a": ["x", "y"], "b": [0, 1]})


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"init_cpds": [cpd_of_b([[1, 0], [0, 1]])]}, ImpossibleEvidenceError, r"Row third .*\['b'\] have zeros"),
        ({"init_cpds": [cpd_of_b([[1, 1], [1, 1]])]}, ValueError, "does not sum to 1"),
        ({"init_cpds": [cpd_of_b([[np.nan, 1], [1, 0]])]}, ValueError, "non-finite"),
        ({"init_cpds": [TabularCPD("b", 2, [[0.5], [0.5]])]}, ValueError, "parents in the graph"),
        ({"init_cpds": [TabularCPD("a", 3, [[0.5], [0.3], [0.2]])]}, ValueError, "same state_names"),
        ({"init_cpds": {"a": [0.5, 0.5]}}, TypeError, "must give 'a' a TabularCPD"),
        ({"init_cpds": "randm"}, ValueError, "Did you mean 'random'"),
        ({"pseudo_counts": -1}, ValueError, "not negative"),
        ({"pseudo_counts": {"b": [1, 2]}}, ValueError, r"shape \(2, 2\)"),
    ],
)
def test_a_failed_fit_leaves_the_model_as_it_was(options, error, message):
    model = DiscreteBayesianNetwork([("a", "b")]).fit(ROWS)
    before = [cpd.copy() for cpd in model.cpds]
    with pytest.raises(error, match=message):
        model.fit(ROWS, estimator=EMEstimator(**options))
    assert model.cpds == before


def test_a_gate_without_a_leak_cannot_explain_an_effect_without_a_cause():
    data, model = pd.DataFrame({"a": [True, False], "b": [True, True]}), DiscreteBayesianNetwork([("a", "b")])
    with pytest.raises(ImpossibleEvidenceError, match=r"Row 1 .*a leak above 0"):
        EMEstimator(init_cpds=[NoisyOR("b", [0.5], ["a"])]).fit(model, data)


def test_too_many_parents_for_a_table():
    data = pd.DataFrame(np.eye(41, dtype=int))
    with pytest.raises(TableSizeError, match="start it from a NoisyOR"):
        EMEstimator().fit(DiscreteBayesianNetwork([(k, 40) for k in range(40)]), data)


def test_each_estimator_points_to_the_other():
    with pytest.raises(TypeError, match="use MarkovEstimator"):
        EMEstimator().fit(DiscreteMarkovNetwork([("a", "b")]), ROWS)
    with pytest.raises(TypeError, match="use EMEstimator"):
        DiscreteBayesianNetwork([("a", "b")]).fit(ROWS, estimator=MarkovEstimator())
