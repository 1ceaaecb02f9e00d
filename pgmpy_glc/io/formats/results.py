"""UAI result files: MAR for marginals and PR for the partition function."""

from __future__ import annotations

import math
from collections.abc import Iterable
from contextlib import suppress

from pgmpy_glc.io.formats.limits import MAX_STATES
from pgmpy_glc.io.formats.tokens import Tokens
from pgmpy_glc.io.text import PathLike, Source, numbers, write_text
from pgmpy_glc.native.arrays import Floats


def _last_solution(path: PathLike, task: str) -> Tokens:
    """An anytime solver writes each better solution after a line `-BEGIN-`."""
    tokens = Tokens(Source(path))
    tokens.keyword(task)
    tokens.skip_to_last("-BEGIN-")
    return tokens


def _marginals(tokens: Tokens) -> dict[int, Floats]:
    marginals = {
        k: tokens.reals(
            tokens.integer(f"the number of states of variable {k}", 1, MAX_STATES), f"the marginal of variable {k}"
        )
        for k in range(tokens.count("the number of variables"))
    }
    tokens.finish()
    return marginals


def read_marginals(path: PathLike) -> dict[int, Floats]:
    """Read a MAR file; of several solutions, the last.

    Returns
    -------
    dict
        ``{variable index: array of probabilities}``, observed variables included.

    Examples
    --------
    >>> from pgmpy_glc import io
    >>> io.write_marginals({0: [0.25, 0.75]}, "coin.MAR")
    >>> io.read_marginals("coin.MAR")
    {0: array([0.25, 0.75])}
    """
    tokens = _last_solution(path, "MAR")
    start = tokens.position
    try:
        return _marginals(tokens)
    except ValueError as error:
        tokens.position = start
        with suppress(ValueError):
            tokens.integer("the number of samples", 1, 1)  # the older form counts them first
            return _marginals(tokens)
        raise error from None


def marginals_text(marginals: Iterable[Floats]) -> str:
    parts = [f"{len(each)} {numbers(each)}" for each in marginals]
    return f"MAR\n{' '.join([str(len(parts)), *parts])}\n"


def read_log_partition(path: PathLike) -> float:
    """Read a PR file, which holds log₁₀ Z, and return the natural logarithm.

    Examples
    --------
    >>> from pgmpy_glc import io
    >>> io.write_log_partition(-2.5, "model.PR")
    >>> round(io.read_log_partition("model.PR"), 6)
    -2.5
    """
    tokens = _last_solution(path, "PR")
    if len(tokens) == 2:  # the older form
        tokens.integer("with two numbers, the first, the number of samples,", 1, 1)
    value = tokens.real("the result", low=-math.inf)
    tokens.finish()
    return value * math.log(10)


def log_partition_text(log_z: float) -> str:
    if not math.isfinite(log_z):
        raise ValueError(f"log_z must be a finite number, not {log_z!r}.")
    return f"PR\n{float(log_z) / math.log(10)!r}\n"


def write_log_partition(log_z: float, path: PathLike) -> None:
    """Write the natural logarithm `log_z` as a PR file, which holds log₁₀ Z.

    Examples
    --------
    >>> import math
    >>> from pathlib import Path
    >>> from pgmpy_glc import io
    >>> io.write_log_partition(math.log(100), "model.PR")
    >>> Path("model.PR").read_text().split()
    ['PR', '2.0']
    """
    write_text(path, log_partition_text(log_z))
