"""Reads the basis states that a user gives: indices, or samples as bit strings, indices or counts of either."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from contextlib import suppress
from numbers import Real
from typing import Any

import numpy as np

from distsim.cluster.collectives import brief
from distsim.errors import InputError, whole_number
from distsim.kernels.store import Reals
from distsim.methods.values import Values, as_values

Samples = Iterable[str] | Iterable[int] | Mapping[str, float] | Mapping[int, float]


def checked_basis_indices(indices: Iterable[int], qubits: int) -> Values:
    if not isinstance(indices, Iterable):
        raise InputError(f"indices must be a list of whole numbers, not {indices!r}")
    what = f"an index into {qubits} qubits"
    checked: list[int] | Values
    if type(indices) is np.ndarray and indices.dtype.kind in "iu" and indices.ndim == 1:
        checked, extremes = indices, [indices.min(initial=0), indices.max(initial=0)]
    else:
        checked = [whole_number(what, index) for index in indices]
        extremes = [max(checked, default=0)]
    for index in (whole_number(what, extreme) for extreme in extremes):
        if index.bit_length() > qubits:
            if index.bit_length() > 128:
                raise InputError(f"{what} must be below 2^{qubits}, and one has {index.bit_length():,} bits")
            whole_number(what, index, 0, 2**qubits - 1)
    return as_values(checked, qubits)


def checked_samples(samples: Samples, qubits: int) -> tuple[Iterable[int], Reals]:
    """The index of each sample, whose range is yet to be checked, and how often it was seen."""
    if isinstance(samples, str | bytes) or not isinstance(samples, Iterable) or getattr(samples, "ndim", 1) != 1:
        raise InputError(f"samples are a flat list of bit strings or of indices, or counts, not {brief(samples)}")
    keys: list[Any] = samples.tolist() if isinstance(samples, np.ndarray) else list(samples)
    counts = _checked_counts(list(samples.values())) if isinstance(samples, Mapping) else np.ones(len(keys))
    if not counts.any():
        raise InputError("there are no samples, and a mean needs at least one")
    indices = _indices_of_bit_strings(keys, qubits) if isinstance(keys[0], str) else keys
    # The range of an array is checked at once, and that of a list index by index.
    if set(map(type, indices)) == {int}:
        with suppress(OverflowError):
            return np.array(indices, dtype=np.int64), counts
    return indices, counts


def _checked_counts(given: list[Any]) -> Reals:
    if all(issubclass(kind, Real) for kind in set(map(type, given))):
        counts = np.array(given, dtype=np.float64)
        if (counts >= 0).all() and np.isfinite(counts).all():
            return counts
    bad = next(count for count in given if not (isinstance(count, Real) and 0 <= float(count) < np.inf))
    raise InputError(f"the count of a sample must be a number from 0 up, not {brief(bad)}")


def _indices_of_bit_strings(keys: list[Any], qubits: int) -> list[int]:
    """The keys of `counts` have a space between registers."""
    strings = [key.replace(" ", "") if isinstance(key, str) else "" for key in keys]
    if not _are_bit_strings(strings, qubits):
        bad = next(key for key, bits in zip(keys, strings, strict=True) if not _are_bit_strings([bits], qubits))
        raise InputError(f"a sample of {qubits} qubits is as many 0s and 1s, qubit 0 rightmost, not {brief(bad)}")
    return [int(bits, 2) for bits in strings]


def _are_bit_strings(strings: list[str], qubits: int) -> bool:
    """All at once, since a million may come."""
    return set(map(len, strings)) == {qubits} and not "".join(strings).encode("ascii", "replace").translate(None, b"01")
