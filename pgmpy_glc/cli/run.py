"""Carrying out a parsed command."""

from __future__ import annotations

import sys
from argparse import Namespace
from collections.abc import Hashable, Sequence
from dataclasses import asdict
from typing import Any

from pgmpy_glc.cli import tasks
from pgmpy_glc.cli.cases import answer_cases
from pgmpy_glc.cli.names import Namer, gather_evidence
from pgmpy_glc.cli.output import csv_text, json_text, table_text
from pgmpy_glc.cli.parser import COMMON_OPTIONS, METHOD_OPTIONS
from pgmpy_glc.inference.rehearsal import compile_all_kernels
from pgmpy_glc.inference.solver import Given, Solver
from pgmpy_glc.io.catalog import Catalog
from pgmpy_glc.io.formats.evidence import read_query
from pgmpy_glc.io.formats.limits import MAX_ENTRIES
from pgmpy_glc.io.formats.models import read_named
from pgmpy_glc.io.named_model import Graph
from pgmpy_glc.io.text import write_text
from pgmpy_glc.model.factor_model import FactorModel


def _checked_options(options: Namespace) -> tuple[dict[str, Any], dict[str, Any]]:
    """The method's own, and the common ones. They are tried on a model of one variable, before the real one is read."""
    own, common = (
        {name: getattr(options, name) for name in names if getattr(options, name) is not None}
        for names in (METHOD_OPTIONS[options.method], COMMON_OPTIONS)
    )
    Solver.checked(
        FactorModel.from_tables([1], [[0]], [[1]]), Catalog([0], [[0]]), False, options.method, own, **common
    )
    return own, common


def _wanted(options: Namespace, catalog: Catalog, namer: Namer) -> list[Hashable] | None:
    if not options.query_file:
        return options.variables and namer.variables(options.variables)
    order = catalog.file_order()
    return [catalog.names[order[k]] for k in read_query(options.query_file, len(order), encoding=options.encoding)]


def _answer(options: Namespace) -> tuple[str, Sequence[str]]:
    """The output, and the places of the impossible cases."""
    own, common = _checked_options(options)
    named = read_named(options.model, options.model_format, options.encoding, options.max_entries or MAX_ENTRIES)
    solver = Solver.checked(named.numbered, named.catalog, named.graph is Graph.BAYESIAN, options.method, own, **common)
    namer = Namer(named.catalog)
    wanted, (evidence, cases) = _wanted(options, named.catalog, namer), gather_evidence(options, namer)
    do = namer.evidence(pair for item in options.do for pair in namer.pairs(item))
    given = Given(evidence, show_progress=not options.quiet, do=do)
    if options.plan:
        plan = solver.plan(given)
        return json_text(asdict(plan)) if options.format == "json" else f"{plan}\n", ()
    if cases is None:
        result = tasks.answer(solver, wanted, given, options)
    else:
        result = answer_cases(solver, wanted, cases, given, options)
    return _as_text(result, options.format), result.impossible


def _as_text(result: tasks.Result, format: str) -> str:
    if format == "json":
        return json_text(result.document())
    if format == "uai":
        return result.uai()
    return (csv_text if format == "csv" else table_text)(result.header, result.rows())


def run(options: Namespace) -> None:
    if options.compile:
        compile_all_kernels(show_progress=not options.quiet)
        return
    text, impossible = _answer(options)
    if options.output:
        write_text(options.output, text)
    else:
        encoding = sys.stdout.encoding or "utf-8"
        sys.stdout.write(text.encode(encoding, "backslashreplace").decode(encoding))
        sys.stdout.flush()
    if impossible:
        places = "".join(f"\n  The evidence at {place} is impossible." for place in impossible)
        raise ValueError(f"Cases of probability zero got no answer. Correct or drop an observation in each.{places}")
