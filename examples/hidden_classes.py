"""Find three kinds of customer in a survey of which two answers in five are missing.

Give a file name to save a picture, which needs matplotlib.
"""

import sys

import numpy as np
import pandas as pd
from pgmpy.models import DiscreteBayesianNetwork

from pgmpy_glc import EMEstimator

rng = np.random.default_rng(0)
questions = [f"question {k}" for k in range(1, 13)]
chances = rng.beta(0.7, 0.7, (3, len(questions)))  # that each kind answers yes
survey = pd.DataFrame(rng.random((3000, len(questions))) < chances[rng.integers(3, size=3000)], columns=questions)
survey = survey.mask(rng.random(survey.shape) < 0.4)

model = DiscreteBayesianNetwork([("kind", question) for question in questions])
model.fit(survey, estimator=(estimator := EMEstimator(latent_card={"kind": 3})))

# A hidden variable's states come in no particular order, so each true kind is shown with the nearest fitted one.
fitted = np.array([model.get_cpds(question).values[1] for question in questions]).T
fitted = fitted[np.abs(chances[:, None] - fitted).sum(axis=2).argmin(axis=1)]
print(f"{len(survey.dropna())} of {len(survey)} rows are complete.")
print(f"Log likelihood {estimator.log_likelihoods_[-1]:.1f} after {len(estimator.log_likelihoods_)} iterations.")
print(f"The largest error of a probability is {np.abs(fitted - chances).max():.3f}.")

if len(sys.argv) > 1:
    from matplotlib import pyplot

    figure, axes = pyplot.subplots(1, 3, figsize=(8, 3.4), sharey=True, layout="constrained")
    for number, (ax, found, truth) in enumerate(zip(axes, fitted, chances, strict=True), 1):
        ax.barh(questions, found, label="fitted")
        ax.plot(truth, questions, "k|", markersize=12, label="true")
        ax.set(title=f"kind {number}", xlabel="probability of yes", xlim=(0, 1))
    axes[0].invert_yaxis()
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside right upper")
    figure.savefig(sys.argv[1])
