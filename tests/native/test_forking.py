"""Children that are forked while another thread is at work."""

import multiprocessing
import os
import threading
import time

import pytest
from llvmlite.binding import ffi
from numba.core import event
from numba.core.compiler_lock import global_compiler_lock

from pgmpy_glc.model.factor_model import FactorModel
from pgmpy_glc.native.compile_time import CLOCK
from pgmpy_glc.native.forking import STARTING
from pgmpy_glc.native.jit import compiler, kernel

pytestmark = [
    pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork"),
    pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning"),
]
_PATIENCE = 30


def compiling(pause):
    class Pause(event.Listener):
        def on_start(self, _):
            pause()

        def on_end(self, _):
            pass

    with event.install_listener("numba:compile", Pause()):
        kernel(lambda: 1)()


def holding(lock):
    def work(pause):
        with lock():
            pause()

    return work


def in_a_cached_property(pause):
    class Slow:
        def lists(self):
            pause()

    model = FactorModel.from_tables([2], [[0]], [[1, 1]])
    vars(model)["scopes"] = Slow()
    assert model.scope_lists is None


def child():
    assert kernel(lambda: 2)() == 2
    assert FactorModel.from_tables([2], [[0]], [[1, 1]]).scope_lists == [[0]]
    before = CLOCK.now()
    time.sleep(0.02)
    assert CLOCK.now() > before


@pytest.mark.parametrize(
    ("work", "fork_waits"),
    [
        pytest.param(compiling, True, id="compiling"),
        pytest.param(holding(lambda: STARTING), True, id="starting numba"),
        pytest.param(holding(lambda: global_compiler_lock), True, id="numba's lock"),
        pytest.param(holding(lambda: ffi.lib._lock), True, id="LLVM's lock"),
        pytest.param(holding(lambda: CLOCK._lock), False, id="the clock's lock"),
        pytest.param(CLOCK.stopped_during(lambda pause: pause()), False, id="the clock stopped"),
        pytest.param(in_a_cached_property, False, id="a cached property"),
    ],
)
def test_the_child_can_compile_and_tell_the_time(monkeypatch, tmp_path, work, fork_waits):
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path))
    compiler()
    paused, forked = threading.Event(), threading.Event()

    def pause():
        if not paused.is_set():
            paused.set()
            forked.wait(0.2 if fork_waits else _PATIENCE)

    thread, process = (
        threading.Thread(target=work, args=[pause]),
        multiprocessing.get_context("fork").Process(target=child),
    )
    thread.start()
    assert paused.wait(_PATIENCE)
    process.start()
    forked.set()
    thread.join()
    process.join(_PATIENCE)
    process.kill()
    assert process.exitcode == 0
