"""Small calls run as plain Python until compiling is worth it."""

import contextlib
import io
import subprocess
import sys

import numpy as np
import pytest
from builders import random_case, seeds, tangle
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import BruteForce

from pgmpy_glc import GLCInference, ImpossibleEvidenceError
from pgmpy_glc.contraction.compiling import workbench
from pgmpy_glc.native import jit
from pgmpy_glc.native.jit import Kernel, kernel
from pgmpy_glc.terminal import COMPILING

FIRST_ANSWERS = """
import sys
from pgmpy_glc.cli import main
from pgmpy_glc.native import jit
jit._STARTING = 60  # however busy the machine is
for task in ["-v", "HR", "--joint"], [], ["--task", "map"], ["--task", "pr"], ["--task", "sample", "-n", "5"]:
    assert main(["alarm", "-e", "BP=LOW", *task]) == 0
assert "numba" not in sys.modules
"""


def test_the_first_answers_need_no_compiler():
    subprocess.run([sys.executable, "-c", FIRST_ANSWERS], check=True, capture_output=True)


def all_answers(model, evidence, compiled):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Kernel, "_is_worth_compiling", lambda *_: compiled)
        patch.setattr(Kernel, "interpreted_seconds", Kernel.interpreted_seconds)
        for name in ("greedy_trees", "emit_steps", "load_tables", "contract") * (not compiled):
            patch.setattr(workbench, f"_{name}", getattr(workbench, name).for_one_signature())
        engine, wanted = GLCInference(model), BruteForce(model, evidence).free[:2]
        try:
            samples = engine.sample(5, evidence, seed=0)
        except ImpossibleEvidenceError as error:
            return [str(error)]
        return [
            wanted and engine.query(wanted, evidence).values.tolist(),
            [factor.values.tolist() for factor in engine.posterior(evidence).marginals.values()],
            [(each.states, each.log_weight) for each in engine.explanations(None, evidence, k=2)],
            engine.log_partition(evidence),
            samples.to_numpy().tolist(),
            engine.log_likelihood(samples.iloc[:, ::2]).tolist(),
        ]


@settings(max_examples=30)
@given(seeds, st.sampled_from([None, 1.0, 100.0]))
def test_interpreted_kernels_give_the_same_bits(seed, scale):
    """Many states reach the vector instructions, and a large scale the logarithms."""
    model, evidence = random_case(seed, scale)[:2] if scale else (tangle(seed, 5, 4, cards=(2, 9, 11)), {0: 1})
    assert all_answers(model, evidence, compiled=False) == all_answers(model, evidence, compiled=True)


def total(values):
    return values[0] + values[1]


def test_a_kernel_is_compiled_once_that_is_worth_it_and_loaded_if_it_is_there(monkeypatch, tmp_path):
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(Kernel, "interpreted_seconds", 0.0)
    jit.compiler()
    first, values = kernel(total), np.ones(2)
    assert (first.costing(10)(values), first.compiled.signatures) == (2, [])
    assert Kernel.interpreted_seconds > 0
    assert (first.costing(1e9)(values), len(first.compiled.signatures)) == (2, 1)
    later = kernel(total)
    assert (later.costing(10)(values), len(later.compiled.stats.cache_hits)) == (2, 1)


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.mark.parametrize(
    ("stream", "show", "lines"), [(Terminal, True, 1), (Terminal, False, 0), (io.StringIO, True, 0)]
)
def test_a_terminal_is_told_once_of_compiling(monkeypatch, tmp_path, asia, stream, show, lines):
    GLCInference(asia).query(["lung"], show_progress=show)
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(COMPILING, "was_shown", False)
    with contextlib.redirect_stderr(stream()) as err:
        assert kernel(total)(np.ones(2)) == kernel(total)(np.ones(2, np.int64))
    assert err.getvalue().count("compiling kernels") == lines
