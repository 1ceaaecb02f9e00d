"""Accurate approximate inference for pgmpy by Generalized Loop Correction."""

from typing import TYPE_CHECKING

from pgmpy_glc.errors import AccuracyWarning, ConvergenceWarning, ImpossibleEvidenceError, TableSizeError
from pgmpy_glc.lazy import lazy_exports
from pgmpy_glc.migration import register_gone_modules

if TYPE_CHECKING:
    from pgmpy_glc.estimators.em import EMEstimator
    from pgmpy_glc.estimators.markov import MarkovEstimator
    from pgmpy_glc.inference import (
        CVMInference,
        Explanation,
        GLCInference,
        LCBPInference,
        LoopyBPInference,
        PartitionEstimate,
        Plan,
        Posterior,
        TreeEPInference,
    )
    from pgmpy_glc.io.dynamic import unroll
    from pgmpy_glc.io.noisy import NoisyMax, NoisyOR
    from pgmpy_glc.io.pairwise import PairwiseModel

__version__ = "0.2.0"
__all__ = [
    "AccuracyWarning",
    "CVMInference",
    "ConvergenceWarning",
    "EMEstimator",
    "Explanation",
    "GLCInference",
    "ImpossibleEvidenceError",
    "LCBPInference",
    "LoopyBPInference",
    "MarkovEstimator",
    "NoisyMax",
    "NoisyOR",
    "PairwiseModel",
    "PartitionEstimate",
    "Plan",
    "Posterior",
    "TableSizeError",
    "TreeEPInference",
    "unroll",
]

register_gone_modules()
_HOMES = {
    "NoisyMax": "io.noisy",
    "NoisyOR": "io.noisy",
    "PairwiseModel": "io.pairwise",
    "unroll": "io.dynamic",
    "EMEstimator": "estimators.em",
    "MarkovEstimator": "estimators.markov",
}
__getattr__, __dir__ = lazy_exports(__name__, {**dict.fromkeys(__all__, "inference"), **_HOMES})
