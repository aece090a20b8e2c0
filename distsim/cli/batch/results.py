"""The file of --output: an answer's numbers as HDF5, CSV or JSON, and beside them how they were made."""

from __future__ import annotations

import csv
import re
from argparse import ArgumentParser, Namespace
from collections.abc import Iterable, Iterator, Sequence
from io import BytesIO, StringIO
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from distsim import __version__
from distsim.cli.batch.series import observable_names
from distsim.cli.command import Answer
from distsim.cli.output import json_text, report_data
from distsim.cli.streams import replace_file, why_unwritable
from distsim.cli.values import path
from distsim.errors import InputError
from distsim.formats.text import printable
from distsim.jobs.result import Result

Arrays = dict[str, NDArray[Any]]
# Each column's heading, and its values.
Table = list[tuple[str, Sequence[Any]]]

# Where a spreadsheet would see a formula begin, whether it splits rows at commas or at semicolons.
_BEFORE_FORMULA = re.compile(r"""(^|;)(?=[\s"]*[-+=@])""")
# What the parser and the printing keep among the arguments.
_NO_OPTIONS = ("command", "command_line", "written_early")


def add_output(parser: ArgumentParser) -> None:
    explanation = "also write the results, seed, options and version to a .h5, .csv or .json file"
    parser.add_argument("--output", type=path, metavar="FILE", help=explanation)


def check_output(file: str) -> None:
    """Refuses before the run what would fail after it."""
    is_known = Path(file).suffix.lower() in _WRITERS
    if cause := why_unwritable(file) if is_known else "the name must end in .h5, .csv or .json":
        raise InputError(f"cannot write --output {file}: {cause}")


def write_output(answer: Answer, args: Namespace) -> None:
    """The file is replaced only once the new one is whole."""
    assert answer.report is not None
    options = {name: value for name, value in vars(args).items() if value is not None and name not in _NO_OPTIONS}
    about = {"version": __version__, "command": args.command_line, "options": options | answer.stored_options}
    content = _WRITERS[Path(args.output).suffix.lower()](answer, about | report_data(answer.report))
    try:
        replace_file(args.output, content)
    except OSError as error:
        raise InputError(f"cannot write --output {args.output}: {(error.strerror or str(error)).lower()}") from None


def _json(answer: Answer, about: dict[str, Any]) -> bytes:
    return f"{json_text(about | answer.data)}\n".encode()


def _hdf5(answer: Answer, about: dict[str, Any]) -> bytes:
    """Single values are attributes, as are the options and other nested ones, in JSON."""
    import h5py

    image, (arrays, singles) = BytesIO(), _arrays(answer)
    with h5py.File(image, "w", libver=("v108", "v108")) as file:
        file.attrs["format"] = np.bytes_("distsim-results")
        for name, value in (about | singles).items():
            file.attrs[name] = _as_text(value) if isinstance(value, dict | str) else value
        for name, array in arrays.items():
            file[name] = array.astype(h5py.string_dtype()) if array.dtype.kind == "U" else array
    return image.getvalue()


def _csv(answer: Answer, about: dict[str, Any]) -> bytes:
    """One table. All else is in comment lines above it, so that a reader which skips those finds only the table."""
    arrays, singles = _arrays(answer)
    main, *others = [*_tables(arrays, answer.observable_words)] or [[]]
    text = StringIO()
    writer = csv.writer(text, lineterminator="\n")
    for name, value in (about | singles).items():
        writer.writerow([f"# {name}", _inert(_as_text(value)) if isinstance(value, dict | str) else value])
    for table in others:
        writer.writerows(("#", *row) for row in _rows(table))
    writer.writerows(_rows(main))
    return text.getvalue().encode()


_WRITERS = {".h5": _hdf5, ".hdf5": _hdf5, ".csv": _csv, ".json": _json}


def _arrays(answer: Answer) -> tuple[Arrays, dict[str, Any]]:
    """By the keys of the JSON, and its single values apart. A dictionary gives a second array, of its keys."""
    arrays: Arrays = {}
    singles = {}
    for name, value in answer.data.items():
        if name == "amplitudes":
            assert isinstance(answer.report, Result)
            arrays |= _amplitude_arrays(answer.report)
        elif name == "amplitude_order":
            continue
        elif name == "counts":
            arrays |= {"outcomes": np.array(list(value), dtype=str), name: np.array(list(value.values()))}
        elif name == "gradients":
            arrays["parameters"] = np.array(list(map(printable, value[0])), dtype=str)
            arrays[name] = np.array([list(gradient.values()) for gradient in value])
        elif isinstance(value, list):
            arrays[name] = np.array(value)
        else:
            singles[name] = value
    return arrays, singles


def _amplitude_arrays(result: Result) -> Arrays:
    """In the order that they were asked for. Indices that may not fit in 64 bits are decimal text."""
    amplitudes, order = result.amplitudes or {}, result.amplitude_order or []
    indices = np.array(order, dtype=np.int64) if result.qubits < 64 else np.array(list(map(str, order)), dtype=str)
    return {"indices": indices, "amplitudes": np.array(list(map(amplitudes.__getitem__, order)), dtype=np.complex128)}


def _tables(arrays: Arrays, words: Sequence[str]) -> Iterator[Table]:
    """The one that users are likeliest to want comes first."""
    if "series" in arrays:
        steps, count = arrays["series"].shape
        axis: Table = [("time", arrays["step_times"].tolist())] if "step_times" in arrays else []
        means = zip(observable_names(words, count), arrays["series"].T.tolist(), strict=True)
        yield [*(axis or [("repetition", range(1, steps + 1))]), *means]
    if "energies" in arrays:
        yield [("level", range(len(arrays["energies"]))), ("energy", arrays["energies"].tolist())]
    if "amplitudes" in arrays:
        parts = ("real", arrays["amplitudes"].real.tolist()), ("imaginary", arrays["amplitudes"].imag.tolist())
        yield [("index", arrays["indices"].tolist()), *parts]
    if "counts" in arrays:
        yield [("outcome", arrays["outcomes"].tolist()), ("count", arrays["counts"].tolist())]
    if "expectations" in arrays:
        means_of = arrays["expectations"].tolist()
        table: Table = [("observable", list(map(_inert, observable_names(words, len(means_of))))), ("mean", means_of)]
        if "standard_errors" in arrays:
            table.append(("standard error", arrays["standard_errors"].tolist()))
        if "gradients" in arrays:
            headings = (f"derivative by {name}" for name in arrays["parameters"])
            table += zip(headings, arrays["gradients"].T.tolist(), strict=True)
        yield table
    if "variances" in arrays:
        yield [("variance", arrays["variances"].tolist())]


def _rows(table: Table) -> Iterable[Sequence[Any]]:
    yield [_inert(heading) for heading, _ in table]
    yield from zip(*(values for _, values in table), strict=True)


def _as_text(value: dict[str, Any] | str) -> str:
    return printable(value) if isinstance(value, str) else json_text(value)


def _inert(text: str) -> str:
    """An apostrophe makes a spreadsheet take what follows as text."""
    return _BEFORE_FORMULA.sub(r"\1'", text)
