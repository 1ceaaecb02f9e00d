"""The paper's random models, and the networks that pgmpy ships."""

from pgmpy_glc.datasets.networks import load_network
from pgmpy_glc.datasets.random_models import ising_grid, random_grid, random_regular

__all__ = ["ising_grid", "load_network", "random_grid", "random_regular"]
