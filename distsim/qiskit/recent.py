"""Keeps the last few things that were costly to make."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from typing import Generic, TypeVar

Value = TypeVar("Value")


class Recent(Generic[Value]):
    """Up to `size` values by key; the one that was used longest ago goes first."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._values: dict[Hashable, Value] = {}

    def get(self, key: Hashable, make: Callable[[], Value]) -> Value:
        """The value for this key, which is made if it is not there."""
        if key in self._values:
            value = self._values.pop(key)
        else:
            # Beforehand, so that its memory is free for the new one.
            if len(self._values) >= self._size:
                del self._values[next(iter(self._values))]
            value = make()
        self._values[key] = value
        return value
