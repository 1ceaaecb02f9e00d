"""Sums of products: planned from shapes alone, compiled to programs, and run."""
