"""The queries that every engine answers."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas
from pgmpy import config
from pgmpy.factors.discrete import DiscreteFactor
from pgmpy.models import DiscreteBayesianNetwork

from pgmpy_glc.inference import arguments, options, reporting
from pgmpy_glc.inference.explanation import Explanation
from pgmpy_glc.inference.partition_estimate import PartitionEstimate
from pgmpy_glc.inference.pgmpy_base import Inference
from pgmpy_glc.inference.posterior import Posterior
from pgmpy_glc.io.catalog import Catalog
from pgmpy_glc.io.from_pgmpy import convert
from pgmpy_glc.methods.exact.rows import UNOBSERVED
from pgmpy_glc.model.factor_model import FactorModel, digest
from pgmpy_glc.native.arrays import Ints, Ragged, ints
from pgmpy_glc.runtime.cache import Cache
from pgmpy_glc.runtime.clock import Deadline
from pgmpy_glc.runtime.job import DEFAULT_MAX_TABLE_SIZE, Job
from pgmpy_glc.runtime.progress import Progress
from pgmpy_glc.stored import Stored
from pgmpy_glc.strategy.base import Case, Strategy
from pgmpy_glc.strategy.budget import Budget, working_seconds
from pgmpy_glc.strategy.plan import Plan
from pgmpy_glc.strategy.questions.joint import joint_of
from pgmpy_glc.strategy.questions.maximum.explanations import explain
from pgmpy_glc.strategy.questions.maximum.routes import most_probable
from pgmpy_glc.strategy.questions.partition import guaranteed_bounds, partition
from pgmpy_glc.strategy.questions.rows import RowContradiction, row_marginals

NamedEvidence = Mapping[Hashable, Any] | None
VirtualEvidence = Iterable[DiscreteFactor] | None


class Engine(Stored, Inference):
    """The base of this package's engines. They work on a copy of the model's tables, taken when they are built."""

    _INTERNAL = ("_limits", "_time_limit", "_settings", "_factor_model", "_catalog", "_answers", "_plans", "_strategy")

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
        seed: int | None = 0,
    ) -> None:
        # `Inference.__init__` is not called: its `check_model` is quadratic, and rejects some valid models.
        self._limits = options.limits(tol, max_iter, damping, max_table_size, n_jobs, seed)
        self._settings: dict[str, Any] = {}  # the options of a subclass, as plain data
        self._time_limit = options.seconds(time_limit)
        self._factor_model, self._catalog = convert(model)
        self._limits["max_table_size"] = max(self._limits["max_table_size"], int(self._factor_model.cards.max()))
        self.model, self.variables = model, list(self._catalog.names)
        self.cardinality = dict(zip(self.variables, self._factor_model.cards.tolist(), strict=True))
        self._start_caches()

    def _start_caches(self) -> None:
        self._answers, self._plans = Cache(max_entries=256), Cache(max_entries=128)  # a query takes two of each

    def _to_plain(self) -> dict[str, Any]:
        model = self._factor_model
        return {
            "limits": self._limits,
            "time_limit": self._time_limit,
            "settings": self._settings,
            "tables": (model.cards, *model.scopes, model.log_values),
            "names": self._catalog.names,
            "states": self._catalog.states,
        }

    def _from_plain(self, data: dict[str, Any]) -> None:
        self._limits, self._time_limit, self._settings = data["limits"], data["time_limit"], data["settings"]
        # joblib maps large arrays read-only into its workers, and numba would compile every kernel again for those.
        cards, scope_ptr, scope_items, log_values = map(np.array, data["tables"])
        self._factor_model = FactorModel(cards, Ragged(scope_ptr, scope_items), log_values)
        self._catalog = Catalog(data["names"], data["states"])
        self._start_caches()

    def _choose_strategy(self, budget: Budget) -> Strategy:
        raise NotImplementedError

    @cached_property
    def _strategy(self) -> Strategy:
        return self._choose_strategy(Budget.for_seconds(self._time_limit))

    @property
    def _seconds(self) -> float | None:
        return working_seconds(self._time_limit, self._factor_model.n_variables)

    @property
    def _n_cpds(self) -> int:
        return self._factor_model.n_factors if isinstance(self.model, DiscreteBayesianNetwork) else 0

    def _job(self, seconds: float | None, show_progress: bool) -> Job:
        progress = Progress(show_progress and config.SHOW_PROGRESS)
        return Job(**self._limits, deadline=Deadline(seconds), progress=progress, plans=self._plans)

    @contextmanager
    def _asking(
        self, evidence: NamedEvidence, virtual_evidence: VirtualEvidence, show_progress: bool
    ) -> Iterator[tuple[Case, Job]]:
        job, observed, model = (
            self._job(self._seconds, show_progress),
            self._catalog.evidence(evidence),
            self._factor_model,
        )
        soft, log_likelihoods = arguments.likelihoods(self._catalog, virtual_evidence)
        if len(soft):
            model = model.extended(Ragged.singletons(soft), log_likelihoods)
        key = digest(ints(list(observed.items())), soft, log_likelihoods)
        try:
            with reporting.in_users_terms(model, self._catalog, observed, set(soft.tolist()), job.max_table_size):
                yield Case(model, observed, self._answers, key), job
        finally:
            job.progress.close()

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
        AccuracyWarning
            If the default estimates the mean error of the variables asked for at more than 0.01, or cannot tell.
        """
        catalog = self._catalog
        with (
            self._asking(evidence, virtual_evidence, show_progress) as (case, job),
            reporting.advising_on_joints(variables),
        ):
            wanted = arguments.query_variables(catalog, variables, case.evidence)
            if joint:
                log_table, account, _ = joint_of(self._strategy, case, wanted, job)
                result = catalog.factor(wanted.tolist(), np.exp(log_table, order="C"))
            else:
                answer = self._strategy.marginals(case, job, wanted)
                account = answer.account_for(wanted)
                result = {
                    catalog.names[v]: catalog.factor([v], np.exp(answer.log_marginal(v))) for v in wanted.tolist()
                }
        reporting.warn(account)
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
        with self._asking(evidence, virtual_evidence, show_progress) as (case, job):
            answer = self._strategy.marginals(case, job)
        unobserved = [variable for variable in range(len(self._catalog.names)) if variable not in case.evidence]
        account = answer.account_for(ints(unobserved))
        reporting.warn(account)
        return Posterior(answer, account, unobserved, self._catalog)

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

        The answer is exact if that is affordable. Otherwise the default searches, and warns if its bound lies more
        than 0.5 above the log weight found; a named method decimates its own marginals. An answer that could not be
        shown to have positive probability comes with a warning. `explanations` gives the weight and the bound.

        Parameters are those of `query`, but `variables` defaults to all that are unobserved.

        Returns
        -------
        dict
            ``{variable: state name}``.
        """
        with self._asking(evidence, virtual_evidence, show_progress) as (case, job):
            wanted = arguments.variables_or_all(self._catalog, variables, case.evidence)
            best = most_probable(self._strategy, case, wanted, job)
        reporting.warn(best.account)
        return self._named(wanted, best.states)

    def _named(self, variables: Ints, states: Ints) -> dict[Hashable, Any]:
        names, labels = self._catalog.names, self._catalog.states
        return {names[variable]: labels[variable][state] for variable, state in zip(variables, states, strict=True)}

    def explanations(
        self,
        variables: Iterable[Hashable] | None = None,
        evidence: NamedEvidence = None,
        virtual_evidence: VirtualEvidence = None,
        k: int = 1,
        show_progress: bool = True,
    ) -> list[Explanation]:
        """Find the `k` most probable joint states, each with its weight and whether it is proved.

        The other parameters, the errors and the warnings are those of `map_query`.

        Returns
        -------
        list of Explanation
            Best first. There are fewer than `k` if no more are possible, or, with a warning, if no more were found
            within the limits. A named method's first is that of its `map_query`.
        """
        count = options.whole_number("k", k, 1)
        with self._asking(evidence, virtual_evidence, show_progress) as (case, job):
            wanted = arguments.variables_or_all(self._catalog, variables, case.evidence)
            found = explain(self._strategy, case, wanted, count, job)
        reporting.warn(found.account)
        reporting.warn(*found.sums, of_log_z=True)
        return [
            Explanation(self._named(wanted, states), float(log_weight), bool(optimal), float(found.upper_bound))
            for states, log_weight, optimal in zip(found.states, found.log_weights, found.proved, strict=True)
        ]

    def log_partition(
        self, evidence: NamedEvidence = None, virtual_evidence: VirtualEvidence = None, show_progress: bool = True
    ) -> float:
        """Estimate the natural logarithm of Z: the sum of the factors' product over the states that fit the evidence.

        For a Bayesian network this is log P(evidence). Parameters, errors and warnings are those of `query`, but
        the `AccuracyWarning` is for an estimated error above 0.5.

        Returns
        -------
        float
        """
        with self._asking(evidence, virtual_evidence, show_progress) as (case, job):
            log_z, account = partition(self._strategy, case, self._n_cpds, job)
        reporting.warn(account, of_log_z=True)
        return float(log_z)

    def log_partition_estimate(
        self, evidence: NamedEvidence = None, virtual_evidence: VirtualEvidence = None, show_progress: bool = True
    ) -> PartitionEstimate:
        """Like `log_partition`, but with the estimated error and guaranteed bounds.

        Returns
        -------
        PartitionEstimate
            It has ``value``, ``exact``, ``method``, ``error``, ``lower`` and ``upper``.
        """
        with self._asking(evidence, virtual_evidence, show_progress) as (case, job):
            log_z, account = partition(self._strategy, case, self._n_cpds, job)
            lower, upper = (
                (log_z, log_z) if account.exact else guaranteed_bounds(self._strategy, case, self._n_cpds, job)
            )
        reporting.warn(account, of_log_z=True)
        error = max(upper - log_z, log_z - lower) if account.error is None else account.error
        return PartitionEstimate(
            float(log_z), bool(account.exact), account.method, float(error), float(lower), float(upper)
        )

    def plan(self, evidence: NamedEvidence = None) -> Plan:
        """Say what `posterior` would run for this evidence and what that would cost, without running it.

        Returns
        -------
        Plan
        """
        with self._asking(evidence, None, False) as (case, job):
            plan = self._strategy.plan(case, replace(job, deadline=Deadline()))
        names: Any = self._catalog.names
        return replace(plan, regions=tuple(tuple(names[variable] for variable in region) for region in plan.regions))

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
        rows = arguments.evidence_rows(catalog, data)
        if variables is None:
            wanted = np.setdiff1d(np.arange(len(catalog.names)), rows.columns[(rows.states != UNOBSERVED).all(axis=0)])
            if len(wanted) == 0:
                raise ValueError("No variable is missing in data, so there is nothing to predict. Drop a column.")
        else:
            wanted = arguments.query_variables(catalog, variables, {})
        with self._asking(None, None, show_progress) as (case, job):
            try:
                values, accounts = row_marginals(
                    self._strategy, case.model, rows, wanted, self._seconds, replace(job, deadline=Deadline())
                )
            except RowContradiction as error:
                row, seen_at = error.args
                where = f" in row {data.index[row]!s}"
                raise reporting.impossible(case.model, catalog, seen_at, rows.evidence(row), where=where) from None
        reporting.warn(*accounts)
        labels = [f"{catalog.names[variable]}_{state}" for variable in wanted for state in catalog.states[variable]]
        return pandas.DataFrame(values, index=data.index, columns=labels)
