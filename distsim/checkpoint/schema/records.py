"""What shots have read at records. The values under one label are stacked, so a long loop makes one array."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any, cast

import numpy as np

from distsim.checkpoint.schema.operations import decode_operations, encode_operations
from distsim.circuit.operations import Record
from distsim.engine.records import Records, Row, RowKey, Values

Stored = dict[str, Any]
# A label and what else says which row it is, and the row's values.
_Entry = tuple[Sequence[Any], Values]


def store_rows(rows: Sequence[Row]) -> Stored | None:
    return _stacked([((row.label, row.bits), row.values) for row in rows]) if rows else None


def read_rows(stored: Stored | None) -> list[Row]:
    return [Row(label, bits, values) for (label, bits), values in _unstacked(stored)] if stored else []


def store_records(records: Records) -> Stored | None:
    if not records.kinds:
        return None
    return {
        "kinds": encode_operations(records.kinds.values()),
        "sums": _stacked([((*key, shots), total) for key, (shots, total) in records.sums.items()]),
        "by_shot": _stacked([((*key, shots), values) for key, shots, values in records.by_shot]),
    }


def read_records(stored: Stored | None) -> Records:
    if stored is None:
        return Records()
    return Records(
        kinds={record.label: record for record in cast(Sequence[Record], decode_operations(stored["kinds"]))},
        sums={RowKey(*key): (shots, total) for (*key, shots), total in _unstacked(stored["sums"])},
        by_shot=[(RowKey(*key), shots, values) for (*key, shots), values in _unstacked(stored["by_shot"])],
    )


def _stacked(entries: Sequence[_Entry]) -> Stored:
    by_label = defaultdict(list)
    for head, values in entries:
        by_label[head[0]].append(values)
    return {
        "heads": [head for head, _ in entries],
        "values": {label: np.array(rows) for label, rows in by_label.items()},
    }


def _unstacked(stored: Stored) -> Iterator[_Entry]:
    rows = {label: iter(values) for label, values in stored["values"].items()}
    return ((head, next(rows[head[0]])) for head in stored["heads"])
