"""Keeps compiled circuits between calls, so that an optimiser's loop through a framework plans only once."""

from __future__ import annotations

import weakref
from collections.abc import Callable, Hashable
from typing import Any, NamedTuple

from cachetools import LRUCache

from distsim.cluster.world import get_world
from distsim.jobs.compiled import CompiledCircuit
from distsim.locks import ProcessLock
from distsim.thresholds import current_thresholds


class _Entry(NamedTuple):
    """The ranks compile together, so the same `number` means the same circuit on all of them."""

    compiled: CompiledCircuit
    number: int


class CompiledCache:
    """The circuits that were used last, within a count and the bytes of their states. A copy or a pickle is empty.

    All ranks of `comm` make the same calls. No size depends on the rank, so all keep the same circuits.
    """

    def __init__(self, comm: Any = None) -> None:
        self._comm, self._lock, self._made = comm, ProcessLock(), 0
        limits = current_thresholds()
        # Each circuit counts as at least this much, which bounds their number too.
        least = limits.most_cached_bytes // limits.most_cached_circuits
        self._entries: LRUCache[Hashable, _Entry] = LRUCache(
            limits.most_cached_bytes, lambda entry: max(entry.compiled.held_bytes, least)
        )
        # Also at exit, when native plans that something still refers to would be reported as leaks.
        weakref.finalize(self, self._entries.clear)

    def __reduce__(self) -> tuple[Any, ...]:
        return CompiledCache, (self._comm,)

    def get(self, key: Hashable, make: Callable[[], CompiledCircuit]) -> CompiledCircuit:
        """The key must stand for all that `make` compiles: the circuit, its observables and its options."""
        with self._lock.held():
            entry: _Entry | None = self._entries.get(key)
            get_world(self._comm).require_same("the circuit", entry and entry.number)
            if entry is None:
                entry = _Entry(make(), self._made)
                self._made += 1
                if self.has_room_for(entry.compiled):
                    self._entries[key] = entry
            return entry.compiled

    def has_room_for(self, compiled: CompiledCircuit) -> bool:
        """A larger one would hold much memory between calls, and save a small share of their time."""
        return bool(compiled.held_bytes <= self._entries.maxsize)
