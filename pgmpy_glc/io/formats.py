"""Choosing a model format by a file's name or contents."""

from __future__ import annotations

import os
import re
from typing import Any

from pgmpy_glc.io import networks
from pgmpy_glc.io.catalog import suggestion
from pgmpy_glc.io.fg import fg_text, read_fg
from pgmpy_glc.io.text import PathLike, Source, write_text
from pgmpy_glc.io.tokens import MAX_ENTRIES
from pgmpy_glc.io.uai import read_uai, uai_text

_READERS = {
    "uai": read_uai,
    "fg": read_fg,
    "bif": networks.read_bif,
    "xmlbif": networks.read_xmlbif,
    "net": networks.read_net,
    "xdsl": networks.read_xdsl,
}
_WRITERS = {"uai": uai_text, "fg": fg_text}
_SIGNS = {
    "xmlbif": r"<BIF\b",
    "xdsl": r"<smile\b",
    "uai": r"^\s*(MARKOV|BAYES)\s",
    "bif": r"^\s*(network|variable)\s+\S+\s*\{",
    "net": r"^\s*(net|node\s+\S+)\s*\{",
}


def _extension(path: PathLike) -> str:
    return os.path.splitext(os.fspath(path).lower().removesuffix(".gz"))[1][1:]


def _checked(format: str, valid: list[str]) -> str:
    if format.lower() not in valid:
        raise ValueError(f"format cannot be {format!r}. {suggestion(format, valid)}")
    return format.lower()


def _recognised(source: Source) -> str:
    extension, head = _extension(source.name), source.text[:100_000]
    if extension == "bif" and head.lstrip().startswith("<"):
        return "xmlbif"
    if extension in _READERS:
        return extension
    for format, sign in _SIGNS.items():
        if re.search(sign, head, re.IGNORECASE | re.MULTILINE):
            return format
    raise source.error(
        f"neither its name nor its contents show its format. Give the format: one of {', '.join(_READERS)}."
    )


def read_model(
    path: PathLike, *, format: str | None = None, encoding: str | None = None, max_entries: int = MAX_ENTRIES
) -> Any:
    """Read a model from a UAI, .fg, BIF, XMLBIF, NET or XDSL file, which may be gzipped.

    Parameters
    ----------
    path : str or path-like
    format : {"uai", "fg", "bif", "xmlbif", "net", "xdsl"}, optional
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
    """
    format = format and _checked(format, list(_READERS))
    source = Source(path, encoding)
    if not source.text.strip():
        raise source.error("the file is empty. Export or fetch it again.", 1)
    return _READERS[format or _recognised(source)](source, max_entries)


def write_model(model: Any, path: PathLike, *, format: str | None = None) -> None:
    """Write a model as a UAI or .fg file; gzipped if the name ends in ``.gz``.

    Neither format has names. Variables are numbered in the model's order, or in ascending order if all their
    names are integers, which .fg keeps as labels. States are numbered in their order.

    Parameters
    ----------
    model : pgmpy model
    path : str or path-like
    format : {"uai", "fg"}, optional
        By default, taken from the extension.
    """
    if format is None and _extension(path) not in _WRITERS:
        raise ValueError(
            f"{os.fspath(path)}: the name must end in .uai or .fg, or format must be given. "
            "pgmpy.readwrite writes other formats."
        )
    write_text(path, _WRITERS[_checked(format or _extension(path), list(_WRITERS))](model))
