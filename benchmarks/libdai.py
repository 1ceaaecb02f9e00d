"""Time and check every reference row, from pgmpy model to results, beside libDAI."""

import subprocess
import tempfile
from collections import defaultdict
from pathlib import Path
from statistics import geometric_mean

import numpy as np
from common import GENERATED, distances, header, in_fresh_process, median_seconds, parser, reference_cases, row

from pgmpy_glc.datasets import load_network
from pgmpy_glc.io import write_model
from pgmpy_glc.reproduce.methods import engine_for

# Runs with no recorded result, and the largest error allowed.
EXTRA = {
    "alarm_paper": dict.fromkeys(["glc_factor_full", "glc_loop3_full", "glc_loop4_full"], 2e-9),
    "regular40": {"glc_loop4_full": 2.6e-3},
    "grid6_strong": {"glc_loop4_full": 5e-3},
}


def libdai_seconds(testdai, model, options):
    with tempfile.TemporaryDirectory() as folder:
        write_model(model, Path(folder) / "model.fg")
        command = [testdai, "--filename", Path(folder) / "model.fg", "--methods", options]
        output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    return float(output.splitlines()[-1].split("\t")[1])


def passes(entry, marginals, error):
    if entry["check"] == "marginals":
        return all(np.abs(marginals[v].values - p).max() <= 1e-6 for v, p in enumerate(entry["marginals"]))
    return entry["range"][0] <= error <= entry["range"][1]


def alarm_full():
    model = load_network("alarm")
    return median_seconds(lambda: len(engine_for("glc_factor_full", model).posterior().marginals))[1]


def main():
    options = parser(__doc__)
    options.add_argument("data", nargs="?", type=Path, default=GENERATED, help="a folder of reference JSON files")
    options.add_argument("--testdai", type=Path, help="libDAI's program; without it, recorded seconds are used")
    options.add_argument(
        "--longest", type=float, default=np.inf, help="rows recorded above these seconds are not rerun"
    )
    options = options.parse_args()
    speedups, failures = defaultdict(list), 0
    header("Model", "Method", "Error", "Check", "ms", "libDAI, ms", "Ratio")
    for name, case, model in reference_cases(options.data):
        extra = {key: {"check": "error", "range": [0, bound]} for key, bound in EXTRA.get(name, {}).items()}
        for key, entry in {**case["libdai"], **extra}.items():
            marginals, seconds = median_seconds(
                lambda key=key, model=model: engine_for(key, model).posterior(show_progress=False).marginals
            )
            error, theirs = distances(marginals, case["exact"]).mean(), entry.get("seconds")
            if options.testdai and theirs and theirs <= options.longest:
                theirs = libdai_seconds(options.testdai, model, entry["options"])
            passed = passes(entry, marginals, error)
            failures += not passed
            beside = (f"{1000 * theirs:,.1f}", f"{theirs / seconds:,.1f}") if theirs else ("", "")
            row(name, key, f"{error:.3e}", "ok" if passed else "FAILED", f"{1000 * seconds:,.1f}", *beside)
            family = key.split("_")[-1 if key.startswith(("glc", "lcbp")) else 0]
            if theirs and (family in ("full", "uniform", "bp") or entry["seconds"] > 0.02):
                speedups[family].append(theirs / seconds)
    header("Rows", "Count", "Times faster than libDAI (geometric mean)")
    for family, ratios in speedups.items():
        row(family, len(ratios), geometric_mean(ratios))
    seconds, megabytes = in_fresh_process(alarm_full)
    print(f"\nGLC+(factor, full) on ALARM: {1000 * seconds:.0f} ms, {megabytes:.0f} MB. Failed checks: {failures}")
    return failures > 0


if __name__ == "__main__":
    raise SystemExit(main())
