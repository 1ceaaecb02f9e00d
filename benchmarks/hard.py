"""The default on hard problems: NAME.uai with .evid, and a .MAR or .PR or both. An index.json may give targets."""

import json
import warnings
from pathlib import Path

import numpy as np
from common import distances, header, in_fresh_process, parser, row, timed

from pgmpy_glc import AccuracyWarning, GLCInference, LoopyBPInference, io


def watched(function):
    """The result, the seconds, and whether there was an `AccuracyWarning`."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result, seconds = timed(function)
    return result, seconds, "yes" if any(each.category is AccuracyWarning for each in caught) else ""


def marginals(path, options):
    model, evidence, truth = io.read_model(path), io.read_evidence(f"{path}.evid"), io.read_marginals(f"{path}.MAR")
    posterior, seconds, warned = watched(lambda: GLCInference(model, **options).posterior(evidence))
    bp = watched(lambda: LoopyBPInference(model, max_iter=500).posterior(evidence))[0]
    estimated = np.mean(list((posterior.error_indicator or {0: np.inf}).values()))
    errors = (distances(each.marginals, truth).mean() for each in (bp, posterior))
    return posterior.method, *errors, estimated, warned, seconds


def log_z(path, options):
    model, evidence, truth = io.read_model(path), io.read_evidence(f"{path}.evid"), io.read_log_partition(f"{path}.PR")
    found, seconds, warned = watched(lambda: GLCInference(model, **options).log_partition_estimate(evidence))
    return found.method, found.value - truth, found.error, warned, found.lower - truth, found.upper - truth, seconds


def main():
    options = parser(__doc__, "the folder of problems")
    options.add_argument("--time-limit", type=float)
    options.add_argument("--only", nargs="+", help="names of problems")
    options = options.parse_args()
    index = json.loads(file.read_text()) if (file := options.data / "index.json").exists() else {}
    paths = [path for path in sorted(options.data.glob("*.uai")) if not options.only or path.stem in options.only]
    settings = {"time_limit": options.time_limit}
    header("Problem", "Method", "BP's error", "Error", "Estimated", "Warned", "Seconds", "MB", "Target")
    for path in (path for path in paths if Path(f"{path}.MAR").exists()):
        result, megabytes = in_fresh_process(marginals, path, settings)
        row(path.stem, *result, round(megabytes), index.get(path.stem, {}).get("target", ""))
    header(
        "Problem", "Method", "Error of log Z", "Estimated", "Warned", "Lower bound's", "Upper bound's", "Seconds", "MB"
    )
    for path in (path for path in paths if Path(f"{path}.PR").exists()):
        result, megabytes = in_fresh_process(log_z, path, settings)
        row(path.stem, *result, round(megabytes))


if __name__ == "__main__":
    main()
