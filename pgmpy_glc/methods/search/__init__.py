"""Kernels that look for heavy assignments."""
