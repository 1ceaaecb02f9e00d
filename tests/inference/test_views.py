"""Results as frames, and as a notebook shows them."""

import pickle
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
from builders import markov
from pgmpy.factors.discrete import DiscreteFactor

from pgmpy_glc import GLCInference, LoopyBPInference, PairwiseModel
from pgmpy_glc.datasets import ising_grid

MARKUP = "<script>alert('$1 & $2')</script>"


def cells(result):
    """It must be well formed, and have only our own tags."""
    root = ElementTree.fromstring(result._repr_html_())
    assert {each.tag for each in root.iter()} <= {"div", "strong", "table", "thead", "tbody", "tr", "th", "td", "span"}
    return [["".join(cell.itertext()) for cell in row] for row in root.iter("tr")], "".join(root.itertext())


def test_a_frame_has_a_row_for_each_state_of_each_unobserved_variable(asia):
    posterior = GLCInference(asia).posterior({"smoke": "yes"})
    frame = posterior.to_frame()
    assert list(frame) == ["variable", "state", "probability", "estimated_error"] and len(frame) == 14
    assert frame.query("variable == 'lung'").to_numpy()[0].tolist() == ["lung", "yes", pytest.approx(0.1), 0]
    assert list(LoopyBPInference(asia).posterior({"dysp": "no"}).to_frame()) == ["variable", "state", "probability"]
    assert pickle.loads(pickle.dumps(posterior)).to_frame().equals(frame)


def test_names_and_states_keep_their_types_in_a_frame():
    model = markov(DiscreteFactor([("x", 0), 1], [2, 2], [1, 1, 1, 5], {("x", 0): [0, 1], 1: [0.5, 1.5]}))
    frame = GLCInference(model).posterior().to_frame()
    assert repr(frame.to_numpy()[1:3, :2].tolist()) == "[[('x', 0), 1], [1, 0.5]]"
    assert GLCInference(model).posterior({("x", 0): 0, 1: 0.5}).to_frame().shape == (0, 4)


def test_a_posterior_shows_its_bars_method_and_errors(asia):
    exact = GLCInference(asia).posterior({"smoke": "yes"})
    assert ["lung", "yes", "0.1000", ""] in cells(exact)[0] and "width:10.0%" in exact._repr_html_()
    sampled = GLCInference(ising_grid(5), methods="sampling", target_error=0.05).posterior()
    rows, text = cells(sampled)
    assert rows[1][3] == f"{sampled.error_indicator[0]:.1e}" == f"{sampled.to_frame().estimated_error[1]:.1e}"
    assert sampled.method in text and f"at most {max(sampled.error_indicator.values()):.1e}" in text
    assert "error is unknown" in cells(LoopyBPInference(ising_grid(3)).posterior())[1]


def test_long_results_are_cut_short():
    unary = np.tile(np.arange(1, 31), (1000, 1))
    engine = GLCInference(PairwiseModel(unary, [[0, 1]], np.ones((30, 30))))
    rows, text = cells(engine.posterior())
    assert len(rows) < 200 and "980 more variables" in text and "22 more states" in text and rows[8][1] == "29"
    rows, text = cells(found := engine.explanations(list(range(9)), k=22))
    assert len(rows) == 21 and "2 more explanations" in text and text.endswith("1 more variable")
    assert rows[1][-3:] == ["1.000", f"{found[0].log_weight:.6g}", "yes"] and rows[2][-3] == f"{29 / 30:.3f}"
    assert "980 more variables" in cells(engine.explanations()[0])[1]
    assert "30 more steps" in cells(replace(engine.plan(), steps=("step" * 999,) * 50))[1]


def test_names_stay_text():
    engine = GLCInference(markov(DiscreteFactor([MARKUP], [2], [3, 1], {MARKUP: [f"{MARKUP}!", "other"]})))
    found = engine.explanations(k=2)
    for result in (engine.posterior(), found, found[0], replace(engine.plan(), steps=(f"{MARKUP}!",))):
        assert f"{MARKUP}!" in cells(result)[1] and "$1 &amp; $2" not in result._repr_html_()


def test_explanations_are_still_a_list(asia):
    found = GLCInference(asia).explanations(["lung"], k=2)
    assert found == list(found) and repr(found) == repr(list(found)) and type(pickle.loads(pickle.dumps(found))) is list
