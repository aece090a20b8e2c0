"""Writing and reading a whole checkpoint, and a saved state, against the same bytes in plain files.

python benchmarks/checkpoint.py --folder /scratch/me
mpiexec -n 2 python benchmarks/checkpoint.py --qubits 28

Every write ends with fsync, and every read starts with the page cache dropped and fills fresh memory. A checkpoint's
write runs from the signal to the stop, with the removal of the oldest; its read, from `resume` to the first safe point.
"""

from __future__ import annotations

import os
import shutil
import signal
import tempfile
from argparse import Namespace
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from time import perf_counter

import numpy as np
from measuring import Results, Timing, parser_for, qubit_count, repeat, require_agreement, run_script, timing_text

import distsim
from distsim.cluster.world import get_world
from distsim.report import Progress

TARGET = 1.5
# Each measurement, the plain one that it is held against, and whether TARGET is for it.
PAIRS = [
    ("checkpoint write", "raw write", True),
    ("checkpoint read", "raw read", True),
    ("state save", "raw write", False),
    ("state load", "raw read", False),
]


def together(call: Callable[[], object]) -> float:
    """The seconds until the slowest rank is done."""
    world = get_world()
    world.barrier()
    start = perf_counter()
    # Held, so that freeing it is not timed.
    _result = call()
    world.barrier()
    return perf_counter() - start


def prepare_read(folder: Path, array: np.ndarray) -> None:
    """Drops the page cache, and gives each read the same free memory to start from."""
    for path in folder.rglob("*") if hasattr(os, "posix_fadvise") else ():
        if path.is_file():
            with path.open("rb") as file:
                os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
    # A virtual machine hands back memory that lies free for a second or two, and its next use is several times slower.
    np.ones(2 * len(array))
    get_world().barrier()


def write_raw(path: Path, array: np.ndarray) -> None:
    with path.open("wb") as file:
        file.write(array.data)
        file.flush()
        os.fsync(file.fileno())


def read_raw(path: Path) -> np.ndarray:
    array = np.empty(path.stat().st_size, np.uint8)
    with path.open("rb") as file:
        file.readinto(array.data)
    return array


def stop_at_marks(start: Callable[..., object], at_once: bool = True) -> tuple[float, float]:
    """The seconds until the job is at a safe point past its gates, and from a signal there until it has stopped."""
    world, times = get_world(), []

    def progress(report: Progress) -> None:
        if not times and (at_once or report.done == 1):
            world.barrier()
            times.append(perf_counter())
            signal.raise_signal(signal.SIGUSR1)

    world.barrier()
    began = perf_counter()
    with suppress(distsim.Stopped):
        start(progress=progress)
    return times[0] - began, perf_counter() - times[0]


def measure(folder: Path, args: Namespace) -> dict[str, Timing]:
    world, qubits = get_world(), range(args.qubits)
    options = {"seed": args.seed, "threads": args.threads, "precision": args.precision}
    circuit = distsim.Circuit(args.qubits)
    for qubit in qubits:
        circuit.ry(1 + qubit / 64, qubit)
    circuit.reflect(qubits)
    # After a reflection no gate is pending, so noise that never acts gives safe points with no work between them.
    marks = distsim.Circuit(args.qubits).noise([0]).repeat(args.repeats + 4)
    job = partial(
        distsim.simulate, circuit.compose(marks), noise="bitflip:1e-300", checkpoint=folder / "job", **options
    )
    resume = partial(distsim.resume, folder / "job", **options)
    stop_at_marks(job, at_once=False)
    stop_at_marks(resume)

    state, saved, raw = distsim.simulate(circuit, **options), folder / "state.h5", folder / f"raw-{world.rank}"
    array = np.random.default_rng(args.seed).random(state_bytes(args) // world.size // 8)
    runs = defaultdict(list)
    # In turns, since a disk's speed drifts.
    for _ in range(args.repeats):
        runs["raw write"].append(together(partial(write_raw, raw, array)))
        runs["state save"].append(together(partial(state.save, saved)))
        prepare_read(folder, array)
        runs["raw read"].append(together(partial(read_raw, raw)))
        prepare_read(folder, array)
        runs["state load"].append(together(partial(distsim.load_state, saved, **options)))
        prepare_read(folder, array)
        for name, seconds in zip(("checkpoint read", "checkpoint write"), stop_at_marks(resume), strict=True):
            runs[name].append(seconds)
        raw.unlink()

    indices = [int(outcome, 2) for outcome in state.sample(32)]
    for what, make in (("the checkpoint", resume), ("the saved state", partial(distsim.load_state, saved))):
        require_agreement(what, make().amplitudes(indices), state.amplitudes(indices), args.precision)
    return {name: repeat(float, 0, 0, done=seconds) for name, seconds in runs.items()}


def state_bytes(args: Namespace) -> int:
    return (8 if args.precision == "single" else 16) << args.qubits


def main() -> None:
    parser = parser_for(__doc__, "checkpoint")
    parser.add_argument("--qubits", type=qubit_count, default=26)
    parser.add_argument("--precision", choices=("double", "single"), default="double")
    parser.add_argument("--folder", type=Path, default=Path(), help="on the disk to measure; needs room for 6 states")
    args, world = parser.parse_args(), get_world()
    if not args.folder.is_dir():
        parser.error(f"{args.folder} is not a folder")
    folder = Path(world.on_root(lambda: tempfile.mkdtemp(prefix="distsim-benchmark-", dir=args.folder)))
    try:
        timings = measure(folder, args)
        world.barrier()
    finally:
        if world.rank == 0:
            shutil.rmtree(folder)
    if world.rank == 0:
        results = Results(args.output, qubits=args.qubits, ranks=world.size, bytes=state_bytes(args))
        for name, plain, has_target in PAIRS:
            own, raw = timings[name], timings[plain]
            ratio, target = own["least"] / raw["least"], TARGET if has_target else None
            results.add({"what": name, "seconds": own, "raw_seconds": raw, "ratio": ratio, "target": target})
            goal = f" (target {target})" if target else ""
            print(f"{name}: {timing_text(own)}, raw {timing_text(raw)}: {ratio:.2f} times{goal}")
        print(f"Wrote {args.output}")


if __name__ == "__main__":
    run_script(main)
