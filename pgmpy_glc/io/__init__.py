"""Reading and writing models, evidence and results."""

from pgmpy_glc.io.evidence import read_evidence, write_evidence
from pgmpy_glc.io.formats import read_model, write_model
from pgmpy_glc.io.results import read_log_partition, read_marginals, write_log_partition, write_marginals

__all__ = [
    "read_evidence",
    "read_log_partition",
    "read_marginals",
    "read_model",
    "write_evidence",
    "write_log_partition",
    "write_marginals",
    "write_model",
]
