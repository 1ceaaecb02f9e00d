"""Guaranteed bounds on log Z."""
