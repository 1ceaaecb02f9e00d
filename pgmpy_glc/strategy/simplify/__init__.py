"""Steps that make a model smaller. Each has the `model` that is left, its `variables`, and a `lift` for estimates."""
