"""The estimator for undirected models."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, ClassVar

import numpy as np
from pgmpy.factors.discrete import DiscreteFactor
from pgmpy.models import DiscreteMarkovNetwork, FactorGraph
from pgmpy.parameter_estimator import DiscreteParameterEstimator

from pgmpy_glc.errors import AccuracyWarning, ConvergenceWarning, warn
from pgmpy_glc.estimators import base
from pgmpy_glc.estimators.columns import read_rows
from pgmpy_glc.inference import options, reporting
from pgmpy_glc.io.catalog import Catalog, listed
from pgmpy_glc.io.from_pgmpy import UnsupportedModelError, factors_and_variables
from pgmpy_glc.io.to_pgmpy import factor_graph, markov_network
from pgmpy_glc.learning.markov import Fit, Settings, fit_markov
from pgmpy_glc.methods.diagnostics import MAX_ERROR, MAX_VARIABLE_ERROR, Diagnostics
from pgmpy_glc.model.factor_model import FactorModel
from pgmpy_glc.native.arrays import Ragged


def _scopes(model: Any, factors: list[DiscreteFactor], names: list[Hashable]) -> list[list[Hashable]]:
    """A variable that is in no other scope gets one of its own."""
    scopes = [list(factor.variables) for factor in factors if factor.variables]
    if not scopes and isinstance(model, FactorGraph) and model.edges:
        raise ValueError("The FactorGraph has no factors, so their scopes are unknown. Add them, with any numbers.")
    scopes = scopes or [list(edge) for edge in model.edges]
    covered = {name for scope in scopes for name in scope}
    if strangers := covered - set(names):
        raise ValueError(f"Factors mention {listed(strangers)}, which the graph does not have. Add the nodes.")
    return scopes + [[name] for name in names if name not in covered]


def _error_of(run: Diagnostics) -> float:
    """A named method estimates none, and is taken at its word once it has converged."""
    return (0.0 if run.converged else np.inf) if run.error is None else run.error


def _in_words(error: float) -> str:
    return f"an estimated error of {error:.2g}" if error < np.inf else "an unknown error"


def _warn_of(fit: Fit, scopes: list[list[Hashable]], settings: Settings, catalog: Catalog) -> bool:
    """Returns whether the fit is sound."""
    mean, worst, error = fit.distances.mean(), int(fit.distances.argmax()), _error_of(fit.of_marginals)
    figures = f"{mean:.2g} on average, and {fit.distances[worst]:.2g} on [{listed(scopes[worst])}]"
    is_far = mean > 2 * MAX_ERROR or fit.distances[worst] > MAX_VARIABLE_ERROR
    if not fit.has_settled:
        warn(
            f"The fit did not converge in max_iter={settings.max_iter:,} iterations. Its marginals differ from the "
            f"data's by {figures}. Raise max_iter, tol or l2.",
            ConvergenceWarning,
        )
    elif is_far or error > MAX_ERROR:
        warn(
            f"The fit may be far off: the model's marginals differ from the data's by {figures}. They were found by "
            f"{fit.of_marginals.method}, with {_in_words(error)}. Raise max_iter or l2; or, for a sharper check, "
            'give engine_options a larger "time_limit".',
            AccuracyWarning,
        )
    elif fit.of_log_z and _error_of(fit.of_log_z) > reporting.OF_LOG_Z.limit:
        warn(
            f"log_likelihoods_ is rough: each row has {_in_words(_error_of(fit.of_log_z))}. "
            'A larger "time_limit" in engine_options may give a better one.',
            AccuracyWarning,
        )
    base.warn_of_rows(fit.of_rows.inexact)
    return fit.has_settled and not is_far


class MarkovEstimator(DiscreteParameterEstimator):
    """Fit the tables of a Markov network or factor graph by maximum likelihood, with a normal prior.

    It fits one table for each of the model's factors, whose numbers it ignores. A network without factors gets one for
    each edge. The data may have gaps and hidden variables.

    Parameters
    ----------
    state_names, latent_card, seed, n_jobs, show_progress
        As in `EMEstimator`. The states of the model's factors count as declared.
    l2 : float, default 1.0
        The precision of a normal prior on the logarithm of each entry; 0 gives maximum likelihood.
    max_iter : int, default 4000
        The most iterations of L-BFGS; or the number of steps, if persistent chains are needed.
    tol : float, default 1e-6
        L-BFGS stops once the model's marginals are about so near to their goal.
    engine_options : dict, optional
        Options of `GLCInference`, for a model that is beyond exact inference. The engine checks the fitted model.

    Attributes
    ----------
    parameters_ : list of DiscreteFactor
    model_ : DiscreteMarkovNetwork or FactorGraph
        A new model with those factors.
    state_names_ : dict
    log_likelihoods_ : list of float
        Of all rows together, after each iteration. Beyond exact inference it has one estimate, for the fitted model.
    converged_ : bool

    Examples
    --------
    >>> import pandas as pd
    >>> from pgmpy.models import DiscreteMarkovNetwork
    >>> from pgmpy_glc import MarkovEstimator
    >>> data = pd.DataFrame({"a": [0, 0, 0, 1, 1], "b": [0, 0, 1, 0, 1]})
    >>> fitted = MarkovEstimator(l2=0).fit(DiscreteMarkovNetwork([("a", "b")]), data)
    >>> fitted.parameters_[0].normalize(inplace=False).values.round(2)
    array([[0.4, 0.2],
           [0.2, 0.2]])
    """

    __module__ = "pgmpy_glc"  # pickles name the public place
    _tags: ClassVar = {
        "supported_model_types": (DiscreteMarkovNetwork, FactorGraph),
        "supports_latent_variables": True,
        "supports_weighted_data": True,
    }

    def __init__(
        self,
        state_names: Mapping[Hashable, Sequence[Any]] | None = None,
        latent_card: Mapping[Hashable, int] | None = None,
        l2: float = 1.0,
        max_iter: int = 4000,
        tol: float = 1e-6,
        seed: int | None = 0,
        n_jobs: int | None = -1,
        show_progress: bool = True,
        engine_options: Mapping[str, Any] | None = None,
    ) -> None:
        self.latent_card, self.l2, self.max_iter, self.tol, self.seed = latent_card, l2, max_iter, tol, seed
        self.n_jobs, self.show_progress, self.engine_options = n_jobs, show_progress, engine_options
        super().__init__(state_names=state_names)

    def fit(self, model: Any, data: Any, sample_weight: Any = None) -> MarkovEstimator:
        """Fit the tables, and keep them in `parameters_` and `model_`. The model and the data stay as they are.

        Parameters
        ----------
        model : DiscreteMarkovNetwork or FactorGraph
        data, sample_weight
            As in `EMEstimator.fit`.

        Warns
        -----
        ConvergenceWarning
            If the iterations ran out.
        AccuracyWarning
            If the fitted model's marginals are far from the data's, or could not be checked.
        """
        if not isinstance(model, (DiscreteMarkovNetwork, FactorGraph)):
            raise UnsupportedModelError(
                f"MarkovEstimator fits a DiscreteMarkovNetwork or a FactorGraph, not a {type(model).__name__}. For a "
                "Bayesian network, use EMEstimator."
            )
        l2, tol = options.not_negative("l2", self.l2), options.not_negative("tol", self.tol)
        settings = Settings(l2, options.whole_number("max_iter", self.max_iter, 1), tol)
        factors, names = factors_and_variables(model)
        scopes, (stated, usual) = _scopes(model, factors, names), base.states_of(factors)
        catalog, rows = read_rows(names, data, sample_weight, base.declared(self, model, names, stated, usual))
        numbered = [[catalog.numbers[name] for name in scope] for scope in scopes]
        base.check_sizes(catalog, numbered, "Split it into factors on fewer variables.")
        shapes = FactorModel(catalog.cards, Ragged.of(numbered), np.zeros(0))
        with base.working(self, catalog) as (engine, job):
            fit = fit_markov(shapes.with_logs(np.zeros(shapes.table_ptr[-1])), rows, settings, engine, job)
        is_sound, states = _warn_of(fit, scopes, settings, catalog), dict(zip(names, catalog.states, strict=True))
        fitted = shapes.with_logs(fit.log_values)
        tables = [(scope, np.exp(fitted.log_table(factor))) for factor, scope in enumerate(scopes)]
        self.model_ = (factor_graph if isinstance(model, FactorGraph) else markov_network)(names, tables, states)
        self.model_.latents = list(getattr(model, "latents", ()))
        self.parameters_, self.state_names_ = [factor.copy() for factor in self.model_.factors], states
        self.log_likelihoods_, self.converged_ = fit.log_likelihoods, is_sound
        return self
