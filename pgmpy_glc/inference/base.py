"""The queries that every engine answers."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping
from typing import Any, ClassVar

import numpy as np
import pandas
from pgmpy import config
from pgmpy.factors.discrete import DiscreteFactor
from pgmpy.models import DiscreteBayesianNetwork

from pgmpy_glc.errors import warn
from pgmpy_glc.inference import arguments, options
from pgmpy_glc.inference.explanation import Explanation
from pgmpy_glc.inference.partition_estimate import PartitionEstimate
from pgmpy_glc.inference.pgmpy_base import Inference
from pgmpy_glc.inference.plain import model_as_plain, model_of
from pgmpy_glc.inference.posterior import Posterior
from pgmpy_glc.inference.solver import Given, NamedEvidence, Solver
from pgmpy_glc.io.catalog import Catalog, listed
from pgmpy_glc.io.from_pgmpy import convert
from pgmpy_glc.io.to_pgmpy import result_factor
from pgmpy_glc.stored import Stored
from pgmpy_glc.strategy.plan import Plan

VirtualEvidence = Iterable[DiscreteFactor] | None


class Engine(Stored, Inference):
    """The base of this package's engines. They work on a copy of the model's tables, taken when they are built."""

    _INTERNAL = ("_solver", "_listing")
    _METHOD: ClassVar[str]

    def __init__(self, model: Any, own: Mapping[str, Any], /, **common: Any) -> None:
        # `Inference.__init__` is not called: its `check_model` is quadratic, and rejects some valid models.
        numbered, catalog = convert(model)
        self.model, self.variables = model, list(catalog.names)
        self._solver = Solver.checked(
            numbered, catalog, isinstance(model, DiscreteBayesianNetwork), self._METHOD, own, **common
        )
        self._listing = None  # the solver has a network's CPDs in the order of its nodes
        if self._solver.is_bayesian:
            self._listing = list(
                dict.fromkeys(catalog.numbers[cpd.variable] for cpd in model.cpds if cpd.variable in catalog)
            )
        self.cardinality = dict(zip(self.variables, catalog.cards.tolist(), strict=True))

    def _to_plain(self) -> dict[str, Any]:
        solver = self._solver
        return {
            "limits": solver.limits,
            "time_limit": solver.time_limit,
            "settings": solver.settings,
            "n_draws": solver.n_draws,
            **model_as_plain(solver.model),
            "listing": self._listing,
            "names": solver.catalog.names,
            "states": solver.catalog.states,
        }

    def _from_plain(self, data: dict[str, Any]) -> None:
        self._listing = data["listing"]
        self._solver = Solver(
            model_of(data),
            Catalog(data["names"], data["states"]),
            isinstance(self.model, DiscreteBayesianNetwork),
            self._METHOD,
            data["settings"],
            data["limits"],
            data["time_limit"],
            data["n_draws"],
        )

    def _given(
        self, evidence: NamedEvidence, virtual_evidence: VirtualEvidence, show_progress: bool, do: NamedEvidence
    ) -> Given:
        likelihoods = arguments.likelihoods(self._solver.catalog, virtual_evidence)
        return Given(evidence, likelihoods, show_progress and config.SHOW_PROGRESS, do)

    @arguments.also_in_pgmpys_order
    def query(
        self,
        variables: Iterable[Hashable],
        evidence: NamedEvidence = None,
        virtual_evidence: VirtualEvidence = None,
        joint: bool = True,
        show_progress: bool = True,
        *,
        do: NamedEvidence = None,
        elimination_order: Any = None,
        **engine_options: Any,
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
        do : dict, optional
            Interventions in a Bayesian network: the variables are set to the states, and cut off from their parents.
        elimination_order : optional
            Ignored; accepted so that programs written for ``VariableElimination`` run unchanged. It may also
            be the fourth argument, as it is there.
        **engine_options
            Options of the engine, such as ``time_limit``, for this query alone.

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

        Examples
        --------
        >>> from pgmpy_glc import GLCInference
        >>> from pgmpy_glc.datasets import load_network
        >>> engine = GLCInference(load_network("asia"))
        >>> engine.query(["lung"], evidence={"smoke": "yes", "xray": "yes"}).values.round(3)
        array([0.646, 0.354])
        """
        solver = self._solver.with_options(engine_options)
        catalog, given = solver.catalog, self._given(evidence, virtual_evidence, show_progress, do)
        if joint:
            return result_factor(catalog, *solver.joint(variables, given))
        return {catalog.names[v]: result_factor(catalog, [v], p) for v, p in solver.marginals(variables, given).items()}

    def posterior(
        self,
        evidence: NamedEvidence = None,
        virtual_evidence: VirtualEvidence = None,
        show_progress: bool = True,
        *,
        do: NamedEvidence = None,
    ) -> Posterior:
        """Compute the marginals of all unobserved variables, with the method that gave them and its estimated error.

        Parameters, errors and warnings are those of `query`.

        Returns
        -------
        Posterior

        Examples
        --------
        >>> from pgmpy_glc import GLCInference
        >>> from pgmpy_glc.datasets import load_network
        >>> engine = GLCInference(load_network("asia"))
        >>> engine.posterior({"xray": "yes"})
        <Posterior of 7 variables by exact: exact>
        """
        return self._solver.posterior(self._given(evidence, virtual_evidence, show_progress, do))[0]

    def factor_marginals(
        self,
        evidence: NamedEvidence = None,
        virtual_evidence: VirtualEvidence = None,
        show_progress: bool = True,
        *,
        do: NamedEvidence = None,
    ) -> list[DiscreteFactor]:
        """Compute the joint posterior of the variables of each factor or CPD, all in one run.

        Parameters, errors and warnings are those of `query`.

        Returns
        -------
        list of DiscreteFactor
            One for each of ``model.cpds`` or ``model.factors``, in that order and with the same axes. An observed
            variable keeps its axis. A gate whose table would have over 8,192 entries gets the marginal of its child.

        Examples
        --------
        >>> from pgmpy_glc import GLCInference
        >>> from pgmpy_glc.datasets import load_network
        >>> joints = GLCInference(load_network("asia")).factor_marginals({"smoke": "yes"})
        >>> next(each for each in joints if each.variables == ["lung", "smoke"]).values.round(2)
        array([[0.1, 0. ],
               [0.9, 0. ]])
        """
        joints = self._solver.factor_marginals(self._given(evidence, virtual_evidence, show_progress, do))
        return [result_factor(self._solver.catalog, *joints[k]) for k in self._listing or range(len(joints))]

    def mutual_information(
        self,
        target: Hashable,
        variables: Iterable[Hashable] | None = None,
        evidence: NamedEvidence = None,
        virtual_evidence: VirtualEvidence = None,
        show_progress: bool = True,
        *,
        do: NamedEvidence = None,
    ) -> Any:
        """Rank variables by how much observing each would tell about a target, given the evidence so far.

        It takes one run for the target, and one for each of its states. They share a ``time_limit``.

        Parameters
        ----------
        target : hashable
        variables : list, optional
            The candidates; by default all other unobserved variables. The target itself gets its entropy.
        evidence, virtual_evidence, show_progress, do
            As in `query`, whose errors and warnings it has too.

        Returns
        -------
        pandas.Series
            The mutual information of each variable with the target, in bits, the largest first.

        Examples
        --------
        >>> from pgmpy_glc import GLCInference
        >>> from pgmpy_glc.datasets import load_network
        >>> engine = GLCInference(load_network("asia"))
        >>> engine.mutual_information("lung", ["asia", "smoke", "xray"]).round(3).to_dict()
        {'xray': 0.185, 'smoke': 0.032, 'asia': 0.0}
        """
        bits = self._solver.mutual_information(
            target, variables, self._given(evidence, virtual_evidence, show_progress, do)
        )
        index = pandas.Index(list(bits), tupleize_cols=False)
        return pandas.Series(list(bits.values()), index, np.float64, name="bits")

    @arguments.also_in_pgmpys_order
    def map_query(
        self,
        variables: Iterable[Hashable] | None = None,
        evidence: NamedEvidence = None,
        virtual_evidence: VirtualEvidence = None,
        show_progress: bool = True,
        *,
        do: NamedEvidence = None,
        elimination_order: Any = None,
        **engine_options: Any,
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

        Examples
        --------
        >>> from pgmpy_glc import GLCInference
        >>> from pgmpy_glc.datasets import load_network
        >>> engine = GLCInference(load_network("asia"))
        >>> engine.map_query(["lung", "bronc"], evidence={"xray": "yes", "dysp": "yes"})
        {'lung': 'yes', 'bronc': 'yes'}
        """
        return self._solver.with_options(engine_options).most_probable(
            variables, self._given(evidence, virtual_evidence, show_progress, do)
        )

    def explanations(
        self,
        variables: Iterable[Hashable] | None = None,
        evidence: NamedEvidence = None,
        virtual_evidence: VirtualEvidence = None,
        k: int = 1,
        show_progress: bool = True,
        *,
        do: NamedEvidence = None,
    ) -> list[Explanation]:
        """Find the `k` most probable joint states, each with its weight and whether it is proved.

        The other parameters, the errors and the warnings are those of `map_query`.

        Returns
        -------
        list of Explanation
            Best first. There are fewer than `k` if no more are possible, or, with a warning, if no more were found
            within the limits. A named method's first is that of its `map_query`.

        Examples
        --------
        >>> from pgmpy_glc import GLCInference
        >>> from pgmpy_glc.datasets import load_network
        >>> engine = GLCInference(load_network("asia"))
        >>> [each.states for each in engine.explanations(["lung", "tub"], {"xray": "yes"}, k=2)]
        [{'lung': 'yes', 'tub': 'no'}, {'lung': 'no', 'tub': 'no'}]
        """
        count = options.whole_number("k", k, 1)
        return self._solver.explanations(variables, count, self._given(evidence, virtual_evidence, show_progress, do))

    def log_partition(
        self,
        evidence: NamedEvidence = None,
        virtual_evidence: VirtualEvidence = None,
        show_progress: bool = True,
        *,
        do: NamedEvidence = None,
    ) -> float:
        """Estimate the natural logarithm of Z: the sum of the factors' product over the states that fit the evidence.

        For a Bayesian network this is log P(evidence). Parameters, errors and warnings are those of `query`, but
        the `AccuracyWarning` is for an estimated error above 0.5.

        Returns
        -------
        float

        Examples
        --------
        >>> from pgmpy_glc import GLCInference
        >>> from pgmpy_glc.datasets import load_network
        >>> engine = GLCInference(load_network("asia"))
        >>> round(engine.log_partition({"smoke": "yes"}), 4)  # the logarithm of one half
        -0.6931
        """
        return self._solver.log_partition(self._given(evidence, virtual_evidence, show_progress, do))

    def log_partition_estimate(
        self,
        evidence: NamedEvidence = None,
        virtual_evidence: VirtualEvidence = None,
        show_progress: bool = True,
        *,
        do: NamedEvidence = None,
    ) -> PartitionEstimate:
        """Like `log_partition`, but with the estimated error and guaranteed bounds.

        Returns
        -------
        PartitionEstimate
            It has ``value``, ``exact``, ``method``, ``error``, ``lower`` and ``upper``.

        Examples
        --------
        >>> from pgmpy_glc import GLCInference
        >>> from pgmpy_glc.datasets import load_network
        >>> engine = GLCInference(load_network("asia"))
        >>> engine.log_partition_estimate({"smoke": "yes"}).method
        'exact'
        """
        return self._solver.log_partition_estimate(self._given(evidence, virtual_evidence, show_progress, do))

    def plan(self, evidence: NamedEvidence = None, *, do: NamedEvidence = None) -> Plan:
        """Say what `posterior` would run for this evidence and what that would cost, without running it.

        Returns
        -------
        Plan

        Examples
        --------
        >>> from pgmpy_glc import GLCInference
        >>> from pgmpy_glc.datasets import load_network
        >>> engine = GLCInference(load_network("asia"))
        >>> engine.plan({"xray": "yes"}).exact
        True
        """
        return self._solver.plan(Given(evidence, do=do))

    def predict_probability(
        self,
        data: Any,
        variables: Iterable[Hashable] | None = None,
        show_progress: bool = True,
        *,
        do: NamedEvidence = None,
        on_impossible: str = "raise",
    ) -> Any:
        """Compute marginals for each row of a table of evidence.

        Parameters
        ----------
        data : pandas.DataFrame
            One column per observed variable, holding state names. A missing value is unobserved in its row.
        variables : list, optional
            The variables to report. By default, all that are unobserved in some row.
        show_progress, do
            As in `query`. A ``time_limit`` holds for each row.
        on_impossible : {"raise", "nan"}, default "raise"
            A row of probability zero raises `ImpossibleEvidenceError`, or gets NaN. One warning counts such rows.

        Returns
        -------
        pandas.DataFrame
            The index of `data`, and a column ``"{variable}_{state}"`` for each state of each variable.

        Examples
        --------
        >>> import pandas as pd
        >>> from pgmpy_glc import GLCInference
        >>> from pgmpy_glc.datasets import load_network
        >>> engine = GLCInference(load_network("asia"))
        >>> engine.predict_probability(pd.DataFrame({"smoke": ["yes", "no", None]}), ["lung"])
           lung_yes  lung_no
        0     0.100    0.900
        1     0.010    0.990
        2     0.055    0.945
        """
        catalog = self._solver.catalog
        rows = arguments.evidence_rows(catalog, data)
        stops = options.one_of("on_impossible", on_impossible, ("raise", "nan")) == "raise"
        label_of = (lambda row: str(data.index[row])) if stops else None
        wanted, values = self._solver.row_marginals(
            rows, label_of, variables, self._given(None, None, show_progress, do)
        )
        if len(impossible := data.index[np.isnan(values[:, 0])]):
            warn(
                f"The evidence is impossible in {len(impossible):,} of {len(data):,} rows, which got NaN: "
                f"{listed(impossible.tolist())}."
            )
        labels = [f"{catalog.names[variable]}_{state}" for variable in wanted for state in catalog.states[variable]]
        return pandas.DataFrame(values, index=data.index, columns=labels)

    def log_likelihood(self, data: Any, show_progress: bool = True, *, do: NamedEvidence = None) -> Any:
        """Compute the natural logarithm of each row's probability, with its missing values summed out.

        Parameters are those of `predict_probability`, and warnings those of `log_partition`.

        Returns
        -------
        pandas.Series
            On the index of `data`; ``-inf`` for an impossible row.

        Examples
        --------
        >>> import pandas as pd
        >>> from pgmpy_glc import GLCInference
        >>> from pgmpy_glc.datasets import load_network
        >>> engine = GLCInference(load_network("asia"))
        >>> engine.log_likelihood(pd.DataFrame({"smoke": ["yes", "yes"], "lung": ["yes", None]})).round(3).tolist()
        [-2.996, -0.693]
        """
        rows, given = arguments.evidence_rows(self._solver.catalog, data), self._given(None, None, show_progress, do)
        return pandas.Series(self._solver.row_likelihoods(rows, given), index=data.index, name="log_likelihood")

    def sample(
        self,
        n_samples: int,
        evidence: NamedEvidence = None,
        virtual_evidence: VirtualEvidence = None,
        seed: int | None = None,
        show_progress: bool = True,
        *,
        do: NamedEvidence = None,
    ) -> Any:
        """Draw from the posterior distribution of all variables, however unlikely the evidence.

        The samples are exact and independent where exact inference is affordable. Every engine draws them as the
        default does.

        Parameters
        ----------
        n_samples : int
        seed : int, optional
            By default, each call takes the next of the streams that follow from the engine's own seed.
        evidence, virtual_evidence, show_progress, do
            As in `query`.

        Returns
        -------
        pandas.DataFrame
            A column of state names for each variable, observed ones too.

        Warns
        -----
        AccuracyWarning
            If the samples are not exact. It says what they are worth.

        Examples
        --------
        >>> from pgmpy_glc import GLCInference
        >>> from pgmpy_glc.datasets import load_network
        >>> engine = GLCInference(load_network("asia"))
        >>> samples = engine.sample(100, evidence={"lung": "yes"})
        >>> samples.shape, set(samples["either"])
        ((100, 8), {'yes'})
        """
        count, seed = (
            options.whole_number("n_samples", n_samples, 1),
            None if seed is None else options.whole_number("seed", seed, 0),
        )
        states = self._solver.samples(count, seed, self._given(evidence, virtual_evidence, show_progress, do))
        catalog = self._solver.catalog
        frame = pandas.DataFrame(
            {v: pandas.Series(labels).array.take(states[:, v]) for v, labels in enumerate(catalog.states)}, copy=False
        )
        frame.columns = pandas.Index(catalog.names, tupleize_cols=False)
        return frame
