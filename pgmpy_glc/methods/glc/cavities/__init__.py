"""Estimates of the cavity distributions P₀, behind the interface in `base`."""
