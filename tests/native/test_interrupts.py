"""Signals that arrive while numba starts up or compiles."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from numba.core import event

from pgmpy_glc.native.jit import compiler, kernel

PROGRAM = """
import signal, sys

def interrupt_after_the_first_registration(frame, event, _):
    if event == "return" and frame.f_code.co_name == "decorator" and frame.f_code.co_filename.endswith("pythonapi.py"):
        sys.setprofile(None)
        signal.raise_signal(signal.SIGINT)

def load():
    import tiny
    tiny.double.compiled

def call():
    import tiny
    print(tiny.double(21))

signal.signal(signal.SIGINT, signal.default_int_handler)
for step in load, call:
    sys.setprofile(interrupt_after_the_first_registration)
    try:
        step()
    except KeyboardInterrupt:
        print("interrupted")
    step()
"""


def test_numba_works_after_ctrl_c_in_its_imports(tmp_path):
    (tmp_path / "tiny.py").write_text("from pgmpy_glc.native.jit import kernel\ndouble = kernel(lambda x: 2 * x)")
    environment = {**os.environ, "PYTHONPATH": str(Path(__file__).parents[2])}
    printed = subprocess.check_output([sys.executable, "-c", PROGRAM], cwd=tmp_path, env=environment, text=True)
    assert printed.split() == ["interrupted", "interrupted", "42"]


def time_out(number, frame):
    raise TimeoutError


@pytest.mark.parametrize(
    ("number", "handler", "error", "finishes"),
    [
        (signal.SIGINT, signal.default_int_handler, KeyboardInterrupt, False),
        (signal.SIGTERM, time_out, TimeoutError, True),
    ],
)
def test_a_signal_waits_for_a_safe_point(monkeypatch, tmp_path, number, handler, error, finishes):
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path))
    went_on = []

    class Signal(event.Listener):
        def on_start(self, _):
            if not went_on:
                signal.raise_signal(number)
                went_on.append(True)

        def on_end(self, _):
            pass

    double, before = kernel(lambda x: 2 * x), signal.signal(number, handler)
    compiler()
    try:
        with event.install_listener("numba:llvm_lock", Signal()), pytest.raises(error):
            double(1)
        assert signal.getsignal(number) is handler
    finally:
        signal.signal(number, before)
    assert (went_on, bool(double.compiled.signatures)) == ([True], finishes)
    assert double(21) == 42
