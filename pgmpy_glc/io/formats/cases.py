"""Many cases of evidence in one file: a CSV with one a row, or a UAI evidence file with several samples."""

from __future__ import annotations

from collections import Counter
from itertools import zip_longest
from typing import Any, NamedTuple

from pgmpy_glc.errors import warn
from pgmpy_glc.io.formats.delimited import IsVariable, Row, read_rows
from pgmpy_glc.io.formats.evidence import read_samples
from pgmpy_glc.io.text import PathLike, Source, extension


class Cases(NamedTuple):
    columns: list[Any]
    rows: list[dict[Any, Any]]  # without the empty cells
    labels: list[str]  # where each stands in the file


def _without_the_empty_end(source: Source, rows: list[Row]) -> list[Row]:
    """Spreadsheets pad a file with rows of delimiters, but pandas writes a case without evidence in the same way."""
    end = next((k for k in range(len(rows), 0, -1) if any(rows[k - 1].cells)), 0)
    if padding := [row for row in rows[end:] if row.cells]:
        warn(
            f"{source.name}, line {padding[0].line}: the rows from here on have only empty cells, and were left out. "
            "For a last case without evidence, write * in a cell."
        )
    return rows[:end]


def _are_row_names(source: Source, header: Row, rows: list[Row]) -> bool:
    """Whether the first cells have no heading at all, as in R's write.table. It may be the last that lack one."""
    names, width = [row.cells[0] for row in rows], len(header.cells) + 1
    if {len(row.cells) for row in rows} != {width} or len(set(names) - {""}) < len(names):
        return False
    are_numbers, are_quoted = all(map(str.isdigit, names)), all(row.starts_quoted for row in rows)
    are_counted = any(names == [str(first + k) for k in range(len(rows))] for first in (0, 1))
    is_certain = (are_numbers and are_quoted) or (are_counted and len(rows) > 1)
    place = f"{source.name}, line {header.line}: the header is one cell short."
    if not any(row.cells[-1] for row in rows):
        if is_certain:
            warn(f"{place} The empty last cells were left out. If the first name the rows, give them a heading.")
        return False
    if not is_certain and (are_numbers or are_quoted):
        warn(f"{place} The first cells were taken for the rows' names. If they are not, name the last column.")
    return are_numbers or are_quoted


def _headings(source: Source, header: Row, rows: list[Row]) -> tuple[list[str], int]:
    """And the number of columns at the left that have none, and hold the rows' names."""
    if _are_row_names(source, header, rows):
        return ["", *header.cells], 1
    n_unnamed = next(k for k, name in enumerate(header.cells) if name)
    names = [tuple(filter(None, row.cells[:n_unnamed])) for row in rows]
    if any(names) and (len(set(names)) < len(names) or not all("".join(name).isdigit() for name in names)):
        warn(
            f"{source.name}, line {header.line}: the cells to the left of {header.cells[n_unnamed][:60]!r} have no "
            "heading, and were left out as the rows' names. If they are states, name their column."
        )
    return header.cells, n_unnamed


def _read_csv(source: Source, is_variable: IsVariable | None) -> Cases:
    header, *rows = read_rows(source, is_variable)
    rows, cases = _without_the_empty_end(source, rows), Cases(list(filter(None, header.cells)), [], [])
    if repeated := [name for name, count in Counter(cases.columns).items() if count > 1]:
        raise source.error(f"the column {repeated[0]!r} is there twice. Keep one.", header.line)
    headings, start = _headings(source, header, [row for row in rows if any(row.cells)])
    for line, cells, _ in rows:
        if cells in ([], [""]) and len(headings) > 1:  # with one column, an empty line is a case without evidence
            continue
        pairs = list(zip_longest(headings[start:], cells[start:]))
        if strays := [cell for name, cell in pairs if cell and not name]:
            raise source.error(
                f"the cell {strays[0][:40]!r} has no heading. Name its column, or empty it. If the rows start with "
                "their names, give those a heading.",
                line,
            )
        cases.rows.append({name: cell for name, cell in pairs if cell})
        cases.labels.append(f"line {line}")
    source.warn_if_guessed(map(repr, [headings, *cases.rows]))
    return cases


def cases_of_samples(samples: list[dict[Any, Any]]) -> Cases:
    columns = list(dict.fromkeys(variable for sample in samples for variable in sample))
    return Cases(columns, samples, [f"sample {number}" for number in range(1, len(samples) + 1)])


def cases_in(source: Source, is_variable: IsVariable | None = None) -> Cases:
    if extension(source.name) == "evid":
        return cases_of_samples(read_samples(source))
    return _read_csv(source, is_variable)


def read_cases(path: PathLike, *, encoding: str | None = None) -> list[dict[Any, Any]]:
    """Read a CSV file with a column per variable and a case per row, or a UAI ``.evid`` file with several samples.

    A title above the header and an unnamed first column, such as the index that pandas and R write, are left out.

    Parameters
    ----------
    path : str or path-like
    encoding : str, optional
        As in `read_model`.

    Returns
    -------
    list of dict
        ``{variable: state}`` for each case, without its empty cells: text as written, or a UAI file's integers.

    Examples
    --------
    >>> from pathlib import Path
    >>> from pgmpy_glc import io
    >>> _ = Path("cases.csv").write_text("smoke,xray\\nyes,no\\n,yes")
    >>> io.read_cases("cases.csv")
    [{'smoke': 'yes', 'xray': 'no'}, {'xray': 'yes'}]
    """
    return cases_in(Source(path, encoding)).rows
