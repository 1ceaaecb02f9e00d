"""The one way through for every query: simplify, choose and run methods within the budget, and lift back."""
