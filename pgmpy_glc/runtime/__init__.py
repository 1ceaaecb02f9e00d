"""What long work needs: a clock, a progress bar and workers."""
