"""Reads and writes the JSON file of a noise model."""

from __future__ import annotations

import gzip
import json
import os
import zlib
from contextlib import suppress
from io import BytesIO
from pathlib import Path
from typing import Any

from distsim.errors import InputError

# Some thirty times the model of a device with a thousand qubits.
MAX_BYTES = 2**29


def read_json(path: str | os.PathLike[str]) -> Any:
    """In UTF-8, 16 or 32, with or without a byte-order mark, and perhaps gzipped."""
    failure = f"cannot read the noise model {os.fsdecode(path)!r}"
    try:
        with open(os.path.expanduser(path), "rb") as file:
            data = file.read(MAX_BYTES + 1)
        if data.startswith(b"\x1f\x8b"):
            data = gzip.GzipFile(fileobj=BytesIO(data)).read(MAX_BYTES + 1)
        if len(data) > MAX_BYTES:
            raise OSError(f"it has more than {MAX_BYTES:,} bytes, which is the limit")
        return json.loads(data, object_pairs_hook=_without_repeats)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{failure}: {getattr(error, 'strerror', None) or error}") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{failure}: it is not valid JSON ({error})") from None


def write_text(path: Path, text: str) -> None:
    path = Path(os.path.realpath(path))
    draft = path.with_name(f"{path.name[:48]}.{os.urandom(4).hex()}.partial")
    try:
        if path.exists() and not path.is_file():
            raise OSError("it is a folder or a device, not a file")
        draft.write_text(text, encoding="utf-8")
        draft.replace(path)
    except OSError as error:
        with suppress(OSError):
            draft.unlink()
        raise InputError(f"cannot write the noise model to {str(path)!r}: {error.strerror or error}") from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found = dict(pairs)
    if len(found) < len(pairs):
        keys = [key for key, _ in pairs]
        raise ValueError(f"the key {next(key for key in keys if keys.count(key) > 1)!r} is repeated")
    return found
