"""What long work needs: a clock, a progress bar, workers and the fixed-point driver."""
