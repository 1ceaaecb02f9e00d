"""Denoising a picture of 16 grey levels. Exact inference on this 64 by 64 grid would need tables of 16**64 entries.

Give a file name to save a picture, which needs matplotlib.
"""

import sys

import numpy as np

from pgmpy_glc import GLCInference, PairwiseModel

SIDE, LEVELS, NOISE = 64, 16, 1.5

y, x = np.mgrid[:SIDE, :SIDE] / SIDE - 0.5
in_square, in_ring = np.maximum(abs(x), abs(y)) < 0.1, abs(np.hypot(x, y) - 0.33) < 0.085
shades = np.select([in_square, in_ring], [0.95, 0.8 - 0.4 * y], 0.3 + 0.5 * x)
clean = np.round((LEVELS - 1) * shades)
noisy = clean + NOISE * np.random.default_rng(0).normal(size=clean.shape)

pixels, levels = np.arange(SIDE * SIDE).reshape(SIDE, SIDE), np.arange(LEVELS)
across, down = np.stack([pixels[:, :-1], pixels[:, 1:]], axis=-1), np.stack([pixels[:-1], pixels[1:]], axis=-1)
model = PairwiseModel(
    unary=-0.5 * ((noisy.reshape(-1, 1) - levels) / NOISE) ** 2,
    edges=np.concatenate([across.reshape(-1, 2), down.reshape(-1, 2)]),
    pairwise=-0.8 * np.minimum(abs(levels[:, None] - levels), 4),  # a large step costs no more, so outlines stay sharp
    log=True,
)

posterior = GLCInference(model, target_error=0.05).posterior()
probabilities = posterior.to_numpy().reshape(SIDE, SIDE, LEVELS)
mean = probabilities @ levels
print(posterior)
print(f"Mean error in grey levels: {abs(noisy - clean).mean():.2f} before, {abs(mean - clean).mean():.2f} after")

if len(sys.argv) > 1:
    from matplotlib import pyplot

    figure, axes = pyplot.subplots(1, 3, figsize=(9, 3.3), layout="constrained")
    images = {"original": clean, "noisy": noisy, "posterior mean": mean}
    for ax, (title, image) in zip(axes, images.items(), strict=True):
        ax.imshow(image, cmap="gray", vmin=0, vmax=LEVELS - 1)
        ax.set(title=title, xticks=[], yticks=[])
    figure.savefig(sys.argv[1])
