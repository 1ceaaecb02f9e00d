"""The budget of one query, and shares of its time limit."""

from __future__ import annotations

from dataclasses import dataclass

from pgmpy_glc.methods.base import USUAL_BUDGET
from pgmpy_glc.runtime.job import FAST_SECONDS, Job

BP_SHARE = 0.1  # of the approximate budget: sweeps beyond that seldom settle
RESERVE_TIME = 0.25  # of the time left, at most: for BP, in case a named method gets nowhere
_RESULT_SECONDS = 1e-5  # per variable: kept back from a time limit, to carry the answer back
_TIME_USED = 0.95  # of the limit; the rest is for the work in hand when it passes


@dataclass(frozen=True)
class Budget:
    """In operations, not seconds, so that the work does not depend on the machine's speed or load.

    Each trades the seconds of a hard model against its error. `benchmarks/uai.py` and `hard.py` set them.
    """

    approximate: float = USUAL_BUDGET
    exact: float = 2e10  # more, since an exact answer is worth waiting for and its tasks run side by side
    extended: float = 2.6e10  # in place of `approximate`, while the estimated error is large

    @staticmethod
    def for_seconds(seconds: float | None) -> Budget:
        """Rather more than a fast machine can do in that time; the deadline does the rest."""
        return Budget() if seconds is None else Budget(3e9 * seconds, seconds / FAST_SECONDS, seconds / FAST_SECONDS)

    def over(self, runs: float) -> Budget:
        return Budget(self.approximate / runs, self.exact / runs, self.extended / runs)


def working_seconds(time_limit: float | None, n_variables: int) -> float | None:
    """What is left of the user's limit once the results have been allowed for."""
    if time_limit is None:
        return None
    return max(_TIME_USED * time_limit - _RESULT_SECONDS * n_variables, 0.5 * time_limit)


def share_of_time(job: Job, share: float) -> Job:
    return job.within(share * job.deadline.remaining) if job.deadline.limited else job
