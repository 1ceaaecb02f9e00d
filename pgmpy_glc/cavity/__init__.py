"""Estimators of cavity distributions, behind the interface in `cavity.base`."""
