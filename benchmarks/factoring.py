"""One gate-level order finding with the sum over paths, beside the sparse simulator qblaze on the same circuit.

    python benchmarks/factoring.py
    python benchmarks/factoring.py --bits 11 16 --peer-bits 0    # without qblaze, which takes minutes at 11 bits
    python benchmarks/factoring.py --numbers 2045 --base 2

For each size it takes the hardest case: the product of two primes whose bases have the most powers to hold, and a base
of the greatest order. distsim's time includes building the circuit; qblaze's leaves out building and converting it.
The measured value must be the one that permutation arithmetic gives on a state vector with the same seed.
"""

from __future__ import annotations

from argparse import Namespace
from importlib import util
from math import gcd, lcm
from time import process_time
from typing import Any

from measuring import (
    Results,
    Row,
    Timing,
    at_least,
    cores,
    log_scale,
    parser_for,
    peak_bytes,
    plot_timings,
    repeat,
    run_script,
    timed,
    timing_text,
)

import distsim
from distsim.algorithms import order_finding
from distsim.algorithms.number_theory import is_prime

# Seconds on two cores, by the bits of N; and how many times faster than qblaze.
TARGETS, PEER_TARGETS = {11: 3, 16: 20, 20: 300}, {11: 4}


def hardest_number(bits: int) -> int:
    """Squaring a base removes the twos from its order, so for most of a run the paths follow the order's odd part."""
    primes = [number for number in range(3, 2 ** (bits // 2 + 2), 2) if is_prime(number)]

    def odd_part(pair: tuple[int, int]) -> int:
        order = lcm(pair[0] - 1, pair[1] - 1)
        return order // (order & -order)

    p, q = max(((p, q) for p in primes for q in primes if p < q and (p * q).bit_length() == bits), key=odd_part)
    return p * q


def order_of(base: int, number: int) -> int:
    """By counting. It only chooses and describes the case: the simulation is not told."""
    order, power = 1, base
    while power != 1:
        order, power = order + 1, power * base % number
    return order


def hardest_base(number: int) -> int:
    bases = [base for base in range(2, min(number, 40)) if gcd(base, number) == 1]
    return max(bases, key=lambda base: order_of(base, number))


def measure(number: int, args: Namespace) -> Row:
    bits, base = number.bit_length(), args.base or hardest_base(number)
    expected = distsim.run(order_finding(number, base, arithmetic="permutation"), 1, seed=args.seed).counts
    row: Row = {"bits": bits, "number": number, "base": base, "order": order_of(base, number)}

    def attempt() -> distsim.Result:
        return distsim.run(order_finding(number, base), 1, method="paths", seed=args.seed, threads=args.threads)

    def run() -> float:
        started = process_time()
        seconds, result = timed(attempt)
        if result.counts != expected:
            raise distsim.InputError(f"paths measured {result.counts} for {number}, and permutations {expected}")
        row["cpu_seconds"] = min(process_time() - started, row.get("cpu_seconds", float("inf")))
        row.update(qubits=result.qubits, gates=result.stats.gates, dropped_weight=result.dropped_weight)
        return seconds

    row["seconds"] = repeat(run, args.repeats, args.budget)
    row.update(peak_bytes=peak_bytes(), target=TARGETS.get(bits))
    if bits <= args.peer_bits and util.find_spec("qblaze"):
        row["qblaze_seconds"] = time_qblaze(order_finding(number, base), args)
        row["times_faster"] = row["qblaze_seconds"]["least"] / row["seconds"]["least"]
    return row


def time_qblaze(circuit: distsim.Circuit, args: Namespace) -> Timing:
    from qblaze import Simulator
    from qblaze.qiskit import run_circuit

    converted = distsim.to_qiskit(circuit)

    def run() -> float:
        return timed(lambda: run_circuit(Simulator(thread_count=args.threads), converted))[0]

    return repeat(run, args.repeats, args.budget)


def row_text(row: Row) -> str:
    text = f"{row['number']} ({row['bits']} bits), base {row['base']} of order {row['order']:,}: "
    text += f"{row['qubits']} qubits, {row['gates']:,} gates, dropped weight {row['dropped_weight']:.1g}\n"
    text += f"  paths   {timing_text(row['seconds'])}, {row['cpu_seconds']:.3g} CPU seconds"
    if target := row["target"]:
        text += f", target {target} s" + ("  MISSED" if row["seconds"]["least"] > target else "")
    if "times_faster" in row:
        text += f"\n  qblaze  {timing_text(row['qblaze_seconds'])}, {row['times_faster']:.3g} times as long"
        if target := PEER_TARGETS.get(row["bits"]):
            text += f", target {target}" + ("  MISSED" if row["times_faster"] < target else "")
    return text


def draw(figure: Any, rows: list[Row]) -> None:
    axes = figure.subplots()
    for label, key in ("distsim, paths", "seconds"), ("qblaze", "qblaze_seconds"):
        if timed_rows := [row for row in rows if key in row]:
            plot_timings(axes, [row["bits"] for row in timed_rows], [row[key] for row in timed_rows], label=label)
    if aimed := [(row["bits"], row["target"]) for row in rows if row["target"]]:
        axes.plot(*zip(*aimed, strict=True), "k_", ms=14, label="target, at most")
    axes.set(title="One order finding, gate by gate", xlabel="bits of N", ylabel="seconds")
    axes.set_xticks([row["bits"] for row in rows])
    log_scale(axes.yaxis)
    axes.legend()


def main() -> None:
    parser = parser_for(__doc__, "factoring", repeats=3)
    add = parser.add_argument
    add("--bits", nargs="+", type=at_least(4), default=list(TARGETS), help="the sizes of N")
    add("--numbers", nargs="+", type=at_least(3), help="these, in place of the hardest of each size")
    add("--base", type=at_least(2), help="default: one of the greatest order")
    add("--peer-bits", type=at_least(0), default=11, help="time qblaze, if installed, up to this size (11)")
    args = parser.parse_args()
    args.threads = args.threads or len(cores())
    results = Results(args.output, seed=args.seed, threads=args.threads)
    for number in args.numbers or map(hardest_number, args.bits):
        results.add(measure(number, args))
        print(row_text(results.rows[-1]), flush=True)
    results.plot(draw)


if __name__ == "__main__":
    run_script(main)
