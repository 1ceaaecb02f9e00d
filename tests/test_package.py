"""What installing and importing the package does."""

import ast
import configparser
import re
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
