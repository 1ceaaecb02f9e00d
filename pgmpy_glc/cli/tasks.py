"""Each task's result, in the forms that the output formats need."""

from __future__ import annotations

import math
import sys
from argparse import Namespace
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from itertools import product
from typing import Any, NamedTuple

from pgmpy_glc.cli.parser import DEFAULT_SAMPLES
from pgmpy_glc.inference.explanation import Explanation
from pgmpy_glc.inference.solver import Given, Solver
from pgmpy_glc.inference.variables import variables_or_all
from pgmpy_glc.io.catalog import Catalog
from pgmpy_glc.io.formats.results import log_partition_text, marginals_text


class Result(NamedTuple):
    """Only the form that is asked for is made."""

    header: list[str]
    rows: Callable[[], Iterable[Sequence[Any]]]
    document: Callable[[], dict[str, Any]]
    uai: Callable[[], str]
    impossible: Sequence[str] = ()  # the places of the cases that have no answer


def fixed(given: Given) -> dict[Hashable, Any]:
    return {**(given.evidence or {}), **(given.do or {})}


def marginals(solver: Solver, wanted: list[Hashable] | None, given: Given, options: Namespace) -> Result:
    catalog, ptr = solver.catalog, solver.model.state_ptr.tolist()
    posterior, probabilities = solver.posterior(given)
    if not options.quiet:
        print(repr(posterior)[1:-1], *posterior.notes, sep="\n  ", file=sys.stderr)

    def tables() -> Iterator[tuple[str, dict[str, float]]]:
        values = probabilities.tolist()
        for v in variables_or_all(catalog, wanted, catalog.evidence(fixed(given))).tolist():
            yield (
                str(catalog.names[v]),
                dict(zip(map(str, catalog.states[v]), values[ptr[v] : ptr[v + 1]], strict=True)),
            )

    fields = ("method", "exact", "converged", "iterations", "residual", "unconverged_cavities", "notes")
    return Result(
        ["variable", "state", "probability"],
        lambda: ((name, state, p) for name, row in tables() for state, p in row.items()),
        lambda: {**{field: getattr(posterior, field) for field in fields}, "marginals": dict(tables())},
        lambda: marginals_text(probabilities[ptr[v] : ptr[v + 1]] for v in catalog.file_order()),
    )


def joint(solver: Solver, wanted: list[Hashable] | None, given: Given, options: Namespace) -> Result:
    catalog = solver.catalog
    variables, table = solver.joint(wanted or [name for name in catalog.names if name not in fixed(given)], given)
    names, states = [str(catalog.names[v]) for v in variables], [list(map(str, catalog.states[v])) for v in variables]
    return Result(
        [*names, "probability"],
        lambda: ((*each, p) for each, p in zip(product(*states), table.ravel().tolist(), strict=True)),
        lambda: {"variables": names, "states": states, "joint": table.tolist()},
        str,
    )


def _finite(fields: dict[str, Any]) -> dict[str, Any]:
    """JSON has no infinity."""
    return {name: None if value in (math.inf, -math.inf) else value for name, value in fields.items()}


def _assignment_text(catalog: Catalog, wanted: list[Hashable] | None, named: dict[Hashable, Any]) -> str:
    """The competition's MPE line has all states; its MMAP line has a number and a state for each variable."""
    states, order = catalog.evidence(named), catalog.file_order()
    if wanted is None:
        return f"MPE\n{' '.join(map(str, [len(order), *(states[variable] for variable in order)]))}\n"
    number = {catalog.names[variable]: k for k, variable in enumerate(order)}
    return f"MMAP\n{len(wanted)} {' '.join(f'{number[name]} {states[catalog.numbers[name]]}' for name in wanted)}\n"


def most_probable(solver: Solver, wanted: list[Hashable] | None, given: Given, options: Namespace) -> Result:
    evidence = fixed(given)
    asked = [name for name in wanted or () if name not in evidence]
    if wanted and not asked:  # an empty list would mean all
        total = solver.log_partition_estimate(given)
        best = Explanation({}, total.value, True, total.upper)
    else:
        best = solver.explanations(asked, 1, given)[0]
    if not options.quiet:
        proof = "proved optimal" if best.optimal else "not proved optimal"
        print(f"log weight {best.log_weight:.10g}, upper bound {best.upper_bound:.10g}: {proof}", file=sys.stderr)
    states = {str(name): state for name, state in best.states.items()}
    details = _finite({name: getattr(best, name) for name in ("log_weight", "upper_bound", "optimal")})
    return Result(
        ["variable", "state"],
        lambda: [[name, str(state)] for name, state in states.items()],
        lambda: {"map": states, **details},
        lambda: _assignment_text(solver.catalog, wanted, {**evidence, **best.states}),
    )


def partition(solver: Solver, given: Given, options: Namespace) -> Result:
    """CSV has the value alone; the summary on standard error has the rest."""
    estimate = solver.log_partition_estimate(given)
    details = {name: getattr(estimate, name) for name in ("error", "lower", "upper", "exact", "method")}
    if not options.quiet:
        bounds = f"estimated error {estimate.error:.2g}, certainly from {estimate.lower:.6g} to {estimate.upper:.6g}"
        print(f"log Z by {estimate.method}: {'exact' if estimate.exact else bounds}", file=sys.stderr)
    document = {"log_partition": estimate.value, **_finite(details)}
    return Result(
        ["log_partition"], lambda: [[estimate.value]], lambda: document, lambda: log_partition_text(estimate.value)
    )


def samples(solver: Solver, wanted: list[Hashable] | None, given: Given, options: Namespace) -> Result:
    catalog, states = solver.catalog, solver.samples(options.n_samples or DEFAULT_SAMPLES, None, given)
    variables = [catalog.numbers[name] for name in wanted or catalog.names]
    names = [str(catalog.names[v]) for v in variables]
    columns = [list(map(list(map(str, catalog.states[v])).__getitem__, states[:, v].tolist())) for v in variables]
    return Result(
        names,
        lambda: zip(*columns, strict=True),
        lambda: {"variables": names, "samples": list(zip(*columns, strict=True))},
        str,
    )


def information(solver: Solver, wanted: list[Hashable], given: Given) -> Result:
    """The first variable is the target."""
    found = solver.mutual_information(wanted[0], wanted[1:] or None, given)
    bits = {str(name): value for name, value in found.items()}
    return Result(["variable", "bits"], bits.items, lambda: {"target": str(wanted[0]), "information": bits}, str)


def answer(solver: Solver, wanted: list[Hashable] | None, given: Given, options: Namespace) -> Result:
    if options.task == "sample":
        return samples(solver, wanted, given, options)
    if options.task == "pr":
        return partition(solver, given, options)
    if options.task == "information":
        return information(solver, wanted or [], given)
    # A query file is made without regard to the evidence, so for a maximum it may list an observed variable.
    both = [name for name in wanted or () if name in fixed(given)]
    if both and not (options.query_file and options.task != "mar"):
        raise ValueError(f"Variable {both[0]!r} is both queried and observed. Drop one of the two.")
    task = most_probable if options.task != "mar" else joint if options.joint else marginals
    return task(solver, wanted, given, options)
