"""The queries that every engine answers."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator, Mapping, Sized
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas
from pgmpy import config
from pgmpy.factors.discrete import DiscreteFactor
from pgmpy.models import DiscreteBayesianNetwork

from pgmpy_glc.inference import arguments, options, reporting
from pgmpy_glc.inference.pgmpy_base import Inference
from pgmpy_glc.inference.posterior import Posterior
from pgmpy_glc.io.from_pgmpy import convert
from pgmpy_glc.model.conditioning import condition, numbered_as
from pgmpy_glc.model.factor_model import FactorModel, digest, table_sizes
from pgmpy_glc.native.arrays import Ints, Ragged, ints
from pgmpy_glc.planning.method import Budget, Method
from pgmpy_glc.planning.plan import Plan
from pgmpy_glc.queries.batch import UNOBSERVED, RowContradiction, batch_marginals
from pgmpy_glc.queries.joint import JointTooLarge, log_joint
from pgmpy_glc.queries.marginals import Answer, Evidence, infer
from pgmpy_glc.queries.most_probable import most_probable
from pgmpy_glc.queries.partition import log_partition
from pgmpy_glc.queries.pruning import prune
from pgmpy_glc.runtime.cache import Cache
from pgmpy_glc.runtime.clock import Deadline
from pgmpy_glc.runtime.job import DEFAULT_MAX_TABLE_SIZE, Job
from pgmpy_glc.runtime.progress import Progress

NamedEvidence = Mapping[Hashable, Any] | None
VirtualEvidence = Iterable[DiscreteFactor] | None

_RESULT_SECONDS = 1e-5  # per variable: kept back from the time limit, to build the results
_TIME_USED = 0.95  # of the limit; the rest is for the work in hand when it passes


@dataclass(frozen=True)
class _Question:
    model: FactorModel  # with the virtual evidence
    evidence: Evidence
    key: Hashable  # of its answer in the cache
    job: Job


class Engine(Inference):
    """The base of this package's engines. They work on a copy of the model's tables, taken when they are built."""

    _method: Method

    def __init__(
        self,
        model: Any,
        *,
        tol: float = 1e-9,
        max_iter: int = 10_000,
        damping: float | None = None,
        time_limit: float | None = None,
        max_table_size: int = DEFAULT_MAX_TABLE_SIZE,
        n_jobs: int | None = -1,
    ) -> None:
        # `Inference.__init__` is not called: its `check_model` is quadratic, and rejects some valid models.
        self._job = options.base_job(tol, max_iter, damping, max_table_size, n_jobs)
        self._time_limit = options.seconds(time_limit)
        self._budget = Budget.for_seconds(self._time_limit)
        self._factor_model, self._catalog = convert(model)
        self._job = replace(
            self._job, max_table_size=max(self._job.max_table_size, int(self._factor_model.cards.max()))
        )
        self._answers = Cache(max_entries=128)
        self.model, self.variables = model, list(self._catalog.names)
        self.cardinality = dict(zip(self.variables, self._factor_model.cards.tolist(), strict=True))

    @property
    def _seconds(self) -> float | None:
        limit = self._time_limit
        return None if limit is None else max(_TIME_USED * limit - _RESULT_SECONDS * len(self.variables), 0.5 * limit)

    @contextmanager
    def _asking(
        self, evidence: NamedEvidence, virtual_evidence: VirtualEvidence, show_progress: bool
    ) -> Iterator[_Question]:
        job = replace(
            self._job, deadline=Deadline(self._seconds), progress=Progress(show_progress and config.SHOW_PROGRESS)
        )
        observed, model = self._catalog.evidence(evidence), self._factor_model
        soft, log_likelihoods = arguments.likelihoods(self._catalog, virtual_evidence)
        if len(soft):
            model = model.extended(Ragged.singletons(soft), log_likelihoods)
        key = digest(ints(list(observed.items())), soft, log_likelihoods)
        try:
            with reporting.in_users_terms(model, self._catalog, observed, set(soft.tolist()), job.max_table_size):
                yield _Question(model, observed, key, job)
        finally:
            job.progress.close()

    def _answer(self, question: _Question) -> Answer:
        def run() -> Answer:
            return infer(self._method, question.model, question.evidence, question.job)

        return self._answers.get(question.key, run, lambda answer: answer.nbytes)

    def _narrowed(self, question: _Question, wanted: Ints) -> _Question:
        """The same question without what cannot affect `wanted`, if the method allows that."""
        known = self._answers.peek(question.key)
        if not self._method.simplifies or (known is not None and known.solution.exact):
            return question
        pruned = prune(question.model, question.evidence, wanted, question.job)
        if pruned is None:
            return question
        return _Question(
            *pruned, (question.key, pruned[0].structure, digest(ints(list(pruned[1].items())))), question.job
        )

    @arguments.also_in_pgmpys_order
    def query(
        self,
        variables: Iterable[Hashable],
        evidence: NamedEvidence = None,
        virtual_evidence: VirtualEvidence = None,
        joint: bool = True,
        show_progress: bool = True,
        *,
        elimination_order: Any = None,
    ) -> DiscreteFactor | dict[Hashable, DiscreteFactor]:
        """Compute the posterior distribution of some variables.

        Parameters
        ----------
        variables : list
            The variables to query.
        evidence : dict, optional
            The observed variables and the names of their states.
        virtual_evidence : list of TabularCPD or DiscreteFactor, optional
            Likelihoods, each on one variable.
        joint : bool, default True
            Return one joint distribution, or each variable's marginal.
        show_progress : bool, default True
            Show a progress bar once the work has taken two seconds.
        elimination_order : optional
            Ignored; accepted so that programs written for ``VariableElimination`` run unchanged. It may also
            be the fourth argument, as it is there.

        Returns
        -------
        DiscreteFactor or dict
            The normalised joint, with axes in the order of `variables`; or ``{variable: DiscreteFactor}``.

        Raises
        ------
        ImpossibleEvidenceError
            If the evidence is found to have probability zero.
        TableSizeError
            If the joint or the method needs a table of more than ``max_table_size`` entries.

        Warns
        -----
        ConvergenceWarning
            If the answer is not a converged one.
        """
        catalog = self._catalog
        with (
            self._asking(evidence, virtual_evidence, show_progress) as question,
            reporting.advising_on_joints(variables),
        ):
            wanted = arguments.query_variables(catalog, variables, question.evidence)
            size = table_sizes(question.model.cards, Ragged.single(wanted))[0]
            if joint and len(wanted) > 1 and (size > question.job.max_table_size or len(wanted) > 64):
                raise JointTooLarge("the joint of", wanted, size, "")
            question = self._narrowed(question, wanted)
            answer = self._answer(question)
            if joint:
                table, shortfalls = log_joint(self._method, answer, wanted, question.job)
                result = catalog.factor(wanted.tolist(), np.exp(table, order="C"))
            else:
                shortfalls = []
                result = {
                    catalog.names[v]: catalog.factor([v], np.exp(answer.log_marginal(v))) for v in wanted.tolist()
                }
        reporting.warn(answer.shortfalls + shortfalls)
        return result

    def posterior(
        self, evidence: NamedEvidence = None, virtual_evidence: VirtualEvidence = None, show_progress: bool = True
    ) -> Posterior:
        """Run the method once, and return all marginals with an account of the run.

        Parameters, errors and warnings are those of `query`.

        Returns
        -------
        Posterior
        """
        with self._asking(evidence, virtual_evidence, show_progress) as question:
            answer = self._answer(question)
        reporting.warn(answer.shortfalls)
        return Posterior(answer, self._catalog)

    @arguments.also_in_pgmpys_order
    def map_query(
        self,
        variables: Iterable[Hashable] | None = None,
        evidence: NamedEvidence = None,
        virtual_evidence: VirtualEvidence = None,
        show_progress: bool = True,
        *,
        elimination_order: Any = None,
    ) -> dict[Hashable, Any]:
        """Find the most probable joint state of some variables, with the others summed out.

        Where the joint is too large to compute, the answer is exact if that is affordable, and found by
        decimation otherwise. An answer that could not be shown to have positive probability comes with a warning.

        Parameters are those of `query`, but `variables` defaults to all that are unobserved.

        Returns
        -------
        dict
            ``{variable: state name}``.
        """
        catalog = self._catalog
        with self._asking(evidence, virtual_evidence, show_progress) as question:
            if variables is None or (isinstance(variables, Sized) and len(variables) == 0):
                wanted = ints([variable for variable in range(len(catalog.names)) if variable not in question.evidence])
            else:
                wanted = arguments.query_variables(catalog, variables, question.evidence)
            narrowed = self._narrowed(question, wanted)

            def search() -> tuple[Ints, list[str]]:
                return most_probable(
                    self._method,
                    narrowed.model,
                    narrowed.evidence,
                    wanted,
                    lambda: self._answer(narrowed),
                    narrowed.job,
                )

            states, shortfalls = self._answers.get(
                (question.key, "map", digest(wanted)), search, lambda _: 16 * len(wanted)
            )
        reporting.warn(shortfalls)
        return {
            catalog.names[variable]: catalog.states[variable][state]
            for variable, state in zip(wanted, states, strict=True)
        }

    def log_partition(
        self, evidence: NamedEvidence = None, virtual_evidence: VirtualEvidence = None, show_progress: bool = True
    ) -> float:
        """Estimate the natural logarithm of Z: the sum of the factors' product over the states that fit the evidence.

        For a Bayesian network this is log P(evidence). Parameters, errors and warnings are those of `query`.

        Returns
        -------
        float
        """
        with self._asking(evidence, virtual_evidence, show_progress) as question:

            def estimate() -> tuple[float, list[str]]:
                problem = condition(question.model, question.evidence, propagate=self._method.simplifies)
                n_cpds = len(self.variables) if isinstance(self.model, DiscreteBayesianNetwork) else 0
                return log_partition(self._method, problem, n_cpds, lambda: self._answer(question), question.job)

            log_z, shortfalls = self._answers.get((question.key, "log Z"), estimate, lambda _: 0)
        reporting.warn(shortfalls)
        return float(log_z)

    def plan(self, evidence: NamedEvidence = None) -> Plan:
        """Say what `posterior` would run for this evidence and what that would cost, without running it.

        Returns
        -------
        Plan
        """
        with self._asking(evidence, None, False) as question:
            problem = condition(question.model, question.evidence, propagate=self._method.simplifies)
            plan = Plan("exact", True, (), 1, 0.0)
            if problem.model.n_variables:
                with numbered_as(problem.variables):
                    plan = self._method.plan(problem, replace(question.job, deadline=Deadline()))
        names = [self._catalog.names[variable] for variable in problem.variables]
        first = f"Condition on {len(question.evidence):,} observations, which leaves {len(names):,} variables open."
        regions = tuple(tuple(names[k] for k in region) for region in plan.regions)  # type: ignore[call-overload]
        return replace(plan, regions=regions, steps=(first, *plan.steps) if question.evidence else plan.steps)

    def predict_probability(
        self, data: Any, variables: Iterable[Hashable] | None = None, show_progress: bool = True
    ) -> Any:
        """Compute marginals for each row of a table of evidence.

        Parameters
        ----------
        data : pandas.DataFrame
            One column per observed variable, holding state names. A missing value is unobserved in its row.
        variables : list, optional
            The variables to report. By default, all that are unobserved in some row.
        show_progress : bool, default True
            As in `query`. A ``time_limit`` holds for each row.

        Returns
        -------
        pandas.DataFrame
            The index of `data`, and a column ``"{variable}_{state}"`` for each state of each variable.
        """
        catalog = self._catalog
        columns, rows = arguments.evidence_rows(catalog, data)
        if variables is None:
            wanted = np.setdiff1d(np.arange(len(catalog.names)), columns[(rows != UNOBSERVED).all(axis=0)])
            if len(wanted) == 0:
                raise ValueError("No variable is missing in data, so there is nothing to predict. Drop a column.")
        else:
            wanted = arguments.query_variables(catalog, variables, {})
        with self._asking(None, None, show_progress) as question:
            job = replace(question.job, deadline=Deadline())
            try:
                values, shortfalls = batch_marginals(
                    self._method, question.model, columns, rows, wanted, self._seconds, job
                )
            except RowContradiction as error:
                row, seen_at = error.args
                evidence = {v: s for v, s in zip(columns.tolist(), rows[row].tolist(), strict=True) if s != UNOBSERVED}
                raise reporting.impossible(
                    question.model, catalog, seen_at, evidence, where=f" in row {data.index[row]!s}"
                ) from None
        reporting.warn(shortfalls)
        labels = [f"{catalog.names[variable]}_{state}" for variable in wanted for state in catalog.states[variable]]
        return pandas.DataFrame(values, index=data.index, columns=labels)
