"""Exact inference, by compiled contractions."""
