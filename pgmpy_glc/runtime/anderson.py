"""Anderson acceleration. The history of each entry fills one SIMD vector, so its depth is `LANES`."""

from typing import NamedTuple

import numpy as np

from pgmpy_glc.native.arrays import Floats
from pgmpy_glc.native.jit import kernel
from pgmpy_glc.native.simd import LANES, load, splat, store, sum_of_lanes

_RIDGE = 1e-10


class History(NamedTuple):
    last_step: Floats  # f = g(x) - x
    last_image: Floats  # g(x)
    step_changes: Floats  # Δf, (entries, LANES) flattened
    image_changes: Floats  # Δg, likewise
    system: Floats  # the normal equations, (LANES + 1, LANES) flattened; the right-hand side is last


@kernel
def extrapolate(
    history: History, depth: int, mixing: float, max_jump: float, weights: Floats, x: Floats, g: Floats
) -> None:
    """Overwrite `x` with `g - Δg·γ - (1 - mixing)·(f - Δf·γ)`, where γ minimises `Σ weights·(f - Δf·γ)²`.

    `depth` counts the calls since the history was last forgotten. Entries of -inf stay as they are, and no entry
    lands further than `max_jump` from the plain step.
    """
    system, right = history.system, LANES * LANES
    used, slot = min(depth, LANES), (depth + LANES - 1) % LANES
    for at in range(right + LANES):
        system[at] = 0.0
    for i in range(len(x)):
        finite = g[i] > -np.inf and x[i] > -np.inf
        step, image = (g[i] - x[i], g[i]) if finite else (0.0, 0.0)
        if depth == 0 or not finite:
            store(history.step_changes, LANES * i, splat(0.0))
            store(history.image_changes, LANES * i, splat(0.0))
        else:
            history.step_changes[LANES * i + slot] = step - history.last_step[i]
            history.image_changes[LANES * i + slot] = image - history.last_image[i]
        history.last_step[i], history.last_image[i] = step, image
    for i in range(len(x) if used else 0):
        row = load(history.step_changes, LANES * i) * splat(weights[i])
        for k in range(LANES):
            store(system, LANES * k, load(system, LANES * k) + row * splat(history.step_changes[LANES * i + k]))
        store(system, right, load(system, right) + row * splat(history.last_step[i]))
    for k in range(LANES):
        system[LANES * k + k] = system[LANES * k + k] * (1 + _RIDGE) + 1e-290
    for pivot in range(used):  # Gauss-Jordan; the matrix is positive definite
        for k in range(used):
            if k != pivot:
                ratio = system[LANES * k + pivot] / system[LANES * pivot + pivot]
                store(system, LANES * k, load(system, LANES * k) - splat(ratio) * load(system, LANES * pivot))
                system[right + k] -= ratio * system[right + pivot]
    for k in range(used):
        system[right + k] /= system[LANES * k + k]
    gamma = load(system, right)
    for i in range(len(x)):
        changes = load(history.image_changes, LANES * i) - splat(1 - mixing) * load(history.step_changes, LANES * i)
        jump = sum_of_lanes(gamma * changes)
        x[i] = g[i] - (1 - mixing) * history.last_step[i] - (min(max(jump, -max_jump), max_jump) if jump == jump else 0)
