"""Numba loops over flat arrays, and nothing else."""
