"""Counter-based random numbers: each is a hash of what it is for, so no plan or rank count can change it."""

from __future__ import annotations

from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Shots = range | NDArray[np.uint32]
_Word = TypeVar("_Word", int, NDArray[Any])
_MASK = 2**64 - 1
_GOLDEN = 0x9E3779B97F4A7C15


def _mix(word: _Word) -> _Word:
    """The output function of SplitMix64 (Steele, Lea and Flood, 2014)."""
    word = ((word ^ (word >> 30)) * 0xBF58476D1CE4E5B9) & _MASK
    word = ((word ^ (word >> 27)) * 0x94D049BB133111EB) & _MASK
    mixed: _Word = word ^ (word >> 31)
    return mixed


def key_for(key: int, *counters: int) -> int:
    """The key of a stream inside the stream `key`."""
    for counter in counters:
        key = _mix((_mix((key + _GOLDEN) & _MASK) + counter * _GOLDEN) & _MASK)
    return key


def uniform(key: int, counter: int) -> float:
    """Number `counter` of the stream `key`, in [0, 1)."""
    return (_mix((key + counter * _GOLDEN) & _MASK) >> 11) * 2.0**-53


def uniforms(key: int, shots: Shots | NDArray[np.int64]) -> NDArray[np.float64]:
    """`uniform` for each of the shots."""
    if len(shots) == 1:
        return np.array([uniform(key, int(shots[0]))])
    words: NDArray[np.uint64] = _mix(as_array(shots).astype(np.uint64) * np.uint64(_GOLDEN) + np.uint64(key))
    return (words >> np.uint64(11)).astype(np.float64) * 2.0**-53


def as_array(shots: Shots | NDArray[np.int64]) -> NDArray[Any]:
    return np.arange(shots.start, shots.stop, dtype=np.uint32) if isinstance(shots, range) else shots
