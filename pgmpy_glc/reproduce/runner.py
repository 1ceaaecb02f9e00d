"""Running experiments into a CSV file, one row per run, from which an interrupted command resumes."""

from __future__ import annotations

import csv
import warnings
from collections.abc import Sequence
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from tqdm import tqdm

from pgmpy_glc.errors import ConvergenceWarning, TableSizeError
from pgmpy_glc.inference import GLCInference, Posterior
from pgmpy_glc.reproduce.experiments import Experiment
from pgmpy_glc.reproduce.methods import engine_for
from pgmpy_glc.runtime.clock import now
from pgmpy_glc.runtime.progress import is_watched

CONVERGED, NOT_CONVERGED, TIME_LIMIT, REFUSED = STATUSES = "converged", "not converged", "time limit", "refused"


class Row(NamedTuple):
    experiment: str
    setting: float
    instance: int
    method: str
    status: str
    error: float | None  # None if the method gave no answer of its own
    seconds: float
    sweeps: int


def read_rows(path: Path) -> list[Row]:
    """The finished rows. A last line that an interruption cut short is removed from the file."""
    if not path.exists():
        return []
    data = path.read_bytes()
    if not data.endswith(b"\n"):
        path.write_bytes(data := data[: data.rfind(b"\n") + 1])
    rows = []
    for number, cells in enumerate(list(csv.reader(data.decode("utf-8-sig", "replace").splitlines()))[1:], 2):
        try:
            key, setting, instance, method, status, error, seconds, sweeps = cells
            rows.append(
                Row(
                    key,
                    float(setting),
                    int(instance),
                    method,
                    status,
                    float(error) if error else None,
                    float(seconds),
                    int(sweeps),
                )
            )
        except ValueError:
            raise ValueError(
                f"{path}, line {number}: this is not a row of results. Delete the line, or use another folder."
            ) from None
    return rows


def mean_error(posterior: Posterior, exact: Posterior) -> float:
    """The mean total variation distance between single-variable marginals."""
    return float(
        np.mean(
            [
                np.abs(factor.values - exact.marginals[name].values).sum() / 2
                for name, factor in posterior.marginals.items()
            ]
        )
    )


def _measure(method: str, model: Any, exact: Posterior, time_limit: float) -> tuple[str, float | None, float, int]:
    start = now()
    try:
        posterior = engine_for(method, model, time_limit=time_limit).posterior(show_progress=False)
    except TableSizeError:
        return REFUSED, None, now() - start, 0
    error, seconds = None, now() - start
    if method == "bp" or posterior.method != "loopy BP":
        error = mean_error(posterior, exact)
    timed_out = any("time limit" in note for note in posterior.notes)
    return (
        CONVERGED if posterior.converged else TIME_LIMIT if timed_out else NOT_CONVERGED,
        error,
        seconds,
        posterior.iterations,
    )


def run_missing(experiments: Sequence[Experiment], path: Path, time_limit: float | None) -> list[Row]:
    """Make the runs that `path` lacks. Returns the rows of all `experiments`."""
    done = {row[:4]: row for row in read_rows(path)}
    cases = [
        (each, setting, instance)
        for each in experiments
        for setting, instance in product(each.settings, range(each.instances))
    ]
    keys = [(each.key, setting, instance, method) for each, setting, instance in cases for method in each.methods]
    progress = tqdm(
        total=len(keys), initial=sum(key in done for key in keys), unit="run", mininterval=1, disable=not is_watched()
    )
    with progress, path.open("a", newline="", encoding="utf-8") as file, warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # each row says whether it converged
        writer = csv.writer(file, lineterminator="\n")
        if file.tell() == 0:
            writer.writerow(Row._fields)
        for experiment, setting, instance in cases:
            missing = [
                method for method in experiment.methods if (experiment.key, setting, instance, method) not in done
            ]
            if not missing:
                continue
            model = experiment.model(setting, instance)
            exact = GLCInference(model).posterior(show_progress=False)
            if not exact.exact:
                raise ValueError(f"The model of {experiment.key} is too large for exact marginals to compare with.")
            for method in missing:
                progress.set_description(f"{experiment.key} {method}", refresh=False)
                row = Row(
                    experiment.key,
                    setting,
                    instance,
                    method,
                    *_measure(method, model, exact, time_limit or experiment.time_limit),
                )
                writer.writerow(row)
                file.flush()
                done[row[:4]] = row
                progress.update()
    return [done[key] for key in keys]
