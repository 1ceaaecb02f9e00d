"""The most probable state of NAME.uai with NAME.uai.evid, beside the figures in peers.json. Weights are log10."""

import json
import math
import re
import subprocess
import tempfile
from pathlib import Path

from common import header, parser, row
from hard import watched

from pgmpy_glc import GLCInference, io


def by_toulbar2(program, path, engine, seconds):
    """The better of its branch and bound and its neighbourhood search, each with half the time. We weigh its states."""
    weights = [-math.inf]
    for flag in ("-A", "-vns"):
        with tempfile.TemporaryDirectory() as folder:
            solution = Path(folder) / "solution"
            command = [program, path.resolve(), flag, f"-timer={math.ceil(seconds / 2)}", f"-w={solution}"]
            # It reads NAME.uai.evid by itself.
            subprocess.run(command, capture_output=True, cwd=folder, check=False, timeout=10 * seconds)
            if solution.exists() and (lines := solution.read_text().strip().splitlines()):
                states = dict(enumerate(map(int, re.findall(r"\d+", lines[-1]))))
                weights.append(engine.log_partition(states) / math.log(10))
    return max(weights)


def main():
    options = parser(__doc__, "the folder of problems")
    options.add_argument("--time-limit", type=float)
    options.add_argument("--seed", type=int, default=0)
    options.add_argument("--only", nargs="+", help="names of problems")
    options.add_argument("--toulbar2", help="the program's path; without it, its recorded results are used")
    options = options.parse_args()
    peers = json.loads((options.data / "peers.json").read_text())
    header("Problem", "Weight", "Proved", "Gap", "Over the best known", "Over toulbar2", "Over decimation", "Seconds")
    for name in options.only or peers:
        path, known = options.data / f"{name}.uai", peers[name]
        model, evidence = io.read_model(path), io.read_evidence(f"{path}.evid")
        engine = GLCInference(model, time_limit=options.time_limit, seed=options.seed)
        (best,), seconds, _ = watched(lambda engine=engine, evidence=evidence: engine.explanations(evidence=evidence))
        rival = known["toulbar2"]
        if options.toulbar2:
            rival = by_toulbar2(options.toulbar2, path, engine, options.time_limit or seconds)
        weight, gap = best.log_weight / math.log(10), (best.upper_bound - best.log_weight) / math.log(10)
        leads = (f"{weight - other:+.4f}" for other in (known["best_known"], rival, known["released"]))
        row(name, f"{weight:.4f}", "yes" if best.optimal else "", gap, *leads, seconds)


if __name__ == "__main__":
    main()
