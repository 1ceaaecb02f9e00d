"""The functions of `pgmpy_glc.io`, between files and pgmpy's types."""

from __future__ import annotations

import os
from collections.abc import Hashable, Mapping
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np

from pgmpy_glc.errors import warn
from pgmpy_glc.io.catalog import Catalog
from pgmpy_glc.io.formats.limits import MAX_ENTRIES
from pgmpy_glc.io.formats.models import read_named, writer_for
from pgmpy_glc.io.formats.results import marginals_text
from pgmpy_glc.io.from_pgmpy import named_model, table_of
from pgmpy_glc.io.named_model import NamedModel
from pgmpy_glc.io.text import PathLike, write_text
from pgmpy_glc.io.to_pgmpy import as_pgmpy
from pgmpy_glc.model import tables

_LOG_RANGE = 700.0  # of a float


def _within_range(named: NamedModel, path: PathLike, remedy: str) -> NamedModel:
    """In plain numbers, as pgmpy's factors and the files that we write are. A table of large logarithms is scaled."""
    if not named.in_logs:
        return named
    logs, ptr = named.values, named.table_ptr
    peaks, floors = tables.log_peaks(logs, ptr), tables.log_floors(logs, ptr)
    if (peaks - floors > 2 * _LOG_RANGE).any():
        raise ValueError(
            f"{os.fspath(path)}: the logarithms of factor {(peaks - floors).argmax()} lie too far apart for plain "
            f"numbers. {remedy}"
        )
    shifts = np.where((peaks > _LOG_RANGE) | (floors < -_LOG_RANGE), 0.5 * (peaks + np.minimum(floors, peaks)), 0.0)
    if shifts.any():
        warn(
            f"{os.fspath(path)}: tables were scaled to fit plain numbers. Add {shifts.sum():.17g} to log Z and weights."
        )
    return replace(named, values=np.exp(logs - tables.each(shifts, ptr)), in_logs=False)


def read_model(
    path: PathLike, *, format: str | None = None, encoding: str | None = None, max_entries: int = MAX_ENTRIES
) -> Any:
    """Read a model from a UAI, LG, .fg, BIF, XMLBIF, NET, XDSL, DNE or DSC file, which may be compressed.

    Parameters
    ----------
    path : str or path-like
    format : {"uai", "lg", "fg", "bif", "xmlbif", "net", "xdsl", "dne", "dsc"}, optional
        By default, taken from the file's extension, or else from its contents.
    encoding : str, optional
        Needed only for a legacy code page other than Windows-1252.
    max_entries : int, default 2**26
        A file whose headers promise more table entries than this is refused.

    Returns
    -------
    DiscreteBayesianNetwork, DiscreteMarkovNetwork or FactorGraph
        Variables of UAI and .fg files are named by their integer index or label, with states 0 to k - 1.

    Raises
    ------
    ValueError
        If the file is broken. The message has its name and the line.

    Examples
    --------
    >>> from pathlib import Path
    >>> from pgmpy_glc import io
    >>> _ = Path("pair.uai").write_text("MARKOV  2  2 2  1  2 0 1  4  9 1 1 9")
    >>> io.read_model("pair.uai").factors[0].values
    array([[9., 1.],
           [1., 9.]])
    """
    named = read_named(path, format, encoding, max_entries)
    return as_pgmpy(_within_range(named, path, "The command pgmpy-glc can use this file."))


def write_model(model: Any, path: PathLike, *, format: str | None = None) -> None:
    """Write a model as a UAI or .fg file; compressed if the name ends in ``.gz``, ``.xz`` or ``.bz2``.

    Neither format has names. Variables are numbered in the model's order, or in ascending order if all their
    names are integers, which .fg keeps as labels. States are numbered in their order.

    Parameters
    ----------
    model : pgmpy model or PairwiseModel
    path : str or path-like
    format : {"uai", "fg"}, optional
        By default, taken from the extension.

    Examples
    --------
    >>> from pgmpy_glc import io
    >>> from pgmpy_glc.datasets import ising_grid
    >>> io.write_model(ising_grid(3), "grid.uai.gz")
    >>> len(io.read_model("grid.uai.gz"))
    9
    """
    writer = writer_for(path, format)
    write_text(path, writer(_within_range(named_model(model), path, "Use -inf for the least, or pickle the model.")))


def write_evidence(evidence: Mapping[Hashable, Any], path: PathLike, *, model: Any = None) -> None:
    """Write evidence as a UAI ``.evid`` file.

    Parameters
    ----------
    evidence : dict
        ``{variable: state}``.
    path : str or path-like
    model : pgmpy model, optional
        Numbers the variables and states as `write_model` does. Without it, they must be numbers already.

    Examples
    --------
    >>> from pgmpy_glc import io
    >>> io.write_evidence({3: 1}, "case.evid")
    >>> io.read_evidence("case.evid")
    {3: 1}
    """
    if model is not None:
        catalog = named_model(model).catalog
        number = {variable: k for k, variable in enumerate(catalog.file_order())}
        evidence = {number[variable]: state for variable, state in catalog.evidence(evidence).items()}
    flat: list[Any] = [each for pair in evidence.items() for each in pair]
    if not all(isinstance(each, Integral) and int(each) >= 0 for each in flat):
        raise ValueError("UAI evidence holds numbers, not names. Pass the model, so that they can be numbered.")
    write_text(path, " ".join(str(int(each)) for each in [len(evidence), *flat]) + "\n")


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

    Examples
    --------
    >>> from pathlib import Path
    >>> from pgmpy_glc import io
    >>> io.write_marginals({0: [0.25, 0.75]}, "coin.MAR")
    >>> Path("coin.MAR").read_text().split()
    ['MAR', '1', '2', '0.25', '0.75']
    """
    rows = {
        name: table_of(each) if hasattr(each, "variables") else np.asarray(each, np.float64)
        for name, each in marginals.items()
    }
    catalog = Catalog(list(rows), []) if model is None else named_model(model).catalog
    if model is not None:
        for variable, state in catalog.evidence(evidence).items():
            rows[catalog.names[variable]] = np.arange(catalog.cards[variable]) == state
        if missing := [name for name in catalog.names if name not in rows]:
            raise ValueError(
                f"A MAR file holds every variable, but {missing[0]!r} has neither a marginal nor evidence. Pass one."
            )
    elif evidence or (all(isinstance(name, int) for name in rows) and rows.keys() != set(range(len(rows)))):
        raise ValueError("A MAR file holds every variable, observed ones too. Pass the model and the evidence.")
    write_text(path, marginals_text([rows[catalog.names[v]].astype(np.float64) for v in catalog.file_order()]))
