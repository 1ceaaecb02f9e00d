"""From the records of all tasks to marginals and their errors."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pgmpy_glc.methods.sampling.chain import Record
from pgmpy_glc.methods.sampling.diagnostics import marginal_errors
from pgmpy_glc.native.arrays import Flags, Floats, Ints

LEAST_CHAINS = 4  # that have found a possible state
_WORTH_DROPPING = 0.8  # earlier sweeps count as burn-in if that leaves at most this share of the error


class Stretch(NamedTuple):
    """Some sweeps of all chains."""

    sweeps: Ints  # per chain: those that were recorded
    marginals: Floats  # a row for each chain
    counts: Floats

    @staticmethod
    def of(records: Sequence[Record]) -> Stretch:
        sweeps, marginals, counts, _ = zip(*records, strict=True)
        return Stretch(np.concatenate(sweeps), np.concatenate(marginals), np.sum(counts, axis=0))

    def then(self, later: Stretch) -> Stretch:
        sweeps = self.sweeps + later.sweeps
        share = (later.sweeps / sweeps.clip(1)).astype(np.float32)[:, None]
        return Stretch(sweeps, (1 - share) * self.marginals + share * later.marginals, self.counts + later.counts)


class Estimate(NamedTuple):
    whole: Stretch
    live: Flags  # the chains that it rests on
    errors: Floats

    @property
    def marginals(self) -> Floats:
        return self.whole.marginals[self.live]


def _estimate(first: Stretch, second: Stretch, state_ptr: Ints) -> Estimate | None:
    live, whole = (first.sweeps > 0) & (second.sweeps > 0), first.then(second)
    if live.sum() < LEAST_CHAINS:
        return None
    share = float(first.sweeps[live].sum() / whole.sweeps[live].sum())
    return Estimate(whole, live, marginal_errors(first.marginals[live], second.marginals[live], share, state_ptr))


def best_estimate(earlier: Stretch | None, first: Stretch, second: Stretch, state_ptr: Ints) -> Estimate | None:
    """From the two halves of the last level, and from what came `earlier` unless the chains had not yet settled."""
    own = _estimate(first, second, state_ptr)
    longer = earlier and own and _estimate(earlier, own.whole, state_ptr)
    if (
        own
        and longer
        and (longer.live == own.live).all()
        and own.errors.mean() > _WORTH_DROPPING * longer.errors.mean()
    ):
        return longer._replace(errors=np.maximum(longer.errors, 0.5 * own.errors))  # a recent split must not be hidden
    return own
