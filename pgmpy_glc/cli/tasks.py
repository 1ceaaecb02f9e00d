"""Each task's result, in the forms that the output formats need."""

from __future__ import annotations

import math
import sys
from argparse import Namespace
from collections.abc import Hashable
from typing import Any, NamedTuple

from pgmpy_glc.inference.base import Engine
from pgmpy_glc.io.catalog import Catalog
from pgmpy_glc.io.results import log_partition_text, marginals_text
from pgmpy_glc.io.uai import file_order


class Result(NamedTuple):
    header: list[str]
    rows: list[list[Any]]
    document: dict[str, Any]
    uai: str


def marginals(
    engine: Engine, wanted: list[Hashable] | None, evidence: dict[Hashable, Any], options: Namespace
) -> Result:
    if both := [name for name in wanted or () if name in evidence]:
        raise ValueError(f"Variable {both[0]!r} is both queried and observed. Drop one of the two.")
    posterior = engine.posterior(evidence, show_progress=not options.quiet)
    if not options.quiet:
        print(repr(posterior)[1:-1], *posterior.notes, sep="\n  ", file=sys.stderr)
    tables = {
        str(name): dict(zip(map(str, factor.state_names[name]), factor.values.tolist(), strict=True))
        for name in wanted or posterior.marginals
        for factor in [posterior.marginals[name]]
    }
    account = ("method", "exact", "converged", "iterations", "residual", "unconverged_cavities", "notes")
    return Result(
        ["variable", "state", "probability"],
        [[name, state, p] for name, row in tables.items() for state, p in row.items()],
        {**{field: getattr(posterior, field) for field in account}, "marginals": tables},
        marginals_text(posterior.marginals, engine.model, evidence) if options.format == "uai" else "",
    )


def _finite(fields: dict[str, Any]) -> dict[str, Any]:
    """JSON has no infinity."""
    return {name: None if value in (math.inf, -math.inf) else value for name, value in fields.items()}


def _assignment_text(catalog: Catalog, wanted: list[Hashable] | None, named: dict[Hashable, Any]) -> str:
    """The competition's MPE line has all states; its MMAP line has a number and a state for each variable."""
    states, order = catalog.evidence(named), file_order(catalog.names)
    if wanted is None:
        return f"MPE\n{' '.join(map(str, [len(order), *(states[catalog.numbers[name]] for name in order)]))}\n"
    number = {name: k for k, name in enumerate(order)}
    return f"MMAP\n{len(wanted)} {' '.join(f'{number[name]} {states[catalog.numbers[name]]}' for name in wanted)}\n"


def most_probable(
    engine: Engine, catalog: Catalog, wanted: list[Hashable] | None, evidence: dict[Hashable, Any], options: Namespace
) -> Result:
    # A query file is made without regard to the evidence, so it may list an observed variable.
    asked = [name for name in wanted or () if not (options.query_file and name in evidence)]
    if wanted and not asked:
        raise ValueError(f"All variables of {options.query_file} are observed. Drop some evidence.")
    best = engine.explanations(asked, evidence, show_progress=not options.quiet)[0]
    if not options.quiet:
        proof = "proved optimal" if best.optimal else "not proved optimal"
        print(f"log weight {best.log_weight:.10g}, upper bound {best.upper_bound:.10g}: {proof}", file=sys.stderr)
    states = {str(name): state for name, state in best.states.items()}
    details = _finite({name: getattr(best, name) for name in ("log_weight", "upper_bound", "optimal")})
    return Result(
        ["variable", "state"],
        [[name, str(state)] for name, state in states.items()],
        {"map": states, **details},
        _assignment_text(catalog, wanted, {**evidence, **best.states}) if options.format == "uai" else "",
    )


def partition(engine: Engine, evidence: dict[Hashable, Any], options: Namespace) -> Result:
    """CSV has the value alone; the summary on standard error has the rest."""
    estimate = engine.log_partition_estimate(evidence, show_progress=not options.quiet)
    details = {name: getattr(estimate, name) for name in ("error", "lower", "upper", "exact", "method")}
    if not options.quiet:
        bounds = f"estimated error {estimate.error:.2g}, certainly from {estimate.lower:.6g} to {estimate.upper:.6g}"
        print(f"log Z by {estimate.method}: {'exact' if estimate.exact else bounds}", file=sys.stderr)
    document = {"log_partition": estimate.value, **_finite(details)}
    return Result(["log_partition"], [[estimate.value]], document, log_partition_text(estimate.value))
