"""The README's picture: error against time on the families from applications, for BP and the default.

The networks are small enough for exact inference to give the truth. The default runs with exact inference switched off.
"""

import numpy as np
from calibration import FAMILIES, marginals
from common import distances, header, parser, row
from hard import watched
from matplotlib import pyplot
from planted import FAMILIES as APPLICATIONS

from pgmpy_glc import LoopyBPInference

LIMITS = (0.1, 0.3, 1, 3)
FLOOR = 1e-6


def measure(known):
    """Seconds and error: of BP, and then of the default under each limit."""
    engine = LoopyBPInference(known.model, max_iter=200)
    bp, seconds, _ = watched(lambda: engine.posterior(known.evidence))
    runs = [marginals(known, limit) for limit in LIMITS]
    return [(seconds, distances(bp.marginals, known.marginals).mean()), *((run.seconds, run.error) for run in runs)]


def draw(points, path):
    figure, ax = pyplot.subplots(figsize=(7, 3.3), layout="constrained")
    bp, ours, medians = points[:, 0].T, points[:, 1:].T, np.median(points, axis=0).T
    ax.plot(*bp, "o", color="C1", alpha=0.35, markersize=4)
    ax.plot(*ours, color="C0", alpha=0.25, linewidth=1)
    ax.plot(*medians[:, :1], "o", color="C1", markersize=10, label="loopy BP")
    ax.plot(*medians[:, 1:], "o-", color="C0", linewidth=3, label="GLCInference")
    ax.set(xscale="log", yscale="log", xlabel="seconds", ylabel="mean error of a probability")
    ax.set_title(f"{len(points)} kinds of network from applications; the median is bold", fontsize=11)
    ax.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside right center", frameon=False)
    figure.savefig(path, dpi=110)


if __name__ == "__main__":
    options = parser(__doc__)
    options.add_argument("picture", help="the file to write")
    path, rng, points = options.parse_args().picture, np.random.default_rng(0), []
    header("Family", "BP's error", *(f"At {limit} s" for limit in LIMITS))
    for name in APPLICATIONS:
        if known := FAMILIES[name.replace("_", " ")](rng):
            points.append(measure(known))
            row(name, *(error for _, error in points[-1]))
    row("median", *np.median(points, axis=0)[:, 1])
    draw(np.maximum(points, FLOOR), path)
