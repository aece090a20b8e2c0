"""Makes `common/stage.h` from `planner/ir/stage_format.py`. Run it with `python -m distsim.kernels.stage_header`."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from distsim.planner.ir.stage_format import CONDITION, ENCODED_PASS, MAX_TARGETS, PassKind

HEADER = Path(__file__).parent / "common" / "stage.h"

_STRUCTS = {"Condition": CONDITION, "EncodedPass": ENCODED_PASS}
_TYPE_NAMES: dict[np.dtype[Any], str] = {np.dtype(np.uint64): "u64"} | {dtype: name for name, dtype in _STRUCTS.items()}
_EXTENT_NAMES = {MAX_TARGETS: "kMaxTargets"}
_OPENING = """\
// Do not edit: `python -m distsim.kernels.stage_header` makes this from planner/ir/stage_format.py, which explains it.
// No includes, so that NVRTC reads this as it is.
#pragma once

namespace distsim {

using u64 = unsigned long long;"""


def header_text() -> str:
    """The stage format as C++ declarations."""
    kinds = "".join(f"  k{kind.name.title().replace('_', '')} = {kind.value},\n" for kind in PassKind)
    parts = [_OPENING, f"constexpr int kMaxTargets = {MAX_TARGETS};", f"enum PassKind : u64 {{\n{kinds}}};"]
    parts += [_struct(name, dtype) for name, dtype in _STRUCTS.items()]
    return "\n\n".join([*parts, "}  // namespace distsim\n"])


def _struct(name: str, record: np.dtype[np.void]) -> str:
    lines = [f"struct {name} {{"]
    for field in record.names or ():
        extents = "".join(f"[{_EXTENT_NAMES.get(extent, extent)}]" for extent in record[field].shape)
        lines.append(f"  {_TYPE_NAMES[record[field].base]} {field}{extents};")
    return "\n".join([*lines, "};", f'static_assert(sizeof({name}) == {record.itemsize}, "NumPy adds no padding");'])


if __name__ == "__main__":
    HEADER.write_text(header_text(), encoding="utf-8")
