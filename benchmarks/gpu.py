"""The GPU beside the CPU: by the size of the state, and by the device memory that it may use.

python benchmarks/gpu.py
python benchmarks/gpu.py --family grid --qubits 20 24 28 --precision single --shares 2 8
"""

from __future__ import annotations

from argparse import Namespace
from typing import Any

import families
from measuring import (
    Results,
    Row,
    at_least,
    log_scale,
    parser_for,
    plot_timings,
    qubit_count,
    repeat,
    require_agreement,
    run_script,
    telling_indices,
    timed,
    timing_text,
)

import distsim
from distsim.cluster.sizes import size_text
from distsim.kernels.gpu.driver import list_gpus
from distsim.kernels.store import amplitude_type


def compare(qubits: int, limits: list[int | None], args: Namespace) -> list[Row]:
    """A row for the CPU, and one for the GPU under each limit on its memory. Each is checked, and warmed, first."""
    circuit = families.load(args.family, qubits, args.seed)
    common: Row = {"precision": args.precision, "threads": args.threads, "seed": args.seed}
    state = distsim.simulate(circuit, **common)
    indices = telling_indices(state)
    expected = state.amplitudes(indices)
    del state

    def measure(device: str, limit: int | None) -> Row:
        def run() -> Any:
            # Reading amplitudes waits for the GPU.
            return distsim.run(circuit, amplitudes=indices, device=device, device_memory=limit, **common)

        first = run()
        found = [first.amplitudes[index] for index in indices]
        distance = require_agreement(f"{device} on {qubits} qubits", found, expected, args.precision)
        seconds = repeat(lambda: timed(run)[0], args.repeats, args.budget)
        how = f"gpu with {size_text(limit)}" if limit else device
        print(f"{circuit.num_qubits:3} qubits  {how:22}{timing_text(seconds)}", flush=True)
        where = {"qubits": circuit.num_qubits, "device": device, "device_memory": limit}
        return {**where, "seconds": seconds, "bytes_copied": first.stats.bytes_copied, "distance": distance}

    return [measure("cpu", None), *(measure("gpu", limit) for limit in limits)]


def by_size(rows: list[Row], device: str) -> list[Row]:
    return [row for row in rows if row["device"] == device and not row["device_memory"]]


def crossing(rows: list[Row]) -> int | None:
    """The fewest qubits from which the GPU is quicker at every size that was measured."""
    found = None
    for cpu, gpu in reversed(list(zip(by_size(rows, "cpu"), by_size(rows, "gpu"), strict=True))):
        if gpu["seconds"]["least"] >= cpu["seconds"]["least"]:
            break
        found = gpu["qubits"]
    return found


def draw(figure: Any, rows: list[Row], name: str) -> None:
    left, right = figure.subplots(1, 2)
    for device, label in ("cpu", "CPU"), ("gpu", name):
        mine = by_size(rows, device)
        plot_timings(left, [row["qubits"] for row in mine], [row["seconds"] for row in mine], label=label)
        right.axhline(mine[-1]["seconds"]["least"], color=f"C{int(device == 'gpu')}", ls="--", label=label)
    if qubits := crossing(rows):
        left.axvline(qubits, color="gray", ls=":", label="the GPU is quicker from here")
    limited = [row for row in rows if row["device_memory"]]
    sizes = [size_text(row["device_memory"]) for row in limited]
    plot_timings(right, range(len(sizes)), [row["seconds"] for row in limited], color="C2", label="streamed")
    left.set(title="By size", xlabel="qubits", ylabel="seconds", xticks=[row["qubits"] for row in mine])
    right.set(title=f"By device memory, on {rows[-1]['qubits']} qubits", xlabel="--device-memory", ylim=(0, None))
    right.set_xticks(range(len(sizes)), sizes)
    log_scale(left.yaxis)
    left.legend()
    right.legend()


def main() -> None:
    parser = parser_for(__doc__, "gpu")
    add = parser.add_argument
    add("--family", choices=list(families.FAMILIES), default="qft")
    add("--qubits", nargs="+", type=qubit_count, default=list(range(10, 29, 2)))
    add("--shares", nargs="+", type=at_least(2), default=[2, 4, 16, 64], help="stream the largest through 1/N of it")
    add("--precision", choices=["double", "single"], default="double")
    args = parser.parse_args()
    gpu = list_gpus()[0]
    results = Results(args.output, gpu=gpu, family=args.family, precision=args.precision, threads=args.threads)
    *smaller, largest = sorted(set(args.qubits))
    for qubits in smaller:
        results.add(*compare(qubits, [None], args))
    state_bytes = amplitude_type(args.precision == "single").itemsize << largest
    results.add(*compare(largest, [None, *(max(state_bytes // share, 256) for share in sorted(args.shares))], args))
    qubits = crossing(results.rows)
    print(f"The GPU is quicker from {qubits} qubits." if qubits else "The CPU is quicker at the largest size.")
    results.plot(lambda figure, rows: draw(figure, rows, gpu["name"]))


if __name__ == "__main__":
    run_script(main)
