"""How often one attempt breaks a random 8-bit RSA key, against the counting qubits and against noise."""

from itertools import count
from typing import Any

from common import experiment, plot_rates, tick_each

import distsim

MESSAGE = b"key"
seeds = count()


def keys_broken(trials: int, **arguments: Any) -> int:
    broken = 0
    for _ in range(trials):
        key = distsim.toy_rsa_key(8, next(seeds))
        public = key.modulus, key.exponent, key.encrypt(MESSAGE)
        result = distsim.break_rsa(*public, attempts=1, arithmetic="permutation", seed=next(seeds), **arguments)
        broken += result.plaintext == list(MESSAGE)
    return broken


with experiment(__doc__, trials=300, panels=2) as ([left, right], trials, quick):
    widths = [1, 8] if quick else list(range(1, 13))
    plot_rates(left, "no noise", widths, [keys_broken(trials, counting_qubits=L) for L in widths], trials)
    left.set(title="8-bit keys, permutation arithmetic", xlabel="counting qubits", ylabel="broken in one attempt (%)")
    tick_each(left, widths)

    levels = [0.01] if quick else [0, 0.002, 0.005, 0.01, 0.02, 0.05]
    for kind in ("rotation", "depolarizing", "damping"):
        plot_rates(right, kind, levels, [keys_broken(trials, noise=f"{kind}:{p}") for p in levels], trials)
    # For numbers this small, even a random measured value sometimes has a convergent that gives the order.
    luck = keys_broken(trials, noise="readout:0.5")
    right.axhline(100 * luck / trials, color="grey", linestyle="dashed", label="a random measured value")
    right.set(title="The same, with one reused control qubit", xlabel="noise strength")
