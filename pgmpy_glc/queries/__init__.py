"""Questions about an integer-indexed model, answered with runs of a method."""
