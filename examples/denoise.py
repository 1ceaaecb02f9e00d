"""Denoising a binary image. Exact inference on this 48 by 48 grid would need tables of 2**48 entries.

Give a file name to save a picture, which needs matplotlib.
"""

import sys

import numpy as np
from pgmpy.factors.discrete import DiscreteFactor
from pgmpy.models import DiscreteMarkovNetwork

from pgmpy_glc import GLCInference

SIDE, NOISE, SMOOTHNESS = 48, 0.15, 3.0

y, x = np.mgrid[:SIDE, :SIDE] / SIDE - 0.5
clean = (np.abs(np.hypot(x, y) - 0.33) < 0.09) | (np.maximum(np.abs(x), np.abs(y)) < 0.1)
noisy = clean ^ (np.random.default_rng(0).random(clean.shape) < NOISE)

pixels = list(np.ndindex(SIDE, SIDE))
pairs = [((r, c), other) for r, c in pixels for other in ((r + 1, c), (r, c + 1)) if max(other) < SIDE]
model = DiscreteMarkovNetwork(pairs)
model.add_factors(*(DiscreteFactor(pair, [2, 2], [SMOOTHNESS, 1, 1, SMOOTHNESS]) for pair in pairs))
readings = [
    DiscreteFactor([pixel], [2], [NOISE, 1 - NOISE] if noisy[pixel] else [1 - NOISE, NOISE]) for pixel in pixels
]

posterior = GLCInference(model).posterior(virtual_evidence=readings)
belief = np.array([posterior.marginals[pixel].values[1] for pixel in pixels]).reshape(clean.shape)
print(posterior)
print(f"Wrong pixels: {(noisy != clean).sum()} before, {((belief > 0.5) != clean).sum()} after")

if len(sys.argv) > 1:
    from matplotlib import pyplot

    figure, axes = pyplot.subplots(1, 3, figsize=(9, 3.3), layout="constrained")
    for ax, (title, image) in zip(axes, {"original": clean, "noisy": noisy, "P(black)": belief}.items(), strict=True):
        ax.imshow(image, cmap="binary", vmin=0, vmax=1)
        ax.set(title=title, xticks=[], yticks=[])
    figure.savefig(sys.argv[1])
