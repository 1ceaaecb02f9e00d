"""One folder per method, behind the interface in `methods.base`."""
