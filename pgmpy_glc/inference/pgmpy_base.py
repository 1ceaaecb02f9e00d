"""pgmpy's `Inference`, imported without the warnings that pgmpy gives about its own deprecated modules."""

import warnings

# `catch_warnings` would also undo the filters that the libraries behind pgmpy add as they are imported.
warnings.filterwarnings("ignore", "`pgmpy", FutureWarning, r"pgmpy\.")
_filter = warnings.filters[0]
try:
    from pgmpy.inference import Inference
finally:
    warnings.filters.remove(_filter)  # type: ignore[attr-defined]

__all__ = ["Inference"]
