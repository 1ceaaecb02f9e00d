"""The most probable states of some variables, with the others summed out."""
