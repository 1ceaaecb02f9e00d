"""A model with a method and its options, asked in the user's names. The engines and the command both wrap it."""

from __future__ import annotations

import threading
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from pgmpy_glc.errors import TimeLimitError
from pgmpy_glc.inference import options, reporting
from pgmpy_glc.inference.explanation import Explanation, Explanations
from pgmpy_glc.inference.partition_estimate import PartitionEstimate
from pgmpy_glc.inference.posterior import Posterior
from pgmpy_glc.inference.recipes import RECIPES, as_given
from pgmpy_glc.inference.variables import query_variables, variables_or_all
from pgmpy_glc.io.catalog import Catalog, listed, suggestion
from pgmpy_glc.lazy import cached_property
from pgmpy_glc.methods.diagnostics import Diagnostics
from pgmpy_glc.methods.exact.rows import UNOBSERVED
from pgmpy_glc.model.conditioning import intervened
from pgmpy_glc.model.factor_model import FactorModel, digest
from pgmpy_glc.native.arrays import Floats, Ints, Ragged, ints
from pgmpy_glc.runtime.cache import Cache
from pgmpy_glc.runtime.clock import Deadline
from pgmpy_glc.runtime.job import Job
from pgmpy_glc.runtime.progress import Progress
from pgmpy_glc.strategy.base import Case, Strategy
from pgmpy_glc.strategy.budget import Budget, working_seconds
from pgmpy_glc.strategy.default import OnlyExact
from pgmpy_glc.strategy.plan import Plan
from pgmpy_glc.strategy.prepared import PreparedModel
from pgmpy_glc.strategy.questions.factors import factor_joints
from pgmpy_glc.strategy.questions.information import mutual_information
from pgmpy_glc.strategy.questions.joint import joint_of
from pgmpy_glc.strategy.questions.maximum.explanations import explain
from pgmpy_glc.strategy.questions.maximum.routes import most_probable
from pgmpy_glc.strategy.questions.partition import guaranteed_bounds, partition
from pgmpy_glc.strategy.questions.rows import RowContradiction, Rows, row_marginals, row_partitions
from pgmpy_glc.strategy.questions.samples import draw_samples
from pgmpy_glc.terminal import COMPILING

NamedEvidence = Mapping[Hashable, Any] | None
Variables = Iterable[Hashable] | None

_BYTES_PER_OBSERVATION = 100


class Given(NamedTuple):
    """What every query may come with."""

    evidence: NamedEvidence = None
    likelihoods: tuple[Ints, Floats] = ints([]), np.zeros(0)  # virtual evidence: its variables, and its logarithms
    show_progress: bool = False
    do: NamedEvidence = None


@dataclass
class Solver:
    """It needs no pgmpy."""

    model: FactorModel
    catalog: Catalog
    is_bayesian: bool
    method: str
    settings: dict[str, Any]  # the method's own options
    limits: dict[str, Any]  # the options of a `Job`
    time_limit: float | None
    n_draws: int = 0  # the streams of samples that have been used

    def __post_init__(self) -> None:
        self._answers, self._plans = Cache(max_entries=256), Cache(max_entries=128)  # a query takes two of each
        self._options: Hashable = None  # if they differ from those of the solver that owns the caches
        self.budget = Budget.for_seconds(self.time_limit)
        self._drawing = threading.Lock()

    @staticmethod
    def checked(
        model: FactorModel,
        catalog: Catalog,
        is_bayesian: bool,
        method: str,
        own: Mapping[str, Any],
        time_limit: float | None = None,
        **common: Any,
    ) -> Solver:
        """From options as the user gives them."""
        limits = options.limits(**common)
        limits["max_table_size"] = max(limits["max_table_size"], int(model.cards.max()))
        return Solver(
            model,
            catalog,
            is_bayesian,
            method,
            RECIPES[method].settings(catalog, **own),
            limits,
            options.seconds(time_limit),
        )

    def with_options(self, changes: Mapping[str, Any]) -> Solver:
        """For one query. It shares the caches, since `predict` asks once for each row."""
        if not changes:
            return self
        current = {**as_given(self.settings, self.catalog, changes), **self.limits, "time_limit": self.time_limit}
        if strangers := [name for name in changes if name not in current]:
            hint = suggestion(strangers[0], list(current))
            raise TypeError(f"{strangers[0]!r} is no argument of this query or option of its engine. {hint}")
        common = {**current, **changes}
        own = {name: common.pop(name) for name in self.settings}
        other = Solver.checked(self.model, self.catalog, self.is_bayesian, self.method, own, **common)
        other._answers, other._plans = self._answers, self._plans
        other._options = (*other.settings.items(), *other.limits.items(), other.time_limit)
        return other

    def with_numbers(self, model: FactorModel) -> Solver:
        """For a model that has other numbers in the same factors. It shares the plans, but no answers."""
        if model.structure != self.model.structure:
            raise ValueError("New numbers need the same variables and factors. Build a new engine for this model.")
        other = replace(self, model=model)
        other._plans = self._plans
        return other

    def _warn(self, *runs: Diagnostics, measure: reporting.Measure = reporting.OF_MARGINALS) -> None:
        if isinstance(self.strategy, OnlyExact) and any(run.reasons for run in runs):
            raise TimeLimitError
        reporting.warn(runs, measure, self.catalog, self.strategy.target_error)

    def _intervened(self, do: NamedEvidence) -> tuple[FactorModel, dict[int, int]]:
        """The model in which those variables have their states for certain, whatever their parents; and the states."""
        if do is not None and not hasattr(do, "items"):
            raise TypeError(f"do must be a dict from variables to states, not {type(do).__name__}.")
        if not (forced := self.catalog.evidence(do)):
            return self.model, forced
        if not self.is_bayesian:
            raise ValueError(
                "do needs a Bayesian network: an undirected model does not say which variables are causes, so no "
                "factor can be cut. To observe a variable, give it as evidence."
            )
        return intervened(self.model, forced), forced

    @cached_property
    def strategy(self) -> Strategy:
        return RECIPES[self.method].strategy(self.budget, **self.settings)

    @property
    def _seconds(self) -> float | None:
        return working_seconds(self.time_limit, self.model.n_variables)

    @property
    def _n_cpds(self) -> int:
        return self.model.n_factors if self.is_bayesian else 0

    @contextmanager
    def _asking(self, given: Given) -> Iterator[tuple[Case, Job]]:
        COMPILING.is_wanted = given.show_progress
        job = Job(
            **self.limits, deadline=Deadline(self._seconds), progress=Progress(given.show_progress), plans=self._plans
        )
        observed, (model, forced) = self.catalog.evidence(given.evidence), self._intervened(given.do)
        if clashes := [self.catalog.names[v] for v, state in forced.items() if observed.get(v, state) != state]:
            raise ValueError(f"do and evidence give {listed(clashes)} different states. Drop one of the two.")
        observed, (soft, log_likelihoods) = dict(sorted({**observed, **forced}.items())), given.likelihoods
        if len(soft):
            model = model.extended(Ragged.singletons(soft), log_likelihoods)
        key = self._options, digest(ints(list(observed.items())), ints(list(forced)), soft, log_likelihoods)
        nbytes = _BYTES_PER_OBSERVATION * len(observed) + (0 if model is self.model else model.nbytes)
        try:
            with reporting.in_users_terms(model, self.catalog, observed, set(soft.tolist()), job.max_table_size):
                yield Case(model, observed, self._n_cpds, self._answers, key, nbytes), job
        finally:
            job.progress.close()

    def _prepared(self, given: Given) -> PreparedModel | None:
        """If this query may take the short way."""
        COMPILING.is_wanted = given.show_progress
        if given.do is not None or len(given.likelihoods[0]) or not self._may_prepare:
            return None
        return self._answers.peek((self._options, PreparedModel)) or self._answers.get(
            (self._options, PreparedModel),
            lambda: PreparedModel(self.model, self.budget.exact, self.limits["max_table_size"]),
            lambda _: 4 * self.model.nbytes,
        )

    @cached_property
    def _may_prepare(self) -> bool:
        return self.strategy.may_be_exact and PreparedModel.suits(self.model)

    def _wanted(self, variables: Iterable[Hashable], given: Given) -> tuple[Ints, dict[int, int]]:
        """Also returns the evidence."""
        evidence = self.catalog.evidence(given.evidence)
        fixed = evidence if given.do is None else {**evidence, **self._intervened(given.do)[1]}
        return query_variables(self.catalog, variables, fixed), evidence

    def joint(self, variables: Iterable[Hashable], given: Given) -> tuple[list[int], Floats]:
        """The variables' numbers, and a table with an axis for each."""
        (wanted, evidence), prepared = self._wanted(variables, given), self._prepared(given)
        if prepared and (tables := prepared.posteriors(evidence, [ascending := sorted(numbers := wanted.tolist())])):
            table = tables[0].reshape([len(self.catalog.states[variable]) for variable in ascending])
            return numbers, np.ascontiguousarray(table.transpose(list(map(ascending.index, numbers))))
        with self._asking(given) as (case, job), reporting.advising_on_joints(variables):
            log_table, diagnostics, _ = joint_of(self.strategy, case, wanted, job)
        self._warn(diagnostics, measure=reporting.OF_JOINT if len(wanted) > 1 else reporting.OF_MARGINALS)
        return wanted.tolist(), np.exp(log_table, order="C")

    def marginals(self, variables: Iterable[Hashable], given: Given) -> dict[int, Floats]:
        (wanted, evidence), prepared = self._wanted(variables, given), self._prepared(given)
        if prepared and (tables := prepared.posteriors(evidence, wanted[:, None].tolist())):
            return dict(zip(wanted.tolist(), tables, strict=True))
        with self._asking(given) as (case, job):
            answer = self.strategy.marginals(case, job, wanted)
        self._warn(answer.diagnostics_for(wanted))
        return {variable: np.exp(answer.log_marginal(variable)) for variable in wanted.tolist()}

    def posterior(self, given: Given) -> tuple[Posterior, Floats]:
        """Also returns the probabilities of all states, end to end."""
        with self._asking(given) as (case, job):
            answer = self.strategy.marginals(case, job)
        unobserved = variables_or_all(self.catalog, None, case.evidence)
        diagnostics, probabilities = (
            answer.diagnostics_for(unobserved),
            np.exp(answer.result.log_marginals),
        )
        self._warn(diagnostics)
        return Posterior(
            probabilities, answer.result.errors, diagnostics, unobserved.tolist(), self.catalog
        ), probabilities

    def factor_marginals(self, given: Given) -> list[tuple[list[int], Floats]]:
        """For each factor: some variables, and their joint."""
        with self._asking(given) as (case, job):
            joints, diagnostics = factor_joints(self.strategy, case, self.model, job)
        self._warn(diagnostics)
        return joints

    def mutual_information(self, target: Hashable, variables: Variables, given: Given) -> dict[Hashable, float]:
        """In bits, the largest first."""
        with self._asking(given) as (case, job):
            if (number := self.catalog.variable(target)) in case.evidence:
                raise ValueError(
                    f"The target {target!r} is observed or set, so nothing can tell more. Drop that value."
                )
            if variables is None:
                wanted = variables_or_all(self.catalog, None, {**case.evidence, number: 0})
            else:
                wanted = query_variables(self.catalog, variables, case.evidence)
            bits, diagnostics = mutual_information(self.strategy, case, number, wanted, job)
        self._warn(diagnostics, measure=reporting.OF_INFORMATION)
        return {self.catalog.names[wanted[k]]: float(bits[k]) for k in (-bits).argsort(kind="stable")}

    def _named(self, variables: Ints, states: Ints) -> dict[Hashable, Any]:
        names, labels = self.catalog.names, self.catalog.states
        return {names[variable]: labels[variable][state] for variable, state in zip(variables, states, strict=True)}

    def most_probable(self, variables: Variables, given: Given) -> dict[Hashable, Any]:
        with self._asking(given) as (case, job):
            wanted = variables_or_all(self.catalog, variables, case.evidence)
            best = most_probable(self.strategy, case, wanted, job)
        self._warn(best.diagnostics)
        return self._named(wanted, best.states)

    def explanations(self, variables: Variables, k: int, given: Given) -> list[Explanation]:
        with self._asking(given) as (case, job):
            wanted = variables_or_all(self.catalog, variables, case.evidence)
            found = explain(self.strategy, case, wanted, k, job)
        self._warn(found.diagnostics)
        self._warn(*found.sums, measure=reporting.OF_LOG_Z)
        return Explanations(
            Explanation(self._named(wanted, states), float(log_weight), bool(optimal), float(found.upper_bound))
            for states, log_weight, optimal in zip(found.states, found.log_weights, found.proved, strict=True)
        )

    def log_partition(self, given: Given) -> float:
        with self._asking(given) as (case, job):
            log_z, diagnostics = partition(self.strategy, case, job)
        self._warn(diagnostics, measure=reporting.OF_LOG_Z)
        return float(log_z)

    def log_partition_estimate(self, given: Given) -> PartitionEstimate:
        with self._asking(given) as (case, job):
            log_z, diagnostics = partition(self.strategy, case, job)
            lower, upper = log_z - diagnostics.slack, log_z + diagnostics.slack
            if not diagnostics.exact:
                lower, upper = guaranteed_bounds(self.strategy, case, job)
        self._warn(diagnostics, measure=reporting.OF_LOG_Z)
        error = max(upper - log_z, log_z - lower) if diagnostics.error is None else diagnostics.error
        return PartitionEstimate(
            float(log_z), bool(diagnostics.exact), diagnostics.method, float(error), float(lower), float(upper)
        )

    def plan(self, given: Given) -> Plan:
        with self._asking(given) as (case, job):
            plan = self.strategy.plan(case, replace(job, deadline=Deadline()))
        names: Any = self.catalog.names
        return replace(plan, regions=tuple(tuple(names[v] for v in region) for region in plan.regions))

    def row_marginals(
        self, rows: Rows, place_of: Callable[[int], str] | None, variables: Variables, given: Given
    ) -> tuple[Ints, Floats]:
        """The variables' numbers, and for each row their marginals end to end.

        An impossible row is an error that names its place; without `place_of`, it gets NaN.
        """
        catalog = self.catalog
        if variables is None:
            wanted = np.setdiff1d(np.arange(len(catalog.names)), rows.columns[(rows.states != UNOBSERVED).all(axis=0)])
            wanted = np.setdiff1d(wanted, ints(list(self._intervened(given.do)[1])))
            if len(wanted) == 0:
                raise ValueError("No variable is missing in data, so there is nothing to predict. Drop a column.")
        else:
            wanted = query_variables(catalog, variables, {})
        with self._asking(given) as (case, job):
            try:
                values, diagnostics = row_marginals(
                    self.strategy,
                    case.model,
                    rows,
                    wanted,
                    self._seconds,
                    replace(job, deadline=Deadline()),
                    stop=bool(place_of),
                )
            except RowContradiction as error:
                row, seen_at = error.args
                assert place_of is not None
                raise reporting.impossible(
                    case.model, catalog, seen_at, rows.evidence(row), row=place_of(row)
                ) from None
        self._warn(*diagnostics)
        return wanted, values

    def row_likelihoods(self, rows: Rows, given: Given) -> Floats:
        with self._asking(given) as (case, job):
            log_z, of_log_z = 0.0, Diagnostics("", exact=True)
            if not self.is_bayesian and len(rows.states):
                log_z, of_log_z = partition(self.strategy, case, job)
            logs, diagnostics = row_partitions(
                self.strategy, case.model, rows, self._n_cpds, self._seconds, replace(job, deadline=Deadline())
            )
        self._warn(*([each.resting_on(of_log_z) for each in diagnostics] or [of_log_z]), measure=reporting.OF_LOG_Z)
        return logs - log_z

    def _stream(self, seed: int | None) -> np.random.Generator:
        """With no seed, each call takes the next stream of the solver's own."""
        if seed is not None:
            return np.random.default_rng(seed)
        with self._drawing:
            number, self.n_draws = self.n_draws, self.n_draws + 1
        return np.random.default_rng(np.random.SeedSequence(self.limits["seed"], spawn_key=(number,)))

    def samples(self, n_samples: int, seed: int | None, given: Given) -> Ints:
        with self._asking(given) as (case, job):
            drawn, diagnostics = draw_samples(self.strategy, case, n_samples, lambda: self._stream(seed), job)
        reporting.warn_of_samples(diagnostics, drawn)
        return drawn.states
