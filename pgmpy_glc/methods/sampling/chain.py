"""The replicas of one task, and the stretches of sweeps that settle them and that are recorded."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from pgmpy_glc.methods.sampling.adaptation import ROUND_TRIP, Profile
from pgmpy_glc.methods.sampling.lanes import FORBIDDEN, Lanework
from pgmpy_glc.methods.sampling.replicas import WIDTH
from pgmpy_glc.methods.sampling.sweeps import DOWN, GAP_FIELDS, UP, Ensemble, Tally, run_sweeps
from pgmpy_glc.methods.sampling.wiring import Wired
from pgmpy_glc.model.factor_model import safe_log
from pgmpy_glc.native.arrays import Flags, Floats, Ints
from pgmpy_glc.native.simd import aligned_empty
from pgmpy_glc.runtime.job import CALL_COST, Job

_SOFTNESS = 3.0  # at β, a zero counts as (1 - β) to this power: constraints bite once the couplings mostly do
_ANNEALING_STEPS = 8
_NO_SAMPLES = np.zeros((0, 0), np.int64)


class Record(NamedTuple):
    """Of one stretch of sweeps."""

    sweeps: Ints  # per chain: those in which it was in a possible state
    marginals: Floats  # a row for each chain
    counts: Floats
    gaps: Floats


def _aligned(array: np.ndarray) -> np.ndarray:
    """A vector that straddles two cache lines is slow to read back, and a line that two threads share is slower."""
    if array.ctypes.data % 64 == 0 and array.flags.c_contiguous and array.nbytes % 64 == 0:
        return array
    moved = aligned_empty(array.size, array.dtype.type).reshape(array.shape)
    moved[...] = array
    return moved


def log_z_of(gaps: list[Floats]) -> float:
    """From two halves; over that at the hottest temperature."""
    sums = np.logaddexp(*(half[:, [UP, DOWN]] for half in gaps))
    return float((sums[:, 0] - sums[:, 1]).sum())


@dataclass
class Replicas(ABC):
    states: Floats  # (rows, variables, WIDTH)
    is_afar: Flags  # per lane: it has no state to start from, and is annealed
    betas: Floats
    replica_at: Ints
    violations: Floats
    random: Any
    n_sweeps: int = 0

    is_tempered: ClassVar[bool]
    n_chains: ClassVar[int]

    @classmethod
    def start(cls, states: Ints, is_afar: Flags, seed: np.random.SeedSequence) -> Replicas:
        """`states` has a column for each lane."""
        betas, random = np.linspace(0 if cls.is_tempered else 1, 1, WIDTH), seed.generate_state(4 * WIDTH)
        return cls(states[None].astype(np.float32), is_afar, betas, np.arange(WIDTH), np.ones(WIDTH), random)

    def __getstate__(self) -> dict[str, Any]:
        """States are small whole numbers, and most of what travels to a cluster and back."""
        return {**vars(self), "states": self.states.astype(np.min_scalar_type(int(self.states.max())))}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, states=state["states"].astype(np.float32))

    def _sweep(
        self,
        wired: Wired,
        sweeps: int,
        job: Job,
        cooling: Floats | float = 1.0,
        samples: Ints = _NO_SAMPLES,
        spacing: int = 1,
        is_recorded: bool = False,
    ) -> tuple[int, Tally]:
        n_rows, n_replicas, betas = len(self.states), len(self.betas), cooling * self.betas
        self.states, self.random, self.violations = map(_aligned, (self.states, self.random, self.violations))
        ensemble = Ensemble(
            self.is_tempered,
            self.states.reshape(n_rows, -1),
            _aligned(np.empty((n_rows, WIDTH * wired.n_findings))),
            _aligned(np.empty((n_rows, 2 * WIDTH), np.float32)),
            betas,
            np.minimum(-_SOFTNESS * safe_log(1 - betas), FORBIDDEN),
            self.replica_at,
            _aligned(np.zeros(n_replicas)),
            self.violations,
        )
        gaps = np.zeros((n_replicas - 1, GAP_FIELDS))
        gaps[:, [UP, DOWN]] = -np.inf
        n_sums = wired.state_ptr[-1] * self.n_chains * is_recorded
        marginals, recent = aligned_empty(n_sums), aligned_empty(0 if self.is_tempered else n_sums, np.float32)
        marginals[:] = recent[:] = 0.0
        work = Lanework(
            self.random, aligned_empty(WIDTH * wired.n_scratch, np.float32), aligned_empty(2 * WIDTH), marginals, recent
        )
        tally = Tally(gaps, np.zeros(wired.n_counted), work, samples, spacing, np.zeros(1, np.int64))
        recorded, step, stop = 0, max(1, int(CALL_COST / (n_rows * wired.cost))), self.n_sweeps + sweeps
        for first in range(self.n_sweeps, stop, step):
            job.deadline.check()
            recorded += run_sweeps(wired.wiring, ensemble, first, min(first + step, stop), tally)
        self.n_sweeps = stop
        return recorded, tally

    def _record(self, wired: Wired, sweeps: int, job: Job) -> Record:
        was_possible = np.ones(1, np.bool_) if self.is_tempered else self.violations == 0
        recorded, tally = self._sweep(wired, max(1, sweeps), job, is_recorded=True)
        tally.work.marginals[: len(tally.work.recent)] += tally.work.recent
        sums, ptr = tally.work.marginals.reshape(-1, self.n_chains), wired.state_ptr
        sums /= np.add.reduceat(sums, ptr[:-1]).clip(1e-9).repeat(np.diff(ptr), axis=0)
        return Record(recorded * was_possible, sums.T.astype(np.float32, order="C"), tally.counts, tally.gaps)

    def _anneal(self, wired: Wired, sweeps: int, job: Job) -> Floats:
        """Cool the lanes that are afar. Returns the gaps of the last step."""
        for cooling in np.linspace(0, 1, _ANNEALING_STEPS):
            tally = self._sweep(wired, max(1, sweeps // _ANNEALING_STEPS), job, np.where(self.is_afar, cooling, 1.0))[1]
        return tally.gaps

    def restart(self, states: Ints) -> None:
        """Give each column to one of the last replicas, which are the coldest."""
        for replica, own in zip(self.replica_at[::-1], states.T, strict=False):
            self.states[replica // WIDTH, :, replica % WIDTH], self.violations[replica] = own, 1
            self.is_afar[replica % WIDTH] = False

    @abstractmethod
    def advance(self, wired: Wired, work: int, whole: bool, job: Job) -> tuple[Record, Record]:
        """Do `work` sweeps of one row. The first are burn-in, and the rest is recorded in two halves."""

    def draw(self, wired: Wired, n_samples: int, work: int, seed: int, job: Job) -> Ints:
        """Go on with new random numbers, for about `work` sweeps of one row a sample. Impossible ones are left out."""
        self.random, at_once = np.random.SeedSequence(seed).generate_state(4 * WIDTH), self.n_chains
        spacing, samples = (
            max(1, at_once * work // len(self.states)),
            np.empty((n_samples, wired.n_variables), np.int64),
        )
        self._sweep(wired, max(spacing, ROUND_TRIP), job)  # away from the state that all draws start from
        tally = self._sweep(
            wired, spacing * -(-n_samples // at_once), job, samples=samples, spacing=spacing, is_recorded=True
        )[1]
        return samples[: tally.n_samples[0]]


class ColdChains(Replicas):
    """One chain in each lane. One that has found no possible state is annealed again."""

    is_tempered, n_chains = False, WIDTH

    def advance(self, wired: Wired, work: int, whole: bool, job: Job) -> tuple[Record, Record]:
        burn_in = work // 16 if self.n_sweeps and not self.violations.any() else work // 3
        self._anneal(wired, burn_in // 2, job)
        self._sweep(wired, burn_in // 2, job)
        halves = self._record(wired, (work - burn_in) // 2, job), self._record(wired, (work - burn_in) // 2, job)
        self.is_afar = self.violations > 0
        return halves


@dataclass
class TemperedChain(Replicas):
    """One chain, with a temperature in each lane."""

    profile: Profile | None = None

    is_tempered, n_chains = True, 1

    def _move_to(self, betas: Floats) -> None:
        """Each new temperature starts from the replica at the nearest old one."""
        n_replicas, n_rows = len(betas), len(betas) // WIDTH
        source = self.replica_at[np.abs(betas[:, None] - self.betas).argmin(axis=1)]
        source[-1] = self.replica_at[-1]
        by_replica = self.states.transpose(0, 2, 1)[source // WIDTH, source % WIDTH]
        self.states = by_replica.reshape(n_rows, WIDTH, -1).transpose(0, 2, 1)
        self.betas, self.replica_at, self.violations = betas, np.arange(n_replicas), self.violations[source]

    def advance(self, wired: Wired, work: int, whole: bool, job: Job) -> tuple[Record, Record]:
        """The burn-in tunes the temperatures. With `whole`, they reach infinity."""
        tuning, left = [work // 12], work
        if self.profile is None:
            self.profile = Profile.measured(self.betas, self._anneal(wired, max(work // 6, 16), job), None)
            tuning, left = [work // 24, work // 12, work // 6], work - self.n_sweeps
        n_rows = self.profile.rows_for(work, whole)
        for stretch in tuning:
            self._move_to(self.profile.spaced(n_rows * WIDTH, whole))
            gaps = self._sweep(wired, max(2, stretch // n_rows), job)[1].gaps
            self.profile = Profile.measured(self.betas, gaps, self.profile)
        half = (left - sum(tuning)) // (2 * n_rows)
        halves = self._record(wired, half, job), self._record(wired, half, job)
        self.profile = Profile.measured(self.betas, halves[0].gaps + halves[1].gaps, self.profile)
        return halves
