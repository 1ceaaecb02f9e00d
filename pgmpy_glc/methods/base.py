"""The interface of every method."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from enum import Enum
from typing import Any, ClassVar, Generic

import numpy as np

from pgmpy_glc.errors import OutOfTime
from pgmpy_glc.methods.results import AnyResult, FixedPoint
from pgmpy_glc.model.factor_model import FactorModel
from pgmpy_glc.native.arrays import Flags, Floats, Ints
from pgmpy_glc.runtime.job import Job

USUAL_BUDGET = 8e9  # operations for the approximate methods of one query, unless there is a time limit
OUT_OF_TIME = "The time limit ended the search for a better answer."


class Kind(Enum):
    MARGINALS = "marginals"
    LOG_Z = "log Z"
    SAMPLES = "samples"
    MPE = "most probable state"  # of all variables
    MARGINAL_MAP = "most probable state of some variables"  # with the others summed out


@dataclass(frozen=True)
class Question:
    kind: Kind
    variables: Ints | None = None  # those that it is about; by default all
    factors: Ints = field(default_factory=lambda: np.zeros(0, np.int64))  # ascending tables whose joints are wanted too

    @property
    def is_maximum(self) -> bool:
        return self.kind in (Kind.MPE, Kind.MARGINAL_MAP)

    def about(self, variables: Ints, model: FactorModel, factors: Ints) -> Question:
        """The same question about some variables of another model, which may be all of them."""
        is_all, kind = len(variables) == model.n_variables, self.kind
        if self.is_maximum:
            kind = Kind.MPE if is_all else Kind.MARGINAL_MAP
        return Question(kind, None if is_all else variables, factors)


@dataclass(frozen=True)
class Problem:
    """A question about a model that has no evidence left in it, and at least one variable."""

    model: FactorModel
    question: Question
    origin: Ints  # the user's number of each variable; -1 for a gate's helper
    bp: Callable[[], FixedPoint] | None = None  # one run that all methods share; None while only planning
    guides: Callable[[], list[Floats]] = list  # the log marginals of the other methods' answers so far, the best first
    shared: dict[type, Any] = field(default_factory=dict)  # between the methods of one kind on this problem

    def bp_run(self) -> FixedPoint:
        assert self.bp is not None
        return self.bp()


@dataclass(frozen=True)
class Offer(Generic[AnyResult]):
    """One level of effort: what it would cost, and how to run it."""

    method: str
    cost: float
    run: Callable[[Job], AnyResult | None]  # the method's best so far, if it has any; may raise `OutOfTime`
    largest_table: float
    regions: Callable[[], Sequence[Sequence[int]]]
    exact: bool = False
    steps: tuple[str, ...] = ()  # for the printed plan
    covers: Flags | None = None  # if it could answer only for some components: their variables. It is then not run


class Method(ABC, Generic[AnyResult]):
    """One method at work on one problem. It knows no budget but the allowance in hand.

    A method that is built from others gets a `Start` for each.
    """

    answers: ClassVar[frozenset[Kind]]
    truncates = False  # while it is rough, it may have dropped a whole mode of a few variables, and cannot tell which
    is_guided = False  # it sees only the modes that it starts in, and starts in those of its guides

    def __init__(self, problem: Problem) -> None:
        self.problem, self.model = problem, problem.model
        self.spent = 0.0  # operations so far, those of making offers included
        self.is_settling = False  # its error says little so far, and a few quick levels will tell

    @abstractmethod
    def offer(self, allowance: float, job: Job) -> Offer[AnyResult] | None:
        """The next level of effort that `allowance` operations pay for. It runs no inference.

        A method that the user named offers whatever that costs, or raises `TooLarge`.
        """

    def outlook(self, allowance: float) -> float:
        """The factor by which `allowance` more operations may shrink its error."""
        return 1.0

    def last_resort(self, job: Job) -> AnyResult | None:
        """Its roughest answer, even if the time is up, for when no method has given any."""
        return None

    def levels(self, budget: float, job: Job) -> Iterator[Offer[AnyResult]]:
        """The offers that `climb` would run."""
        while offer := self.offer(budget - self.spent, job):
            budget -= offer.cost
            yield offer

    def climb(self, budget: float, job: Job) -> AnyResult | None:
        """Run all the levels that `budget` pays for, unchecked."""
        best = None
        try:
            while offer := self.offer(budget - self.spent, job):
                best = offer.run(job) or best
        except OutOfTime:
            return best and best.noting(OUT_OF_TIME)
        return best

    def single_variables(self) -> list[list[int]]:
        return np.arange(self.model.n_variables)[:, None].tolist()


Start = Callable[[Problem], Method]
