"""The default beside BP on networks from applications, by `query` on the variables that a user would ask about.

Scores are Brier scores against the hidden states. "Over BP" is the default's less BP's, in standard errors.
"""

import json
import statistics
from pathlib import Path
from typing import NamedTuple

import numpy as np
from common import header, parser, row
from hard import watched
from planted import FAMILIES

from pgmpy_glc import GLCInference, LoopyBPInference


class Run(NamedTuple):
    marginals: list
    seconds: float
    warned: str


def run(engine, story):
    found, seconds, warned = watched(lambda: engine.query(story.wanted, story.evidence, joint=False))
    return Run([found[v].values for v in story.wanted], seconds, warned)


def mean_distance(marginals, reference):
    return float(np.mean([np.abs(p - q).sum() / 2 for p, q in zip(marginals, reference, strict=True)]))


def main():
    options = parser(__doc__)
    options.add_argument("--only", nargs="+", choices=FAMILIES, default=FAMILIES)
    options.add_argument("--seeds", type=int, nargs="+", default=[1])
    options.add_argument("--references", type=Path, help="a folder of FAMILY_SEED.json, each with its marginals")
    options.add_argument("--target-error", type=float, help="also time the default with this target")
    options = options.parse_args()
    scores, ratios = {name: [] for name in options.only}, []
    header("Family", "Seed", "BP's score", "Score", "BP's error", "Error", "Warned", "Seconds", "With the target")
    for name in options.only:
        for seed in options.seeds:
            model = (story := FAMILIES[name](seed)).model()
            bp, ours = run(LoopyBPInference(model, max_iter=200), story), run(GLCInference(model), story)
            errors, quick, each = ["", ""], "", np.array([story.scores(own.marginals) for own in (bp, ours)])
            if options.references and (path := options.references / f"{name}_{seed}.json").exists():
                errors = [mean_distance(own.marginals, json.loads(path.read_text())["marginals"]) for own in (bp, ours)]
            if options.target_error:
                quick = run(GLCInference(model, target_error=options.target_error), story).seconds
                ratios.append(quick / ours.seconds)
            scores[name].append((each[1] - each[0], bool(ours.warned), ours.seconds))
            row(name, seed, *each.mean(axis=1), *errors, ours.warned, ours.seconds, quick)
    header("Family", "Score less BP's", "Over BP", "Warned", "Median seconds")
    for name, runs in scores.items():
        gaps, warned, seconds = zip(*runs, strict=True)
        gaps = np.concatenate(gaps)
        noise = max(gaps.std() / np.sqrt(len(gaps)), 1e-6)
        row(name, gaps.mean(), gaps.mean() / noise, f"{sum(warned)} of {len(runs)}", statistics.median(seconds))
    if ratios:
        print(f"\nWith the target, the geometric mean of the time is {statistics.geometric_mean(ratios):.2f} of it.")


if __name__ == "__main__":
    main()
