"""Programs, and the kernels that run them."""
