"""NumPy helpers for many small tables of logarithms that lie end to end; `ptr` says where each starts."""

import numpy as np

from pgmpy_glc.native.arrays import Floats, Ints


def each(values: np.ndarray, ptr: Ints) -> np.ndarray:
    """Repeat one value per table for each of its entries."""
    return values.repeat(ptr[1:] - ptr[:-1])


def log_peaks(log_values: Floats, ptr: Ints) -> Floats:
    """Each table's largest entry; 0 for a table of zeros, so that it can be subtracted."""
    peaks = np.maximum.reduceat(log_values, ptr[:-1])
    peaks[peaks == -np.inf] = 0.0
    return peaks


def log_floors(log_values: Floats, ptr: Ints) -> Floats:
    """Each table's least entry that is not a zero; inf for a table of zeros."""
    return np.minimum.reduceat(np.where(log_values > -np.inf, log_values, np.inf), ptr[:-1])


def log_sums(log_values: Floats, ptr: Ints) -> Floats:
    peaks = log_peaks(log_values, ptr)
    with np.errstate(divide="ignore"):
        return peaks + np.log(np.add.reduceat(np.exp(log_values - each(peaks, ptr)), ptr[:-1]))


def log_divide(numerator: Floats, denominator: Floats) -> Floats:
    """Divide, where anything over zero is zero."""
    zero = denominator == -np.inf
    return np.where(zero, -np.inf, numerator - np.where(zero, 0.0, denominator))


def normalised(log_values: Floats, ptr: Ints) -> Floats:
    """Make each table sum to one. A table of zeros stays as it is."""
    shifted = log_values - each(log_peaks(log_values, ptr), ptr)
    return log_divide(shifted, each(log_sums(shifted, ptr), ptr))


def distances(log_p: Floats, log_q: Floats, ptr: Ints) -> Floats:
    """The total variation distance between each pair of normalised tables."""
    return 0.5 * np.add.reduceat(np.abs(np.exp(log_p) - np.exp(log_q)), ptr[:-1])


def marginalised(log_table: Floats, scope: Ints, variables: Ints) -> Floats:
    """Sum one table with axes `scope` down to `variables`, in that order. The result is flat."""
    axes = [scope.tolist().index(variable) for variable in variables.tolist()]
    ordered = np.moveaxis(log_table, axes, range(len(axes)))
    size = int(np.prod(ordered.shape[: len(axes)]))
    return log_sums(ordered.ravel(), np.arange(size + 1) * (log_table.size // size))


def entropies(log_p: Floats, log_weights: Floats | float = 0.0) -> Floats:
    """p · log(weight / p) for each entry."""
    return np.exp(log_p) * np.where(log_p > -np.inf, log_divide(log_weights + np.zeros_like(log_p), log_p), 0.0)
