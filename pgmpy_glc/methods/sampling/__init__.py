"""Gibbs sampling and parallel tempering, with one chain or one temperature in each SIMD lane.

`split` and `wiring` lay a model out for the kernels in `sweeps`. `chain` runs those, `estimates` and `diagnostics`
judge the records, and `learning` finds new moves from them.
"""
