"""What the scatter of independent chains says about their errors. Each array has a row for each chain."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from pgmpy_glc.methods.diagnostics import expected_distances
from pgmpy_glc.native.arrays import Floats, Ints

_DEVIATIONS = 2.0  # what lies within so many standard errors is not significant
_COLUMNS = 1024
_UNSEEN = 1e-5  # a smaller variance is lost in single precision
_UNSETTLED = 3.0  # how much the scatter of a first estimate understates the error of log Z


def standard_error(per_chain: Floats) -> Floats:
    """Of the mean over the chains."""
    return per_chain.std(axis=0, ddof=1) / math.sqrt(len(per_chain))


def _by_columns(function: Callable[..., Floats], *arrays: Floats) -> Floats:
    """A few at a time, so that what the function makes stays in the processor's cache."""
    starts = range(0, arrays[0].shape[1], _COLUMNS)
    return np.concatenate([function(*(array[:, at : at + _COLUMNS] for array in arrays)) for at in starts])


def _variances(share: float, first: Floats, second: Floats) -> Floats:
    """Of the mean over the chains.

    Noise shrinks with the number of chains. What a chain remembers from one part to the next does not: it may be what
    it remembers of its start. Nor does a drift that all chains share. Either counts as far as it is significant.
    """
    n_chains, changes = len(first), first - second
    squares = ((means := second + share * changes) - means.mean(axis=0)) ** 2
    scatter, noise = squares.sum(axis=0) / (n_chains - 1), share * (1 - share) * changes.var(axis=0, ddof=1)
    lasting = (scatter - noise * (1 + _DEVIATIONS * 2 / math.sqrt(n_chains - 1))).clip(0) / scatter.clip(1e-30)
    drift = (share * (1 - share) * changes.mean(axis=0) ** 2 - _DEVIATIONS**2 * noise / n_chains).clip(0)
    # Chains that stay apart are no votes: a single one may be in the right place. So half of its distance counts,
    # with a weight that falls fast, since what they remember decays exponentially.
    apart = lasting**4 * np.maximum(scatter, 0.25 * squares.max(axis=0))
    return np.maximum(scatter, 0.5 * (scatter + noise)) / n_chains + apart + drift


def marginal_errors(first: Floats, second: Floats, share: float, state_ptr: Ints) -> Floats:
    """For each variable, from the chains' marginals in two parts of their run, of which the first is `share`."""
    variances = _by_columns(partial(_variances, share), first, second)
    return expected_distances(np.sqrt(variances, dtype=np.float64), state_ptr)


def between_chains(marginals: Floats, state_ptr: Ints) -> tuple[Floats, Floats]:
    """For each variable: the variance of its marginal between the chains, and that as a share of all its variance.

    The share is 1 - 1/R̂², in the terms of Gelman and Rubin, and about one over a chain's effective sample size.
    """
    mean = marginals.mean(axis=0, dtype=np.float64)
    between, total = np.add.reduceat(
        [_by_columns(lambda some: some.var(axis=0), marginals), mean * (1 - mean)], state_ptr[:-1], axis=1
    )
    return between, between / total.clip(_UNSEEN)


def log_z_error(estimates: Floats, earlier: float | None) -> float:
    """Of the mean of the chains' estimates of log Z, given that mean at an `earlier` time."""
    # Chains that sit in different modes have different estimates, and by Jensen's inequality their mean lies too low.
    mean, pooled = float(estimates.mean()), np.logaddexp.reduce(estimates) - math.log(len(estimates))
    error = float(standard_error(estimates) + pooled - mean)
    # Chains that have not settled all err the same way, which only their drift shows.
    return _UNSETTLED * error if earlier is None else max(error, 0.5 * abs(mean - earlier))


def effective_sample_size(frequencies: Floats) -> float:
    """Of all chains together: so many independent samples would have frequencies that scatter as much."""
    mean, variance = frequencies.mean(axis=0), (standard_error(frequencies) ** 2).sum() if len(frequencies) > 1 else 0
    return float(mean @ (1 - mean) / variance) if variance > 0 else 1.0
