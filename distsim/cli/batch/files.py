"""The files that a command names, checked before any work."""

from __future__ import annotations

import os
from argparse import Namespace
from collections.abc import Iterable, Mapping
from contextlib import suppress

from distsim.errors import InputError

_WRITING_FLAGS = {"save_state": "--save-state", "output": "--output", "plot": "--plot"}


def files_after_at(*flags: Iterable[str] | None) -> list[str]:
    """Those that the words of repeatable flags name as @FILE."""
    return [word[1:] for words in flags for word in words or () if word.startswith("@")]


def check_files(args: Namespace, main_inputs: Mapping[str, str | None], others: Iterable[str]) -> None:
    """No file is written over an input, or twice. `main_inputs` are by what a message calls them."""
    inputs = [*((what, file) for what, file in main_inputs.items() if file), *(("an input", file) for file in others)]
    if [file for _, file in inputs].count("-") > 1:
        raise InputError("standard input can be read only once; name a file in place of one -")
    for name, flag in _WRITING_FLAGS.items():
        if written := getattr(args, name, None):
            for what, file in inputs:
                if file != "-" and _is_same_file(file, written):
                    raise InputError(f"{flag} {written} would overwrite {what}; name another file")
            inputs.append((f"the file of {flag}", written))


def _is_same_file(first: str, second: str) -> bool:
    with suppress(OSError):
        return os.path.samefile(first, second)
    return os.path.realpath(first) == os.path.realpath(second)
