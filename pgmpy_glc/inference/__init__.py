"""The pgmpy classes: names and states come in, indices go down, and DiscreteFactors come out."""

from pgmpy_glc.inference.engines import CVMInference, GLCInference, LCBPInference, LoopyBPInference, TreeEPInference
from pgmpy_glc.inference.explanation import Explanation
from pgmpy_glc.inference.partition_estimate import PartitionEstimate
from pgmpy_glc.inference.posterior import Posterior
from pgmpy_glc.strategy.plan import Plan

__all__ = [
    "CVMInference",
    "Explanation",
    "GLCInference",
    "LCBPInference",
    "LoopyBPInference",
    "PartitionEstimate",
    "Plan",
    "Posterior",
    "TreeEPInference",
]
