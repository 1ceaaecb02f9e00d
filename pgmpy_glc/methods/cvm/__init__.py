"""The cluster variation method."""
