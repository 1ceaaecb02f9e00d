"""The result of `log_partition_estimate`."""

from __future__ import annotations

from dataclasses import dataclass

from pgmpy_glc.stored import Stored


@dataclass(frozen=True)
class PartitionEstimate(Stored):
    """An estimate of log Z, with its error and bounds. All are natural logarithms.

    Attributes
    ----------
    value : float
        What ``log_partition`` returns.
    exact : bool
        Whether that is known to be exact, up to rounding.
    method : str
        The method that gave it.
    error : float
        Its estimated error. A named method makes no estimate, and gets the distance to the farther bound.
    lower, upper : float
        Guaranteed bounds. The lower is ``-inf`` if no possible assignment was found.

    Examples
    --------
    >>> from pgmpy_glc import LoopyBPInference
    >>> from pgmpy_glc.datasets import ising_grid
    >>> estimate = LoopyBPInference(ising_grid(4)).log_partition_estimate()
    >>> round(estimate.value, 2), estimate.exact
    (21.12, False)
    """

    value: float
    exact: bool
    method: str
    error: float
    lower: float
    upper: float
