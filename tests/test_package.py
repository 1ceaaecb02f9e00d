"""What installing and importing the package does."""

import ast
import configparser
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]


def test_the_demo_prints_no_warning():
    run = subprocess.run([sys.executable, ROOT / "examples" / "alarm.py"], capture_output=True, text=True, check=True)
    assert run.stderr == ""


def imports_of(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.partition(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield node.module.partition(".")[0]


def test_every_import_is_declared():
    setup = configparser.ConfigParser()
    setup.read(ROOT / "setup.cfg")
    declared = setup["options"]["install_requires"] + setup["options.extras_require"]["plot"]
    imported = {name for path in (ROOT / "pgmpy_glc").rglob("*.py") for name in imports_of(path)}
    assert imported - sys.stdlib_module_names - {"pgmpy_glc"} == set(re.findall(r"^[\w-]+", declared, re.MULTILINE))


def test_an_upgrade_runs_the_new_kernels(tmp_path):
    shutil.copytree(ROOT / "pgmpy_glc", tmp_path / "pgmpy_glc", ignore=shutil.ignore_patterns("__pycache__"))
    (tmp_path / "probe.py").write_text("""
from pgmpy_glc.native.jit import kernel
from pgmpy_glc.native.logs import floored

@kernel
def lowest():
    return floored(-1e300)

print(lowest(), len(lowest.compiled.stats.cache_hits))
""")

    def run():
        environment = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path / "cache"), "PYTHONDONTWRITEBYTECODE": "1"}
        return subprocess.check_output([sys.executable, "probe.py"], cwd=tmp_path, env=environment, text=True).split()

    assert (run(), run()) == (["-1000000000000.0", "0"], ["-1000000000000.0", "1"])
    logs = next(tmp_path.rglob("logs.py"))
    logs.write_text(logs.read_text("utf-8").replace("LOG_FLOOR = -1e12", "LOG_FLOOR = -5.0"), "utf-8")
    assert run() == ["-5.0", "0"]
    assert len(list(tmp_path.rglob("*.nbc"))) == 1
