"""Writing to the standard streams and to files, so that a write either succeeds in full or raises an error."""

from __future__ import annotations

import os
import select
import stat
import sys
from contextlib import suppress
from io import UnsupportedOperation
from typing import TextIO

_IN_ASCII = str.maketrans({"█": "#", "×": "x", "·": "*", "−": "-", "…": "...", "≡": "=", "≈": "~", "±": "+-"})


def stand_in_for_closed_streams() -> None:
    """Gives each closed standard stream a descriptor on which every read or write fails with an OSError.

    Left free, its number would go to the next file that is opened, and a library's warning could land in a checkpoint.
    """
    for number, name in enumerate(("stdin", "stdout", "stderr")):
        try:
            os.fstat(number)
        except OSError:
            # The lowest free number is this one.
            os.open(os.devnull, os.O_RDONLY if number else os.O_WRONLY)
            if getattr(sys, name) is None:
                setattr(sys, name, os.fdopen(number, "w" if number else "r", closefd=False))


def write_text(stream: TextIO, text: str) -> None:
    """Writes all of `text` at once, in letters that the stream's encoding has."""
    encoding = stream.encoding or "utf-8"
    if not encoding.lower().startswith("utf"):
        text = text.translate(_IN_ASCII)
    content = text.encode(encoding, "backslashreplace")
    stream.flush()
    try:
        descriptor = stream.fileno()
    except UnsupportedOperation:
        stream.write(content.decode(encoding))
    else:
        # Not stream.write, which under `python -u` drops whatever a short write leaves over.
        _write_all(descriptor, content)


def why_unwritable(path: str) -> str | None:
    """What would keep `replace_file` from writing it."""
    if os.path.isdir(path):
        return "it is a folder"
    folder = os.path.dirname(os.path.realpath(path) if os.path.islink(path) else path) or "."
    if not os.path.isdir(folder):
        return f"there is no folder {folder}"
    with suppress(OSError, ValueError):
        if len(os.fsencode(os.path.basename(path))) > os.pathconf(folder, "PC_NAME_MAX") > 0:
            return "the name is too long"
    # A file is written beside an older one, and then takes its name.
    places = [path, folder] if os.path.isfile(path) else [path] if os.path.exists(path) else [folder]
    return None if all(os.access(place, os.W_OK) for place in places) else "permission denied"


def replace_file(path: str, content: bytes) -> None:
    """Writes a file. If that fails, an older file of the same name stays as it was."""
    target = os.path.realpath(path)
    if os.path.exists(target) and not os.path.isfile(target):
        # A pipe or a device, which must not be replaced.
        with open(target, "wb") as file:
            file.write(content)
        return
    draft = os.path.join(os.path.dirname(target), f".distsim-{os.urandom(6).hex()}.part")
    try:
        with open(draft, "xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        with suppress(OSError):
            os.chmod(draft, stat.S_IMODE(os.stat(target).st_mode))
        os.replace(draft, target)
    finally:
        with suppress(OSError):
            os.unlink(draft)


def _write_all(descriptor: int, content: bytes) -> None:
    rest = memoryview(content)
    while rest:
        try:
            rest = rest[os.write(descriptor, rest) :]
        except BlockingIOError:
            select.select([], [descriptor], [])
