"""Loop corrections to the Bethe estimate of log Z."""
