"""The HTML in which a notebook shows results. All text passes through `_text`, so names are never taken for markup."""

from __future__ import annotations

import html
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

MOST_ROWS, MOST_IN_A_ROW = 20, 8
_LONGEST = 300  # characters of one cell
_CELL = "text-align:left;vertical-align:top;padding:2px 14px 2px 0;max-width:48em;overflow-wrap:anywhere"


class Bar(NamedTuple):
    share: float  # of the full length
    label: str


def _text(value: Any) -> str:
    text = str(value)
    text = text if len(text) <= _LONGEST else text[: _LONGEST - 1] + "…"
    # Notebooks read what stands between two dollars as mathematics, unless the two are in different elements.
    return html.escape(text).replace("$", "<span>$</span>")


def _cell(value: Any) -> str:
    if not isinstance(value, Bar):
        return _text(value)
    return (
        '<span style="white-space:nowrap">'
        '<span style="display:inline-block;width:10em;background:#8883;vertical-align:middle;margin-right:.6em">'
        f'<span style="display:block;height:.9em;background:#3b82c4;width:{value.share:.1%}"></span></span>'
        f"{_text(value.label)}</span>"
    )


def _row(cells: Iterable[Any], tag: str = "td") -> str:
    return "<tr>" + "".join(f'<{tag} style="{_CELL}">{_cell(each)}</{tag}>' for each in cells) + "</tr>"


def left_out(count: int, what: str) -> list[str]:
    """The line that says so, if any."""
    return [f"… and {count:,} more {what}{'s' * (count > 1)}"] if count > 0 else []


def view(title: str, header: Sequence[str], rows: Iterable[Sequence[Any]], notes: Iterable[str] = ()) -> str:
    """A title, a table and lines of notes. It sets no colour for text, so it suits dark themes too."""
    head = f"<thead>{_row(header, 'th')}</thead>" if header else ""
    table = (
        f'<table style="border-collapse:collapse;margin:.4em 0">{head}<tbody>{"".join(map(_row, rows))}</tbody></table>'
    )
    below = "".join(f'<div style="opacity:.75">{_text(note)}</div>' for note in notes)
    return f'<div class="tex2jax_ignore mathjax_ignore"><strong>{_text(title)}</strong>{table}{below}</div>'
