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
        marginals = later.marginals - self.marginals
        marginals *= share
        marginals += self.marginals
        return Stretch(sweeps, marginals, self.counts + later.counts)

    def of_chains(self, chosen: Flags) -> Floats:
        return self.marginals if chosen.all() else self.marginals[chosen]


class Estimate(NamedTuple):
    whole: Stretch
    live: Flags  # the chains that it rests on
    errors: Floats

    @property
    def marginals(self) -> Floats:
        return self.whole.of_chains(self.live)


def _estimate(first: Stretch, second: Stretch, whole: Stretch, state_ptr: Ints) -> Estimate | None:
    live = (first.sweeps > 0) & (second.sweeps > 0)
    if live.sum() < LEAST_CHAINS:
        return None
    share = float(first.sweeps[live].sum() / whole.sweeps[live].sum())
    return Estimate(whole, live, marginal_errors(first.of_chains(live), second.of_chains(live), share, state_ptr))


def best_estimate(
    earlier: Stretch | None, first: Stretch, second: Stretch, whole: Stretch, state_ptr: Ints
) -> Estimate | None:
    """From the last level, `whole` and in halves, and what came `earlier` unless the chains had not yet settled."""
    own = _estimate(first, second, whole, state_ptr)
    longer = earlier and own and _estimate(earlier, whole, earlier.then(whole), state_ptr)
    if (
        own
        and longer
        and (longer.live == own.live).all()
        and own.errors.mean() > _WORTH_DROPPING * longer.errors.mean()
    ):
        return longer._replace(errors=np.maximum(longer.errors, 0.5 * own.errors))  # a recent split must not be hidden
    return own
