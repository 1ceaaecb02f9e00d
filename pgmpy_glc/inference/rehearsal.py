"""Small problems that between them need every kernel, so that running them compiles all."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator
from functools import partial
from itertools import combinations, pairwise
from typing import Any

import numpy as np

from pgmpy_glc.inference.solver import Given, Solver
from pgmpy_glc.io.catalog import Catalog
from pgmpy_glc.model.components import label_components
from pgmpy_glc.model.factor_model import FactorModel
from pgmpy_glc.native.arrays import ints
from pgmpy_glc.native.jit import INTERPRETER
from pgmpy_glc.runtime.job import Job
from pgmpy_glc.runtime.progress import Progress
from pgmpy_glc.strategy.questions.rows import Rows


def _grid(side: int) -> list[list[int]]:
    cells = np.arange(side * side).reshape(side, side)
    return [[a, b] for rows in (cells, cells.T) for row in rows.tolist() for a, b in pairwise(row)]


def _solver(scopes: list[list[int]], card: int = 2, scale: float = 0.3, method: str = "glc", **own: Any) -> Solver:
    """Each table sums to one over its first variable, so some are barren, and has a zero if it has three."""
    rng, n = np.random.default_rng(0), max(map(max, scopes)) + 1
    tables = [np.exp(scale * rng.normal(size=[card] * len(scope))) for scope in scopes]
    for table in tables:
        table.flat[0] *= table.ndim < 3
    model = FactorModel.from_tables([card] * n, scopes, [table / table.sum(axis=0) for table in tables])
    solver = Solver.checked(model, Catalog.unnamed(list(range(n)), [card] * n), False, method, own, n_jobs=1)
    solver.budget = solver.budget.over(20)
    return solver


def _fit(solver: Solver, _: Given) -> None:
    from pgmpy_glc.learning import data, markov, whole  # the command does not wait for scipy

    rows = data.Data.unobserved(solver.model.cards)
    for engine in (solver, solver.with_options({"methods": "glc"})):
        markov.fit_markov(
            solver.model, rows, markov.Settings(1.0, 1, 0.0), whole.Engine(engine.strategy), Job(n_jobs=1)
        )


def _questions() -> Iterator[Callable[[Given], Any]]:
    small, dense = [*_grid(3), [0, 4, 8]], [list(pair) for pair in combinations(range(40), 2)]
    rows = Rows(ints([1]), ints([[0], [1]]))
    yield _solver(small, scale=150).posterior
    yield partial(_solver(small).row_likelihoods, rows)
    yield partial(_solver(small).samples, 1, 0)
    yield partial(_solver(small).most_probable, None)
    yield partial(_fit, _solver(small))
    yield _solver(_grid(18), methods="exact").posterior
    yield _solver(_grid(4), regions="loop", cavity="full").posterior
    yield _solver(small, card=3, regions="factor", cavity="full").posterior
    yield _solver(small, method="bp").log_partition
    yield _solver(small, method="treeep").posterior
    yield _solver(small, method="cvm").posterior
    yield _solver(_grid(8), methods="mps").factor_marginals
    yield partial(_solver([*dense, [40, 0], [41, 0], [42, 0], [43, 0], [44, 0]], scale=0.05).samples, 1, 0)
    yield partial(_solver(dense, scale=0.05).most_probable, None)


def compile_all_kernels(show_progress: bool) -> None:
    INTERPRETER.is_retired = True
    questions, progress = list(_questions()), Progress(show_progress)
    progress.begin("Compiling", len(questions))
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            for question in questions:
                question(Given({2: 1}))
                progress.advance()
    finally:
        progress.close()
    if not label_components.is_on_disk():
        raise OSError("The compiled kernels could not be kept. Set NUMBA_CACHE_DIR to a folder that can be written.")
