"""HDF5 files of amplitudes with a checksum for each block. A shard is one, and so is a saved state.

HDF5 makes only the header, and that in memory. The bytes reach the disk by plain writes, which several ranks can make
to one file, and which fail cleanly on a full disk.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from io import BytesIO
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np

from distsim.checkpoint.files import FILE_VERSION, checksum, drop_cache_behind, quoted
from distsim.errors import InputError
from distsim.kernels.store import Amplitudes

# Small enough to stay in the cache between the hash and the copy.
BLOCK = 2**16
CHECKSUM = np.dtype("<u8")
_PAGE = 4096
# An NFS client writes whole pages, so ranks that share a file must not share one. Some Arm nodes have pages this large.
LARGEST_PAGE = 2**16


def new_file(image: BytesIO, kind: str, **options: Any) -> h5py.File:
    # From 1.8 on, HDF5 checksums its own structures. Fixed-length text lies inside them.
    file = h5py.File(image, "w", libver=("v108", "v108"), **options)
    file.attrs["format"], file.attrs["version"] = np.bytes_(f"distsim-{kind}"), FILE_VERSION
    return file


class Header(NamedTuple):
    """HDF5's own `structures`, which begin the file, and the offsets of the two datasets that follow them."""

    structures: bytes
    checksums_at: int
    amplitudes_at: int

    def with_checksums(self, checksums: Sequence[int]) -> bytes:
        """All of the file before its amplitudes."""
        start = self.structures.ljust(self.checksums_at, b"\0") + np.array(checksums, CHECKSUM).tobytes()
        return start.ljust(self.amplitudes_at, b"\0")


def header(kind: str, count: int, dtype: np.dtype[Any]) -> Header:
    """For a file of `count` amplitudes. It takes the same time and memory for any count."""
    image, block = _WithoutTrailingZeros(), min(BLOCK, count)
    # In a file that ranks may share, a dataset of a page or more begins a page. Rank 0 writes all that is smaller.
    least, page = (LARGEST_PAGE, LARGEST_PAGE) if kind == "state" and count > BLOCK else (1, _PAGE)
    with new_file(image, kind, meta_block_size=_PAGE, alignment_threshold=least, alignment_interval=page) as file:
        file.attrs["qubits"] = count.bit_length() - 1
        checksums = file.create_dataset("checksums", (count // block,), CHECKSUM)
        checksums.attrs["block"] = block
        amplitudes = file.create_dataset("amplitudes", (count,), dtype)
        # A dataset gets its space when it is first written, so these two come last in the file.
        checksums[0] = amplitudes[0] = 0
        checksums_at, amplitudes_at = checksums.id.get_offset(), amplitudes.id.get_offset()
    structures = image.getvalue()
    assert len(structures) <= checksums_at < amplitudes_at, "HDF5 put structures among the datasets"
    return Header(structures, checksums_at, amplitudes_at)


class _WithoutTrailingZeros(BytesIO):
    """Skips zeros that are written past its end, and so the gap before them, which may be gigabytes."""

    def write(self, data: Any, /) -> int:
        written = bytes(data)
        if written.strip(b"\0") or self.tell() < len(self.getvalue()):
            return super().write(written)
        return len(written)


class AmplitudeFile:
    """Reads a dataset `amplitudes`, and checks it against the dataset `checksums` if there is one."""

    def __init__(self, path: Path) -> None:
        self._path = path
        with self.reading():
            if path.is_fifo() or path.is_char_device():
                raise InputError(f"cannot read {quoted(path)}: it is a pipe or a device, not a file")
            # Through a Python file HDF5 takes no lock, which Lustre and NFS may refuse.
            self._stream = path.open("rb")
        try:
            with self.reading():
                self._file = h5py.File(self._stream, "r")
                self.attributes = dict(self._file.attrs)
        except InputError:
            self._stream.close()
            raise

    def close(self) -> None:
        self._file.close()
        self._stream.close()

    def find_amplitudes(self) -> None:
        """Sets `count` and `dtype`."""
        with self.reading():
            self._data = data = self._file.get("amplitudes")
            if not isinstance(data, h5py.Dataset):
                raise InputError(f"{quoted(self._path)} has no dataset named 'amplitudes'")
            if data.ndim != 1 or data.size.bit_count() != 1 or data.dtype.kind not in "cfiu":
                raise InputError(
                    f"the amplitudes in {quoted(self._path)} must be one row of 2^n numbers, "
                    f"not {data.dtype} in the shape {data.shape}"
                )
            self.count: int = data.size
            self.dtype: np.dtype[Any] = data.dtype
            # None if the amplitudes do not lie in one piece, as in a file that was compressed afterwards.
            self._offset: int | None = data.id.get_offset()
            # Left on the disk, since a rank needs only those of its own share.
            self._checksums: Any = None
            if self.attributes.get("format") in (b"distsim-state", b"distsim-shard") and "checksums" in self._file:
                self._checksums = self._file["checksums"]
                self._block = int(self._checksums.attrs["block"])
                if len(self._checksums) * self._block != self.count:
                    raise InputError(f"{quoted(self._path)} is damaged: its checksums do not cover its amplitudes")

    def read_into(self, start: int, values: Amplitudes) -> None:
        """`values` is contiguous, and a power of two long. `start` is a multiple of that."""
        with self.reading():
            if self._checksums is None:
                values[:] = self._data[start : start + len(values)]
            elif len(values) < self._block or values.dtype != self.dtype:
                buffer = np.empty(max(self._block, len(values)), self.dtype)
                self._read_blocks(start - start % self._block, buffer)
                values[:] = buffer[start % self._block :][: len(values)]
            else:
                self._read_blocks(start, values)

    def _read_blocks(self, start: int, values: Amplitudes) -> None:
        expected = self._checksums[start // self._block : (start + len(values)) // self._block].tolist()
        for first in range(start, start + len(values), self._block):
            block = values[first - start :][: self._block]
            if self._offset is None:
                block[:] = self._data[first : first + len(block)]
            else:
                # Twice as fast as through HDF5.
                offset = self._stream.seek(self._offset + first * block.itemsize)
                self._stream.readinto(block.view(np.uint8).data)
                drop_cache_behind(self._stream.fileno(), offset, block.nbytes)
            if checksum(block) != expected[(first - start) // self._block]:
                raise InputError(
                    f"{quoted(self._path)} is damaged or was altered: amplitudes {first:,} to "
                    f"{first + len(block) - 1:,} do not match their checksum"
                )

    @contextmanager
    def reading(self) -> Iterator[None]:
        try:
            yield
        except InputError:
            raise
        except (OSError, KeyError, ValueError, TypeError, RuntimeError, OverflowError) as error:
            reason = error.strerror if isinstance(error, OSError) and error.errno else None
            raise InputError(
                f"cannot read {quoted(self._path)}: {reason or f'it is not HDF5, or is cut off or damaged ({error})'}"
            ) from None
