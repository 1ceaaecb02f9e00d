"""How engines, posteriors and plans are pickled: as a public class's name and versioned plain data.

Pickles call `blank`, so its name and place are fixed. Nothing else internal appears in them.
"""

from importlib import import_module
from typing import Any, ClassVar

from pgmpy_glc.migration import from_format_1, from_format_2

FORMAT = 3
_PACKAGE = "pgmpy_glc"


def blank(kind: str | type) -> Any:
    """An empty instance of a public class, or of a user's subclass."""
    return object.__new__(getattr(import_module(_PACKAGE), kind) if isinstance(kind, str) else kind)


class Stored:
    """The `_INTERNAL` attributes are stored as plain data, or rebuilt. All others, a user's too, go as they are."""

    _INTERNAL: ClassVar[tuple[str, ...]] = ()

    def _to_plain(self) -> dict[str, Any]:
        return {}

    def _from_plain(self, data: dict[str, Any]) -> None:
        pass

    def __reduce__(self) -> tuple[Any, ...]:
        kind = type(self)
        attributes = {name: value for name, value in vars(self).items() if name not in self._INTERNAL}
        state = {"format": FORMAT, "data": self._to_plain(), "attributes": attributes}
        return blank, (kind.__name__ if kind.__module__.partition(".")[0] == _PACKAGE else kind,), state

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state.keys() != {"format", "data", "attributes"}:
            state = from_format_1(state)
        elif state["format"] > FORMAT:
            raise ValueError(
                f"This {type(self).__name__} was stored in format {state['format']}, and this pgmpy-glc reads up to "
                f"{FORMAT}. Upgrade pgmpy-glc."
            )
        if state["format"] == 2:
            state = from_format_2(state)
        vars(self).update(state["attributes"])
        self._from_plain(state["data"])
