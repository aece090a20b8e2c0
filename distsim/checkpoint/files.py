"""Durable writes, checksums, and the words for what goes wrong with files."""

from __future__ import annotations

import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import xxhash

from distsim.errors import InputError

# Of each HDF5 file, saved states included. A release reads every version up to its own.
FILE_VERSION = 1
# What lies this far behind a write is on the disk by then, and is dropped from the cache in such steps.
_CACHE_LAG, _CACHE_STEP = 2**26, 2**23


def checksum(data: Any) -> int:
    """Of any contiguous buffer."""
    return xxhash.xxh3_64_intdigest(data)


def checksum_text(data: Any) -> str:
    return f"{checksum(data):016x}"


def quoted(path: str | Path) -> str:
    return repr(str(path))


def warn(message: str) -> None:
    logging.getLogger("distsim").warning("distsim: %s", message)


def absolute(what: str, path: object) -> Path:
    """The user's name for a file, as one that outlasts a change of the working folder."""
    if not isinstance(path, (str, os.PathLike)) or not (name := os.fsdecode(path)) or "\0" in name:
        raise InputError(f"{what} must be a path, not {path!r}")
    with failing_to(f"find {quoted(name)}"):
        return Path(os.path.realpath(name))


def require_known_version(path: Path, version: int, newest: int) -> None:
    if version > newest:
        raise InputError(
            f"{quoted(path)} has format version {version}, and this release of distsim reads up to version {newest}. "
            "Use a newer release."
        )


@contextmanager
def failing_to(what: str) -> Iterator[None]:
    """Turns the system's errors into ones that `World.together` passes to all ranks."""
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot {what}: {error.strerror or error}") from None


class Output:
    """A file that is on the disk once its `with` block has ended. Unless it is `new`, other ranks write to it too."""

    def __init__(self, path: Path, new: bool = True) -> None:
        self._descriptor = os.open(path, os.O_WRONLY | (os.O_CREAT | os.O_EXCL) * new, 0o666)

    def __enter__(self) -> Output:
        return self

    def __exit__(self, failure: object, *_: object) -> None:
        try:
            if failure is None:
                os.fsync(self._descriptor)
        finally:
            os.close(self._descriptor)

    def write(self, offset: int, data: Any) -> None:
        rest, end = memoryview(data).cast("B"), offset
        while rest:
            written = os.pwrite(self._descriptor, rest, end)
            rest, end = rest[written:], end + written
        # Linux then starts on the disk at once, and works while we hash and copy.
        _advise_unneeded(self._descriptor, offset, end - offset)
        drop_cache_behind(self._descriptor, offset, end - offset)


def drop_cache_behind(descriptor: int, offset: int, length: int) -> None:
    """Keeps the page cache from growing into a second copy of a state that is streamed through it."""
    into_step = offset % _CACHE_STEP
    if offset >= _CACHE_LAG and into_step < length:
        _advise_unneeded(descriptor, offset - into_step - _CACHE_LAG, _CACHE_STEP)


def _advise_unneeded(descriptor: int, offset: int, length: int) -> None:
    if hasattr(os, "posix_fadvise"):
        with suppress(OSError):
            os.posix_fadvise(descriptor, offset, length, os.POSIX_FADV_DONTNEED)


def write_file(path: Path, data: bytes) -> None:
    with Output(path) as output:
        output.write(0, data)


def publish(draft: Path, path: Path) -> None:
    """Renames a finished file or folder, which then outlasts a power cut."""
    if draft.is_dir():
        _sync_folder(draft)
    os.replace(draft, path)
    _sync_folder(path.parent)


def _sync_folder(folder: Path) -> None:
    # Some network file systems refuse this, and need none.
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
