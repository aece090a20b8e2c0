"""A saved state: all amplitudes in index order, in one file that any number of ranks can write and read."""

from __future__ import annotations

import os
import shutil
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, suppress
from pathlib import Path
from typing import Any

import numpy as np

from distsim.bits import power_of_two_within
from distsim.checkpoint.amplitudes import BLOCK, CHECKSUM, LARGEST_PAGE, AmplitudeFile, Header, header
from distsim.checkpoint.files import (
    FILE_VERSION,
    Output,
    absolute,
    checksum,
    failing_to,
    publish,
    quoted,
    require_known_version,
    warn,
    write_file,
)
from distsim.cluster.sizes import size_text
from distsim.cluster.world import Array, World
from distsim.errors import InputError
from distsim.kernels.store import Amplitudes, amplitude_type
from distsim.methods.interface import Reader

# Rounding in single precision stays inside this over millions of gates.
NORM_TOLERANCE = 1e-2
DRAFT_ENDING = ".partial"
# More than any file system takes in one file.
_MOST_BYTES = 2**60


def state_path(world: World, path: object) -> Path:
    return world.on_root(lambda: absolute("the file of a state", path))


def require_writable(world: World, path: Path, qubits: int, dtype: np.dtype[Any]) -> None:
    """Refuses now what `save_state` would refuse after the simulation."""
    _discard(world, _new_draft(world, path, dtype.itemsize << qubits))


def warn_if_gone(world: World, path: Path) -> None:
    if world.rank == 0 and not os.path.exists(path):
        warn(f"an earlier run of this job saved the state in {quoted(path)}, which is no longer there")


def save_state(world: World, path: Path, qubits: int, dtype: np.dtype[Any], read: Reader) -> None:
    """Each rank writes a run of blocks to a draft, which takes the file's name once it is whole."""
    count = 1 << qubits
    draft = _new_draft(world, path, dtype.itemsize * count)
    try:
        head = world.on_root(lambda: header("state", count, dtype))
        _write_blocks(world, draft, path, head, count, dtype, read)

        def finish() -> None:
            with _writing(path):
                with Output(draft, new=False) as output:
                    output.write(0, head.structures)
                with suppress(FileNotFoundError):
                    shutil.copymode(path, draft)
                publish(draft, path)

        world.on_root(finish)
    finally:
        _discard(world, draft)


def blocks_of(world: World, count: int) -> Iterator[tuple[int, int]]:
    """The start and size of each of this rank's blocks. All ranks get as many, which for some are empty."""
    block = min(BLOCK, count)
    share = max(count // power_of_two_within(world.size), block)
    for start in range(world.rank * share, (world.rank + 1) * share, block):
        yield (start, block) if start < count else (0, 0)


def _write_blocks(
    world: World, draft: Path, path: Path, head: Header, count: int, dtype: np.dtype[Any], read: Reader
) -> None:
    blocks, checksums = list(blocks_of(world, count)), []
    with ExitStack() as files:
        with world.together(), _writing(path):
            output = files.enter_context(Output(draft, new=False))
        for start, size in blocks:
            values = np.ascontiguousarray(read(start, size), dtype)
            with world.together(), _writing(path):
                if size:
                    checksums.append(checksum(values))
                    output.write(head.amplitudes_at + start * dtype.itemsize, values.view(np.uint8))
        pages = _in_whole_pages(world, np.array(checksums, CHECKSUM), len(blocks))
        with world.together(), _writing(path):
            if pages.size:
                first_block = blocks[0][0] // BLOCK
                output.write(head.checksums_at + first_block * CHECKSUM.itemsize, pages.tobytes())
            files.close()


def _in_whole_pages(world: World, checksums: Array, blocks_per_rank: int) -> Array:
    """Of the ranks whose checksums lie in one page of the file, the first gets them all, and the others none."""
    ranks_per_page = max(1, LARGEST_PAGE // (blocks_per_rank * CHECKSUM.itemsize))
    counts = np.zeros(world.size, np.int64)
    counts[world.rank - world.rank % ranks_per_page] = len(checksums)
    return world.alltoallv(checksums, counts)[0]


def _writing(path: Path) -> AbstractContextManager[None]:
    return failing_to(f"write the state to {quoted(path)}")


def _new_draft(world: World, path: Path, size: int) -> Path:
    def create() -> Path:
        if size > _MOST_BYTES:
            raise InputError(
                f"cannot write the state to {quoted(path)}: a saved state holds every amplitude, those of idle qubits "
                f"too, and this one needs {size_text(size)}"
            )
        with _writing(path):
            if path.exists() and not path.is_file():
                raise InputError(f"cannot write the state to {quoted(path)}: it is a folder or a device, not a file")
            if path.exists() and not os.access(path, os.W_OK):
                raise InputError(f"cannot write the state to {quoted(path)}: the file is read-only")
            disk = shutil.disk_usage(path.parent)
            # A file system that does not know its size reports 0.
            if disk.total and disk.free < size:
                raise InputError(
                    f"cannot write the state to {quoted(path)}: it needs {size_text(size)}, "
                    f"and {size_text(disk.free)} is free there"
                )
            draft = path.with_name(f"{path.name[:48]}.{os.urandom(4).hex()}{DRAFT_ENDING}")
            write_file(draft, b"")
            return draft

    draft = world.on_root(create)
    try:
        require_shared(world, draft)
    except InputError:
        _discard(world, draft)
        raise
    return draft


def require_shared(world: World, made_by_root: Path) -> None:
    """The file must have a name that was never used before, or a node's own disk could hold one like it."""
    with world.together():
        if not os.path.exists(made_by_root):
            raise InputError(
                f"rank {world.rank} does not see the files of rank 0 in {quoted(made_by_root.parent)}. "
                "Use a file system that all nodes share."
            )


def _discard(world: World, draft: Path) -> None:
    if world.rank == 0:
        with suppress(OSError):
            draft.unlink()


class StateFile:
    """A saved state, open on all ranks. `read` is a `Reader`."""

    def __init__(self, world: World, path: Path) -> None:
        self._world, self._path = world, path
        with ExitStack() as on_failure:
            with world.together():
                self._file = AmplitudeFile(path)
                on_failure.callback(self.close)
                self._check_format()
                self._file.find_amplitudes()
            on_failure.pop_all()
        self.qubits = self._file.count.bit_length() - 1
        self.single = self._file.dtype.kind == "c" and self._file.dtype.itemsize == 8
        # How many amplitudes all ranks have read in this pass over the file, and their Σ|amplitude|².
        self._seen = np.zeros(2)

    def close(self) -> None:
        self._file.close()

    def read(self, start: int, count: int) -> Amplitudes:
        values = np.empty(count, amplitude_type(self.single))
        with self._world.together():
            if count:
                self._file.read_into(start, values)
        self._seen += self._world.sum(np.array([count, np.vdot(values, values).real]))
        if self._seen[0] >= self._file.count:
            weight, self._seen = self._seen[1], np.zeros(2)
            if not abs(weight - 1) <= NORM_TOLERANCE:
                raise InputError(f"the probabilities in {quoted(self._path)} add up to {weight:.6g}, not to 1")
        return values

    def _check_format(self) -> None:
        kind, version = (self._file.attributes.get(name) for name in ("format", "version"))
        if not (isinstance(kind, bytes) and kind.startswith(b"distsim-")):
            return
        if kind == b"distsim-results":
            raise InputError(f"{quoted(self._path)} holds the results of --output, not a state from --save-state")
        if kind != b"distsim-state":
            raise InputError(
                f"{quoted(self._path)} is part of a checkpoint, not a saved state. Resume from its folder."
            )
        with self._file.reading():
            require_known_version(self._path, int(version or 0), FILE_VERSION)
