"""A bounded cache that threads can share."""

from __future__ import annotations

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

Value = TypeVar("Value")


class Cache:
    """Keeps the values used last, within a number of entries and a total weight. Pickles as empty."""

    def __init__(self, max_entries: int = 64, max_weight: float = 2.0**28) -> None:
        self._limits = max_entries, max_weight
        self._entries: OrderedDict[Hashable, tuple[Any, float]] = OrderedDict()
        self._weight = 0.0
        self._building: dict[Hashable, threading.Lock] = {}
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[type[Cache], tuple[int, float]]:
        return Cache, self._limits

    def __len__(self) -> int:
        return len(self._entries)

    def peek(self, key: Hashable) -> Any:
        """The value under `key`, or None."""
        with self._lock:
            if key not in self._entries:
                return None
            self._entries.move_to_end(key)
            return self._entries[key][0]

    def get(self, key: Hashable, build: Callable[[], Value], weigh: Callable[[Value], float]) -> Value:
        """The value under `key`, built if need be. Threads that want the same value wait for one of them."""
        with self._lock:
            turn = self._building.setdefault(key, threading.Lock())
        try:
            with turn:
                value = self.peek(key)
                if value is None:
                    value = build()
                    self._store(key, value, weigh(value))
                return value
        finally:
            with self._lock:
                self._building.pop(key, None)

    def _store(self, key: Hashable, value: Any, weight: float) -> None:
        max_entries, max_weight = self._limits
        with self._lock:
            if weight > max_weight or key in self._entries:
                return
            self._entries[key] = value, weight
            self._weight += weight
            while len(self._entries) > max_entries or self._weight > max_weight:
                self._weight -= self._entries.popitem(last=False)[1][1]
