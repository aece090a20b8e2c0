"""Times Stim or Clifft on one circuit, for qec.py. It needs only NumPy and the peer, so it can run in another Python.

It reads a request as JSON from standard input, and prints the times and the statistics of the shots as JSON.
"""

from __future__ import annotations

import json
import sys
from collections.abc import Callable
from functools import partial
from importlib import metadata
from time import perf_counter

import numpy as np
from numpy.typing import ArrayLike, NDArray

# A run for each setting of a simulator. It compiles the circuit, and gives a row of measurements for each shot.
Settings = dict[str, Callable[[], NDArray[np.uint8]]]


def stim_settings(text: str, shots: int, seed: int, threads: int) -> Settings:
    import stim

    return {"1 thread": lambda: stim.Circuit(text).compile_sampler(seed=seed).sample(shots)}


def clifft_settings(text: str, shots: int, seed: int, threads: int) -> Settings:
    import clifft

    def sample(threads: int, batch: str | int) -> NDArray[np.uint8]:
        return clifft.sample(clifft.compile(text), shots, seed=seed, threads=threads, batch_size=batch).measurements

    choices = [(threads, "auto"), (threads, 1), (1, "auto")]
    return {f"{count} thread(s), batch {batch}": partial(sample, count, batch) for count, batch in choices}


PEERS = {"stim": stim_settings, "clifft": clifft_settings}


def shares_of_ones(bits: NDArray[np.uint8], checks: int, weights: ArrayLike | None = None) -> NDArray[np.float64]:
    """In each measurement, and then in its parity with the one a round later, which shows the errors in between."""
    parities = bits[:, checks:] ^ bits[:, :-checks]
    return np.average(np.hstack([bits, parities]), axis=0, weights=weights)


def main() -> None:
    request = json.load(sys.stdin)
    found = []
    for setting, run in PEERS[request["peer"]](**request["sampling"]).items():
        shares = shares_of_ones(run(), request["checks"]).tolist()
        times: list[float] = []
        while not times or (len(times) < request["repeats"] and sum(times) + min(times) <= request["budget"]):
            start = perf_counter()
            run()
            times.append(perf_counter() - start)
        found.append({"setting": setting, "shares": shares, "times": times})
    json.dump({"version": metadata.version(request["peer"]), "settings": found}, sys.stdout)


if __name__ == "__main__":
    main()
