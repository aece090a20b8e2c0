"""The list of a checkpoint's files. It is written last, and vouches for every byte of them."""

from __future__ import annotations

import json
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from distsim.checkpoint.files import (
    checksum_text,
    failing_to,
    quoted,
    require_known_version,
    write_file,
)
from distsim.checkpoint.schema import CHECKPOINT_VERSION
from distsim.errors import InputError

MANIFEST = "manifest.json"
_FORMAT = "distsim-checkpoint"


@dataclass(frozen=True)
class Entry:
    """A file of `size` bytes, of which the first `checked` have this checksum."""

    name: str
    size: int
    checked: int
    checksum: str

    @classmethod
    def of(cls, name: str, data: bytes, size: int | None = None) -> Entry:
        return cls(name, size or len(data), len(data), checksum_text(data))


@dataclass(frozen=True)
class Manifest:
    files: list[Entry]
    shards: list[Entry]

    def write(self, folder: Path) -> None:
        content = {
            "format": _FORMAT,
            "version": CHECKPOINT_VERSION,
            "files": list(map(_store_entry, self.files)),
            "shards": list(map(_store_entry, self.shards)),
        }
        write_file(folder / MANIFEST, json.dumps(content | {"checksum": _checksum(content)}, indent=1).encode())

    def read_file(self, folder: Path, name: str) -> bytes:
        return read_checked(folder, {entry.name: entry for entry in self.files}[name])


def read_manifest(folder: Path) -> Manifest | str:
    """The manifest, or what is wrong with it. A newer format is an error, so that no caller takes it for damage."""
    path = folder / MANIFEST
    try:
        content = json.loads(path.read_bytes())
        version = int(content["version"]) if content["format"] == _FORMAT else 0
        whole = content.pop("checksum", None) == _checksum(content)
    except OSError as error:
        return f"cannot read {quoted(path)}: {error.strerror}"
    except (ValueError, TypeError, KeyError, OverflowError, RecursionError):
        return f"{quoted(path)} is cut off or damaged"
    require_known_version(path, version, CHECKPOINT_VERSION)
    if not (version and whole):
        return f"{quoted(path)} is damaged or was altered: it does not match its checksum"
    return Manifest(files=list(map(_read_entry, content["files"])), shards=list(map(_read_entry, content["shards"])))


def _store_entry(entry: Entry) -> dict[str, Any]:
    return {"name": entry.name, "size": entry.size, "checked": entry.checked, "checksum": entry.checksum}


def _read_entry(stored: dict[str, Any]) -> Entry:
    return Entry(name=stored["name"], size=stored["size"], checked=stored["checked"], checksum=stored["checksum"])


def read_checked(folder: Path, entry: Entry) -> bytes:
    path = folder / entry.name
    with failing_to(f"read {quoted(path)}"), path.open("rb") as file:
        if (size := os.fstat(file.fileno()).st_size) != entry.size:
            fault = "is cut off" if size < entry.size else "was altered"
            raise InputError(f"{quoted(path)} {fault}: it has {size:,} bytes, not {entry.size:,}")
        data = file.read(entry.checked)
    if checksum_text(data) != entry.checksum:
        raise InputError(f"{quoted(path)} is damaged or was altered: it does not match its checksum")
    return data


def _checksum(content: dict[str, Any]) -> str:
    return checksum_text(json.dumps(content, sort_keys=True, separators=(",", ":")).encode())
