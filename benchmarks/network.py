"""What a slow link adds to a run on two hosts, against the time that the run's bytes need at the link's rate.

sudo .venv/bin/python benchmarks/network.py
sudo .venv/bin/python benchmarks/network.py --family qft --qubits 26 --gigabits 10

The hosts are network namespaces of this machine, made by tests/hosts/lab.py, so it takes root and the `dev` extra. Each
has one rank and half of the cores. A ratio of 1 would be a link that is always full, with nothing computed meanwhile.
"""

from __future__ import annotations

import json
import os
import sys
from argparse import SUPPRESS, Namespace
from contextlib import nullcontext
from pathlib import Path
from typing import Any

import families
import numpy as np
from measuring import (
    Results,
    Row,
    cores,
    parser_for,
    peak_bytes,
    qubit_count,
    repeat,
    require_agreement,
    run_script,
    telling_indices,
    timed,
    timing_text,
)

import distsim
from distsim.cluster.world import get_world

HOSTS = 2
TARGET, MOST_BYTES_BESIDE_SLICE = 0.7, 2**28
_SECONDS_FOR_A_LAUNCH = 1800


def on_each_rank(args: Namespace) -> None:
    """Times the circuit, and prints that with the amplitudes at the indices that were asked for."""
    world, own_cores = get_world(), sorted(cores())
    share = own_cores[world.rank :: world.size] or own_cores
    os.sched_setaffinity(0, share)
    circuit, point = families.load(args.family, args.qubits, args.seed), {}

    def run() -> float:
        world.barrier()
        seconds, state = timed(lambda: distsim.simulate(circuit, threads=args.threads or len(share)))
        point.update(bytes_sent=state.report.stats.bytes_sent, threads=state.report.threads)
        point["amplitudes"] = state.amplitudes(args.indices).view(np.float64).tolist()
        return max(world.allgather(seconds))

    point["seconds"] = repeat(run, args.repeats, args.budget)
    point["bytes_beside_slice"] = world.maximum(peak_bytes()) - (16 << args.qubits) // world.size
    if world.rank == 0:
        print(json.dumps(point))


def measure(lab: Any, args: Namespace, indices: list[int], expected: np.ndarray, limited: bool) -> Row:
    command = sys.executable, Path(__file__).resolve(), *sys.argv[1:], "--indices", *indices
    with lab.rate_limited(1e9 * args.gigabits) if limited else nullcontext():
        before = [host.bytes_sent() for host in lab.hosts]
        with lab.job(*command, hosts=HOSTS) as job:
            done = job.finish(_SECONDS_FOR_A_LAUNCH)
        on_wire = max(host.bytes_sent() - start for host, start in zip(lab.hosts, before, strict=True))
    if done.returncode:
        raise distsim.InputError(f"the run on {HOSTS} hosts failed:\n{done.stderr}")
    row: Row = json.loads(done.stdout)
    require_agreement("on two hosts and in one process", np.array(row.pop("amplitudes")).view(complex), expected)
    return row | {
        "gigabits": args.gigabits if limited else None,
        "bytes_on_wire": on_wire // len(row["seconds"]["runs"]),
    }


def in_one_process(args: Namespace) -> tuple[list[int], np.ndarray]:
    """Some indices, and the amplitudes there."""
    state = distsim.simulate(families.load(args.family, args.qubits, args.seed), seed=args.seed)
    indices = telling_indices(state)
    return indices, state.amplitudes(indices)


def compare(args: Namespace) -> None:
    sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
    import pytest

    from tests.hosts.lab import lab_of

    try:
        with lab_of(HOSTS) as lab:
            indices, expected = in_one_process(args)
            free, slow = (measure(lab, args, indices, expected, limited) for limited in (False, True))
    except pytest.skip.Exception as reason:
        raise distsim.InputError(str(reason)) from None

    added, needed = slow["seconds"]["least"] - free["seconds"]["least"], 8 * slow["bytes_sent"] / (1e9 * args.gigabits)
    settings = {"family": args.family, "qubits": args.qubits, "seed": args.seed}
    Results(args.output, **settings, ratio=added / needed, target=TARGET).add(free, slow)
    print(f"{args.family} on {args.qubits} qubits and {HOSTS} hosts")
    print(f"no limit: {timing_text(free['seconds'])}; at {args.gigabits:g} Gbit/s: {timing_text(slow['seconds'])}")
    print(f"a rank counted {slow['bytes_sent'] / 1e6:.1f} MB, and its host sent {slow['bytes_on_wire'] / 1e6:.1f} MB")
    print(f"the limit adds {added:.2f} s, and the bytes need {needed:.2f} s: {added / needed:.2f} (target {TARGET})")
    beside = max(free["bytes_beside_slice"], slow["bytes_beside_slice"])
    print(f"memory beside the slice: {beside / 2**20:.0f} MiB (target {MOST_BYTES_BESIDE_SLICE >> 20})")


def main() -> None:
    parser = parser_for(__doc__, "network", repeats=3)
    parser.add_argument("--family", choices=families.FAMILIES, default="grid")
    parser.add_argument("--qubits", type=qubit_count, default=25)
    parser.add_argument("--gigabits", type=float, default=1, help="what a host may send in a second (1)")
    parser.add_argument("--indices", type=int, nargs="+", help=SUPPRESS)
    parser.set_defaults(budget=15)
    args = parser.parse_args()
    if not 0 < args.gigabits < float("inf"):
        parser.error(f"--gigabits must be above 0, not {args.gigabits:g}")
    (on_each_rank if args.indices else compare)(args)


if __name__ == "__main__":
    run_script(main)
