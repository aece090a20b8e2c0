"""HDF5 files of amplitudes with a checksum for each block. A shard is one, and so is a saved state.

HDF5 makes only the header, and that in memory. The bytes reach the disk by plain writes, which several ranks can make
to one file, and which fail cleanly on a full disk.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from io import BytesIO
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from distsim.checkpoint.files import FILE_VERSION, checksum, drop_cache_behind, quoted
from distsim.errors import InputError
from distsim.kernels.store import Amplitudes

# Small enough to stay in the cache between the hash and the copy.
BLOCK = 2**16
_PAGE = 4096


def new_file(image: BytesIO, kind: str, **options: Any) -> h5py.File:
    # From 1.8 on, HDF5 checksums its own structures. Fixed-length text lies inside them.
    file = h5py.File(image, "w", libver=("v108", "v108"), **options)
    file.attrs["format"], file.attrs["version"] = np.bytes_(f"distsim-{kind}"), FILE_VERSION
    return file


def header(kind: str, count: int, dtype: np.dtype[Any], checksums: Sequence[int] = ()) -> bytes:
    """All of the file before its amplitudes. Its length does not depend on the checksums, which are 0 if not given."""
    image, block = BytesIO(), min(BLOCK, count)
    with new_file(image, kind, meta_block_size=_PAGE, alignment_interval=_PAGE) as file:
        file.attrs["qubits"] = count.bit_length() - 1
        sums = file.create_dataset("checksums", data=np.array(checksums or [0] * (count // block), dtype="<u8"))
        sums.attrs["block"] = block
        # A dataset gets its space when it is first written, so this one comes last in the file.
        amplitudes = file.create_dataset("amplitudes", (count,), dtype)
        amplitudes[0] = 0
        offset = amplitudes.id.get_offset()
    data = image.getvalue()
    assert not any(data[offset:]), "HDF5 put structures after the amplitudes"
    return data[:offset]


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
            self._checksums: list[int] = []
            if self.attributes.get("format") in (b"distsim-state", b"distsim-shard") and "checksums" in self._file:
                sums = self._file["checksums"]
                self._block, self._checksums = int(sums.attrs["block"]), sums[:].tolist()
                if len(self._checksums) * self._block != self.count:
                    raise InputError(f"{quoted(self._path)} is damaged: its checksums do not cover its amplitudes")

    def read_into(self, start: int, values: Amplitudes) -> None:
        """`values` is contiguous, and a power of two long. `start` is a multiple of that."""
        with self.reading():
            if not self._checksums:
                values[:] = self._data[start : start + len(values)]
            elif len(values) < self._block or values.dtype != self.dtype:
                buffer = np.empty(max(self._block, len(values)), self.dtype)
                self._read_blocks(start - start % self._block, buffer)
                values[:] = buffer[start % self._block :][: len(values)]
            else:
                self._read_blocks(start, values)

    def _read_blocks(self, start: int, values: Amplitudes) -> None:
        for first in range(start, start + len(values), self._block):
            block = values[first - start :][: self._block]
            if self._offset is None:
                block[:] = self._data[first : first + len(block)]
            else:
                # Twice as fast as through HDF5.
                offset = self._stream.seek(self._offset + first * block.itemsize)
                self._stream.readinto(block.view(np.uint8).data)
                drop_cache_behind(self._stream.fileno(), offset, block.nbytes)
            if checksum(block) != self._checksums[first // len(block)]:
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
