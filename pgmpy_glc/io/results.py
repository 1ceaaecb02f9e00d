"""UAI result files: MAR for marginals and PR for the partition function."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np

from pgmpy_glc.io.from_pgmpy import named_tables, table_of
from pgmpy_glc.io.text import PathLike, Source, numbers, write_text
from pgmpy_glc.io.tokens import MAX_STATES, Tokens
from pgmpy_glc.io.uai import file_order
from pgmpy_glc.native.arrays import Floats


def read_marginals(path: PathLike) -> dict[int, Floats]:
    """Read a MAR file.

    Returns
    -------
    dict
        ``{variable index: array of probabilities}``, observed variables included.
    """
    tokens = Tokens(Source(path))
    tokens.keyword("MAR")
    marginals = {
        k: tokens.reals(
            tokens.integer(f"the number of states of variable {k}", 1, MAX_STATES), f"the marginal of variable {k}"
        )
        for k in range(tokens.count("the number of variables"))
    }
    tokens.finish()
    return marginals


def marginals_text(
    marginals: Mapping[Hashable, Any], model: Any = None, evidence: Mapping[Hashable, Any] | None = None
) -> str:
    rows = {
        name: table_of(each) if hasattr(each, "variables") else np.asarray(each, np.float64)
        for name, each in marginals.items()
    }
    names = list(rows)
    if model is not None:
        catalog = named_tables(model)[0]
        names = catalog.names
        for variable, state in catalog.evidence(evidence).items():
            rows[names[variable]] = np.arange(len(catalog.states[variable])) == state
        if missing := [name for name in names if name not in rows]:
            raise ValueError(
                f"A MAR file holds every variable, but {missing[0]!r} has neither a marginal nor evidence. Pass one."
            )
    elif evidence or (all(isinstance(name, int) for name in names) and sorted(names) != list(range(len(names)))):  # type: ignore[type-var]
        raise ValueError("A MAR file holds every variable, observed ones too. Pass the model and the evidence.")
    parts = [f"{len(rows[name])} {numbers(rows[name].astype(np.float64))}" for name in file_order(names)]
    return f"MAR\n{' '.join([str(len(parts)), *parts])}\n"


def write_marginals(
    marginals: Mapping[Hashable, Any],
    path: PathLike,
    *,
    model: Any = None,
    evidence: Mapping[Hashable, Any] | None = None,
) -> None:
    """Write a MAR file, with the variables numbered as by `write_model`.

    Parameters
    ----------
    marginals : dict
        ``{variable: DiscreteFactor or array}``, such as ``Posterior.marginals``.
    path : str or path-like
    model, evidence : optional
        Needed if variables were observed, since the file lists those too.
    """
    write_text(path, marginals_text(marginals, model, evidence))


def read_log_partition(path: PathLike) -> float:
    """Read a PR file, which holds log₁₀ Z, and return the natural logarithm."""
    tokens = Tokens(Source(path))
    tokens.keyword("PR")
    value = tokens.real("the result", low=-math.inf)
    tokens.finish()
    return value * math.log(10)


def log_partition_text(log_z: float) -> str:
    if not math.isfinite(log_z):
        raise ValueError(f"log_z must be a finite number, not {log_z!r}.")
    return f"PR\n{float(log_z) / math.log(10)!r}\n"


def write_log_partition(log_z: float, path: PathLike) -> None:
    """Write the natural logarithm `log_z` as a PR file, which holds log₁₀ Z."""
    write_text(path, log_partition_text(log_z))
