"""What a first answer adds to pgmpy's own import, with an empty kernel cache and with a full one."""

import os
import statistics
import subprocess
import sys
import tempfile
import time

from common import header, row

PROGRAM = """
import time, pgmpy.inference, pgmpy.readwrite
start = time.perf_counter()
from pgmpy_glc import *
from pgmpy_glc.datasets import *
imported = time.perf_counter() - start
model = {model}
start = time.perf_counter()
{query}
print(imported + time.perf_counter() - start)
"""
ALARM = 'load_network("alarm")'
CASES = {
    "ALARM, one query": (ALARM, 'GLCInference(model).query(["HYPOVOLEMIA"], {"BP": "LOW"})'),
    "ALARM, all marginals": (ALARM, "GLCInference(model).posterior().marginals"),
    "ALARM, factor and full": (ALARM, 'GLCInference(model, regions="factor", cavity="full").posterior()'),
    "32×32 grid, default": ("ising_grid(32, coupling=0.3)", "GLCInference(model).posterior()"),
}


def run(cache, *arguments):
    """The output and the seconds. Python may keep its bytecode, as it does after pip has installed a package."""
    environment, start = {**os.environ, "NUMBA_CACHE_DIR": cache, "PYTHONDONTWRITEBYTECODE": ""}, time.perf_counter()
    command = [sys.executable, "-W", "ignore", *arguments]
    return subprocess.run(command, check=True, capture_output=True, env=environment).stdout, time.perf_counter() - start


def compare(name, measure, full_cache):
    """An empty cache is tried five times if that is quick."""
    first = []
    while len(first) < 5 and sum(first) < 5:
        with tempfile.TemporaryDirectory() as cache:
            first.append(measure(cache))
    row(name, statistics.median(first), statistics.median(measure(full_cache) for _ in range(3)))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as full:
        print(f"pgmpy-glc --compile takes {run(full, '-m', 'pgmpy_glc', '--compile')[1]:.0f} s.")
        header("Seconds", "Empty cache", "After --compile")
        compare("pgmpy-glc alarm, in all", lambda cache: run(cache, "-m", "pgmpy_glc", "alarm")[1], full)
        for name, (model, query) in CASES.items():
            program = PROGRAM.format(model=model, query=query)
            compare(name, lambda cache, program=program: float(run(cache, "-c", program)[0]), full)
