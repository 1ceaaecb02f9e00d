"""Summaries of the runs, as CSV and as text."""

from __future__ import annotations

import csv
from collections import defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path
from statistics import fmean
from typing import Any, NamedTuple

from pgmpy_glc.reproduce.experiments import PAPER_TABLE, TABLE
from pgmpy_glc.reproduce.methods import label
from pgmpy_glc.reproduce.runner import CONVERGED, STATUSES, Row


class Summary(NamedTuple):
    """Means over all instances of a setting, converged or not, and how many ended each way."""

    experiment: str
    setting: float
    method: str
    error: float | None
    seconds: float
    converged: int
    not_converged: int
    time_limit: int
    refused: int

    @property
    def complete(self) -> bool:
        return not (self.not_converged or self.time_limit or self.refused)


def summarise(rows: Iterable[Row]) -> list[Summary]:
    groups = defaultdict(list)
    for row in rows:
        groups[row.experiment, row.setting, row.method].append(row)
    summaries = []
    for key, runs in groups.items():
        errors = [run.error for run in runs if run.error is not None]
        counts = [sum(run.status == status for run in runs) for status in STATUSES]
        summaries.append(Summary(*key, fmean(errors) if errors else None, fmean(run.seconds for run in runs), *counts))
    return summaries


def _write(path: Path, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file, lineterminator="\n").writerows([header, *rows])


def write_tables(rows: Sequence[Row], folder: Path, network: str) -> str:
    """Write summary.csv and table1.csv, and return the text to print."""
    _write(folder / "summary.csv", Summary._fields, summarise(rows))
    table = [row for row in rows if row.experiment == TABLE]
    header = ["method", "status", "seconds", "error", "paper_seconds", "paper_error", "network"]
    _write(
        folder / "table1.csv",
        header,
        ([label(r.method), r.status, r.seconds, r.error, *PAPER_TABLE[r.method], network] for r in table),
    )
    lines = [f"Table 1, on {network}", f"{'Method':<24}{'Seconds':>10}{'Error':>11}{'Paper: seconds':>16}{'error':>11}"]
    for row in table:
        error, (their_seconds, their_error) = (
            "none" if row.error is None else f"{row.error:.2e}",
            PAPER_TABLE[row.method],
        )
        status = "" if row.status == CONVERGED else f"  {row.status}"
        lines.append(
            f"{label(row.method):<24}{row.seconds:>10.3g}{error:>11}{their_seconds:>16g}{their_error:>11.2e}{status}"
        )
    counts = (f"{sum(row.status == status for row in rows):,} {status}" for status in STATUSES)
    return "\n".join([*lines, f"All {len(rows):,} runs: {', '.join(counts)}."])
