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
from pgmpy_glc.cli import main
from pgmpy_glc.contraction.compiling import workbench
from pgmpy_glc.contraction.running import program
from pgmpy_glc.contraction.running.execute import contract
from pgmpy_glc.contraction.running.execute_logs import contract_logs
from pgmpy_glc.contraction.running.execute_matrix import LOG_SUMS, MAXIMA, SUMS
from pgmpy_glc.contraction.running.execute_max import contract_max
from pgmpy_glc.native import jit
from pgmpy_glc.native.jit import Kernel, kernel
from pgmpy_glc.terminal import COMPILING

FIRST_ANSWERS = """
import sys
from pgmpy_glc.cli import main
from pgmpy_glc.contraction.running import program
from pgmpy_glc.contraction.running.execute import contract
from pgmpy_glc.contraction.running.execute_logs import contract_logs
from pgmpy_glc.contraction.running.execute_matrix import LOG_SUMS, MAXIMA, SUMS
from pgmpy_glc.contraction.running.execute_max import contract_max
from pgmpy_glc.native import jit
jit._STARTING = jit._COMPILING = 60  # however busy the machine is
for task in ["-v", "HR", "--joint"], [], ["--task", "map"], ["--task", "pr"], ["--task", "sample", "-n", "5"]:
    assert main(["alarm", "-e", "BP=LOW", *task]) == 0
assert "numba" not in sys.modules
"""


def test_the_first_answers_need_no_compiler():
    subprocess.run([sys.executable, "-c", FIRST_ANSWERS], check=True, capture_output=True)


COMPILE = """
import gc, importlib, pkgutil, pgmpy_glc.methods
from pgmpy_glc.cli import main
from pgmpy_glc.native.jit import Kernel
assert main(["--compile"]) == 0
for module in pkgutil.walk_packages(pgmpy_glc.methods.__path__, "pgmpy_glc.methods."):
    importlib.import_module(module.name)
kernels = [each for each in gc.get_objects() if isinstance(each, Kernel)]
print(len(kernels), *(each.__name__ for each in kernels if len(each.compiled.overloads) != 1 or not each.is_on_disk()))
"""


def test_the_command_compiles_every_kernel():
    count, *missed = subprocess.check_output([sys.executable, "-c", COMPILE], text=True).split()
    assert (int(count) > 40, missed) == (True, [])


def test_the_command_says_if_the_kernels_are_not_kept(monkeypatch, capsys):
    monkeypatch.setattr("pgmpy_glc.inference.rehearsal._questions", list)
    monkeypatch.setattr(Kernel, "is_on_disk", lambda _: False)
    assert (main(["--compile"]), "NUMBA_CACHE_DIR" in capsys.readouterr().err) == (2, True)
    with pytest.raises(SystemExit):
        main(["--compile", "alarm"])


def all_answers(model, evidence, compiled):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Kernel, "_is_worth_compiling", lambda *_: compiled)
        patch.setattr(jit, "INTERPRETER", jit._Interpreter())
        for name in ("greedy_trees", "emit_steps", "load_tables", "contract") * (not compiled):
            patch.setattr(workbench, f"_{name}", getattr(workbench, name).for_one_signature())
        for arithmetic, each in {SUMS: contract, LOG_SUMS: contract_logs, MAXIMA: contract_max}.items():
            if not compiled:
                patch.setitem(program._KERNELS, arithmetic, each.for_one_signature())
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
    monkeypatch.setattr(jit, "INTERPRETER", jit._Interpreter(seconds=jit._STARTING))
    first, values = kernel(total), np.ones(2)
    assert (first.costing(10)(values), first.compiled.signatures) == (2, [])
    assert jit.INTERPRETER.seconds > jit._STARTING
    assert (first.costing(1e9)(values), len(first.compiled.signatures)) == (2, 1)
    jit.INTERPRETER.is_retired = False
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
