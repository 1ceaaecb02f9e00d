"""Reading whitespace-separated numbers, with errors that name the line."""

from __future__ import annotations

import math
import re
from itertools import islice

import numpy as np

from pgmpy_glc.io.text import Source
from pgmpy_glc.native.arrays import Floats

MAX_ENTRIES = 2**26  # in all of a model's tables, unless the caller allows more
MAX_STATES = 2**16
MAX_ARITY = 64  # NumPy's limit on axes

_COMMENT = re.compile(r"^[^\S\n]*[cC#].*", re.MULTILINE)
_NOT_A_NUMBER = re.compile(r"[^0-9eE.+\-]")


class Tokens:
    def __init__(self, source: Source, max_entries: int = MAX_ENTRIES) -> None:
        self._source, self._text = source, _COMMENT.sub("", source.text)
        self._words, self._next = self._text.split(), 0
        self._max_entries = self._room = max_entries

    def __len__(self) -> int:
        return len(self._words) - self._next

    def error(self, problem: str, index: int | None = None) -> ValueError:
        """About the token at `index`; by default, the last one read."""
        index = min(self._next - 1 if index is None else index, len(self._words) - 1)
        found = next(islice(re.finditer(r"\S+", self._text), max(index, 0), None), None)
        return self._source.error(problem, self._text.count("\n", 0, found.start() if found else 0) + 1)

    def lines(self) -> list[list[str]]:
        """All the tokens, line by line."""
        return [words for line in self._text.split("\n") if (words := line.split())]

    def _take(self, count: int, what: str) -> list[str]:
        if count > len(self):
            raise self.error(f"the file ends too early, at {what}. Is it cut short?", len(self._words))
        self._next += count
        return self._words[self._next - count : self._next]

    def keyword(self, *valid: str) -> str:
        word = self._take(1, " or ".join(valid))[0]
        if word.upper() not in valid:
            raise self.error(f"expected {' or '.join(valid)}, but found {word[:40]!r}.")
        return word.upper()

    def integer(self, what: str, low: int = 0, high: int = 2**62) -> int:
        word = self._take(1, what)[0]
        digits = word.removeprefix("+")
        if not (digits.isascii() and digits.isdigit() and len(digits) < 20 and low <= int(digits) <= high):
            bounds = (
                f"{low}"
                if low == high
                else f"a whole number from {low} to {high:,}"
                if high < 2**62
                else f"a whole number of at least {low}"
            )
            raise self.error(f"{what} must be {bounds}, but is {word[:40]!r}.")
        return int(digits)

    def count(self, what: str, low: int = 0) -> int:
        """A number of items that follow, each of at least one token."""
        value = self.integer(what, low)
        if value > len(self):
            raise self.error(f"{what} is {value:,}, but only {len(self):,} numbers follow. Is the file cut short?")
        return value

    def reserve(self, cards: list[int], what: str) -> int:
        """Count a table against the limit, before it is allocated. Returns its size."""
        size = math.prod(cards)
        self._room -= size
        if self._room < 0:
            raise self.error(
                f"with {what}, the tables pass the limit of {self._max_entries:,} entries. "
                "If the file is right, raise max_entries."
            )
        return size

    def real(self, what: str, low: float = 0.0) -> float:
        word = self._take(1, what)[0]
        if not _is_real(word, low):
            kind = "finite number" if low < 0 else "finite number that is not negative"
            raise self.error(f"expected a {kind} in {what}, but found {word[:40]!r}.")
        return float(word)

    def reals(self, count: int, what: str) -> Floats:
        words = self._take(count, what)
        try:
            values = np.array(words, dtype=np.float64)
            if not _NOT_A_NUMBER.search("".join(words)) and ((values >= 0) & np.isfinite(values)).all():
                return values
        except ValueError:
            pass
        self._next -= count  # go through them again one by one, to find the place
        return np.array([self.real(what) for _ in range(count)])

    def finish(self) -> None:
        if len(self):
            raise self.error(
                f"{self._words[self._next][:40]!r} follows the end of the data. Check the counts above it.", self._next
            )


def _is_real(word: str, low: float) -> bool:
    try:
        return not _NOT_A_NUMBER.search(word) and low <= float(word) < math.inf and float(word) > -math.inf
    except ValueError:
        return False
