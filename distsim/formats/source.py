"""OpenQASM text made ready for a parser: comments dropped, includes spliced in, and each line's origin kept."""

from __future__ import annotations

import os
import re
from bisect import bisect_right

from distsim.errors import InputError
from distsim.formats.dialects import tket
from distsim.formats.limits import require_at_most, require_nesting
from distsim.formats.text import MAX_FILE_BYTES, Path, decode, file_name, printable, read_bytes, with_plain_signs

MAX_INCLUDES = 1000
# Python will not convert numbers much longer than this.
MAX_WORD = 3000
VERSION = re.compile(r"\A\s*OPENQASM\s+([0-9]++)[0-9.]*+\s*;")
# The readers know these gates already.
_LIBRARIES = ("qelib1.inc", "stdgates.inc", "braket_gates.inc", *tket.LIBRARIES)
_STRING_OR_COMMENT = re.compile(r'"[^"\n]*"|//[^\n]*|/\*.*?(?:\*/|\Z)', re.DOTALL)
_OVERLONG_WORD = re.compile(rf'(?<![\w"])\w{{{MAX_WORD + 1}}}')
_INCLUDE = re.compile(r"""\binclude\s*(["'])([^"'\n]*)\1\s*;""")
_PLAIN_QUOTES = str.maketrans("\u201c\u201d\u201e\u2018\u2019", '"""\'\'')
_OUTSIDE_STRINGS = re.compile(r'("[^"\n]*+")|[^"]++')


class LineError(InputError):
    """A fault at a line of a `Source`'s code."""

    def __init__(self, line: int, message: object) -> None:
        super().__init__(str(message))
        self.line = line


class Source:
    """The `code` of a program and of all that it includes, and the names of the standard `libraries` among those."""

    def __init__(self, path: Path, content: bytes) -> None:
        self.name = file_name(path)
        self.libraries: set[str] = set()
        self._pieces: list[str] = []
        # For each piece: the line of `code` where it starts, its file, and its first line there.
        self._origins: list[tuple[int, str, int]] = []
        self._next_line = 1
        self._bytes = len(content)
        self._includes = 0
        self._splice(os.fspath(path), content, ())
        self.code = "\n".join(self._pieces)
        self._pieces.clear()

    def located(self, error: InputError) -> InputError:
        """The error with the file and line where the user will find it."""
        if not isinstance(error, LineError):
            return InputError(f"{self.name}: {printable(str(error))}")
        line = error.line
        start, name, first = self._origins[max(bisect_right(self._origins, line, key=lambda at: at[0]) - 1, 0)]
        return _error(name, first + line - start, error)

    def line_at(self, offset: int) -> int:
        """The line of `code` that holds this character."""
        return _line_at(self.code, offset)

    def _splice(self, path: str, content: bytes, parents: tuple[str, ...]) -> None:
        name = file_name(path)
        # Only comments and Greek letters leave ASCII, so no code page can change what a program means.
        code = _without_comments(decode(content, name, "cp1252").translate(_PLAIN_QUOTES), name)
        code = _OUTSIDE_STRINGS.sub(lambda part: part[1] or with_plain_signs(part[0]), code)
        if overlong := _OVERLONG_WORD.search(code):
            raise _error(name, _line_at(code, overlong.start()), f"a name or number has over {MAX_WORD:,} characters")
        if parents:
            code = VERSION.sub(line_breaks, code)
        done, line = 0, 1
        for include in _INCLUDE.finditer(code):
            self._add(code[done : include.start()], name, line)
            line += code.count("\n", done, include.end())
            done = include.end()
            included = os.path.join(os.path.dirname(path) or os.curdir, include[2])
            base_name = re.split(r"[/\\]", include[2])[-1]
            if base_name in _LIBRARIES:
                self.libraries.add(base_name)
            # A path to a standard library, such as ./qelib1.inc, is read only if the file is there.
            if base_name not in _LIBRARIES or (base_name != include[2] and os.path.exists(included)):
                ancestors = (*parents, os.path.realpath(path))
                try:
                    content = self._read_included(included, ancestors)
                except InputError as error:
                    raise _error(name, line, error) from None
                self._splice(included, content, ancestors)
        self._add(code[done:], name, line)

    def _read_included(self, path: str, ancestors: tuple[str, ...]) -> bytes:
        if os.path.realpath(path) in ancestors:
            raise InputError(f"{file_name(path)} includes itself")
        if os.path.exists(path) and not os.path.isfile(path):
            raise InputError(f"cannot include {file_name(path)}: it is not a regular file")
        require_nesting(len(ancestors))
        self._includes += 1
        require_at_most(self._includes, MAX_INCLUDES, "includes")
        content = read_bytes(path)
        self._bytes += len(content)
        require_at_most(self._bytes, MAX_FILE_BYTES, "bytes in the program and its includes")
        return content

    def _add(self, piece: str, name: str, line: int) -> None:
        self._pieces.append(piece)
        self._origins.append((self._next_line, name, line))
        self._next_line += piece.count("\n") + 1


def _without_comments(text: str, name: str) -> str:
    def blank(match: re.Match[str]) -> str:
        if match[0].startswith("/*") and not match[0][2:].endswith("*/"):
            raise _error(name, _line_at(text, match.start()), "this comment is never closed by */")
        return match[0] if match[0].startswith('"') else line_breaks(match)

    return _STRING_OR_COMMENT.sub(blank, text)


def line_breaks(match: re.Match[str]) -> str:
    """A blank in place of the match, after which the lines keep their numbers."""
    return " " + "\n" * match[0].count("\n")


def _line_at(text: str, offset: int) -> int:
    return text.count("\n", 0, offset) + 1


def _error(name: str, line: int, message: object) -> InputError:
    text = printable(str(message))
    # A message may quote the file, where one word can be megabytes long.
    return InputError(f"{name}, line {line}: {text if len(text) <= 400 else f'{text[:200]}…{text[-200:]}'}")
