"""What installing and importing the package does."""

import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]


def test_the_demo_prints_no_warning():
    run = subprocess.run([sys.executable, ROOT / "examples" / "alarm.py"], capture_output=True, text=True, check=True)
    assert run.stderr == ""
