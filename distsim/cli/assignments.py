"""Reads `--set NAME=VALUE` and `--set @FILE`: the values of a circuit's parameters."""

from __future__ import annotations

import io
import json
import re
from collections.abc import Iterable, Iterator, Sequence
from tokenize import TokenError
from typing import Any

import numpy as np

from distsim.cli.value_tables import Assignment, assignments_in_table, real_value
from distsim.errors import InputError
from distsim.formats import content_in_known_format
from distsim.formats.text import decode, file_name

# A name may have spaces, unless nothing else sets it off from the value.
_PAIR = re.compile(r"""["']?(.+?)["']?\s*[=:,;]\s*(.+)""")
_SPACED_PAIR = re.compile(r"""["']?(.+?)["']?\s+(.+)""")
# What Python prints round a number or an array of NumPy's.
_WRAPPED = re.compile(r"(?:np\.float\d+|array)\(([^()]*)\)")


def read_assignments(words: Iterable[str], names: Sequence[str]) -> dict[str, float]:
    """The values that the words of --set give to parameters with these `names`. A word overrules a file."""
    from_files = [each for word in words if word.startswith("@") for each in _in_file(word[1:], names)]
    typed = [_typed(word) for word in words if not word.startswith("@")]
    return _values(from_files) | _values(typed)


def _typed(word: str) -> Assignment:
    name, sign, value = word.rpartition("=")
    if not sign or not name.strip():
        raise InputError(f"--set takes NAME=VALUE or @FILE, not {word[:40]!r}")
    return "--set", name.strip(), value


def _values(assignments: Iterable[Assignment]) -> dict[str, float]:
    values: dict[str, float] = {}
    for place, name, text in assignments:
        if name in values:
            raise InputError(f"{place}: the parameter {name!r} is given a second value")
        if (number := real_value(text)) is None:
            raise InputError(
                f"{place}: the value of {name[:40]!r} must be a finite number such as 0.25 or pi/4, not {text[:40]!r}"
            )
        values[name] = number
    return values


def _in_file(path: str, names: Sequence[str]) -> list[Assignment]:
    """A JSON object, a table, a line for each parameter, or bare numbers in the order of `names`, as text or .npy."""
    file, content = file_name(path), content_in_known_format(path)
    if content.startswith(np.lib.format.MAGIC_PREFIX):
        return _in_order(file, _saved_array(file, content), names)
    text = _WRAPPED.sub(r"\1", decode(content, file))
    if text.lstrip().startswith("{"):
        return list(_in_json(file, text))
    lines = [(number, line.partition("#")[0].strip()) for number, line in enumerate(text.split("\n"), 1)]
    lines = [(number, line) for number, line in lines if line.strip(",;")]
    if names and not lines:
        raise InputError(f"{file} is empty, and the circuit has {len(names):,} parameter(s)")
    if (table := assignments_in_table(file, text, names)) is not None:
        return table
    # As NumPy prints or saves an array, or as JSON has a list.
    words = [word for _, line in lines for word in re.split(r"[\s,\[\]]+", line) if word]
    if all(real_value(word) is not None for word in words):
        return _in_order(file, words, names)
    if "..." in words:
        raise InputError(f"{file} has '...' in it: the array was printed with values left out. Use `numpy.save`.")
    assignments = []
    for number, line in lines:
        if not (pair := _PAIR.fullmatch(line.rstrip(",;")) or _SPACED_PAIR.fullmatch(line.rstrip(",;"))):
            raise InputError(f"{file}, line {number}: expected NAME=VALUE, not {line[:40]!r}")
        is_header = number == lines[0][0] and pair[1] not in names and pair[2].strip('"').lower() == "value"
        if not is_header:
            assignments.append((f"{file}, line {number}", pair[1], pair[2].strip('"')))
    return assignments


def _in_order(file: str, words: Sequence[str], names: Sequence[str]) -> list[Assignment]:
    if len(words) != len(names):
        raise InputError(f"{file} has {len(words):,} number(s), but the circuit has {len(names):,} parameter(s)")
    return [(file, name, word) for name, word in zip(names, words, strict=True)]


def _saved_array(file: str, content: bytes) -> list[str]:
    try:
        return list(map(str, np.load(io.BytesIO(content), allow_pickle=False).ravel().tolist()))
    except (ValueError, EOFError, SyntaxError, TokenError) as error:
        raise InputError(f"{file} is not an array of numbers as `numpy.save` writes it: {error}") from None


def _in_json(file: str, text: str) -> Iterator[Assignment]:
    """A list under `theta` gives `theta[0]`, `theta[1]` and so on."""
    try:
        pairs: list[tuple[str, Any]] = json.loads(text, object_pairs_hook=list, parse_int=float)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{file} is not valid JSON: {error}") from None
    for name, value in pairs:
        if isinstance(value, list):
            yield from ((file, f"{name}[{index}]", str(item)) for index, item in enumerate(value))
        else:
            yield file, name, str(value)
