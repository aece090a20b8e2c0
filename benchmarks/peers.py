"""distsim beside Qevedo, qsim, Aer, Qulacs and Lightning, each at its best setting, on the same cores.

    python benchmarks/peers.py                      the five families at 24 qubits (shor: 21)
    python benchmarks/peers.py --small              10 to 20 qubits
    python benchmarks/peers.py --files a.qasm ...   your own circuits, beside Qevedo, qsim and Aer

The peers come with: pip install '.[bench]'
"""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Iterator
from dataclasses import dataclass
from importlib import util
from pathlib import Path
from tempfile import TemporaryDirectory

import families
from measuring import (
    Results,
    Row,
    cores,
    parser_for,
    qubit_count,
    repeat,
    require_agreement,
    run_script,
    telling_indices,
    timing_text,
)
from peer_plots import draw
from simulators import PEERS, our_simulator, tuned_instruction_sets
from worker import Failed, Worker

import distsim
from distsim.formats.text import printable

# How many times faster than the best peer of each precision we aim to be, on states that no cache holds.
TARGETS = {
    "volume": {"single": 2.2, "double": 4},
    "grid": {"single": 4, "double": 4},
    "qaoa": {"single": 6, "double": 7.5},
    "qft": {"single": 12, "double": 10},
    "shor": {"single": 10, "double": 11},
}
# Up to this size the aim is instead to be at most so many milliseconds behind.
SMALL_QUBITS = 20
ALLOWED_MS = dict.fromkeys(TARGETS, 30) | {"shor": 150}


@dataclass(frozen=True)
class Case:
    """Settings are compared on `trial`: the same family on fewer qubits, or the circuit itself."""

    name: str
    path: Path
    trial: Path
    is_family: bool


def arguments() -> Namespace:
    parser = parser_for(__doc__, "peers")
    add = parser.add_argument
    add("--families", nargs="+", choices=list(families.FAMILIES))
    add("--qubits", nargs="+", type=qubit_count, help="sizes for every family")
    add("--small", action="store_true", help="the sizes from 10 to 20 qubits")
    add("--files", nargs="+", type=Path, default=[], metavar="FILE", help="OpenQASM files")
    add("--peers", nargs="+", choices=list(PEERS))
    add("--simd", nargs="+", default=tuned_instruction_sets(), help="distsim's instruction sets")
    add("--trial-qubits", type=qubit_count, default=22, help="the most on which settings are compared (22)")
    add("--cut-off", type=float, metavar="FACTOR", help="stop a peer at this multiple of the best peer's time")
    args = parser.parse_args()
    args.families = args.families or ([] if args.files else list(families.FAMILIES))
    args.peers = args.peers or (list(PEERS) if args.families else ["qevedo-single", "qevedo-double", "qsim", "aer"])
    args.threads = args.threads or len(cores())
    return args


def cases(args: Namespace, folder: str) -> Iterator[Case]:
    for family in args.families:
        # The multiplier has an odd number of qubits.
        odd = family == "shor"
        usual = range(10 + odd, SMALL_QUBITS + 1, 2) if args.small else [21 if odd else 24]
        for qubits in args.qubits or usual:
            trial = min(qubits, args.trial_qubits - (odd and args.trial_qubits % 2 == 0))
            yield Case(family, *(families.write(folder, family, size, args.seed) for size in (qubits, trial)), True)
    for path in args.files:
        yield Case(printable(path.stem), path, path, False)


def installed(module: str) -> bool:
    return bool(util.find_spec(module.partition(".")[0]) and util.find_spec(module))


class Contest:
    """All simulators on one circuit."""

    def __init__(self, case: Case, args: Namespace) -> None:
        self._case, self._args = case, args
        state = distsim.simulate(distsim.load(case.path), threads=args.threads, seed=args.seed)
        self.qubits, self.gates = state.num_qubits, state.report.stats.gates
        self._indices = telling_indices(state)
        self._expected = state.amplitudes(self._indices)

    def measure(self, worker: Worker, rival_seconds: float | None) -> Row:
        case, args, simulator = self._case, self._args, worker.simulator
        limit = rival_seconds * args.cut_off if rival_seconds and args.cut_off else None
        trials = self._try_settings(worker, limit)
        setting = min(trials, key=trials.__getitem__, default=next(iter(simulator.settings)))
        row: Row = {"setting": setting, "trials": trials}
        distances = []

        def run(limit: float | None = None) -> float | None:
            if (outcome := worker.run(case.path, self._indices, setting, limit)) is None:
                return None
            what = f"{simulator.name} and distsim on {case.name}"
            distances.append(require_agreement(what, outcome[1], self._expected, simulator.precision))
            return outcome[0]

        first = run(limit)
        if first is None:
            return {**row, "slower_than": limit}
        return {**row, "seconds": repeat(run, args.repeats, args.budget, [first]), "distance": max(distances)}

    def _try_settings(self, worker: Worker, limit: float | None) -> dict[str, float]:
        """The seconds of each setting that was not cut off for being slower than an earlier one."""
        case, settings = self._case, worker.simulator.settings
        indices = self._indices if case.trial == case.path else [0]
        trials: dict[str, float] = {}
        for setting in settings if len(settings) > 1 else ():
            if outcome := worker.run(case.trial, indices, setting, min(trials.values(), default=limit)):
                # One try of a quick setting would mostly measure noise.
                again = lambda setting=setting: worker.run(case.trial, indices, setting)[0]  # noqa: E731
                trials[setting] = repeat(again, self._args.repeats, 0.5, [outcome[0]])["least"]
        return trials


def best_peer(entries: list[Row], precision: str) -> Row | None:
    timed = [entry for entry in entries if entry["peer"] and entry["precision"] == precision and "seconds" in entry]
    return min(timed, key=lambda entry: entry["seconds"]["least"], default=None)


def compare(case: Case, contest: Contest, workers: list[Worker]) -> Row:
    entries: list[Row] = []
    for worker in workers:
        name, precision = worker.simulator.name, worker.simulator.precision
        entry: Row = {"simulator": name, "precision": precision, "peer": name in PEERS}
        rival = best_peer(entries, precision)
        try:
            # The peers come first.
            if not entry["peer"] and not any("seconds" in earlier for earlier in entries):
                raise Failed("no peer ran it, so its amplitudes are unchecked")
            entry |= contest.measure(worker, rival["seconds"]["least"] if rival and entry["peer"] else None)
        except Failed as error:
            entry["failed"] = printable(str(error))
        if rival and not entry["peer"] and "seconds" in entry:
            entry |= standing(case, contest.qubits, entry, rival)
        entries.append(entry)
    return {"circuit": case.name, "qubits": contest.qubits, "gates": contest.gates, "simulators": entries}


def standing(case: Case, qubits: int, ours: Row, rival: Row) -> Row:
    mine, theirs = ours["seconds"]["least"], rival["seconds"]["least"]
    row = {"against": rival["simulator"], "times_faster": theirs / mine, "ms_behind": 1000 * (mine - theirs)}
    if not case.is_family:
        return row
    if qubits <= SMALL_QUBITS:
        return {**row, "allowed_ms": ALLOWED_MS[case.name], "met": row["ms_behind"] <= ALLOWED_MS[case.name]}
    target = TARGETS[case.name][ours["precision"]]
    return {**row, "target": target, "met": row["times_faster"] >= target}


def entry_text(entry: Row) -> str:
    if "failed" in entry:
        return f"skipped: {entry['failed']}"
    if "slower_than" in entry:
        return f"cut off at {entry['slower_than']:.3g} s"
    text = f"{timing_text(entry['seconds']):29}{entry['setting']}"
    if "allowed_ms" in entry:
        text += f"{entry['ms_behind']:+.1f} ms on {entry['against']} (allowed +{entry['allowed_ms']})"
    elif "against" in entry:
        text += f"{entry['times_faster']:.2f} times as fast as {entry['against']}"
        text += f" (target {entry['target']})" if "target" in entry else ""
    return text + ("" if entry.get("met", True) else "  MISSED")


def main() -> None:
    args = arguments()
    missing = [name for name in args.peers if not installed(PEERS[name].module)]
    for name in missing:
        print(f"Skipping {name}: {PEERS[name].module} is not installed.")
    simulators = [PEERS[name] for name in args.peers if name not in missing]
    simulators += [our_simulator(precision, simd) for simd in args.simd for precision in ("single", "double")]
    workers = [Worker(simulator, args.threads) for simulator in simulators]
    results = Results(args.output, seed=args.seed, threads=args.threads, not_installed=missing)
    with TemporaryDirectory() as folder:
        for case in cases(args, folder):
            try:
                contest = Contest(case, args)
            except distsim.InputError as error:
                print(f"Skipping {case.name}: {error}")
                continue
            row = compare(case, contest, workers)
            results.add(row)
            print(f"{row['circuit']}, {row['qubits']} qubits, {row['gates']:,} gates")
            for entry in row["simulators"]:
                print(f"  {entry['simulator']:25}{entry_text(entry)}", flush=True)
    for worker in workers:
        worker.close()
    results.plot(draw)


if __name__ == "__main__":
    run_script(main)
