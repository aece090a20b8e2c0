"""The picture of a comparison with the peers: bars for each circuit, or lines where each has many sizes."""

from __future__ import annotations

from collections import defaultdict
from math import ceil
from typing import Any

from measuring import Row, log_scale, plot_timings

_COLOURS = {
    "qevedo-single": "#d55e00",
    "qevedo-double": "#d55e00",
    "qsim": "#e69f00",
    "aer": "#cc79a7",
    "qulacs": "#009e73",
    "lightning-qubit": "#777777",
    "lightning-kokkos": "#bbbbbb",
    "avx2": "#56b4e9",
}


def _colour(name: str) -> str:
    return next((_COLOURS[word] for word in name.split() if word in _COLOURS), "#0060a8")


def draw(figure: Any, rows: list[Row]) -> None:
    by_circuit = defaultdict(list)
    for row in rows:
        if any("seconds" in entry for entry in row["simulators"]):
            by_circuit[row["circuit"]].append(row)
    if not by_circuit:
        figure.suptitle("No circuit was timed.")
        return
    (_lines if all(len(sizes) > 2 for sizes in by_circuit.values()) else _bars)(figure, by_circuit)


def _bars(figure: Any, by_circuit: dict[str, list[Row]]) -> None:
    rows = [row for sizes in by_circuit.values() for row in sizes]
    columns = min(len(rows), 3)
    lines = ceil(len(rows) / columns)
    figure.set_size_inches(1 + 3.8 * columns, 0.5 + lines * (1 + 0.22 * max(len(row["simulators"]) for row in rows)))
    for number, row in enumerate(rows):
        axes = figure.add_subplot(lines, columns, number + 1)
        entries = [entry for entry in row["simulators"] if "failed" not in entry]
        for entry in sorted(entries, key=lambda entry: entry["precision"], reverse=True):
            name = entry["simulator"] + (f" {entry['precision']}" if entry["peer"] else "")
            if "seconds" in entry:
                least, most = entry["seconds"]["least"], entry["seconds"]["most"]
                label = f"{least:.3g}" + (f"  ({entry['times_faster']:.3g}×)" if "times_faster" in entry else "")
            else:
                least = most = entry["slower_than"]
                label = f"> {least:.3g}"
            bar = axes.barh(name, least, xerr=[[0], [most - least]], color=_colour(name), error_kw={"lw": 0.8})
            axes.bar_label(bar, [label], padding=3, fontsize=8)
        axes.invert_yaxis()
        axes.margins(x=0.3)
        axes.set(title=f"{row['circuit']}, {row['qubits']} qubits", xlabel="seconds")
    figure.suptitle("Least time, with a line to the longest.\nIn brackets: speed over the best peer of that precision.")


def _lines(figure: Any, by_circuit: dict[str, list[Row]]) -> None:
    figure.set_size_inches(3 + 2.4 * len(by_circuit), 4)
    panels = figure.subplots(1, len(by_circuit), squeeze=False)[0]
    for axes, (circuit, rows) in zip(panels, by_circuit.items(), strict=True):
        curves = defaultdict(dict)
        for row in rows:
            for entry in row["simulators"]:
                if "seconds" in entry:
                    curves[entry["simulator"], entry["precision"]][row["qubits"]] = entry["seconds"]
        for (name, precision), curve in curves.items():
            style = {"label": name, "color": _colour(name), "ls": "--" if precision == "single" else "-"}
            plot_timings(axes, list(curve), list(curve.values()), **style)
        log_scale(axes.yaxis)
        axes.set(title=circuit, xlabel="qubits", xticks=[row["qubits"] for row in rows])
    panels[0].set_ylabel("seconds")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside right center", title="dashed: single precision")
