"""The numbers that BP's kernel works on.

An entry of a message is a plain number, unless that would be below `LEAST`. Then it is its logarithm, and so negative.
Plain arithmetic reads such an entry as zero, and is trusted only where the result is far larger than what that loses.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from pgmpy_glc.native.arrays import Floats, Ints
from pgmpy_glc.native.jit import inlined

LEAST = 1e-250
LOG_LEAST = math.log(LEAST)
SAFE = 1e20 * LEAST  # a larger result is right to rounding


class State(NamedTuple):
    tables: Floats  # the model's store as plain numbers; each table's largest is one. Then again, with pairs transposed
    messages: Floats  # to the variables, laid out by `Incidence.message_ptr`; their entries are at most one
    to_factor: Floats  # likewise; a factor of two variables seldom needs them
    beliefs: Floats  # plain, in the order of the tour


class Scratch(NamedTuple):
    """For one thread."""

    products: Floats  # of a variable's messages: without each one in turn, and then of all; padded to whole vectors
    logs: Floats  # the same as logarithms
    plain: Floats  # one message to a factor
    sums: Floats  # a new message, and the partial sums of a table
    weights: Floats  # products of the messages to a factor
    digits: Ints  # one factor's axes
    doubts: Ints  # its edges whose messages need logarithms


@inlined
def log_of(entry: float) -> float:
    return math.log(entry) if entry > 0 else entry


@inlined
def entry_of(log: float) -> float:
    return math.exp(log) if log > LOG_LEAST else log


def logs_of(entries: Floats, out: Floats) -> Floats:
    if entries.min(initial=1.0) > 0:
        return np.log(entries, out=out)
    out[:] = entries
    return np.log(out, out=out, where=out > 0)


def entries_of(logs: Floats, out: Floats) -> None:
    np.exp(logs, out=out)
    np.copyto(out, logs, where=logs <= LOG_LEAST)
