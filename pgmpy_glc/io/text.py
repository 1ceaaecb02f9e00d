"""Files as text: the one place that undoes compression, encodings and line endings."""

from __future__ import annotations

import codecs
import gzip
import os
import re
import unicodedata
import zlib
from pathlib import Path

from pgmpy_glc.errors import warn
from pgmpy_glc.native.arrays import Floats

PathLike = str | os.PathLike[str]

MAX_BYTES = 2**31  # of a file, once decompressed
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_DECLARED = re.compile(rb"\s*<\?xml[^>]*encoding\s*=\s*[\"']([\w.-]+)[\"']", re.IGNORECASE)
_STRAY = re.compile("[\udc80-\udcff]")  # a byte that is not UTF-8


def _as_cp1252(stray: re.Match[str]) -> str:
    return stray[0].encode(errors="surrogateescape").decode("cp1252", errors="replace")


class Source:
    """A file's text, with what is needed to say where it is broken."""

    def __init__(self, path: PathLike, encoding: str | None = None) -> None:
        self.name = os.fspath(path)
        self._guessed = False
        text = unicodedata.normalize("NFC", self._decode(self._read(), encoding))
        self.text = text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")

    def error(self, problem: str, line: int | None = None) -> ValueError:
        return ValueError(f"{self.name}{'' if line is None else f', line {line}'}: {problem}")

    def line_at(self, offset: int) -> int:
        return self.text.count("\n", 0, offset) + 1

    def warn_if_guessed(self, names: str) -> None:
        """Say so if `names`, which were read from this file, rest on a guess at its code page."""
        if self._guessed and not names.isascii():
            warn(f"{self.name} is not UTF-8, and was read as Windows-1252. If its names look wrong, pass its encoding.")

    def _read(self) -> bytes:
        with open(self.name, "rb") as file:
            try:
                data = gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == b"\x1f\x8b" else file
                chunks, size = [], 0
                while size <= MAX_BYTES and (chunk := data.read(1 << 24)):
                    chunks.append(chunk)
                    size += len(chunk)
            except (gzip.BadGzipFile, EOFError, zlib.error) as error:
                raise self.error(f"the gzip data is damaged ({error}). Fetch or compress the file again.") from None
        if size > MAX_BYTES:
            raise self.error(f"it holds more than the limit of {MAX_BYTES:,} bytes.")
        return b"".join(chunks)

    def _decode(self, data: bytes, encoding: str | None) -> str:
        encoding = next((name for mark, name in _MARKS if data.startswith(mark)), encoding)
        if encoding is None and len(data) > 1 and (data[0] == 0) != (data[1] == 0):
            encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
        if encoding is None:
            try:
                return data.decode("utf-8")
            except UnicodeDecodeError:
                declared = _DECLARED.match(data)
                self._guessed = declared is None or declared[1].lower().startswith((b"utf", b"us-ascii"))
                if self._guessed or declared is None:
                    return _STRAY.sub(_as_cp1252, data.decode("utf-8", errors="surrogateescape"))
                encoding = declared[1].decode()
        try:
            return data.decode(encoding)
        except LookupError:
            raise self.error(
                f"{encoding!r} is not a known text encoding. Use one such as 'utf-8' or 'cp1252'."
            ) from None
        except UnicodeError as error:
            place = getattr(error, "start", 0)
            raise self.error(
                f"byte {place} is not valid {encoding}. Save the file as UTF-8, or pass its encoding."
            ) from None


def write_text(path: PathLike, text: str) -> None:
    """Write UTF-8; compressed if the name ends in .gz."""
    data = text.encode("utf-8")
    Path(path).write_bytes(gzip.compress(data, mtime=0) if os.fspath(path).lower().endswith(".gz") else data)


def numbers(values: Floats) -> str:
    """Floats as the shortest text that reads back to the same values."""
    return " ".join(map(repr, values.ravel().tolist()))
