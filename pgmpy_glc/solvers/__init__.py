"""One file per algorithm, and the fixed-point driver that they share."""
