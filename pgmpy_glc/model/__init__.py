"""The integer-indexed factor model: conditioning, components and simplification."""
