"""Accurate approximate inference for pgmpy by Generalized Loop Correction."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from pgmpy_glc.errors import AccuracyWarning, ConvergenceWarning, ImpossibleEvidenceError, TableSizeError
from pgmpy_glc.migration import register_gone_modules

if TYPE_CHECKING:
    from pgmpy_glc.inference import (
        CVMInference,
        GLCInference,
        LCBPInference,
        LoopyBPInference,
        Plan,
        Posterior,
        TreeEPInference,
    )

__version__ = "0.1.0"
__all__ = [
    "AccuracyWarning",
    "CVMInference",
    "ConvergenceWarning",
    "GLCInference",
    "ImpossibleEvidenceError",
    "LCBPInference",
    "LoopyBPInference",
    "Plan",
    "Posterior",
    "TableSizeError",
    "TreeEPInference",
]

register_gone_modules()


def __getattr__(name: str) -> Any:
    # pgmpy takes seconds to import; `pgmpy-glc --help` and cluster workers do without it.
    if name in __all__:
        return getattr(import_module("pgmpy_glc.inference"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
