"""Shots of error-correcting codes, on distsim and on the stabiliser simulators Stim and Clifft.

Each job has five rounds of checks. `surface` is the rotated surface code of distance 3, on 17 qubits, with Pauli noise
of 0.001 at every gate, reset and measurement. It is a Clifford circuit, and the only one here that Stim can run.
`coherent` adds small rotations of the data in each round. `repetition` is a repetition code on 15 qubits, with large
rotations, feed-forward and no noise. Every time includes planning or compiling, and a peer's is that of its best
setting. No time is given unless the statistics of the shots agree. Goal: to show what a general simulator loses on
such circuits.
"""

from __future__ import annotations

import json
import subprocess
import sys
from argparse import Namespace
from math import pi
from pathlib import Path
from random import Random
from typing import Any

import numpy as np
from measuring import Results, Row, at_least, cores, parser_for, repeat, run_script, timed, timing_of, timing_text
from qec_peers import PEERS, shares_of_ones

import distsim
from distsim.noise import bitflip, depolarizing

ROUNDS = 5
# Of about a hundred shares, one is this many standard errors off by chance in under one run of a million.
MOST_STANDARD_ERRORS = 6
# The data qubits of each check, in the order in which it meets them. Data qubit 3 · row + column.
X_CHECKS = [(None, None, 1, 2), (0, 1, 3, 4), (4, 5, 7, 8), (6, 7, None, None)]
Z_CHECKS = [(None, None, 0, 3), (1, 4, 2, 5), (3, 6, 4, 7), (5, 8, None, None)]


class Code:
    """One circuit, built at once for distsim and in Stim's language. The ancillas follow the data qubits."""

    def __init__(self, data: int, checks: int, error: float = 0) -> None:
        self.data, self.ancillas, self.error = range(data), range(data, data + checks), error
        self.circuit = distsim.Circuit(data + checks, ROUNDS * checks + data)
        self.lines: list[str] = []
        self.is_clifford = True
        self._measured = 0

    def h(self, *qubits: int) -> None:
        for qubit in qubits:
            self.circuit.h(qubit)
            self.lines += [f"H {qubit}", *self._noise("DEPOLARIZE1", qubit)]

    def cx(self, control: int, target: int) -> None:
        self.circuit.cx(control, target)
        self.lines += [f"CX {control} {target}", *self._noise("DEPOLARIZE2", control, target)]

    def rotate_data(self, random: Random, least: float, most: float) -> None:
        self.is_clifford = False
        for qubit in self.data:
            about_x, about_z = random.uniform(least, most), random.uniform(least, most)
            self.circuit.rx(about_x, qubit).rz(about_z, qubit)
            # Clifft's angles are in half turns.
            self.lines += [f"R_X({about_x / pi}) {qubit}", f"R_Z({about_z / pi}) {qubit}"]

    def measure(self, *qubits: int) -> None:
        for qubit in qubits:
            self.circuit.measure(qubit, self._measured)
            self._measured += 1
            self.lines += [*self._noise("X_ERROR", qubit), f"M {qubit}"]

    def read_checks(self) -> None:
        for ancilla in self.ancillas:
            self.measure(ancilla)
            self.circuit.reset(ancilla)
            self.lines += [f"R {ancilla}", *self._noise("X_ERROR", ancilla)]

    def flip_if_first_check_fired(self, qubit: int) -> None:
        with self.circuit.if_test((self._measured - len(self.ancillas), 1)):
            self.circuit.x(qubit)
        self.lines.append(f"CX rec[-{len(self.ancillas)}] {qubit}")

    def noise_model(self) -> distsim.NoiseModel | None:
        if not self.error:
            return None
        # Stim's probability is that of an error; ours is that of any Pauli string, the identity included.
        model = distsim.NoiseModel()
        model.add(depolarizing(self.error * 4 / 3), "h")
        model.add(depolarizing(self.error * 16 / 15, 2), "cx")
        model.add(bitflip(self.error), ["measure", "reset"])
        return model

    def _noise(self, name: str, *qubits: int) -> list[str]:
        return [f"{name}({self.error}) {' '.join(map(str, qubits))}"] if self.error else []


def surface(random: Random, coherent: bool = False) -> Code:
    code = Code(9, 8, error=0.001)
    x_ancillas, z_ancillas = code.ancillas[:4], code.ancillas[4:]
    for _ in range(ROUNDS):
        if coherent:
            code.rotate_data(random, 0.025, 0.075)
        code.h(*x_ancillas)
        for step in range(4):
            for ancilla, check in zip(x_ancillas, X_CHECKS, strict=True):
                if check[step] is not None:
                    code.cx(ancilla, check[step])
            for ancilla, check in zip(z_ancillas, Z_CHECKS, strict=True):
                if check[step] is not None:
                    code.cx(check[step], ancilla)
        code.h(*x_ancillas)
        code.read_checks()
    code.measure(*code.data)
    return code


def repetition(random: Random) -> Code:
    code = Code(8, 7)
    code.h(0)
    for qubit in code.data[1:]:
        code.cx(qubit - 1, qubit)
    for _ in range(ROUNDS):
        code.rotate_data(random, 0.2, 0.6)
        for qubit, ancilla in enumerate(code.ancillas):
            code.cx(qubit, ancilla)
            code.cx(qubit + 1, ancilla)
        code.read_checks()
        code.flip_if_first_check_fired(0)
    code.measure(*code.data)
    return code


JOBS = {"surface": surface, "coherent": lambda random: surface(random, coherent=True), "repetition": repetition}


def shares_in_counts(counts: dict[str, int], checks: int) -> np.ndarray:
    bits = np.array([[digit == "1" for digit in reversed(key)] for key in counts], dtype=np.uint8)
    return shares_of_ones(bits, checks, list(counts.values()))


def require_same_statistics(what: str, ours: np.ndarray, theirs: np.ndarray, shots: int) -> None:
    pooled = (ours + theirs) / 2
    # The last term allows for rare outcomes, whose counts are far from normal.
    allowed = MOST_STANDARD_ERRORS * np.sqrt(2 * pooled * (1 - pooled) / shots) + 2 / shots
    if (differences := np.abs(ours - theirs) - allowed).max() > 0:
        worst = differences.argmax()
        raise distsim.InputError(
            f"{what}: share {worst} is {theirs[worst]:.4f}, and distsim's is {ours[worst]:.4f}, so no time is given"
        )


def is_installed(peer: str, python: str) -> bool:
    return subprocess.run([python, "-c", f"import {peer}"], capture_output=True).returncode == 0


def peer_runs(peer: str, code: Code, shots: int, options: Namespace) -> dict[str, Any]:
    sampling = {"text": "\n".join(code.lines), "shots": shots, "seed": options.seed, "threads": options.threads}
    request = {"peer": peer, "sampling": sampling, "checks": len(code.ancillas)}
    request |= {"repeats": options.repeats, "budget": options.budget}
    command = [options.peer_python, Path(__file__).with_name("qec_peers.py")]
    done = subprocess.run(command, input=json.dumps(request), stdout=subprocess.PIPE, text=True)
    if done.returncode:
        raise distsim.InputError(f"{peer} failed with status {done.returncode}")
    return json.loads(done.stdout)


def compare(job: str, shots: int, peers: list[str], options: Namespace) -> list[Row]:
    """A row for distsim, and one for each peer that can run the job."""
    code = JOBS[job](Random(options.seed))
    model = code.noise_model()

    def run() -> dict[str, int]:
        return distsim.run(code.circuit, shots, seed=options.seed, noise=model, threads=options.threads).counts

    first_seconds, counts = timed(run)
    shares = shares_in_counts(counts, len(code.ancillas))
    rows: list[Row] = []
    for peer in (peer for peer in peers if code.is_clifford or peer != "stim"):
        found = peer_runs(peer, code, shots, options)
        for each in found["settings"]:
            require_same_statistics(f"{job} on {peer}", shares, np.array(each["shares"]), shots)
        best = min(found["settings"], key=lambda each: min(each["times"]))
        seconds = timing_of(best["times"])
        rows.append({"simulator": peer, "version": found["version"], "setting": best["setting"], "seconds": seconds})
    ours = repeat(lambda: timed(run)[0], options.repeats, options.budget, done=[first_seconds])
    return [
        {"job": job, "shots": shots, **row, "times_faster_than_distsim": ours["least"] / row["seconds"]["least"]}
        for row in [{"simulator": "distsim", "seconds": ours}, *rows]
    ]


def main() -> None:
    parser = parser_for(__doc__, "qec")
    add = parser.add_argument
    add("--jobs", choices=JOBS, nargs="+", default=list(JOBS))
    add("--shots", type=at_least(1), nargs="+", default=[2000, 20_000])
    add("--peers", choices=PEERS, nargs="+", help="(default: those that are installed)")
    add("--peer-python", default=sys.executable, metavar="PYTHON", help="the one that has the peers; Clifft needs 3.12")
    options = parser.parse_args()
    options.threads = options.threads or len(cores())
    peers = options.peers or [peer for peer in PEERS if is_installed(peer, options.peer_python)]
    if not peers:
        raise distsim.InputError("this benchmark needs Stim or Clifft: pip install 'distsim[bench]'")
    results = Results(options.output, seed=options.seed, threads=options.threads)
    for job in options.jobs:
        for shots in options.shots:
            for row in compare(job, shots, peers, options):
                results.add(row)
                print(
                    f"{job:12}{shots:9,} shots  {row['simulator']:9}{timing_text(row['seconds']):32}"
                    f"{row['times_faster_than_distsim']:.3g} times as fast as distsim",
                    flush=True,
                )


if __name__ == "__main__":
    run_script(main)
