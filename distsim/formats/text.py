"""The one place that reads users' files and decodes their text."""

from __future__ import annotations

import codecs
import gzip
import io
import os
import sys
import zlib

from distsim.errors import InputError

Path = str | os.PathLike[str]

MAX_FILE_BYTES = 256 * 2**20
# UTF-32 comes first, since its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_GZIP_MARK = b"\x1f\x8b"
# What word processors, PDFs and web pages put in place of spaces, minus signs, products and arrows.
_PLAIN_SIGNS = str.maketrans(
    {
        **dict.fromkeys("\f\v\xa0\u2002\u2003\u2009\u202f\u3000", " "),
        **dict.fromkeys("\u2212\u2010\u2011\u2012\u2013\u2014\ufe63\uff0d", "-"),
        **dict.fromkeys("×·⋅∗", "*"),
        "→": "->",
        "\u200b": "",
    }
)


def file_name(path: Path) -> str:
    """What messages call the file."""
    return "standard input" if os.fspath(path) == "-" else printable(os.fspath(path))


def printable(text: str) -> str:
    """`text` with anything that a terminal would obey written as an escape."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def with_plain_signs(text: str) -> str:
    """`text` with typeset spaces and signs as a keyboard would give them."""
    return text.translate(_PLAIN_SIGNS)


def read_text(path: Path, fallback: str | None = None) -> str:
    """The text of a file, or of standard input for `-`, as `decode` gives it."""
    return decode(read_bytes(path), file_name(path), fallback)


def read_bytes(path: Path) -> bytes:
    """The content of a file, or of standard input for `-`; unpacked, if it is in gzip's format."""
    content = _stored_bytes(path)
    return _unpacked(content, path) if content.startswith(_GZIP_MARK) else content


def _unpacked(content: bytes, path: Path) -> bytes:
    """A small file may expand without end, so it is measured first, in pieces that are not kept."""
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(content)) as file:
            size = 0
            while piece := file.read(2**20):
                size += len(piece)
                if size > MAX_FILE_BYTES:
                    raise _too_large(path, " once it is unpacked")
            file.seek(0)
            return file.read(size)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"cannot unpack {file_name(path)}: the gzip file is damaged or cut off ({error})") from None


def _stored_bytes(path: Path) -> bytes:
    try:
        if os.fspath(path) == "-":
            if sys.stdin is None:
                raise InputError("cannot read standard input: it is closed")
            content = sys.stdin.buffer.read(MAX_FILE_BYTES + 1)
        else:
            with open(path, "rb") as file:
                too_large = os.fstat(file.fileno()).st_size > MAX_FILE_BYTES
                content = b"" if too_large else file.read(MAX_FILE_BYTES + 1)
            if too_large:
                raise _too_large(path)
    except OSError as error:
        raise InputError(f"cannot read {file_name(path)}: {(error.strerror or str(error)).lower()}") from None
    # Pipes and devices do not know their size beforehand.
    if len(content) > MAX_FILE_BYTES:
        raise _too_large(path)
    return content


def decode(content: bytes, name: str, fallback: str | None = None) -> str:
    """UTF-8, UTF-16 or UTF-32 text without its byte-order mark, and with every line ending in a line feed.

    Text in a legacy code page does not say which one, so it is refused unless `fallback` names an encoding.
    """
    marked = _marked_encoding(content)
    encoding = marked or "utf-8"
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError as error:
        if fallback is None or marked:
            line = content[: error.start].decode(encoding, "replace").count("\n") + 1
            raise InputError(
                f"{name}, line {line}: byte 0x{content[error.start]:02x} is not {encoding.upper()} text; "
                "save the file as UTF-8"
            ) from None
        text = content.decode(fallback, "replace")
    if "\0" in text:
        raise InputError(f"{name} is not a text file: it has binary data in it (NUL characters)")
    # Files joined end to end keep their marks, and DOS tools close a file with Ctrl-Z.
    return text.replace("\ufeff", "").removesuffix("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero half of each Latin letter.
    even, odd = content[0:64:2], content[1:64:2]
    for zeros, letters, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if 2 * zeros.count(0) > len(zeros) and 0 not in letters:
            return encoding
    return None


def _too_large(path: Path, when: str = "") -> InputError:
    return InputError(f"{file_name(path)} is too large{when}: the limit is {MAX_FILE_BYTES // 2**20} MiB")
