"""Parallel tempering, with one temperature in each SIMD lane."""
