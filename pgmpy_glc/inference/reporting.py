"""Putting the user's names to what went wrong further down."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

from pgmpy_glc import errors
from pgmpy_glc.errors import (
    AccuracyWarning,
    Contradiction,
    ConvergenceWarning,
    ImpossibleEvidenceError,
    NoSamples,
    TableSizeError,
    TooLarge,
)
from pgmpy_glc.io.catalog import Catalog, listed
from pgmpy_glc.methods.diagnostics import MAX_ERROR, MAX_LOG_Z_ERROR, MAX_VARIABLE_ERROR, Diagnostics
from pgmpy_glc.methods.results import Drawn
from pgmpy_glc.model.factor_model import FactorModel
from pgmpy_glc.strategy.base import Evidence
from pgmpy_glc.strategy.questions.joint import JointTooLarge


def _listed(catalog: Catalog, variables: Sequence[int]) -> str:
    return listed(catalog.names[variable] for variable in variables)


def _evidence_around(
    model: FactorModel, seen_at: Sequence[int], evidence: Evidence, soft: Collection[int]
) -> list[int]:
    """The observed variables that unobserved ones connect to a contradiction, nearest first."""
    reached = dict.fromkeys(seen_at or [*evidence, *soft])
    pending = [variable for variable in reached if variable not in evidence]
    for variable in pending:
        for factor in model.factor_lists[variable]:
            fresh = [other for other in model.scope_lists[factor] if other not in reached]
            reached.update(dict.fromkeys(fresh))
            pending += [other for other in fresh if other not in evidence]
    return [variable for variable in reached if variable in evidence or variable in soft]


def impossible(
    model: FactorModel,
    catalog: Catalog,
    seen_at: Sequence[int],
    evidence: Evidence,
    soft: Collection[int] = (),
    row: str | None = None,
) -> ImpossibleEvidenceError:
    """`soft` are the variables with virtual evidence. `row` labels the evidence, if it is one of many."""
    culprits = _evidence_around(model, seen_at, evidence, soft)
    if not culprits:
        place = f" around {names}" if (names := _listed(catalog, seen_at)) else ""
        return ImpossibleEvidenceError(
            f"The model's factors{place} give every state probability zero. Correct their zeros."
        )
    parts = [
        f"{catalog.names[v]}={catalog.states[v][evidence[v]]!r}"
        if v in evidence
        else f"virtual evidence on {catalog.names[v]}"
        for v in culprits[:20]
    ]
    more = f" and {len(culprits) - len(parts):,} more observations" if len(culprits) > len(parts) else ""
    where, otherwise = (
        ("", "") if row is None else (f" in row {row}", ', or pass on_impossible="nan" to skip such rows')
    )
    return ImpossibleEvidenceError(
        f"The evidence{where} is impossible: {', '.join(parts)}{more} has probability zero. "
        f"Correct or drop an observation{otherwise}.",
        [catalog.names[variable] for variable in culprits],
    )


@contextmanager
def in_users_terms(
    model: FactorModel, catalog: Catalog, evidence: Evidence, soft: Collection[int], max_size: int
) -> Iterator[None]:
    try:
        yield
    except Contradiction as error:
        raise impossible(model, catalog, error.variables, evidence, soft) from None
    except NoSamples:
        raise ValueError(
            "No samples could be drawn: exact inference is too dear, and the sampler found too few assignments of "
            "positive probability. The evidence may be impossible; if it is not, try a larger time_limit. If methods "
            'is given, it must allow "exact", "sampling" or, on a lattice, "mps".'
        ) from None
    except TooLarge as error:
        names = f" [{named}]" if (named := _listed(catalog, error.variables)) else ""
        size = (
            f"{error.size:,.0f}"
            if error.size < 1e21
            else f"{error.size:.3g}"
            if error.size < float("inf")
            else "more than 2**63"
        )
        limit = f", above max_table_size={max_size:,}" if error.size > max_size else ""
        raise TableSizeError(
            f"Refused: {error.what}{names} needs a table of {size} entries{limit}; {error.remedy}."
        ) from None


@contextmanager
def advising_on_joints(variables: object) -> Iterator[None]:
    """pgmpy's `predict` passes its variables as a set, and can use nothing but their joint."""
    try:
        yield
    except JointTooLarge as error:
        advice = "ask for fewer variables, or use joint=False for each variable's own marginal"
        if isinstance(variables, set):
            advice = (
                "ask for fewer variables. A model's predict(stochastic=True) needs the joint of all that are missing: "
                "give it more columns, use stochastic=False, or get marginals from the engine's predict_probability"
            )
        error.remedy = "; ".join(filter(None, (error.remedy, advice)))
        raise


class Measure(NamedTuple):
    name: str
    limit: float  # beyond it, there is an `AccuracyWarning`


OF_MARGINALS = Measure("the estimated mean error", MAX_ERROR)
OF_JOINT = Measure("the estimated error of the joint", MAX_ERROR)
OF_INFORMATION = Measure("the estimated mean error of the probabilities behind it", MAX_ERROR)
OF_LOG_Z = Measure("the estimated error of log Z", MAX_LOG_Z_ERROR)


def _worst_variable(runs: Sequence[Diagnostics], catalog: Catalog, limit: float) -> str:
    error, variable = max((run.worst for run in runs if run.worst), default=(0.0, 0))
    return f"the estimated error of {listed([catalog.names[variable]])} is {error:.2g}" if error > limit else ""


def _inaccuracy(runs: Sequence[Diagnostics], measure: Measure, catalog: Catalog, target: float | None) -> str:
    """The user's target takes the place of the usual limits on marginals and joints."""
    (what, limit), target = measure, None if measure is OF_LOG_Z else target
    if (gap := max((run.gap or 0.0 for run in runs), default=0.0)) > MAX_LOG_Z_ERROR:
        return f"it is not proved to be the most probable, and the upper bound lies {gap:.3g} above its log weight"
    large = [run.error for run in runs if run.error is not None and run.error > (target or limit)]
    rows = f" in {len(large):,} distinct rows" if len(large) > 1 else ""
    if math.inf in large:
        return f"no other method could check it within the limits, so its error is unknown{rows}"
    of_all = f"{what} is {'up to ' if rows else ''}{max(large):.2g}{rows}" if large else ""
    found = " and ".join(filter(None, (of_all, _worst_variable(runs, catalog, target or MAX_VARIABLE_ERROR))))
    return f"{found}, above target_error={target:g}" if found and target else found


def warn(runs: Sequence[Diagnostics], measure: Measure, catalog: Catalog, target: float | None) -> None:
    """Warn once, in one sentence, about the runs behind a result."""
    reasons = [reason for run in runs for reason in run.reasons]
    inaccuracy = _inaccuracy(runs, measure, catalog, target)
    if reasons:
        others = f", and {len(reasons) - 1:,} more runs fell short" if len(reasons) > 1 else ""
        advice = "try a larger max_iter or time_limit, damping=0.5, or another method"
        message = f"No converged answer: {reasons[0]}{others}{inaccuracy and f', and {inaccuracy}'}; {advice}."
        errors.warn(message, AccuracyWarning if inaccuracy else ConvergenceWarning)
    elif inaccuracy:
        errors.warn(
            f"The answer may be far off: {inaccuracy}; a larger time_limit may give a better one.", AccuracyWarning
        )


def warn_of_samples(diagnostics: Diagnostics, drawn: Drawn) -> None:
    if not diagnostics.exact:
        size = drawn.effective_size
        worth = "independent" if size is None else f"correlated, and worth about {size:,.0f} independent ones"
        errors.warn(
            f"The samples are not exact: they come from {diagnostics.method}, whose marginals have an estimated mean "
            f"error of {diagnostics.error:.2g}. The {len(drawn.states):,} samples are {worth}.",
            AccuracyWarning,
        )
