"""Reads `--set NAME=VALUE` and `--set @FILE`: the values of a circuit's parameters."""

from __future__ import annotations

import json
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from distsim.errors import InputError
from distsim.formats.text import file_name, read_text

# Where it was said, the parameter's name, and the text of its value.
_Assignment = tuple[str, str, str]

_DECIMAL = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_NUMBER = re.compile(rf"([-+]?) *(?:({_DECIMAL})|(?:({_DECIMAL}) *\*? *)?(?:pi|π))(?: */ *({_DECIMAL}))?")
_PAIR = re.compile(r"""["']?(.+?)["']?(?:\s*[=:,;]\s*|\s+)(.+)""")


def read_assignments(words: Iterable[str], names: Sequence[str]) -> dict[str, float]:
    """The values that the words of --set give to parameters with these `names`. A word overrules a file."""
    from_files = [each for word in words if word.startswith("@") for each in _in_file(word[1:], names)]
    typed = [_typed(word) for word in words if not word.startswith("@")]
    return _values(from_files) | _values(typed)


def _typed(word: str) -> _Assignment:
    name, sign, value = word.rpartition("=")
    if not sign or not name.strip():
        raise InputError(f"--set takes NAME=VALUE or @FILE, not {word[:40]!r}")
    return "--set", name.strip(), value


def _values(assignments: Iterable[_Assignment]) -> dict[str, float]:
    values: dict[str, float] = {}
    for place, name, text in assignments:
        if name in values:
            raise InputError(f"{place}: the parameter {name!r} is given a second value")
        if (number := _number(text)) is None:
            raise InputError(
                f"{place}: the value of {name[:40]!r} must be a finite number such as 0.25 or pi/4, not {text[:40]!r}"
            )
        values[name] = number
    return values


def _number(text: str) -> float | None:
    match = _NUMBER.fullmatch(text.strip().replace("\N{MINUS SIGN}", "-"))
    if not match or float(match[4] or 1) == 0:
        return None
    sign, plain, multiple, divisor = match.groups()
    size = (float(plain) if plain else float(multiple or 1) * math.pi) / float(divisor or 1)
    return (-size if sign == "-" else size) if math.isfinite(size) else None


def _in_file(path: str, names: Sequence[str]) -> list[_Assignment]:
    """A JSON object, a line for each parameter, or bare numbers in the order of `names`."""
    file, text = file_name(path), read_text(path)
    if text.lstrip().startswith("{"):
        return list(_in_json(file, text))
    lines = [(number, line.partition("#")[0].strip()) for number, line in enumerate(text.split("\n"), 1)]
    lines = [(number, line) for number, line in lines if line.strip(",;")]
    # As NumPy prints or saves an array, or as JSON has a list.
    words = [word for _, line in lines for word in re.split(r"[\s,\[\]]+", line) if word]
    if all(_number(word) is not None for word in words):
        if len(words) != len(names):
            raise InputError(f"{file} has {len(words):,} number(s), but the circuit has {len(names):,} parameter(s)")
        return [(file, name, word) for name, word in zip(names, words, strict=True)]
    assignments = []
    for number, line in lines:
        if not (pair := _PAIR.fullmatch(line.rstrip(",;"))):
            raise InputError(f"{file}, line {number}: expected NAME=VALUE, not {line[:40]!r}")
        is_header = number == lines[0][0] and pair[1] not in names and pair[2].strip('"').lower() == "value"
        if not is_header:
            assignments.append((f"{file}, line {number}", pair[1], pair[2].strip('"')))
    return assignments


def _in_json(file: str, text: str) -> Iterator[_Assignment]:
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
