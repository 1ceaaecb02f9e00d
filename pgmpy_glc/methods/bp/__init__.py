"""Loopy belief propagation, which other methods also start from."""
