"""The files in which a method keeps its state. Each rank writes its own, and any rank may read any of them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from distsim.checkpoint.amplitudes import BLOCK, AmplitudeFile, header
from distsim.checkpoint.files import Output, checksum, failing_to, quoted, write_file
from distsim.checkpoint.manifest import Entry, read_checked
from distsim.checkpoint.schema import document
from distsim.errors import InputError
from distsim.kernels.store import Store

# Amplitudes read at a time.
_PIECE = 2**18


class NewShards:
    """One rank's `ShardWriter`. `entries` are for the manifest."""

    def __init__(self, folder: Path, rank: int) -> None:
        self._folder, self._rank = folder, rank
        self.entries: list[Entry] = []

    def write_store(self, store: Store) -> None:
        path, count, checksums = self._next_path(), 1 << store.bits, []
        layout = header("shard", count, store.dtype)
        offset = layout.amplitudes_at
        with failing_to(f"write {quoted(path)}"), Output(path) as output:
            for start in range(0, count, BLOCK):
                data = store.read(start, min(BLOCK, count)).view(np.uint8)
                checksums.append(checksum(data))
                output.write(offset + start * store.dtype.itemsize, data)
            head = layout.with_checksums(checksums)
            output.write(0, head)
        self.entries.append(Entry.of(path.name, head, size=offset + count * store.dtype.itemsize))

    def write_arrays(self, arrays: Mapping[str, NDArray[Any]]) -> None:
        path, data = self._next_path(), document.to_bytes(arrays)
        with failing_to(f"write {quoted(path)}"):
            write_file(path, data)
        self.entries.append(Entry.of(path.name, data))

    def _next_path(self) -> Path:
        further = f"-{len(self.entries)}" if self.entries else ""
        return self._folder / f"shard-{self._rank:05}{further}.h5"


class StoredShards:
    """A checkpoint's `ShardReader`."""

    def __init__(self, folder: Path, entries: Sequence[Entry]) -> None:
        self._folder, self._entries, self.count = folder, entries, len(entries)

    def read_store(self, store: Store, start: int, total: int) -> None:
        shard_size, size, filled = total // self.count, 1 << store.bits, 0
        overlap = min(shard_size, size)
        while filled < size:
            number, offset = divmod(start + filled, shard_size)
            entry = self._entries[number]
            path = self._folder / entry.name
            # The header holds the checksums of the rest, and HDF5 is never shown a damaged one.
            read_checked(self._folder, entry)
            with closing(AmplitudeFile(path)) as shard:
                shard.find_amplitudes()
                if (shard.count, shard.dtype) != (shard_size, store.dtype):
                    raise InputError(f"{quoted(path)} does not hold {shard_size:,} numbers of {store.dtype}")
                for first in range(offset, offset + overlap, _PIECE):
                    # In host memory this is the array itself, and writing it back copies nothing.
                    piece = store.read(filled, min(_PIECE, overlap))
                    shard.read_into(first, piece)
                    store.write(filled, piece)
                    filled += len(piece)

    def read_arrays(self, number: int) -> dict[str, NDArray[Any]]:
        return dict(document.from_bytes(read_checked(self._folder, self._entries[number])))
