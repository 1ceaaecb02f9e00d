"""pgmpy's estimator classes: a model and a DataFrame come in, numbers go down, and CPDs or factors come out."""
