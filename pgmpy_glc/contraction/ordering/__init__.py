"""Choosing the order in which tables are multiplied, and the variables to clamp."""
