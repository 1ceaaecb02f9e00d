"""What "auto" means: simplification, budgets, the ladder of methods and the printable plan."""
