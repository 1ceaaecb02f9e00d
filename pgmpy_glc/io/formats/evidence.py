"""Evidence files: UAI's two forms, NAME=STATE lines, or a JSON object. And UAI's query files."""

from __future__ import annotations

import json
import re
from itertools import accumulate, chain
from typing import Any

from pgmpy_glc.io.formats.limits import too_deep
from pgmpy_glc.io.formats.tokens import Tokens
from pgmpy_glc.io.text import PathLike, Source, extension

_COMMENTED_NUMBERS = re.compile(r"[0-9+\s]+#")


def _holds_several_samples(lines: list[list[str]]) -> bool:
    """Whether the numbers are a count of samples above one, and then so many samples.

    They may also spell one sample: "2 0 1 3 1" does. The line breaks then decide.
    """
    words = [word for line in lines for word in line]
    if not all(word.isascii() and word.isdigit() and len(word) < 20 for word in words):
        return False
    n_samples, starts, end = int(words[0]), [], 1
    while end < len(words):
        starts.append(end)
        end += 1 + 2 * int(words[end])
    if n_samples < 2 or (len(starts), end) != (n_samples, len(words)):
        return False
    line_starts = set(accumulate(map(len, lines)))
    return len(words) != 1 + 2 * n_samples or (line_starts.issuperset(starts) and len(lines) < len(words))


def _read_sample(tokens: Tokens) -> dict[Any, Any]:
    evidence = dict[int, int]()
    for _ in range(tokens.count("the number of observed variables")):
        variable, state = tokens.integer("a variable"), tokens.integer("a state")
        if evidence.setdefault(variable, state) != state:
            raise tokens.error(f"variable {variable} is given two states, {evidence[variable]} and {state}. Keep one.")
    return evidence


def _read_uai(source: Source) -> list[dict[Any, Any]]:
    tokens, n_samples = Tokens(source), 1
    if len(tokens) == 0:
        return [{}]
    if _holds_several_samples(tokens.lines()):
        n_samples = tokens.integer("the number of samples")
    elif len(tokens) % 2 == 0:  # the older form, which counts its samples first
        tokens.integer("with an even count of numbers, the first, the number of samples,", 1, 1)
    samples = [_read_sample(tokens) for _ in range(n_samples)]
    tokens.finish()
    return samples


def _read_json(source: Source) -> dict[Any, Any]:
    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        evidence: dict[str, Any] = {}
        for name, state in pairs:
            if state is None or isinstance(state, (list, dict)) or evidence.setdefault(name, state) != state:
                raise source.error(
                    f"{name!r} must have one state, as text or a number.",
                    source.line_at(max(source.text.rfind(name), 0)),
                )
        return evidence

    try:
        evidence = json.loads(source.text, object_pairs_hook=unique)
    except RecursionError:
        raise source.error(too_deep(), 1) from None
    except json.JSONDecodeError as error:
        raise source.error(f"this is not valid JSON ({error.msg}).", error.lineno) from None
    if not isinstance(evidence, dict):
        raise source.error('the evidence must be one JSON object, such as {"BP": "LOW"}.', 1)
    return evidence


def _read_pairs(source: Source) -> dict[Any, Any]:
    evidence: dict[str, str] = {}
    for number, line in enumerate(source.text.split("\n"), 1):
        if line.strip() and not line.lstrip().startswith("#"):
            name, equals, state = (part.strip() for part in line.partition("="))
            if not (name and equals and state):
                raise source.error(f"expected NAME=STATE, but found {line.strip()[:60]!r}.", number)
            if evidence.setdefault(name, state) != state:
                raise source.error(f"{name!r} is given two states, {evidence[name]!r} and {state!r}. Keep one.", number)
    return evidence


def _first_line(source: Source) -> str:
    """That is no comment. Where all look like comments, `c = yes` is about a variable."""
    lines = [line for line in map(str.strip, source.text.split("\n")) if line and line[0] != "#"]
    plain = (line for line in lines if not line.startswith(("c ", "C ")))
    return next(chain(plain, (line for line in lines if line[1:].lstrip().startswith("="))), "")


def read_samples(source: Source) -> list[dict[Any, Any]]:
    """Only a UAI file can hold more than one."""
    first = _first_line(source)
    if first.startswith("{") or (first and extension(source.name) == "json"):
        samples = [_read_json(source)]
    else:
        samples = [_read_pairs(source)] if "=" in first and not _COMMENTED_NUMBERS.match(first) else _read_uai(source)
    source.warn_if_guessed(map(repr, samples))
    return samples


def read_evidence(path: PathLike, *, encoding: str | None = None) -> dict[Any, Any]:
    """Read evidence from a UAI ``.evid`` file, a file of ``NAME=STATE`` lines, or a JSON object.

    Parameters
    ----------
    path : str or path-like
    encoding : str, optional
        As in `read_model`.

    Returns
    -------
    dict
        ``{variable: state}``: integers from a UAI file, and names as written from the others.

    Examples
    --------
    >>> from pathlib import Path
    >>> from pgmpy_glc import io
    >>> _ = Path("case.txt").write_text("smoke = yes")
    >>> io.read_evidence("case.txt")
    {'smoke': 'yes'}
    """
    source = Source(path, encoding)
    if len(samples := read_samples(source)) > 1:
        raise source.error(
            f"it holds {len(samples):,} samples, but a query takes one. Read them as cases, or give each its own file.",
            1,
        )
    return samples[0]


def read_query(path: PathLike, n_variables: int, *, encoding: str | None = None) -> list[int]:
    """Read a UAI ``.query`` file: a count, and then the numbers of the variables to maximise over."""
    tokens = Tokens(Source(path, encoding))
    count = tokens.count("the number of query variables", 1)
    variables = [tokens.integer("a variable", 0, n_variables - 1) for _ in range(count)]
    tokens.finish()
    return list(dict.fromkeys(variables))
