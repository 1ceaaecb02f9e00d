"""Region choice, perimeters, region graphs and counting numbers."""
