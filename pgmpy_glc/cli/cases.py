"""One result for each of many cases. An observed variable that is asked about has its state for certain."""

from __future__ import annotations

import math
from argparse import Namespace
from collections.abc import Callable, Hashable, Sequence
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from pgmpy_glc.cli import tasks
from pgmpy_glc.cli.names import located
from pgmpy_glc.cli.tasks import Result
from pgmpy_glc.errors import ImpossibleEvidenceError
from pgmpy_glc.inference.solver import Given, Solver
from pgmpy_glc.io.catalog import Catalog
from pgmpy_glc.io.formats.results import marginals_text
from pgmpy_glc.methods.exact.rows import UNOBSERVED
from pgmpy_glc.native.arrays import Floats, ints, offsets
from pgmpy_glc.strategy.questions.rows import Rows

Evidences = dict[str, dict[Hashable, Any]]  # by where each stands


class _Answer(NamedTuple):
    """Of one case."""

    cells: Sequence[Any]
    document: Callable[[], dict[str, Any]]
    uai: Callable[[], str]


def _numbered(header: list[str], cases: Evidences, answers: list[_Answer | None], blank: _Answer) -> Result:
    """`blank` stands for an impossible case. UAI's form has one title, the number of cases, and then a line each."""
    filled = [each or blank for each in answers]

    def as_uai() -> str:
        titles, bodies = zip(*(each.uai().split("\n", 1) for each in filled), strict=True)
        return f"{titles[0]}\n{len(bodies)}\n{''.join(bodies)}"

    return Result(
        ["case", *header],
        lambda: ((k, *each.cells) for k, each in enumerate(filled, 1)),
        lambda: {"cases": [each.document() for each in filled]},
        as_uai,
        [place for place, each in zip(cases, answers, strict=True) if each is None],
    )


def _blank(cells: Sequence[Any], key: str, uai: str) -> _Answer:
    return _Answer(cells, lambda: {key: None, "impossible": True}, lambda: uai)


def _each(cases: Evidences, given: Given, answer: Callable[[Given], _Answer]) -> list[_Answer | None]:
    answers: list[_Answer | None] = []
    for place, evidence in cases.items():
        with located(place):
            try:
                answers.append(answer(Given(evidence, do=given.do)))
            except ImpossibleEvidenceError:
                answers.append(None)
    return answers


def _rows(catalog: Catalog, cases: Evidences) -> Rows:
    numbered = [catalog.evidence(evidence) for evidence in cases.values()]
    columns = sorted(set[int]().union(*numbered))
    states = [[evidence.get(column, UNOBSERVED) for column in columns] for evidence in numbered]
    return Rows(ints(columns), ints(states).reshape(len(cases), len(columns)))


def _marginals(solver: Solver, wanted: list[Hashable], cases: Evidences, given: Given) -> Result:
    catalog = solver.catalog
    variables, values = solver.row_marginals(_rows(catalog, cases), None, wanted, given._replace(evidence=None))
    states, ptr = [list(map(str, catalog.states[v])) for v in variables], offsets(catalog.cards[variables])

    def document(row: Floats) -> dict[str, Any]:
        parts = zip(wanted, states, np.split(row, ptr[1:-1]), strict=True)
        return {"marginals": {str(name): dict(zip(each, p.tolist(), strict=True)) for name, each, p in parts}}

    def answer(row: Floats) -> _Answer:
        return _Answer(row.tolist(), partial(document, row), lambda: marginals_text(np.split(row, ptr[1:-1])))

    header = [f"{name}_{state}" for name, each in zip(wanted, states, strict=True) for state in each]
    answers = [None if math.isnan(row[0]) else answer(row) for row in values]
    return _numbered(header, cases, answers, _blank([""] * len(header), "marginals", marginals_text([])))


def _joints(solver: Solver, wanted: list[Hashable], cases: Evidences, given: Given) -> Result:
    catalog = solver.catalog
    variables = [catalog.numbers[name] for name in wanted]
    states = [list(map(str, catalog.states[variable])) for variable in variables]

    def answer(own: Given) -> _Answer:
        observed = catalog.evidence(evidence := tasks.fixed(own))
        if not (free := [name for name in wanted if name not in evidence]):
            solver.log_partition(own)  # the evidence may be impossible
        part = solver.joint(free, own)[1] if free else 1.0
        table = np.zeros(catalog.cards[variables])
        table[tuple(observed.get(variable, slice(None)) for variable in variables)] = part
        about = {"variables": list(map(str, wanted)), "states": states}
        return _Answer(table.ravel().tolist(), lambda: {**about, "joint": table.tolist()}, str)

    header = [
        " ".join(f"{name}={state}" for name, state in zip(wanted, each, strict=True)) for each in product(*states)
    ]
    return _numbered(header, cases, _each(cases, given, answer), _blank([""] * len(header), "joint", ""))


def _partitions(solver: Solver, cases: Evidences, given: Given, options: Namespace) -> Result:
    def answer(own: Given) -> _Answer:
        result = tasks.partition(solver, own, options)
        return _Answer([result.document()["log_partition"]], result.document, result.uai)

    blank = _blank([-math.inf], "log_partition", "PR\n-inf\n")
    return _numbered(["log_partition"], cases, _each(cases, given, answer), blank)


def _most_probable(
    solver: Solver, wanted: list[Hashable] | None, header: list[str], cases: Evidences, given: Given, options: Namespace
) -> Result:
    def answer(own: Given) -> _Answer:
        result = tasks.most_probable(solver, wanted, own, options)
        states = {**{str(name): state for name, state in tasks.fixed(own).items()}, **result.document()["map"]}
        return _Answer([str(states[name]) for name in header], result.document, result.uai)

    blank = _blank([""] * len(header), "map", f"{'MPE' if wanted is None else 'MMAP'}\n0\n")
    return _numbered(header, cases, _each(cases, given, answer), blank)


def _informations(solver: Solver, target: Hashable, shown: list[Hashable], cases: Evidences, given: Given) -> Result:
    """What is observed in a case has nothing more to tell, or to be told."""

    def answer(own: Given) -> _Answer:
        bits, known = dict.fromkeys(map(str, shown), 0.0), tasks.fixed(own)
        if target not in known and (free := [name for name in shown if name not in known]):
            bits.update(tasks.information(solver, [target, *free], own).document()["information"])
        else:
            solver.log_partition(own)  # the evidence may be impossible
        return _Answer(list(bits.values()), lambda: {"target": str(target), "information": bits}, str)

    blank = _blank([""] * len(shown), "information", "")
    return _numbered(list(map(str, shown)), cases, _each(cases, given, answer), blank)


def answer_cases(
    solver: Solver, wanted: list[Hashable] | None, cases: Evidences, given: Given, options: Namespace
) -> Result:
    if options.task == "sample":
        raise ValueError("--task sample is for one case. Give its evidence with -e.")
    catalog, quiet = solver.catalog, Namespace(**{**vars(options), "quiet": True})
    if options.task == "pr":
        return _partitions(solver, cases, given, quiet)
    always = set.intersection(*map(set, cases.values())).union(given.do or ())
    if options.task == "information" and wanted:
        others = [name for name in catalog.names if name not in always and name != wanted[0]]
        return _informations(solver, wanted[0], wanted[1:] or others, cases, given)
    shown = wanted or [name for name in catalog.names if name not in always]
    if options.task == "mar" and options.format == "uai":
        shown = [catalog.names[variable] for variable in catalog.file_order()]
    if not shown:
        raise ValueError(
            "Every case observes all variables, so there is nothing to ask. Drop a column, or use --task pr."
        )
    if options.task == "mar":
        return (_joints if options.joint else _marginals)(solver, shown, cases, given)
    return _most_probable(solver, wanted, list(map(str, shown)), cases, given, quiet)
