"""The estimator for Bayesian networks."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping, Sequence
from itertools import compress
from typing import Any, ClassVar

import numpy as np
from pgmpy.base import DAG
from pgmpy.factors.discrete import TabularCPD
from pgmpy.parameter_estimator import DiscreteParameterEstimator

from pgmpy_glc.errors import ConvergenceWarning, ImpossibleEvidenceError, warn
from pgmpy_glc.estimators import base, families
from pgmpy_glc.estimators.columns import in_order, read_rows
from pgmpy_glc.inference import options
from pgmpy_glc.io.catalog import Catalog, listed
from pgmpy_glc.io.from_pgmpy import UnsupportedModelError
from pgmpy_glc.io.noisy import is_gate
from pgmpy_glc.io.states import StateMatcher
from pgmpy_glc.learning.counting import ImpossibleRow
from pgmpy_glc.learning.data import Data
from pgmpy_glc.learning.em import Settings, fit_network
from pgmpy_glc.learning.network import Family, Network
from pgmpy_glc.native.arrays import Flags

Cpds = Mapping[Hashable, TabularCPD]


class EMEstimator(DiscreteParameterEstimator):
    """Fit the CPDs of a Bayesian network by expectation maximisation, to data with gaps and hidden variables.

    Pass it to ``model.fit(data, estimator=...)``. Every row counts, however many of its cells are empty.

    Parameters
    ----------
    state_names : dict, optional
        ``{variable: list of states}``. By default a variable has the states of the starting CPDs, or else the
        categories of its column, or else the values in it.
    latent_card : dict, optional
        ``{variable: number of states}`` for hidden variables. One of the model's ``latents`` has two by default.
    init_cpds : dict, list, "random" or "uniform", optional
        CPDs to start from, for some or all variables. A `NoisyOR` or `NoisyMax`, here or in the model, is fitted as a
        gate. Other CPDs start at random if they have a hidden variable, and else from the rows' counts.
    pseudo_counts : float or dict, default 1
        Added to the count of each entry, as in pgmpy's ``DiscreteBayesianEstimator``; 0 gives maximum likelihood.
        A dict has a number or a table for some variables, and the others get 0.
    n_init : int, optional
        The number of starts, of which the best is kept. By default one; with hidden variables, from 5 for large data
        to 50 for small.
    max_iter : int, default 1000
        The most iterations from one start.
    tol : float, default 1e-9
        Iterations stop once three together gain less than this in log likelihood and prior, per row.
    seed : int or None, default 0
        Of the random starts.
    n_jobs : int, default -1
        Threads, as in joblib. Results do not depend on it.
    show_progress : bool, default True
        Show a progress bar once the work has taken two seconds.
    engine_options : dict, optional
        Options of `GLCInference`, for rows that are beyond exact inference.

    Attributes
    ----------
    parameters_ : list of TabularCPD
        In the order of the model's nodes.
    model_ : DiscreteBayesianNetwork
        A new network with those CPDs.
    state_names_ : dict
    log_likelihoods_ : list of float
        Of all rows together, after each iteration from the best start. It is without the prior.
    converged_ : bool

    Examples
    --------
    >>> import pandas as pd
    >>> from pgmpy.models import DiscreteBayesianNetwork
    >>> from pgmpy_glc import EMEstimator
    >>> data = pd.DataFrame({"rain": ["no", "no", "yes", "yes", None], "wet": ["no", "no", "yes", None, "yes"]})
    >>> model = DiscreteBayesianNetwork([("rain", "wet")]).fit(data, estimator=EMEstimator(pseudo_counts=0))
    >>> model.get_cpds("rain").values.round(2)
    array([0.4, 0.6])
    """

    __module__ = "pgmpy_glc"  # pickles name the public place
    _tags: ClassVar = {"supports_latent_variables": True, "supports_weighted_data": True}

    def __init__(
        self,
        state_names: Mapping[Hashable, Sequence[Any]] | None = None,
        latent_card: Mapping[Hashable, int] | None = None,
        init_cpds: Cpds | Iterable[TabularCPD] | str | None = None,
        pseudo_counts: float | Mapping[Hashable, Any] = 1,
        n_init: int | None = None,
        max_iter: int = 1000,
        tol: float = 1e-9,
        seed: int | None = 0,
        n_jobs: int | None = -1,
        show_progress: bool = True,
        engine_options: Mapping[str, Any] | None = None,
    ) -> None:
        self.latent_card, self.init_cpds, self.pseudo_counts = latent_card, init_cpds, pseudo_counts
        self.n_init, self.max_iter, self.tol, self.seed = n_init, max_iter, tol, seed
        self.n_jobs, self.show_progress, self.engine_options = n_jobs, show_progress, engine_options
        super().__init__(state_names=state_names)

    def _settings(self) -> Settings:
        kind = self.init_cpds if isinstance(self.init_cpds, str) else None
        return Settings(
            None if self.n_init is None else options.whole_number("n_init", self.n_init, 1),
            options.whole_number("max_iter", self.max_iter, 1),
            options.not_negative("tol", self.tol),
            kind is not None and options.one_of("init_cpds", kind, ("random", "uniform")) == "random",
        )

    def _read(self, model: Any, starts: Cpds, data: Any, sample_weight: Any) -> tuple[Catalog, Data]:
        """As in pgmpy, the model's own tables are ignored; but they know the states of what is never seen."""
        stated, usual = base.states_of(starts.values())
        for cpd in getattr(model, "cpds", ()):
            if cpd.variable not in getattr(data, "columns", ()) or not np.any(data[cpd.variable].notna()):
                usual.setdefault(cpd.variable, cpd.state_names[cpd.variable])
        names = list(model.nodes)
        return read_rows(names, data, sample_weight, base.declared(self, model, names, stated, usual))

    def _families(self, model: Any, starts: Cpds, catalog: Catalog) -> list[Family]:
        counts, matcher, found = self.pseudo_counts, StateMatcher(), []
        if not isinstance(counts, Mapping):
            counts = dict.fromkeys(catalog.names, options.not_negative("pseudo_counts", counts))
        counts = base.by_variable("pseudo_counts", counts, catalog.numbers)
        scopes = {
            name: [catalog.numbers[each] for each in (name, *in_order(list(model.pred[name])))]
            for name in catalog.names
            if not is_gate(starts.get(name))
        }
        base.check_sizes(catalog, list(scopes.values()), "Give it fewer parents, or start it from a NoisyOR.")
        for name in catalog.names:
            if is_gate(cpd := starts.get(name)):
                found.append(families.gate_family(cpd, counts.get(name, 0), catalog, matcher))
            else:
                family = families.table_family(scopes[name], cpd, counts.get(name, 0), catalog, matcher)
                is_uniform = isinstance(self.init_cpds, str) and self.init_cpds == "uniform"
                found.append(family._replace(start=np.ones(family.pseudo_counts.shape)) if is_uniform else family)
        matcher.warn_of_doubts()
        return found

    def fit(self, model: Any, data: Any, sample_weight: Any = None) -> EMEstimator:
        """Fit the CPDs, and keep them in `parameters_` and `model_`. The model and the data stay as they are.

        Parameters
        ----------
        model : DiscreteBayesianNetwork or DAG
        data : pandas.DataFrame
            A column for each variable that is ever seen. NaN, None and blank text are gaps.
        sample_weight : array, optional
            How many times each row counts.

        Raises
        ------
        ImpossibleEvidenceError
            If the starting CPDs give a row probability zero.

        Warns
        -----
        ConvergenceWarning
            If the iterations ran out.
        AccuracyWarning
            If some rows were beyond exact inference.
        """
        if not isinstance(model, DAG) or not all(isinstance(cpd, TabularCPD) for cpd in getattr(model, "cpds", ())):
            raise UnsupportedModelError(
                f"EMEstimator fits a DiscreteBayesianNetwork or a DAG, not a {type(model).__name__}. For an undirected "
                "model, use MarkovEstimator."
            )
        settings, starts = self._settings(), families.starting_cpds(self.init_cpds, model)
        catalog, rows = self._read(model, starts, data, sample_weight)
        network = Network(catalog.cards, self._families(model, starts, catalog))
        try:
            with base.working(self, catalog) as (engine, job):
                fit = fit_network(network, rows, settings, engine, job)
        except ImpossibleRow as error:
            raise _impossible(data.index[error.args[0]], starts) from None
        base.warn_of_rows(fit.inexact)
        if not fit.converged:
            warn(
                f"EM did not converge in max_iter={settings.max_iter:,} iterations: the last ones still gained "
                f"{fit.gain:.2g} per row, above tol={settings.tol:g}. Raise max_iter or tol.",
                ConvergenceWarning,
            )
        _warn_of_twins(rows.is_hidden & network.idle_parents(), catalog)
        self.model_ = families.fitted_network(model, network, fit.parameters, starts, catalog)
        self.parameters_ = [cpd.copy() for cpd in self.model_.cpds]
        self.state_names_ = dict(zip(catalog.names, catalog.states, strict=True))
        self.log_likelihoods_, self.converged_ = fit.log_likelihoods, fit.converged
        return self


def _impossible(row: Any, starts: Cpds) -> ImpossibleEvidenceError:
    def has_zeros(cpd: Any) -> bool:
        return not (cpd.columns[:, -1] if is_gate(cpd) else cpd.values).all()

    suspects = [name for name, cpd in starts.items() if has_zeros(cpd)]
    return ImpossibleEvidenceError(
        f"Row {row} has probability zero under the CPDs that EM starts from; those of [{listed(suspects or starts)}] "
        "have zeros. Put small numbers in their place, give a gate a leak above 0, or correct the row.",
        suspects,
    )


def _warn_of_twins(twins: Flags, catalog: Catalog) -> None:
    if twins.any():
        warn(
            f"The start treats all states of the hidden [{listed(compress(catalog.names, twins))}] alike, so EM cannot "
            'tell them apart. Leave their children out of init_cpds, or pass init_cpds="random".'
        )
