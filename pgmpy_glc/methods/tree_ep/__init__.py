"""Tree-structured expectation propagation."""
