"""Grover's success on 6 qubits when each qubit is rotated, with probability P, by a random angle of up to ANGLE."""

from math import pi

from common import experiment, plot_rates

import distsim

with experiment(__doc__, trials=400) as ([axes], trials, quick):
    chances = [0, 0.5] if quick else [0, 0.05, 0.1, 0.2, 0.4, 0.6, 0.8, 1]
    for parts in (16, 8, 4, 2):
        results = [
            distsim.grover(6, marked=[5], shots=trials, noise=f"rotation:{p}:{pi / parts}", seed=100 * parts + point)
            for point, p in enumerate(chances)
        ]
        plot_rates(axes, f"ANGLE = π/{parts}", chances, [result.successes for result in results], trials)
    axes.axhline(100 / 64, color="grey", linestyle="dashed", label="a random guess")
    axes.set(title="Grover's search for 1 of 64 values", xlabel="P", ylabel="shots that find it (%)")
