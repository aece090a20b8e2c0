"""OpenQASM 2, parsed by Qiskit.

`survey` holds the limits before Qiskit allocates anything, `classical` takes out the statements that other tools add
to the language and Qiskit cannot parse, and `reader` puts the circuit together.
"""
