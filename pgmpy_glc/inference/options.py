"""Checking the engines' options."""

from __future__ import annotations

import math
import secrets
from collections.abc import Hashable, Iterable, Sequence
from numbers import Integral, Real
from typing import Any

from pgmpy_glc.io.catalog import suggestion
from pgmpy_glc.runtime.job import DEFAULT_MAX_TABLE_SIZE, MAX_TABLE_SIZE

Regions = str | Iterable[Iterable[Hashable]]


def whole_number(name: str, value: Any, least: int) -> int:
    is_whole = isinstance(value, Integral) or (isinstance(value, Real) and float(value).is_integer())
    if isinstance(value, bool) or not is_whole or value < least:
        raise ValueError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    return int(value)


def _number(name: str, value: Any, valid: str, low: float, high: float) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not low <= float(value) < high:
        raise ValueError(f"{name} must be {valid}, not {value!r}.")
    return float(value)


def not_negative(name: str, value: Any) -> float:
    return _number(name, value, "a finite number that is not negative", 0.0, math.inf)


def probability(name: str, value: Any) -> float:
    return _number(name, value, "a number above 0 and below 1, or None", math.ulp(0.0), 1.0)


def one_of(name: str, value: Any, valid: Sequence[Any]) -> Any:
    if not isinstance(value, Hashable) or value not in valid:
        raise ValueError(f"{name} cannot be {value!r}. {suggestion(value, valid)}")
    return value


def seconds(time_limit: Any) -> float | None:
    if time_limit is None or time_limit == math.inf:
        return None
    return _number("time_limit", time_limit, "a positive number of seconds, or None", math.ulp(0.0), math.inf)


def limits(
    tol: Any = 1e-9,
    max_iter: Any = 10_000,
    damping: Any = None,
    max_table_size: Any = DEFAULT_MAX_TABLE_SIZE,
    n_jobs: Any = -1,
    seed: Any = 0,
) -> dict[str, Any]:
    if n_jobs is not None and (isinstance(n_jobs, bool) or not isinstance(n_jobs, Integral) or n_jobs == 0):
        raise ValueError(f"n_jobs must be a number of threads, or -1 for all cores, not {n_jobs!r}.")
    if damping is not None:
        damping = _number("damping", damping, "at least 0 and less than 1, or None", 0.0, 1.0)
    return {
        "tol": not_negative("tol", tol),
        "max_iter": whole_number("max_iter", max_iter, 1),
        "damping": damping,
        "max_table_size": min(whole_number("max_table_size", max_table_size, 1), MAX_TABLE_SIZE),
        "n_jobs": None if n_jobs is None else int(n_jobs),
        "seed": secrets.randbits(64) if seed is None else whole_number("seed", seed, 0),
    }
