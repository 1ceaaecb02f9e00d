"""What the two estimators share: their common arguments, and the engine behind their rows."""

from __future__ import annotations

import inspect
from collections.abc import Collection, Hashable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from pgmpy import config
from pgmpy.factors.discrete import DiscreteFactor

from pgmpy_glc.errors import AccuracyWarning, TableSizeError, warn
from pgmpy_glc.estimators.columns import Declared
from pgmpy_glc.inference import options, reporting
from pgmpy_glc.inference.engines import GLCInference
from pgmpy_glc.inference.recipes import RECIPES
from pgmpy_glc.io.catalog import Catalog, listed, suggestion
from pgmpy_glc.io.states import is_numbering
from pgmpy_glc.learning.whole import Engine
from pgmpy_glc.methods.diagnostics import Diagnostics
from pgmpy_glc.model.factor_model import FactorModel, table_sizes
from pgmpy_glc.native.arrays import Ragged
from pgmpy_glc.runtime.job import Job
from pgmpy_glc.runtime.progress import Progress
from pgmpy_glc.strategy.budget import Budget
from pgmpy_glc.terminal import COMPILING

_USUAL_CARD = 2  # of a variable that the model lists among its `latents`, as in pgmpy
_MOST_ENTRIES = 2**26  # in all tables; a fit holds some dozens of numbers for each


def by_variable(option: str, given: Any, names: Collection[Hashable]) -> dict[Hashable, Any]:
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        raise TypeError(f"{option} must be a dict with variables as its keys, not {type(given).__name__}.")
    if strangers := [name for name in given if name not in names]:
        hint = suggestion(strangers[0], list(names))
        raise ValueError(f"{option} names {strangers[0]!r}, which is no variable of the model. {hint}")
    return dict(given)


def _state_list(name: Hashable, states: Any) -> list[Any]:
    own = states.tolist() if hasattr(states, "tolist") else states
    if isinstance(own, str) or not isinstance(own, Sequence) or not 0 < len(set(own)) == len(own):
        raise ValueError(f"state_names must give {name!r} a list of different states, not {states!r}.")
    return list(own)


def states_of(factors: Iterable[DiscreteFactor]) -> tuple[dict[Hashable, Any], dict[Hashable, Any]]:
    """The states that some factors name, and those that they only number, as pgmpy does when it is given no names."""
    named, numbered = dict[Hashable, Any](), dict[Hashable, Any]()
    for factor in factors:
        for name, states in factor.state_names.items():
            (numbered if is_numbering(states) else named).setdefault(name, states)
    return named, numbered


def declared(
    estimator: Any, model: Any, names: list[Hashable], stated: Mapping[Hashable, Any], usual: Mapping[Hashable, Any]
) -> Declared:
    """`state_names` counts before what is `stated` in other arguments. As in pgmpy, it may name further columns."""
    known, given = dict.fromkeys(names), estimator.state_names
    given = {name: own for name, own in given.items() if name in known} if isinstance(given, Mapping) else given
    states = {name: _state_list(name, own) for name, own in by_variable("state_names", given, known).items()}
    cards = {
        name: options.whole_number(f"The latent_card of {name!r}", card, 1)
        for name, card in by_variable("latent_card", estimator.latent_card, known).items()
    }
    of_latents = {name: range(_USUAL_CARD) for name in getattr(model, "latents", None) or ()}
    return Declared({**stated, **states}, {**of_latents, **usual}, cards)


@contextmanager
def working(estimator: Any, catalog: Catalog) -> Iterator[tuple[Engine, Job]]:
    """From `engine_options`, which are those of `GLCInference`."""
    valid = [name for name in inspect.signature(GLCInference).parameters if name not in ("model", "n_jobs", "seed")]
    given = estimator.engine_options or {}
    if not isinstance(given, Mapping):
        raise TypeError(f"engine_options must be a dict of GLCInference's options, not {type(given).__name__}.")
    own = {options.one_of("A key of engine_options", name, valid): value for name, value in given.items()}
    seconds = options.seconds(own.pop("time_limit", None))
    limits = {name: own.pop(name) for name in inspect.signature(options.limits).parameters if name in own}
    limits = options.limits(**limits, n_jobs=estimator.n_jobs, seed=estimator.seed)
    recipe = RECIPES["glc"]
    settings = recipe.settings(catalog, **own)
    if not isinstance(settings["regions"], str):
        raise ValueError("Each row has other variables left, so engine_options cannot list regions. Name their kind.")
    COMPILING.is_wanted = is_shown = bool(estimator.show_progress and config.SHOW_PROGRESS)
    job = Job(**limits, progress=Progress(is_shown))
    try:
        with reporting.in_users_terms(FactorModel.from_tables([], [], []), catalog, {}, (), job.max_table_size):
            yield Engine(recipe.strategy(Budget.for_seconds(seconds), **settings), seconds), job
    finally:
        job.progress.close()


def check_sizes(catalog: Catalog, scopes: Sequence[Sequence[int]], remedy: str) -> None:
    sizes = table_sizes(catalog.cards, Ragged.of(scopes))
    if sizes.sum() > _MOST_ENTRIES:
        names = listed(catalog.names[variable] for variable in scopes[int(sizes.argmax())])
        raise TableSizeError(
            f"Refused: the tables would have {sizes.sum():.3g} entries, and {_MOST_ENTRIES:,} can be fitted. The "
            f"largest is on [{names}]. {remedy}"
        )


def warn_of_rows(inexact: Sequence[Diagnostics]) -> None:
    if inexact:
        methods = listed(dict.fromkeys(each.method.partition(" (")[0] for each in inexact), 3)
        errors = [each.error for each in inexact if each.error is not None and each.error < np.inf]
        figure = f"an estimated mean error of {np.mean(errors):.2g}" if errors else "an unknown error"
        warn(
            f"Some rows were beyond exact inference: {len(inexact):,} sets of unobserved variables got marginals from "
            f"{methods}, with {figure}. So the fit is approximate, and log_likelihoods_ are rough estimates. "
            'engine_options={"time_limit": ...} gives each set more time.',
            AccuracyWarning,
        )
