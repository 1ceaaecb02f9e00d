"""Messages name options as Python does. Here they get the command's flags."""

from __future__ import annotations

import re

_SETTINGS = {
    "overlap=False": "--no-overlap",
    "use joint=False": "drop --joint",
}
_OPTIONS = "max_table_size|max_entries|max_iter|time_limit|n_jobs|loop_length|cavity_radius|target_error"
_WORDS = "tol|damping|seed|cavity|regions|methods"  # these are options only where they get a value
_PATTERN = re.compile(
    r"(?<!\w)'[^']*'|\S*[/.]\w\S*:|"  # the user's own names and paths stay
    rf"\b(overlap=False|use joint=False)|\b({_OPTIONS}|(?:{_WORDS})(?==| must be| cannot be| steers))\b"
    r'(?:=("?)([\w.,]*\w)\3)?'
)


def _as_flag(found: re.Match[str]) -> str:
    if found[1]:
        return _SETTINGS[found[1]]
    return f"--{found[2].replace('_', '-')} {found[4] or ''}".rstrip() if found[2] else found[0]


def with_flags(message: str) -> str:
    return _PATTERN.sub(_as_flag, message).replace(", or None", "")
