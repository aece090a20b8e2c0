"""The ranks' arrays as they lie in memory. Joined in order they are one array, which any rank count can cut anew."""

from __future__ import annotations

from contextlib import closing
from pathlib import Path

import numpy as np

from distsim.checkpoint.amplitudes import BLOCK, AmplitudeFile, header
from distsim.checkpoint.files import Output, checksum, failing_to, quoted
from distsim.checkpoint.manifest import Entry, Manifest, read_checked
from distsim.errors import InputError
from distsim.methods.statevector.slices import CHUNK, Slice
from distsim.planner.layout import Layout


def stored_qubits(layout: Layout) -> list[int]:
    """The wire at each bit of an index into the joined shards."""
    return [*layout.local, *(wire for wire in layout.slots if wire is not None)]


def write_shard(folder: Path, part: Slice) -> Entry | None:
    """This rank's shard. A rank that holds only zeros has none."""
    store, rank = part.store, part.world.rank
    if not part.layout.holds_amplitudes(rank):
        return None
    path, count, checksums = folder / f"shard-{rank:05}.h5", 1 << store.bits, []
    offset = len(header("shard", count, store.dtype))
    with failing_to(f"write {quoted(path)}"), Output(path) as output:
        for start in range(0, count, BLOCK):
            data = store.read(start, min(BLOCK, count)).view(np.uint8)
            checksums.append(checksum(data))
            output.write(offset + start * store.dtype.itemsize, data)
        head = header("shard", count, store.dtype, checksums)
        output.write(0, head)
    return Entry.of(path.name, head, size=offset + count * store.dtype.itemsize)


def read_shards(folder: Path, manifest: Manifest, qubits: list[int], part: Slice) -> None:
    """Fills this rank's part of a blank state from the shards that it overlaps."""
    part.layout = part.layout.holding(qubits)
    store, rank, bits = part.store, part.world.rank, len(part.layout.local)
    holds = part.layout.holds_amplitudes(rank)
    store.resize(bits, keep=holds << bits)
    shard_size, filled = (1 << len(qubits)) // len(manifest.shards), 0
    while filled < holds << bits:
        number, start = divmod((rank << bits) + filled, shard_size)
        entry = manifest.shards[number]
        # The header holds the checksums of the rest, and HDF5 is never shown a damaged one.
        read_checked(folder, entry)
        with closing(AmplitudeFile(folder / entry.name)) as shard:
            shard.find_amplitudes()
            if (shard.count, shard.dtype) != (shard_size, store.dtype):
                raise InputError(f"{quoted(folder / entry.name)} does not hold {shard_size:,} numbers of {store.dtype}")
            share = min(shard_size, 1 << bits)
            for first in range(start, start + share, CHUNK):
                # In host memory this is the array itself, and writing it back copies nothing.
                piece = store.read(filled, min(CHUNK, share))
                shard.read_into(first, piece)
                store.write(filled, piece)
                filled += len(piece)
